//! The rows of a conflict, in the user's own units.

use crate::control::Deadline;
use crate::error::ConflictingRow;
use crate::linalg::Vector;
use crate::model::{CouplingRow, SetQueries, Space};
use crate::polytope::{Halfspace, proves_infeasible};
use crate::samples::{Room, RowId, Side};
use crate::selection::Conflict;
use crate::solver::ConstraintId;
use crate::study::{Label, Problem};
use crate::text::{short, significant};
use itertools::Itertools;

const ROWS_SHOWN: usize = 12;

/// A row a·z ≤ b, as the scenario gives it and with nothing tightened.
struct GivenRow {
    id: ConstraintId,
    label: Label,
    row: CouplingRow,
    /// The least value of a·z on X. Minus infinity if there is none, or no time to find it.
    least: f64,
}

pub struct ConflictingRows<'a> {
    problem: &'a Problem,
    deadline: &'a Deadline,
    rows: Vec<GivenRow>,
}

/// Each value takes a pass over the agents, so it is worked out only while there is time.
fn least_on_x(problem: &Problem, space: Space, normal: &Vector, deadline: &Deadline) -> f64 {
    if deadline.has_passed() {
        return f64::NEG_INFINITY;
    }
    -problem.game.local.support(space, &normal.scaled(-1.0))
}

/// ", and the agents' load is at least 120". A lower side has its signs turned back.
fn load_in_words(side: Side, least: f64) -> String {
    if !least.is_finite() {
        return String::new();
    }
    let extent = if side == Side::Upper { "least" } else { "most" };
    format!(
        ", and the agents' load is at {extent} {}",
        short(side.sign() * least)
    )
}

impl GivenRow {
    /// The row alone cannot be met.
    fn is_impossible(&self) -> bool {
        proves_infeasible(&[(self.row.half.clone(), 1.0)], |_| -self.least)
    }
}

impl<'a> ConflictingRows<'a> {
    pub fn new(problem: &'a Problem, conflict: &Conflict, deadline: &'a Deadline) -> Self {
        let given = |(place, &id): (usize, &ConstraintId)| {
            let (label, row) = match id {
                ConstraintId::Deterministic(index) => {
                    let rows = &problem.deterministic;
                    (rows.labels[index].clone(), rows.as_given(index))
                }
                ConstraintId::Sampled(id) => {
                    let (normal, bound) = problem.samples.row(id).ok()?;
                    let half = Halfspace { normal, bound };
                    (problem.label(id), problem.samples.coupling_row(half))
                }
            };
            let least = match place < ROWS_SHOWN {
                true => least_on_x(problem, row.space, &row.half.normal, deadline),
                false => f64::NEG_INFINITY,
            };
            Some(GivenRow {
                id,
                label,
                row,
                least,
            })
        };
        Self {
            problem,
            deadline,
            rows: conflict.keys().enumerate().filter_map(given).collect(),
        }
    }

    /// Keeps only the rows that cannot be met even alone, if there are any. Returns whether there are.
    pub fn narrow_to_impossible_rows(&mut self) -> bool {
        let has_some = self.rows.iter().any(GivenRow::is_impossible);
        self.rows.retain(|row| !has_some || row.is_impossible());
        has_some
    }

    /// ", sample 7 (load.csv, line 8)".
    fn sample_in_words(&self, id: RowId) -> String {
        if let Some(own) = &self.problem.at_margin {
            return format!(" at a margin of {}", significant(own.margin, 4));
        }
        let samples = &self.problem.samples;
        let origin = Some(samples.origin(id)).filter(|origin| !origin.is_empty());
        let source = origin.map_or(String::new(), |origin| format!(" ({origin})"));
        format!(", sample {}{source}", samples.number(id.sample))
    }

    /// " (3000 less the sample's 3035)", for a limit that has a base or an offset.
    fn parts_in_words(&self, id: ConstraintId, limit: f64) -> String {
        let room = match id {
            ConstraintId::Deterministic(index) => Some(self.problem.deterministic.rooms[index]),
            ConstraintId::Sampled(id) => self.problem.samples.room(id).ok(),
        };
        if let Some(Room { limit, base }) = room.filter(|room| room.base != 0.0) {
            return format!(" ({} less the base load of {})", short(limit), short(base));
        }
        match id
            .sampled()
            .map_or(0.0, |id| self.problem.samples.offset(id))
        {
            0.0 => String::new(),
            offset => format!(
                " ({} {} the sample's {})",
                short(offset),
                if limit < offset { "less" } else { "plus" },
                short((limit - offset).abs())
            ),
        }
    }

    fn line(&self, given: &GivenRow) -> String {
        let side = given.label.side;
        let limit = side.sign() * given.row.half.bound;
        let sampled = given.id.sampled();
        format!(
            "\n  {}{}: the limit is {}{}{}",
            given.label,
            sampled.map_or(String::new(), |id| self.sample_in_words(id)),
            short(limit),
            self.parts_in_words(given.id, limit),
            load_in_words(side, given.least)
        )
    }

    /// For several rows on one side of one limit, as when a night's energy does not fit under
    /// its hours' limits.
    fn line_of_their_sum(&self) -> Option<String> {
        let kinds = self.rows.iter().map(|given| {
            (
                &given.label.constraint,
                &given.label.limit,
                given.label.side,
            )
        });
        let (.., side) = kinds
            .clone()
            .all_equal_value()
            .ok()
            .filter(|_| kinds.len() > 1)?;
        let first = &self.rows[0].row;
        let mut normal = vec![0.0; first.half.normal.len()];
        for given in &self.rows {
            given.row.half.normal.add_to(&mut normal, 1.0);
        }
        let bound: f64 = self.rows.iter().map(|given| given.row.half.bound).sum();
        let least = least_on_x(self.problem, first.space, &normal.into(), self.deadline);
        least.is_finite().then(|| {
            format!(
                "\n  added up: the {} limits come to {}{}",
                self.rows.len(),
                short(side.sign() * bound),
                load_in_words(side, least)
            )
        })
    }

    pub fn details(&self) -> Vec<ConflictingRow> {
        let samples = &self.problem.samples;
        let details = |given: &GivenRow| ConflictingRow {
            constraint: given.label.constraint.clone(),
            side: given.label.side,
            row: given.label.row,
            limit_name: given.label.limit.clone(),
            entry: given.label.entry,
            sample: given.id.sampled().map(|id| samples.number(id.sample)),
            limit: given.label.side.sign() * given.row.half.bound,
        };
        self.rows.iter().map(details).collect()
    }

    /// A line for each of the first rows. Each starts with a line break.
    pub fn listing(&self) -> String {
        let shown = self
            .rows
            .iter()
            .take(ROWS_SHOWN)
            .map(|given| self.line(given));
        let hidden = self.rows.len().saturating_sub(ROWS_SHOWN);
        let more = (hidden > 0).then(|| format!("\n  and {hidden} more"));
        shown.chain(more).chain(self.line_of_their_sum()).collect()
    }
}
