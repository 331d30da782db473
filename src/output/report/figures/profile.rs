//! The equilibrium entry by entry, with a panel for each constraint's sampled limits.

use super::{panel, thinned};
use crate::output::geometry::{ConstraintProfile, Limit, Profile, SHOWN_CONSTRAINTS};
use crate::output::report::plot::{
    BLUE, Figure, GREEN, GREY, INK, Layer, PURPLE, Panel, Style, Ticks, VERMILION, layer,
};
use crate::samples::On;
use crate::text::excerpt;

/// The axes for the entries of what a constraint acts on.
fn axes_of_entries(on: On) -> [&'static str; 2] {
    match on {
        On::Aggregate => ["entry (such as the hour)", "mean of the agents"],
        On::Sum => ["entry (such as the hour)", "sum over the agents"],
        On::Groups => ["entry of each limit in turn", "load of the agents"],
        On::Joint => ["entry of x", "decision"],
    }
}

fn axes_of_rows(on: On) -> [&'static str; 2] {
    let value = match on {
        On::Aggregate => "A times the mean",
        On::Sum => "A times the sum",
        On::Groups => return axes_of_entries(on),
        On::Joint => "A times x",
    };
    ["row of A", value]
}

fn equilibrium(values: &[f64]) -> [Layer; 2] {
    let points: Vec<[f64; 2]> = values
        .iter()
        .zip(1..)
        .map(|(&value, entry)| [f64::from(entry), value])
        .collect();
    [
        layer("", Style::Thin, BLUE, thinned(&points).copied()),
        layer("equilibrium", Style::Dots, BLUE, thinned(&points).copied()),
    ]
}

/// A limit is a level step as wide as its row.
fn step(row: usize, limit: f64) -> [[f64; 2]; 2] {
    [0.5, 1.5].map(|end| [row as f64 + end, limit])
}

fn discarded_sample(limits: &[f64]) -> Layer {
    let rows: Vec<(usize, f64)> = limits.iter().copied().enumerate().collect();
    let steps = thinned(&rows).flat_map(|&(row, limit)| step(row, limit));
    layer("discarded sample", Style::Thin, PURPLE, steps)
}

fn side(limits: &[Limit]) -> [Layer; 3] {
    let steps = |value: fn(&Limit) -> f64| -> Vec<[f64; 2]> {
        thinned(limits)
            .flat_map(|limit| step(limit.row, value(limit)))
            .collect()
    };
    let tightest = steps(|limit| limit.tightest);
    let loosest = steps(|limit| limit.loosest);
    let range = tightest.iter().chain(loosest.iter().rev()).copied();
    [
        layer("range of the sampled limits", Style::Area, GREY, range),
        layer("tightest sample", Style::Line, INK, tightest),
        layer(
            "tightened limit",
            Style::Dashed,
            GREEN,
            steps(|limit| limit.tightened),
        ),
    ]
}

fn constraint_panel(constraint: &ConstraintProfile) -> Panel {
    let discarded = constraint
        .discarded
        .iter()
        .map(|limits| discarded_sample(limits));
    let kept = constraint.sides.iter().flat_map(|limits| side(limits));
    let mut layers: Vec<Layer> = discarded.chain(kept).collect();
    layers.extend(equilibrium(&constraint.values));
    let relaxed = constraint
        .sides
        .iter()
        .flatten()
        .filter(|limit| limit.relaxed);
    let crosses = relaxed.map(|limit| [limit.row as f64 + 1.0, limit.tightest]);
    layers.push(layer("relaxed facet", Style::Crosses, VERMILION, crosses));
    let axes = if constraint.has_matrix {
        axes_of_rows(constraint.on)
    } else {
        axes_of_entries(constraint.on)
    };
    Panel {
        title: excerpt(&constraint.name, 48),
        ..panel(axes, [Ticks::Whole, Ticks::Numbers], layers)
    }
}

fn point_panel(profile: &Profile) -> Panel {
    let on = if profile.on_aggregate {
        On::Aggregate
    } else {
        On::Joint
    };
    let layers = equilibrium(&profile.z).into();
    Panel {
        title: "equilibrium".into(),
        ..panel(axes_of_entries(on), [Ticks::Whole, Ticks::Numbers], layers)
    }
}

/// `point` names the point of a sweep that it is of.
pub fn profile(profile: &Profile, point: Option<&str>) -> Figure {
    let constraints = &profile.constraints;
    let mut panels: Vec<Panel> = constraints.iter().map(constraint_panel).collect();
    // A constraint without a matrix shows every entry already.
    if constraints.iter().all(|constraint| constraint.has_matrix) {
        panels.push(point_panel(profile));
    }
    let mut caption: String = match constraints.len() {
        0 => "The equilibrium entry by entry.".into(),
        SHOWN_CONSTRAINTS => format!(
            "The equilibrium and the sampled limits, in the units of each of the first \
             {SHOWN_CONSTRAINTS} constraints with fixed normals."
        ),
        _ => "The equilibrium and the sampled limits, in the units of each constraint with fixed \
             normals."
            .into(),
    };
    if constraints
        .iter()
        .any(|constraint| !constraint.discarded.is_empty())
    {
        caption += " The equilibrium may pass the limits of the discarded samples.";
    }
    if let Some(point) = point {
        caption += &format!(" This is the point {point}.");
    }
    Figure {
        name: "aggregate",
        caption,
        aspect: 2.2,
        panels,
    }
}
