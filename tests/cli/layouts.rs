//! Exports with more in them than one header and its readings.

use crate::{Desk, cap_keys, mentions, uniforms};
use jiff::civil::{DateTime, date};
use jiff::{ToSpan, ZonedDateTime};

pub const DAYS: i64 = 3;

pub fn start(hour: i64) -> DateTime {
    date(2024, 3, 13).at(0, 0, 0, 0) + hour.hours()
}

/// The second day is the least in every hour.
pub fn load(hour: i64) -> f64 {
    (if hour / 24 == 1 { 100 } else { 500 } + hour * 7 % 24) as f64 + 0.5
}

/// K and the limits that those days give.
pub fn expected() -> (u64, Vec<f64>) {
    (DAYS as u64, (24..48).map(load).collect())
}

pub fn series(content: impl AsRef<[u8]>) -> Desk {
    let desk = Desk::with_cap(24, "{ samples = 't', period = 'day' }");
    desk.write("t", content);
    desk
}

pub fn refused(desk: &Desk, keys: &str, parts: &[&str]) {
    desk.fails(2, &format!("solve s.toml {}", cap_keys(keys)), parts);
}

fn lines_of_day(day: i64) -> String {
    let line = |hour| format!("{},{}\n", start(hour), load(hour));
    (24 * day..24 * day + 24).map(line).collect()
}

fn sum_of(hours: std::ops::Range<i64>) -> f64 {
    hours.map(load).sum()
}

#[test]
fn each_day_may_have_its_own_title_header_and_total() {
    let titles: [&dyn Fn(i64) -> String; 5] = [
        &|day| format!("\n\"Readings of day {day}, 24 hours\"\ntime,kW\n"),
        &|day| format!("{}\ntime,kW\n", start(24 * day).date()),
        &|day| format!("{},\ntime,kW\n", start(24 * day).date()),
        &|day| format!("Meter,12345\nDate,{}\n\ntime,kW\n", start(24 * day).date()),
        &|_| "Usage\ntime,load\n,kW\n".into(),
    ];
    let totals: [&dyn Fn(i64) -> String; 3] =
        [&|_| String::new(), &|_| "Total,1\n".into(), &|day| {
            format!(",{}\n", sum_of(24 * day..24 * day + 24))
        }];
    for (title, total) in itertools::iproduct!(titles, totals) {
        let block = |day| title(day) + &lines_of_day(day) + &total(day);
        let desk = series((0..DAYS).map(block).collect::<String>());
        assert_eq!(desk.limits(""), expected(), "{}", desk.read("t"));
        mentions(&desk.warnings(""), &["titles and totals"]);
    }
}

#[test]
fn a_later_header_that_moves_the_values_is_refused() {
    for (first, later) in [
        ("time,kW,kvar\n", "time,kvar,kW\n"),
        (
            "time,kW,kvar\nstart,mean,mean\n",
            "time,kvar,kW\nstart,mean,mean\n",
        ),
    ] {
        let block =
            |header: &str, day| header.to_owned() + &lines_of_day(day).replace('\n', ",1\n");
        let desk = series(block(first, 0) + &block(later, 1));
        refused(&desk, "columns=['kW']", &["not a timestamp"]);
    }
}

#[test]
fn a_last_line_with_no_stamp_is_left_out_only_if_it_is_the_sum() {
    let table = "time,kW\n".to_owned() + &(0..DAYS).map(lines_of_day).collect::<String>();
    let sum = sum_of(0..24 * DAYS);
    let desk = series(format!("{table},\n,{}\n", sum.round()));
    assert_eq!(desk.limits(""), expected());
    mentions(&desk.warnings(""), &["the footer", "from line 75"]);
    refused(
        &series(format!("{table},{}\n", 0.9 * sum)),
        "",
        &["line 74"],
    );
}

#[test]
fn where_keeps_one_kind_of_line_whatever_the_lengths_of_the_others() {
    let others = "400,1,9,F14\n".repeat(5) + &format!("500{}\n", ",1.5".repeat(40));
    let day = |day: i64| {
        let values = (24 * day..24 * day + 24).map(|hour| format!(",{}", load(hour)));
        format!("300,2024031{day}{},A\n{others}", values.collect::<String>())
    };
    let columns: Vec<usize> = (3..27).collect();
    let desk = Desk::with_cap(24, &format!("{{ samples = 't', columns = {columns:?} }}"));
    let days: String = (0..DAYS).map(day).collect();
    desk.write("t", format!("100,NEM12\n200,SITE,KWH,60\n{days}900\n"));
    assert_eq!(desk.limits(&cap_keys("where.1=300")), expected());

    let line = |hour| {
        format!(
            "D,{},{}\nE,{hour}\nF,1,2,3,4\nF,1,2,3,4\n",
            start(hour),
            load(hour)
        )
    };
    let lines: String = (0..24 * DAYS).map(line).collect();
    let desk = series(format!("C,report,7,of,9,pages\nkind,time,kW\n{lines}END\n"));
    assert_eq!(desk.limits(&cap_keys("where.kind=D")), expected());
}

#[test]
fn a_wanted_line_that_has_lost_a_cell_is_not_taken_for_another_kind() {
    let desk = Desk::with_cap(2, "{ samples = 't', where = { zone = 'N' } }");
    for spoilt in ["N,3.5,4", "4"] {
        desk.write(
            "t",
            format!("day,zone,a,b\nx,N,1.5,2\ny,S,1,1\n{spoilt}\nz,N,5,6\n"),
        );
        refused(&desk, "", &["line 4", "the line is short"]);
    }
}

/// Three UTC days around a change of Berlin's clocks, at this step in `minutes`. The `line` is made from
/// the instant in Berlin at which a step starts. Each hour's mean is its [`load`].
fn around_a_change(
    first: DateTime,
    minutes: i64,
    line: impl Fn(ZonedDateTime, f64) -> String,
) -> Vec<String> {
    let first = first.in_tz("UTC").unwrap().in_tz("Europe/Berlin").unwrap();
    let starts = (0..DAYS * 1440).step_by(minutes as usize);
    let line_at = |minute: i64| line(&first + minute.minutes(), load(minute / 60)) + "\n";
    starts.map(line_at).collect()
}

const AUTUMN: DateTime = date(2024, 10, 26).at(0, 0, 0, 0);
const SPRING: DateTime = date(2024, 3, 30).at(0, 0, 0, 0);
const TO_UTC: &str = "timezone=UTC file_timezone=Europe/Berlin step=1h";

#[test]
fn the_repeated_hour_is_told_apart_by_the_order_of_the_lines() {
    for minutes in [60, 15] {
        let step = minutes.minutes();
        let stamps: [(&str, &dyn Fn(ZonedDateTime) -> DateTime); 3] = [
            ("start", &|start| start.datetime()),
            ("end", &|start| start.datetime() + step),
            ("end", &|start| (&start + step).datetime()),
        ];
        for (side, stamp) in stamps {
            let mut lines = around_a_change(AUTUMN, minutes, |start, load| {
                format!("{},{load}", stamp(start))
            });
            let keys = cap_keys(&format!("{TO_UTC} stamps={side}"));
            for _ in ["forwards", "backwards"] {
                let desk = series("time,kW\n".to_owned() + &lines.concat());
                assert_eq!(desk.limits(&keys), expected(), "{minutes} {side}");
                lines.reverse();
            }
        }
    }
}

#[test]
fn a_repeated_hour_out_of_order_spoils_its_day() {
    let mut lines = around_a_change(AUTUMN, 15, |start, load| {
        format!("{},{load}", start.datetime())
    });
    lines.sort();
    refused(&series(lines.concat()), TO_UTC, &["2024-10-27", "twice"]);
}

#[test]
fn a_letter_may_mark_the_repeated_hour() {
    let is_repeated = |start: &ZonedDateTime| (start - 1.hour()).hour() == start.hour();
    let numbered = |start: ZonedDateTime, load| {
        let mark = if is_repeated(&start) { "X" } else { "" };
        format!("{},{:02}{mark},{load}", start.date(), start.hour() + 1)
    };
    let on_a_clock = |start: ZonedDateTime, load| {
        let mark = if is_repeated(&start) { "B" } else { "" };
        format!(
            "{},{}{mark}:{:02},{load}",
            start.date(),
            start.hour(),
            start.minute()
        )
    };
    for first in [AUTUMN, SPRING] {
        for lines in [
            around_a_change(first, 60, numbered),
            around_a_change(first, 15, on_a_clock),
        ] {
            let desk = series("date,hour,kW\n".to_owned() + &lines.concat());
            assert_eq!(desk.limits(&cap_keys(TO_UTC)), expected());
            refused(&desk, "step=1h", &["incomplete = \"skip\""]);
        }
    }
}

#[test]
fn hours_that_are_counted_on_past_the_change_are_not_taken_for_the_clock() {
    for first in [AUTUMN, SPRING] {
        let lines = around_a_change(first, 60, |start, load| {
            let hours = start
                .duration_since(&start.start_of_day().unwrap())
                .as_hours();
            format!("{},{},{load}", start.date(), hours + 1)
        });
        let desk = series("date,hour,kW\n".to_owned() + &lines.concat());
        refused(&desk, TO_UTC, &[&(first + 1.day()).date().to_string()]);
    }
}

/// Readings `minutes` apart, which are this `blank` before 8:00 and from 20:00.
fn solar(minutes: i64, blank: &str) -> Desk {
    let line = |minute: i64| {
        let stamp = start(0) + minute.minutes();
        match stamp.hour() {
            8..20 => format!("{stamp};{}\n", load(minute / 60)),
            _ => format!("{stamp};{blank}\n"),
        }
    };
    let lines = (0..DAYS * 1440).step_by(minutes as usize).map(line);
    series("time;kW\n".to_owned() + &lines.collect::<String>())
}

#[test]
fn a_blank_is_refused_as_a_blank_until_it_is_given_a_value() {
    let by_day = |hour| {
        if (32..44).contains(&hour) {
            load(hour)
        } else {
            0.0
        }
    };
    for (minutes, blank) in [(60, "NaN"), (15, ""), (1, ""), (1, "-")] {
        let desk = solar(minutes, blank);
        refused(
            &desk,
            "step=1h",
            &["has no value for 00:00 on line 2", "blank = 0"],
        );
        let limits = desk.limits(&cap_keys("step=1h blank=0"));
        assert_eq!(limits, (3, (24..48).map(by_day).collect()));
    }
}

#[test]
fn blank_fills_no_error_no_code_and_no_whole_day() {
    for (cell, keys) in [
        ("#DIV/0!", ""),
        ("-9999", "missing=-9999"),
        ("NaN", "missing=NaN"),
    ] {
        refused(
            &solar(60, cell),
            &format!("blank=0 {keys}"),
            &["has no value for 00:00"],
        );
    }
    let desk = solar(60, "");
    let outage: String = (72..96).map(|hour| format!("{};\n", start(hour))).collect();
    desk.write("t", desk.read("t") + &outage);
    refused(&desk, "blank=0", &["2024-03-16", "is blank all day"]);
    refused(&desk, "blank=inf", &["expected a finite number"]);
}

#[test]
fn blanks_after_the_last_measurement_are_not_yet_measured() {
    let desk = solar(60, "");
    let earlier: String = (-48..0)
        .map(|hour| format!("{};1.5\n", start(hour)))
        .collect();
    desk.write("t", desk.read("t") + &earlier);
    let keys = cap_keys("blank=0 forecast=previous") + "--set horizon.date=2024-03-16";
    let described = &desk.json(&format!("check s.toml {keys}"))["files"][0];
    assert_eq!(described["last_day"], "2024-03-14", "{described}");
}

#[test]
fn blank_fills_the_cells_of_a_table() {
    let desk = Desk::with_cap(2, "{ samples = 't' }");
    desk.write("t", "a,b\n1.5,\nNaN,4\n3,5\n");
    refused(&desk, "", &["line 2", "blank = 0"]);
    assert_eq!(desk.limits(&cap_keys("blank=0.25")), (3, vec![0.25, 0.25]));
}

#[test]
fn the_hint_for_where_names_the_column_that_tells_the_series_apart() {
    let mut draws = uniforms(3);
    let mut text = "sky,humidity,time,station,kW\n".to_owned();
    for (hour, station) in itertools::iproduct!(0..24 * DAYS, [4101, 4177, 4230]) {
        let draw = draws.next().unwrap();
        let sky = ["clear", "rain", "fog"][if hour == 0 {
            station % 3
        } else {
            (3.0 * draw) as usize
        }];
        let humidity = (draw * 1e4) as usize % 100;
        text += &format!(
            "{sky},{humidity},{},{station},{}\n",
            start(hour),
            load(hour) + (station - 4101) as f64
        );
    }
    let desk = series(text);
    refused(
        &desk,
        "columns=['kW']",
        &["where = { \"station\" = \"4101\" }"],
    );
    assert_eq!(
        desk.limits(&cap_keys("columns=['kW'] where.station=4101")),
        expected()
    );
}
