use crate::{Desk, mentions, number};

#[test]
fn every_config_solves_verifies_and_reports_by_both_methods() {
    for entry in std::fs::read_dir(crate::project("configs")).unwrap() {
        let desk = Desk::new();
        let name = entry
            .unwrap()
            .path()
            .file_stem()
            .unwrap()
            .to_string_lossy()
            .into_owned();
        desk.run(&format!("init {name}"));
        desk.fails(2, "init", &["scenario.toml", "never overwritten"]);
        mentions(
            &desk.run("check scenario.toml"),
            &["monotone", "in each sample", "a priori epsilon"],
        );
        let centres = ["auto", "primal-dual"].map(|method| {
            let result = desk.json(&format!("solve scenario.toml --method {method} --trace"));
            assert!(
                number(&result["equilibrium"]["residual"]) <= 1e-9
                    && result["certificates"]["a_posteriori"].is_object(),
                "{name}"
            );
            desk.run("verify");
            desk.run("report");
            serde_json::from_value::<Vec<f64>>(result["region"]["centre"].clone()).unwrap()
        });
        assert!(
            centres[0]
                .iter()
                .zip(&centres[1])
                .all(|(a, b)| (a - b).abs() < 1e-5),
            "{name}: {centres:?}"
        );
    }
}

#[test]
fn the_papers_example_gets_cheaper_with_each_relaxed_facet() {
    let desk = Desk::with_config("paper");
    let costs = [0, 1, 2].map(|most| {
        number(&desk.json(&format!("solve s.toml -M {most}"))["equilibrium"]["social_cost"])
    });
    assert!(
        costs[0] > costs[1] + 0.1 && costs[1] > costs[2] + 0.1,
        "{costs:?}"
    );
    let summary = desk.run("solve s.toml --trace --step-bounds --method primal-dual");
    mentions(
        &summary,
        &[
            "With confidence 1 - 1e-6 over the 1000 samples, the chance that the plan or a covered \
             deviation from it breaks a limit in a new sample is at most 0.02116.",
            "The paper's Theorem 3 gives 0.01897. That is the paper's figure, and not a guarantee.",
            "Lemma 3",
            "Theorem 2",
        ],
    );
    assert!(desk.run("solve s.toml --trace").lines().count() <= 24);
    assert!(desk.read("gne-out/trace.csv").starts_with(
        "iteration,step,residual,potential,social_cost,aggregate1,aggregate2,relaxed\n"
    ));
    assert!(desk.read("gne-out/region.csv").starts_with(
        "constraint,side,row,sample,role,multiplier,distance,crossing,intersecting,b,a1,a2,"
    ));
    assert_eq!(
        [
            desk.read("gne-out/equilibrium.csv").lines().count(),
            desk.read("gne-out/region.csv").lines().count()
        ],
        [51, 5]
    );
}

#[test]
fn steps_that_freeze_the_multipliers_are_warned_of() {
    let desk = Desk::with_config("paper");
    let (summary, warnings) = desk.exits(
        0,
        "solve s.toml --set solver.tau=0.1 --set solver.zeta=5 --step-bounds",
    );
    mentions(&summary, &["tau = 0.1, zeta = 5"]);
    mentions(&warnings, &["keep the multipliers from moving"]);
    assert!(
        desk.read("gne-out/result.json")
            .contains("\"algorithm\": \"primal-dual\"")
    );
    desk.fails(
        4,
        "solve s.toml --set solver.tau=1e-9 --set solver.max_iterations=500",
        &["500 iterations", "solver.tau"],
    );
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    for (config, flags) in [
        (
            "ev",
            "--set game.agents=3000 --set constraints.feeder.upper=7000",
        ),
        ("market", "--samples 60000"),
        ("traffic", ""),
    ] {
        let desk = Desk::with_config(config);
        let [one, many] = [1, 5].map(|threads| {
            let mut result = desk.json(&format!("solve s.toml {flags} --threads {threads}"));
            result["timing"].take();
            (
                result,
                desk.read("gne-out/equilibrium.csv"),
                desk.read("gne-out/region.csv"),
            )
        });
        assert!(one == many, "{config}");
    }
}

#[test]
fn a_larger_count_extends_the_smaller_ones_samples() {
    let desk = Desk::with_cap(1, "{ distribution = \"normal\", std = 1 }");
    let tightest =
        |count: u64| desk.json(&format!("solve s.toml --samples {count}"))["facets"][0].clone();
    let facet = tightest(5000);
    assert_eq!(tightest(facet["sample"].as_u64().unwrap()), facet);
}

#[test]
fn a_shared_variable_is_one_draw_in_every_place() {
    let desk = Desk::with_cap(
        2,
        "{ variable = \"wind\", scale = [1, 2], offset = [0, 10] }\n[samples.variables]\nwind = \
         { distribution = \"uniform\", low = 1, high = 2 }",
    );
    let facets = &desk.json("solve s.toml --samples 50")["facets"];
    assert_eq!(facets[0]["sample"], facets[1]["sample"]);
    assert_eq!(
        number(&facets[1]["b"]),
        10.0 + 2.0 * number(&facets[0]["b"])
    );
}

#[test]
fn a_large_dense_game_agrees_with_its_known_answer() {
    // Sixty of the rows are tight at x = 0, with multipliers of one.
    let size = 120;
    let mut draws = crate::uniforms(3).map(|draw| draw - 0.5);
    let [twist, rows] = [size, 400].map(|count| {
        (0..count)
            .map(|_| draws.by_ref().take(size).collect())
            .collect::<Vec<Vec<f64>>>()
    });
    let matrix: Vec<Vec<f64>> = (0..size)
        .map(|i| {
            (0..size)
                .map(|j| 0.3 * (twist[i][j] - twist[j][i]) + f64::from(i == j))
                .collect()
        })
        .collect();
    let offset: Vec<f64> = (0..size)
        .map(|j| -rows[..60].iter().map(|row| row[j]).sum::<f64>())
        .collect();
    let desk = Desk::new();
    let bounds = (0..400)
        .map(|k| f64::from(k >= 60) * 0.1)
        .collect::<Vec<_>>();
    desk.write(
        "s.toml",
        format!(
            "game = {{ kind = 'quadratic', sizes = [60, 60], H = {matrix:?}, h = {offset:?} }}\n\
             constraints = [{{ on = 'joint', A = {rows:?}, upper = {bounds:?} }}]"
        ),
    );
    let result = desk.json("solve s.toml");
    assert!(
        result["equilibrium"]["aggregate"]
            .as_array()
            .unwrap()
            .iter()
            .all(|entry| number(entry).abs() < 1e-10)
    );
    let active = result["deterministic"].as_array().unwrap();
    assert_eq!(active.len(), 60);
    for (index, (found, row)) in active.iter().zip(&rows).enumerate() {
        // A multiplier is that of the row scaled to unit length.
        let length = row.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        assert_eq!(found["row"], index + 1);
        assert!(
            (number(&found["multiplier"]) / length - 1.0).abs() < 1e-9,
            "{found}"
        );
    }
    assert!(result["certificates"].is_null() && result["region"].is_null());
}

#[test]
fn a_search_that_runs_out_of_time_returns_its_best_point_and_gap() {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        "game = { kind = 'quadratic', sizes = [30], H = 1, h = -3 }\nsamples.count = 400\nregion \
         = { rho = 0.4, M = 12, selection = 'optimal' }\nsolver.time_limit = 3\nconstraints = [{ \
         on = 'joint', A = { distribution = 'normal', std = 1 }, upper = 3 }]",
    );
    let best = desk.json("solve s.toml");
    let first = desk.json("solve s.toml --selection multipliers");
    assert!(
        number(&best["selection"]["gap"]) > 0.0
            && number(&best["selection"]["gap"]) <= number(&first["selection"]["gap"])
    );
    mentions(&best["warnings"].to_string(), &["stopped at its limit"]);
}

#[test]
fn help_has_an_example_for_each_command() {
    let desk = Desk::new();
    for command in [
        "init",
        "check",
        "solve",
        "certify",
        "plan",
        "verify",
        "report",
        "sweep",
        "validate",
        "merge",
        "schema",
        "completions",
    ] {
        mentions(
            &desk.run(&format!("{command} --help")),
            &["Example", &format!("gne-robust {command}")],
        );
    }
    mentions(&desk.run("completions bash"), &["--selection"]);
    let schema: serde_json::Value = serde_json::from_str(&desk.run("schema")).unwrap();
    assert!(
        schema["$defs"]["RegionKeys"]["properties"]["rho"].is_object()
            && schema["additionalProperties"] == false
    );
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Desk::new()
        .command("schema")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn a_single_agent_at_its_caps_is_exactly_there() {
    let caps: Vec<f64> = (0..24).map(|hour| f64::from(1000 + 37 * hour)).collect();
    let desk = Desk::with_cap(24, &format!("{caps:?}"));
    let result = desk.json("solve s.toml --set game.agents=1");
    assert_eq!(result["equilibrium"]["aggregate"], serde_json::json!(caps));
}
