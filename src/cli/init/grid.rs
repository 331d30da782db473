//! The files of `gne-robust init grid`. All figures are made up.

use crate::samples::generator;
use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand_distr::{Distribution, StandardUniform};

pub const SCENARIO: &str = include_str!("grid/scenario.toml");

const FIRST_DAY: Date = date(2024, 6, 9);
const DAYS: usize = 366;
/// Each transformer, and the peak of its homes' load on a usual day, in kW.
const TRANSFORMERS: [(&str, f64); 4] = [
    ("mill", 42.0),
    ("school", 26.0),
    ("farm", 18.0),
    ("harbour", 48.0),
];
/// The load in each hour from noon, as a percentage of that peak.
const PROFILE: [u8; 24] = [
    55, 52, 50, 54, 66, 84, 97, 100, 94, 82, 68, 54, 42, 36, 33, 32, 33, 40, 56, 68, 64, 58, 55, 55,
];

/// Each file's name and text.
pub fn data_files() -> [(&'static str, String); 5] {
    [
        ("sessions.csv", include_str!("grid/sessions.csv").into()),
        ("batteries.csv", include_str!("grid/batteries.csv").into()),
        ("cables.csv", include_str!("grid/cables.csv").into()),
        ("tariff.csv", include_str!("grid/tariff.csv").into()),
        ("meters.csv", meter_export()),
    ]
}

/// A year of hourly readings, which is too long to keep as a file. The days are independent.
fn meter_export() -> String {
    let mut random = generator(1, "meters", 0);
    let mut near_one = |spread: f64| {
        1.0 + spread * (2.0 * Distribution::<f64>::sample(&StandardUniform, &mut random) - 1.0)
    };
    let mut text = format!("time,{}\n", TRANSFORMERS.map(|(name, _)| name).join(","));
    let mut hours = FIRST_DAY.at(12, 0, 0, 0).series(1.hour());
    for _ in 0..DAYS {
        let weather = near_one(0.1) * near_one(0.1) * near_one(0.1);
        for (percent, time) in PROFILE.into_iter().zip(hours.by_ref()) {
            text += &time.strftime("%Y-%m-%d %H:%M").to_string();
            for (_, peak) in TRANSFORMERS {
                let load = peak * f64::from(percent) / 100.0 * weather * near_one(0.03);
                text += &format!(",{load:.1}");
            }
            text.push('\n');
        }
    }
    text
}
