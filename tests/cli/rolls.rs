//! `roll`: its plans, its guarantee, and the days that it cannot plan or score.

use crate::forecasts::{RATINGS, STEPS, Zones, day, place_of};
use crate::{Desk, mentions, number, uniforms};
use gne_robust::{DayStatus, RollOptions, Scenario, StoredResult};
use std::collections::HashMap;

pub const ROLL: &str = "roll s.toml --epsilon 0.1 --burst 3 --window 20";
/// The standard normal value that is exceeded with probability 0.1.
const QUANTILE: f64 = 1.2815515655446004;

fn figure(line: &HashMap<String, String>, name: &str) -> f64 {
    line[name].parse().unwrap()
}

fn column(desk: &Desk, name: &str) -> Vec<String> {
    let days = desk.table("gne-out/days.csv").into_iter();
    days.map(|mut line| line.remove(name).unwrap()).collect()
}

#[test]
fn each_day_follows_the_method_worked_by_hand() {
    for lag in [1, 3] {
        let zones = Zones::new(120, lag as u64);
        let record = zones.desk.json(&format!(
            "roll s.toml --epsilon 0.1 --burst 6 --window 20 --lag {lag}"
        ));
        let days = zones.desk.table("gne-out/days.csv");
        let plans = zones.desk.table("gne-out/plans.csv");
        let first = 19 + lag;
        assert_eq!(days.len(), 120 + lag - first);

        let mut balance = 6.0;
        // For each day, whether it was promised and whether it was cut.
        let mut past: Vec<(bool, bool)> = Vec::new();
        for ((number, line), plan) in (first..).zip(&days).zip(plans.chunks(2 * STEPS)) {
            let scored = past.len().checked_sub(lag).map(|due| past[due]);
            balance = f64::min(balance - f64::from(scored == Some((true, true))) + 0.1, 6.0);
            let free = balance - past.iter().rev().take(lag - 1).filter(|own| own.0).count() as f64;
            let margin = QUANTILE * 6.0 / free.max(1.0);
            let mut overload = 0.0;
            for (row, limit) in plan.iter().enumerate() {
                let at = place_of(row);
                let errors = || (number - lag - 19..=number - lag).map(|day| zones.error(day, at));
                let mean = errors().sum::<f64>() / 20.0;
                let deviation =
                    (errors().map(|error| (error - mean).powi(2)).sum::<f64>() / 19.0).sqrt();
                let base = zones.forecast[number][at] + mean + margin * deviation;
                let reach = RATINGS[at % 2] - base;
                assert!((figure(limit, "reach") - reach).abs() < 1e-9 * RATINGS[at % 2]);
                assert!((figure(limit, "planned") + 1e-4 - reach).abs() < 1e-9 * RATINGS[at % 2]);
                overload = zones
                    .actual
                    .get(number)
                    .map_or(0.0, |own| own[at] - base)
                    .max(overload);
            }
            past.push((free >= 1.0, overload > 0.0));
            assert_eq!(line["date"], day(number).to_string());
            assert_eq!(
                line["status"],
                if free >= 1.0 { "promised" } else { "alert" }
            );
            if number < 120 {
                assert_eq!(line["cut"], (overload > 0.0).to_string());
                assert!((figure(line, "overload") - overload).abs() < 1e-6);
            } else {
                assert_eq!(line["cut"], "");
            }
        }
        let cuts = past.iter().filter(|&&own| own == (true, true)).count();
        assert!(
            cuts > 2 && record["cuts"] == cuts && record["awaited"] == lag,
            "{cuts}: {record}"
        );
        mentions(
            &zones.desk.run("verify --solve"),
            &[
                &format!("confirmed {} days", 120 - first),
                "newest plan passed",
            ],
        );
    }
}

/// The adversary reads each plan from the ledger, and then writes that day's load.
#[test]
fn an_adversary_who_sees_each_plan_cannot_break_the_bound() {
    for seed in 0..5 {
        let mut draws = uniforms(100 + seed);
        let mut draw = move || draws.next().unwrap();
        let (epsilon, burst, lag) = (0.02 + 0.3 * draw(), 1.0 + 5.0 * draw(), 1 + seed as usize);
        let mut zones = Zones::new(70, seed);
        let calm = zones.actual.split_off(10);
        let options = RollOptions::new()
            .epsilon(epsilon)
            .burst(burst)
            .lag(lag)
            .window(5)
            .from("2025-01-11");
        let scenario = Scenario::from_file(zones.desk.path("s.toml")).unwrap();

        let mut broken = Vec::new();
        let mut is_hostile = true;
        for mut load in calm {
            zones.write();
            let roll = scenario.roll(&options, zones.desk.path("gne-out")).unwrap();
            let today = &roll.days()[broken.len()];
            let plans = zones.desk.table("gne-out/plans.csv");
            let plan: Vec<_> = plans
                .iter()
                .filter(|line| line["date"] == today.date)
                .collect();
            is_hostile ^= draw() < 0.1;
            // It spends its cuts on promises, and keeps them small so that the margin learns little.
            let row = (draw() * plan.len() as f64) as usize;
            if is_hostile && today.status == DayStatus::Promised {
                let rating = RATINGS[place_of(row) % 2];
                load[place_of(row)] = rating * (1.0 + 1e-9) - figure(plan[row], "reach");
            }
            let passes = |row: usize| {
                figure(plan[row], "reach") > RATINGS[row / STEPS] - load[place_of(row)]
            };
            broken.push(today.status == DayStatus::Promised && (0..plan.len()).any(passes));
            zones.actual.push(load);
        }

        let mut nearest = f64::MIN;
        for first in 0..broken.len() {
            for last in first..broken.len() {
                let cuts = broken[first..=last]
                    .iter()
                    .filter(|&&is_cut| is_cut)
                    .count() as f64;
                nearest = nearest.max(cuts - epsilon * (last - first + 1) as f64 - burst);
            }
        }
        // The adversary gets within two cuts of the bound, so a looser rule would be caught.
        assert!((-2.0..=0.0).contains(&nearest), "seed {seed}: {nearest}");
        let verified = StoredResult::new(zones.desk.path("gne-out"))
            .verify_ledger()
            .unwrap();
        let in_ledger = verified
            .days()
            .iter()
            .map(|day| day.status == DayStatus::Promised && day.cut == Some(true));
        assert!(
            in_ledger
                .zip(&broken[..broken.len() - 1])
                .all(|(stored, &seen)| stored == seen)
        );
        assert!(verified.record().alerts > 0);
    }
}

#[test]
fn a_day_with_no_measurement_or_no_forecast_is_counted_apart() {
    let mut zones = Zones::new(40, 8);
    let whole = zones.actual.clone();
    zones.actual[25].clear();
    zones.forecast[30].clear();
    zones.forecast.truncate(40);
    zones.write();
    let desk = &zones.desk;
    let said = desk.says(ROLL);
    mentions(
        &said,
        &[
            "at most 0.1 T + 3 of the promised plans are cut. So far that comes with",
            "not the probability that tomorrow's plan is cut",
            "nothing of the 1 day whose measurements were missing",
            "2025-02-10 is not planned yet, because forecast.csv has no forecast",
        ],
    );
    let days = desk.table("gne-out/days.csv");
    assert!(days[5]["measurement"] == "missing" && days[5]["cut"].is_empty());
    assert!(
        days[10]["status"] == "alert" && days[10]["reason"].contains("no forecast for 2025-01-31")
    );
    assert!(days.len() == 20 && days[19]["measurement"] == "scored");
    mentions(
        &desk.read("gne-out/result.json"),
        &["\"date\": \"2025-02-09\""],
    );

    zones.actual = whole;
    zones.write();
    mentions(
        &zones.desk.says(ROLL),
        &["1 day came after the balance needed them (2025-01-26)"],
    );
    assert_eq!(zones.desk.table("gne-out/days.csv"), days);
    mentions(
        &zones.desk.says("verify"),
        &["Verified", "actual.csv has changed"],
    );
}

#[test]
fn a_day_with_no_plan_does_not_count_towards_the_lag() {
    let mut zones = Zones::new(30, 9);
    zones.forecast[30].clear();
    zones.write();
    for _ in 0..2 {
        assert_eq!(zones.desk.json(ROLL)["last_day"], "2025-02-01");
    }
    assert_eq!(
        column(&zones.desk, "measurement")[10..],
        ["no-plan", "awaited"]
    );
}

#[test]
fn no_room_or_a_failed_solve_makes_an_alert_and_the_run_goes_on() {
    let mut zones = Zones::new(30, 10);
    zones.forecast[24][0] = 2e3;
    zones.actual[24][0] = 2e3;
    zones.write();
    let desk = &zones.desk;
    let flags = "--set local.lower=0 --burst 10 --epsilon 0.1 --window 20";
    desk.run(&format!("roll s.toml {flags} --until 2025-01-25"));
    mentions(
        &desk.run("verify --solve"),
        &["2025-01-25 is an ALERT", "best-effort"],
    );
    desk.run("report");
    mentions(
        &desk.read("gne-out/report.html"),
        &["2025-01-25 is an alert", "ledger", "cuts so far"],
    );
    let plans = desk.table("gne-out/plans.csv");
    assert!((figure(&plans[4 * 2 * STEPS], "reach") - 1e-4).abs() < 1e-8);

    desk.run(&format!(
        "roll s.toml {flags} --until 2025-01-27 --set solver.time_limit=1e-9"
    ));
    assert!(!desk.path("gne-out/equilibrium.csv").exists());
    desk.run("verify");
    let record = desk.json(&format!("roll s.toml {flags}"));
    assert!(record["alerts"] == 3 && record["cuts_on_alerts"] == 1 && record["days"] == 11);
    assert!(column(desk, "reason")[6].starts_with("the solver failed: the time ran out"));
}

#[test]
fn each_day_has_its_own_sessions_and_prices() {
    let zones = Zones::new(26, 11);
    let desk = &zones.desk;
    let session = |number: usize| format!("{0} 02:00,{0} 20:00,{number},50,north\n", day(number));
    let sessions: String = [18, 21, 22, 22, 24, 25, 26].map(session).concat();
    desk.write(
        "cars.csv",
        format!("arrival,departure,energy,power,group\n{sessions}"),
    );
    let price = |number: usize| format!("{},{}\n", day(number), number + 1);
    desk.write(
        "prices.csv",
        format!("date,price\n{}", (0..27).map(price).collect::<String>()),
    );
    desk.write(
        "s.toml",
        "horizon.step = '2h'
        game.d = { file = 'prices.csv', period = 'day' }
        vehicles.file = 'cars.csv'
        region.rho = 1
        [[constraints]]
        name = 'a \"line\", of sorts'
        on = 'sum'
        upper = 2000
        base = { samples = 'actual.csv', period = 'day', columns = ['north'] }",
    );
    desk.run(ROLL);
    let costs: Vec<f64> = column(desk, "cost")
        .iter()
        .map(|cost| cost.parse::<f64>().unwrap().round())
        .collect();
    let asked = [21, 44, 0, 24, 25, 26].into_iter().zip(22..);
    assert_eq!(
        costs,
        asked
            .map(|(energy, price)| f64::from(energy * price))
            .collect::<Vec<_>>()
    );
    assert_eq!(
        column(desk, "cut"),
        ["false", "false", "false", "false", "false", ""]
    );
    // Outside its stay a vehicle can draw nothing, so its reach is zero there.
    let plans = desk.table("gne-out/plans.csv");
    assert!(figure(&plans[0], "reach") == 0.0 && figure(&plans[1], "reach") > 1.0);
    assert_eq!(
        desk.table("gne-out/agents.csv")[0]["source"],
        "cars.csv, line 8"
    );
    desk.run("verify --solve");
}

#[test]
fn the_policy_of_samples_gives_each_days_own_solve_and_no_guarantee() {
    let zones = Zones::new(70, 12);
    let desk = &zones.desk;
    let calibrated = "--set certificate.method=calibrated --set certificate.epsilon=0.3 --beta 0.1";
    for flags in ["--discard 2", calibrated] {
        let summary = desk.run(&format!(
            "roll s.toml --epsilon 0.3 --policy samples --restart {flags}"
        ));
        assert!(summary.contains("gives no guarantee") && !summary.contains("consecutive"));
        desk.run("verify --solve");
        desk.run(&format!(
            "solve s.toml --set samples.last=60 --out alone {flags}"
        ));
        assert_eq!(
            desk.read("gne-out/limits.csv"),
            desk.read("alone/limits.csv")
        );
        desk.fails(2, "certify", &["a day of a roll"]);
    }
}

#[test]
fn what_cannot_be_rolled_is_refused_before_a_folder_is_made() {
    let zones = Zones::new(10, 13);
    let desk = &zones.desk;
    let drawn = "{distribution='uniform',low=0,high=1}";
    for (flags, parts) in [
        (String::new(), &["--epsilon 0.05"][..]),
        ("--epsilon 0.1 --burst 0.5".into(), &["--burst", "from 1"]),
        ("--epsilon 0.1 --lag 0".into(), &["--lag", "from 1"]),
        ("--epsilon 0.1 --window 1".into(), &["--window", "from 2"]),
        (
            "--epsilon 0.1 --from 1.2.2025".into(),
            &["--from", "is no date"],
        ),
        (
            "--epsilon 0.1 --from 2025-02-01 --until 2025-01-01".into(),
            &["swap them"],
        ),
        (
            format!("--epsilon 0.1 --set constraints.zone.upper={drawn}"),
            &["upper", "measured days"],
        ),
        (
            format!("--epsilon 0.1 --set constraints.zone.A={drawn}"),
            &["fixed normals"],
        ),
        (
            "--epsilon 0.1 --set constraints.zone.base=0".into(),
            &["nothing to score"],
        ),
    ] {
        desk.fails(2, &format!("roll s.toml {flags}"), parts);
        assert!(!desk.path("gne-out").exists());
    }
    desk.fails(
        2,
        "roll s.toml --epsilon 0.1 --from 2026-01-01",
        &["no day can be planned", "to 2025-01-10"],
    );
    let short = desk.json("roll s.toml --epsilon 0.1 --set samples.holdout=2");
    assert!(short["first_day"] == "2025-01-11" && number(&short["burst"]) == 10.0);
    mentions(
        &short["warnings"].to_string(),
        &[
            "no day has a whole window of 60",
            "samples.holdout: roll does not",
        ],
    );
}
