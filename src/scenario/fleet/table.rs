//! The columns of a table of vehicles or batteries, and the lines that cannot be planned.

use crate::data::{Purpose, ReadOptions, Records};
use crate::error::{Error, Result};
use crate::samples::LARGEST;
use crate::scenario::Reader;
use crate::scenario::fleet_keys::Field;
use crate::scenario::names::Names;
use crate::text::{counted, excerpt, nearest, short, suggestion};
use itertools::Itertools;

/// The most lines that one message lists.
const LINES_SHOWN: usize = 30;

/// Who an agent is.
pub struct Member {
    /// Empty if its table has no column for them.
    pub name: String,
    pub group: String,
    pub line: usize,
}

/// Where a number comes from.
#[derive(Clone, Copy)]
pub enum Numbers {
    All(f64),
    Column(usize),
}

/// What is wrong with a line, and the advice for all lines of its kind.
pub struct Fault {
    pub cause: String,
    pub mend: Option<&'static str>,
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self { cause, mend: None }
    }
}

pub type OrFault<T> = std::result::Result<T, Fault>;

#[derive(Default)]
pub struct BadLines {
    count: usize,
    /// The key of the first one's table.
    key: &'static str,
    shown: Vec<String>,
    mends: Vec<&'static str>,
}

impl BadLines {
    pub fn add(&mut self, table: &Table, line: usize, faults: Vec<Fault>) {
        if self.count == 0 {
            self.key = table.key;
        }
        self.count += 1;
        for mend in faults.iter().filter_map(|fault| fault.mend) {
            if !self.mends.contains(&mend) {
                self.mends.push(mend);
            }
        }
        if self.shown.len() < LINES_SHOWN {
            let causes = faults.iter().map(|fault| &fault.cause).join("; ");
            let name = table
                .name_of(line)
                .map_or(String::new(), |name| format!(" ({})", excerpt(name, 60)));
            self.shown
                .push(format!("\n  {}{name}: {causes}", table.records.place(line)));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// With the key that it is about. None if every line is good.
    pub fn into_message(self) -> Option<(&'static str, String)> {
        let hidden = self.count - self.shown.len();
        let more = if hidden > 0 {
            format!("\n  and {hidden} more")
        } else {
            String::new()
        };
        let mends: String = self.mends.iter().map(|mend| format!("\n{mend}")).collect();
        let message = format!(
            "{} cannot be planned:{}{more}\nCorrect or remove each.{mends}",
            counted(self.count, "line"),
            self.shown.concat()
        );
        (self.count > 0).then_some((self.key, message))
    }
}

/// The table under `[vehicles]` or `[batteries]`.
pub struct Table<'r> {
    reader: &'r Reader<'r>,
    pub key: &'static str,
    pub records: Records,
    name: Option<usize>,
    group: Option<usize>,
}

impl<'r> Table<'r> {
    /// `name` and `group` are the values of those keys.
    pub fn read(
        reader: &'r Reader<'r>,
        key: &'static str,
        file: &str,
        options: ReadOptions,
        [name, group]: [&Option<String>; 2],
    ) -> Result<Self> {
        let purpose = Purpose::Names {
            heights: Vec::new(),
        };
        let options = ReadOptions {
            header: Some(true),
            ..options
        };
        let records = Records::of(reader.files.table(file, options, purpose, &[])?)?;
        let mut table = Self {
            reader,
            key,
            records,
            name: None,
            group: None,
        };
        table.name = table.column("name", name.as_deref())?;
        table.group = table.column("group", group.as_deref())?;
        Ok(table)
    }

    /// The column that the key with this `name` is `given`, or else the one of that name, if there is one.
    pub fn column(&self, name: &str, given: Option<&str>) -> Result<Option<usize>> {
        match (self.records.column(given.unwrap_or(name))?, given) {
            (None, Some(given)) => Err(self.no_column(name, given, "")),
            (column, _) => Ok(column),
        }
    }

    pub fn no_column(&self, name: &str, header: &str, or_else: &str) -> Error {
        let cause = format!(
            "{} has no column `{}`; {}. Name the column with this key{or_else}",
            self.records.name(),
            excerpt(header, 60),
            suggestion(header, self.records.headers())
        );
        self.reader.wrong(&format!("{}.{name}", self.key), cause)
    }

    /// None if the key is not `given`, and there is no column of its `name`.
    pub fn optional_numbers(&self, name: &str, given: &Option<Field>) -> Result<Option<Numbers>> {
        let header = match given {
            Some(Field::Number(number)) => {
                let key = format!("{}.{name}", self.key);
                self.reader
                    .require((0.0..=LARGEST).contains(number), &key, || {
                        format!(
                            "{} will not do; give a number of zero or more",
                            short(*number)
                        )
                    })?;
                return Ok(Some(Numbers::All(*number)));
            }
            Some(Field::Column(header)) => Some(header.as_str()),
            None => None,
        };
        Ok(self.column(name, header)?.map(Numbers::Column))
    }

    pub fn numbers(&self, name: &str, given: &Option<Field>) -> Result<Numbers> {
        let numbers = self.optional_numbers(name, given)?;
        numbers.ok_or_else(|| self.no_column(name, name, ", or give one number for all"))
    }

    pub fn settle_decimal_mark(
        &mut self,
        all: &[Option<Numbers>],
        given: Option<char>,
    ) -> Result<()> {
        let column = |numbers: &Numbers| match numbers {
            Numbers::Column(column) => Some(*column),
            Numbers::All(_) => None,
        };
        let columns = all.iter().flatten().filter_map(column).collect_vec();
        self.records.settle_decimal_mark(&columns, given)
    }

    /// A line's number of zero or more. `what` names it in a message.
    pub fn number(&self, line: usize, numbers: Numbers, what: &str) -> OrFault<f64> {
        let column = match numbers {
            Numbers::All(number) => return Ok(number),
            Numbers::Column(column) => column,
        };
        let cause = match self.records.number(line, column) {
            Some(number) if (0.0..=LARGEST).contains(&number) => return Ok(number),
            Some(number) if number < 0.0 => {
                format!("its {what} of {} is below zero", short(number))
            }
            _ => match self.records.filled(line, column) {
                Some(text) => format!("its {what} \"{}\" is no usable number", excerpt(text, 40)),
                None => format!("it has no {what}"),
            },
        };
        Err(cause.into())
    }

    pub fn name_of(&self, line: usize) -> Option<&str> {
        Some(self.records.text(line, self.name?)).filter(|name| !name.is_empty())
    }

    /// "EV-3", or else "line 4".
    pub fn called(&self, line: usize) -> String {
        match self.name_of(line) {
            Some(name) => excerpt(name, 60),
            None => format!("line {}", self.records.line_number(line)),
        }
    }

    pub fn has_groups(&self) -> bool {
        self.group.is_some()
    }

    fn group_of(&self, line: usize) -> Option<&str> {
        let name = self.records.text(line, self.group?);
        Some(name).filter(|name| !name.is_empty() && *name != "NaN")
    }

    /// Adds the groups of all lines. Spellings that differ in case or padding are one group.
    pub fn add_groups_to(&self, groups: &mut Names) {
        for name in (0..self.records.count()).filter_map(|line| self.group_of(line)) {
            if groups.position(name).is_none() {
                groups.add(name);
            }
        }
    }

    /// `network` has the key that names the groups, and those.
    pub fn member(&self, line: usize, network: Option<&(String, Names)>) -> OrFault<Member> {
        let group = match (self.group_of(line), network) {
            _ if !self.has_groups() => "",
            (None, _) => return Err("it has no group".to_owned().into()),
            (Some(name), Some((key, nodes))) if nodes.position(name).is_none() => {
                let nearest = nearest(name, &nodes.list).unwrap_or_default();
                let name = excerpt(name, 60);
                return Err(format!(
                    "its group `{name}` is not in {key}, where the nearest is `{nearest}`"
                )
                .into());
            }
            (Some(name), _) => name,
        };
        Ok(Member {
            name: self.name_of(line).unwrap_or_default().into(),
            group: group.into(),
            line,
        })
    }
}
