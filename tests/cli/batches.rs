use crate::{Desk, mentions, number};

const SWEEP: &str = "sweep s.toml -M 0..2,all --rho 10,35 --samples 100,300 --seed 1,2";

#[test]
fn a_sweep_matches_single_solves_and_keeps_infeasible_points() {
    let desk = Desk::with_config("paper");
    let sweep = desk.json(SWEEP);
    assert_eq!(desk.read("gne-out/sweep.csv").lines().count(), 33);
    let points = sweep["points"].as_array().unwrap();
    assert!(points.iter().any(|point| point["status"] == "infeasible"));
    for point in points
        .iter()
        .filter(|point| point["status"] == "solved")
        .step_by(3)
    {
        let alone = desk.json(&format!(
            "solve s.toml -M {} --rho {} --samples {} --seed {}",
            point["M"].to_string().trim_matches('"'),
            point["rho"],
            point["K"],
            point["seed"]
        ));
        assert!(
            (number(&point["social_cost"]) - number(&alone["equilibrium"]["social_cost"])).abs()
                < 1e-9
        );
        assert_eq!(
            point["epsilon_a_priori"],
            alone["certificates"]["a_priori"]["epsilon"]
        );
        assert_eq!(
            point["epsilon_simultaneous"],
            desk.json(&format!("certify --beta {}", 1e-6 / 32.0))["a_priori"]["epsilon"]
        );
    }
    let shares: Vec<f64> = points[..3]
        .iter()
        .map(|point| number(&point["volume_share"]))
        .collect();
    assert!(
        shares
            .iter()
            .zip([1.0, 0.5, 0.25])
            .all(|(got, wanted)| (got - wanted).abs() < 1e-9),
        "{shares:?}"
    );
    assert!(
        number(&points[0]["price_of_robustness"]) > 1.0
            && number(&points[3]["price_of_robustness"]).abs() < 1e-9
    );
}

#[test]
fn a_sweep_names_the_cheapest_point_that_meets_a_risk() {
    let desk = Desk::with_config("paper");
    mentions(
        &desk.run("sweep s.toml -M 0..4 --epsilon 0.022"),
        &["cheapest point that meets epsilon = 0.022 is M = 0."],
    );
    desk.fails(
        5,
        "sweep s.toml -M 0..4 --epsilon 0.001",
        &["No point meets"],
    );
}

#[test]
fn a_target_sets_k_for_the_point_that_needs_most() {
    for (config, count, list, neediest) in [
        ("paper", "count = 1000", "0,all", "all"),
        ("paper", "count = 1000", "all,0", "all"),
        ("market", "count = 2000", "2,all,0", "2"),
    ] {
        let desk = Desk::with_config(config);
        desk.replace("s.toml", count, "");
        let needed = &desk.json(&format!("plan s.toml -M {neediest} --epsilon 0.05"))["samples"];
        let sweep = desk.json(&format!(
            "sweep s.toml -M {list} --set certificate.epsilon=0.05"
        ));
        for point in sweep["points"].as_array().unwrap() {
            assert_eq!(&point["K"], needed, "{config} {list}");
            assert!(
                point["epsilon_a_priori"]
                    .as_f64()
                    .is_none_or(|epsilon| epsilon <= 0.05),
                "{point}"
            );
        }
    }
}

#[test]
fn a_swept_list_replaces_whatever_the_file_holds() {
    let desk = Desk::with_config("paper");
    desk.replace("s.toml", "\nM = 1", "\nM = \"swept\"");
    assert_eq!(desk.json("sweep s.toml -M 0,1")["points"][1]["M"], 1);
    desk.fails(2, "sweep s.toml --rho 5,10", &["region.M"]);
}

#[test]
fn shards_merge_into_the_same_bytes_as_one_run() {
    for (command, files) in [
        (SWEEP, ["sweep.csv", "sweep.json", "report.html"]),
        (
            "validate s.toml --trials 20 --samples 50",
            ["trials.csv", "validate.json", "report.html"],
        ),
    ] {
        let desk = Desk::with_config("paper");
        desk.run(&format!("{command} --out whole"));
        [1, 3].iter().for_each(|shard| {
            drop(desk.run(&format!(
                "{command} --shard {shard}/3 --out parts --threads {shard}"
            )))
        });
        desk.fails(2, "merge parts", &["missing", "2/3"]);
        desk.run(&format!("{command} --shard 2/3 --out odd --beta 0.01"));
        desk.fails(2, "merge parts odd", &["do not match"]);
        desk.run(&format!("{command} --shard 2/3 --out late"));
        desk.fails(2, "merge parts late late", &["both shard 2"]);
        desk.run("merge parts late");
        files.iter().for_each(|file| {
            assert!(
                desk.read(&format!("whole/{file}")) == desk.read(&format!("gne-out/{file}")),
                "{file}"
            )
        });
    }
}

#[test]
fn an_interrupted_run_resumes() {
    let desk = Desk::with_config("paper");
    let command = "validate s.toml --trials 400 --samples 50 --threads 1";
    let mut run = desk.command(command).spawn().unwrap();
    let journal_size = || {
        std::fs::read_dir(desk.path("gne-out"))
            .ok()?
            .next()?
            .ok()?
            .metadata()
            .ok()
            .map(|file| file.len())
    };
    while journal_size().unwrap_or(0) < 2000 && run.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    run.kill().and_then(|()| run.wait()).unwrap();
    mentions(&desk.exits(0, command).1, &["resuming"]);
    desk.run(&format!("{command} --out whole"));
    assert!(desk.read("whole/trials.csv") == desk.read("gne-out/trials.csv"));
}

#[cfg(unix)]
#[test]
#[ignore = "needs GNU parallel; .ci/run runs it"]
fn shards_run_under_gnu_parallel() {
    let desk = Desk::with_config("paper");
    assert!(
        desk.shell(&format!(
            "parallel gne-robust {SWEEP} --shard {{}}/4 --out shards ::: 1 2 3 4; gne-robust \
             merge shards"
        ))
        .status
        .success()
    );
    desk.run(&format!("{SWEEP} --out whole"));
    assert!(desk.read("whole/sweep.json") == desk.read("gne-out/sweep.json"));
}
