//! The plan for a scenario that no plan fits.
//!
//! The sampled rows are tightened as at M = 0, and then widened by the distances with the least sum of
//! squares that make them feasible. The answer is the equilibrium under those rows. It has no certificate.

use super::compare::{equilibrium_difference, first_difference};
use super::examine::examine;
use super::limits::limit_figures;
use super::verify::{failed, stored_multipliers};
use super::{
    Congestion, Label, LimitFigures, LimitsRecord, Method, Problem, Record, SolveOptions, Solved,
    Start,
};
use crate::accuracy::Allowance;
use crate::error::Result;
use crate::model::{CouplingRow, Scales};
use crate::region::{Row, RowPool};
use crate::samples::{Picks, RowId};
use crate::selection::{Multiplier, Relaxation};
use crate::solver::{ConstraintId, LeastWidening, Monitor};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

/// Two solves' distances may differ by this share of their row's terms. Each stops far nearer than that.
const SAME_DISTANCE: f64 = 1e-6;

/// What stands in place of the certificates when no plan fits.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BestEffort {
    /// How many of the rows with fixed normals the plan passes, in their tightest samples.
    pub overloaded: usize,
    /// The one that it passes most. None if it only comes nearer to some row than the ball allows.
    pub worst: Option<Label>,
    /// That overload in the scenario's units, or zero.
    pub overload: f64,
    /// The sampled rows that are widened or have a price.
    pub rows: Vec<WidenedRow>,
}

/// A sampled row of a best-effort plan, scaled to unit dual norm.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WidenedRow {
    /// Where it comes from.
    #[serde(flatten)]
    pub label: Label,
    /// Its sample, counted from 1.
    pub sample: u64,
    /// How far it is widened from where it is tightened to.
    pub distance: f64,
    /// As that of a [`Facet`](super::Facet).
    pub multiplier: f64,
}

/// Sampled rows, and how far each is widened. With random normals, more are listed as points pass them.
struct Widening<'a> {
    problem: &'a Problem,
    pool: RowPool,
    /// How far each row is tightened first.
    margin: f64,
    rows: BTreeMap<RowId, (Row, f64)>,
}

impl<'a> Widening<'a> {
    fn none(problem: &'a Problem) -> Result<Self> {
        let settings = &problem.settings;
        let ball = problem.goal(settings).ball;
        let mut widening = Self {
            problem,
            pool: problem.facets(ball.norm, &BTreeSet::new())?.pool,
            margin: if settings.relaxed == Relaxation::All {
                0.0
            } else {
                ball.radius
            },
            rows: BTreeMap::new(),
        };
        let tightest = widening.pool.violable_tightest()?;
        widening.list(tightest);
        Ok(widening)
    }

    /// Returns whether any is new. A row that no agent has a part in cannot be helped, and is left out.
    fn list(&mut self, rows: Vec<Row>) -> bool {
        let before = self.rows.len();
        for row in rows
            .into_iter()
            .filter(|row| row.half.normal.nonzeros().next().is_some())
        {
            self.rows.entry(row.id).or_insert((row, 0.0));
        }
        self.rows.len() > before
    }

    fn z_of(&self, x: &[f64]) -> Vec<f64> {
        self.problem.game.point(self.problem.samples.space, x)
    }

    /// Lists the tightened rows that x passes, and returns whether any is new.
    fn list_passed_by(&mut self, x: &[f64]) -> Result<bool> {
        let passed = self.pool.within(&self.z_of(x), self.margin)?;
        Ok(self.list(passed))
    }

    fn coupling_rows(&self) -> Vec<CouplingRow> {
        let moved = |(row, distance): &(Row, f64)| {
            row.half.with_bound(row.half.bound - self.margin + distance)
        };
        self.rows
            .values()
            .map(|own| self.problem.samples.coupling_row(moved(own)))
            .collect()
    }

    /// The least widening. None if the deterministic rows conflict by themselves.
    fn least(problem: &'a Problem, monitor: &mut Monitor) -> Result<Option<Self>> {
        let search = LeastWidening::new(
            &problem.game,
            &problem.deterministic.rows,
            problem.samples.space,
        );
        let Some(mut x) = search.feasible_point(monitor)? else {
            return Ok(None);
        };
        let mut widening = Self::none(problem)?;
        widening.list_passed_by(&x)?;
        // Each round lists another of the finitely many rows.
        while !widening.rows.is_empty() {
            x = search.nearest_point(&widening.coupling_rows(), monitor)?;
            if !widening.list_passed_by(&x)? {
                break;
            }
        }
        let z = widening.z_of(&x);
        for (row, distance) in widening.rows.values_mut() {
            *distance = (widening.margin - row.distance(&z)).max(0.0);
        }
        Ok(Some(widening))
    }

    /// The problem with no samples, whose last deterministic rows are the widened ones.
    fn widened_problem(&self) -> Result<Problem> {
        let mut widened = self.problem.clone();
        let deterministic = Arc::make_mut(&mut widened.deterministic);
        for (&id, row) in self.rows.keys().zip(self.coupling_rows()) {
            deterministic.given.push((1.0, row.half.bound));
            deterministic.rooms.push(self.pool.samples.room(id)?);
            deterministic.labels.push(self.problem.label(id));
            deterministic.rows.push(row);
        }
        widened.samples.blocks.clear();
        widened.samples.picks = Picks::default();
        widened.at_margin = None;
        widened.holdout = None;
        widened.settings.method = Method::Auto;
        widened.settings.discard = 0;
        Ok(widened)
    }

    /// Makes what was `solved` under the widened rows a result of the problem itself.
    fn describe(&self, solved: &mut Solved) -> Result<()> {
        let problem = self.problem;
        let first = problem.deterministic.rows.len();
        let ids: Vec<RowId> = self.rows.keys().copied().collect();
        let mut on_rows: HashMap<RowId, f64> = HashMap::new();
        for multiplier in &mut solved.multipliers {
            if let ConstraintId::Deterministic(index) = multiplier.constraint
                && let Some(&id) = index.checked_sub(first).map(|place| &ids[place])
            {
                multiplier.constraint = ConstraintId::Sampled(id);
                *on_rows.entry(id).or_default() += multiplier.value;
            }
        }
        let describe = |(&id, &(_, distance)): (&RowId, &(Row, f64))| {
            let multiplier = on_rows.get(&id).copied().unwrap_or(0.0);
            (distance > 0.0 || multiplier > 0.0).then(|| WidenedRow {
                label: problem.label(id),
                sample: problem.samples.number(id.sample),
                distance,
                multiplier,
            })
        };
        let rows = self.rows.iter().filter_map(describe).collect();
        solved.limits = limit_figures(problem, &solved.x, &solved.multipliers, &self.pool)?;
        let record = &mut solved.record;
        record.deterministic = problem.active_rows(&solved.multipliers);
        record.limits = LimitsRecord::of(problem, &solved.limits);
        record.best_effort = Some(BestEffort::new(problem, &solved.limits, rows));
        Ok(())
    }

    /// The rows that a record has `stored`, and any others that its x comes near. Also the multipliers
    /// of those rows, for the widened problem.
    fn of_record(
        problem: &'a Problem,
        stored: &[WidenedRow],
        x: &[f64],
    ) -> Result<(Self, Vec<Multiplier>)> {
        let mut widening = Self::none(problem)?;
        widening.list_passed_by(x)?;
        let slots = problem.slots_by_label();
        let mut on_rows = HashMap::new();
        for own in stored {
            let place = slots
                .get(&own.label)
                .zip(problem.samples.position(own.sample));
            let Some((&slot, sample)) = place.filter(|_| own.distance >= 0.0) else {
                return failed(format!(
                    "{} of sample {} cannot be widened so",
                    own.label, own.sample
                ));
            };
            let id = RowId { sample, slot };
            let row = Row::of(&widening.pool.samples, id, widening.pool.norm)?;
            widening.rows.insert(id, (row, own.distance));
            on_rows.insert(id, own.multiplier);
        }
        let numbered = (problem.deterministic.rows.len()..).zip(widening.rows.keys());
        let multipliers = numbered.filter_map(|(index, id)| {
            Some(Multiplier {
                constraint: ConstraintId::Deterministic(index),
                tightened: false,
                value: *on_rows.get(id).filter(|&&value| value != 0.0)?,
            })
        });
        let multipliers = multipliers.collect();
        Ok((widening, multipliers))
    }

    /// Fails unless solving for the least widening gives these distances.
    fn check_by_solving(&self, x: &[f64]) -> Result<()> {
        let Some(least) = Self::least(self.problem, &mut self.problem.settings.monitor())? else {
            return failed("solving again finds that the deterministic rows conflict".into());
        };
        let z = self.z_of(x);
        let distance_in =
            |widening: &Self, id: &RowId| widening.rows.get(id).map_or(0.0, |own| own.1);
        for (id, (row, _)) in self.rows.iter().chain(&least.rows) {
            let (stored, fresh) = (distance_in(self, id), distance_in(&least, id));
            if (stored - fresh).abs() > SAME_DISTANCE * (row.half.terms(&z) + self.margin) {
                let label = self.problem.label(*id);
                return failed(format!(
                    "{label} is widened by {stored}, but solving again gives {fresh}"
                ));
            }
        }
        Ok(())
    }
}

impl BestEffort {
    fn new(problem: &Problem, limits: &[LimitFigures], rows: Vec<WidenedRow>) -> Self {
        let overloaded = limits.iter().filter(|limit| limit.overload > 0.0);
        let worst = overloaded
            .clone()
            .min_by(|a, b| b.overload.total_cmp(&a.overload));
        Self {
            overloaded: overloaded.count(),
            worst: worst.map(|limit| limit.label(problem)),
            overload: worst.map_or(0.0, |limit| limit.overload),
            rows,
        }
    }
}

/// Infeasible if the deterministic rows conflict by themselves, as they are never widened. The solve of
/// the scenario as it is has `started` earlier.
pub fn best_effort(problem: &Problem, options: SolveOptions, started: Instant) -> Result<Solved> {
    let spent = || problem.seconds_examining + started.elapsed().as_secs_f64();
    let mut monitor = problem
        .settings
        .monitor_after(spent())
        .without_iteration_limit();
    let mut widening = match Widening::least(problem, &mut monitor)? {
        Some(least) => least,
        // With no sampled rows beside them, the solve names the rows that conflict.
        None => Widening {
            rows: BTreeMap::new(),
            ..Widening::none(problem)?
        },
    };
    // Each round lists another of the finitely many rows.
    loop {
        let mut widened = widening.widened_problem()?;
        widened.seconds_examining = spent();
        let mut solved = Start::cold(&widened)?.solve(&widened.settings, options)?;
        if !widening.list_passed_by(&solved.x)? {
            widening.describe(&mut solved)?;
            let timing = &mut solved.record.timing;
            timing.solve = started.elapsed().as_secs_f64() - timing.certify;
            return Ok(solved);
        }
    }
}

/// Runs the independent check on a stored best-effort plan, under the rows as its `record` has widened
/// them. That no less would do is checked only `by_solving`.
pub fn verified_best_effort(
    problem: &Problem,
    record: Record,
    x: &[f64],
    by_solving: bool,
) -> Result<Solved> {
    let has_claims =
        record.certificates.is_some() || record.region.is_some() || !record.facets.is_empty();
    let Some(stored) = record.best_effort.as_ref().filter(|_| !has_claims) else {
        return failed("a best-effort plan has no region and no certificates".into());
    };
    let (widening, of_widened) = Widening::of_record(problem, &stored.rows, x)?;
    let multipliers = [stored_multipliers(problem, &record)?, of_widened].concat();
    let widened = widening.widened_problem()?;
    let settings = &widened.settings;
    let mut no_rows = widened.facets(settings.norm, &BTreeSet::new())?;
    let checked = examine(
        &widened,
        settings,
        x,
        multipliers.clone(),
        &mut no_rows,
        Allowance::NONE,
    )?;
    let scales = Scales::new(&problem.game, x);
    let difference = equilibrium_difference(&record, &checked, &scales, settings.tolerance);

    let mut solved = Solved {
        record: record.clone(),
        x: crate::linalg::Floats::copy_of(x),
        region: checked.region,
        limits: Vec::new(),
        congestion: Congestion::of(&widened, &multipliers, settings.norm)?,
        multipliers,
        trace: None,
        at_margin: None,
    };
    widening.describe(&mut solved)?;
    let figures = |of: &Record| json!({ "limits": of.limits, "best_effort": of.best_effort });
    if let Some(difference) = difference
        .or_else(|| first_difference("result", &figures(&record), &figures(&solved.record), 0.0))
    {
        return failed(difference);
    }
    if by_solving {
        widening.check_by_solving(x)?;
    }
    Ok(solved)
}
