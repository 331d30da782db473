use crate::{Desk, cap_keys, mentions, number, uniforms};
use jiff::civil::{DateTime, date};
use jiff::{ToSpan, tz::TimeZone};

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

const DAYS: i64 = 4;

/// Readings `minutes` apart from 13 March 2024, with the start of each. The least at each time of day
/// comes on some day other than the first or the last.
fn readings(minutes: i64) -> Vec<(DateTime, f64)> {
    let first = date(2024, 3, 13).at(0, 0, 0, 0);
    let starts = (0..DAYS * 1440 / minutes).map(|k| first + (k * minutes).minutes());
    let value = |start: DateTime, draw: f64| {
        (400.0 * draw).round() / 4.0 + if start.day() % 3 == 1 { 500.0 } else { 100.0 }
    };
    starts
        .zip(uniforms(1))
        .map(|(start, draw)| (start, value(start, draw)))
        .collect()
}

fn least_of_each_time(values: &[f64]) -> Vec<f64> {
    let width = values.len() / DAYS as usize;
    let least = |time: usize| {
        values[time..]
            .iter()
            .step_by(width)
            .copied()
            .fold(f64::MAX, f64::min)
    };
    (0..width).map(least).collect()
}

fn expected(minutes: i64) -> (u64, Vec<f64>) {
    let values: Vec<f64> = readings(minutes).iter().map(|reading| reading.1).collect();
    (DAYS as u64, least_of_each_time(&values))
}

/// A file with this `header`, and what `line` writes for each start and value.
fn file(minutes: i64, header: &str, line: impl Fn(DateTime, f64) -> String) -> Desk {
    let desk = Desk::with_cap(
        (1440 / minutes) as usize,
        "{ samples = 't', period = 'day' }",
    );
    let lines = readings(minutes)
        .into_iter()
        .map(|(start, value)| line(start, value) + "\n");
    desk.write("t", format!("{header}\n{}", lines.collect::<String>()));
    desk
}

fn hourly() -> Desk {
    file(60, "time,load", |start, value| format!("{start},{value}"))
}

fn unix(start: DateTime) -> i64 {
    TimeZone::UTC.to_timestamp(start).unwrap().as_second()
}

#[test]
fn a_stamp_is_found_in_any_layout_with_no_key() {
    // In the patterns, V is the value, P the period from 1, U the Unix time and S the serial date.
    for (minutes, header, pattern) in [
        (60, "sky,load,when", "Clear,V,%F %R"),
        (60, "load,when", "V,%FT%TZ"),
        (60, "Date,load,Hour", "%d/%m/%Y,V,%-H"),
        (60, "date,HE,load", "%m/%d/%Y,P,V"),
        (60, "date,hour,load", "%F,HP,V"),
        (60, "day,count,load", "%F,P,V"),
        (30, "SETTLEMENT_DATE,SettlementPeriod,load", "%d-%b-%y,P,V"),
        (
            30,
            "Year,Month,Day,Hour,Minute,load",
            "%Y,%-m,%-d,%-H,%-M,V",
        ),
        (15, "Jahr;Monat;Tag;Periode;1", "%Y;%m;%d;P;V"),
        (60, "time,load", "%Y%m%d:%H%M,V"),
        (
            30,
            "Minute,load,Hour,Day,Month,Year\n,-,,,,",
            "%M,V,%H,%d,%m,%Y",
        ),
        (60, "MESS_DATUM;load", "%Y%m%d%H;V"),
        (30, "date,time,load", "%Y%m%d,%-H%M,V"),
        (60, "timestamp,load", "U,V"),
        (60, "t,load", "U000,V"),
        (15, "date,load", "S,V"),
        (60, "date,interval,load", "%F,%R-23:59,V"),
        (60, "date,time,half,load", "%F,%I:%M,%p,V"),
        (60, "time;load", "%a, %d Mär %Y %R;V"),
        (60, "Latitude: 45\nmonth,year\n1,2018\nt,x,load", "U,ok,V"),
    ] {
        let desk = file(minutes, header, |start, value| {
            let period = (60 * i64::from(start.hour()) + i64::from(start.minute())) / minutes + 1;
            let serial = unix(start) as f64 / 86_400.0 + 25_569.0;
            let pattern = pattern
                .replace('V', &value.to_string())
                .replace('P', &period.to_string())
                .replace('U', &unix(start).to_string())
                .replace('S', &format!("{serial:.5}"));
            start.strftime(&pattern).to_string()
        });
        assert_eq!(desk.limits(""), expected(minutes), "{header}");
    }
}

#[test]
fn time_names_the_columns_where_nothing_else_does() {
    let desk = file(60, "", |start, value| {
        format!("{},{value}", start.strftime("%Y,%m,%d,%H"))
    });
    desk.fails(2, "solve s.toml", &["time = ["]);
    assert_eq!(desk.limits(&cap_keys("time=[1,2,3,4]")), expected(60));
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("time=5")),
        &["`time` gives", "no stamp"],
    );

    let desk = file(
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,price",
        |start, value| {
            format!(
                "{},{},{},{value}",
                start.date(),
                start.hour() + 1,
                start.minute() / 15 + 1
            )
        },
    );
    assert_eq!(desk.limits(""), expected(15));
}

#[test]
fn stamps_that_end_their_intervals_are_never_taken_for_starts() {
    let ending = file(30, "time,load", |start, value| {
        format!("{},{value}", start + 30.minutes())
    });
    let closing = file(30, "time,load", |start, value| {
        format!("{} {},{value}", start.date(), (start + 30.minutes()).time())
    });
    for desk in [&ending, &closing] {
        for keys in ["", "incomplete=skip"] {
            desk.fails(
                2,
                &format!("solve s.toml {}", cap_keys(keys)),
                &["stamps = \"end\""],
            );
        }
        assert_eq!(desk.limits(&cap_keys("stamps=end")), expected(30));
    }
    assert_eq!(
        ending.limits(&cap_keys("stamps=start incomplete=skip")).0,
        3
    );

    // With the first day cut short, one sign is left.
    let text = ending.read("t");
    ending.write(
        "t",
        format!(
            "time,load\n{}",
            text.lines().skip(7).collect::<Vec<_>>().join("\n")
        ),
    );
    mentions(
        &ending.warnings(&cap_keys("incomplete=skip")),
        &["stamps = \"end\""],
    );
    ending.replace("t", "time,", "Interval End,");
    ending.fails(
        2,
        &format!("solve s.toml {}", cap_keys("incomplete=skip")),
        &["Interval End", "stamps"],
    );
}

#[test]
fn days_are_cut_on_the_clock_of_timezone() {
    let in_utc = file(60, "time,load", |start, value| {
        format!("{}Z,{value}", start - 9.hours())
    });
    in_utc.fails(2, "solve s.toml", &["timezone = "]);
    for zone in ["Asia/Tokyo", "+09:00", "UTC+9"] {
        assert_eq!(
            in_utc.limits(&cap_keys(&format!("timezone={zone}"))),
            expected(60)
        );
    }
    in_utc.fails(
        2,
        &format!("solve s.toml {}", cap_keys("timezone=Tokio")),
        &["Asia/Tokyo"],
    );

    let ends = file(60, "time,load", |start, value| {
        format!("{},{value}", start - 8.hours())
    });
    ends.fails(
        2,
        &format!(
            "solve s.toml {}",
            cap_keys("timezone=Asia/Tokyo stamps=end")
        ),
        &["file_timezone"],
    );
    assert_eq!(
        ends.limits(&cap_keys(
            "timezone=Asia/Tokyo file_timezone=UTC stamps=end"
        )),
        expected(60)
    );
    ends.replace("t", "time,", "time (UTC),");
    assert_eq!(
        ends.limits(&cap_keys("timezone=Asia/Tokyo stamps=end")),
        expected(60)
    );
}

#[test]
fn offsets_are_pooled_only_if_one_zone_has_them() {
    let mixed = file(60, "time,load", |start, value| match start.day() {
        ..15 => format!("{start}+01:00,{value}"),
        _ => format!("{}+00:00,{value}", start - 1.hour()),
    });
    mixed.fails(
        2,
        &format!("solve s.toml {}", cap_keys("incomplete=skip")),
        &["+01:00 on line 2", "timezone = "],
    );
    assert_eq!(mixed.limits(&cap_keys("timezone=+01:00")), expected(60));

    // Summer time starts on the second of these days.
    let berlin = TimeZone::get("Europe/Berlin").unwrap();
    let local = file(60, "time,load", |start, value| {
        let instant = TimeZone::UTC
            .to_timestamp(start + 17.days() - 1.hour())
            .unwrap();
        format!(
            "{},{value}",
            instant.display_with_offset(berlin.to_offset(instant))
        )
    });
    assert_eq!(local.limits(&cap_keys("incomplete=skip")).0, 3);
    assert_eq!(local.limits(&cap_keys("timezone=+01:00")), expected(60));
}

#[test]
fn a_step_combines_its_readings() {
    let values: Vec<f64> = readings(15).iter().map(|reading| reading.1).collect();
    let starts = file(15, "time,load", |start, value| format!("{start},{value}"));
    let ends = file(15, "time,load", |start, value| {
        format!("{},{value}", start + 15.minutes())
    });
    for combine in ["mean", "sum", "min", "max"] {
        let of_an_hour = |four: &[f64]| match combine {
            "mean" => four.iter().sum::<f64>() / 4.0,
            "sum" => four.iter().sum(),
            "min" => four.iter().copied().fold(f64::MAX, f64::min),
            _ => four.iter().copied().fold(f64::MIN, f64::max),
        };
        let wanted = least_of_each_time(&values.chunks(4).map(of_an_hour).collect::<Vec<_>>());
        for (desk, stamps) in [(&starts, "start"), (&ends, "end")] {
            let keys = cap_keys(&format!("step=1h combine={combine} stamps={stamps}"));
            assert_eq!(
                desk.limits(&format!("{keys} --set game.dimension=24")).1,
                wanted
            );
        }
    }
    let desk = hourly();
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("step=30min")),
        &["step = \"1h\" or a multiple"],
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("step=7h")),
        &["divides a day"],
    );
    desk.write("t", desk.read("t") + "2024-03-14T05:07:00,1\n");
    desk.fails(2, "solve s.toml", &["odd time 05:07", "step = \"1h\""]);
    assert_eq!(desk.limits(&cap_keys("step=1h combine=min")).1[5], 1.0);
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("step=1h combine=sum")),
        &["odd time"],
    );
}

#[test]
fn lines_that_leave_no_doubt_are_left_out_and_shown_by_check() {
    let desk = file(60, "time,zone,load", |start, value| {
        let half = start + 30.minutes();
        format!("{start},N,{value}\n{half},N,\n{start},S,1\n{start},N,{value}")
    });
    desk.replace(
        "t",
        "2024-03-15T00:00:00,N",
        "time,zone,load\n2024-03-15T00:00:00,N",
    );
    desk.write(
        "t",
        desk.read("t") + "Total,,123\nNo liability is accepted, 2024.\n",
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("incomplete=skip")),
        &["where = { \"zone\" = \"N\" }"],
    );
    let keys = cap_keys("where.zone=N");
    assert_eq!(desk.limits(&keys), expected(60));
    mentions(
        &desk.run(&format!("check s.toml {keys}")),
        &[
            "2024-03-13 to 2024-03-16, at a step of 1h",
            "96 lines, from line 4: not matched",
            "96 lines, from line 5: repeated",
            "96 lines, from line 3: empty",
            "1 line, from line 194: a further header",
            "2 lines, from line 387: a footer",
        ],
    );
    let described = &desk.json(&format!("check s.toml {keys}"))["files"][0];
    assert!(described["last_day"] == "2024-03-16" && described["step_seconds"] == 3600);
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("where.zone=W")),
        &["no line matches", "N, S"],
    );
}

#[test]
fn a_line_with_no_stamp_is_no_footer_if_it_has_a_reading_or_others_follow() {
    for (line, is_last) in [("#VALUE!,5", true), (",5", true), ("a note", false)] {
        let desk = hourly();
        let later = if is_last { "" } else { "2024-03-17T00:00:00,5" };
        desk.write("t", format!("{}{line}\n{later}", desk.read("t")));
        desk.fails(
            2,
            &format!("solve s.toml {}", cap_keys("incomplete=skip")),
            &["line 98, column 1", "not a timestamp"],
        );
    }
}

#[test]
fn a_code_for_a_missing_value_is_pointed_out() {
    let desk = file(60, "time,load", |start, value| {
        match (start.day(), start.hour()) {
            (13, 6) => format!("{start},-9900"),
            _ => format!("{start},{value}"),
        }
    });
    mentions(&desk.warnings(""), &["t, line 8", "missing = [-9900]"]);
    assert!(!desk.warnings(&cap_keys("missing=[]")).contains("-9900"));
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("missing=[-9900]")),
        &["no value for 06:00 on line 8", "incomplete"],
    );
    let keys = cap_keys("missing=[-9900,'closed'] incomplete=skip");
    assert_eq!(desk.limits(&keys), (3, expected(60).1));
    desk.replace("t", "-9900", "closed");
    desk.fails(2, "solve s.toml", &["missing = [\"closed\"]"]);
    assert_eq!(desk.limits(&keys), (3, expected(60).1));
}
