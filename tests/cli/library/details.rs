//! The solver's limits, set in code, and the typed details of errors and warnings.

use super::{AGENTS, HOURS, fleet, limits};
use gne_robust::{
    Constraint, Error, Game, Scenario, Side, StopReason, StoredResult, Values, Warning,
};
use std::time::Duration;

fn usual_fleet() -> Scenario {
    fleet(Values::sample_array(&limits(1)))
}

#[test]
fn each_limit_stops_the_solve_and_is_named() {
    for (scenario, reason) in [
        (
            usual_fleet().totals(6.0).max_iterations(1),
            StopReason::IterationLimit,
        ),
        (
            usual_fleet().time_limit(Duration::from_nanos(1)),
            StopReason::TimeLimit,
        ),
    ] {
        let failure = scenario.solve_with_details().unwrap_err();
        assert_eq!(failure.stop_reason(), Some(reason), "{failure}");
        assert!(matches!(failure.error(), Error::NotConverged(_)));
        assert_eq!(scenario.solve().unwrap_err(), failure.into());
    }
}

#[test]
fn the_tolerance_is_stored_and_checked_as_its_key_is() {
    let solution = usual_fleet().tolerance(1e-7).solve().unwrap();
    let record = serde_json::to_value(solution.record()).unwrap();
    assert_eq!(record["scenario"]["solver"]["tolerance"], 1e-7);
    let failure = usual_fleet()
        .tolerance(-1.0)
        .solve_with_details()
        .unwrap_err();
    assert_eq!(failure.key(), Some("solver.tolerance"));
    assert!(matches!(failure.error(), Error::Input(_)));
}

#[test]
fn an_infeasible_scenario_gives_the_rows_that_conflict() {
    let mut days = limits(1);
    days[[6, 2]] = 0.5 * AGENTS as f64;
    let scenario = fleet(Values::sample_array(&days)).bounds(0.75, 5.0);
    let failure = scenario.solve_with_details().unwrap_err();
    let [row] = failure.conflicting_rows() else {
        panic!("{failure}");
    };
    assert_eq!(
        (&row.constraint[..], row.side, row.row),
        ("feeder", Side::Upper, 3)
    );
    assert_eq!((row.sample, row.limit), (Some(7), 15.0));
    assert_eq!((failure.stop_reason(), failure.key()), (None, None));
}

#[test]
fn an_unbounded_game_gives_the_entry_that_runs_off() {
    let game = Game::quadratic(&[2, 2], [1.0, 1.0, 0.0, 1.0], -1.0);
    let scenario = Scenario::new(game).constraint(Constraint::on_joint().lower(0.0));
    assert_eq!(
        scenario.solve_with_details().unwrap_err().unbounded_entry(),
        Some(2)
    );
}

#[test]
fn warnings_have_types_until_they_are_stored() {
    let solution = usual_fleet().samples(HOURS / 2).solve().unwrap();
    let record = solution.record();
    let details = record.warning_details();
    assert!(
        matches!(
            details[..],
            [Warning::TooFewSamples {
                samples: 6,
                least: 12,
                ..
            }]
        ),
        "{details:?}"
    );
    assert_eq!(record.warnings, [details[0].to_string()]);

    let folder = tempfile::tempdir().unwrap();
    solution.write(&folder).unwrap();
    let stored = StoredResult::new(&folder)
        .verify()
        .unwrap()
        .record()
        .warning_details();
    assert!(matches!(&stored[..], [Warning::Stored { note, .. }] if *note == record.warnings[0]));
}
