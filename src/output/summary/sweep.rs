//! A sweep, as a table and in words.

use super::{optional, risk};
use crate::certificate::CertificateKind;
use crate::study::SolveStatus;
use crate::study::sweep::SAME_COST;
use crate::study::sweep::{SweepPoint, SweepRecord};
use crate::text::{rounded_up, short, significant};

/// The column of the ε to quote.
pub const ALL_AT_ONCE: &str = "all at once";
/// The first columns say which point a line is.
pub const POINT_COLUMNS: usize = 4;

pub fn point_name(sweep: &SweepRecord, number: usize) -> String {
    let line = &sweep.points[number];
    let varies = |key: &dyn Fn(&SweepPoint) -> f64| {
        sweep
            .points
            .iter()
            .any(|line| key(line) != key(&sweep.points[0]))
    };
    let others = [
        ("rho", varies(&|line| line.rho), short(line.rho)),
        (
            "K",
            varies(&|line| line.samples as f64),
            line.samples.to_string(),
        ),
        (
            "seed",
            varies(&|line| line.seed as f64),
            line.seed.to_string(),
        ),
    ];
    others
        .iter()
        .filter(|other| other.1)
        .fold(format!("M = {}", line.relaxed), |name, (key, _, value)| {
            format!("{name}, {key} = {value}")
        })
}

fn paper_differs(sweep: &SweepRecord) -> bool {
    sweep
        .points
        .iter()
        .any(|line| line.epsilon_paper != line.epsilon_a_priori)
}

pub fn sweep_rows(sweep: &SweepRecord) -> Vec<Vec<String>> {
    let header = [
        "M",
        "rho",
        "K",
        "seed",
        "cost",
        "potential",
        "price",
        "cross",
        "meet",
        "volume",
        "a priori",
        "support",
        "a post.",
        "holdout",
        ALL_AT_ONCE,
        "paper",
    ];
    let shows_paper = paper_differs(sweep);
    let row = |line: &SweepPoint| {
        let count = |count: Option<usize>| optional(count.map(|count| count as f64), short);
        let cost = match line.status {
            SolveStatus::Solved => optional(line.social_cost, short),
            SolveStatus::Infeasible => "infeasible".into(),
            SolveStatus::NotConverged => "not converged".into(),
        };
        // A price that is rounding error beside the cost is shown as none.
        let price = optional(line.price_of_robustness, |price| {
            significant(
                if price.abs() < SAME_COST * line.cost().unwrap_or(0.0).abs() {
                    0.0
                } else {
                    price
                },
                3,
            )
        });
        let given = [
            line.relaxed.to_string(),
            short(line.rho),
            line.samples.to_string(),
            line.seed.to_string(),
        ];
        let found = [
            cost,
            optional(line.potential, short),
            price,
            count(line.facets_crossing),
            count(line.facets_intersecting),
            optional(line.volume_share, |share| significant(share, 3)),
        ];
        given
            .into_iter()
            .chain(found)
            .chain(
                CertificateKind::ALL
                    .map(|kind| line.epsilon_of(kind))
                    .into_iter()
                    .chain([
                        line.epsilon_simultaneous,
                        line.epsilon_paper.filter(|_| shows_paper),
                    ])
                    .map(|epsilon| optional(epsilon, |epsilon| rounded_up(epsilon, 3))),
            )
            .collect()
    };
    let mut rows: Vec<Vec<String>> = [header.map(String::from).into()]
        .into_iter()
        .chain(sweep.points.iter().map(row))
        .collect();
    for column in (0..header.len())
        .rev()
        .filter(|&column| column > POINT_COLUMNS)
    {
        if rows[1..].iter().all(|row| row[column] == "-") {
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
        None => format!("No point meets epsilon = {target}; use more samples or a smaller M."),
    })
}

/// The guarantee for all points at once, then what else to know.
pub fn sweep_sentences(sweep: &SweepRecord) -> Vec<String> {
    let guarantee = sweep.epsilon_simultaneous.map_or(
        "No point was solved, so there is no certificate.".into(),
        |epsilon| {
            format!(
                "With confidence 1 - {}, for all points at once, a new sample cuts a point's \
                 region with probability at most {}.",
                short(sweep.beta),
                risk(epsilon)
            )
        },
    );
    let cheapest = sweep_verdict(sweep);
    let spent =
        "Choosing a point after the sweep spends beta once for each point, so quote its \"all at \
         once\" epsilon. It assumes independent samples from one distribution."
            .into();
    let paper = paper_differs(sweep).then(|| {
        "The \"paper\" column is the figure of the paper's Theorem 3, and not a guarantee.".into()
    });
    [guarantee]
        .into_iter()
        .chain(cheapest)
        .chain([spent])
        .chain(paper)
        .collect()
}
