//! Limits on a solve, and the record of its iterates.

use crate::control::{Deadline, Stage};
use crate::error::Result;
use crate::message::Failure;
use crate::model::Game;
use crate::model::Space;
use crate::samples::RowId;

/// Lines that a trace keeps. Past them it keeps every second iterate, then every fourth, and so on.
const TRACE_LINES: usize = 20_000;

#[derive(Debug, Clone)]
pub struct Iterate {
    pub iteration: usize,
    /// The largest change in an entry of x.
    pub step: f64,
    pub residual: f64,
    pub potential: Option<f64>,
    pub social_cost: Option<f64>,
    /// σ, or x where there is no σ or z is x.
    pub point: Vec<f64>,
    pub relaxed: Vec<RowId>,
}

#[derive(Debug, Clone)]
pub struct Monitor {
    pub deadline: Deadline,
    /// The most iterations for one convex problem, if the user set it.
    pub max_iterations: Option<usize>,
    /// The scaled residual that the point must reach, if it will be checked.
    pub tolerance: Option<f64>,
    pub iterations: usize,
    /// The facets relaxed at present, for the trace.
    pub relaxed: Vec<RowId>,
    trace: Option<Trace>,
}

#[derive(Debug, Clone)]
struct Trace {
    space: Space,
    every: usize,
    kept: Vec<Iterate>,
    last: Vec<f64>,
}

impl Monitor {
    pub fn new(deadline: Deadline, max_iterations: Option<usize>) -> Self {
        Self {
            deadline,
            max_iterations,
            tolerance: None,
            iterations: 0,
            relaxed: Vec::new(),
            trace: None,
        }
    }

    /// The same limits, with no record.
    pub fn untraced(&self) -> Self {
        Self {
            max_iterations: self.max_iterations,
            ..self.without_iteration_limit()
        }
    }

    /// The same deadline and no record, for a solver that the limit on iterations is not meant for.
    pub fn without_iteration_limit(&self) -> Self {
        Self::new(self.deadline.silent(), None)
    }

    /// Starts a record of z.
    pub fn trace(&mut self, space: Space) {
        self.trace = Some(Trace {
            space,
            every: 1,
            kept: Vec::new(),
            last: Vec::new(),
        });
    }

    pub fn is_tracing(&self) -> bool {
        self.trace.is_some()
    }

    pub fn into_trace(self) -> Option<Vec<Iterate>> {
        self.trace.map(|trace| trace.kept)
    }

    /// Fails when `done` iterations of one problem are too many, the time is up, or the call is
    /// cancelled.
    pub fn allow(&self, done: usize, usual_limit: usize) -> Result<()> {
        let limit = self.max_iterations.unwrap_or(usual_limit);
        if done >= limit {
            return Err(Failure::IterationLimit(limit).into_error());
        }
        self.deadline.check()
    }

    /// Counts an iterate, and records it if there is a trace. The `last` one is always kept.
    pub fn observe(&mut self, game: &Game, x: &[f64], last: bool, residual: impl FnOnce() -> f64) {
        self.iterations += 1;
        self.deadline
            .control
            .report(Stage::Solving, self.iterations, None);
        let Some(trace) = &mut self.trace else { return };
        let step = x
            .iter()
            .zip(&trace.last)
            .map(|(now, before)| (now - before).abs())
            .fold(0.0, f64::max);
        x.clone_into(&mut trace.last);
        if last || (self.iterations - 1).is_multiple_of(trace.every) {
            let point = game
                .layout()
                .shown(&game.point(trace.space, x))
                .into_owned();
            trace.kept.push(Iterate {
                iteration: self.iterations,
                step,
                residual: residual(),
                potential: game.potential(x),
                social_cost: game.social_cost(x),
                point,
                relaxed: self.relaxed.clone(),
            });
        }
        if trace.kept.len() > TRACE_LINES && !last {
            trace.every *= 2;
            trace
                .kept
                .retain(|iterate| (iterate.iteration - 1) % trace.every == 0);
        }
    }
}
