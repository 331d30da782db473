use crate::{Desk, mentions, number};

/// Hourly readings of some days in March, out of order. Day 2 has the least value in every hour.
fn meter(days: u32, stamp: impl Fn(u32, u32) -> String) -> Desk {
    let desk = Desk::with_cap(24, "{ samples = \"meter.csv\", period = \"day\" }");
    let reading = |k: u32| (k / 24 + 1, k % 24);
    let lines = (0..24 * days)
        .map(|k| reading(k * 7 % (24 * days)))
        .map(|(day, hour)| {
            format!(
                "{},{}.5\n",
                stamp(day, hour),
                hour + if day == 2 { 0 } else { 100 + day }
            )
        });
    desk.write(
        "meter.csv",
        lines.fold("Datetime,MW\n".to_string(), |text, line| text + &line),
    );
    desk
}

fn assert_read(desk: &Desk, flags: &str, days: u32) {
    let result = desk.json(&format!("solve s.toml {flags}"));
    assert_eq!(result["certificates"]["K"], days);
    for (hour, facet) in result["facets"].as_array().unwrap().iter().enumerate() {
        assert_eq!(number(&facet["b"]), hour as f64 + 0.5);
        mentions(
            &facet["source"].to_string(),
            &["meter.csv, 2024-03-02, line"],
        );
    }
}

#[test]
fn each_day_becomes_a_sample_however_its_times_are_written() {
    let stamps: [&dyn Fn(u32, u32) -> String; 6] = [
        &|day, hour| format!("2024-03-{day:02} {hour:02}:00:00"),
        &|day, hour| format!("2024-03-{day:02}T{hour:02}:00:00+01:00"),
        &|day, hour| format!("{day:02}.03.2024 {hour}:00"),
        &|day, hour| {
            format!(
                "3/{day}/2024 {}:00 {}",
                (hour + 11) % 12 + 1,
                if hour < 12 { "AM" } else { "PM" }
            )
        },
        &|day, hour| format!("{day}-Mar-2024 {:02}:00", hour + 1),
        &|day, hour| format!("2024/03/{day:02},{hour:02}:00"),
    ];
    stamps
        .iter()
        .for_each(|stamp| assert_read(&meter(13, stamp), "", 13));
}

#[test]
fn day_and_month_are_not_guessed() {
    let desk = meter(5, |day, hour| format!("{day:02}/03/2024 {hour:02}:00"));
    desk.fails(
        2,
        "solve s.toml",
        &["could be 2024-03-01 or 2024-01-03", "date_order"],
    );
    assert_read(&desk, "--set constraints.1.upper.date_order=dmy", 5);
}

#[test]
fn clock_changes_are_refused_by_date_or_left_out_with_a_count() {
    let desk = meter(6, |day, hour| format!("2024-03-{day:02} {hour:02}:00"));
    desk.replace("meter.csv", "2024-03-04 02:00", "2024-03-05 02:00");
    desk.fails(
        2,
        "solve s.toml",
        &[
            "2024-03-04",
            "lacks 02:00",
            "2024-03-05",
            "has 02:00 twice",
            "incomplete = \"skip\"",
        ],
    );
    assert_read(&desk, "--set constraints.1.upper.incomplete=skip", 4);
    mentions(&desk.read("gne-out/result.json"), &["left out 2 days"]);
}
