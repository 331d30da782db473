//! Cost against certified risk, over a sweep.

use super::{MARK_STYLES, panel, thinned};
use crate::output::report::plot::{Figure, INK, Panel, SERIES, Style, layer};
use crate::output::summary::{DISCARD, RELAXED, point_settings};
use crate::study::sweep::{SweepPoint, SweepRecord};
use itertools::Itertools;

/// Points within this share of each other fall on one pixel.
const SAME_PLACE: f64 = 1e-6;
/// Points of a series that get a label.
const LABELS: usize = 8;

fn place(line: &SweepPoint) -> Option<[f64; 2]> {
    Some([line.epsilon_simultaneous?, line.cost()?])
}

/// The first few runs of points that differ only in the setting `along`.
fn series<'s>(sweep: &'s SweepRecord, along: &str) -> Vec<Vec<&'s SweepPoint>> {
    let others = |line: &SweepPoint| {
        let relaxed = (along != RELAXED).then_some(line.relaxed);
        let discard = (along != DISCARD).then_some(line.discard);
        let varied = line.varied.iter().filter(|(key, _)| *key != along);
        let varied: Vec<f64> = varied.map(|(_, &value)| value).collect();
        (relaxed, discard, line.rho, line.samples, line.seed, varied)
    };
    let mut series: Vec<Vec<&SweepPoint>> = Vec::new();
    for line in &sweep.points {
        match series.iter().position(|run| others(run[0]) == others(line)) {
            Some(number) => series[number].push(line),
            None if series.len() < SERIES.len() => series.push(vec![line]),
            None => {}
        }
    }
    series
}

/// Points that fall together share the label of the first.
fn add_note(plot: &mut Panel, at: [f64; 2], note: String) {
    let is_apart =
        |known: &[f64; 2]| (0..2).any(|k| (known[k] - at[k]).abs() > SAME_PLACE * at[k].abs());
    if plot.notes.iter().all(|(known, _)| is_apart(known)) {
        plot.notes.push((at, note));
    }
}

fn add_series(
    plot: &mut Panel,
    sweep: &SweepRecord,
    along: &str,
    place: impl Fn(&SweepPoint) -> Option<[f64; 2]>,
) {
    // The setting that the series runs along, or all the others.
    let name = |line: &SweepPoint, is_along: bool| {
        let settings = point_settings(sweep, line).into_iter();
        let parts = settings.filter(|(key, _)| (*key == along) == is_along);
        parts.map(|(_, part)| part).collect::<Vec<_>>().join(", ")
    };
    for (number, run) in series(sweep, along).into_iter().enumerate() {
        let points = || thinned(&run).filter_map(|line| place(line));
        let style = MARK_STYLES[number % MARK_STYLES.len()];
        plot.layers.extend([
            layer("", Style::Thin, SERIES[number], points()),
            layer(&name(run[0], false), style, SERIES[number], points()),
        ]);
        for line in run.iter().step_by(run.len().div_ceil(LABELS)) {
            if let Some(at) = place(line) {
                add_note(plot, at, name(line, true));
            }
        }
    }
}

/// A line at the risk that was asked for, and a mark on the cheapest point that meets it.
fn add_target(plot: &mut Panel, sweep: &SweepRecord, target: f64) {
    let costs = || {
        plot.layers
            .iter()
            .flat_map(|layer| &layer.points)
            .map(|point| point[1])
    };
    let ends = [costs().reduce(f64::min), costs().reduce(f64::max)];
    let line = ends.into_iter().flatten().map(|cost| [target, cost]);
    plot.layers.extend([
        layer("target", Style::Dashed, INK, line),
        layer(
            "cheapest that meets it",
            Style::Centre,
            INK,
            sweep.cheapest().and_then(place),
        ),
    ]);
}

pub fn trade_off(sweep: &SweepRecord) -> Figure {
    let varies_discard = sweep
        .points
        .windows(2)
        .any(|pair| pair[0].discard != pair[1].discard);
    let (along, cause) = match varies_discard {
        true => (DISCARD, "Discarding more samples"),
        false => (RELAXED, "A larger M"),
    };
    let axes = ["certified epsilon, for all points at once", "social cost"];
    let mut plot = panel(axes, Default::default(), Vec::new());
    add_series(&mut plot, sweep, along, place);
    if let Some(target) = sweep.target {
        add_target(&mut plot, sweep, target);
    }
    Figure {
        name: "trade-off",
        caption: format!(
            "{cause} loosens the limits, and can raise the certified risk. The first six series \
             are shown."
        ),
        aspect: 1.8,
        panels: Vec::from_iter((!plot.notes.is_empty()).then_some(plot)),
    }
}

/// The cost against the varied key that has the most values. None if no key is varied.
pub fn cost_by_key(sweep: &SweepRecord) -> Option<Figure> {
    let values = |key: &&String| {
        sweep
            .points
            .iter()
            .map(|line| line.varied[*key].to_bits())
            .unique()
            .count()
    };
    let key = sweep
        .points
        .first()?
        .varied
        .keys()
        .max_by_key(values)?
        .as_str();
    let has_totals = sweep.points.iter().any(|line| line.totals.is_some());
    let place = |line: &SweepPoint| {
        let cost = line.totals.map(|totals| totals.total_cost).or(line.cost());
        Some([line.varied[key], cost?])
    };
    let axes = [
        key,
        if has_totals {
            "total cost"
        } else {
            "social cost"
        },
    ];
    let mut plot = panel(axes, Default::default(), Vec::new());
    add_series(&mut plot, sweep, key, place);
    // The axis says what each point's label would.
    let has_points = !std::mem::take(&mut plot.notes).is_empty();
    Some(Figure {
        name: "cost",
        caption: format!(
            "The cost at each value of {key} that was solved. The first six series are shown."
        ),
        aspect: 1.3,
        panels: Vec::from_iter(has_points.then_some(plot)),
    })
}
