use crate::{Desk, independent, mentions, number, uniforms};

#[test]
fn certify_restates_a_stored_result_and_plan_inverts_it() {
    let desk = Desk::with_config("paper");
    desk.fails(1, "certify --beta 1e-6", &["solve"]);
    desk.run("solve s.toml");
    assert_eq!(
        desk.json("certify --beta 1e-9"),
        desk.json("solve s.toml --beta 1e-9 --out other")["certificates"]
    );
    let epsilon = number(
        &desk.json("certify --samples 1000 --dimension 4 --beta 1e-6")["a_priori"]["epsilon"],
    );
    assert_eq!(
        number(&desk.json("certify")["a_priori"]["epsilon"]),
        epsilon
    );
    assert!(
        (number(&desk.json(&format!("certify --epsilon {epsilon}"))["target"]["beta_a_priori"])
            / 1e-6
            - 1.0)
            .abs()
            < 1e-6
    );
    assert_eq!(
        desk.json(&format!("plan s.toml --epsilon {epsilon}"))["samples"],
        1000
    );
    mentions(
        &desk.says("certify --samples 5 --dimension 9"),
        &["at least 9 samples"],
    );
    desk.fails(
        5,
        "solve s.toml --set certificate.epsilon=0.001",
        &["not met", "21342 samples"],
    );
}

#[test]
fn every_command_quotes_the_proved_bound_and_shows_the_papers_figure_beside_it() {
    // From mpmath.
    let proved = 0.390_844_325_723_015;
    let paper = 0.226_398_421_954_291_47;
    let is = |got: &serde_json::Value, wanted: f64| (number(got) / wanted - 1.0).abs() < 1e-9;
    let desk = Desk::with_config("overfit");
    let certificates = &desk.json("solve s.toml")["certificates"];
    assert_eq!(certificates["quoted"], "a_priori");
    assert!(is(&certificates["epsilon"], proved));
    for bound in [
        &certificates["a_priori"],
        &desk.json("check s.toml")["a_priori"],
        &desk.json("certify")["a_priori"],
    ] {
        assert!(
            is(&bound["epsilon"], proved) && is(&bound["epsilon_any_selection"], proved),
            "{bound}"
        );
        assert!(is(&bound["epsilon_paper"], paper), "{bound}");
    }
    desk.run("report");
    for text in [
        desk.run("solve s.toml --out other"),
        desk.run("certify"),
        desk.read("gne-out/report.html"),
    ] {
        mentions(
            &text,
            &[
                "new sample is at most 0.3909.",
                "Theorem 3 gives 0.2264",
                "not a guarantee",
            ],
        );
    }
    assert!(!desk.run("solve s.toml -M 0").contains("Theorem 3"));

    let point = &desk.json("sweep s.toml -M 10")["points"][0];
    assert!(is(&point["epsilon_a_priori"], proved) && is(&point["epsilon_simultaneous"], proved));
    assert!(is(&point["epsilon_paper"], paper));
    desk.fails(5, "sweep s.toml -M 10 --epsilon 0.3", &["No point meets"]);
    desk.fails(
        5,
        "solve s.toml --set certificate.epsilon=0.3",
        &["not met"],
    );

    assert_eq!(desk.json("plan s.toml --epsilon 0.05")["samples"], 2794);
    desk.replace("s.toml", "count = 200", "");
    assert_eq!(
        desk.json("check s.toml --set certificate.epsilon=0.05")["K"],
        2794
    );
    assert_eq!(
        desk.json("solve s.toml -M all --samples 200")["certificates"]["quoted"],
        "support"
    );
}

#[test]
fn the_papers_figure_fails_in_ten_dimensions_and_the_proved_bound_does_not() {
    let validation = Desk::with_config("overfit").json("validate s.toml --trials 100 --beta 0.1");
    assert_eq!(validation["solved"], 100);
    assert_eq!(
        validation["paper"]["significantly_above_beta"], true,
        "{validation}"
    );
    assert_eq!(validation["a_priori"]["exceeded"], 0);
    assert_eq!(validation["a_posteriori"]["exceeded"], 0);
}

#[test]
fn verify_says_what_was_changed() {
    type Change<'a> = &'a dyn Fn(&Desk);
    let changes: [(&str, Change); 7] = [
        ("caps.csv has changed", &|desk| {
            desk.replace("caps.csv", "1.", "1.0")
        }),
        ("certificates.epsilon", &|desk| {
            desk.replace("gne-out/result.json", "\"epsilon\": 0.", "\"epsilon\": 0.0")
        }),
        ("region.facets_crossing", &|desk| {
            desk.replace(
                "gne-out/result.json",
                "\"facets_crossing\": 1",
                "\"facets_crossing\": 0",
            )
        }),
        ("more than M", &|desk| {
            desk.replace(
                "gne-out/result.json",
                "\"M\": 1,\n      \"selection\"",
                "\"M\": 0,\n      \"selection\"",
            )
        }),
        ("region.csv", &|desk| {
            desk.replace("gne-out/region.csv", "true", "false")
        }),
        ("coupling feasibility", &|desk| {
            desk.replace("gne-out/equilibrium.csv", "\n1,", "\n1,9")
        }),
        ("local feasibility", &|desk| {
            desk.replace("gne-out/equilibrium.csv", "\n1,", "\n1,9999999")
        }),
    ];
    for (said, change) in changes {
        let desk = Desk::with_cap(1, "{ samples = \"caps.csv\" }");
        desk.write("caps.csv", independent(1, 200, 1));
        desk.run("solve s.toml -M 1");
        desk.run("verify");
        change(&desk);
        desk.fails(5, "verify", &[said]);
        desk.fails(5, "report", &[said]);
    }
}

#[test]
fn verify_catches_a_move_that_keeps_the_aggregate_and_a_thinned_compression_set() {
    let desk = Desk::with_config("ev");
    let mut result = desk.json("solve s.toml");
    result["certificates"]["a_posteriori"]["compression"]
        .as_array_mut()
        .unwrap()
        .pop();
    desk.write("gne-out/result.json", result.to_string());
    desk.fails(5, "verify", &["compression set lacks"]);
    desk.run("solve s.toml --set local.total=15 --set local.upper=7");
    let mut lines: Vec<String> = desk
        .read("gne-out/equilibrium.csv")
        .lines()
        .map(String::from)
        .collect();
    lines.swap(1, 2);
    desk.write("gne-out/equilibrium.csv", lines.join("\n"));
    desk.fails(5, "verify", &["equilibrium conditions", "could do better"]);
}

#[test]
fn one_uniform_bound_fails_in_a_share_beta_of_trials() {
    // The risk is Beta(1, K), so the bound is exact. 3.3 standard errors are 0.03.
    let desk = Desk::with_cap(1, "{ distribution = \"uniform\", low = 1, high = 2 }");
    let validation = desk.json("validate s.toml --trials 2000 --samples 20 --beta 0.2");
    assert!(
        (number(&validation["a_priori"]["share"]) - 0.2).abs() < 0.03,
        "{validation}"
    );
    assert!((number(&validation["mean_risk"]) - 1.0 / 21.0).abs() < 0.0035);
    assert_eq!(desk.read("gne-out/trials.csv").lines().count(), 2001);

    let desk = Desk::with_cap(1, "{ samples = \"caps.csv\" }");
    desk.write("caps.csv", independent(2, 3000, 1));
    assert!(
        (number(
            &desk.json("validate s.toml --trials 2000 --samples 20 --beta 0.2")["a_priori"]["share"]
        ) - 0.2)
            .abs()
            < 0.03
    );
}

#[test]
fn correlated_and_drifting_files_are_warned_of_and_can_be_thinned() {
    let desk = Desk::with_cap(1, "{ samples = \"caps.csv\" }");
    let chain = uniforms(1).take(20_000).scan(0.0, |level, draw| {
        Some((*level = 0.86 * *level + draw - 0.5, *level).1)
    });
    desk.write(
        "caps.csv",
        chain.map(|level| format!("{level}\n")).collect::<String>(),
    );
    [desk.warnings(""), desk.read("gne-out/result.json")]
        .iter()
        .for_each(|text| {
            mentions(
                text,
                &[
                    "successive samples are correlated: 0.8",
                    "assumes independence",
                ],
            )
        });
    let thinned = desk.json("solve s.toml --set samples.every=40");
    assert_eq!(
        (&thinned["warnings"], &thinned["certificates"]["K"]),
        (&serde_json::json!([]), &serde_json::json!(500))
    );
    desk.write(
        "caps.csv",
        uniforms(2)
            .zip(0..1000)
            .map(|(draw, k)| format!("{}\n", draw + f64::from(k) * 3e-4))
            .collect::<String>(),
    );
    mentions(&desk.says("check s.toml"), &["the samples drift"]);
}

#[test]
fn independent_files_seldom_warn_however_wide_or_skewed() {
    use rayon::prelude::*;
    let warns = |&seed: &u64| {
        let (columns, lines) = [(1, 30), (3, 1000), (40, 100), (300, 60)][seed as usize % 4];
        let desk = Desk::with_cap(
            1,
            &format!(
                "{{ samples = \"caps.csv\", scale = [{:?}] }}",
                vec![1.0; columns]
            ),
        );
        // Heavy tails, and rare spikes among equal values.
        let mut draws = uniforms(seed)
            .map(|draw| [draw, draw.powi(-3), f64::from(draw < 0.03) + 0.5][seed as usize % 3]);
        desk.write(
            "caps.csv",
            (0..lines)
                .map(|_| {
                    draws
                        .by_ref()
                        .take(columns)
                        .map(|draw| format!("{draw:e}"))
                        .collect::<Vec<_>>()
                        .join(",")
                        + "\n"
                })
                .collect::<String>(),
        );
        desk.json("check s.toml")["warnings"] != serde_json::json!([])
    };
    assert!((0..800).into_par_iter().filter(warns).count() < 8);
}

#[test]
fn held_out_lines_take_no_part_in_the_solve() {
    let desk = Desk::with_cap(1, "{ samples = \"caps.csv\" }");
    desk.write("caps.csv", independent(3, 400, 1));
    let results: Vec<_> = (0..8)
        .map(|seed| {
            desk.json(&format!(
                "solve s.toml --set samples.holdout=300 --seed {seed}"
            ))
        })
        .collect();
    for result in &results {
        let cap = number(&result["facets"][0]["b"]);
        let certificates = &result["certificates"];
        let tighter = desk
            .read("caps.csv")
            .lines()
            .filter(|line| line.parse::<f64>().unwrap() < cap)
            .count();
        assert_eq!(
            (
                number(&certificates["K"]),
                number(&certificates["holdout"]["cuts"])
            ),
            (100.0, tighter as f64)
        );
    }
    assert!(
        results
            .iter()
            .any(|result| result["certificates"]["holdout"]["cuts"] != 0)
    );
}

#[test]
fn a_cost_with_two_wells_has_no_a_priori_certificate_and_is_compressed_from_cold() {
    // With no samples the solver goes from 5 to the well at 7. Any one cap sends it to the well at
    // 2.
    let desk = Desk::new();
    desk.write(
        "s.toml",
        std::fs::read(crate::project(
            "tests/fixtures/format-1/two-wells/scenario.toml",
        ))
        .unwrap(),
    );
    let result = desk.json("solve s.toml");
    let certificates = &result["certificates"];
    assert!((number(&result["region"]["centre"][0]) - 2.0).abs() < 1e-9);
    assert!(certificates["a_priori"].is_null() && certificates["quoted"] == "a_posteriori");
    assert_eq!(
        certificates["a_posteriori"]["compression"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    mentions(&desk.says("verify"), &["no a priori certificate"]);
    assert!(desk.json("certify --beta 0.1")["a_priori"].is_null());
    assert_eq!(
        desk.json("sweep s.toml -M 0")["points"][0]["epsilon_simultaneous"],
        certificates["epsilon"]
    );
    desk.fails(2, "plan s.toml --epsilon 0.1", &["monotonicity"]);
}

#[test]
fn certify_refuses_edited_counts_with_or_without_the_data() {
    let edits = [
        ("/certificates/K", 999_999),
        ("/certificates/holdout/samples", 999_999),
        ("/certificates/holdout/cuts", 40),
        ("/region/rows", 1),
        ("/region/M", 0),
    ];
    let desk = Desk::with_cap(2, "{ samples = \"caps.csv\" }");
    desk.write("caps.csv", independent(1, 200, 2));
    let result = desk.json("solve s.toml -M 1 --set samples.holdout=50");
    for has_data in [true, false] {
        if !has_data {
            std::fs::remove_file(desk.path("caps.csv")).unwrap();
        }
        desk.write("gne-out/result.json", result.to_string());
        assert_eq!(
            desk.exits(0, "certify").1.contains("warning: the counts"),
            !has_data
        );
        for (path, count) in edits {
            let mut edited = result.clone();
            *edited.pointer_mut(path).unwrap() = count.into();
            desk.write("gne-out/result.json", edited.to_string());
            desk.fails(5, "certify --beta 1e-9", &["result.json"]);
        }
    }
}

#[test]
fn certify_refuses_the_certificates_of_more_samples_even_when_all_counts_agree() {
    let desk = Desk::with_config("paper");
    let more = desk.json("solve s.toml --samples 50000");
    let mut edited = desk.json("solve s.toml");
    edited["certificates"] = more["certificates"].clone();
    edited["scenario"] = more["scenario"].clone();
    desk.write("gne-out/result.json", edited.to_string());
    desk.fails(5, "certify", &["is violated"]);
}

#[test]
fn verify_rejects_a_point_that_violates_the_samples_beside_a_huge_entry() {
    let desk = Desk::new();
    desk.write("caps.csv", independent(1, 200, 1));
    desk.write(
        "s.toml",
        "game = { kind = 'quadratic', sizes = [1, 1], H = 1, h = [-1e14, -5] }\nregion.rho = 0.05\n\
         constraints = [{ on = 'joint', A = [0, 1], upper = { samples = 'caps.csv' } }]",
    );
    let mut result = desk.json("solve s.toml");
    let tightest = desk
        .read("caps.csv")
        .lines()
        .map(|line| line.parse().unwrap())
        .fold(f64::INFINITY, f64::min);
    assert!((number(&result["region"]["centre"][1]) - (tightest - 0.05)).abs() < 1e-12);
    desk.write("gne-out/equilibrium.csv", "agent,x1\n1,1e14\n2,5\n");
    for version in [env!("CARGO_PKG_VERSION"), "0.1.0"] {
        result["version"] = version.into();
        desk.write("gne-out/result.json", result.to_string());
        desk.fails(5, "verify", &["is violated"]);
    }
}

#[test]
fn certify_restates_a_result_whose_samples_were_given_in_memory() {
    use gne_robust::{Constraint, Game, Norm, Scenario, Values};
    let caps = Constraint::on_joint().upper(Values::samples(uniforms(1).take(50).map(|cap| [cap])));
    let scenario = Scenario::new(Game::quadratic(&[1], 1.0, -5.0))
        .constraint(caps)
        .ball(0.1, Norm::Two);
    let desk = Desk::new();
    scenario
        .solve()
        .unwrap()
        .write(desk.path("gne-out"))
        .unwrap();
    let epsilon = number(&desk.json("certify --beta 0.5")["epsilon"]);
    assert!((epsilon - (1.0 - 0.5f64.powf(1.0 / 50.0))).abs() < 1e-10);
    assert!(!desk.says("certify").contains("could not be verified"));
    std::fs::remove_file(desk.path("gne-out/samples-1.npy")).unwrap();
    mentions(&desk.says("certify"), &["could not be verified"]);
}
