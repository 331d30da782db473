//! Reads values for each limit or each group of a network. Where a file names its lines or columns, they
//! are matched by name.

use super::Reader;
use super::names::Names;
use super::spec::Spec;
use super::values::{Constant, Written};
use crate::data::{Column, ReadOptions};
use crate::error::Result;
use crate::linalg::{Entry, SparseMatrix};
use crate::samples::{Lines, Random, Scale, Source};
use crate::text::{counted, excerpt, suggestion};
use itertools::Itertools;
use std::cell::RefCell;
use std::sync::Arc;

const SECONDS_IN_A_DAY: usize = 86_400;
/// Under one of these headers, numbers are the names of a file's lines.
const NAME_COLUMNS: [&str; 4] = ["node", "limit", "group", "bus"];
/// What the text of a data frame calls an index that has no name.
const UNNAMED_INDEX: &str = "index";
/// What may stand between a name and its entry in a header, as in "north_3" or "north 07:00".
const BEFORE_AN_ENTRY: [char; 5] = ['_', ' ', '.', '@', '-'];

/// The limits or the groups that a value is given for.
pub struct Targets {
    pub names: Names,
    noun: &'static str,
    /// What the tree's file calls its column of nodes.
    node_column: Option<String>,
    /// Those that a file has left out. None if each must have a value.
    pub left_out: Option<RefCell<Vec<usize>>>,
}

impl Targets {
    pub fn limits(names: Names, node_column: Option<String>) -> Self {
        Self {
            names,
            noun: "limit",
            node_column,
            left_out: None,
        }
    }

    /// One that a file leaves out gets zeros.
    pub fn groups(names: Names, node_column: Option<String>) -> Self {
        Self {
            names,
            noun: "group",
            node_column,
            left_out: Some(RefCell::default()),
        }
    }

    pub fn count(&self) -> usize {
        self.names.count()
    }

    fn has(&self, name: &str) -> bool {
        self.names.position(name).is_some()
    }

    /// The target that a header such as "north_3" starts with.
    fn stem_of<'h>(&self, header: &'h str) -> Option<&'h str> {
        let stem = header.rsplit_once(BEFORE_AN_ENTRY).map(|parts| parts.0);
        [Some(header), stem]
            .into_iter()
            .flatten()
            .find(|name| self.has(name))
    }
}

impl Reader<'_> {
    /// The target of each of the `names` that a `file` gives its lines or its columns.
    fn matched(
        &self,
        names: &[String],
        targets: &Targets,
        file: &str,
        key: &str,
    ) -> Result<Vec<usize>> {
        let Targets { noun, .. } = targets;
        let known = &targets.names;
        if !known.are_given
            && names.len() == known.count()
            && !names.iter().all(|name| targets.has(name))
        {
            self.require_one_order(names, targets, file, key)?;
            return Ok((0..names.len()).collect());
        }
        let mut is_named = vec![false; known.count()];
        let mut positions = Vec::new();
        for name in names {
            let shown = excerpt(name, 60);
            let Some(position) = known.position(name) else {
                let cause = format!(
                    "`{shown}` in {file} is no {noun}; {}",
                    suggestion(name, &known.list)
                );
                return Err(self.wrong(key, cause));
            };
            self.require(
                !std::mem::replace(&mut is_named[position], true),
                key,
                || format!("{file} has the {noun} `{shown}` twice; remove one"),
            )?;
            positions.push(position);
        }
        let mut left_out = (0..known.count()).filter(|&position| !is_named[position]);
        match &targets.left_out {
            Some(list) => *list.borrow_mut() = left_out.collect(),
            None => {
                if let Some(position) = left_out.next() {
                    let name = excerpt(&known.list[position], 60);
                    return Err(self.wrong(
                        key,
                        format!("{file} has nothing for the {noun} `{name}`; give it a value"),
                    ));
                }
            }
        }
        Ok(positions)
    }

    /// Where the scenario has no names, those of a `file` are taken in their order. They must then not
    /// contradict another such file, or be a shuffled count from zero.
    fn require_one_order(
        &self,
        names: &[String],
        targets: &Targets,
        file: &str,
        key: &str,
    ) -> Result<()> {
        let noun = targets.noun;
        let numbers: Option<Vec<usize>> = names.iter().map(|name| name.parse().ok()).collect();
        let is_shuffled_count = |numbers: Vec<usize>| {
            !numbers.is_sorted() && numbers.iter().all(|&number| number < names.len())
        };
        self.require(!numbers.is_some_and(is_shuffled_count), key, || {
            format!(
                "{file} numbers each {noun} from 0, and not in order; number them from 1, or sort \
                 the file"
            )
        })?;

        let mut earlier = self.names_taken_in_order.borrow_mut();
        for (other_file, others) in earlier.iter().filter(|own| own.1.count() == names.len()) {
            let has_moved = |(place, name): &(usize, &String)| {
                others.position(name).is_some_and(|other| other != *place)
            };
            if let Some((_, name)) = names.iter().enumerate().find(has_moved) {
                let cause = format!(
                    "{file} and {other_file} have `{}` in different places, and the scenario does \
                     not say which {noun} that is; put both files in one order, or give the names \
                     in game.group and in `weights`",
                    excerpt(name, 60)
                );
                return Err(self.wrong(key, cause));
            }
        }
        earlier.push((file.into(), Names::of(names.iter().map(String::as_str))));
        Ok(())
    }

    /// A constant with `width` numbers for each of the `targets`, one target after another.
    pub(super) fn constant_for_each(
        &self,
        spec: &Spec,
        key: &str,
        targets: &Targets,
        width: usize,
        bound: bool,
    ) -> Result<Vec<f64>> {
        let Some(mut form) = spec.form().filter(|form| form.except.is_some()).cloned() else {
            return self.constant_as_given(spec, key, targets, width, bound);
        };
        let exceptions = form.except.take().unwrap_or_default();
        let mut values =
            self.constant_as_given(&Spec::Form(form.into()), key, targets, width, bound)?;
        for (name, value) in exceptions {
            let Some(position) = targets.names.position(&name) else {
                let (shown, known) = (excerpt(&name, 60), suggestion(&name, &targets.names.list));
                let cause = format!("`{shown}` is no {}; {known}", targets.noun);
                return Err(self.wrong(&format!("{key}.except"), cause));
            };
            let checked =
                self.vector(&Spec::Number(value), &format!("{key}.except"), width, bound)?;
            values[position * width..][..width].copy_from_slice(&checked);
        }
        Ok(values)
    }

    /// The same, for a constant with no `except`.
    fn constant_as_given(
        &self,
        spec: &Spec,
        key: &str,
        targets: &Targets,
        width: usize,
        bound: bool,
    ) -> Result<Vec<f64>> {
        let count = targets.count();
        let constant = self.constant(spec, key, (&[1, count], &[1, width]), bound)?;
        let Constant { rows, columns, .. } = constant;
        let values = &constant.values;
        let file = constant.file.as_deref().unwrap_or("it");
        let headers = constant
            .table
            .as_ref()
            .map_or(&[][..], |table| &table.headers);
        let fits = |length: usize| length == 1 || length == width;
        // The value of entry j of item k is at k · steps[0] + j · steps[1].
        let spread = |positions: Vec<usize>, length: usize, steps: [usize; 2]| {
            let mut all = vec![0.0; count * width];
            for (item, position) in positions.into_iter().enumerate() {
                for (j, value) in all[position * width..][..width].iter_mut().enumerate() {
                    *value = values[item * steps[0] + j.min(length - 1) * steps[1]];
                }
            }
            Ok(all)
        };
        let in_order = || (0..count).collect();

        let labels = self.names_of_lines(spec, key, &constant, targets)?;
        let names_lines = labels.iter().any(|label| targets.has(label));
        let names_columns =
            targets.names.are_given && headers.iter().any(|header| targets.has(header));
        let is_one_series = rows == 1 && spec.form().is_some_and(|form| form.period.is_some());
        if is_one_series && !names_lines && fits(columns) {
            return spread(in_order(), columns, [0, 1]);
        }
        if names_columns && !names_lines && fits(rows) {
            return spread(
                self.matched(headers, targets, file, key)?,
                rows,
                [1, columns],
            );
        }
        if !labels.is_empty() && fits(columns) {
            return spread(
                self.matched(&labels, targets, file, key)?,
                columns,
                [columns, 1],
            );
        }
        let is_list = constant.is_vector() && constant.written != Written::Rows;
        match constant.written {
            Written::Number => spread(in_order(), 1, [0, 0]),
            _ if rows == count && fits(columns) => spread(in_order(), columns, [columns, 1]),
            Written::Rows if (rows, columns) == (1, width) && count != width => {
                spread(in_order(), width, [0, 1])
            }
            _ if constant.is_vector() && values.len() == count => spread(in_order(), 1, [1, 0]),
            _ if is_list && values.len() == count * width => Ok(values.to_vec()),
            _ => Err(self.wrong(
                key,
                format!(
                    "{}, but it needs a number, a list with one for each of the {}, or {} of \
                    {width}; {}",
                    constant.shape(),
                    counted(count, targets.noun),
                    counted(count, "row"),
                    constant.mend(count, width)
                ),
            )),
        }
    }

    /// The names of a file's lines. Empty if it has none. Names that are numbers are known by the header
    /// of their column.
    pub(super) fn names_of_lines(
        &self,
        spec: &Spec,
        key: &str,
        constant: &Constant,
        targets: &Targets,
    ) -> Result<Vec<String>> {
        let (Some(table), Some(form)) = (&constant.table, spec.form()) else {
            return Ok(Vec::new());
        };
        if form.period.is_some() {
            return Ok(table.labels.clone());
        }
        let headers = targets
            .node_column
            .iter()
            .map(String::as_str)
            .chain(NAME_COLUMNS);
        let named = headers.filter_map(|header| table.other_column(header));
        let index = self
            .files
            .has_index(&table.name)
            .then_some(Column::Number(1));
        let Some(column) = named.chain(index).next() else {
            return Ok(table.labels.clone());
        };
        let keys = ReadOptions {
            columns: Some(std::slice::from_ref(&column)),
            ..form.read_options()
        };
        let lines = self.names_in_file(&table.name, keys, &[table.count])?;
        // A footer has no numbers, and is no line of the constant.
        let names: Vec<String> = lines
            .column(0)
            .take(table.count)
            .map(String::from)
            .collect();
        if lines.headers() != [UNNAMED_INDEX]
            || names.iter().any(|name| name.parse::<f64>().is_err())
        {
            return Ok(names);
        }
        // Such numbers may only be left over from sorting or filtering the frame.
        let positions: Option<Vec<usize>> = names
            .iter()
            .map(|name| targets.names.position(name))
            .collect();
        let is_in_order = |positions: Vec<usize>| positions.into_iter().eq(0..targets.count());
        let is_beyond_doubt = !targets.names.are_given || positions.is_none_or(is_in_order);
        self.require(is_beyond_doubt, key, || {
            format!(
                "its index could name each {} or only count the rows; name the index with \
                 rename_axis, or give an array",
                targets.noun
            )
        })?;
        Ok(Vec::new())
    }

    /// The same `source`, with `width` numbers for one of the `targets` after another. That of a file
    /// with names, or of a time series, has them in another order.
    pub(super) fn arranged(
        &self,
        source: Source,
        key: &str,
        targets: &Targets,
        width: usize,
    ) -> Result<Source> {
        let Some(lines) = source
            .lines()
            .filter(|lines| lines.width() == source.width())
        else {
            return Ok(source);
        };
        let Some(cells) = self.cells_of_a_sample(&**lines, key, targets, width)? else {
            return Ok(source);
        };
        let entries = cells.iter().enumerate().map(|(column, &row)| Entry {
            row,
            column,
            value: 1.0,
        });
        let matrix =
            SparseMatrix::of_entries(targets.count() * width, cells.len(), entries.collect());
        let as_read = Random::new(
            source,
            Scale::Entries(vec![1.0; cells.len()]),
            vec![0.0; cells.len()],
        );
        Ok(Source::Shared(Box::new(
            as_read.mapped(Arc::new(matrix), 1),
        )))
    }

    /// Where each number on a line belongs. None if the file has no order of its own.
    fn cells_of_a_sample(
        &self,
        lines: &dyn Lines,
        key: &str,
        targets: &Targets,
        width: usize,
    ) -> Result<Option<Vec<usize>>> {
        let (file, headers) = (lines.name(), lines.headers());
        if let Some(seconds) = lines.account().step_seconds {
            let steps = SECONDS_IN_A_DAY / seconds as usize;
            let columns = lines.width() / steps;
            self.require(steps == width, key, || {
                format!(
                    "a day of {file} has {}, but {width} are needed; give a `step`, or \
                    correct the file",
                    counted(steps, "step")
                )
            })?;
            self.require(!headers.is_empty() || columns == targets.count(), key, || {
                format!(
                    "{file} has {} and no header, but there are {}; add a header that names them",
                    counted(columns, "column"), counted(targets.count(), targets.noun)
                )
            })?;
            let positions = match headers {
                [] => (0..columns).collect(),
                _ => self.matched(headers, targets, file, key)?,
            };
            let cell = |at: usize| positions[at % columns] * width + at / columns;
            return Ok(Some((0..lines.width()).map(cell).collect()));
        }

        // Such a table may have a column for each target and entry, under a header such as "north_3".
        let stems: Vec<Option<&str>> = headers
            .iter()
            .map(|header| targets.stem_of(header))
            .collect();
        if !targets.names.are_given
            || stems.iter().all(Option::is_none)
            || (width > 1 && !headers.len().is_multiple_of(width))
        {
            return Ok(None);
        }
        let stems = stems
            .iter()
            .zip(headers)
            .map(|(stem, header)| stem.unwrap_or(header));
        let names = Names::of(stems.clone());
        let positions = self.matched(&names.list, targets, file, key)?;
        let mut columns_of = vec![Vec::new(); names.count()];
        for (column, stem) in stems.enumerate() {
            if let Some(name) = names.position(stem) {
                columns_of[name].push(column);
            }
        }
        let mut cells = vec![0; headers.len()];
        for ((name, columns), position) in names.list.iter().zip(columns_of).zip(positions) {
            let name = excerpt(name, 60);
            self.require(columns.len() == width, key, || {
                format!(
                    "{file} has {} for `{name}`, but {width} are needed; give one for each entry",
                    counted(columns.len(), "column")
                )
            })?;
            let Some(columns) = in_order_of_entries(columns, headers) else {
                let cause = format!(
                    "the numbers of the columns for `{name}` in {file} repeat or start again, so \
                     it is not clear which entry comes first; let the numbers rise from the first \
                     entry to the last"
                );
                return Err(self.wrong(key, cause));
            };
            for (entry, column) in columns.into_iter().enumerate() {
                cells[column] = position * width + entry;
            }
        }
        Ok(Some(cells))
    }
}

/// One target's `columns`, by the numbers that end their headers, or else as they stand. None if a number
/// repeats, or if they rise and start again, as the hours of a night do: such a list could mean either order.
fn in_order_of_entries(columns: Vec<usize>, headers: &[String]) -> Option<Vec<usize>> {
    let number_of = |&column: &usize| headers[column].rsplit_once(BEFORE_AN_ENTRY)?.1.parse().ok();
    let Some(numbers) = columns.iter().map(number_of).collect::<Option<Vec<u64>>>() else {
        return Some(columns);
    };
    let falls = numbers.windows(2).filter(|pair| pair[1] < pair[0]).count();
    let starts_again = falls == 1 && numbers.last() < numbers.first();
    let is_clear = !starts_again && numbers.iter().all_unique();
    let sorted = numbers.into_iter().zip(columns).sorted();
    is_clear.then(|| sorted.map(|(_, column)| column).collect())
}
