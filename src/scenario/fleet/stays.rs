//! When each vehicle is plugged in, and which day and clock the sessions' times are on.

use super::table::{Fault, OrFault, Table};
use crate::data::{DAY, Moment, OneOrMore, time_of_day, zone_named, zones_with};
use crate::error::Result;
use crate::scenario::fleet_keys::VehicleKeys;
use crate::scenario::horizon::{DATE_KEY, Horizon};
use crate::scenario::{Occasion, Reader};
use crate::text::excerpt;
use itertools::Itertools;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use rayon::prelude::*;
use std::collections::BTreeMap;

const HOW_TO_WRITE: &str = "Write a time as 17:30, or with its date as 2025-06-10 17:30.";

fn seconds(count: u32) -> SignedDuration {
    SignedDuration::from_secs(count.into())
}

fn instant_of(moment: Moment) -> Option<(Timestamp, Offset)> {
    let Moment::Dated(shown, Some(offset)) = moment else {
        return None;
    };
    Some((offset.to_timestamp(shown).ok()?, offset))
}

/// A cell in a message. It is shortened only when it is shown.
struct Shown<'a>(&'a str);

impl std::fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&excerpt(self.0, 40))
    }
}

/// The arrival and the departure on each line of the table.
pub struct Stays {
    /// Line after line, as written and as read. A stamp is on the local clock.
    texts: Vec<String>,
    moments: Vec<Option<Moment>>,
    /// The seconds after midnight at which a day starts.
    start: u32,
    /// The lines by the [day](Self::day_of) of their arrival.
    by_day: BTreeMap<Option<Date>, Vec<usize>>,
    /// The seconds east of UTC that the stamps have.
    pub offsets: Vec<i32>,
    /// The clocks that those stamps could be on. Empty if the scenario names one.
    zones: Vec<TimeZone>,
}

impl Stays {
    pub fn read(reader: &Reader, table: &Table, keys: &VehicleKeys) -> Result<Self> {
        let arrivals = texts_of(table, "arrival", &keys.arrival)?;
        let departures = texts_of(table, "departure", &keys.departure)?;
        let texts = arrivals.into_iter().interleave(departures).collect_vec();
        let moments = Moment::of_all(&texts, keys.date_order).map_err(|(index, cause)| {
            reader.wrong(
                "vehicles",
                format!("{}: {cause}", table.records.place(index / 2)),
            )
        })?;
        let mut stays = Self {
            texts,
            moments,
            start: reader.day.days.start,
            by_day: BTreeMap::new(),
            offsets: Vec::new(),
            zones: Vec::new(),
        };
        stays.require_times(reader, table)?;
        stays.move_to_the_local_clock(reader, keys)?;
        for line in 0..table.records.count() {
            let day = stays.day_of(line);
            stays.by_day.entry(day).or_default().push(line);
        }
        if reader.day.zone.is_none() {
            let offsets = stays.instants().map(|(_, offset)| offset.seconds());
            stays.offsets = offsets.dedup().unique().collect();
            stays.zones = stays.possible_zones();
        }
        Ok(stays)
    }

    /// A column of dates alone would be read as midnights.
    fn require_times(&self, reader: &Reader, table: &Table) -> Result<()> {
        let is_bare_date = |(text, moment): (&String, &Option<Moment>)| {
            matches!(moment, Some(Moment::Dated(shown, None)) if shown.time() == Time::MIN)
                && !text.contains(':')
        };
        for (first, name) in ["arrival", "departure"].into_iter().enumerate() {
            let mut column = self.texts.iter().zip(&self.moments).skip(first).step_by(2);
            reader.require(!column.all(is_bare_date), &format!("vehicles.{name}"), || {
                format!(
                    "in {} it has dates and no times; name both columns, as in {name} = [\"date\", \"time\"]",
                    table.records.name()
                )
            })?;
        }
        Ok(())
    }

    fn move_to_the_local_clock(&mut self, reader: &Reader, keys: &VehicleKeys) -> Result<()> {
        const KEY: &str = "vehicles.file_timezone";
        let from = keys.file_timezone.as_deref().map(zone_named).transpose();
        let from = from.map_err(|cause| reader.wrong(KEY, cause))?;
        let Some((_, local)) = &reader.day.zone else {
            return reader.require(from.is_none(), KEY, || {
                "this key goes with horizon.timezone; add the local clock there".into()
            });
        };
        for moment in &mut self.moments {
            let instant = match (*moment, &from) {
                (Some(dated @ Moment::Dated(_, Some(_))), _) => {
                    instant_of(dated).map(|pair| pair.0)
                }
                (Some(Moment::Dated(shown, None)), Some(from)) => from.to_timestamp(shown).ok(),
                _ => continue,
            };
            *moment =
                instant.map(|at| Moment::Dated(local.to_datetime(at), Some(local.to_offset(at))));
        }
        Ok(())
    }

    /// The date of the day in which a line's vehicle arrives. None unless its arrival has a date.
    fn day_of(&self, line: usize) -> Option<Date> {
        match self.moments[2 * line]? {
            Moment::Dated(shown, _) => Some(shown.checked_sub(seconds(self.start)).ok()?.date()),
            Moment::TimeOfDay(_) => None,
        }
    }

    /// Those whose vehicles arrive in the day of a `date`, or on any day, in the table's order.
    pub fn lines_on(&self, date: Option<Date>) -> Vec<usize> {
        let days = [None, date].into_iter().dedup();
        days.filter_map(|day| self.by_day.get(&day))
            .kmerge()
            .copied()
            .collect()
    }

    fn instants(&self) -> impl Iterator<Item = (Timestamp, Offset)> {
        let moments = self.moments.iter().flatten();
        moments.filter_map(|&moment| instant_of(moment))
    }

    fn possible_zones(&self) -> Vec<TimeZone> {
        let instants = self.instants().sorted_unstable().collect_vec();
        let runs = instants.chunk_by(|a, b| a.1 == b.1).collect_vec();
        if runs.len() <= 1 {
            let offset = instants.first().map_or(Offset::UTC, |pair| pair.1);
            return vec![TimeZone::fixed(offset)];
        }
        // The stamps on the two sides of each change, and one in each day, tell the zones apart.
        let day = |pair: &(Timestamp, Offset)| pair.0.as_second() / i64::from(DAY);
        let daily = runs
            .iter()
            .flat_map(|run| run.chunk_by(|a, b| day(a) == day(b)));
        let telling = daily
            .flat_map(|own| [own[0], own[own.len() - 1]])
            .collect_vec();
        zones_with(&telling).collect()
    }

    /// The day that is planned, in steps of so many seconds.
    pub fn horizon(&self, reader: &Reader, table: &Table, step: u32) -> Result<Horizon> {
        let date = self.planned_date(reader, table)?;
        if let Some((_, zone)) = &reader.day.zone {
            return reader.horizon_on(step, date, zone.clone());
        }
        let horizons = self
            .zones
            .iter()
            .map(|zone| reader.horizon_on(step, date, zone.clone()));
        let horizons: Vec<Horizon> = horizons.collect::<Result<_>>()?;
        let is_beyond_doubt = horizons
            .iter()
            .map(|own| (own.begins, &own.slots))
            .all_equal();
        horizons.into_iter().next().filter(|_| is_beyond_doubt).ok_or_else(|| {
            let cause = format!(
                "the offsets in {} do not show whether the clocks change in the day of {}; name the \
                 local clock, such as \"Europe/Berlin\"",
                table.records.name(),
                date.unwrap_or_default()
            );
            reader.wrong("horizon.timezone", cause)
        })
    }

    /// `horizon.date`, or the one day that all sessions arrive in.
    fn planned_date(&self, reader: &Reader, table: &Table) -> Result<Option<Date>> {
        let days = self.by_day.keys().flatten().copied();
        let given = reader.day.days.before;
        let Some((first, last)) = days.minmax().into_option() else {
            return Ok(given);
        };
        let is_clear = given.map_or(first == last, |date| (first..=last).contains(&date));
        // A day is scored after its sessions may have left the file.
        let is_scored = matches!(reader.occasion, Occasion::Scoring { .. });
        reader.require(is_clear || is_scored, DATE_KEY, || {
            format!(
                "the sessions of {} arrive in the days from {first} to {last}{}; give one of those \
                 days, or check horizon.start",
                table.records.name(),
                given.map_or(String::new(), |date| format!(", and not on {date}"))
            )
        })?;
        Ok(Some(given.unwrap_or(first)))
    }

    /// A line's arrival and departure, in seconds from the start of the `horizon`.
    pub fn stay(&self, line: usize, horizon: &Horizon) -> OrFault<[f64; 2]> {
        let [arrival, departure] = [(0, "arrival"), (1, "departure")].map(|(place, name)| {
            self.moments[2 * line + place].ok_or_else(|| Fault {
                cause: match excerpt(&self.texts[2 * line + place], 40).as_str() {
                    "" => format!("it has no {name}"),
                    text => format!("its {name} \"{text}\" is no time"),
                },
                mend: Some(HOW_TO_WRITE),
            })
        });
        let (arrival, departure) = (arrival?, departure?);
        let [from, until] = [0, 1].map(|place| Shown(&self.texts[2 * line + place]));
        if let (Moment::TimeOfDay(_), Moment::Dated(..)) = (arrival, departure) {
            return Err(
                format!("its departure \"{until}\" has a date, and its arrival has none").into(),
            );
        }
        let since_start = || {
            let (shown, arrives) = on_the_clock(arrival, horizon.first_time(), horizon)?;
            let (_, leaves) = on_the_clock(departure, shown, horizon)?;
            Some([arrives, leaves].map(|at| at.duration_since(horizon.begins).as_secs_f64()))
        };
        let Some([arrives, leaves]) = since_start() else {
            return Err(format!("there is no such time as {from} or {until}").into());
        };
        match departure {
            _ if leaves < arrives => {
                Err(format!("it leaves at {until}, before it arrives at {from}").into())
            }
            Moment::TimeOfDay(_) if leaves == arrives && arrives == 0.0 => {
                Ok([0.0, (horizon.steps() as u32 * horizon.step).into()])
            }
            Moment::TimeOfDay(_) if leaves == arrives => Err(format!(
                "it arrives and leaves at {until}, which could be no stay or a whole day"
            )
            .into()),
            _ => Ok([arrives, leaves]),
        }
    }
}

/// What the local clock shows at a `moment`, and that instant. A time of day is the first from `earliest` on.
fn on_the_clock(
    moment: Moment,
    earliest: DateTime,
    horizon: &Horizon,
) -> Option<(DateTime, Timestamp)> {
    let shown = match moment {
        Moment::Dated(shown, Some(offset)) => {
            return Some((shown, offset.to_timestamp(shown).ok()?));
        }
        Moment::Dated(shown, None) => shown,
        Moment::TimeOfDay(time) => {
            let same_date = DateTime::from(earliest.date())
                .checked_add(seconds(time))
                .ok()?;
            let wait = if same_date < earliest { DAY } else { 0 };
            same_date.checked_add(seconds(wait)).ok()?
        }
    };
    Some((shown, horizon.zone.to_timestamp(shown).ok()?))
}

/// For each line, the cells of the columns that the key with this `name` is `given`, joined.
fn texts_of(table: &Table, name: &str, given: &Option<OneOrMore<String>>) -> Result<Vec<String>> {
    let records = &table.records;
    let own_name = [name.to_owned()];
    let headers = given.as_ref().map_or(&own_name[..], OneOrMore::as_slice);
    let mut columns = Vec::new();
    for header in headers {
        match records.column(header)? {
            Some(column) => columns.push(column),
            None if headers.len() == 1 && time_of_day(header).is_some() => {
                return Ok(vec![header.clone(); records.count()]);
            }
            None => return Err(table.no_column(name, header, ", or give one time of day for all")),
        }
    }
    let text = |line: usize| {
        let cells: Option<Vec<&str>> = columns
            .iter()
            .map(|&column| records.filled(line, column))
            .collect();
        cells.unwrap_or_default().join(" ")
    };
    Ok((0..records.count()).into_par_iter().map(text).collect())
}
