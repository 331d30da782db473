//! Choosing samples by their dates.

use crate::{Desk, mentions, uniforms};
use jiff::ToSpan;
use jiff::civil::{Date, date};

/// Three years from a Monday, with a value that falls by `drift` each day.
fn days(drift: f64) -> Vec<(Date, f64)> {
    let dates = date(2018, 1, 1).series(1.day()).take(1096);
    let value = |(k, draw): (u32, f64)| {
        (1e3 * (2000.0 + 100.0 * draw - drift * f64::from(k))).round() / 1e3
    };
    dates.zip((0..).zip(uniforms(3)).map(value)).collect()
}

fn desk(drift: f64, keys: &str) -> Desk {
    let desk = Desk::with_cap(1, &format!("{{ samples = 't', {keys} }}"));
    let lines = days(drift)
        .into_iter()
        .map(|(day, value)| format!("{},{value}\n", day.strftime("%d/%m/%Y")));
    desk.write("t", format!("date,limit\n{}", lines.collect::<String>()));
    desk
}

#[test]
fn the_keys_keep_the_same_days_of_a_table_and_of_a_series() {
    // Day k of the file is a Saturday or a Sunday if k % 7 is 5 or 6.
    let is_kept = |(k, (day, _)): &(usize, (Date, f64))| {
        (200..=900).contains(k) && k % 7 >= 5 && [6, 7, 12].contains(&day.month())
    };
    let kept: Vec<_> = days(0.0).into_iter().enumerate().filter(is_kept).collect();
    let (tightest, (_, least)) = *kept.iter().min_by(|a, b| a.1.1.total_cmp(&b.1.1)).unwrap();
    let flags = "--set samples.from=2018-07-20 --set samples.until='2020-06-19' --set samples.months=[6,7,12] \
                 --set samples.weekdays=['sat','Sunday']";
    for keys in ["", "period = 'day'"] {
        let desk = desk(0.0, keys);
        assert_eq!(desk.limits(flags), (kept.len() as u64, vec![least]));
        assert_eq!(
            desk.json(&format!("solve s.toml {flags}"))["facets"][0]["sample"],
            tightest + 1
        );
        desk.run("verify --solve");
        let thinned = desk.json(&format!(
            "solve s.toml {flags} --set samples.every=2 --set samples.holdout=5"
        ));
        assert_eq!(thinned["certificates"]["K"], kept.len().div_ceil(2) - 5);
    }
}

#[test]
fn later_days_test_the_plan_of_earlier_ones() {
    let flags = "--set samples.holdout_from=2020-01-01";
    for (drift, warns) in [(0.0, false), (0.3, true)] {
        let days = days(drift);
        let (earlier, later) = days.split_at(730);
        let least = earlier.iter().map(|day| day.1).fold(f64::MAX, f64::min);
        let cuts = later.iter().filter(|day| day.1 < least).count();
        let desk = desk(drift, "");
        let certificates = &desk.json(&format!("solve s.toml {flags}"))["certificates"];
        assert!(certificates["K"] == 730 && certificates["holdout"]["samples"] == 366);
        assert_eq!(certificates["holdout"]["cuts"], cuts);
        let (summary, warnings) = desk.exits(0, &format!("solve s.toml {flags}"));
        mentions(
            &summary,
            &["% of the holdout.", "of 366; by the plan alone in"],
        );
        assert_eq!(warnings.contains("significantly more"), warns);
        mentions(
            &desk.run(&format!("check s.toml {flags}")),
            &["held out 366 samples, 2020-01-01 to 2020-12-31"],
        );
        desk.run("verify");
    }
}

#[test]
fn a_choice_that_cannot_be_made_is_refused() {
    let desk = desk(0.0, "");
    for (setting, said) in [
        ("from=2030-01-01", "from 2018-01-01 to 2020-12-31"),
        ("until=01/02/2019", "is no date"),
        ("months=[13]", "no month"),
        ("weekdays=['s']", "no day of the week"),
        ("holdout_from=2021-01-01", "no day to test on"),
        ("holdout_from=2018-01-01", "no day to solve with"),
        (
            "holdout_from=2019-01-01 --set samples.holdout=5",
            "remove one",
        ),
    ] {
        desk.fails(2, &format!("solve s.toml --set samples.{setting}"), &[said]);
    }
    desk.write("t", "limit\n1.5\n2.5\n");
    desk.fails(
        2,
        "solve s.toml --set samples.months=[1]",
        &["no file of samples has dates"],
    );
    Desk::with_config("paper").fails(2, "solve s.toml --set samples.months=[1]", &["no dates"]);
}
