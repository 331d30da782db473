//! A sweep, as a table and in words.

use super::{
    ASSUMED, COVERED, IF_MONOTONE, LIMIT_IS_BROKEN, NOTHING_UNCERTAIN, amount, optional, risk,
};
use crate::certificate::CertificateKind;
use crate::model::Monotonicity;
use crate::study::SolveStatus;
use crate::study::sweep::{SAME_COST, SweepPoint, SweepRecord};
use crate::text::{rounded_up, short, significant};
use itertools::Itertools;

/// The column of the ε to quote.
pub const ALL_AT_ONCE: &str = "all at once";
/// The columns before this one say which point a line is.
pub const COST: &str = "cost";
pub const DISCARD: &str = "discard";
pub const RELAXED: &str = "M";

/// The name and the value of each setting that a sweep can vary.
fn settings(line: &SweepPoint) -> impl Iterator<Item = (&str, String)> {
    let varied = line
        .varied
        .iter()
        .map(|(key, &value)| (key.as_str(), short(value)));
    varied.chain([
        (RELAXED, line.relaxed.to_string()),
        (DISCARD, line.discard.to_string()),
        ("rho", short(line.rho)),
        ("K", line.samples.to_string()),
        ("seed", line.seed.to_string()),
    ])
}

/// A point's varied keys or else its M, and its other settings that differ among the points, each as
/// "name = value".
pub fn point_settings<'p>(sweep: &SweepRecord, line: &'p SweepPoint) -> Vec<(&'p str, String)> {
    let varies = |same: fn(&SweepPoint, &SweepPoint) -> bool| {
        sweep.points.iter().any(|other| !same(line, other))
    };
    let is_named = [
        line.varied.is_empty() || varies(|a, b| a.relaxed == b.relaxed),
        varies(|a, b| a.discard == b.discard),
        varies(|a, b| a.rho == b.rho),
        varies(|a, b| a.samples == b.samples),
        varies(|a, b| a.seed == b.seed),
    ];
    let named = settings(line)
        .zip(line.varied.keys().map(|_| true).chain(is_named))
        .filter(|(_, is_named)| *is_named);
    named
        .map(|((name, value), _)| (name, format!("{name} = {value}")))
        .collect()
}

pub fn point_name(sweep: &SweepRecord, number: usize) -> String {
    let settings = point_settings(sweep, &sweep.points[number]);
    let parts: Vec<String> = settings.into_iter().map(|(_, part)| part).collect();
    parts.join(", ")
}

fn paper_differs(sweep: &SweepRecord) -> bool {
    sweep
        .points
        .iter()
        .any(|line| line.epsilon_paper != line.epsilon_a_priori)
}

/// The name and the cell of each column that says what was found. `first_total` is the total cost of
/// the first point that has one.
fn findings(
    line: &SweepPoint,
    shows_paper: bool,
    first_total: Option<f64>,
) -> [(&'static str, String); 16] {
    let count = |count: Option<usize>| optional(count.map(|count| count as f64), short);
    let epsilon = |epsilon: Option<f64>| optional(epsilon, |epsilon| rounded_up(epsilon, 3));
    let cost = match line.status {
        SolveStatus::Solved => match line.totals {
            Some(totals) => amount(totals.total_cost),
            None => optional(line.social_cost, short),
        },
        SolveStatus::Infeasible => "infeasible".into(),
        SolveStatus::NotConverged => "not converged".into(),
        SolveStatus::RiskNotMet => "risk not met".into(),
    };
    // A price that is rounding error beside the cost is shown as none.
    let rounding = SAME_COST * line.cost().unwrap_or(0.0).abs();
    let price = |price: f64| significant(if price.abs() < rounding { 0.0 } else { price }, 3);
    let saving = line.totals.zip(first_total).map(|(totals, first)| {
        let saving = first - totals.total_cost;
        if saving.abs() < SAME_COST * first.abs() {
            0.0
        } else {
            saving
        }
    });
    // Beside a day's totals, figures for the mean agent would mislead.
    let per_agent = |figure: Option<f64>| figure.filter(|_| line.totals.is_none());
    [
        (COST, cost),
        ("saving", optional(saving, amount)),
        (
            "shortfall",
            optional(line.totals.map(|totals| totals.shortfall), amount),
        ),
        ("potential", optional(per_agent(line.potential), short)),
        (
            "price",
            optional(per_agent(line.price_of_robustness), price),
        ),
        ("cross", count(line.facets_crossing)),
        ("meet", count(line.facets_intersecting)),
        (
            "volume",
            optional(line.volume_share, |share| significant(share, 3)),
        ),
        (
            "a priori",
            epsilon(line.epsilon_of(CertificateKind::APriori)),
        ),
        (
            "support",
            epsilon(line.epsilon_of(CertificateKind::Support)),
        ),
        (
            "a post.",
            epsilon(line.epsilon_of(CertificateKind::APosteriori)),
        ),
        ("margin", optional(line.margin, short)),
        (
            "calibrated",
            epsilon(line.epsilon_of(CertificateKind::Calibrated)),
        ),
        (
            "holdout",
            epsilon(line.epsilon_of(CertificateKind::Holdout)),
        ),
        (ALL_AT_ONCE, epsilon(line.epsilon_simultaneous)),
        ("paper", epsilon(line.epsilon_paper.filter(|_| shows_paper))),
    ]
}

/// The header, then a line for each point. Columns that say nothing are left out.
pub fn sweep_rows(sweep: &SweepRecord) -> Vec<Vec<String>> {
    let shows_paper = paper_differs(sweep);
    let first_total = sweep
        .points
        .iter()
        .find_map(|line| Some(line.totals?.total_cost));
    let cells = |line: &SweepPoint| -> (Vec<String>, Vec<String>) {
        let all = settings(line).chain(findings(line, shows_paper, first_total));
        all.map(|(name, cell)| (name.to_owned(), cell)).unzip()
    };
    let header = cells(sweep.points.first().unwrap_or(&SweepPoint::default())).0;
    let mut rows = vec![header.clone()];
    rows.extend(sweep.points.iter().map(|line| cells(line).1));
    for (column, name) in header.iter().enumerate().rev() {
        let says_nothing = match name.as_str() {
            COST => false,
            RELAXED | "rho" | "K" | "seed" | "price" if !sweep.is_uncertain() => true,
            DISCARD => !sweep.discards(),
            _ => rows[1..].iter().all(|row| row[column] == "-"),
        };
        if says_nothing {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    rows
}

/// Which point meets the target, if there is one.
pub fn sweep_verdict(sweep: &SweepRecord) -> Option<String> {
    let target = short(sweep.target?);
    Some(match sweep.cheapest {
        Some(number) => format!(
            "The cheapest point that meets epsilon = {target} is {}.",
            point_name(sweep, number - 1)
        ),
        None if sweep.points.iter().any(|point| point.margin.is_some()) => format!(
            "No point meets epsilon = {target} for all at once; calibrate to a lower certificate.epsilon."
        ),
        None if sweep.discards() => {
            format!("No point meets epsilon = {target}; use more samples, or discard fewer.")
        }
        None => format!("No point meets epsilon = {target}; use more samples or a smaller M."),
    })
}

/// What the columns with the shortest names mean, as far as the table has them.
fn legend(sweep: &SweepRecord) -> String {
    const MEANINGS: [(&str, &str); 4] = [
        ("price", "is the cost of leaving room for deviations"),
        ("cross", "counts the limits that the ball passes"),
        (
            "meet",
            "counts those of them that bound the covered deviations",
        ),
        ("volume", "is the share of the ball that is covered"),
    ];
    let header = &sweep_rows(sweep)[0];
    let shown = MEANINGS
        .iter()
        .filter(|(name, _)| header.iter().any(|own| own == name));
    shown
        .map(|(name, meaning)| format!("\"{name}\" {meaning}."))
        .join(" ")
}

/// The guarantee for all points at once, then what else to know.
pub fn sweep_sentences(sweep: &SweepRecord) -> Vec<String> {
    let has_totals = sweep.points.iter().any(|point| point.totals.is_some());
    let on_costs = has_totals.then(|| {
        "The cost is that of all energy and any shortfall, and the saving is against the first point \
         that was solved."
            .into()
    });
    if !sweep.is_uncertain() {
        return on_costs
            .into_iter()
            .chain([NOTHING_UNCERTAIN.into()])
            .collect();
    }
    let is_declared = |point: &SweepPoint| {
        point.monotonicity == Some(Monotonicity::Declared) && point.margin.is_none()
    };
    let proviso = if sweep.points.iter().any(is_declared) {
        IF_MONOTONE
    } else {
        ""
    };
    let guarantee = sweep.epsilon_simultaneous.map_or(
        "No point was solved, so there is no certificate.".into(),
        |epsilon| {
            format!(
                "With confidence 1 - {}, for all points at once, {LIMIT_IS_BROKEN} is at most \
                 {}{proviso}.",
                short(sweep.beta),
                risk(epsilon)
            )
        },
    );
    let cheapest = sweep_verdict(sweep).map(|verdict| {
        match sweep
            .cheapest()
            .and_then(|point| point.epsilon_simultaneous)
        {
            Some(epsilon) => format!("{verdict} Its epsilon is {}.", risk(epsilon)),
            None => verdict,
        }
    });
    let which_to_quote = format!(
        "If you choose a point from this table, quote its \"all at once\" epsilon, which allows \
         for that choice. {COVERED} {ASSUMED}"
    );
    let paper = paper_differs(sweep).then(|| {
        "The \"paper\" column is the figure of the paper's Theorem 3, and not a guarantee.".into()
    });
    [guarantee]
        .into_iter()
        .chain(cheapest)
        .chain(on_costs)
        .chain([which_to_quote, legend(sweep)])
        .chain(paper)
        .filter(|sentence| !sentence.is_empty())
        .collect()
}
