//! Seeded property tests of the solvers, against Clarabel, enumeration and closed forms.
//!
//! `GNE_TEST_SCALE=3 cargo test --release --test numerics` runs three times as many games. Much
//! larger scales meet the rare game that ends undecided, or on which Clarabel goes astray.
//! `GNE_TEST_SEED=7` runs that seed alone.

mod charging;
mod closed_forms;
mod equilibria;
mod flat;
mod fleets;
mod formulas;
mod games;
mod given_jacobians;
mod grids;
mod groups;
mod hard;
mod networks;
mod oracle;
mod own_rows;
mod prices;
mod rounding;
mod routes;
mod scales;
mod selection;
mod singular;
mod sparse;
mod stages;
mod support;
mod wide;

use rayon::prelude::*;

/// Runs `test` on `count` seeds. Each must pass: a test draws again until it has a game that it can
/// judge.
fn for_seeds(count: u64, test: impl Fn(u64) -> Result<(), String> + Sync) {
    let setting = |name: &str| {
        std::env::var(name)
            .ok()
            .map(|value| value.parse::<u64>().unwrap())
    };
    let count = count * setting("GNE_TEST_SCALE").unwrap_or(1);
    let seeds = setting("GNE_TEST_SEED").map_or(0..count, |seed| seed..seed + 1);
    let fault = |seed| {
        test(seed)
            .err()
            .map(|fault| format!("seed {seed}: {fault}"))
    };
    let faults: Vec<String> = seeds.into_par_iter().filter_map(fault).collect();
    assert!(
        faults.is_empty(),
        "{} of {count} failed: {:#?}",
        faults.len(),
        &faults[..faults.len().min(8)]
    );
}

fn close(what: &str, got: &[f64], wanted: &[f64], tolerance: f64) -> Result<(), String> {
    // In this order NaN is the largest, where `f64::max` would pass over it.
    let error = got
        .iter()
        .zip(wanted)
        .map(|(a, b)| (a - b).abs())
        .max_by(f64::total_cmp)
        .unwrap_or(0.0);
    if got.len() == wanted.len() && error <= tolerance {
        Ok(())
    } else {
        Err(format!("{what} differ by {error:e}"))
    }
}

/// None when the scenario is proved infeasible. Any other error is a fault.
fn solved(scenario: gne_robust::Scenario) -> Result<Option<gne_robust::Solution>, String> {
    match scenario.solve() {
        Ok(solution) => Ok(Some(solution)),
        Err(gne_robust::Error::Infeasible(_)) => Ok(None),
        Err(other) => Err(other.to_string()),
    }
}

/// Fails unless one thread and three give the same bits.
fn same_on_any_threads(scenario: &gne_robust::Scenario) -> Result<(), String> {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let solution = pool.install(|| scenario.solve()).unwrap();
        let certificates = serde_json::to_string(&solution.record().certificates).unwrap();
        (solution.decisions().to_vec(), certificates)
    });
    (one == three)
        .then_some(())
        .ok_or("the threads change the result".into())
}

/// The `solver` table of result.json.
fn solver_of(solution: &gne_robust::Solution) -> serde_json::Value {
    serde_json::to_value(solution.record()).unwrap()["solver"].take()
}

/// The engines that ran, as "population (slow-progress), sparse".
fn route_of(solution: &gne_robust::Solution) -> String {
    let legs = solver_of(solution)["route"].take();
    let in_words = |leg: &serde_json::Value| {
        let reason = leg["handover"]
            .as_str()
            .map(|reason| format!(" ({reason})"));
        format!(
            "{}{}",
            leg["engine"].as_str().unwrap(),
            reason.unwrap_or_default()
        )
    };
    let words: Vec<String> = legs.as_array().unwrap().iter().map(in_words).collect();
    words.join(", ")
}

fn centre(solution: &gne_robust::Solution) -> &[f64] {
    &solution.record().region.as_ref().unwrap().centre
}

fn tied(solution: &gne_robust::Solution) -> bool {
    solution.record().selection.as_ref().unwrap().tie
}

#[test]
fn a_comparison_fails_on_nan_and_on_unequal_lengths() {
    assert!(close("", &[1.0, 2.0], &[1.0, 2.05], 0.1).is_ok());
    for got in [
        &[f64::NAN, 2.0][..],
        &[1.0, -f64::NAN],
        &[1.0, f64::INFINITY],
        &[1.0],
        &[1.0, 2.2],
    ] {
        assert!(close("", got, &[1.0, 2.0], 0.1).is_err(), "{got:?}");
    }
}
