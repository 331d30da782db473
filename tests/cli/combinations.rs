//! Scenario keys in seeded combinations. Every command must work on whatever a solve has written.

use crate::{Desk, uniforms};
use jiff::ToSpan;
use jiff::civil::date;
use rayon::prelude::*;
use std::collections::BTreeSet;

const SCENARIOS: u64 = 90;
const AGGREGATIVE: &str = "game.kind = 'aggregative'\ngame.agents = 3\ngame.dimension = 4\n";
const SERIES: &str = "samples = 'meter.csv', period = 'day', columns = ['kW'], offset = 1";

/// One scenario's choices.
struct Choices<I> {
    draws: I,
    made: Vec<String>,
}

impl<I: Iterator<Item = f64>> Choices<I> {
    fn one_of(&mut self, options: &[&str]) -> String {
        let choice = options[(self.draws.next().unwrap() * options.len() as f64) as usize];
        self.made.push(choice.into());
        choice.into()
    }

    /// Each of the `options` with a chance of one in three, on lines of their own.
    fn some_of(&mut self, options: &[&[&str]]) -> String {
        let line = |alternatives: &&[&str]| match self.draws.next().unwrap() < 1.0 / 3.0 {
            true => self.one_of(alternatives) + "\n",
            false => String::new(),
        };
        options.iter().map(line).collect()
    }

    fn game(&mut self) -> String {
        let formula = |extra: &str| {
            let player = |own: &str| {
                let names = ["a", "b", "c", "d"].map(|name| format!("{own}{name}"));
                let cost = names
                    .clone()
                    .map(|x| format!("({x} - 5)^2 + exp({x}/9)"))
                    .join(" + ");
                format!("{{ variables = {names:?}, cost = '{cost} + {extra}' }}")
            };
            format!(
                "game.kind = 'formula'\ngame.players = [{}, {}]\n",
                player("p"),
                player("q")
            )
        };
        self.one_of(&[
            &format!("{AGGREGATIVE}game.equilibrium = 'nash'\ngame.C = 1\ngame.d = -9\n"),
            &format!("{AGGREGATIVE}game.equilibrium = 'wardrop'\ngame.C = 0\ngame.d = [-1, -2, 0, 1]\n"),
            &format!("{AGGREGATIVE}game.equilibrium = 'wardrop'\ngame.price = 'sigma^1.5 - 9'\ngame.curvature = 0.1\n"),
            "game.kind = 'quadratic'\ngame.sizes = [4, 4]\ngame.H = 1\ngame.h = -5\n",
            &formula("0.1*pa*qa"),
            // Refuted by a narrow band.
            &formula("1e-6*exp(-((pa - 8)/1e-4)^2) - 1e-3*sqrt((pb - 7)^2 + 1e-9)"),
        ])
    }

    /// The uncertain constraint, and the keys of `[samples]` that suit it.
    fn uncertainty(&mut self) -> String {
        let drawn = "upper = { distribution = 'uniform', low = 2, high = 3 }";
        let limit = self.one_of(&[
            drawn,
            &format!("{drawn}, A = {{ distribution = 'uniform', low = 0.2, high = 0.5 }}"),
            "upper = { samples = 'days.csv', offset = 1 }",
            &format!("upper = {{ {SERIES}, step = '6h', combine = 'min', hold = '12h', blank = 0 }}"),
            &format!("upper = {{ {SERIES}, step = '6h', timezone = '+03:00', incomplete = 'skip' }}"),
            "upper = { samples = 'meter.csv', period = 'day', columns = ['kWh'], cumulative = true, step = '6h' }",
        ]);
        let on = self.one_of(&["aggregate", "sum"]);
        let keys = if limit.contains("samples") {
            self.some_of(&[
                &["samples.count = 8"],
                &["samples.holdout = 5", "samples.holdout_from = '2031-03-20'"],
                &["samples.every = 2"],
                &["samples.from = '2031-01-08'", "samples.months = [1, 3, 4]"],
                &["samples.until = '2031-04-10'"],
                &["samples.weekdays = ['mon', 'tue', 'wed', 'thu', 'fri']"],
            ])
        } else {
            "samples.count = 40\n".to_owned() + &self.some_of(&[&["samples.holdout = 50"]])
        };
        format!("constraints = [{{ on = '{on}', {limit} }}, {{ on = 'sum', upper = 8 }}]\n{keys}")
    }

    fn scenario(&mut self) -> String {
        let settings = self.some_of(&[
            &["game.monotone = true"],
            &["samples.seed = 7"],
            &["samples.discard = 2"],
            &["region.M = 1", "region.M = 'all'"],
            &["region.norm = 1", "region.norm = inf"],
            &[
                "region.selection = 'staged'",
                "region.selection = 'optimal'",
            ],
            &["region.tightening = 'sphere'"],
            &["solver.time_limit = 600", "solver.tolerance = 1e-8"],
            &["certificate.beta = 0.05"],
            &["certificate.epsilon = 0.8"],
            &[
                "certificate.method = 'a-priori'",
                "certificate.method = 'support'",
                "certificate.method = 'a-posteriori'",
            ],
        ]);
        let fixed = "local = { lower = 0, upper = 10 }\nregion.rho = 0.1\n";
        format!("{fixed}{}{}{settings}", self.game(), self.uncertainty())
    }
}

/// 120 days of made-up readings: a series with its running total, and a table with a line a day.
fn write_data(desk: &Desk) {
    let mut draws = uniforms(1).map(|draw| 1.0 + draw);
    let first = date(2031, 1, 1);
    let mut meter = String::from("time (UTC),kW,kWh\n");
    let mut total = 0.0;
    for step in 0..120 * 8 {
        let load = draws.next().unwrap();
        meter += &format!(
            "{},{load:.4},{total:.4}\n",
            first.at(0, 0, 0, 0) + (3 * step).hours()
        );
        total += load;
    }
    desk.write("meter.csv", meter);
    let line = |day: i32| {
        let cells: String = draws
            .by_ref()
            .take(4)
            .map(|cell| format!(",{cell:.4}"))
            .collect();
        format!("{}{cells}\n", first + day.days())
    };
    desk.write(
        "days.csv",
        "date,a,b,c,d\n".to_owned() + &(0..120).map(line).collect::<String>(),
    );
}

/// False if the scenario is refused for two keys that do not go together.
fn every_command_works(scenario: &str) -> bool {
    let desk = Desk::new();
    write_data(&desk);
    desk.write("s.toml", scenario);
    // Standard output, unless the scenario is refused for one of the `reasons`.
    let run = |command: &str, reasons: &[&str]| {
        let done = desk.command(&format!("{command} --json")).output().unwrap();
        let message = String::from_utf8_lossy(&done.stderr);
        let is_for = |reason: &&str| {
            message
                .split("error: ")
                .skip(1)
                .any(|error| error.contains(reason))
        };
        match done.status.code() {
            Some(2) if reasons.iter().any(is_for) => return None,
            Some(5) if is_for(&"the target certificate.epsilon") => {}
            code => assert_eq!(code, Some(0), "{command}: {message}\n{scenario}"),
        }
        Some(serde_json::from_slice::<serde_json::Value>(&done.stdout).unwrap())
    };
    let Some(description) = run("check s.toml", &["certificate.method", "samples.discard"]) else {
        return false;
    };
    let certificates = &run("solve s.toml", &[]).unwrap()["certificates"];
    assert_eq!(certificates["quoted"], description["quoted"], "{scenario}");
    assert_eq!(&run("certify", &[]).unwrap(), certificates, "{scenario}");
    for command in [
        "certify --beta 1e-3 --epsilon 0.5",
        "verify",
        "verify --solve",
        "report",
    ] {
        run(command, &[]);
    }
    run(
        "plan s.toml --epsilon 0.2",
        &["no a priori bound to plan by"],
    );
    let swept = run("sweep s.toml --out sweep", &[]).unwrap();
    assert_eq!(
        swept["epsilon_simultaneous"], certificates["epsilon"],
        "{scenario}"
    );
    run(
        "validate s.toml --trials 2 --beta 0.1 --out validation",
        &[],
    );
    // With only result.json, `certify` has nothing but the counts to check.
    std::fs::remove_file(desk.path("gne-out/equilibrium.csv")).unwrap();
    assert_eq!(&run("certify", &[]).unwrap(), certificates, "{scenario}");
    true
}

#[test]
fn every_command_works_on_keys_in_any_combination() {
    let try_seed = |seed: u64| {
        let mut choices = Choices {
            draws: uniforms(seed),
            made: Vec::new(),
        };
        (every_command_works(&choices.scenario()), choices.made)
    };
    let outcomes: Vec<_> = (0..SCENARIOS).into_par_iter().map(try_seed).collect();
    let choices = |only_accepted: bool| -> BTreeSet<&String> {
        let counted = outcomes
            .iter()
            .filter(|(is_accepted, _)| *is_accepted || !only_accepted);
        counted.flat_map(|(_, made)| made).collect()
    };
    assert_eq!(choices(true), choices(false), "a choice was always refused");
    assert!(
        choices(true)
            .iter()
            .any(|choice| choice.contains("holdout_from"))
    );
}
