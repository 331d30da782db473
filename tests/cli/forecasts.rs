//! Samples from a forecast and its earlier errors, and constants of the planned day.

use crate::{Desk, mentions, number, uniforms};
use jiff::ToSpan;
use jiff::civil::{Date, date};

pub const STEPS: usize = 12;
pub const ZONES: [&str; 2] = ["north", "south"];
pub const RATINGS: [f64; 2] = [1e3, 1e-2];

/// A day's values: step after step, with one for each zone.
pub type Day = Vec<f64>;

pub fn day(number: usize) -> Date {
    date(2025, 1, 1) + (number as i64).days()
}

/// Loads in two zones of unlike sizes, whose agents take all the room that they get.
pub struct Zones {
    pub desk: Desk,
    pub actual: Vec<Day>,
    pub forecast: Vec<Day>,
}

impl Zones {
    /// With so many measured `days` of a rising load, and a forecast for three more.
    pub fn new(days: usize, seed: u64) -> Self {
        let mut draws = uniforms(seed);
        let mut near = |level: &dyn Fn(usize) -> f64, spread: f64| -> Day {
            let value = |at| level(at) + RATINGS[at % 2] * spread * (draws.next().unwrap() - 0.5);
            (0..2 * STEPS).map(value).collect()
        };
        let level =
            |day: usize, at: usize| RATINGS[at % 2] * (0.3 + 0.3 * day as f64 / days as f64);
        let forecast: Vec<Day> = (0..days + 3)
            .map(|day| near(&|at| level(day, at), 0.1))
            .collect();
        let actual = (0..days)
            .map(|day| near(&|at| forecast[day][at], 0.04))
            .collect();
        let zones = Self {
            desk: Desk::new(),
            actual,
            forecast,
        };
        zones.desk.write(
            "s.toml",
            format!(
                "region = {{ rho = 1e-4, norm = inf }}
                [game]
                kind = 'aggregative'
                equilibrium = 'wardrop'
                agents = 2
                dimension = {STEPS}
                C = 0
                d = -1e4
                curvature = [[1], [1e5]]
                group = {ZONES:?}
                [[constraints]]
                name = 'zone'
                on = 'groups'
                upper = {RATINGS:?}
                base = {{ samples = 'actual.csv', period = 'day', forecast = {{ file = 'forecast.csv' }} }}"
            ),
        );
        zones.write();
        zones
    }

    /// An empty day is left out. The forecast has its columns in the other order.
    pub fn write(&self) {
        for (name, days, order) in [
            ("actual.csv", &self.actual, [0, 1]),
            ("forecast.csv", &self.forecast, [1, 0]),
        ] {
            let mut text = format!("time,{},{}\n", ZONES[order[0]], ZONES[order[1]]);
            for (number, values) in days.iter().enumerate() {
                for (step, pair) in values.chunks(2).enumerate() {
                    text += &format!(
                        "{} {:02}:00,{},{}\n",
                        day(number),
                        2 * step,
                        pair[order[0]],
                        pair[order[1]]
                    );
                }
            }
            self.desk.write(name, text);
        }
    }

    pub fn error(&self, day: usize, at: usize) -> f64 {
        self.actual[day][at] - self.forecast[day][at]
    }

    /// The solve must rest on K samples, with this largest `base` at each place of a day.
    fn expect(&self, flags: &str, samples: usize, base: impl Fn(usize) -> f64) {
        let result = self.desk.json(&format!("solve s.toml {flags}"));
        assert_eq!(result["certificates"]["K"], samples, "{flags}");
        for (row, line) in self.desk.table("gne-out/limits.csv").iter().enumerate() {
            let at = place_of(row);
            let planned: f64 = line["planned"].parse().unwrap();
            let wanted = RATINGS[at % 2] - base(at) - 1e-4;
            assert!(
                (planned - wanted).abs() < 1e-9 * RATINGS[at % 2],
                "{flags}: {line:?} for {wanted}"
            );
        }
        self.desk.run("verify --solve");
    }
}

/// Where the value of a line of limits.csv stands in a [`Day`].
pub fn place_of(row: usize) -> usize {
    row % STEPS * 2 + row / STEPS
}

fn largest(days: impl IntoIterator<Item = usize>, value: impl Fn(usize) -> f64) -> f64 {
    days.into_iter().map(value).fold(f64::MIN, f64::max)
}

#[test]
fn a_sample_is_the_planned_days_forecast_plus_an_earlier_error() {
    let zones = Zones::new(40, 1);
    for (flags, planned, days) in [
        ("", 40, 0..40),
        ("--set samples.last=7", 40, 33..40),
        ("--set samples.last=700", 40, 0..40),
        ("--set horizon.date=2025-01-21", 20, 0..20),
        (
            "--set horizon.date=2025-02-12 --set samples.last=5",
            42,
            35..40,
        ),
        (
            "--set samples.holdout_from=2025-01-31 --set samples.last=5",
            40,
            25..30,
        ),
    ] {
        zones.expect(flags, days.len(), |at| {
            zones.forecast[planned][at] + largest(days.clone(), |day| zones.error(day, at))
        });
    }
    mentions(
        &zones.desk.run("check s.toml"),
        &["that of 2025-02-10, plus the errors of 40 days"],
    );
    zones.desk.fails(
        2,
        "solve s.toml --set horizon.date=2025-03-01",
        &[
            "forecast.csv has no forecast for 2025-03-01",
            "to 2025-02-12",
        ],
    );
}

#[test]
fn the_previous_day_forecasts_as_far_ahead_as_the_planned_day_lies() {
    let zones = Zones::new(30, 2);
    let actual = &zones.actual;
    for (date, age) in [("", 1), ("--set horizon.date=2025-02-02", 3)] {
        let flags = format!("--set constraints.zone.base.forecast=previous {date}");
        zones.expect(&flags, 30 - age, |at| {
            actual[29][at] + largest(age..30, |day| actual[day][at] - actual[day - age][at])
        });
    }
}

#[test]
fn days_with_no_forecast_or_still_under_way_give_no_sample() {
    let mut zones = Zones::new(30, 3);
    zones.forecast[4].truncate(6);
    zones.actual[29].truncate(10);
    zones.write();
    let days = || (0..29).filter(|&day| day != 4);
    zones.expect("", 28, |at| {
        zones.forecast[30][at] + largest(days(), |day| zones.error(day, at))
    });
    mentions(
        &zones.desk.warnings(""),
        &["left out 1 day with no whole forecast: 2025-01-05"],
    );
    zones.desk.fails(
        2,
        "solve s.toml --set horizon.date=2025-01-05",
        &["that day lacks 06:00"],
    );

    zones.forecast.truncate(29);
    zones.write();
    zones.desk.fails(
        2,
        "solve s.toml",
        &["no day after the last measurement, on 2025-01-30"],
    );
}

#[test]
fn the_tests_of_independence_are_on_the_errors_and_point_to_forecasts() {
    let zones = Zones::new(200, 4);
    assert!(!zones.desk.warnings("").contains("independence"));
    let plain = "--set constraints.zone.base={samples='actual.csv',period='day'}";
    mentions(
        &zones.desk.warnings(plain),
        &["the samples drift", "`forecast`", "gne-robust roll"],
    );
    let previous = "--set constraints.zone.base.forecast=previous";
    mentions(
        &zones.desk.warnings(previous),
        &["actual.csv less its forecast: successive samples"],
    );
}

#[test]
fn a_forecast_that_could_be_misread_is_refused() {
    let zones = Zones::new(10, 5);
    let desk = &zones.desk;
    desk.write(
        "renamed.csv",
        desk.read("forecast.csv").replacen("south,north", "s,n", 1),
    );
    for (value, parts) in [
        ("{}", &["the measurements themselves"][..]),
        ("yesterday", &["\"previous\""]),
        (
            "{file='forecast.csv',scale=2}",
            &["forecast.scale", "does not go with a forecast"],
        ),
        (
            "{file='renamed.csv'}",
            &["renamed.csv has no column `north`", "`columns`"],
        ),
        (
            "{file='forecast.csv',columns=['south']}",
            &["no column `north`"],
        ),
    ] {
        desk.fails(
            2,
            &format!("solve s.toml --set constraints.zone.base.forecast={value}"),
            parts,
        );
    }
    let in_order = "--set constraints.zone.base.forecast={file='renamed.csv',columns=['n','s']}";
    zones.expect(in_order, 10, |at| {
        zones.forecast[10][at] + largest(0..10, |day| zones.error(day, at))
    });

    let undated = Desk::with_cap(1, "{ samples = 't.csv', forecast = 'previous' }");
    undated.write("t.csv", "1\n2\n3\n");
    undated.fails(2, "solve s.toml", &["t.csv", "date"]);
    let drawn = Desk::with_config("paper");
    drawn.fails(
        2,
        "solve s.toml --set samples.last=5",
        &["samples.last", "drawn samples"],
    );
}

#[test]
fn a_table_with_a_day_on_each_line_takes_a_forecast_in_any_order() {
    let desk = Desk::with_cap(
        1,
        "{ samples = 't.csv', columns = ['cap'], incomplete = 'skip' }",
    );
    desk.write(
        "t.csv",
        "date,cap,guess\n2025-01-03,30,36\n2025-01-01,10,19\n2025-01-04,,100\n2025-01-02,20,21\n",
    );
    let forecast = "--set constraints.cap.upper.forecast={columns=['guess']}";
    assert_eq!(desk.limits(forecast), (3, vec![91.0]));
    assert_eq!(
        desk.limits(&format!("{forecast} --set samples.last=2")),
        (2, vec![94.0])
    );
    desk.write("t.csv", "cap\n1\n5\n7\n");
    assert_eq!(desk.limits("--set samples.last=2"), (2, vec![5.0]));
}

#[test]
fn a_constant_takes_the_planned_days_values_by_name_or_for_all() {
    let zones = Zones::new(10, 6);
    let desk = &zones.desk;
    let bounds = |value: &str| -> Vec<f64> {
        desk.run(&format!(
            "solve s.toml --set constraints.zone.upper={value}"
        ));
        desk.run("verify");
        let lines = desk.table("gne-out/limits.csv");
        lines
            .iter()
            .map(|line| line["bound"].parse().unwrap())
            .collect()
    };
    let planned = &zones.forecast[10];
    let by_name = (0..2 * STEPS).map(|row| 2.0 * planned[place_of(row)]);
    assert_eq!(
        bounds("{file='forecast.csv',period='day',scale=2}"),
        by_name.collect::<Vec<_>>()
    );
    desk.write(
        "one.csv",
        desk.read("forecast.csv").replacen("north", "rating", 1),
    );
    let for_all = (0..2 * STEPS).map(|row| planned[row % STEPS * 2]);
    assert_eq!(
        bounds("{file='one.csv',period='day',columns=['rating']}"),
        for_all.collect::<Vec<_>>()
    );

    let without_forecast = "--set constraints.zone.base=0 --set constraints.zone.upper={file='forecast.csv',period='day'}";
    desk.fails(
        2,
        &format!("solve s.toml {without_forecast}"),
        &["horizon.date", "this key is missing"],
    );
}

#[test]
fn an_hourly_price_holds_for_each_quarter_hour_and_through_a_change_of_the_clocks() {
    let desk = Desk::new();
    desk.write(
        "cars.csv",
        "arrival,departure,energy,power\n00:00,23:00,1,4\n",
    );
    desk.write(
        "s.toml",
        "horizon = { step = '15min', timezone = 'Europe/Berlin' }
        game.d = { file = 'prices.csv', period = 'day' }
        vehicles.file = 'cars.csv'",
    );
    for (middle, hours) in [
        (date(2025, 3, 30), 23),
        (date(2025, 10, 26), 25),
        (date(2025, 6, 1), 24),
    ] {
        for has_offsets in [false, true] {
            let zone = jiff::tz::TimeZone::get("Europe/Berlin").unwrap();
            let first = zone
                .to_timestamp(middle.yesterday().unwrap().into())
                .unwrap();
            let stamps =
                (0..48 + hours).map(|hour| first + jiff::SignedDuration::from_hours(hour.into()));
            let line = |at: jiff::Timestamp| {
                let shown = zone.to_datetime(at);
                let offset = format!("+0{}:00", zone.to_offset(at).seconds() / 3600);
                let offset = if has_offsets { &offset[..] } else { "" };
                format!("{shown}{offset},{}.{:02}\n", shown.day(), shown.hour())
            };
            desk.write(
                "prices.csv",
                format!("time,price\n{}", stamps.map(line).collect::<String>()),
            );
            let result = desk.json(&format!("solve s.toml --set horizon.date={middle}"));
            assert_eq!(
                number(&result["totals"]["energy_cost"]).round(),
                f64::from(middle.day())
            );
            let prices = desk.table("gne-out/prices.csv");
            assert_eq!(prices.len() as i32, 4 * hours);
            for price in prices {
                let wanted: f64 = format!("{}.{}", middle.day(), &price["entry"][..2])
                    .parse()
                    .unwrap();
                assert_eq!(price["energy"].parse(), Ok(wanted), "{price:?}");
            }
        }
    }
}

#[test]
fn a_holdout_lists_each_cut_day_and_the_share_of_each_month() {
    let zones = Zones::new(100, 7);
    let desk = &zones.desk;
    let summary = desk.run("solve s.toml --set samples.holdout_from=2025-02-20");
    let overload =
        |day: usize, at: usize| zones.error(day, at) - largest(0..50, |day| zones.error(day, at));
    let worst = |day: usize| {
        (0..2 * STEPS)
            .max_by(|&a, &b| overload(day, a).total_cmp(&overload(day, b)))
            .unwrap()
    };
    let cut: Vec<usize> = (50..100)
        .filter(|&day| overload(day, worst(day)) > 0.0)
        .collect();
    let lines = desk.table("gne-out/holdout.csv");
    assert!(lines.len() == cut.len() && (5..45).contains(&cut.len()));
    for (line, &number) in lines.iter().zip(&cut) {
        let at = worst(number);
        let place = [
            day(number).to_string(),
            ZONES[at % 2].into(),
            (at / 2 + 1).to_string(),
        ];
        assert_eq!(
            ["date", "limit", "entry"].map(|name| line[name].clone()),
            place
        );
        let [by_region, by_plan] =
            ["overload", "overload_of_plan"].map(|name| line[name].parse::<f64>().unwrap());
        assert!((by_region - overload(number, at)).abs() < 1e-9);
        assert!((by_plan - (by_region - 1e-4).max(0.0)).abs() < 1e-9);
    }
    let in_march = cut
        .iter()
        .filter(|&&number| day(number).month() == 3)
        .count();
    mentions(
        &summary,
        &[
            "by month Feb",
            "Mar",
            &format!("({in_march} of 31)"),
            "holdout.csv",
        ],
    );
    desk.run("verify");
    desk.replace("gne-out/holdout.csv", &lines[0]["date"], "2025-01-01");
    desk.fails(5, "verify", &["holdout.csv"]);
}
