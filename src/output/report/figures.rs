//! What each figure shows.

use super::contours::contours;
use super::plot::{
    BLUE, Figure, GREEN, GREY, INK, Layer, Panel, SERIES, Style, Ticks, VERMILION, layer,
};
use crate::certificate::CertificateKind;
use crate::certificate::Certificates;
use crate::output::geometry::{Limit, Profile, Scene};
use crate::output::summary::point_name;
use crate::region::Polygon;
use crate::study::sweep::{SweepPoint, SweepRecord};
use crate::study::validate::Trial;
use crate::study::validate::ValidationRecord;

/// Marks in one layer. More would add bytes and no information.
const MARKS: usize = 600;
/// A residual is drawn no lower than rounding, as zero has no logarithm.
const LEAST_RESIDUAL: f64 = 1e-16;
/// Points within this share of each other fall on one pixel.
const SAME_PLACE: f64 = 1e-6;
const MARK_STYLES: [Style; 4] = [Style::Dots, Style::Diamonds, Style::Crosses, Style::Centre];

fn thinned<T>(items: &[T]) -> impl Iterator<Item = &T> + Clone {
    items.iter().step_by(items.len().div_ceil(MARKS).max(1))
}

fn closed(polygon: &Polygon) -> impl Iterator<Item = [f64; 2]> {
    polygon.iter().chain(polygon.first()).copied()
}

fn panel(axes: [&str; 2], ticks: [Ticks; 2], layers: Vec<Layer>) -> Panel {
    Panel {
        axes: axes.map(String::from),
        ticks,
        layers,
        ..Panel::default()
    }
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
                .map(|&side| layer("feasible set", Style::SweepPoint, INK, side)),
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
        " This is the slice through the equilibrium along two coordinates; choose others with --slice."
    } else {
        ""
    };
    let caption = format!(
        "The region is the ball cut by the sampled rows. Only the part of each set near the ball is drawn.{slice}"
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
                    layer("", Style::SweepPoint, colour, points()),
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

pub fn profile(profile: &Profile) -> Figure {
    let mut layers = Vec::new();
    for limits in &profile.limits {
        // Each limit is a level step as wide as its entry.
        let steps = |value: fn(&Limit) -> f64| {
            thinned(limits)
                .flat_map(move |limit| {
                    [0.5, 1.5].map(|side| [limit.entry as f64 + side, value(limit)])
                })
                .collect::<Vec<_>>()
        };
        layers.extend([
            layer(
                "range of the sampled limits",
                Style::Area,
                GREY,
                steps(|limit| limit.tightest)
                    .into_iter()
                    .chain(steps(|limit| limit.loosest).into_iter().rev()),
            ),
            layer(
                "tightest sample",
                Style::SweepPoint,
                INK,
                steps(|limit| limit.tightest),
            ),
            layer(
                "tightened limit",
                Style::Dashed,
                GREEN,
                steps(|limit| limit.tightened),
            ),
        ]);
    }
    let entries: Vec<[f64; 2]> = profile
        .values
        .iter()
        .zip(1..)
        .map(|(&value, entry)| [f64::from(entry), value])
        .collect();
    let relaxed = profile
        .limits
        .iter()
        .flatten()
        .filter(|limit| limit.relaxed)
        .map(|limit| [limit.entry as f64 + 1.0, limit.tightest]);
    layers.extend([
        layer("", Style::Thin, BLUE, thinned(&entries).copied()),
        layer("equilibrium", Style::Dots, BLUE, thinned(&entries).copied()),
        layer("relaxed facet", Style::Crosses, VERMILION, relaxed),
    ]);
    let axes = if profile.on_aggregate {
        [
            "entry of the aggregate (such as the hour)",
            "aggregate (mean of the agents)",
        ]
    } else {
        ["entry of x", "decision"]
    };
    let caption =
        "The equilibrium entry by entry, with the sampled limits that act on a single entry."
            .into();
    Figure {
        name: "aggregate",
        caption,
        aspect: 2.2,
        panels: vec![panel(axes, [Ticks::Whole, Ticks::Numbers], layers)],
    }
}

pub fn trade_off(sweep: &SweepRecord) -> Figure {
    let numbered: Vec<(usize, &SweepPoint)> = sweep.points.iter().enumerate().collect();
    let groups = numbered
        .chunk_by(|(_, a), (_, b)| (a.rho, a.samples, a.seed) == (b.rho, b.samples, b.seed));
    let mut plot = panel(
        ["epsilon (a priori, or else a posteriori)", "social cost"],
        Default::default(),
        Vec::new(),
    );
    let point = |line: &SweepPoint| {
        Some([
            line.epsilon_a_priori.or(line.epsilon_a_posteriori)?,
            line.cost()?,
        ])
    };
    for (number, group) in groups.take(SERIES.len()).enumerate() {
        let points = || thinned(group).filter_map(|(_, line)| point(line));
        let name = point_name(sweep, group[0].0);
        plot.layers.extend([
            layer("", Style::Thin, SERIES[number], points()),
            layer(
                name.split_once(", ").map_or("", |name| name.1),
                MARK_STYLES[number % 4],
                SERIES[number],
                points(),
            ),
        ]);
        // Values of M that give the same point share the label of the first.
        for (_, line) in group.iter().step_by(group.len().div_ceil(8)) {
            let is_new = |at: &[f64; 2]| {
                plot.notes.iter().all(|(known, _)| {
                    (0..2).any(|k| (known[k] - at[k]).abs() > SAME_PLACE * at[k].abs())
                })
            };
            plot.notes.extend(
                point(line)
                    .filter(is_new)
                    .map(|at| (at, format!("M = {}", line.relaxed))),
            );
        }
    }
    let panels = [plot]
        .into_iter()
        .filter(|plot| !plot.notes.is_empty())
        .collect();
    Figure {
        name: "trade-off",
        caption: "A larger M lowers the cost, and can raise the certified risk. The first six series are shown.".into(),
        aspect: 1.8,
        panels,
    }
}

fn risk_figure(caption: &str, plot: Option<Panel>) -> Figure {
    Figure {
        name: "risk",
        caption: caption.into(),
        aspect: 1.8,
        panels: plot.into_iter().collect(),
    }
}

pub fn risk_of_result(certificates: &Certificates) -> Figure {
    let (names, epsilons): (Vec<String>, Vec<f64>) = CertificateKind::ALL
        .into_iter()
        .filter_map(|kind| Some((kind.name().to_string(), certificates.epsilon_of(kind)?)))
        .unzip();
    let across = |level: f64| [[-0.5, level], [names.len() as f64 - 0.5, level]];
    let plot = certificates.holdout.as_ref().map(|holdout| {
        let layers = vec![
            layer("", Style::Thin, GREY, across(0.0)),
            layer(
                "certified epsilon",
                Style::Dots,
                BLUE,
                epsilons
                    .iter()
                    .zip(0..)
                    .map(|(&epsilon, place)| [f64::from(place), epsilon]),
            ),
            layer(
                "observed on the holdout",
                Style::Dashed,
                VERMILION,
                across(holdout.cuts as f64 / holdout.samples as f64),
            ),
        ];
        panel(
            ["certificate", "probability of a cut"],
            [Ticks::Names(names.clone()), Ticks::Numbers],
            layers,
        )
    });
    risk_figure("Certified against observed risk.", plot)
}

/// Each certificate's ε against the risk that was observed. `solves` pairs each with that risk.
fn against_observed<T>(
    solves: &[(f64, &T)],
    epsilon_of: fn(&T, CertificateKind) -> Option<f64>,
    observed: &str,
) -> Option<Panel> {
    let looks = MARK_STYLES.into_iter().zip(SERIES);
    let series = CertificateKind::ALL
        .into_iter()
        .zip(looks)
        .map(|(kind, (style, colour))| {
            let points =
                thinned(solves).filter_map(|&(risk, solve)| Some([risk, epsilon_of(solve, kind)?]));
            layer(kind.name(), style, colour, points)
        });
    let largest = solves.iter().map(|&(risk, _)| risk).reduce(f64::max)?;
    let layers = series
        .chain([layer(
            "epsilon = risk",
            Style::Dashed,
            INK,
            [[0.0; 2], [largest; 2]],
        )])
        .collect();
    Some(panel(
        [observed, "certified epsilon"],
        Default::default(),
        layers,
    ))
}

pub fn risk_of_sweep(sweep: &SweepRecord) -> Figure {
    let pairs: Vec<_> = sweep
        .points
        .iter()
        .filter_map(|line| Some((line.holdout_risk?, line)))
        .collect();
    risk_figure(
        "Certified against observed risk, for each point. A certificate holds above the dashed line.",
        against_observed(
            &pairs,
            SweepPoint::epsilon_of,
            "share of the holdout that cuts the region",
        ),
    )
}

pub fn risk_of_trials(validation: &ValidationRecord) -> Figure {
    let pairs: Vec<_> = validation
        .lines
        .iter()
        .filter_map(|line| Some((line.risk?, line)))
        .collect();
    risk_figure(
        &format!(
            "Certified against true risk, for up to {MARKS} trials. A certificate failed where its mark is below the \
             dashed line."
        ),
        against_observed(&pairs, Trial::epsilon_of, "true risk of the region"),
    )
}
