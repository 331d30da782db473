//! What became of a file of samples, for `check` to show.

use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Account {
    /// The seconds between the entries of a day's sample.
    pub step_seconds: Option<u32>,
    /// Where the stamps were found and how they were taken, in words.
    pub stamps: Option<String>,
    /// The seconds east of UTC of the clock that the days are cut on, if the stamps have one offset.
    #[serde(skip)]
    pub offset: Option<i32>,
    pub left_out: BTreeMap<Reason, LeftOut>,
}

/// Why a line gave no numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Unmatched,
    Incomplete,
    Repeated,
    Empty,
    Header,
    Title,
    Footer,
    OddTime,
    OpenDay,
    PartOfADay,
    NotEarlier,
    NotYetMeasured,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct LeftOut {
    pub lines: u64,
    pub first_line: Option<u64>,
}

impl LeftOut {
    pub fn of(lines: impl IntoIterator<Item = u64>) -> Self {
        let mut all = Self::default();
        lines.into_iter().for_each(|line| all.add(line));
        all
    }

    pub fn add(&mut self, line: u64) {
        self.lines += 1;
        self.first_line = Some(self.first_line.map_or(line, |first| first.min(line)));
    }

    /// Adds `later` ones, whose lines count from `start`.
    pub fn extend(&mut self, later: Self, start: u64) {
        self.lines += later.lines;
        self.first_line = self
            .first_line
            .or(later.first_line.map(|line| start + line));
    }
}

/// "3 lines, from line 7".
impl std::fmt::Display for LeftOut {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&crate::text::counted(self.lines as usize, "line"))?;
        self.first_line
            .map_or(Ok(()), |line| write!(f, ", from line {line}"))
    }
}

impl Account {
    pub fn leave_out(&mut self, reason: Reason, lines: LeftOut) {
        if lines.lines > 0 {
            self.left_out.insert(reason, lines);
        }
    }
}
