use crate::{Desk, project};
use gne_robust::{
    Control, Error, Method, Norm, Overrides, Progress, Rule, Scenario, Stage, StoredResult,
    SweepGrid,
};
use gne_robust::{Game, PseudoGradient};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

type Heard = Arc<Mutex<Vec<Progress>>>;

/// A control that keeps what it hears, and cancels when `stop` says so.
fn listening(stop: impl Fn(&[Progress]) -> bool + Send + Sync + 'static) -> (Control, Heard) {
    let control = Control::new();
    let stopper = control.clone();
    let heard = Heard::default();
    let kept = heard.clone();
    let listener = move |progress: Progress| {
        let mut kept = kept.lock().unwrap();
        kept.push(progress);
        if stop(&kept) {
            stopper.cancel();
        }
    };
    (control.on_progress(listener), heard)
}

fn config(name: &str) -> Scenario {
    Scenario::from_file(project(&format!("configs/{name}.toml"))).unwrap()
}

#[test]
fn a_solve_reports_its_stages_in_order_and_counts_its_iterations() {
    let (control, heard) = listening(|_| false);
    let solution = config("ev").control(control).solve().unwrap();
    let heard = heard.lock().unwrap();
    let mut stages: Vec<Stage> = heard.iter().map(|progress| progress.stage).collect();
    stages.dedup();
    assert_eq!(
        stages,
        [
            Stage::Reading,
            Stage::Sampling,
            Stage::Solving,
            Stage::Certifying
        ]
    );
    let iterations = serde_json::json!(solution.record())["solver"]["iterations"]
        .as_u64()
        .unwrap();
    let solving = heard
        .iter()
        .filter(|progress| progress.stage == Stage::Solving);
    assert!(
        solving
            .map(|progress| progress.done as u64)
            .eq(0..=iterations)
    );
}

#[test]
fn a_solve_that_is_cancelled_at_any_step_gives_no_weaker_result() {
    let infeasible = config("paper").ball(1e3, Norm::One);
    let scenarios = [
        config("ev"),
        config("formula"),
        config("paper").method(Method::PrimalDual),
        config("market")
            .samples(60)
            .relax(2)
            .selection(Rule::Optimal),
        infeasible,
    ];
    for scenario in scenarios {
        let (control, heard) = listening(|_| false);
        drop(scenario.clone().control(control).solve());
        let steps = heard.lock().unwrap().len();
        for step in (1..=steps).rev().step_by(steps.div_ceil(20)) {
            let (control, _) = listening(move |heard| heard.len() == step);
            let outcome = scenario.clone().control(control).solve();
            assert_eq!(
                outcome.unwrap_err(),
                Error::Cancelled,
                "step {step} of {steps}"
            );
        }
    }
}

#[test]
fn another_thread_stops_a_pass_over_billions_of_samples() {
    let overrides = Overrides::new().set("samples.count", "1e10");
    let scenario = Scenario::from_file_with(project("configs/ev.toml"), &overrides).unwrap();
    let (has_begun, begun) = std::sync::mpsc::channel();
    let control = Control::new().on_progress(move |progress| {
        if progress.stage == Stage::Sampling {
            has_begun.send(()).unwrap();
        }
    });
    let scenario = scenario.control(control.clone());
    // In a pool of its own, so that it keeps no other test waiting.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let solver = std::thread::spawn(move || pool.install(|| scenario.solve()));
    begun.recv().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(50));
    control.cancel();
    assert_eq!(solver.join().unwrap().unwrap_err(), Error::Cancelled);
}

#[test]
fn a_cancelled_sweep_resumes_to_the_same_result() {
    let desk = Desk::new();
    let scenario = config("paper").holdout(0);
    let grid = SweepGrid::new()
        .relaxed(0..10)
        .rhos((1..=3).map(|step| 0.01 * f64::from(step)));
    let (control, _) = listening(|heard| heard.last().is_some_and(|progress| progress.done == 3));
    // On one thread, so that no machine has begun every point before the third has ended.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let cancelled = scenario.clone().control(control);
    let outcome = pool.install(|| cancelled.sweep_in(&grid, desk.path("out")));
    assert_eq!(outcome.unwrap_err(), Error::Cancelled);
    assert!(!desk.path("out/sweep.json").exists());

    let (control, heard) = listening(|_| false);
    let resumed = scenario
        .clone()
        .control(control)
        .sweep_in(&grid, desk.path("out"))
        .unwrap();
    assert_eq!(resumed.record(), scenario.sweep(&grid).unwrap().record());
    let heard = heard.lock().unwrap();
    let kept = heard
        .iter()
        .find(|progress| progress.stage == Stage::Resuming)
        .unwrap()
        .done;
    assert_eq!(kept, 3);
    let solves = heard
        .iter()
        .filter(|progress| progress.stage == Stage::Solving && progress.done > 0);
    assert!(
        solves
            .map(|progress| progress.total)
            .eq(vec![Some(30 - kept); 30 - kept])
    );
}

#[test]
fn every_other_call_can_be_cancelled() {
    let desk = Desk::with_config("paper");
    desk.run("solve s.toml");
    let control = Control::new();
    control.cancel();
    let stored = StoredResult::new(desk.path("gne-out")).control(control.clone());
    let scenario = config("paper").control(control);
    let outcomes = [
        stored.verify().map(drop),
        stored.certify(None, None).map(drop),
        stored.report(None).map(drop),
        scenario.plan(Some(0.1)).map(drop),
        scenario.describe().map(drop),
    ];
    assert_eq!(outcomes, [const { Err(Error::Cancelled) }; 5]);

    let (control, _) = listening(|heard| heard.last().is_some_and(|progress| progress.done == 1));
    assert_eq!(
        config("paper")
            .control(control)
            .validate(10_000)
            .unwrap_err(),
        Error::Cancelled
    );
}

fn with_time_limit(text: &str) -> Error {
    Scenario::from_toml(&format!("solver.time_limit = 0.3\n{text}"))
        .unwrap()
        .solve()
        .unwrap_err()
}

/// Without the limit, each of these takes many minutes.
#[test]
fn the_time_limit_ends_facet_tests_and_passes_over_the_samples() {
    let game = "game = { kind = 'quadratic', sizes = [12], H = 1, h = -3 }";
    let nearly_parallel = "A = { distribution = 'normal', mean = 1, std = 0.01 }\nupper = 1";
    let fixed = "A = 1\nupper = { distribution = 'uniform', low = 1, high = 2 }";
    for (samples, rows) in [
        ("count = 200000", nearly_parallel),
        ("count = 1e10", fixed),
        ("count = 10, holdout = 1e10", fixed),
    ] {
        let region = "region = { rho = 0.5, norm = 1, M = 'all' }";
        let error = with_time_limit(&format!(
            "{game}\n{region}\nsamples = {{ {samples} }}\n[[constraints]]\non = 'joint'\n{rows}"
        ));
        assert!(
            error.to_string().contains("the time ran out"),
            "{samples}: {error}"
        );
        assert_eq!(error.exit_code(), 4);
    }
}

/// The equilibrium is found at once. Choosing the one of least norm takes many minutes.
#[test]
fn the_time_limit_ends_the_choice_among_the_equilibria_of_a_flat_game() {
    let scenario = Scenario::from_toml(
        "local = { lower = 0, upper = 7, total = 500 }
         constraints = [{ on = 'aggregate', upper = { distribution = 'uniform', low = 6, high = 9 } }]
         samples.count = 10
         region.rho = 1
         solver.time_limit = 4
         [game]
         kind = 'aggregative'
         equilibrium = 'wardrop'
         agents = 1000
         dimension = 768
         C = 0
         d = 1
         linear = { distribution = 'uniform', low = 0, high = 1 }",
    );
    let error = scenario.unwrap().solve().unwrap_err();
    assert!(error.to_string().contains("the time ran out"), "{error}");
}

#[test]
fn the_tests_of_a_game_stop_when_they_are_cancelled() {
    struct Impatient(Control, Arc<AtomicUsize>);
    impl PseudoGradient for Impatient {
        fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
            gradient.copy_from_slice(x);
        }

        fn jacobian(&self, _: &[f64], _: &mut [f64]) -> bool {
            self.0.cancel();
            self.1.fetch_add(1, Ordering::Relaxed);
            false
        }
    }
    let control = Control::new();
    let jacobians = Arc::new(AtomicUsize::new(0));
    let game = Game::custom(&[3], Impatient(control.clone(), jacobians.clone()));
    let scenario = Scenario::new(game).bounds(-1.0, 1.0).control(control);
    assert_eq!(scenario.solve().unwrap_err(), Error::Cancelled);
    // The tests take two dozen.
    assert!(jacobians.load(Ordering::Relaxed) <= 3);
}
