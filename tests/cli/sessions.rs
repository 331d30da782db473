//! Tables of sessions and batteries as a user brings them, and the day that they are laid over.

use crate::{Desk, mentions, number};

/// Prices rise through the day from noon, so each vehicle charges as early as it can.
const SCENARIO: &str = "horizon = { start = '12:00', step = '1h' }\ngame.d = { file = 'tariff.csv' }\n\
                        vehicles.file = 'sessions.csv'\n";
const HEADER: &str = "name,arrival,departure,energy,power\n";

fn depot(sessions: &str) -> Desk {
    let desk = Desk::new();
    desk.write("s.toml", SCENARIO);
    desk.write("sessions.csv", format!("{HEADER}{sessions}"));
    let prices = (0..24).map(|hour| format!("{hour:02}:00,{}\n", 1 + (hour + 12) % 24));
    desk.write(
        "tariff.csv",
        format!("time,price\n{}", prices.collect::<String>()),
    );
    desk
}

/// The steps in which the first agent draws power, as "18:00 2.5".
fn schedule(desk: &Desk, flags: &str) -> Vec<String> {
    desk.run(&format!("solve s.toml {flags}"));
    let text = desk.read("gne-out/equilibrium.csv");
    let lines: Vec<&str> = text.lines().collect();
    let cells = lines[0].split(',').zip(lines[1].split(',')).skip(1);
    let rounded =
        cells.map(|(time, power)| (time, (power.parse::<f64>().unwrap() * 1e6).round() / 1e6));
    let drawn = rounded.filter(|&(_, power)| power != 0.0);
    drawn
        .map(|(time, power)| format!("{time} {power}"))
        .collect()
}

fn steps(desk: &Desk) -> usize {
    let text = desk.read("gne-out/equilibrium.csv");
    text.lines().next().unwrap().matches(',').count()
}

#[test]
fn a_step_that_is_partly_plugged_in_allows_that_part_of_the_power() {
    let desk = depot("van,22:45,01:30,27,10\n");
    assert_eq!(
        schedule(&desk, ""),
        ["22:00 2.5", "23:00 10", "00:00 10", "01:00 4.5"]
    );
    let cost = 2.5 * 11.0 + 10.0 * 12.0 + 10.0 * 13.0 + 4.5 * 14.0;
    let totals = &desk.json("solve s.toml")["totals"];
    assert!((number(&totals["total_cost"]) - cost).abs() < 1e-7);
    // A tariff by the hour holds through shorter steps, and the money is the same.
    let totals = &desk.json("solve s.toml --set horizon.step=15min")["totals"];
    assert!((number(&totals["total_cost"]) - cost).abs() < 1e-7);
    assert!((number(&totals["delivered"]) - 27.0).abs() < 1e-8);
}

#[test]
fn every_way_to_write_a_stay_gives_the_same_plan() {
    let dated = "--set horizon.date=2025-06-10 --set horizon.timezone=Europe/Berlin";
    for (stay, flags) in [
        ("10:45 PM,1:30 AM", ""),
        ("22:45:00,01:30:00", ""),
        ("2025-06-10 22:45,2025-06-11 01:30", ""),
        ("2025-06-10T22:45:00+02:00,2025-06-11T01:30:00+02:00", ""),
        ("2025-06-10T20:45:00Z,2025-06-10T23:30:00Z", dated),
        ("13.06.2025 22:45,14.06.2025 01:30", ""),
        ("13.06.2025 22.45,14.06.2025 01.30.00", ""),
        ("13/06/2025 22h45,14/06/2025 1h30", ""),
        ("6/13/2025 10:45 PM,6/14/2025 1:30 AM", ""),
    ] {
        let desk = depot(&format!("van,{stay},12.5,10\n"));
        assert_eq!(schedule(&desk, flags), ["22:00 2.5", "23:00 10"], "{stay}");
    }
}

#[test]
fn a_time_that_could_be_misread_is_refused() {
    for (stay, cause) in [
        ("22.45,1.30", "its arrival \"22.45\" is no time"),
        ("2025-06-10 22.5,2025-06-11 01:30", "is no time"),
        ("10.06.2025 22:45,11.06.2025 01:30", "date_order"),
        ("2025-06-10,2025-06-11", "dates and no times"),
    ] {
        depot(&format!("van,{stay},1,10\n")).fails(2, "solve s.toml", &[cause]);
    }
}

#[test]
fn a_tariff_is_matched_with_the_clock_however_it_is_laid_out() {
    let desk = depot("van,12:00,11:00,10,10\n");
    let tariff = |header: &str, line: fn(usize, usize) -> String| {
        let lines = (0..24).map(|hour| line(hour, if hour == 3 { 1 } else { 2 }) + "\n");
        desk.write(
            "tariff.csv",
            format!("{header}\n{}", lines.collect::<String>()),
        );
    };
    let price = "--set game.d.columns=[\"price\"]";
    tariff("price,from", |hour, price| format!("{price},{hour}:00"));
    assert_eq!(schedule(&desk, price), ["03:00 10"]);
    tariff("date,from,price", |hour, price| {
        format!("2025-06-10,{hour:02}:00,{price}")
    });
    assert_eq!(schedule(&desk, price), ["03:00 10"]);
    tariff("period,price", |hour, price| {
        format!("{hour:02}:00 - {:02}:00,{price}", hour + 1)
    });
    assert_eq!(schedule(&desk, ""), ["03:00 10"]);
    // Numbers could count from midnight or from the start.
    tariff("hour,price", |hour, price| format!("{hour},{price}"));
    mentions(&desk.warnings(price), &["is taken to be the step at 12:00"]);
    tariff("time,price", |hour, price| {
        format!("2025-06-10 {hour:02}:00,{price}")
    });
    desk.fails(
        2,
        "solve s.toml",
        &["starts at 00:00, and the horizon at 12:00"],
    );
}

#[test]
fn the_date_picks_the_sessions_that_arrive_in_its_day() {
    let desk = depot(
        "early,2025-06-10 11:00,2025-06-10 15:00,5,10\n\
         night,2025-06-11 02:00,2025-06-11 13:00,5,10\n\
         late,2025-06-11 12:00,2025-06-11 15:00,5,10\n",
    );
    desk.fails(
        2,
        "solve s.toml",
        &["horizon.date", "2025-06-09 to 2025-06-11"],
    );
    assert_eq!(
        schedule(&desk, "--set horizon.date=2025-06-10"),
        ["02:00 5"]
    );
    assert_eq!(desk.read("gne-out/agents.csv").lines().count(), 2);
    mentions(
        &desk.warnings("--set horizon.date=2025-06-10"),
        &["1 vehicle stays past the day's end at 12:00", "night"],
    );
}

#[test]
fn a_day_with_a_clock_change_has_its_true_steps_and_prices() {
    let berlin = "--set horizon.timezone=Europe/Berlin";
    let spring = depot("van,2025-03-30 01:00,2025-03-30 05:00,25,10\n");
    assert_eq!(
        schedule(&spring, berlin),
        ["01:00 10", "03:00 10", "04:00 5"]
    );
    assert_eq!(steps(&spring), 23);
    let cost = number(&spring.json(&format!("solve s.toml {berlin}"))["totals"]["total_cost"]);
    assert!((cost - (10.0 * 14.0 + 10.0 * 16.0 + 5.0 * 17.0)).abs() < 1e-7);
    // Four hours on the clock are three on the cable.
    spring.replace("sessions.csv", ",25,", ",35,");
    spring.fails(2, &format!("solve s.toml {berlin}"), &["10 kW for 3 hours"]);

    let autumn = depot("van,2025-10-26 01:00,2025-10-26 04:00,35,10\n");
    let expected = ["01:00 10", "02:00 10", "02:00 (2) 10", "03:00 5"];
    assert_eq!(schedule(&autumn, berlin), expected);
    assert_eq!(steps(&autumn), 25);
    mentions(
        &autumn.warnings(berlin),
        &["the clocks change in the day of 2025-10-25"],
    );
    autumn.run("verify");
}

#[test]
fn a_game_of_fixed_size_refuses_a_day_with_a_clock_change_by_name() {
    let desk = Desk::with_cap(24, "5");
    let day = |date: &str| {
        format!("solve s.toml --set horizon.timezone=Europe/Berlin --set horizon.date={date}")
    };
    desk.fails(
        2,
        &day("2025-03-30"),
        &["the clocks change in the day of 2025-03-30"],
    );
    desk.run(&day("2025-03-29"));
    assert!(
        desk.read("gne-out/equilibrium.csv")
            .starts_with("agent,00:00,01:00,")
    );
}

#[test]
fn a_series_is_cut_where_the_day_starts() {
    let desk = depot("van,12:00,11:00,46,10\n");
    // The base load is 8, but for 9 at 13:00 and 10 at 01:00 of one day each.
    let mut meter = "time,load\n".to_owned();
    for (day, hour) in (1..=9).flat_map(|day| (0..24).map(move |hour| (day, hour))) {
        let load = match (day, hour) {
            (3, 13) => 9,
            (6, 1) => 10,
            (8.., _) => 99,
            _ => 8,
        };
        meter += &format!("2025-06-{day:02} {hour:02}:00,{load}\n");
    }
    desk.write("meter.csv", meter);
    let limit = "[[constraints]]\non = 'sum'\nupper = 11\nbase = { samples = 'meter.csv', period = 'day' }\n\
                 [region]\nrho = 0\nnorm = 1\n";
    desk.write("s.toml", SCENARIO.to_owned() + limit);
    // The planned day runs into the 8th, and is no sample.
    let plan = schedule(&desk, "--set horizon.date=2025-06-07");
    assert_eq!(plan[..3], ["12:00 3", "13:00 2", "14:00 3"]);
    assert_eq!(
        plan[12..],
        ["00:00 3", "01:00 1", "02:00 3", "03:00 3", "04:00 1"]
    );
    let result = desk.json("solve s.toml --set horizon.date=2025-06-07");
    assert_eq!(result["certificates"]["K"], 6);
}

#[test]
fn all_bad_lines_are_listed_in_one_message() {
    let desk = Desk::new();
    desk.run("init grid");
    let good = desk.read("sessions.csv");
    let bad = "back,2025-06-10 20:00,2025-06-10 19:00,5,11,mill\n\
               greedy,2025-06-10 20:00,2025-06-10 22:00,23,11,mill\n\
               lost,2025-06-10 20:00,2025-06-10 23:00,5,11,mil\n\
               blank,2025-06-10 20:00,2025-06-10 23:00,,11,mill\n";
    desk.write("sessions.csv", good + bad);
    desk.replace("batteries.csv", "barn,13.5,5,6,", "barn,13.5,5,16,");
    let parts = [
        "5 lines cannot be planned",
        "sessions.csv, line 30 (back): it leaves at",
        "line 31 (greedy): it needs 23 kWh, and 11 kW for 2 hours give only 22",
        "line 32 (lost): its group `mil` is not in",
        "the nearest is `mill`",
        "line 33 (blank): it has no energy",
        "batteries.csv, line 3 (barn): its initial charge of 16 kWh is above its capacity",
        "vehicles.shortfall",
    ];
    for command in ["solve", "check", "sweep -M 0,1"] {
        desk.fails(2, &format!("{command} scenario.toml"), &parts);
    }
}

#[test]
fn energy_is_left_undelivered_where_it_costs_more_than_its_shortfall() {
    let desk = depot("van,12:00,18:00,100,10\ncar,12:00,14:00,15,10\n");
    desk.fails(2, "solve s.toml", &["line 2 (van)"]);
    let flag = "--set vehicles.shortfall=3.5";
    assert_eq!(schedule(&desk, flag), ["12:00 10", "13:00 10", "14:00 10"]);
    let accounts = desk.table("gne-out/agents.csv");
    let short: Vec<f64> = accounts
        .iter()
        .map(|line| line["shortfall"].parse().unwrap())
        .collect();
    assert!(
        (short[0] - 70.0).abs() < 1e-7 && short[1] == 0.0,
        "{short:?}"
    );
    mentions(
        &desk.run(&format!("solve s.toml {flag}")),
        &[
            "45.00 kWh delivered, and a shortfall of 70.00 kWh for 1 vehicle",
            "245.00 for the shortfall",
        ],
    );
    desk.run("verify");
}

fn battery(prices: &str, line: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        format!("horizon.step = '12h'\ngame.d = {prices}\nbatteries.file = 'b.csv'\n"),
    );
    desk.write(
        "b.csv",
        format!("name,capacity,power,initial,efficiency\n{line}\n"),
    );
    desk
}

#[test]
fn a_battery_loses_its_share_each_way() {
    // 9.6 kWh take 12 from the grid and give back 7.68, which pays from a ratio of 1 / 0.64.
    let desk = battery("[1, 1.6]", "store,9.6,5,0,0.8");
    assert_eq!(schedule(&desk, ""), ["00:00 1", "12:00 -0.64"]);
    let stored: f64 = desk.table("gne-out/storage.csv")[0]["stored"]
        .parse()
        .unwrap();
    assert!((stored - 9.6).abs() < 1e-8);
    assert_eq!(desk.warnings(""), "");
    assert!(schedule(&desk, "--set game.d=[1,1.5]").is_empty());
}

#[test]
fn a_battery_that_charges_and_discharges_at_once_is_named() {
    let desk = battery("[-1, -1]", "store,10,5,10,0.8");
    mentions(
        &desk.warnings(""),
        &["charge and discharge in the same step", "store"],
    );
    let first = &desk.table("gne-out/storage.csv")[0];
    let [charge, discharge] =
        ["charge", "discharge"].map(|flow| first[flow].parse::<f64>().unwrap());
    assert!(charge > 0.0 && discharge > 0.0 && charge + discharge < 5.0 + 1e-9);
    desk.run("verify");
}

#[test]
fn keys_that_the_tables_replace_are_refused() {
    let desk = depot("van,22:45,01:30,27,10\n");
    for key in ["game.agents=3", "game.dimension=24", "local.upper=3"] {
        desk.fails(
            2,
            &format!("solve s.toml --set {key}"),
            &["does not go with [vehicles]"],
        );
    }
    desk.fails(
        2,
        "solve s.toml --set vehicles.energy=kWh",
        &["vehicles.energy", "has no column `kWh`"],
    );
}
