//! The folder of a roll, from one run to the next.

use crate::forecasts::Zones;
use crate::rolls::ROLL;
use crate::{Desk, mentions};
use std::fs;

const FILES: [&str; 4] = ["ledger.jsonl", "plans.csv", "days.csv", "equilibrium.csv"];

fn files(desk: &Desk) -> [String; 4] {
    FILES.map(|name| desk.read(&format!("gne-out/{name}")))
}

#[test]
fn a_run_each_day_gives_the_plans_of_one_long_run() {
    let mut zones = Zones::new(32, 1);
    zones.desk.run(&format!("{ROLL} --lag 2 --threads 3"));
    let whole = files(&zones.desk);
    fs::remove_dir_all(zones.desk.path("gne-out")).unwrap();

    let later = zones.actual.split_off(22);
    zones.write();
    zones.desk.run(&format!("{ROLL} --lag 2 --threads 1"));
    for load in later {
        zones.actual.push(load);
        zones.write();
        // The ledger has the terms and the window.
        assert_eq!(zones.desk.json("roll s.toml")["timing"]["days"], 1);
    }
    assert_eq!(files(&zones.desk)[1..], whole[1..]);
    assert_eq!(zones.desk.json("roll s.toml")["timing"]["days"], 0);
    zones.desk.run("verify");
}

#[test]
fn issued_plans_and_scores_outlast_revised_data_and_a_changed_scenario() {
    let mut zones = Zones::new(30, 2);
    let last = zones.actual.pop().unwrap();
    zones.write();
    zones.desk.run(ROLL);
    let [_, plans, days, _] = files(&zones.desk);

    zones.actual[22][0] += 500.0;
    zones.actual.push(zones.forecast[29].clone());
    zones.write();
    let desk = &zones.desk;
    desk.replace("s.toml", "upper = [1000.0", "upper = [800.0");
    mentions(
        &desk.says(ROLL),
        &["1 day have been revised since they were scored (2025-01-23)"],
    );
    let [_, more_plans, more_days, _] = files(desk);
    let scored = days.trim_end().rsplit_once('\n').unwrap().0;
    assert!(more_plans.starts_with(&plans) && more_days.starts_with(scored));
    // Under the new rating that day's plan would be far too large.
    assert_eq!(desk.table("gne-out/days.csv")[9]["cut"], "false");
    mentions(
        &desk.run("verify"),
        &["confirmed 9 days", "1 day are taken on trust"],
    );

    for flag in ["--epsilon 0.2", "--burst 4", "--lag 2", "--policy samples"] {
        desk.fails(
            2,
            &format!("roll s.toml {flag}"),
            &["the ledger has", "--restart"],
        );
    }
    desk.fails(
        2,
        "roll s.toml --restart --epsilon 0.2 --from 2030-01-01",
        &["no day can be planned"],
    );
    assert_eq!(files(desk)[1], more_plans);
    desk.run("roll s.toml --restart --epsilon 0.2 --window 25");
    assert_eq!(desk.read("gne-out/before-restart-1/plans.csv"), more_plans);
    assert_eq!(desk.table("gne-out/days.csv").len(), 6);
    desk.run("verify");

    zones.actual.push(last);
    zones.write();
    zones
        .desk
        .replace("s.toml", "name = 'zone'", "name = 'area'");
    mentions(
        &zones.desk.says("roll s.toml"),
        &[
            "2025-01-31 is measured but cannot be scored",
            "1 never measured",
        ],
    );
}

#[test]
fn a_run_that_stops_anywhere_is_completed_by_the_next() {
    let zones = Zones::new(26, 3);
    let desk = &zones.desk;
    desk.run(ROLL);
    let whole = files(desk);
    let [ledger, plans] = [whole[0].len(), whole[1].len()];
    for (in_ledger, in_plans) in [
        (0, 0),
        (5, 20),
        (200, 900),
        (ledger / 2, plans),
        (ledger, plans / 2),
        (ledger - 1, plans),
        (ledger, plans),
    ] {
        fs::remove_dir_all(desk.path("gne-out")).unwrap();
        fs::create_dir(desk.path("gne-out")).unwrap();
        desk.write("gne-out/ledger.jsonl", &whole[0][..in_ledger]);
        desk.write("gne-out/plans.csv", &whole[1][..in_plans]);
        desk.run(ROLL);
        assert!(files(desk) == whole, "{in_ledger}, {in_plans}");
        desk.run("verify");
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_keeps_the_days_that_were_issued() {
    let mut zones = Zones::new(60, 4);
    // No file may pass 60 KiB, which plans.csv does after about 20 days.
    let output = zones
        .desk
        .shell(&format!("trap '' XFSZ; ulimit -f 60; gne-robust {ROLL}"));
    assert_eq!(output.status.code(), Some(1));
    mentions(
        &String::from_utf8_lossy(&output.stderr),
        &["Every day that was issued is kept"],
    );
    let issued = zones
        .desk
        .read("gne-out/ledger.jsonl")
        .matches("\"issued\"")
        .count();
    let lines = |desk: &Desk| {
        let plans = desk.read("gne-out/plans.csv");
        plans
            .lines()
            .take(1 + 24 * issued)
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let before = lines(&zones.desk);

    zones
        .forecast
        .iter_mut()
        .flatten()
        .for_each(|value| *value *= 1.1);
    zones.write();
    assert_eq!(zones.desk.json(ROLL)["timing"]["days"], 41 - issued);
    assert!(issued > 5 && lines(&zones.desk) == before);
    zones.desk.run("verify");
}

#[test]
fn verify_finds_an_edit_in_any_file() {
    let zones = Zones::new(40, 5);
    let desk = &zones.desk;
    desk.run(ROLL);
    for (name, old, new, said) in [
        (
            "ledger.jsonl",
            "\"promised\"",
            "\"alert\"",
            "line 2: it does not match its hash",
        ),
        (
            "plans.csv",
            "north,3,upper",
            "north,4,upper",
            "2025-01-21 are not those that were issued",
        ),
        ("days.csv", ",true,", ",false,", "days.csv"),
        (
            "roll.json",
            "\"epsilon\": 0.1",
            "\"epsilon\": 0.01",
            "roll.json.epsilon",
        ),
        (
            "result.json",
            "\"burst\": 3.0",
            "\"burst\": 1.0",
            "roll.burst",
        ),
        ("equilibrium.csv", "\n1,", "\n1,1", ""),
    ] {
        let path = format!("gne-out/{name}");
        let text = desk.read(&path);
        desk.replace(&path, old, new);
        desk.fails(5, "verify", &[said]);
        desk.write(&path, text);
    }
    desk.run("verify");

    let ledger = desk.read("gne-out/ledger.jsonl");
    desk.write("gne-out/ledger.jsonl", &ledger[..ledger.len() / 2]);
    desk.fails(5, ROLL, &["21 days were issued", "--restart"]);
    fs::remove_file(desk.path("gne-out/ledger.jsonl")).unwrap();
    desk.fails(5, ROLL, &["21 days were issued"]);
}

/// A ledger whose hashes are in order, as a fault in the program would leave it.
#[test]
fn verify_replays_the_balance_and_scores_each_day_again() {
    let zones = Zones::new(40, 5);
    let desk = &zones.desk;
    desk.run(ROLL);
    let ledger = desk.read("gne-out/ledger.jsonl");
    let rewrite = |old: &str, new: &str| {
        assert!(ledger.contains(old));
        let mut hash = String::new();
        let chained = |line: &str| {
            let entry = &serde_json::from_str::<serde_json::Value>(line).unwrap()["entry"];
            hash = blake3::hash(format!("{hash}{entry}").as_bytes()).to_string();
            format!(
                "{}\n",
                serde_json::json!({ "entry": entry, "blake3": hash })
            )
        };
        let text: String = ledger.replacen(old, new, 1).lines().map(chained).collect();
        desk.write("gne-out/ledger.jsonl", text);
    };
    rewrite("\"balance\":3.0", "\"balance\":4.0");
    desk.fails(5, "verify", &["2025-01-21.balance is 4"]);
    rewrite("\"date\":\"2025-01-22\"", "\"date\":\"2025-01-23\"");
    desk.fails(5, "verify", &["2025-01-23 is not the next day"]);
    rewrite("\"headroom_measured\":", "\"headroom_measured\":1");
    // This brings days.csv and roll.json into line with it.
    desk.run(ROLL);
    desk.fails(5, "verify", &["the score of 2025-01-21"]);
}

#[test]
fn a_file_of_the_users_own_is_left_alone() {
    let zones = Zones::new(25, 6);
    for name in ["plans.csv", "days.csv", "ledger.jsonl"] {
        zones.desk.write(name, "mine\n");
        zones.desk.fails(
            2,
            &format!("{ROLL} --out . --restart"),
            &[name, "left alone"],
        );
        assert_eq!(zones.desk.read(name), "mine\n");
        fs::remove_file(zones.desk.path(name)).unwrap();
    }
}
