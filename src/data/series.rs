//! Turns a file of timestamps and values into one sample for each day.

use super::bytes::{Bytes, decoded};
use super::cell::filler;
use super::heading::TextLayout;
use super::line::{Evidence, Fault, LineReader};
use super::text::lines;
use super::timestamp::{DAY, Date, Stamp};
use super::{DataTable, DateOrder, Incomplete, Locations, Request};
use crate::error::{Result, refuse};
use crate::text::{counted, excerpt, listed};
use std::collections::BTreeMap;

struct Reading {
    stamp: Stamp,
    line: u64,
    /// Where its numbers start. None if one is missing.
    values: Option<usize>,
}

/// The readings, and all their numbers.
type Readings = (Vec<Reading>, Vec<f64>);

fn readings(
    bytes: &[u8],
    reader: &LineReader,
    skip: bool,
) -> std::result::Result<(Readings, Evidence), Fault> {
    let layout = &reader.layout;
    let mut readings = Vec::new();
    let mut values = Vec::new();
    let mut split = Vec::new();
    let mut evidence = Evidence::default();
    let first = layout.dates.or(layout.names).unwrap_or(0);
    for (line, text) in (layout.start.1..)
        .zip(lines(bytes, layout.terminator))
        .filter(|(_, text)| filler(text, layout.delimiter).is_none())
    {
        let start = values.len();
        let doubted = evidence.doubt.is_some();
        let sound = match reader.read(text, &mut split, &mut values, &mut evidence) {
            Err(fault) if !(skip && fault.missing) => return Err(Fault { line, ..fault }),
            outcome => outcome.is_ok(),
        };
        evidence
            .doubt
            .iter_mut()
            .filter(|_| !doubted)
            .for_each(|doubt| doubt.line = line);
        // The time may stand in a column of its own.
        let mut stamp = decoded(split[first]).into_owned();
        if !stamp.contains(':') {
            split[..layout.labels]
                .iter()
                .skip(first + 1)
                .for_each(|cell| stamp = format!("{stamp} {}", decoded(cell)));
        }
        let unread = || Fault {
            line,
            ..Fault::new(
                Some(first),
                format!(
                    "\"{}\" is not a timestamp; period = \"day\" needs a first column such as \
                     2024-03-31 17:00",
                    excerpt(&stamp, 40)
                ),
            )
        };
        readings.push(Reading {
            stamp: Stamp::parse(&stamp).ok_or_else(unread)?,
            line,
            values: sound.then_some(start),
        });
    }
    Ok(((readings, values), evidence))
}

/// The date of every reading, under the one order that fits them all.
fn dates(readings: &[Reading], given: Option<DateOrder>, name: &str) -> Result<Vec<Date>> {
    let under = |order: DateOrder| {
        readings
            .iter()
            .map(|reading| reading.stamp.date(order).ok_or(reading.line))
            .collect::<std::result::Result<Vec<Date>, u64>>()
    };
    let outcomes: Vec<_> = given
        .map_or(
            vec![DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd],
            |order| vec![order],
        )
        .into_iter()
        .map(under)
        .collect();
    let mut fitting = outcomes.iter().flatten();
    let Some(dates) = fitting.next() else {
        refuse!(
            "{name}, line {}, column 1: there is no such date; correct it, or check date_order",
            outcomes
                .iter()
                .filter_map(|outcome| outcome.as_ref().err())
                .max()
                .unwrap_or(&0)
        );
    };
    if let Some((index, other)) = fitting.find_map(|other| {
        (0..dates.len())
            .find(|&index| other[index] != dates[index])
            .map(|index| (index, other[index]))
    }) {
        refuse!(
            "{name}, line {}, column 1: the date could be {} or {other}, and no other line \
             settles it; add date_order = \"dmy\", \"mdy\" or \"ymd\"",
            readings[index].line,
            dates[index]
        );
    }
    Ok(dates.clone())
}

fn commonest(values: impl Iterator<Item = u32>) -> Option<u32> {
    let mut counts = BTreeMap::<u32, usize>::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts
        .into_iter()
        .rev()
        .max_by_key(|&(_, count)| count)
        .map(|(value, _)| value)
}

fn clock(seconds: u32) -> String {
    format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60)
}

/// What keeps a day, sorted by time, from having each of `times` once.
fn flaw(day: &[&Reading], times: &[u32]) -> Option<String> {
    let has = |time: &u32| {
        day.binary_search_by_key(time, |reading| reading.stamp.seconds)
            .is_ok_and(|place| day[place].values.is_some())
    };
    let repeated = || {
        day.windows(2)
            .find(|pair| pair[0].stamp.seconds == pair[1].stamp.seconds)
            .map(|pair| {
                format!(
                    "has {} twice, on lines {} and {}",
                    clock(pair[0].stamp.seconds),
                    pair[0].line,
                    pair[1].line
                )
            })
    };
    let missing = || {
        times
            .iter()
            .find(|time| !has(time))
            .map(|&time| format!("lacks {}", clock(time)))
    };
    let stray = || {
        day.iter()
            .find(|reading| times.binary_search(&reading.stamp.seconds).is_err())
            .map(|reading| {
                format!(
                    "has the odd time {} on line {}",
                    clock(reading.stamp.seconds),
                    reading.line
                )
            })
    };
    repeated().or_else(missing).or_else(stray)
}

pub fn read(text: &Bytes, layout: &TextLayout, request: &Request) -> Result<DataTable> {
    let name = request.name;
    let width = layout.chosen.len();
    let (incomplete, order) = request.series.unwrap_or((Incomplete::Refuse, None));
    let bytes = text.whole(name, 6.0)?;
    let ((readings, values), _) = LineReader::with_right_mark(layout, request, |reader| {
        Ok(readings(
            &bytes[layout.start.0 as usize..],
            reader,
            incomplete == Incomplete::Skip,
        ))
    })?;
    let mut days = BTreeMap::<Date, Vec<&Reading>>::new();
    dates(&readings, order, name)?
        .into_iter()
        .zip(&readings)
        .for_each(|(date, reading)| days.entry(date).or_default().push(reading));
    days.values_mut()
        .for_each(|day| day.sort_by_key(|reading| reading.stamp.seconds));

    let gaps = days.values().flat_map(|day| {
        day.windows(2)
            .map(|pair| pair[1].stamp.seconds - pair[0].stamp.seconds)
    });
    let step = commonest(gaps.filter(|&gap| gap > 0)).unwrap_or(DAY);
    if !DAY.is_multiple_of(step) {
        refuse!(
            "{name}: its readings are mostly {step} seconds apart, which does not divide a day; \
             give them a regular step"
        );
    }
    // A file that counts hours by their end runs from 01:00 to 24:00.
    let ends_at_24 = readings.iter().any(|reading| reading.stamp.seconds == DAY)
        && readings.iter().all(|reading| reading.stamp.seconds > 0);
    let first = if ends_at_24 {
        step
    } else {
        commonest(readings.iter().map(|reading| reading.stamp.seconds % step)).unwrap_or(0)
    };
    let times: Vec<u32> = (0..DAY / step).map(|slot| first + slot * step).collect();

    let mut samples = Vec::new();
    let mut kept = Vec::new();
    let mut flawed = Vec::new();
    for (&date, day) in &days {
        let line = day.iter().map(|reading| reading.line).min().unwrap_or(0);
        if let Some(flaw) = flaw(day, &times) {
            flawed.push((date, format!("{date} (from line {line}) {flaw}")));
        } else {
            samples.extend(
                day.iter()
                    .filter_map(|reading| reading.values)
                    .flat_map(|start| &values[start..start + width]),
            );
            kept.push((date, line));
        }
    }
    let count = counted(flawed.len(), "day");
    if !flawed.is_empty() && (incomplete == Incomplete::Refuse || kept.is_empty()) {
        let mend = if kept.is_empty() {
            "no day is complete, so mend the file"
        } else {
            "mend them, or add incomplete = \"skip\" to leave them out"
        };
        refuse!(
            "{name}: {count} without each of the {} times once: {}; {mend}",
            times.len(),
            listed(flawed.into_iter().map(|day| day.1), 5)
        );
    }
    let mut notes = layout.notes.clone();
    if !flawed.is_empty() {
        notes.push(format!(
            "{name}: left out {count} with a missing or repeated time: {}.",
            listed(flawed.iter().map(|day| day.0.to_string()), 4)
        ));
    }
    let column_names = times
        .iter()
        .flat_map(|&time| {
            layout
                .column_names
                .iter()
                .map(move |column| format!("{column} at {}", clock(time)))
        })
        .collect();
    Ok(DataTable {
        notes,
        column_names,
        locations: Locations::Days(kept),
        ..DataTable::in_memory(name, samples.into(), times.len() * width)
    })
}
