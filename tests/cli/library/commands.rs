use crate::Desk;
use gne_robust::{
    CertificateKind, Counts, Error, Merged, Overrides, Plan, Relaxation, Scenario, Shard,
    SolveStatus, StoredResult, SweepGrid, merge,
};
use serde_json::json;

fn market() -> (Desk, Scenario) {
    let desk = Desk::with_config("market");
    let scenario = Scenario::from_file(desk.path("s.toml")).unwrap();
    (desk, scenario)
}

fn same_files(desk: &Desk, folder: &str, names: &[&str]) {
    for name in names {
        assert_eq!(
            desk.read(&format!("{folder}/{name}")),
            desk.read(&format!("gne-out/{name}")),
            "{name}"
        );
    }
}

#[test]
fn solve_certify_verify_and_report_give_what_their_commands_do() {
    let (desk, scenario) = market();
    let printed = desk.run("solve s.toml -M 2 --samples 300 --seed 5 --trace");
    let solution = scenario
        .relax(2)
        .samples(300)
        .seed(5)
        .solve_with_trace()
        .unwrap();
    assert_eq!(printed, format!("{solution}Written to gne-out.\n"));
    solution.write(desk.path("own")).unwrap();
    same_files(
        &desk,
        "own",
        &["equilibrium.csv", "region.csv", "trace.csv"],
    );

    let stored = StoredResult::new(desk.path("own"));
    let restated = desk.json("certify --beta 1e-3 --epsilon 0.2");
    assert_eq!(
        json!(solution.certify(Some(1e-3), Some(0.2)).unwrap()),
        restated
    );
    assert_eq!(
        json!(stored.certify(Some(1e-3), Some(0.2)).unwrap().certificates),
        restated
    );

    let verified = stored.verify().unwrap();
    assert_eq!(verified.x(), solution.x());
    assert_eq!(verified.facets(), solution.facets());

    desk.run("report --slice 1,2");
    let report = solution.report(Some([0, 1])).unwrap();
    assert_eq!(report.html(), desk.read("gne-out/report.html"));
    assert_eq!(stored.report(Some([0, 1])).unwrap().html(), report.html());
    let names: Vec<&str> = report.figures().map(|(name, _)| name).collect();
    assert!(names.contains(&"result-region.svg"));
    same_files(&desk, "own", &names);
}

#[test]
fn check_plan_and_the_calculator_give_what_their_commands_do() {
    let (desk, scenario) = market();
    let overrides = Overrides::new().set("region.norm", "inf");
    let changed = Scenario::from_file_with(desk.path("s.toml"), &overrides).unwrap();
    assert_eq!(
        json!(changed.describe().unwrap()),
        desk.json("check s.toml --set region.norm=inf")
    );
    assert_eq!(
        scenario.plan(Some(0.03)).unwrap().to_string(),
        desk.run("plan s.toml --epsilon 0.03")
    );
    // In one dimension K is ln β / ln(1 − ε), rounded up.
    assert_eq!(
        Plan::for_dimension(1, 0.01, Some(1e-3)).unwrap().samples,
        688
    );
    let bounds = Counts::new(500)
        .dimension(10)
        .compression(4)
        .certify(None, Some(0.1))
        .unwrap();
    assert_eq!(
        json!(bounds),
        desk.json("certify --samples 500 --dimension 10 --compression 4 --epsilon 0.1")
    );
}

#[test]
fn a_sweep_is_the_same_in_memory_in_a_folder_and_in_shards() {
    let (desk, scenario) = market();
    let printed =
        desk.run("sweep s.toml -M 0,1,all --rho 0.1,1e6 --samples 60,90 --seed 3,4 --epsilon 0.4");
    let grid = SweepGrid::new()
        .relaxed([Relaxation::NONE, Relaxation::AtMost(1), Relaxation::All])
        .rhos([0.1, 1e6])
        .samples([60, 90])
        .seeds([3, 4])
        .target(0.4);
    let sweep = scenario.sweep(&grid).unwrap();
    assert_eq!(printed, format!("{sweep}Written to gne-out.\n"));
    assert_eq!(sweep.verdict(), Ok(()));
    assert_eq!(sweep.record().points[3].status, SolveStatus::Infeasible);
    let cheapest = sweep.record().cheapest().unwrap();
    assert!(cheapest.epsilon_simultaneous <= Some(0.4));

    sweep.write(desk.path("memory")).unwrap();
    scenario.sweep_in(&grid, desk.path("folder")).unwrap();
    let shards = [1, 2, 3].map(|number| {
        scenario
            .sweep_shard(&grid, Shard::new(number, 3).unwrap(), desk.path("shards"))
            .unwrap()
    });
    merge(&shards).unwrap().write(desk.path("merged")).unwrap();
    for folder in ["memory", "folder", "merged"] {
        same_files(&desk, folder, &["sweep.json", "sweep.csv", "report.html"]);
    }
}

#[test]
fn a_validation_is_the_same_in_memory_in_a_folder_and_in_shards() {
    let desk = Desk::with_config("paper");
    let scenario = Scenario::from_file(desk.path("s.toml")).unwrap();
    let printed = desk.run("validate s.toml --trials 9 --samples 80 --beta 0.1");
    let scenario = scenario.samples(80).beta(0.1);
    let validation = scenario.validate(9).unwrap();
    assert_eq!(printed, format!("{validation}Written to gne-out.\n"));
    assert_eq!(validation.verdict(), Ok(()));
    let exceeded = validation
        .trials()
        .iter()
        .filter(|trial| trial.risk > trial.epsilon_of(CertificateKind::APriori));
    assert_eq!(
        validation
            .record()
            .tally(CertificateKind::APriori)
            .unwrap()
            .exceeded,
        exceeded.count() as u64
    );

    scenario.validate_in(9, desk.path("folder")).unwrap();
    same_files(
        &desk,
        "folder",
        &["validate.json", "trials.csv", "report.html"],
    );
    for number in 1..=2 {
        scenario
            .validate_shard(9, Shard::new(number, 2).unwrap(), desk.path("shards"))
            .unwrap();
    }
    let Merged::Validation(merged) = merge([desk.path("shards")]).unwrap() else {
        panic!("these are trials")
    };
    assert_eq!(merged.record(), validation.record());
}

#[test]
fn an_argument_out_of_range_is_refused() {
    let (_desk, scenario) = market();
    let solution = scenario.solve().unwrap();
    let refused = |flag: &str, outcome: Result<(), Error>| match outcome {
        Err(Error::Input(message)) if message.contains(flag) => {}
        other => panic!("{flag}: {other:?}"),
    };
    for bad in [0.0, 1.0, -0.1, f64::NAN, f64::INFINITY] {
        refused("--beta", solution.certify(Some(bad), None).map(drop));
        refused("--epsilon", solution.certify(None, Some(bad)).map(drop));
        refused(
            "--beta",
            Counts::new(9)
                .dimension(1)
                .certify(Some(bad), None)
                .map(drop),
        );
        refused("--epsilon", scenario.plan(Some(bad)).map(drop));
        refused("--beta", Plan::for_dimension(2, 0.1, Some(bad)).map(drop));
        refused(
            "--epsilon",
            scenario.sweep(&SweepGrid::new().target(bad)).map(drop),
        );
    }
    refused(
        "--rho",
        scenario
            .sweep(&SweepGrid::new().rhos([1.0, f64::NAN]))
            .map(drop),
    );
    refused(
        "samples.count",
        scenario.sweep(&SweepGrid::new().samples([5, 0])).map(drop),
    );
    refused("--slice", solution.report(Some([0, 99])).map(drop));
    refused("--slice", solution.report(Some([1, 1])).map(drop));
    refused("--trials", scenario.validate(0).map(drop));
    refused("no bound", Counts::new(9).certify(None, None).map(drop));
    assert!(Shard::new(0, 2).or(Shard::new(3, 2)).is_none());
}

#[test]
fn an_unmet_target_is_a_result_with_a_verdict() {
    let (_desk, scenario) = market();
    let scenario = scenario.samples(50);
    let solution = scenario.clone().target(1e-3).solve().unwrap();
    assert!(matches!(solution.verdict(), Err(Error::Check(_))));
    let sweep = scenario.sweep(&SweepGrid::new().target(1e-3)).unwrap();
    assert!(matches!(sweep.verdict(), Err(Error::Check(_))));
}
