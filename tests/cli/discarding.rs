//! The support certificate, stages and discarding, from the command line and the library.

use crate::{Desk, independent, mentions, number};
use gne_robust::{CertificateKind, Counts, Quoted, Scenario, SweepGrid};
use serde_json::{Value, json};

/// Agents who press against 300 sampled caps, of which the least are on lines 200, 7 and 31.
fn with_three_bad_days() -> Desk {
    let desk = Desk::with_cap(1, "{ samples = \"caps.csv\" }");
    let mut lines: Vec<String> = independent(1, 300, 1).lines().map(String::from).collect();
    for (line, cap) in [(200, "0.1"), (7, "0.2"), (31, "0.3")] {
        lines[line - 1] = cap.into();
    }
    desk.write("caps.csv", lines.join("\n"));
    desk
}

fn support_bound(desk: &Desk, samples: usize, size: usize) -> Value {
    desk.json(&format!("certify --samples {samples} --support {size}"))["support"]["epsilon"]
        .clone()
}

#[test]
fn the_costliest_samples_go_and_are_named_by_their_lines() {
    let desk = with_three_bad_days();
    let result = desk.json("solve s.toml --discard 2");
    let certificates = &result["certificates"];
    assert!((number(&result["region"]["centre"][0]) - (0.3 - 0.5)).abs() < 1e-9);
    assert_eq!(certificates["discarded"], json!([7, 200]));
    assert_eq!(certificates["support"]["samples"], json!([7, 31, 200]));
    assert_eq!(certificates["quoted"], "support");
    assert_eq!(certificates["epsilon"], support_bound(&desk, 300, 3));
    assert!(certificates["a_priori"].is_null());
    assert_eq!(
        desk.read("gne-out/discarded.csv"),
        "sample,source\n7,\"caps.csv, line 7\"\n200,\"caps.csv, line 200\"\n"
    );
    mentions(
        &desk.run("solve s.toml --discard 2"),
        &["caps.csv, line 200"],
    );
    desk.run("report");
    assert!(
        desk.read("gne-out/result-aggregate.svg")
            .contains("discarded sample")
    );

    let plain = desk.json("solve s.toml");
    assert_eq!(plain["certificates"]["quoted"], "a_priori");
    assert_eq!(plain["certificates"]["support"]["samples"], json!([200]));
    assert!(!desk.path("gne-out/discarded.csv").exists());
}

#[test]
fn a_discarded_day_of_a_series_is_named_by_its_date() {
    let desk = Desk::with_cap(2, "{ samples = \"load.csv\", period = \"day\" }");
    let day = |day: usize| {
        let cap = if day == 17 { 1 } else { 5 + day };
        format!("2021-07-{day:02} 00:00,{cap}\n2021-07-{day:02} 12:00,{cap}\n")
    };
    desk.write("load.csv", (1..=28).map(day).collect::<String>());
    mentions(&desk.run("solve s.toml --discard 1"), &["2021-07-17"]);
}

#[test]
fn samples_keep_their_numbers_beside_a_holdout_and_thinning() {
    let desk = with_three_bad_days();
    let result =
        desk.json("solve s.toml --discard 2 --set samples.every=3 --set samples.holdout=4");
    assert_eq!(result["certificates"]["discarded"], json!([7, 31]));
    desk.run("verify --solve");
}

#[test]
fn the_summary_fits_one_screen() {
    let desk = Desk::with_config("ev");
    let summary = desk.run("solve s.toml --discard 40 -M 3 --set certificate.epsilon=0.5");
    assert!(summary.lines().count() <= 24, "{summary}");
    assert!(summary.lines().all(|line| line.len() <= 100), "{summary}");
    assert_eq!(summary.matches("With confidence").count(), 1);
}

#[test]
fn the_infeasibility_message_says_how_many_to_discard() {
    let desk = with_three_bad_days();
    let solve = "solve s.toml --set local.lower=0.25 --rho 0";
    desk.fails(3, solve, &["sample 200", "--discard 2"]);
    desk.fails(
        3,
        &format!("{solve} --discard 1"),
        &["after discarding 1 sample", "sample 7", "--discard 2"],
    );
    let cured = desk.json(&format!("{solve} --discard 2"));
    assert_eq!(cured["certificates"]["discarded"], json!([7, 200]));
    desk.run("verify --solve");

    let staged = "solve s.toml --set local.lower=0 -M 1 --selection staged";
    desk.fails(3, staged, &["as at M = 0", "\"multipliers\""]);
    desk.run("solve s.toml --set local.lower=0 -M 1");
}

#[test]
fn random_normals_need_stages_to_discard_and_are_told_of_them() {
    let desk = Desk::with_config("overfit");
    for command in [
        "solve s.toml --discard 3",
        "sweep s.toml -M 0,2 --discard 0,3",
        "plan s.toml --discard 3 --epsilon 0.1",
    ] {
        desk.fails(2, command, &["random normals", "staged"]);
    }
    desk.fails(
        2,
        "solve s.toml -M 0 --discard 200",
        &["--discard", "leave none"],
    );
    desk.fails(
        3,
        "solve s.toml -M 0 --discard 3 --rho 50",
        &["cannot remove a conflict"],
    );

    mentions(&desk.run("solve s.toml"), &["--selection staged"]);
    assert!(!desk.run("solve s.toml -M 0").contains("staged"));
    let default = desk.json("solve s.toml")["certificates"].clone();
    let staged = desk.json("solve s.toml --selection staged")["certificates"].clone();
    assert!(default["support"].is_null());
    assert_eq!(staged["quoted"], "support");
    assert!(number(&staged["epsilon"]) < number(&default["epsilon"]));
}

#[test]
fn a_game_that_is_not_monotone_gets_no_support_certificate() {
    let desk = Desk::new();
    let wells = crate::project("tests/fixtures/format-1/two-wells/scenario.toml");
    desk.write("s.toml", std::fs::read(wells).unwrap());
    let certificates = &desk.json("solve s.toml --discard 2")["certificates"];
    assert!(certificates["support"].is_null());
    assert_eq!(certificates["quoted"], "a_posteriori");
    desk.run("verify --solve");
}

#[test]
fn a_plan_allows_for_the_largest_support() {
    let desk = Desk::with_cap(3, "{ distribution = \"uniform\", low = 1, high = 2 }");
    let plan = desk.json("plan s.toml --discard 20 --epsilon 0.05");
    assert_eq!(plan["largest_support"], 23);
    let samples = number(&plan["samples"]) as usize;
    assert!(number(&support_bound(&desk, samples, 23)) <= 0.05);
    assert!(number(&support_bound(&desk, samples - 1, 23)) > 0.05);

    let solve = "solve s.toml --discard 20 --set certificate.epsilon=0.05";
    assert_eq!(desk.json(solve)["certificates"]["K"], samples);
    desk.fails(
        5,
        &format!("{solve} --samples 100"),
        &[&format!("it takes {samples} samples")],
    );

    // Ten entries, in each of 1 + 2 + 10 solves.
    let staged = "plan s.toml --selection staged --discard 2 --epsilon 0.05";
    assert_eq!(
        Desk::with_config("overfit").json(staged)["largest_support"],
        130
    );
}

#[test]
fn a_sweep_names_the_cheapest_plan_that_meets_the_risk_with_beta_shared() {
    let desk = with_three_bad_days();
    let sweep = "sweep s.toml --discard 0,3,10,50 --beta 0.004 --epsilon 0.1";
    mentions(&desk.run(sweep), &["is M = 0, discard = 10."]);
    let points = desk.json(sweep)["points"].clone();
    let alone = desk.json("solve s.toml --discard 10 --beta 0.001 --out alone");
    assert_eq!(
        points[2]["epsilon_simultaneous"],
        alone["certificates"]["epsilon"]
    );
    assert_eq!(
        points[2]["social_cost"],
        alone["equilibrium"]["social_cost"]
    );
    let page = desk.read("gne-out/report.html");
    mentions(
        &page,
        &[
            "cheapest that meets it",
            "discarded sample",
            "the point M = 0, discard = 10.",
        ],
    );
    desk.fails(
        5,
        "sweep s.toml --discard 40,50 --epsilon 0.1 --out none",
        &["discard fewer"],
    );

    for shard in 1..=3 {
        desk.run(&format!(
            "{sweep} --shard {shard}/3 --threads {shard} --out shards"
        ));
    }
    desk.run("merge shards --out merged");
    assert_eq!(desk.read("merged/report.html"), page);
    assert_eq!(
        desk.read("merged/sweep.csv"),
        desk.read("gne-out/sweep.csv")
    );
}

#[test]
fn the_support_bound_holds_where_the_papers_figure_fails() {
    let desk = Desk::with_config("overfit");
    for flags in ["", "--discard 10"] {
        let validate = format!("validate s.toml --trials 60 --beta 0.1 --selection staged {flags}");
        let validation = desk.json(&validate);
        assert_eq!(validation["solved"], 60);
        assert!(
            number(&validation["support"]["share"]) <= 0.1,
            "{validation}"
        );
    }
    // One uniform cap: the risk after 5 discards is Beta(6, K − 5), and the support has 6 samples.
    let desk = Desk::with_cap(1, "{ distribution = \"uniform\", low = 1, high = 2 }");
    let validation = desk.json("validate s.toml --trials 500 --samples 59 --discard 5 --beta 0.5");
    assert!(
        (number(&validation["mean_risk"]) - 0.1).abs() < 0.007,
        "{validation}"
    );
    assert!(
        (0.01..0.5).contains(&number(&validation["support"]["share"])),
        "{validation}"
    );
}

/// Stores `result` with one sample less in a certificate's set, and every ε to match.
fn store_without(desk: &Desk, mut result: Value, certificate: &str, sample: &Value) {
    let certificates = &mut result["certificates"];
    let (key, flag) = match certificate {
        "support" => ("samples", "support"),
        _ => ("compression", "compression"),
    };
    let set = certificates[certificate][key].as_array_mut().unwrap();
    set.retain(|number| number != sample);
    let size = set.len();
    let bounds = desk.json(&format!(
        "certify --samples {} --{flag} {size}",
        certificates["K"]
    ));
    certificates[certificate]["epsilon"] = bounds["epsilon"].clone();
    if certificates["quoted"] == certificate {
        certificates["epsilon"] = bounds["epsilon"].clone();
    }
    desk.write("gne-out/result.json", result.to_string());
}

#[test]
fn no_sample_can_be_taken_out_of_a_support() {
    let desk = Desk::with_config("overfit");
    let result = desk.json("solve s.toml --selection staged -M 3 --discard 2");
    desk.run("verify --solve");
    let mut taken_on_trust = 0;
    for sample in result["certificates"]["support"]["samples"]
        .as_array()
        .unwrap()
    {
        store_without(&desk, result.clone(), "support", sample);
        desk.fails(
            5,
            "verify --solve",
            &[&format!("sample {sample}"), "support"],
        );
        let is_final =
            |facet: &Value| facet["sample"] == *sample && number(&facet["multiplier"]) > 0.0;
        let is_discarded = result["certificates"]["discarded"]
            .as_array()
            .unwrap()
            .contains(sample);
        if is_discarded || result["facets"].as_array().unwrap().iter().any(is_final) {
            desk.fails(5, "verify", &["support lacks"]);
        } else {
            taken_on_trust += 1;
        }
    }
    assert!(taken_on_trust > 0);
}

#[test]
fn solving_again_finds_a_compression_set_that_is_not_enough_and_a_false_tie() {
    let desk = Desk::with_config("overfit");
    let mut result = desk.json("solve s.toml -M 3");
    mentions(&desk.run("verify"), &["taken on trust"]);
    assert!(!desk.run("verify --solve").contains("on trust"));

    let listed = |sample: &&Value| {
        result["facets"]
            .as_array()
            .unwrap()
            .iter()
            .any(|facet| facet["sample"] == **sample)
    };
    let kept = result["certificates"]["a_posteriori"]["compression"]
        .as_array()
        .unwrap();
    let mut thinned = result.clone();
    for sample in kept.iter().filter(|sample| !listed(sample)) {
        store_without(&desk, thinned, "a_posteriori", sample);
        thinned = serde_json::from_str(&desk.read("gne-out/result.json")).unwrap();
    }
    desk.run("verify");
    desk.fails(5, "verify --solve", &["compression set alone"]);

    result["selection"]["tie"] = json!(false);
    desk.write("gne-out/result.json", result.to_string());
    desk.fails(5, "verify --solve", &["selection.tie"]);
}

#[test]
fn verify_catches_changes_to_what_was_discarded() {
    type Change = fn(&mut Value);
    let changes: [(&str, Change); 6] = [
        ("more than M", |result| {
            result["certificates"]["discarded"] = json!([200])
        }),
        ("scenario allows 2", |result| {
            result["certificates"]["discarded"] = json!([7, 9, 200])
        }),
        ("no sample 999", |result| {
            result["certificates"]["discarded"] = json!([7, 999])
        }),
        ("do not ascend", |result| {
            result["certificates"]["support"]["samples"] = json!([7, 31, 31, 200])
        }),
        ("discarded[1].source", |result| {
            result["discarded"][0]["source"] = json!("caps.csv, line 8")
        }),
        ("selection.discard", |result| {
            result["selection"]["discard"] = json!(0)
        }),
    ];
    let desk = with_three_bad_days();
    let result = desk.json("solve s.toml --discard 2");
    for (said, change) in changes {
        let mut changed = result.clone();
        change(&mut changed);
        desk.write("gne-out/result.json", changed.to_string());
        desk.fails(5, "verify", &[said]);
    }
    desk.run("solve s.toml --discard 2");
    desk.replace("gne-out/discarded.csv", "\n7,", "\n8,");
    desk.fails(5, "verify", &["discarded.csv"]);

    // Without the data, the counts must still agree.
    store_without(&desk, result, "support", &json!(7));
    std::fs::remove_file(desk.path("caps.csv")).unwrap();
    desk.fails(5, "certify", &["certificates.discarded"]);
}

#[test]
fn the_library_gives_the_same_numbers() {
    let desk = with_three_bad_days();
    let scenario = Scenario::from_file(desk.path("s.toml")).unwrap();
    let solution = scenario.clone().discard(2).solve().unwrap();
    let certificates = solution.record().certificates.as_ref().unwrap();
    assert_eq!(
        json!(certificates),
        desk.json("solve s.toml --discard 2")["certificates"]
    );
    assert_eq!(certificates.quoted, Some(Quoted::Support));
    assert_eq!(solution.record().discarded()[1].sample, 200);
    let bounds = Counts::new(300).support(3).certify(None, None).unwrap();
    assert_eq!(bounds.support, solution.epsilon());

    let sweep = scenario.sweep(&SweepGrid::new().discards([0, 2])).unwrap();
    let point = &sweep.record().points[1];
    assert_eq!(
        point.epsilon_of(CertificateKind::Support),
        solution.epsilon()
    );
}

#[test]
fn no_edit_of_the_selection_lets_a_result_skip_the_solver() {
    let desk = Desk::with_config("paper");
    let result = desk.json("solve s.toml --selection optimal");
    desk.run("verify --solve");

    // A search that was cut short has a gap, and is not run again.
    let mut changed = result.clone();
    changed["selection"]["gap"] = json!(0.5);
    desk.write("gne-out/result.json", changed.to_string());
    desk.fails(5, "verify --solve", &["selection.gap"]);

    changed = result;
    changed["selection"] = Value::Null;
    desk.write("gne-out/result.json", changed.to_string());
    desk.fails(5, "verify", &["selection"]);
}
