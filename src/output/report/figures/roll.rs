//! The days of a roll: cuts against their bound, headroom, and each month.

use super::panel;
use crate::output::report::plot::{
    BLUE, Figure, GREY, INK, Layer, PURPLE, Panel, Style, Ticks, VERMILION, layer,
};
use crate::study::roll::{Policy, RollDay, RollMonth, RollRecord};

/// Dates that fit along an axis.
const DATES_SHOWN: usize = 6;
const WIDE: f64 = 2.6;
/// The space on each side of a bar, as a share of its month.
const BAR_GAP: f64 = 0.12;

fn ticks<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> Ticks {
    let count = names.len();
    let named = names
        .cloned()
        .enumerate()
        .step_by(count.div_ceil(DATES_SHOWN).max(1));
    Ticks::Steps(count, named.collect())
}

fn by_day(roll: &RollRecord, axis: &str, numbers: Ticks, layers: Vec<Layer>) -> Panel {
    panel(
        ["day", axis],
        [ticks(roll.lines.iter().map(|day| &day.date)), numbers],
        layers,
    )
}

fn running_cuts(roll: &RollRecord) -> Figure {
    let mut count = 0.0;
    let mut steps = vec![[0.0; 2]];
    let mut alerts = Vec::new();
    for (day, number) in roll.lines.iter().zip(0..) {
        let at = f64::from(number) + 0.5;
        if day.is_broken_promise() {
            steps.extend([[at, count], [at, count + 1.0]]);
            count += 1.0;
        }
        alerts.extend((!day.is_promised()).then_some([at, count]));
    }
    let days = roll.days as f64;
    steps.push([days, count]);
    let (bound, caption) = match roll.policy {
        Policy::Balance => (
            "guaranteed bound",
            "Promised plans that were cut, beside the bound from the first day. The same bound holds from any later day.",
        ),
        _ => (
            "bound of the default policy",
            "Plans that were cut. This policy guarantees nothing, and the bound is drawn for comparison.",
        ),
    };
    let line = |start: f64| [[0.0, start], [days, start + roll.epsilon * days]];
    let layers = vec![
        layer(bound, Style::Dashed, INK, line(roll.burst)),
        layer("a share of epsilon", Style::Thin, GREY, line(0.0)),
        layer("cuts", Style::Line, VERMILION, steps),
        layer("alert", Style::Diamonds, PURPLE, alerts),
    ];
    Figure {
        name: "cuts",
        caption: caption.into(),
        aspect: WIDE,
        panels: vec![by_day(roll, "cuts so far", Ticks::Whole, layers)],
    }
}

fn headroom(roll: &RollRecord) -> Figure {
    let series = |label: &str, colour, figure: fn(&RollDay) -> Option<f64>| {
        let days = roll.lines.iter().zip(0..);
        let points = days.filter_map(|(day, number)| Some([f64::from(number) + 0.5, figure(day)?]));
        let style = if roll.days > DATES_SHOWN {
            Style::Line
        } else {
            Style::Dots
        };
        layer(label, style, colour, points)
    };
    let layers = vec![
        series("measured", GREY, |day| day.headroom_measured),
        series("granted", BLUE, |day| day.headroom_granted),
    ];
    let has_scores = !layers[0].points.is_empty();
    Figure {
        name: "headroom",
        caption: "The room that each plan was given, and the room that there was. Each is the mean over the day's uncertain limits and steps.".into(),
        aspect: WIDE,
        panels: has_scores.then(|| by_day(roll, "headroom", Ticks::Numbers, layers)).into_iter().collect(),
    }
}

fn months(roll: &RollRecord) -> Figure {
    let bars = |axis: &str, numbers: Ticks, height: fn(&RollMonth) -> f64| {
        let bar = |(month, number): (&RollMonth, i32)| {
            let (left, right) = (f64::from(number) + BAR_GAP, f64::from(number + 1) - BAR_GAP);
            let top = height(month);
            layer(
                "",
                Style::Area,
                VERMILION,
                [[left, 0.0], [left, top], [right, top], [right, 0.0]],
            )
        };
        let names = ticks(roll.months.iter().map(|own| &own.month));
        panel(
            ["month", axis],
            [names, numbers],
            roll.months.iter().zip(0..).map(bar).collect(),
        )
    };
    let panels = vec![
        bars("cuts", Ticks::Whole, |month| month.cuts as f64),
        bars("largest overload", Ticks::Numbers, |month| month.overload),
    ];
    Figure {
        name: "months",
        caption: "For each month, the promised plans that were cut, and the largest overload of any plan.".into(),
        aspect: WIDE,
        panels: if roll.cuts + roll.cuts_on_alerts > 0 { panels } else { Vec::new() },
    }
}

pub fn roll(roll: &RollRecord) -> Vec<Figure> {
    vec![running_cuts(roll), headroom(roll), months(roll)]
}
