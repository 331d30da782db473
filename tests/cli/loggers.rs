//! Series with no one step: late stamps, logs of changes, and a step that changes partway.

use crate::layouts::{DAYS, expected, load, refused, series, start};
use crate::{Desk, cap_keys, mentions, uniforms};
use itertools::Itertools;
use jiff::ToSpan;

const HOUR: i64 = 3600;
/// From the first midnight to that of the day before the clocks go back in Europe.
const AUTUMN: i64 = 227 * 24 * HOUR;
const END: i64 = DAYS * 24 * HOUR;

/// From the seconds since the first midnight, and the values.
fn file(readings: impl IntoIterator<Item = (i64, f64)>) -> Desk {
    let line = |(second, value): (i64, f64)| format!("{},{value}\n", start(0) + second.seconds());
    series("time,kW\n".to_owned() + &readings.into_iter().map(line).collect::<String>())
}

fn with_loads(seconds: impl IntoIterator<Item = i64>) -> Desk {
    file(
        seconds
            .into_iter()
            .map(|second| (second, load(second / HOUR))),
    )
}

fn assert_close((count, limits): (u64, Vec<f64>), wanted: &[f64]) {
    assert_eq!((count, limits.len()), (DAYS as u64, wanted.len()));
    for (limit, wanted) in limits.iter().zip(wanted) {
        assert!((limit / wanted - 1.0).abs() < 1e-12, "{limits:?} {wanted}");
    }
}

#[test]
fn stamps_that_are_seconds_late_or_early_are_on_time() {
    for (step, earliest, side) in itertools::iproduct!([HOUR, 900, 60], [0, -4], ["start", "end"]) {
        let shift = if side == "end" { step } else { 0 };
        let errors = uniforms(1).map(|draw| earliest + (9.0 * draw) as i64);
        let times = (0..END).step_by(step as usize).zip(errors);
        let desk = file(times.map(|(time, error)| (time + shift + error, load(time / HOUR))));
        let keys = cap_keys(&format!("step=1h stamps={side}"));
        assert_eq!(desk.limits(&keys), expected(), "{step} {earliest} {side}");
        mentions(&desk.warnings(&keys), &["taken to be on time"]);
    }
}

#[test]
fn a_late_logger_needs_a_step_and_its_lost_readings_stay_lost() {
    let times = (0..END).step_by(900).map(|time| time + time % 7);
    refused(&with_loads(times.clone()), "", &["step = \"1h\""]);
    let desk = with_loads(times.filter(|time| time / 900 != 101));
    refused(&desk, "step=1h", &["2024-03-14", "lacks 01:15"]);
}

#[test]
fn stamps_that_all_miss_the_hour_alike_stay_in_their_hours() {
    for (delay, extra) in [(HOUR - 1, 30 * HOUR + 20), (6, 30 * HOUR + 3)] {
        let desk = with_loads((delay..END).step_by(HOUR as usize).chain([extra]));
        assert_eq!(desk.limits(&cap_keys("step=1h")), expected());
    }
    let ends = (0..END)
        .step_by(HOUR as usize)
        .map(|time| (time + HOUR + 6, load(time / HOUR)));
    assert_eq!(
        file(ends).limits(&cap_keys("step=1h stamps=end")),
        expected()
    );
}

/// Changes at random times, with quiet spells of hours. The second day is the least throughout.
fn changes(seed: u64) -> Vec<(i64, f64)> {
    let mut draws = uniforms(seed);
    let mut draw = || draws.next().unwrap();
    let mut times = vec![0, 24 * HOUR, 48 * HOUR, END - 100];
    let mut time = 0;
    while time < END {
        times.push(time);
        time += 1 + (3e4 * draw().powi(12)) as i64 + (600.0 * draw()) as i64;
    }
    let reading = |time: i64| (time, load(time / HOUR) + 50.0 * draw());
    times.into_iter().sorted().dedup().map(reading).collect()
}

#[test]
fn a_log_of_changes_is_weighted_by_time() {
    for seed in 0..4 {
        let mut readings = changes(seed);
        let held =
            |second: i64| readings[readings.partition_point(|reading| reading.0 <= second) - 1].1;
        let each_second = (24 * HOUR..48 * HOUR).map(held).collect_vec();
        let of_each_hour = |combine: fn(&[f64]) -> f64| {
            each_second.chunks(HOUR as usize).map(combine).collect_vec()
        };
        if seed % 2 == 1 {
            readings.reverse();
        }
        let desk = file(readings);
        let means = of_each_hour(|hour| hour.iter().sum::<f64>() / HOUR as f64);
        assert_close(desk.limits(&cap_keys("step=1h")), &means);
        let least = of_each_hour(|hour| hour.iter().copied().fold(f64::MAX, f64::min));
        assert_close(desk.limits(&cap_keys("step=1h combine=min")), &least);
        mentions(
            &desk.warnings(&cap_keys("step=1h")),
            &["hold until the next", "hold = \"24h\""],
        );
        assert!(
            !desk
                .warnings(&cap_keys("step=1h hold=24h"))
                .contains("hold")
        );
        refused(
            &desk,
            "step=1h hold=10min",
            &["a reading holds for at most 10min"],
        );
        desk.run("verify");
    }
}

#[test]
fn a_log_is_cut_where_the_horizon_starts() {
    let desk = file(changes(0));
    let from_midnight = desk.limits(&cap_keys("step=1h")).1;
    let (count, from_noon) = desk.limits("--set horizon.start=12:00 --set horizon.step=1h");
    assert_eq!(count, 2);
    assert_eq!(
        from_noon,
        [&from_midnight[12..], &from_midnight[..12]].concat()
    );
}

#[test]
fn an_outage_in_a_log_is_not_filled() {
    let mut readings = changes(0);
    readings[20].1 = f64::NAN;
    refused(
        &file(readings.clone()),
        "step=1h",
        &["has no value", "line 22"],
    );
    readings[20].1 = -9999.0;
    mentions(
        &file(readings).warnings(&cap_keys("step=1h")),
        &["line 22: -9999 lies far"],
    );

    let drifting = || {
        (0..)
            .map(|count| 7 + count * 604 / 10)
            .take_while(|&time| time < END)
    };
    assert_eq!(with_loads(drifting()).limits(&cap_keys("step=1h")).0, 3);
    let interrupted = with_loads(drifting().filter(|time| !(100_000..100_600).contains(time)));
    refused(
        &interrupted,
        "step=1h",
        &["2024-03-14", "only a part of the step at 03:00"],
    );
    assert_eq!(interrupted.limits(&cap_keys("step=1h hold=15min")).0, 3);

    let until_noon = changes(0)
        .into_iter()
        .filter(|reading| reading.0 < 60 * HOUR);
    refused(&file(until_noon), "step=1h", &["2024-03-15", "lacks"]);
}

#[test]
fn a_regular_series_is_held_only_if_the_key_says_so() {
    let desk = with_loads(
        (0..END)
            .step_by(900)
            .filter(|time| time % 7 > 0 || time % HOUR == 0),
    );
    refused(&desk, "step=1h", &["lacks", "hold = \"24h\""]);
    assert_eq!(desk.limits(&cap_keys("step=1h hold=1h")), expected());
    refused(&desk, "hold=1h", &["this key goes with `step`"]);
    refused(&desk, "step=1h hold=soon", &["is no length of time"]);
}

#[test]
fn a_regular_series_with_most_readings_lost_is_no_log() {
    let mut draws = uniforms(5);
    let whole_day = (0..24).map(|hour| (hour * HOUR, load(hour)));
    let mut hour = 24;
    let sparse = std::iter::repeat_with(|| {
        hour += [2, 2, 3, 5, 7][(5.0 * draws.next().unwrap()) as usize];
        (hour * HOUR, 1.5)
    });
    let desk = file(whole_day.chain(sparse.take(200)));
    refused(&desk, "step=1h incomplete=skip", &["none are filled in"]);
}

#[test]
fn a_few_lost_readings_of_a_coarse_series_are_no_change_of_step() {
    let hours = (0..24 * DAYS)
        .step_by(3)
        .filter(|hour| ![27, 33, 39, 45].contains(hour));
    refused(
        &with_loads(hours.map(|hour| hour * HOUR)),
        "step=6h",
        &["2024-03-14", "lacks 03:00"],
    );
}

#[test]
fn the_logs_of_two_sensors_are_not_mixed() {
    for (header, names, is_by_time) in [
        ("entity", ["a", "b"], true),
        ("device", ["7", "8"], true),
        ("x", ["7", "8"], false),
    ] {
        let of_sensor = |sensor: usize| {
            changes(sensor as u64)
                .into_iter()
                .map(move |(time, value)| (time, names[sensor], value))
        };
        let lines = of_sensor(0)
            .chain(of_sensor(1))
            .sorted_by_key(|line| line.0 * i64::from(is_by_time));
        let line = |(time, name, value): (i64, &str, f64)| {
            format!("{name},{},{value}\n", start(0) + time.seconds())
        };
        let desk = series(format!("{header},time,kW\n{}", lines.map(line).join("")));
        let keys = "step=1h columns=['kW']";
        refused(
            &desk,
            keys,
            &[&format!("where = {{ \"{header}\" = \"{}\" }}", names[0])],
        );
        assert_eq!(
            desk.limits(&cap_keys(&format!("{keys} where.{header}={}", names[1]))),
            file(changes(1)).limits(&cap_keys("step=1h"))
        );
    }
}

/// The start and the length of each interval, with one step up to `change` and another from there.
fn intervals(steps: [i64; 2], change: i64) -> Vec<(i64, i64)> {
    let stretch = |times: std::ops::Range<i64>, step: i64| {
        times.step_by(step as usize).map(move |time| (time, step))
    };
    stretch(0..change, steps[0])
        .chain(stretch(change..END, steps[1]))
        .collect()
}

#[test]
fn the_step_may_change_partway() {
    let cases = itertools::iproduct!(
        [[HOUR, 900], [300, 1800]],
        [24 * HOUR, 37 * HOUR],
        ["start", "end"]
    );
    for (steps, change, side) in cases {
        let stamp = |time: i64, step: i64| if side == "end" { time + step } else { time };
        let all = || intervals(steps, change).into_iter();
        let power = file(all().map(|(time, step)| (stamp(time, step), load(time / HOUR))));
        let keys = format!("step=1h stamps={side}");
        assert_eq!(power.limits(&cap_keys(&keys)), expected());
        mentions(
            &power.warnings(&cap_keys(&keys)),
            &["step between its readings changes", "combine = \"sum\""],
        );
        let energy = |(time, step): (i64, i64)| {
            (
                stamp(time, step),
                load(time / HOUR) * step as f64 / HOUR as f64,
            )
        };
        assert_close(
            file(all().map(energy)).limits(&cap_keys(&(keys + " combine=sum"))),
            &expected().1,
        );
    }
}

#[test]
fn a_change_of_step_hides_no_lost_or_repeated_reading() {
    let times = || {
        intervals([HOUR, 900], 24 * HOUR)
            .into_iter()
            .map(|interval| interval.0)
    };
    refused(&with_loads(times()), "", &["step = \"1h\""]);
    let lost = with_loads(times().filter(|&time| time / HOUR != 60 || time % HOUR == 0));
    refused(
        &lost,
        "step=1h",
        &["2024-03-15", "only a part of the step at 12:00"],
    );
    let skipped = lost.run(&format!(
        "check s.toml {}",
        cap_keys("step=1h incomplete=skip")
    ));
    mentions(&skipped, &["93 lines, from line 122: incomplete"]);
    let twice = file(times().map(|time| (time, 1.5)).chain([(60 * HOUR, 2.5)]));
    refused(&twice, "step=1h", &["2024-03-15", "repeated or odd time"]);
    refused(
        &with_loads(times()),
        "step=15min",
        &["2024-03-13", "too far apart"],
    );
}

#[test]
fn a_price_holds_for_its_own_step_on_either_side_of_a_change() {
    let desk = with_loads(
        intervals([HOUR, 900], 24 * HOUR)
            .into_iter()
            .map(|interval| interval.0),
    );
    desk.replace("s.toml", "dimension = 24", "dimension = 96");
    desk.replace("s.toml", "samples = 't'", "file = 't'");
    for day in 0..2 {
        let date = start(24 * day).date();
        desk.run(&format!(
            "solve s.toml --set horizon.step=15min --set horizon.date={date}"
        ));
        let bounds = desk
            .table("gne-out/limits.csv")
            .into_iter()
            .map(|line| line["bound"].parse::<f64>().unwrap());
        assert_eq!(
            bounds.collect_vec(),
            (0..96)
                .map(|quarter| load(24 * day + quarter / 4))
                .collect_vec()
        );
    }
}

#[test]
fn a_register_may_be_late_change_its_step_or_be_logged_on_change() {
    let total = |time: i64| (0..time / HOUR).map(load).sum::<f64>();
    let changing = intervals([HOUR, 900], 24 * HOUR)
        .into_iter()
        .map(|interval| interval.0)
        .chain([END]);
    let on_change = changes(0)
        .into_iter()
        .map(|reading| reading.0)
        .merge((0..=END).step_by(HOUR as usize));
    let late = (0..=END).step_by(900).map(|time| time + time % 7);
    for times in [
        changing.collect_vec(),
        on_change.dedup().collect(),
        late.collect(),
    ] {
        let desk = file(times.into_iter().map(|time| (time, total(time))));
        assert_eq!(
            desk.limits(&cap_keys("step=1h cumulative=true")),
            expected()
        );
    }
}

#[test]
fn a_log_gives_no_day_in_which_the_clocks_leave_a_doubt() {
    let to_autumn = |readings: &[(i64, f64)]| {
        file(readings.iter().map(|&(time, value)| (time + AUTUMN, value)))
    };
    let mut readings = changes(0);
    readings.retain(|reading| reading.0 / HOUR != 26);
    refused(
        &to_autumn(&readings),
        "step=1h timezone=Europe/Berlin",
        &["1 day", "2024-10-27"],
    );
    let converted = "step=1h timezone=+01:00 file_timezone=Europe/Berlin incomplete=skip";
    assert_eq!(to_autumn(&readings).limits(&cap_keys(converted)).0, 3);
    readings.push((26 * HOUR + 600, 1.5));
    readings.sort_by_key(|reading| reading.0);
    assert_eq!(to_autumn(&readings).limits(&cap_keys(converted)).0, 2);
}

#[test]
fn a_price_whose_step_has_changed_serves_the_day_with_a_repeated_hour() {
    let mut times = intervals([HOUR, 900], 24 * HOUR)
        .into_iter()
        .map(|interval| interval.0)
        .collect_vec();
    times.splice(36..36, (26 * HOUR..27 * HOUR).step_by(900));
    let desk = file(
        times
            .into_iter()
            .zip(100..)
            .map(|(time, value)| (time + AUTUMN, value.into())),
    );
    desk.write(
        "vans.csv",
        "arrival,departure,energy,power\n08:00,17:00,20,11\n",
    );
    desk.write(
        "s.toml",
        "horizon = { step = '15min', date = '2024-10-27', timezone = 'Europe/Berlin' }\n\
         game = { d = 0.2, curvature = 0.002 }\n\
         vehicles = { file = 'vans.csv' }\n\
         constraints = [{ on = 'sum', upper = { file = 't', period = 'day' } }]\n",
    );
    desk.run("solve s.toml");
    let limits = desk.table("gne-out/limits.csv");
    assert_eq!(
        (limits.len(), limits[99]["bound"].parse()),
        (100, Ok(223.0))
    );
}
