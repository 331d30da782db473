//! The region in a plane, and the iterates on their way to it.

use super::{MARK_STYLES, panel};
use crate::output::geometry::Scene;
use crate::output::report::contours::contours;
use crate::output::report::plot::{
    BLUE, Figure, GREEN, GREY, INK, Layer, Panel, SERIES, Style, Ticks, VERMILION, layer,
};
use crate::region::Polygon;

/// A residual is drawn no lower than rounding, as zero has no logarithm.
const LEAST_RESIDUAL: f64 = 1e-16;

fn closed(polygon: &Polygon) -> impl Iterator<Item = [f64; 2]> {
    polygon.iter().chain(polygon.first()).copied()
}

pub fn regions(scenes: &[(String, &Scene)]) -> Figure {
    let draw = |(title, scene): &(String, &Scene)| {
        let mut layers = vec![layer(
            "tightened set",
            Style::Area,
            GREEN,
            scene.tightened.clone(),
        )];
        layers.extend(
            contours(&scene.costs, scene.window)
                .into_iter()
                .map(|line| layer("cost contours", Style::Thin, GREY, line)),
        );
        layers.push(layer(
            "region",
            Style::Area,
            VERMILION,
            scene.region.clone(),
        ));
        layers.extend(
            scene
                .feasible
                .iter()
                .map(|&side| layer("feasible set", Style::Line, INK, side)),
        );
        layers.extend([
            layer("ball", Style::Dashed, INK, closed(&scene.ball)),
            layer("iterates", Style::Diamonds, BLUE, scene.iterates.clone()),
            layer("equilibrium", Style::Centre, INK, [scene.centre]),
        ]);
        Panel {
            title: title.clone(),
            axes: scene.names.clone(),
            window: Some(scene.window),
            layers,
            ..Panel::default()
        }
    };
    let slice = if scenes.iter().any(|(_, scene)| scene.is_slice) {
        " This is the slice through the equilibrium along two coordinates; choose others with \
         --slice."
    } else {
        ""
    };
    let caption = format!(
        "The region holds the deviations that the guarantee covers: the part of the ball that \
         keeps to the sampled limits. Only the part of each set near the ball is drawn.{slice}"
    );
    Figure {
        name: "region",
        caption,
        aspect: 1.0,
        panels: scenes
            .iter()
            .filter(|(_, scene)| scene.has_plane())
            .map(draw)
            .collect(),
    }
}

pub fn iterations(scenes: &[(String, &Scene)]) -> Figure {
    let traced: Vec<_> = scenes
        .iter()
        .filter(|(_, scene)| !scene.progress.is_empty())
        .collect();
    let lines = |value: &dyn Fn(Option<f64>, f64) -> Option<f64>| -> Vec<Layer> {
        let series = traced
            .iter()
            .enumerate()
            .flat_map(|(number, (title, scene))| {
                let points = || {
                    scene
                        .progress
                        .iter()
                        .filter_map(|&(iteration, cost, residual)| {
                            Some([(iteration as f64).log10(), value(cost, residual)?])
                        })
                };
                let colour = SERIES[number % SERIES.len()];
                [
                    layer("", Style::Line, colour, points()),
                    layer(
                        title,
                        MARK_STYLES[number % 4],
                        colour,
                        points().rev().step_by(scene.progress.len().div_ceil(8)),
                    ),
                ]
            });
        series.collect()
    };
    let potential = panel(
        ["iteration", "potential (or else social cost)"],
        [Ticks::Powers, Ticks::Numbers],
        lines(&|cost, _| cost),
    );
    let residual = panel(
        ["iteration", "scaled residual"],
        [Ticks::Powers, Ticks::Powers],
        lines(&|_, residual| Some(residual.max(LEAST_RESIDUAL).log10())),
    );
    let panels = [potential, residual]
        .into_iter()
        .filter(|panel| panel.layers.iter().any(|layer| !layer.points.is_empty()))
        .collect();
    Figure {
        name: "iterations",
        caption: "The potential and the residual along the iterations.".into(),
        aspect: 1.3,
        panels,
    }
}
