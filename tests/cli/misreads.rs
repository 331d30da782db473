//! Files that could be read wrongly with no sign of it.

use crate::{Desk, cap_keys, mentions};
use jiff::ToSpan;
use jiff::civil::{DateTime, date};

/// Five days of hourly lines from midnight on 1 July. `cells` gives those of a line from its time
/// and its number.
fn hourly(header: &str, cells: impl Fn(DateTime, i64) -> String) -> Desk {
    let desk = Desk::with_cap(24, "{ samples = 'meter.csv', period = 'day' }");
    let line = |hour: i64| cells(date(2025, 7, 1).at(0, 0, 0, 0) + hour.hours(), hour) + "\n";
    desk.write(
        "meter.csv",
        format!("{header}\n{}", (0..120).map(line).collect::<String>()),
    );
    desk
}

/// Five days are too few for a certificate, which has a warning of its own.
fn assert_no_warning_on_the_file(desk: &Desk, keys: &str) {
    let warnings = desk.warnings(keys);
    assert!(!warnings.contains("meter.csv"), "{warnings}");
}

/// Least on the third day, where it tells the hours apart.
fn load(hour: i64) -> f64 {
    (hour % 24 * 7 % 24) as f64 + [40.5, 60.5, 0.5, 50.5, 30.5][hour as usize / 24 % 5]
}

fn third_day(shift: i64) -> Vec<f64> {
    (0..24)
        .map(|hour| load(48 + (hour - shift).rem_euclid(24)))
        .collect()
}

#[test]
fn a_header_moves_the_stamps_only_if_it_plainly_gives_their_offset() {
    let limits = |name: &str, keys: &str| {
        let desk = hourly(&format!("\"{name}\",kW"), |time, hour| {
            format!("{time},{}", load(hour))
        });
        desk.limits(&cap_keys(&format!("incomplete=skip {keys}"))).1
    };
    let london = "timezone=Europe/London";
    assert_eq!(
        limits("Dutch local time", "timezone=Europe/Amsterdam"),
        third_day(0)
    );
    assert_eq!(limits("Time (GMT/BST)", london), third_day(0));
    assert_eq!(limits("Time (GMT)", london), third_day(1));
    assert_eq!(limits("time_utc-2_start", london), third_day(3));
    assert_eq!(
        limits("UTC+x", &format!("{london} file_timezone=UTC")),
        third_day(1)
    );
    assert_eq!(limits("UTC+x", ""), third_day(0));
    for name in ["UTC+x", "UTC+5.5", "Time (GMT/BST)"] {
        let desk = hourly(&format!("{name},kW"), |time, hour| {
            format!("{time},{}", load(hour))
        });
        let solve = format!("solve s.toml {}", cap_keys("timezone=Europe/Berlin"));
        desk.fails(2, &solve, &[name, "file_timezone"]);
    }
}

#[test]
fn two_columns_of_dates_that_give_different_days_are_refused_by_name() {
    let with_first = |header: &str, ahead: i64| {
        hourly(header, |time, hour| {
            format!("{},{time},{}", time + ahead.minutes(), load(hour))
        })
    };
    for (first, ahead) in [
        ("issued", 60),
        ("issued", -60),
        ("published", 10),
        ("run", -1440),
        ("utc", -120),
    ] {
        let desk = with_first(&format!("{first},start,kW"), ahead);
        let keys = [format!("time = [\"{first}\"]"), "time = [\"start\"]".into()];
        desk.fails(2, "solve s.toml", &[&keys[0], &keys[1], "different days"]);
        assert_eq!(desk.limits(&cap_keys("time=start")), (5, third_day(0)));
    }
    // Converted to the clock of the second column, the first gives its days.
    let converted = with_first("utc,local,kW", -120);
    assert_eq!(
        converted.limits(&cap_keys("timezone=Europe/Berlin")),
        (5, third_day(0))
    );

    let in_periods = hourly("publishTime,date,period,kW", |time, hour| {
        format!(
            "{},{},{},{}",
            time + 2.hours(),
            time.date(),
            time.hour() + 1,
            load(hour)
        )
    });
    let solve = format!("solve s.toml {}", cap_keys("columns=[\"kW\"]"));
    in_periods.fails(2, &solve, &["time = [\"date\", \"period\"]"]);
}

#[test]
fn a_second_column_of_dates_that_is_no_stamp_changes_nothing() {
    let export = date(2025, 8, 1).at(9, 30, 0, 0);
    let seconds: [(&str, &dyn Fn(DateTime) -> DateTime); 4] = [
        ("from,to,kW", &|time| time + 1.hour()),
        ("", &|time| time + 1.hour()),
        ("time,updated,kW", &|time| time + 30.hours()),
        ("time,report,kW", &|_| export),
    ];
    for (header, second) in seconds {
        let desk = hourly(header, |time, hour| {
            format!("{time},{},{}", second(time), load(hour))
        });
        assert_eq!(desk.limits(""), (5, third_day(0)), "{header}");
    }
    let alone = hourly("issued,kW", |time, hour| format!("{time},{}", load(hour)));
    mentions(&alone.warnings(""), &["when they were published"]);
}

#[test]
fn a_line_of_units_does_not_hide_the_names_of_dates() {
    let interval = hourly("from,to,load\n,-,kW", |time, hour| {
        format!("{time},{},{}", time + 1.hour(), load(hour))
    });
    assert_eq!(interval.limits(""), (5, third_day(0)));
    let in_london = cap_keys("incomplete=skip timezone=Europe/London");
    for (header, shift) in [
        ("Time (UTC),load\n,kW", 1),
        ("Exported at 10:00 UTC,\n,kW", 0),
    ] {
        let desk = hourly(header, |time, hour| format!("{time},{}", load(hour)));
        assert_eq!(desk.limits(&in_london).1, third_day(shift), "{header}");
    }
}

#[test]
fn days_are_not_chosen_by_one_of_two_columns_of_dates() {
    let desk = Desk::with_cap(1, "{ samples = 'days.csv' }");
    let line = |day: i8| {
        format!(
            "{},{},{}\n",
            date(2025, 7, day),
            date(2025, 7, day + 1),
            day * 7 % 11
        )
    };
    desk.write(
        "days.csv",
        format!(
            "made,delivery,kW\n{}",
            (1..12).map(line).collect::<String>()
        ),
    );
    assert_eq!(desk.limits("").0, 11);
    let from = "--set samples.from=2025-07-05";
    desk.fails(
        2,
        &format!("solve s.toml {from}"),
        &["(made)", "(delivery)"],
    );
    assert_eq!(
        desk.limits(&format!("{from} {}", cap_keys("time=delivery")))
            .0,
        8
    );
}

#[test]
fn where_tells_long_numbers_apart() {
    let desk = Desk::with_cap(1, "{ samples = 'meters.csv', columns = ['kW'] }");
    desk.write(
        "meters.csv",
        "meter,kW\n871000000000000011,5\n871000000000000012,1\n0871000000000000011.0,4\n\
         8.71e17,2\n9007199254740992,6\n9007199254740993,3\n",
    );
    let with = |meter: &str| cap_keys(&format!("where.meter={meter}"));
    assert_eq!(desk.limits(&with("871000000000000011")), (2, vec![4.0]));
    desk.run("verify");
    assert_eq!(desk.limits(&with("871000000000000000")), (1, vec![2.0]));
    assert_eq!(desk.limits(&with("9007199254740992")), (1, vec![6.0]));
    desk.fails(
        2,
        &format!("solve s.toml {}", with("8.71e17")),
        &["as a float", "in quotes"],
    );
}

#[test]
fn under_a_known_header_a_first_sample_with_a_word_is_a_sample() {
    let desk = Desk::with_cap(2, "{ samples = 'caps.csv', header = true }");
    let under =
        |first: &str| desk.write("caps.csv", format!("{first}\n5.5,9.5\n7.5,6.5\n8.5,8.5\n"));
    under("a,b\n1.5,closed\nshut,2.5");
    desk.fails(2, "solve s.toml", &["line 2", "\"closed\" is not a number"]);
    under("a,b\nclosed,closed");
    mentions(&desk.warnings(""), &["second header", "closed"]);
    let skipped = desk.warnings(&cap_keys("missing=closed incomplete=skip"));
    mentions(&skipped, &["missing value (1 line, from line 2)"]);
    desk.write(
        "caps.csv",
        "a,b,note\n1.5,2.5,closed\n5.5,9.5,1\n7.5,6.5,0\n",
    );
    assert_eq!(desk.limits(&cap_keys("columns=[1,2]")), (3, vec![1.5, 2.5]));
    // A title is not a header, so the line under it is one.
    under("Caps\nlimit,2025");
    assert_eq!(desk.limits(""), (3, vec![5.5, 6.5]));
}

#[test]
fn a_key_with_no_effect_gives_a_warning() {
    let in_utc = hourly("time,kW", |time, hour| format!("{time}Z,{}", load(hour)));
    assert_no_warning_on_the_file(&in_utc, &cap_keys("timezone=UTC date_order=ymd"));
    let counted = hourly("date,period,kW", |time, hour| {
        format!("{},{},{}", time.date(), time.hour() + 1, load(hour))
    });
    let undated = Desk::with_cap(1, "{ samples = 'caps' }");
    undated.write("caps", "3\n1\n2\n");
    let array = Desk::with_cap(1, "{ samples = 'caps' }");
    array.write(
        "caps",
        "%%MatrixMarket matrix array real general\n2 1\n1\n2\n",
    );
    for (desk, keys, name) in [
        (
            &in_utc,
            "timezone=UTC file_timezone=Asia/Tokyo",
            "file_timezone",
        ),
        (&in_utc, "date_order=dmy", "date_order"),
        (&in_utc, "totals=false", "totals"),
        (&counted, "stamps=start", "stamps"),
        (&undated, "date_order=dmy", "date_order"),
        (&array, "header=true", "header"),
    ] {
        mentions(
            &desk.warnings(&cap_keys(keys)),
            &[&format!("`{name}` has no effect")],
        );
    }
}

/// The running total of `load`, at the start of each hour.
fn register(hour: i64) -> f64 {
    5000.0 + (0..hour).map(load).sum::<f64>()
}

#[test]
fn a_running_total_gives_a_warning_until_it_is_named() {
    let desk = hourly("time,kWh", |time, hour| {
        format!("{time},{}", register(hour))
    });
    mentions(
        &desk.warnings(""),
        &["meter.csv", "column 2 (kWh)", "cumulative = true"],
    );
    assert_no_warning_on_the_file(&desk, &cap_keys("cumulative=false"));
    let daily = hourly("time,kWh", |time, hour| {
        format!("{time},{}", register(hour) - register(hour / 24 * 24))
    });
    mentions(&daily.warnings(""), &["cumulative"]);
}

#[test]
fn the_differences_of_a_running_total_are_the_amounts_of_its_steps() {
    let cumulative = cap_keys("cumulative=true");
    let desk = hourly("time,kWh", |time, hour| {
        format!("{time},{}", register(hour))
    });
    assert_eq!(desk.limits(&cumulative), (4, third_day(0)));
    mentions(
        &desk.warnings(&cumulative),
        &["left out 2025-07-05", "both of its midnights"],
    );
    desk.run("verify");
    desk.write(
        "meter.csv",
        desk.read("meter.csv") + &format!("2025-07-05T24:00,{}\n", register(120)),
    );
    assert_eq!(desk.limits(&cumulative), (5, third_day(0)));
    assert_no_warning_on_the_file(&desk, &cumulative);
    let sums = third_day(0)
        .chunks(6)
        .map(|hours| hours.iter().sum())
        .collect();
    let longer = format!(
        "{cumulative} {} --set game.dimension=4",
        cap_keys("step=6h")
    );
    assert_eq!(desk.limits(&longer), (5, sums));

    // Stamps from 01:00 to midnight are the same instants, whatever they are called.
    let ending = hourly("hour ending,kWh", |time, hour| {
        format!("{},{}", time + 1.hour(), register(hour + 1))
    });
    for keys in ["", "stamps=end"] {
        assert_eq!(
            ending.limits(&(cumulative.clone() + &cap_keys(keys))),
            (4, third_day(0))
        );
    }
}

#[test]
fn no_difference_is_taken_over_a_gap_or_a_reset() {
    let solve = format!("solve s.toml {}", cap_keys("cumulative=true"));
    let skip = cap_keys("cumulative=true incomplete=skip");
    let exchanged = |hour: i64| register(hour) - if hour > 30 { 5000.0 } else { 0.0 };
    let reset = hourly("time,kWh", |time, hour| {
        format!("{time},{}", exchanged(hour))
    });
    reset.fails(2, &solve, &["2025-07-02", "falls after 06:00"]);
    assert_eq!(reset.limits(&skip), (3, third_day(0)));
    let gap = hourly("time,kWh", |time, hour| match hour {
        24 => String::new(),
        _ => format!("{time},{}", register(hour)),
    });
    gap.fails(
        2,
        &solve,
        &["2025-07-01", "no reading one step after 23:00"],
    );
    assert_eq!(gap.limits(&skip), (2, third_day(0)));
}

#[test]
fn a_count_says_which_samples_it_takes() {
    let desk = hourly("time,kW", |time, hour| format!("{time},{}", load(hour)));
    for command in ["check", "solve"] {
        let text = desk.run(&format!("{command} s.toml --samples 2"));
        mentions(&text, &["the oldest 2 of 5 days, 2025-07-01 to 2025-07-02"]);
        assert!(!desk.run(&format!("{command} s.toml")).contains("oldest"));
    }
    let undated = Desk::with_cap(1, "{ samples = 'caps' }");
    undated.write("caps", "3\n1\n2\n");
    mentions(
        &undated.run("solve s.toml --samples 2"),
        &["the first 2 of the 3 in caps"],
    );
}
