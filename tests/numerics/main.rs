//! Seeded property tests of the solvers, against Clarabel, enumeration and closed forms.
//!
//! `GNE_TEST_SCALE=3 cargo test --release --test numerics` runs three times as many games. Much larger
//! scales meet the rare game, about one in 10,000, whose search over facets ends undecided.

mod closed_forms;
mod equilibria;
mod games;
mod hard;
mod oracle;
mod selection;

use rayon::prelude::*;

/// Runs `test` on `count` seeds. It says whether the seed gave a case that it could judge, and at
/// least a quarter must.
fn for_seeds(count: u64, test: impl Fn(u64) -> Result<bool, String> + Sync) {
    let count = count * std::env::var("GNE_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let outcomes: Vec<_> =
        (0..count).into_par_iter().map(|seed| test(seed).map_err(|fault| format!("seed {seed}: {fault}"))).collect();
    let faults: Vec<&String> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    assert!(faults.is_empty(), "{} of {count} failed: {:#?}", faults.len(), &faults[..faults.len().min(8)]);
    let judged = outcomes.iter().filter(|outcome| **outcome == Ok(true)).count() as u64;
    assert!(4 * judged >= count, "only {judged} of {count} seeds were judged");
}

fn close(what: &str, got: &[f64], wanted: &[f64], tolerance: f64) -> Result<bool, String> {
    let error = got.iter().zip(wanted).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    if got.len() == wanted.len() && error <= tolerance { Ok(true) } else { Err(format!("{what} differ by {error:e}")) }
}

/// None when the scenario is proved infeasible. Any other error is a fault.
fn solved(scenario: gne_robust::Scenario) -> Result<Option<gne_robust::Solution>, String> {
    match scenario.solve() {
        Ok(solution) => Ok(Some(solution)),
        Err(gne_robust::Error::Infeasible(_)) => Ok(None),
        Err(other) => Err(other.to_string()),
    }
}

fn centre(solution: &gne_robust::Solution) -> &[f64] {
    &solution.record().region.as_ref().unwrap().centre
}

fn tied(solution: &gne_robust::Solution) -> bool {
    solution.record().selection.as_ref().unwrap().tie
}
