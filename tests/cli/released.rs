//! Scenarios and results that releases have stored, in tests/fixtures/format-1.

use crate::{Desk, mentions, number, project};

const FIXTURES: [&str; 16] = [
    "",
    "distributions",
    "correlated-normals",
    "primal-dual",
    "two-wells",
    "narrow-limit",
    "hidden-rank",
    "untightened",
    "stages",
    "doubted",
    "own-losses",
    "series",
    "price-formula",
    "formula-game",
    "narrow-band",
    "unproved-game",
];

#[test]
fn a_result_is_verified_by_the_rules_that_its_files_were_read_by() {
    let desk = stored("repeated-line");
    mentions(&desk.run("verify --solve"), &["on 5 samples"]);
    let fresh = desk.json("solve scenario.toml --set constraints.1.upper.columns=[3]");
    assert_eq!(fresh["certificates"]["K"], 6);
    desk.run("verify");
}

#[test]
fn a_result_keeps_leaving_out_the_days_that_are_now_read() {
    let desk = stored("changed-step");
    mentions(&desk.run("verify --solve"), &["on 3 samples"]);
    assert_eq!(desk.json("solve scenario.toml")["certificates"]["K"], 5);
    desk.run("verify");
}

#[test]
fn a_calibrated_result_still_opens() {
    let desk = stored("calibrated");
    desk.run("verify --solve");
    desk.run("report");
    let fresh = desk.json("solve scenario.toml --out fresh");
    assert_eq!(
        desk.json("certify")["calibrated"],
        fresh["certificates"]["calibrated"]
    );
}

#[test]
fn a_ledger_still_opens_and_goes_on() {
    let desk = stored("ledger");
    mentions(
        &desk.run("verify --solve"),
        &["confirmed 3 days", "newest plan passed"],
    );
    let plans = desk.read("gne-out/plans.csv");
    desk.replace(
        "load.csv",
        "2025-03-09,54,",
        "2025-03-09,54,55\n2025-03-10,56,",
    );
    let record = desk.json("roll scenario.toml");
    assert!(record["days"] == 7 && record["cuts"] == 1 && record["timing"]["days"] == 1);
    assert!(desk.read("gne-out/plans.csv").starts_with(&plans));
    desk.run("verify");
}

/// The fixture's scenario and data, with its result in gne-out.
fn stored(name: &str) -> Desk {
    let desk = Desk::new();
    let fixture = project("tests/fixtures/format-1").join(name);
    std::fs::create_dir(desk.path("gne-out")).unwrap();
    for (from, to) in [("", ""), ("result", "gne-out")] {
        for entry in std::fs::read_dir(fixture.join(from)).unwrap() {
            let file = entry.unwrap();
            if file.path().is_file() {
                std::fs::copy(file.path(), desk.path(to).join(file.file_name())).unwrap();
            }
        }
    }
    desk
}

#[test]
fn results_and_scenarios_still_open() {
    for name in FIXTURES {
        let desk = stored(name);
        desk.run("verify");
        desk.run("verify --solve");
        desk.run("report");
        let restated = desk.json("certify");
        let easy_target = "--beta 0.9 --set certificate.epsilon=0.9";
        let fresh = desk.json(&format!(
            "solve scenario.toml --out fresh --samples {} {easy_target}",
            restated["K"]
        ));
        assert_eq!(
            restated["holdout"]["cuts"], fresh["certificates"]["holdout"]["cuts"],
            "{name}"
        );
        if restated["a_priori"].is_object() {
            let compression = &fresh["certificates"]["a_posteriori"]["compression"];
            assert_eq!(
                &restated["a_posteriori"]["compression"], compression,
                "{name}"
            );
        }
    }
}

#[test]
fn the_papers_figure_is_restated_as_the_proved_bound() {
    let desk = stored("correlated-normals");
    let text = desk.read("gne-out/result.json");
    let written = &serde_json::from_str::<serde_json::Value>(&text).unwrap()["certificates"];
    let proved = number(&written["a_priori"]["epsilon_any_selection"]);
    let restated = desk.json("certify");
    assert!((number(&restated["epsilon"]) - proved).abs() < 1e-12);
    assert!(
        (number(&restated["a_priori"]["epsilon_paper"]) - number(&written["a_priori"]["epsilon"]))
            .abs()
            < 1e-12
    );
    assert!(written["target"]["met"] == true && restated["target"]["met"] == false);
    desk.run("report");
    for text in [
        desk.says("certify"),
        desk.says("verify"),
        desk.read("gne-out/report.html"),
    ] {
        mentions(
            &text,
            &[
                "new sample is at most 0.2226.",
                "rose from the stored 0.09963 to 0.2226",
                "Theorem 3",
            ],
        );
    }
    let record: gne_robust::Record = serde_json::from_str(&text).unwrap();
    assert_eq!(record.certificates.unwrap().epsilon(), Some(proved));
    assert!(!stored("distributions").run("certify").contains("rose"));
}

#[test]
fn an_edit_is_found_in_spite_of_the_restating() {
    for (old, new) in [
        ("\"epsilon\": 0.099", "\"epsilon\": 0.049"),
        (
            "\"epsilon_any_selection\": 0.2",
            "\"epsilon_any_selection\": 0.1",
        ),
        ("\"confidence\": 0.999", "\"confidence\": 0.99999"),
    ] {
        let desk = stored("correlated-normals");
        desk.replace("gne-out/result.json", old, new);
        desk.fails(5, "verify", &["certificates."]);
    }
}

#[test]
fn shards_merge_with_the_proved_bound() {
    let desk = stored("correlated-normals");
    for kind in ["sweep", "validate"] {
        let shard = project(&format!(
            "tests/fixtures/format-1/shards/{kind}-shard-1-of-1.json"
        ));
        desk.write(&format!("{kind}-shard.json"), std::fs::read(shard).unwrap());
    }
    let merged = desk.json("merge sweep-shard.json --out merged");
    mentions(&merged["warnings"].to_string(), &["did not prove it"]);
    let fresh = desk.json("sweep scenario.toml -M 0,2 --samples 143 --out fresh");
    // By the paper's figure it was the second point.
    assert_eq!(merged["cheapest"], 1);
    for point in 0..2 {
        let above_fresh = |key: &str| {
            number(&merged["points"][point][key]) - number(&fresh["points"][point][key])
        };
        assert!(
            above_fresh("epsilon_a_priori").abs() < 1e-12
                && above_fresh("epsilon_paper").abs() < 1e-12
        );
        assert!((-1e-12..0.02).contains(&above_fresh("epsilon_simultaneous")));
    }
    let validation = desk.json("merge validate-shard.json --out merged");
    assert!(
        number(&validation["a_priori"]["mean_epsilon"]) > 0.22
            && number(&validation["paper"]["mean_epsilon"]) < 0.1
    );
}

#[test]
fn certificates_that_took_one_of_two_equilibria_for_unique_are_withdrawn() {
    let desk = stored("two-wells");
    let restated = desk.json("certify");
    assert!(
        restated["a_priori"].is_null()
            && restated["a_posteriori"].is_null()
            && restated["epsilon"].is_null()
    );
    mentions(
        &desk.says("verify"),
        &["There is no certificate", "withdrawn"],
    );
}

#[test]
fn a_holdout_that_overlooked_shallow_cuts_is_counted_again() {
    let desk = stored("narrow-limit");
    // One in five of 10,000, within four standard errors.
    assert!((1840.0..2160.0).contains(&number(&desk.json("certify")["holdout"]["cuts"])));
    mentions(&desk.says("verify"), &["the holdout was counted again"]);

    // Deep cuts were never overlooked, so a count without them is an edit, even with an epsilon to
    // match.
    let desk = stored("distributions");
    let mut result: serde_json::Value =
        serde_json::from_str(&desk.read("gne-out/result.json")).unwrap();
    let holdout = &mut result["certificates"]["holdout"];
    holdout["cuts"] = holdout["violations"].clone();
    holdout["epsilon"] = holdout["epsilon_equilibrium"].clone();
    desk.write("gne-out/result.json", result.to_string());
    desk.fails(5, "verify", &["certificates.holdout.cuts"]);
}

#[test]
fn a_rank_that_tiny_entries_hid_is_counted_again() {
    let desk = stored("hidden-rank");
    assert_eq!(
        desk.json("certify")["epsilon"],
        desk.json("certify --samples 100 --dimension 2")["epsilon"]
    );
    mentions(&desk.says("verify"), &["rank 2", "where 1 was stored"]);
}

#[test]
fn a_result_with_samples_that_were_given_in_code_still_opens() {
    let desk = stored("given-samples");
    mentions(&desk.run("verify"), &["1 data file", "20 samples"]);
    desk.run("report");
}

#[test]
fn a_result_with_arrays_and_data_frames_from_python_still_opens() {
    let desk = stored("given-tables");
    mentions(&desk.run("verify --solve"), &["20 samples"]);
    desk.run("report");
    desk.write(
        "gne-out/table-5.csv",
        "name,total\nnorth,2\neast,2.5\nwest,4\n",
    );
    desk.fails(5, "verify", &["table-5.csv has changed"]);
}

#[test]
fn a_result_from_before_supports_still_quotes_its_a_posteriori_bound() {
    let desk = stored("untightened");
    let restated = desk.json("certify --epsilon 0.9");
    assert_eq!(restated["quoted"], "a_posteriori");
    assert_eq!(restated["epsilon"], restated["a_posteriori"]["epsilon"]);
    assert_eq!(restated["target"]["met"], true);
}

#[test]
fn results_of_games_that_are_now_proved_keep_their_bounds() {
    for name in ["series", "price-formula", "formula-game"] {
        let desk = stored(name);
        let written: serde_json::Value =
            serde_json::from_str(&desk.read("gne-out/result.json")).unwrap();
        let (restated, warnings) = desk.exits(0, "certify --json");
        let restated: serde_json::Value = serde_json::from_str(&restated).unwrap();
        assert_eq!(
            restated["epsilon"], written["certificates"]["epsilon"],
            "{name}"
        );
        assert_eq!(warnings, "", "{name}");
    }
}

#[test]
fn a_bound_that_rested_on_a_test_or_was_one_is_restated_with_the_reason() {
    for (name, quoted, reason) in [
        (
            "narrow-band",
            "a_posteriori",
            "the game is not monotone: at x = (10)",
        ),
        (
            "unproved-game",
            "a_posteriori",
            "is not proved to be monotone",
        ),
        (
            "few-samples",
            "support",
            "an a priori epsilon of 1 says nothing",
        ),
    ] {
        let desk = stored(name);
        assert_eq!(desk.json("certify")["quoted"], quoted);
        desk.run("report");
        for text in [
            desk.says("certify"),
            desk.says("verify --solve"),
            desk.read("gne-out/report.html"),
        ] {
            mentions(&text, &["elease 0.1.5 quoted the a priori epsilon", reason]);
        }
        // Restating does not hide an edit.
        let result = desk.read("gne-out/result.json");
        let mut result: serde_json::Value = serde_json::from_str(&result).unwrap();
        result["certificates"]["epsilon"] = 0.001.into();
        desk.write("gne-out/result.json", result.to_string());
        desk.fails(5, "verify", &["certificates."]);
    }
    mentions(
        &stored("narrow-band").says("verify"),
        &["not at a best response"],
    );
}

#[test]
fn a_formula_game_that_cannot_be_examined_again_is_taken_as_tested() {
    let desk = stored("formula-game");
    std::fs::remove_file(desk.path("gne-out/equilibrium.csv")).unwrap();
    assert_eq!(desk.json("certify")["quoted"], "a_posteriori");
    mentions(&desk.says("certify"), &["no proof can be sought"]);
}

#[test]
fn a_result_from_one_of_two_columns_of_dates_opens_with_a_warning() {
    let desk = stored("chosen-days");
    for command in ["verify --solve", "certify"] {
        mentions(
            &desk.says(command),
            &["(utc)", "(local)", "read as it was then"],
        );
    }
    desk.run("report");
    let restated = desk.json("certify");
    desk.fails(2, "solve scenario.toml", &["different days"]);
    let fresh = desk.json("solve scenario.toml --set constraints.1.upper.time=utc");
    assert_eq!(fresh["certificates"], restated);
}
