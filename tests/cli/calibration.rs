//! Limits that are calibrated to a chosen risk.

use crate::{Desk, mentions, number, uniforms};
use gne_robust::{Control, Overrides, Scenario, Stage};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const ENTRIES: usize = 12;
const RHO: f64 = 1e-7;
const SAMPLES: usize = 300;

/// From 1e-4 to 1e7.
fn size(entry: usize) -> f64 {
    10f64.powi(entry as i32 - 4)
}

/// One agent, whose entries lie between two sampled sides less a sampled base.
struct Band {
    desk: Desk,
    /// For each sample, the room above and then below each entry, as bounds on x and on −x.
    bounds: Vec<Vec<f64>>,
    /// Where the agent would like to be.
    wish: Vec<f64>,
}

impl Band {
    fn new(seed: u64) -> Self {
        let mut draws = uniforms(seed);
        let mut table = |level: f64| -> Vec<Vec<f64>> {
            let mut line = || {
                // The last entry never varies.
                let spread = |entry: usize| if entry + 1 < ENTRIES { 0.2 } else { 0.0 };
                let value =
                    |entry| size(entry) * (level + spread(entry) * draws.next().unwrap().powi(3));
                (0..ENTRIES).map(value).collect()
            };
            (0..SAMPLES).map(|_| line()).collect()
        };
        let (upper, base) = (table(2.1), table(0.7));
        let lower: Vec<f64> = (0..ENTRIES).map(|entry| -0.3 * size(entry)).collect();
        // A third of the entries press on each side, and the rest on neither.
        let wish: Vec<f64> = (0..ENTRIES)
            .map(|entry| [0.1, -5.0, 5.0][entry % 3] * size(entry))
            .collect();
        let desk = Desk::new();
        for (name, lines) in [("upper.csv", &upper), ("base.csv", &base)] {
            let line = |line: &Vec<f64>| format!("{line:?}\n").replace(['[', ']', ' '], "");
            desk.write(name, lines.iter().map(line).collect::<String>());
        }
        let h: Vec<f64> = wish.iter().map(|wish| -wish).collect();
        desk.write(
            "s.toml",
            format!(
                "game = {{ kind = 'quadratic', sizes = [{ENTRIES}], H = 1, h = {h:?} }}
                region = {{ rho = {RHO:e}, norm = inf }}
                certificate = {{ method = 'calibrated', epsilon = 0.2, beta = 0.01 }}
                [[constraints]]
                name = 'band'
                on = 'joint'
                lower = {lower:?}
                upper = {{ samples = 'upper.csv' }}
                base = {{ samples = 'base.csv' }}"
            ),
        );
        let bounds = upper.iter().zip(&base).map(|(upper, base)| {
            let above = (0..ENTRIES).map(|entry| upper[entry] - base[entry]);
            above
                .chain((0..ENTRIES).map(|entry| base[entry] - lower[entry]))
                .collect()
        });
        Self {
            desk,
            bounds: bounds.collect(),
            wish,
        }
    }

    /// The plan at a margin in closed form, and the test samples that cut it. None if no plan fits.
    fn plan_at(&self, margin: f64) -> Option<(Vec<f64>, usize)> {
        let planned = |row: usize| {
            let fitting: Vec<f64> = self.bounds.iter().step_by(3).map(|own| own[row]).collect();
            let first = fitting[0];
            let shift =
                fitting.iter().map(|value| value - first).sum::<f64>() / fitting.len() as f64;
            let squares: f64 = fitting
                .iter()
                .map(|value| (value - first - shift).powi(2))
                .sum();
            first + shift - margin * (squares / (fitting.len() - 1) as f64).sqrt()
        };
        let planned: Vec<f64> = (0..2 * ENTRIES).map(planned).collect();
        let entry = |j: usize| {
            let (least, most) = (RHO - planned[ENTRIES + j], planned[j] - RHO);
            (least <= most).then(|| self.wish[j].clamp(least, most))
        };
        let x: Vec<f64> = (0..ENTRIES).map(entry).collect::<Option<_>>()?;
        let reach = |row: usize| {
            (RHO + if row < ENTRIES {
                x[row]
            } else {
                -x[row - ENTRIES]
            })
            .min(planned[row])
        };
        let is_cut =
            |&k: &usize| k % 3 != 0 && (0..2 * ENTRIES).any(|row| self.bounds[k][row] < reach(row));
        let cuts = (0..SAMPLES).filter(is_cut).count();
        Some((x, cuts))
    }
}

/// The largest D with P(Bin(trials, epsilon) ≤ D) ≤ beta, term by term.
fn allowed(trials: usize, epsilon: f64, beta: f64) -> usize {
    let mut term = (1.0 - epsilon).powi(trials as i32);
    let mut sum = term;
    let mut cuts = 0;
    while sum <= beta {
        term *= (trials - cuts) as f64 / (cuts + 1) as f64 * epsilon / (1.0 - epsilon);
        sum += term;
        cuts += 1;
    }
    cuts - 1
}

#[test]
fn the_plan_is_the_last_to_pass_when_every_margin_is_tried_in_turn() {
    for (seed, epsilon, flags) in [
        (1, 0.2, ""),
        (2, 0.05, "-M 0 --threads 1"),
        (3, 0.6, ""),
        (4, 0.1, "--selection staged"),
    ] {
        let band = Band::new(seed);
        let most = allowed(200, epsilon, 0.01);
        let margins = (0..=400).rev().map(|step| f64::from(step) / 20.0);
        let feasible = margins.filter_map(|margin| Some((margin, band.plan_at(margin)?)));
        let (margin, (x, cuts)) = feasible
            .take_while(|(_, plan)| plan.1 <= most)
            .last()
            .unwrap();

        let result = band.desk.json(&format!(
            "solve s.toml --set certificate.epsilon={epsilon} {flags}"
        ));
        let certificates = &result["certificates"];
        let test = json!({ "epsilon": epsilon, "margin": margin, "fitted": 100, "tested": 200, "cuts": cuts, "allowed": most });
        assert_eq!(certificates["calibrated"], test);
        assert!(certificates["quoted"] == "calibrated" && certificates["epsilon"] == epsilon);
        assert!(
            ["a_priori", "support", "a_posteriori"]
                .iter()
                .all(|other| certificates[other].is_null())
        );
        for (entry, wanted) in x.iter().enumerate() {
            assert!(
                (number(&result["region"]["centre"][entry]) - wanted).abs() < 1e-9 * size(entry)
            );
        }
        band.desk.run("verify --solve");
    }
}

#[test]
fn another_beta_gives_the_clopper_pearson_bound_at_the_cuts_that_were_allowed() {
    let desk = Band::new(5).desk;
    desk.run("solve s.toml --set samples.holdout=30");
    desk.run("report");
    assert_eq!(desk.json("certify --beta 0.1")["epsilon"], 0.2);
    let surer = desk.json("certify --beta 1e-6");
    let (epsilon, most) = (number(&surer["epsilon"]), allowed(180, 0.2, 0.01));
    assert!(allowed(180, epsilon, 1e-6) == most && allowed(180, epsilon - 1e-6, 1e-6) < most);
    assert_eq!(surer["holdout"]["samples"], 30);
    assert_eq!(desk.json("certify --epsilon 0.15")["target"]["met"], false);
}

#[test]
fn a_row_that_never_varies_is_not_cut_though_the_plan_lies_on_it() {
    let desk = Desk::with_cap(
        12,
        "{ distribution = 'discrete', values = [[0.1, 0.2, 0.3, 0.7, 1.1, 1.3, 1.7, 1.9, 2.3, 2.9, 3.1, 3.7]] }",
    );
    let base = "--set constraints.cap.base={distribution='discrete',values=[-77.7]}";
    let keys = "--set certificate.method=calibrated --set certificate.epsilon=0.2 --rho 0";
    let test = &desk.json(&format!("solve s.toml {keys} {base}"))["certificates"]["calibrated"];
    assert!(test["margin"] == 0.0 && test["cuts"] == 0);
}

#[test]
fn margins_whose_outcome_is_known_are_not_solved() {
    let desk = Desk::with_cap(10, "{ distribution = 'normal', mean = 100, std = 1 }");
    let solves = |wish: &str| {
        let count = Arc::new(AtomicUsize::new(0));
        let counter = count.clone();
        let control = Control::new().on_progress(move |progress| {
            let begins = progress.stage == Stage::Solving && progress.done == 0;
            counter.fetch_add(begins.into(), Ordering::Relaxed);
        });
        let keys = Overrides::new().set("game.d", wish);
        let scenario = Scenario::from_file_with(desk.path("s.toml"), &keys).unwrap();
        let solution = scenario
            .calibrate(0.2)
            .samples(600)
            .control(control)
            .solve()
            .unwrap();
        let test = solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .calibrated
            .unwrap();
        (count.load(Ordering::Relaxed), test.margin)
    };
    // Where every limit binds, the first margin that could fail does.
    assert!(matches!(solves("-1e5"), (2, 2.0..3.0)));
    // Where none does, all lower margins give the first plan.
    assert_eq!(solves("-10"), (2, 0.0));
}

#[test]
fn a_forged_test_is_found() {
    let desk = Band::new(6).desk;
    let result = desk.json("solve s.toml");
    for (key, value) in [
        ("margin", json!(1.0)),
        ("cuts", json!(0)),
        ("allowed", json!(1)),
        ("epsilon", json!(0.01)),
    ] {
        let mut forged: Value = result.clone();
        forged["certificates"]["calibrated"][key] = value;
        desk.write("gne-out/result.json", forged.to_string());
        desk.exits(5, "verify");
        desk.exits(5, "certify");
    }
    // With the data gone, the counts must still agree with the scenario.
    std::fs::remove_file(desk.path("base.csv")).unwrap();
    desk.fails(5, "certify", &["certificates.calibrated"]);
}

#[test]
fn plan_gives_the_fewest_samples_that_a_solve_takes() {
    let desk = Desk::with_cap(10, "{ distribution = 'normal', mean = 100, std = 1 }");
    let flags = "s.toml --set certificate.method=calibrated --beta 1e-3";
    // 66 test samples are the fewest with 0.9^66 below 1e-3.
    assert_eq!(
        desk.json(&format!("plan {flags} --epsilon 0.1"))["samples"],
        99
    );
    let solve = format!("solve {flags} --set certificate.epsilon=0.1");
    let certificates = &desk.json(&solve)["certificates"];
    assert!(certificates["K"] == 99 && certificates["calibrated"]["allowed"] == 0);
    desk.fails(
        2,
        &format!("{solve} --samples 98"),
        &["98 samples", "at least 99"],
    );
    mentions(
        &desk.run(&solve.replace("solve", "check")),
        &["33 samples fit the limits, 66 test them"],
    );
    desk.fails(
        2,
        &format!("solve {flags} --samples 99"),
        &["certificate.epsilon", "missing"],
    );
    desk.fails(
        2,
        &format!("{solve} --samples 99 --discard 1"),
        &["samples are discarded"],
    );
    let random = "--set constraints.cap.A={distribution='normal',mean=1,std=1}";
    desk.fails(2, &format!("{solve} {random}"), &["the normals are random"]);
}

#[test]
fn limits_that_leave_little_room_give_the_safest_plan_that_fits_or_a_refusal() {
    let desk = Desk::with_cap(10, "{ distribution = 'normal', mean = 100, std = 1 }");
    let keys = "s.toml --set certificate.method=calibrated --set certificate.epsilon=0.2 --samples 600 --beta 0.01";
    let margin = |lower: &str| {
        let result = desk.json(&format!("solve {keys} --set local.lower={lower}"));
        number(&result["certificates"]["calibrated"]["margin"])
    };
    // Only the first entry binds, so lower margins pass than the samples alone would show.
    desk.replace(
        "s.toml",
        "d = -1e5",
        "d = [-1e5, -9, -9, -9, -9, -9, -9, -9, -9, -9]",
    );
    assert_eq!(margin("[98,0,0,0,0,0,0,0,0,0]"), margin("0"));

    let tight = format!("solve {keys} --set local.lower=99.2");
    desk.fails(
        5,
        &tight,
        &["no plan meets epsilon = 0.2", "of the 400 test samples"],
    );
    desk.fails(
        5,
        &format!("{tight} --best-effort"),
        &["has no certificate"],
    );
    desk.run("verify");
    desk.fails(
        3,
        &format!("solve {keys} --set local.lower=101"),
        &["at a margin of 0", "No margin fits"],
    );

    let sweep = desk.json(&format!(
        "sweep {keys} --vary local.lower=0,99.2,101 -M 0,2"
    ));
    let points = sweep["points"].as_array().unwrap();
    let statuses: Vec<&Value> = points
        .iter()
        .step_by(2)
        .map(|point| &point["status"])
        .collect();
    assert_eq!(
        json!(statuses),
        json!(["solved", "risk-not-met", "infeasible"])
    );
    assert!(points[0]["margin"] == margin("0") && points[0]["epsilon_calibrated"] == 0.2);
    assert!(number(&points[0]["epsilon_simultaneous"]) > 0.2);
}

#[test]
fn the_bound_is_exceeded_in_no_more_than_beta_of_the_trials() {
    let drawn = Desk::with_cap(20, "{ distribution = 'student-t', df = 5, offset = 100 }");
    for (desk, flags) in [(&drawn, "-M 2 --samples 150"), (&Band::new(7).desk, "")] {
        let keys = "--set certificate.method=calibrated --set certificate.epsilon=0.2 --beta 0.2";
        let record = desk.json(&format!("validate s.toml {keys} --trials 100 {flags}"));
        assert!(record["solved"] == 100 && record["a_priori"].is_null());
        // The test is nearly exact, so a plan that was merely cautious would fail here too.
        assert!(
            (0.03..0.3).contains(&number(&record["calibrated"]["share"])),
            "{record}"
        );
    }
}
