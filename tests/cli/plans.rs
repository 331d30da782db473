//! A day's plan in energy and money: its accounts, its best-effort form, and sweeps over its keys.

use crate::{Desk, mentions, number};
use gne_robust::{Batteries, Constraint, Game, Horizon, Scenario, SweepGrid, Vehicles};
use std::collections::HashMap;

const HALF_RATINGS: &str = "--set constraints.cable.upper.scale=0.5";

pub fn village() -> Desk {
    let desk = Desk::new();
    desk.run("init grid");
    desk
}

fn cell(line: &HashMap<String, String>, column: &str) -> f64 {
    line[column].parse().unwrap()
}

fn assert_near(got: f64, expected: f64) {
    assert!(
        (got - expected).abs() <= 1e-8 * (1.0 + expected.abs()),
        "{got} is not {expected}"
    );
}

#[test]
fn the_example_solves_as_it_is_and_leads_with_the_plan() {
    let desk = village();
    let (summary, warnings) = desk.exits(0, "solve scenario.toml");
    assert_eq!(warnings, "");
    let places = [
        "kWh delivered",
        "total cost",
        "binds in",
        "a limit is broken",
        "With confidence",
    ]
    .map(|words| summary.find(words).unwrap());
    assert!(places.is_sorted(), "{summary}");
    for command in [
        "verify --solve",
        "certify --beta 1e-6",
        "report",
        "check scenario.toml",
    ] {
        desk.run(command);
    }
    let page = desk.read("gne-out/report.html");
    let places =
        ["kWh delivered", "With confidence", "<svg"].map(|words| page.find(words).unwrap());
    assert!(places.is_sorted());

    // It replaces no file of the user's.
    desk.write("sessions.csv", "mine");
    std::fs::remove_file(desk.path("scenario.toml")).unwrap();
    desk.fails(2, "init grid", &["sessions.csv"]);
    assert_eq!(desk.read("sessions.csv"), "mine");
}

/// With a wrong sensitivity of the batteries the answer would be the same, after many more steps.
#[test]
fn lossy_batteries_take_few_newton_steps() {
    let solver = &village().json("solve scenario.toml")["solver"];
    assert_eq!(
        solver["route"],
        serde_json::json!([{ "engine": "groups", "handover": null }])
    );
    assert!(number(&solver["iterations"]) <= 12.0, "{solver}");
}

#[test]
fn the_accounts_are_the_plan_at_the_published_prices() {
    let desk = village();
    desk.run("solve scenario.toml --set game.C=0.01 --set constraints.cable.upper.scale=0.97");
    let prices = desk.table("gne-out/prices.csv");
    let plans = desk.table("gne-out/equilibrium.csv");
    let accounts = desk.table("gne-out/agents.csv");
    assert_eq!(accounts.len(), 31);
    for (account, plan) in accounts.iter().zip(&plans) {
        assert_eq!(account["agent"], plan["agent"]);
        let own = || {
            prices
                .iter()
                .filter(|price| price["group"] == account["group"])
        };
        let paid = |column: &str| {
            own()
                .map(|price| cell(price, column) * cell(plan, &price["entry"]))
                .sum()
        };
        assert_eq!(own().count(), 24);
        assert_near(cell(account, "energy_cost"), paid("energy"));
        assert_near(cell(account, "congestion_cost"), paid("congestion"));
    }

    // A node pays the prices of all the limits above it.
    let limits = desk.table("gne-out/limits.csv");
    assert!(limits.iter().any(|limit| cell(limit, "price") > 0.0));
    for price in prices.iter().filter(|price| price["group"] == "mill") {
        let above = limits.iter().filter(|limit| {
            limit["entry"] == price["entry"]
                && ["mill", "north", "station"].contains(&&*limit["limit"])
        });
        assert_near(
            cell(price, "congestion"),
            above.map(|limit| cell(limit, "price")).sum(),
        );
    }
    for name in ["limits", "region", "prices", "storage"] {
        let lines = desk.table(&format!("gne-out/{name}.csv"));
        assert!(
            lines.iter().all(|line| line["entry"].ends_with(":00")),
            "{name}"
        );
    }
}

#[test]
fn verify_finds_a_changed_account_or_price() {
    let desk = village();
    for (name, old, new) in [
        ("agents.csv", "EV-1,harbour,3", "EV-1,harbour,4"),
        ("prices.csv", "12:00,0.22", "12:00,0.23"),
        ("storage.csv", "mill store,12:00,4", "mill store,12:00,5"),
        ("result.json", "\"delivered\": 6", "\"delivered\": 7"),
    ] {
        desk.run("solve scenario.toml --out changed");
        desk.replace(&format!("changed/{name}"), old, new);
        desk.exits(5, "verify changed");
        std::fs::remove_dir_all(desk.path("changed")).unwrap();
    }
}

#[test]
fn the_plan_does_not_depend_on_the_threads() {
    let desk = village();
    let files = |flags: &str, code: i32, threads: usize| {
        desk.exits(
            code,
            &format!("solve scenario.toml {flags} --threads {threads}"),
        );
        ["equilibrium", "prices", "storage"].map(|name| desk.read(&format!("gne-out/{name}.csv")))
    };
    let overloaded = format!("{HALF_RATINGS} --best-effort");
    for (flags, code) in [
        ("--set vehicles.shortfall=0.2", 0),
        (overloaded.as_str(), 5),
    ] {
        assert_eq!(files(flags, code, 1), files(flags, code, 3));
    }
}

#[test]
fn a_best_effort_plan_is_offered_and_has_no_certificate_anywhere() {
    let desk = village();
    desk.fails(
        3,
        &format!("solve scenario.toml {HALF_RATINGS}"),
        &["--best-effort"],
    );
    // It takes the place of a certified result, and leaves nothing of that.
    desk.run("solve scenario.toml");
    let (summary, _) = desk.exits(
        5,
        &format!("solve scenario.toml {HALF_RATINGS} --best-effort"),
    );
    mentions(
        &summary,
        &[
            "best-effort plan, and it has no certificate",
            "station: overloaded in",
        ],
    );
    assert!(!summary.contains("With confidence"));
    let result: serde_json::Value =
        serde_json::from_str(&desk.read("gne-out/result.json")).unwrap();
    assert!(result["certificates"].is_null() && number(&result["best_effort"]["overload"]) > 0.0);
    desk.run("report");
    mentions(&desk.read("gne-out/report.html"), &["no certificate"]);
    assert!(!desk.read("gne-out/report.html").contains("With confidence"));
    for name in ["limits", "prices", "agents", "storage"] {
        let lines = desk.table(&format!("gne-out/{name}.csv"));
        assert!(
            lines.iter().all(|line| line["certificate"] == "none"),
            "{name}"
        );
    }
    assert_near(number(&result["totals"]["delivered"]), 687.1);
    let output = desk.command("certify").output().unwrap();
    assert!(!output.status.success());
    mentions(&String::from_utf8_lossy(&output.stderr), &["best-effort"]);
    let output = desk.command("verify --solve").output().unwrap();
    mentions(
        &String::from_utf8_lossy(&output.stdout),
        &["no certificate"],
    );
}

#[test]
fn best_effort_changes_nothing_when_a_plan_fits() {
    let desk = village();
    let plain = desk.json("solve scenario.toml");
    let plan = desk.read("gne-out/equilibrium.csv");
    let willing = desk.json("solve scenario.toml --best-effort");
    assert_eq!(plain["certificates"], willing["certificates"]);
    assert_eq!(plan, desk.read("gne-out/equilibrium.csv"));
}

#[test]
fn a_deterministic_row_is_never_widened() {
    let desk = village();
    let with_fuse = |limit: f64| {
        let fuse = format!("[[constraints]]\nname = 'fuse'\non = 'sum'\nupper = {limit}\n");
        desk.write("fused.toml", desk.read("scenario.toml") + &fuse);
        format!("solve fused.toml {HALF_RATINGS} --best-effort")
    };
    desk.exits(5, &with_fuse(45.0));
    let limits = desk.table("gne-out/limits.csv");
    let loads = limits.iter().filter(|limit| limit["limit"] == "fuse");
    assert_near(
        loads
            .map(|limit| cell(limit, "planned"))
            .fold(0.0, f64::max),
        45.0,
    );
    desk.fails(3, &with_fuse(5.0), &["fuse"]);
}

#[test]
fn a_sweep_over_a_key_gives_what_each_solve_gives() {
    let desk = village();
    let (key, other) = ("constraints.cable.upper.except.mill", "vehicles.shortfall");
    let lists = format!("--vary {key}=55,75 --vary {other}=0.15,1");
    let (summary, warnings) = desk.exits(0, &format!("sweep scenario.toml {lists} --out all"));
    mentions(&summary, &[key, "saving"]);
    assert_eq!(warnings, "");
    let points = desk.table("all/sweep.csv");
    assert_eq!(points.len(), 4);
    for point in &points {
        let flags = format!("--set {key}={} --set {other}={}", point[key], point[other]);
        let totals = &desk.json(&format!("solve scenario.toml {flags}"))["totals"];
        for column in ["total_cost", "shortfall", "congestion_cost"] {
            assert_near(cell(point, column), number(&totals[column]));
        }
        let limits = desk.table("gne-out/limits.csv");
        let bound = |name: &str| {
            cell(
                limits.iter().find(|own| own["limit"] == name).unwrap(),
                "bound",
            )
        };
        assert_eq!([bound("mill"), bound("north")], [cell(point, key), 110.0]);
    }
    assert!(cell(&points[0], "total_cost") > cell(&points[3], "total_cost") + 1.0);

    for shard in 1..=2 {
        desk.run(&format!(
            "sweep scenario.toml {lists} --shard {shard}/2 --out parts"
        ));
    }
    desk.run("merge parts --out parts");
    assert_eq!(desk.read("parts/sweep.csv"), desk.read("all/sweep.csv"));
    desk.fails(
        2,
        "sweep scenario.toml --vary game.curvture=1,2",
        &["curvture"],
    );
    desk.fails(
        2,
        "sweep scenario.toml --vary game.curvature=low,high",
        &["low"],
    );
}

#[test]
fn the_library_plans_and_sweeps_what_the_command_does() {
    let desk = village();
    desk.write(
        "site.toml",
        "horizon = { start = '12:00', step = '1h' }\ngame = { d = 0.2, curvature = 0.01 }\n\
         vehicles = { file = 'sessions.csv', arrival = 'plug in', departure = 'plug out', energy = 'kWh', power = 7, shortfall = 0.5 }\n\
         batteries = { file = 'batteries.csv', efficiency = 0.9 }\n\
         [[constraints]]\nname = 'site'\non = 'sum'\nupper = 40\n",
    );
    let file = |name: &str| desk.path(name).display().to_string();
    let vehicles = Vehicles::from_file(&file("sessions.csv"))
        .stay("plug in", "plug out")
        .energy("kWh")
        .power(7.0)
        .shortfall(0.5);
    let scenario = Scenario::new(Game::at_price(0.2).own_costs(0.01, 0.0))
        .horizon(Horizon::in_steps_of("1h").start("12:00"))
        .vehicles(vehicles)
        .batteries(Batteries::from_file(&file("batteries.csv")).efficiency(0.9))
        .constraint(Constraint::on_sum().named("site").upper(40.0));
    let solution = scenario.solve().unwrap();
    desk.run("solve site.toml");
    let accounts = desk.table("gne-out/agents.csv");
    assert_eq!(solution.agents().len(), accounts.len());
    for (own, line) in solution.agents().iter().zip(&accounts) {
        assert_near(own.congestion_cost, cell(line, "congestion_cost"));
    }
    assert_eq!(
        (solution.times()[0].as_str(), solution.storage().len()),
        ("12:00", 72)
    );

    let grid = SweepGrid::new().vary("constraints.site.upper", [30.0, 40.0]);
    let sweep = scenario.sweep(&grid).unwrap();
    let (_, warnings) = desk.exits(0, "sweep site.toml --vary constraints.site.upper=30,40");
    assert_eq!(warnings, "");
    for (point, line) in sweep
        .record()
        .points
        .iter()
        .zip(desk.table("gne-out/sweep.csv"))
    {
        assert_near(
            point.totals.as_ref().unwrap().total_cost,
            cell(&line, "total_cost"),
        );
    }
}

#[test]
fn a_warning_and_a_discarded_day_are_each_printed_once() {
    let desk = village();
    let (summary, warnings) = desk.exits(
        0,
        "solve scenario.toml --discard 1 --set horizon.start=06:00",
    );
    let all = summary + &warnings;
    assert_eq!(all.matches("past the day's end").count(), 1, "{all}");
    let source = &desk.table("gne-out/discarded.csv")[0]["source"];
    let date = source.split(", ").nth(1).unwrap();
    assert_eq!(all.matches(date).count(), 1, "{all}");
}
