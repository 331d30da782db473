//! Turns a file of stamps and values into one sample for each day.

mod alternatives;
mod blanks;
mod clock;
mod clock_change;
mod ending;
mod flaws;
mod grid;
mod late;
mod lines;
mod mixed;
mod readings;
mod register;
mod regularity;
mod repeated_hour;
mod resample;
mod start;

use super::bytes::Bytes;
use super::layout::TextLayout;
use super::line::LineReader;
use super::time::{as_clock, seconds_in};
use super::{Content, DataTable, Locations, Request, Rules, beyond_memory};
use crate::error::{Result, refuse};
use crate::linalg::Floats;
use crate::samples::{LeftOut, Reason};
use crate::text::{duration, excerpt};
use flaws::FlawedDays;
use grid::{Grid, step_in};
use itertools::Itertools;
use lines::Lines;
use readings::{Reading, Series};
use regularity::is_plainly_regular;

/// Numbers held for each line beside its values: its stamp, its dates and its reading.
const NUMBERS_PER_LINE: usize = 20;

pub fn read(text: &Bytes, layout: &TextLayout, request: &Request) -> Result<DataTable> {
    let bytes = text.whole(request.name, 2.0)?;
    let data = &bytes[layout.start.0 as usize..];
    require_room(data, layout, request)?;
    let (mut series, clock) = Series::on_its_clock(data, layout, request)
        .map_err(|refusal| alternatives::as_the_cause(data, layout, request).unwrap_or(refusal))?;
    series.require_one_choice_of_days(data)?;
    if series.is_register() {
        series.take_stamps_as_instants();
    }
    series.sort();
    if request.keys.rules != Rules::UpTo013 {
        series.merge_repeats();
    }

    series.empty_blank_days();

    // The signs of stamps that end their intervals lie at the midnights.
    let warning_on_ends = series.warning_on_ends();
    series.resample(data)?;
    series.start_days_later()?;

    let grid = Grid::of(&series)?;
    if series.is_register() {
        series.take_differences(&grid);
    }
    if series.readings.is_empty() {
        refuse!(
            "{}: no day has the register's reading at both of its midnights; export a longer period",
            request.name
        );
    }
    let last_day_begun = series.last_day_begun();
    series.drop_partial_ends(&grid);
    series.keep_earlier_days();
    if request.keys.days.content == Content::Measurements {
        series.drop_days_not_yet_measured(&grid);
    }
    series.require_a_day()?;
    let is_known_ahead = request.keys.days.content == Content::KnownAhead;
    let changing = series
        .days()
        .filter(|day| is_known_ahead && grid.flaw(day).is_some());
    let changing: Vec<Vec<Reading>> = changing
        .filter_map(|day| series.as_usual_day(day, &grid))
        .collect();
    let mut flawed = FlawedDays::default();
    let mut complete = Vec::new();
    for day in series.days() {
        let usual = changing.iter().find(|usual| usual[0].date == day[0].date);
        let day = usual.map_or(day, Vec::as_slice);
        match grid.flaw(day) {
            Some(flaw) => flawed.add(day, flaw),
            None => complete.push(day),
        }
    }
    let note_on_flaws = flawed.judge(&series, &grid, data, complete.is_empty())?;

    let mut table = table_of(&complete, &series, &grid);
    table.last_day_begun = last_day_begun;
    table.flawed_days = flawed.described();
    table.notes.extend(note_on_flaws);
    table.notes.extend(warning_on_ends);
    table.notes.extend(series.warning_on_register());
    table.account.leave_out(Reason::Incomplete, flawed.lines());
    table.account.stamps = Some(describe_stamps(&series, &clock));
    Ok(table)
}

impl<'a> Series<'a> {
    /// The readings in the order of the file, each on the day that it belongs to. Also the clock of
    /// those days, in words.
    fn on_its_clock(
        data: &[u8],
        layout: &'a TextLayout,
        request: &'a Request,
    ) -> Result<(Self, String)> {
        let (lines, _) =
            LineReader::with_right_mark(layout, request, |reader| Ok(Lines::read(data, reader)))?;
        let mut series = Self::of(lines, layout, request)?;
        let hold = given_hold(request)?;
        let times = series.readings.iter().map(|reading| reading.seconds);
        series.wanted_step =
            wanted_step(request)?.filter(|_| hold.is_some() || !is_plainly_regular(times));
        if let Some(step) = series.wanted_step {
            series.round_late_stamps(step);
            series.hold = hold.or_else(|| series.usual_hold(step));
        }
        // In a log, a line with no value ends the reading before it.
        if request.keys.rules != Rules::UpTo013 && series.hold.is_none() {
            series.drop_empty_steps();
        }
        series.decide_ends()?;
        let clock = series.move_to_the_zone()?;
        Ok((series, clock))
    }

    fn require_a_day(&self) -> Result<()> {
        if !self.readings.is_empty() {
            return Ok(());
        }
        let (name, start) = (self.request.name, as_clock(self.start));
        match self.request.keys.days.before {
            Some(planned) => refuse!(
                "{name} has no whole day from {start} before the planned day {planned}, and only \
                 earlier days are samples; export earlier days, or change horizon.date"
            ),
            None => refuse!("{name} has no whole day from {start}; export a longer period"),
        }
    }
}

fn wanted_step(request: &Request) -> Result<Option<u32>> {
    let own = request.keys.step.map(|text| step_in(text, request.name));
    let step = own.transpose()?.or(request.keys.days.step);
    Ok(step.filter(|_| request.keys.rules == Rules::Current))
}

fn given_hold(request: &Request) -> Result<Option<u32>> {
    let Some(text) = request.keys.hold else {
        return Ok(None);
    };
    match seconds_in(text) {
        Some(seconds) => Ok(Some(seconds)),
        None => refuse!(
            "{}: hold = \"{}\" is no length of time; write one such as \"30min\" or \"24h\"",
            request.name,
            excerpt(text, 40)
        ),
    }
}

fn require_room(data: &[u8], layout: &TextLayout, request: &Request) -> Result<()> {
    // With `where`, most lines of a large file may give nothing.
    let each = if layout.filter.is_empty() {
        NUMBERS_PER_LINE + 2 * layout.chosen.len()
    } else {
        1
    };
    let lines = memchr::memchr_iter(layout.dialect.terminator, data).count();
    match beyond_memory(lines as f64 * each as f64) {
        Some(reason) => refuse!("{}: {reason}", request.name),
        None => Ok(()),
    }
}

fn table_of(days: &[&[Reading]], series: &Series, grid: &Grid) -> DataTable {
    let Series {
        layout, request, ..
    } = series;
    let name = request.name;
    let samples: Vec<f64> = days
        .iter()
        .flat_map(|day| grid.sample(day, series))
        .collect();
    let column_names: Vec<String> = grid
        .times_of_a_sample()
        .cartesian_product(&layout.chosen)
        .map(|(time, &column)| format!("{} at {}", layout.called(column), as_clock(time)))
        .collect();
    let first_line = |day: &&[Reading]| day.iter().map(|reading| reading.line).min().unwrap_or(0);
    let mut table = DataTable {
        dates: days.iter().map(|day| day[0].date).collect(),
        locations: Locations::Days(days.iter().map(first_line).collect()),
        notes: [&layout.notes[..], &series.notes].concat(),
        account: series.account.clone(),
        ..DataTable::in_memory(name, Floats::from(samples), column_names.len())
    };
    table.column_names = column_names;
    table.account.step_seconds = Some(grid.sample_step);

    let used = || days.iter().copied().flatten();
    let off_the_grid = LeftOut::of(
        used()
            .filter(|reading| !grid.has(reading))
            .map(|reading| reading.line),
    );
    if off_the_grid.lines > 0 {
        table.notes.push(format!(
            "{name}: readings at odd times count in their steps like the others ({off_the_grid}). To \
             weight all by time, add hold = \"{}\".",
            duration(grid.step)
        ));
    }
    if !series.is_resampled {
        table.notes.extend(series.warning_on_codes(used()));
    }
    table
}

fn describe_stamps(series: &Series, clock: &str) -> String {
    let meaning = match (series.is_register(), series.is_ending) {
        (true, _) => "the instant of a running total, whose differences are taken",
        (_, true) => "the end of its interval",
        (_, false) => "the start of its interval",
    };
    format!(
        "{}, each {meaning}; the days follow {clock}",
        series.layout.time_key(&[])
    )
}
