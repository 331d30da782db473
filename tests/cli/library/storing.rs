use super::{HOURS, fleet, limits};
use crate::{Desk, independent, mentions};
use gne_robust::{
    Constraint, Error, Game, Norm, PseudoGradient, Scenario, Shard, StoredResult, SweepGrid,
    Values, merge,
};

#[test]
fn a_result_from_samples_in_memory_is_verified_wherever_it_is_moved() {
    let desk = Desk::new();
    let upper = Values::sample_array(&limits(1));
    let scenario = fleet(upper.clone())
        .constraint(
            Constraint::on_aggregate()
                .lower(Values::sample_array(&(limits(2) / 100.0)))
                .upper(upper),
        )
        .relax(2)
        .holdout(40);
    let solution = scenario.solve().unwrap();
    solution.write(desk.path("first")).unwrap();
    std::fs::rename(desk.path("first"), desk.path("gne-out")).unwrap();

    // The table that two constraints share is stored once.
    mentions(&desk.run("verify"), &["2 data files", "160 samples"]);
    desk.run("report");
    let stored = StoredResult::new(desk.path("gne-out"));
    assert!(stored.certify(None, None).unwrap().verified);
    stored.verify().unwrap().write(desk.path("copy")).unwrap();
    assert_eq!(
        desk.read("copy/result.json"),
        desk.read("gne-out/result.json")
    );
    desk.run("verify copy");

    std::fs::copy(
        desk.path("copy/samples-2.npy"),
        desk.path("copy/samples-1.npy"),
    )
    .unwrap();
    desk.fails(5, "verify copy", &["samples-1.npy has changed"]);
    assert!(
        !StoredResult::new(desk.path("copy"))
            .certify(None, None)
            .unwrap()
            .verified
    );
}

#[test]
fn stored_samples_are_replaced_with_their_result_and_no_other_file_is() {
    let desk = Desk::with_config("paper");
    let write = |seed: u64, folder: &str| {
        fleet(Values::sample_array(&limits(seed)))
            .solve()?
            .write(desk.path(folder))
    };
    write(1, "gne-out").unwrap();
    // As in a folder that was copied without its hidden files.
    std::fs::remove_file(desk.path("gne-out/.gne-robust")).unwrap();
    write(2, "gne-out").unwrap();
    desk.run("verify");
    desk.run("solve s.toml");
    assert!(!desk.path("gne-out/samples-1.npy").exists());

    desk.write("gne-out/samples-1.npy", "the user's own");
    assert!(matches!(write(1, "gne-out"), Err(Error::Input(_))));
    assert_eq!(desk.read("gne-out/samples-1.npy"), "the user's own");
}

#[test]
fn samples_from_a_file_and_from_memory_are_stored_together() {
    // The file has the name that the stored samples would get first.
    let desk = Desk::with_cap(HOURS, "{ samples = 'samples-1.npy' }");
    desk.write("samples-1.npy", independent(1, 200, HOURS));
    let scenario = Scenario::from_file(desk.path("s.toml"))
        .unwrap()
        .constraint(Constraint::on_sum().upper(Values::sample_array(&(limits(1) / 3.0))));
    scenario
        .solve()
        .unwrap()
        .write(desk.path("gne-out"))
        .unwrap();
    mentions(&desk.run("verify"), &["2 data files"]);
}

/// F_j = x_j³ + x_j − the target.
struct Cubic(f64);

impl PseudoGradient for Cubic {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for (out, x) in gradient.iter_mut().zip(x) {
            *out = x.powi(3) + x - self.0;
        }
    }
}

fn custom() -> Scenario {
    Scenario::new(Game::custom(&[6, 6], Cubic(10.0)))
        .bounds(0.0, 5.0)
        .constraint(Constraint::on_joint().upper(Values::sample_array(&(limits(1) / 20.0))))
        .ball(0.1, Norm::Two)
}

#[test]
fn a_game_in_code_is_verified_only_with_that_game() {
    let desk = Desk::new();
    custom()
        .solve()
        .unwrap()
        .write(desk.path("gne-out"))
        .unwrap();
    let stored = StoredResult::new(desk.path("gne-out"));
    stored
        .clone()
        .pseudo_gradient(Cubic(10.0))
        .verify()
        .unwrap();
    assert!(matches!(
        stored.pseudo_gradient(Cubic(11.0)).verify(),
        Err(Error::Check(_))
    ));
    desk.fails(
        2,
        "verify",
        &["given in code", "StoredResult::pseudo_gradient"],
    );
    mentions(&desk.says("certify"), &["could not be verified"]);
}

#[test]
fn shards_on_other_samples_or_other_code_are_never_joined() {
    let desk = Desk::new();
    let grid = SweepGrid::new().relaxed(0..2);
    let shard = |scenario: Scenario, number: usize| {
        scenario.sweep_shard(&grid, Shard::new(number, 2).unwrap(), desk.path("shards"))
    };
    let on_days = |seed: u64| fleet(Values::sample_array(&limits(seed)));
    let first = shard(on_days(1), 1).unwrap();
    let second = shard(on_days(2), 2).unwrap();
    mentions(
        &merge([&first, &second]).unwrap_err().to_string(),
        &["do not match"],
    );
    shard(on_days(1), 2).unwrap();
    merge([&first, &second]).unwrap();

    mentions(
        &shard(custom(), 1).unwrap_err().to_string(),
        &["given in code"],
    );
    assert_eq!(custom().sweep(&grid).unwrap().record().points.len(), 2);
}
