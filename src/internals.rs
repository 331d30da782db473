//! Kernels and parsers for this repository's benchmarks and fuzz targets. None of it is stable.

use crate::certificate::bounds::Bound;
use crate::data::{
    CellValue, Column, Conditions, Content, DataTable, Days, HOUR, Incomplete, OneOrMore, Period,
    Purpose, ReadOptions, Request, Stamps, WantedValue,
};
use crate::model::formula::{Graph, Names};
use crate::model::price::Curve;
use crate::region::{Norm, RowPool};
use crate::samples::Lines;
use crate::scenario::{self, Document};
use crate::solver::{PrimalDual, Steps};
use crate::study::Problem;

/// A scenario that has been read, with its samples in memory.
pub struct Loaded(Problem);

impl Loaded {
    /// None if the scenario is refused.
    pub fn new(text: &str) -> Option<Self> {
        let mut problem = scenario::problem_of(text).ok()?;
        problem.cache_samples().ok().map(|()| Self(problem))
    }

    /// One scan over all sampled rows. Returns how many the origin violates.
    pub fn scan_rows(&self) -> usize {
        let pool = RowPool::new(&self.0.samples, &self.0.game, Norm::Two);
        pool.and_then(|mut pool| pool.within(&vec![0.0; self.0.samples.dimension], 0.0))
            .map_or(0, |rows| rows.len())
    }

    /// One pass over the agents, which projects each onto its own set.
    pub fn project_agents(&self) -> f64 {
        PrimalDual::new(&self.0.game, &Steps::default()).x[0]
    }
}

/// Adds the keys that the bits of `more` choose.
fn with_more_keys(options: ReadOptions, more: u8) -> ReadOptions {
    let has = |bit: u8| more >> bit & 1 == 1;
    let is_series = options.period.is_some();
    let step = options.step.or(has(0).then_some("1h"));
    ReadOptions {
        step,
        hold: step.and(has(1).then_some("3h")),
        blank: has(2).then_some(0.0),
        cumulative: (is_series && has(3)).then_some(true),
        days: Days {
            start: if has(4) { 12 * HOUR } else { 0 },
            content: match (has(5), has(6)) {
                (true, _) => Content::KnownAhead,
                (_, true) => Content::Measurements,
                _ => Content::Samples,
            },
            ..Days::default()
        },
        ..options
    }
}

/// Reads a file's content as samples, a constant, a time series or names, with the keys that `how` and
/// `more` choose. Returns its lines.
pub fn read_table(content: &[u8], how: u8, more: u8) -> Option<usize> {
    let conditions = Conditions::from([(
        "2".into(),
        OneOrMore::One(WantedValue::Other(CellValue::Word("a".into()))),
    )]);
    let plain = ReadOptions {
        period: (how % 3 == 2).then_some(Period::Day),
        ..ReadOptions::default()
    };
    let lenient = ReadOptions {
        incomplete: (how % 3 != 1).then_some(Incomplete::Skip),
        missing: Some(&[CellValue::Number(-9999.0)]),
        needs_dates: how % 3 != 1,
        ..plain
    };
    let options = match how / 12 % 8 {
        0 | 1 => plain,
        2 => lenient,
        3 => ReadOptions {
            stamps: Some(Stamps::End),
            step: Some("12h"),
            ..lenient
        },
        4 => ReadOptions {
            timezone: Some("Europe/Berlin"),
            file_timezone: Some("America/Havana"),
            ..lenient
        },
        5 => ReadOptions {
            time: Some(&[Column::Number(1), Column::Number(2)]),
            ..lenient
        },
        6 => ReadOptions {
            conditions: Some(&conditions),
            ..plain
        },
        _ => ReadOptions {
            columns: Some(&[Column::Number(3)]),
            timezone: Some("+05:30"),
            ..plain
        },
    };
    let purpose = if how % 3 == 1 && more >= 128 {
        Purpose::Names { heights: vec![] }
    } else if how % 3 == 1 {
        Purpose::Constant {
            heights: vec![1, 3],
            bound: true,
        }
    } else {
        Purpose::Samples
    };
    let table = DataTable::parse(
        content,
        &Request::new(
            "table",
            with_more_keys(options, more),
            purpose,
            [&[][..], &[1], &[2], &[1, 2]][usize::from(how / 3 % 4)],
        ),
    )
    .ok()?;
    let cells = match table.is_of_names() {
        true => table.names().len(),
        false => table.values().len(),
    };
    assert!(
        table.count > 0
            && cells == table.count * table.width
            && !table.values().iter().any(|value| value.is_nan())
    );
    assert!(table.place(table.count as u64 - 1).starts_with("table"));
    Some(table.count)
}

/// Parses a price in x, and examines it from 0 to 1. Returns whether it is accepted.
pub fn read_formula(text: &str) -> bool {
    let mut graph = Graph::default();
    let names = Names::from([
        ("x".into(), graph.variable(0)),
        ("y".into(), graph.number(0.5)),
    ]);
    let parsed = graph.parse(text, 0, &[&names]);
    parsed.is_ok_and(|price| Curve::new(graph, price).fit_to((0.0, 1.0)).is_ok())
}

/// Parses a scenario's keys, with the first line as a `--set`. Returns whether they are accepted.
pub fn read_keys(bytes: &[u8]) -> bool {
    let text = crate::data::decoded(bytes);
    let (first, rest) = text.split_once('\n').unwrap_or(("", &text));
    Document::parse(rest, None).is_ok_and(|mut document| {
        first
            .split_once('=')
            .is_none_or(|(key, value)| document.set(key, value, "--set").is_ok())
            && document.scenario().is_ok()
    })
}

/// The a priori ε.
pub fn a_priori(samples: u64, dimension: u64, beta: f64) -> f64 {
    Bound::Binomial { samples, dimension }.epsilon(beta)
}
