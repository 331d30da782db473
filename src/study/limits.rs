//! Every row with a fixed normal in the user's own units: what the agents plan, the room, and its price.

use super::{Label, Problem};
use crate::error::Result;
use crate::model::{CouplingRow, Images, Scales};
use crate::region::{Row, RowPool};
use crate::samples::{Room, Side};
use crate::selection::Multiplier;
use crate::solver::ConstraintId;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::cell::OnceCell;
use std::collections::HashMap;

/// One side of a row with a fixed normal: a line of limits.csv. If it is uncertain, `base` and `bound` are
/// those of the tightest sample that is not discarded.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// The constraint's name.
    pub constraint: String,
    /// The name of the node, the group or the row of the weights. Without groups, the constraint's name.
    pub limit: String,
    /// Its place among that limit's rows, such as the hour, counted from 1.
    pub entry: usize,
    /// With a horizon, the time of day of that entry, such as "17:30".
    pub time: Option<String>,
    /// Its side.
    pub side: Side,
    /// The agents' part of the row.
    pub planned: f64,
    /// The load of others.
    pub base: f64,
    /// What those two may come to.
    pub bound: f64,
    /// The congestion price: what an agent pays for each unit that it adds to `planned`. At a lower side it is
    /// negative.
    pub price: f64,
    /// How far `planned` and `base` pass the bound, if that is more than rounding.
    pub overload: f64,
    /// The file and line of the sample. None when it is drawn, or the row is deterministic.
    pub source: Option<String>,
}

/// The rows with fixed normals in brief.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LimitsRecord {
    /// How many there are.
    pub rows: usize,
    /// How many have a price.
    pub binding: usize,
    /// The one whose price is largest in magnitude. None if none binds.
    pub dearest: Option<Label>,
    /// That price, or zero.
    pub price: f64,
}

/// The figures of a [`Limit`]. Its words are looked up when they are needed.
#[derive(Debug, Clone, Copy)]
pub struct LimitFigures {
    id: ConstraintId,
    pub planned: f64,
    pub room: Room,
    pub price: f64,
    pub overload: f64,
}

/// Those of a checked x, whose `multipliers` are for rows of unit dual norm in the norm of the `pool`.
pub fn limit_figures(
    problem: &Problem,
    x: &[f64],
    multipliers: &[Multiplier],
    pool: &RowPool,
) -> Result<Vec<LimitFigures>> {
    let layout = problem.game.layout();
    let images = Images::new(layout, x);
    let mut on_rows: HashMap<ConstraintId, f64> = HashMap::new();
    for multiplier in multipliers {
        *on_rows.entry(multiplier.constraint).or_default() += multiplier.value;
    }
    let scales = OnceCell::new();
    // `row` has unit dual norm, and `length` is its dual norm as it was given.
    let figures = |id: ConstraintId, side: Side, row: &CouplingRow, length: f64, room: Room| {
        let violation = -images.slack(row);
        let is_overloaded = violation > 0.0
            && violation
                > scales
                    .get_or_init(|| Scales::new(&problem.game, x))
                    .of_deterministic_row(row)
                    .allowed_violation;
        let in_users_units =
            |multiplier: &f64| side.sign() * multiplier / (row.multiplier_scale(layout) * length);
        LimitFigures {
            id,
            planned: side.sign() * length * images.value(row),
            room,
            price: on_rows.get(&id).map_or(0.0, in_users_units),
            overload: match (is_overloaded, length > 0.0) {
                (true, true) => length * violation,
                // No agent has a part in the row.
                (_, false) => (side.sign() * (room.base - room.limit)).max(0.0),
                (false, true) => 0.0,
            },
        }
    };

    let mut all = Vec::new();
    let deterministic = &problem.deterministic;
    for (index, row) in deterministic.rows.iter().enumerate() {
        let (side, length) = (
            deterministic.labels[index].side,
            deterministic.given[index].0,
        );
        all.push(figures(
            ConstraintId::Deterministic(index),
            side,
            row,
            length,
            deterministic.rooms[index],
        ));
    }
    let samples = &pool.samples;
    let as_given = |Row { id, half }: &Row| {
        let normal = samples.fixed_normal(id.slot).unwrap_or_default();
        let length = pool.norm.dual().of(normal.values());
        Ok((
            *id,
            samples.coupling_row(half.clone()),
            length,
            samples.room(*id)?,
        ))
    };
    let given: Vec<_> = pool
        .tightest
        .par_iter()
        .map(as_given)
        .collect::<Result<_>>()?;
    for (id, row, length, room) in given {
        let (_, side, _) = samples.locate(id.slot);
        all.push(figures(ConstraintId::Sampled(id), side, &row, length, room));
    }

    let positions: HashMap<&str, usize> = problem
        .constraints
        .iter()
        .map(String::as_str)
        .zip(0..)
        .collect();
    all.sort_by_cached_key(|figures| {
        let (constraint, side, row) = match figures.id {
            ConstraintId::Deterministic(index) => {
                let label = &deterministic.labels[index];
                (&label.constraint, label.side, label.row - 1)
            }
            ConstraintId::Sampled(id) => {
                let (block, side, row) = samples.locate(id.slot);
                (&block.name, side, row)
            }
        };
        (positions[constraint.as_str()], row, side == Side::Upper)
    });
    Ok(all)
}

impl LimitFigures {
    pub fn label(&self, problem: &Problem) -> Label {
        match self.id {
            ConstraintId::Deterministic(index) => problem.deterministic.labels[index].clone(),
            ConstraintId::Sampled(id) => problem.label(id),
        }
    }

    /// None for a deterministic row.
    pub fn slot(&self) -> Option<usize> {
        Some(self.id.sampled()?.slot)
    }

    pub fn source(&self, problem: &Problem) -> Option<String> {
        Some(problem.samples.origin(self.id.sampled()?)).filter(|source| !source.is_empty())
    }

    pub fn in_words(&self, problem: &Problem) -> Limit {
        let label = self.label(problem);
        let Room { limit: bound, base } = self.room;
        Limit {
            limit: label.limit_name().into(),
            constraint: label.constraint,
            entry: label.entry.unwrap_or(label.row),
            time: label.time,
            side: label.side,
            planned: self.planned,
            base,
            bound,
            price: self.price,
            overload: self.overload,
            source: self.source(problem),
        }
    }
}

impl LimitsRecord {
    /// None if there are no such rows.
    pub(super) fn of(problem: &Problem, limits: &[LimitFigures]) -> Option<Self> {
        let binding = limits.iter().filter(|limit| limit.price != 0.0);
        let dearest = binding
            .clone()
            .min_by(|a, b| b.price.abs().total_cmp(&a.price.abs()));
        (!limits.is_empty()).then(|| Self {
            rows: limits.len(),
            binding: binding.count(),
            dearest: dearest.map(|limit| limit.label(problem)),
            price: dearest.map_or(0.0, |limit| limit.price),
        })
    }
}
