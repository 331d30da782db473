//! Cost against certified risk, over a sweep.

use super::{MARK_STYLES, panel, thinned};
use crate::output::report::plot::{Figure, SERIES, Style, layer};
use crate::output::summary::point_name;
use crate::study::sweep::{SweepPoint, SweepRecord};

/// Points within this share of each other fall on one pixel.
const SAME_PLACE: f64 = 1e-6;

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
        caption:
            "A larger M lowers the cost, and can raise the certified risk. The first six series \
             are shown."
                .into(),
        aspect: 1.8,
        panels,
    }
}
