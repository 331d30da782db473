//! A game, its constraints and samples, and the settings of a solve.

use super::Provenance;
use crate::certificate::{BoundInputs, Quoted, SampleSets};
use crate::control::{Control, Deadline};
use crate::error::Result;
use crate::message::Warning;
use crate::model::{CouplingRow, Game, Space};
use crate::polytope::Halfspace;
use crate::region::{Ball, Facets, Norm, RowPool};
use crate::samples::{Block, Picks, Room, RowId, Samples, Side, Spread};
use crate::selection::{Goal, Relaxation, Rule, Selector};
use crate::solver::{EngineHint, Monitor, Steps};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The solver.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Second-order steps that suit the game.
    #[default]
    Auto,
    /// The paper's Algorithm 1.
    PrimalDual,
}

/// How far a tightened facet moves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Tightening {
    /// Just clear of the ball.
    #[default]
    Exact,
    /// Clear of the Euclidean ball around it, as in the paper.
    Sphere,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub rho: f64,
    pub norm: Norm,
    /// M.
    pub relaxed: Relaxation,
    pub rule: Rule,
    /// The most samples that are discarded.
    pub discard: usize,
    pub tightening: Tightening,
    pub method: Method,
    pub steps: Steps,
    pub tolerance: f64,
    pub max_iterations: Option<usize>,
    pub time_limit: Option<f64>,
    pub beta: f64,
    pub target: Option<f64>,
    /// The bound to quote, if the user has chosen one.
    pub quoted: Option<Quoted>,
    /// False for a day of a roll, whose guarantee is on the count of cuts.
    pub is_certified: bool,
    pub control: Control,
}

impl Settings {
    /// The limits of a solve that starts now.
    pub fn monitor(&self) -> Monitor {
        self.monitor_after(0.0)
    }

    /// Those of one that has already `spent` so many seconds.
    pub fn monitor_after(&self, spent: f64) -> Monitor {
        let left = self.time_limit.map(|seconds| seconds - spent);
        let mut monitor = Monitor::new(Deadline::after(left, &self.control), self.max_iterations);
        monitor.tolerance = Some(self.tolerance);
        monitor
    }

    /// The limits of the solves that confirm a result. They take second-order steps, so a limit on
    /// the iterations of Algorithm 1 is not theirs.
    pub fn second_order_monitor(&self, monitor: &Monitor) -> Monitor {
        match self.method {
            Method::Auto => monitor.untraced(),
            Method::PrimalDual => monitor.without_iteration_limit(),
        }
    }
}

/// Where a coupling row comes from.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// The constraint's name.
    pub constraint: String,
    /// Its side.
    pub side: Side,
    /// Its row, counted from 1.
    pub row: usize,
    /// On groups, the name of its limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<String>,
    /// On groups, its place among that limit's rows, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry: Option<usize>,
    /// With a horizon, the time of day of its step, such as "17:30".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
}

impl Label {
    /// Without groups, the constraint's name.
    pub(crate) fn limit_name(&self) -> &str {
        self.limit.as_ref().unwrap_or(&self.constraint)
    }

    /// The time of day of its entry, or else that entry's number.
    pub(crate) fn entry_name(&self) -> String {
        let number = || self.entry.unwrap_or(self.row).to_string();
        self.time.clone().unwrap_or_else(number)
    }

    /// `row` counts from zero.
    pub(crate) fn of(block: &Block, side: Side, row: usize) -> Self {
        let place = block.limit_and_entry(row);
        Self {
            constraint: block.name.clone(),
            side,
            row: row + 1,
            limit: place.map(|(limit, _)| limit.into()),
            entry: place.map(|(_, entry)| entry + 1),
            time: row
                .checked_rem(block.times.len())
                .map(|step| block.times[step].clone()),
        }
    }
}

/// What `check` says of a constraint on groups.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NetworkFacts {
    pub constraint: String,
    pub limits: usize,
    /// The nodes on the longest way from a root down. None unless it is a tree.
    pub depth: Option<usize>,
    /// The groups that the file of the base load leaves out.
    pub without_base: Vec<String>,
}

/// The coupling rows that no sample changes, each of unit dual norm.
#[derive(Debug, Clone, Default)]
pub struct Deterministic {
    pub rows: Vec<CouplingRow>,
    pub labels: Vec<Label>,
    /// The dual norm of each row as the scenario gives it, and its bound there.
    pub given: Vec<(f64, f64)>,
    /// What that bound is made of.
    pub rooms: Vec<Room>,
}

impl Deterministic {
    /// A row in the user's units.
    pub fn as_given(&self, index: usize) -> CouplingRow {
        let (length, bound) = self.given[index];
        let CouplingRow { space, half } = &self.rows[index];
        let half = Halfspace {
            normal: half.normal.scaled(length),
            bound,
        };
        CouplingRow {
            space: *space,
            half,
        }
    }
}

/// What the one sample of a problem stands for.
#[derive(Clone)]
pub struct AtMargin {
    /// Each bound lies so many standard deviations below its mean.
    pub margin: f64,
    /// Those of the scenario.
    pub samples: Samples,
}

#[derive(Clone)]
pub struct Problem {
    pub game: Arc<Game>,
    pub deterministic: Arc<Deterministic>,
    pub samples: Samples,
    pub at_margin: Option<AtMargin>,
    pub holdout: Option<Picks>,
    /// Every line of the sample files that may be used. None when all samples are drawn.
    pub lines: Option<Picks>,
    /// How many lines there were to solve with, if K takes only the first of them.
    pub first_of: Option<usize>,
    /// What users know z as. With one agent the numerics take it as x all the same.
    pub named_space: Space,
    /// The name of each constraint, in the scenario's order.
    pub constraints: Vec<String>,
    pub networks: Vec<NetworkFacts>,
    pub settings: Settings,
    /// What the entries of x are called, if the game names them.
    pub variables: Vec<String>,
    /// The day that is planned, if the scenario has one.
    pub date: Option<jiff::civil::Date>,
    /// The time of day of each shown entry of a decision. Empty unless they are the steps of a day.
    pub times: Arc<[String]>,
    pub warnings: Vec<Warning>,
    pub provenance: Arc<Provenance>,
    pub seconds_reading: f64,
    /// The part of them in which the game was examined, which counts towards the time limit.
    pub seconds_examining: f64,
}

impl Problem {
    /// Puts its solves and its passes over the samples under `control`.
    pub fn set_control(&mut self, control: Control) {
        self.samples.deadline = Deadline::after(None, &control.silent());
        self.settings.control = control;
    }

    pub fn is_uncertain(&self) -> bool {
        !self.samples.blocks.is_empty()
    }

    /// Those that the scenario gives, though the solve may take one at a margin in their place.
    pub fn own_samples(&self) -> &Samples {
        self.at_margin
            .as_ref()
            .map_or(&self.samples, |own| &own.samples)
    }

    pub fn margin(&self) -> Option<f64> {
        Some(self.at_margin.as_ref()?.margin)
    }

    pub fn held_out(&self) -> Option<Samples> {
        let samples = self.own_samples();
        Some(samples.with(self.holdout.clone()?, samples.seed))
    }

    /// The same problem, whose only sample lies so many standard deviations below the means.
    pub fn with_margin(&self, spread: &Spread, margin: f64) -> Self {
        let samples = self.own_samples().clone();
        Self {
            samples: spread.at_margin(margin),
            at_margin: Some(AtMargin { margin, samples }),
            ..self.clone()
        }
    }

    /// The entries of z that rows can be on, and that results show.
    pub fn shown_dimension(&self) -> usize {
        self.game.layout().shown_length(self.samples.dimension)
    }

    /// The ball's image in z.
    pub fn ball(&self, settings: &Settings) -> Ball {
        let agents = if self.named_space.is_aggregate() {
            self.game.layout().agents
        } else {
            1
        };
        Ball {
            norm: settings.norm,
            radius: if self.is_uncertain() {
                settings.rho / settings.norm.of_ones(agents)
            } else {
                0.0
            },
        }
    }

    pub fn goal(&self, settings: &Settings) -> Goal {
        let ball = self.ball(settings);
        let ball = if settings.tightening == Tightening::Sphere {
            ball.enclosing_sphere(self.shown_dimension())
        } else {
            ball
        };
        Goal {
            ball,
            relaxed: settings.relaxed,
            rule: settings.rule,
            discard: settings.discard,
        }
    }

    /// The rows of all samples but the `discarded`, scaled for `norm`, with nothing known of them.
    pub fn facets(&self, norm: Norm, discarded: &BTreeSet<usize>) -> Result<Facets> {
        self.facets_until(norm, discarded, &self.samples.deadline)
    }

    pub fn facets_until(
        &self,
        norm: Norm,
        discarded: &BTreeSet<usize>,
        deadline: &Deadline,
    ) -> Result<Facets> {
        let mut samples = self.samples.without(discarded);
        samples.deadline = deadline.silent();
        Ok(Facets::new(RowPool::new(&samples, &self.game, norm)?))
    }

    /// A cold start on all samples.
    pub fn selector(&self, deadline: &Deadline) -> Result<Selector<'_>> {
        let facets = self.facets_until(
            self.goal(&self.settings).ball.norm,
            &BTreeSet::new(),
            deadline,
        )?;
        Ok(Selector::new(
            &self.game,
            &self.deterministic.rows,
            facets,
            EngineHint::Unknown,
        ))
    }

    /// What the certificates rest on, as far as that is known before a solve.
    pub fn bound_inputs(&self, settings: &Settings) -> BoundInputs {
        let samples = self.own_samples();
        let rows = samples.rows() as u64;
        let rank = samples.rank().min(self.shown_dimension()) as u64;

        BoundInputs {
            samples: samples.count() as u64,
            rows,
            rank,
            random_normals: samples.has_random_normals(),
            monotonicity: self.game.monotonicity,
            chosen: settings.quoted,
            relaxed: settings.relaxed,
            rule: settings.rule,
            discard: settings.discard as u64,
            sets: SampleSets::default(),
            calibrated: None,
            holdout: None,
        }
    }

    pub fn label(&self, id: RowId) -> Label {
        let (block, side, row) = self.samples.locate(id.slot);
        Label::of(block, side, row)
    }

    /// The time of day of a decision's entry, or else its number from 1.
    pub fn entry_name(&self, entry: usize) -> String {
        self.times
            .get(entry)
            .map_or_else(|| (entry + 1).to_string(), String::clone)
    }

    /// What the shown entry `j` of z is called.
    pub fn coordinate_name(&self, j: usize) -> String {
        let layout = self.game.layout();
        let (part, entry) = (
            j / layout.shown_width(),
            self.entry_name(j % layout.shown_width()),
        );
        match self.variables.get(j) {
            _ if self.named_space.is_aggregate() => format!("aggregate {entry}"),
            _ if self.named_space.is_groups() => {
                format!("{} {entry}", layout.partition().names[part])
            }
            Some(name) => name.clone(),
            None if self.times.is_empty() => format!("x {}", j + 1),
            None => format!("{} {entry}", layout.name_of(part)),
        }
    }
}

impl std::fmt::Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {} ", self.constraint, self.side.name())?;
        match (&self.limit, self.entry, &self.time) {
            (Some(limit), _, Some(time)) => write!(f, "at {limit}, {time}"),
            (None, _, Some(time)) => write!(f, "at {time}"),
            (Some(limit), Some(entry), _) => write!(f, "at {limit}, entry {entry}"),
            _ => write!(f, "row {}", self.row),
        }
    }
}
