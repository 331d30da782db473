//! Affine games of moderate size, by a dual active-set method on the whole of x.

mod guess;
mod scaled;

use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::Matrix;
use crate::model::{CouplingRow, Game, over_box};
use crate::polytope::{ActiveSet, Halfspace, Status, proves_infeasible};
use crate::solver::coupling::{ConstraintId, ROUNDS, largest_violation, new_positions};
use crate::solver::{
    ConflictingRows, ConvexOutcome, Coupling, KktPoint, Monitor, Outcome, conflict,
};
use guess::Guess;
use itertools::Itertools;
use scaled::{Scaled, in_units};
use std::sync::Arc;

/// The most rounds of a guess, and the sweeps in each.
const GUESS_ROUNDS: usize = 30;
const GUESS_SWEEPS: usize = 6;
/// A guess is final when a round changes at most one constraint for this many entries of x.
const ENTRIES_PER_CHANGE: usize = 200;
/// The relative error that scaling a row, solving on it and scaling back can leave in an entry.
const SCALING_ERROR: f64 = 8.0 * f64::EPSILON;

/// Where a first solve starts.
#[derive(Clone)]
enum Start {
    Guess(Box<Guess>),
    /// With these constraints active, numbered as in [`Dense::active_constraints`].
    Active(Vec<usize>),
}

#[derive(Clone)]
pub struct Dense<'a> {
    pub x: Vec<f64>,
    game: &'a Game,
    problem: Arc<Scaled>,
    /// h, on v.
    offset: Vec<f64>,
    state: ActiveSet,
    /// None after the first solve.
    start: Option<Start>,
    /// The agents' own rows, then the coupling rows, all on v and of unit length.
    rows: Vec<Halfspace>,
    own_rows: usize,
    /// The coupling rows as given, their identities, and what each was divided by.
    given: Vec<CouplingRow>,
    ids: Vec<Option<ConstraintId>>,
    row_norms: Vec<f64>,
}

impl<'a> Dense<'a> {
    /// For F(x) = matrix · x + offset.
    pub fn new(
        game: &'a Game,
        matrix: Matrix,
        offset: &[f64],
        deadline: &Deadline,
    ) -> Result<Self> {
        let (problem, guess) = Scaled::new(game, matrix, Some(offset), deadline)?;
        Ok(Self::starting(
            game,
            problem,
            offset,
            guess.map(Box::new).map(Start::Guess),
        ))
    }

    /// The same, from a guess at the constraints that are `active`.
    pub fn from_active(
        game: &'a Game,
        matrix: Matrix,
        offset: &[f64],
        active: Vec<usize>,
        deadline: &Deadline,
    ) -> Result<Self> {
        let (problem, _) = Scaled::new(game, matrix, None, deadline)?;
        Ok(Self::starting(
            game,
            problem,
            offset,
            Some(Start::Active(active)),
        ))
    }

    fn starting(game: &'a Game, problem: Scaled, offset: &[f64], start: Option<Start>) -> Self {
        let state = match start {
            Some(_) => ActiveSet::default(),
            None => ActiveSet::new(&problem.metric),
        };
        let rows: Vec<Halfspace> = game
            .local
            .rows_on_x()
            .map(|row| problem.row(&row).0)
            .collect();
        Self {
            x: Vec::new(),
            start,
            game,
            state,
            offset: in_units(offset, &problem.unit),
            problem: Arc::new(problem),
            own_rows: rows.len(),
            rows,
            given: Vec::new(),
            ids: Vec::new(),
            row_norms: Vec::new(),
        }
    }

    /// For an affine game whose x is unique.
    pub fn of_affine(game: &'a Game, deadline: &Deadline) -> Result<Self> {
        let (matrix, offset) = game.affine_form();
        Self::new(game, matrix, &offset, deadline)
    }

    /// Changes h for the next solve, which keeps the factors.
    pub fn set_offset(&mut self, offset: &[f64]) {
        self.offset = in_units(offset, &self.problem.unit);
    }

    /// 2j is the lower bound of x_j, and 2j + 1 its upper bound. The agents' own rows follow, and then
    /// the coupling rows.
    pub fn active_constraints(&self) -> Vec<usize> {
        self.state.active().to_vec()
    }

    /// |A|'μ on x, over the agents' own rows and the coupling rows.
    pub fn dual_magnitudes(&self) -> Vec<f64> {
        let mut on_v = vec![0.0; self.x.len()];
        for (row, multiplier) in self.state.row_multipliers() {
            self.rows[row]
                .normal
                .add_magnitudes_to(&mut on_v, multiplier);
        }
        on_v.iter()
            .zip(&self.problem.unit)
            .map(|(magnitude, unit)| magnitude / unit)
            .collect()
    }

    /// Switches to a new list of rows. Those that are still there keep their scaled form and
    /// factors.
    fn follow(&mut self, coupling: &dyn Coupling) {
        let positions = new_positions(&self.ids, coupling);
        let own = self.own_rows;
        let metric = &self.problem.metric;
        self.state
            .renumber(metric, |row| match row.checked_sub(own) {
                None => Some(row),
                Some(coupling_row) => Some(own + positions[coupling_row]?),
            });

        let now = coupling.rows();
        let mut kept: Vec<Option<(Halfspace, f64)>> = vec![None; now.len()];
        let before = self.rows.drain(own..).zip(self.row_norms.drain(..));
        for (position, (row, length)) in positions.into_iter().zip(before) {
            if let Some(position) = position
                && length > 0.0
            {
                let bound = now[position].half.bound / length;
                kept[position] = Some((row.with_bound(bound), length));
            }
        }
        self.given.clear();
        self.ids.clear();
        for scaled in kept {
            self.append_next(coupling, scaled);
        }
    }

    /// Takes the first row of `coupling` that is not listed yet, in its `scaled` form if that is
    /// known.
    fn append_next(&mut self, coupling: &dyn Coupling, scaled: Option<(Halfspace, f64)>) {
        let position = self.given.len();
        let row = &coupling.rows()[position];
        let (scaled, length) =
            scaled.unwrap_or_else(|| self.problem.row(&row.on_x(self.game.layout())));
        self.given.push(row.clone());
        self.ids.push(coupling.id(position));
        self.rows.push(scaled);
        self.row_norms.push(length);
    }

    fn append_new_rows(&mut self, coupling: &dyn Coupling) {
        while self.given.len() < coupling.rows().len() {
            self.append_next(coupling, None);
        }
    }

    /// Weights on the scaled rows as weights on the given coupling rows.
    fn on_given(&self, weights: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
        let given =
            weights.filter_map(|(row, weight)| Some((row.checked_sub(self.own_rows)?, weight)));
        given
            .map(|(row, weight)| {
                (
                    row,
                    if self.row_norms[row] > 0.0 {
                        weight / self.row_norms[row]
                    } else {
                        weight
                    },
                )
            })
            .collect()
    }

    fn begin(
        &mut self,
        start: Start,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<()> {
        let active = match start {
            Start::Guess(guess) => self.guess_active(*guess, coupling, monitor)?,
            Start::Active(active) => active,
        };
        self.state.start_from(
            &self.problem.metric,
            &active,
            &self.problem.polytope(&self.rows),
        );
        monitor.deadline.check()
    }

    fn guess_active(
        &mut self,
        mut guess: Guess,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<Vec<usize>> {
        let problem = self.problem.clone();
        for round in 0..GUESS_ROUNDS {
            let x: Vec<f64> = guess
                .x
                .iter()
                .zip(&problem.unit)
                .map(|(v, unit)| v * unit)
                .collect();
            if !x.iter().all(|entry| entry.abs() < crate::samples::LARGEST) {
                return Ok(Vec::new());
            }
            coupling.gather(&self.game.point(coupling.space(), &x))?;
            self.append_new_rows(coupling);
            let changes = guess.sweep(
                &problem.polytope(&self.rows),
                GUESS_SWEEPS,
                &monitor.deadline,
            )?;
            if changes <= x.len() / ENTRIES_PER_CHANGE && round > 0 {
                break;
            }
        }
        Ok(guess.active())
    }

    /// The coupling rows that conflict, if `weights` on the scaled rows prove it of the rows as
    /// given.
    fn confirmed_conflict(&self, weights: &[(usize, f64)]) -> Option<ConflictingRows> {
        let on_given = self.on_given(weights.iter().copied());
        conflict(self.game, &self.given, &on_given).or_else(|| {
            // Where X is unbounded, only the weights on the agents' own rows show how far it
            // reaches.
            let own = self
                .game
                .local
                .rows_on_x()
                .enumerate()
                .filter_map(|(number, row)| {
                    let weight = weights.iter().find(|weight| weight.0 == number)?.1;
                    let length = self.problem.row(&row).1;
                    Some((row, weight / length))
                });
            let coupling = on_given
                .iter()
                .map(|&(row, weight)| (self.given[row].on_x(self.game.layout()), weight));
            let (lower, upper) = self.game.local.joint_box();
            proves_infeasible(&own.chain(coupling).collect::<Vec<_>>(), |direction| {
                over_box(direction, &lower, &upper)
            })
            .then_some(on_given)
        })
    }

    /// Leaves the solution in `state`, or returns a proof that there is none.
    fn solve_on_listed_rows(&mut self) -> Result<Outcome<(), ConflictingRows>> {
        let problem = &self.problem;
        match self
            .state
            .solve(&problem.metric, &self.offset, &problem.polytope(&self.rows))
        {
            Status::Solved => Ok(Outcome::Solved(())),
            Status::Infeasible(weights) => self
                .confirmed_conflict(&weights)
                .map(Outcome::Infeasible)
                .ok_or_else(out_of_precision),
            Status::Stalled => Err(out_of_precision()),
        }
    }

    /// Whether the factors were too poor for refinement to make the last solution exact.
    pub fn is_rough(&self) -> bool {
        self.state.is_rough()
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        self.state.deadline = Some(monitor.deadline.clone());
        self.follow(coupling);
        if let Some(start) = self.start.take() {
            let started = self.begin(start, coupling, monitor);
            // A start that was cut short leaves no factors, and another solve may follow.
            if started.is_err() {
                self.state = ActiveSet::default();
                self.start = Some(Start::Active(Vec::new()));
            }
            started?;
        }
        for round in 0.. {
            monitor.allow(round, ROUNDS)?;
            if let Outcome::Infeasible(rows) = self.solve_on_listed_rows()? {
                return Ok(Outcome::Infeasible(rows));
            }
            self.x = self.problem.decisions(self.game, &self.state.x);
            self.snap_to_caps();
            let z = self.game.point(coupling.space(), &self.x);
            // Constraint generation: add the sampled rows that this solution violates, and solve
            // again.
            let is_feasible = !coupling.grow(&z)?;
            let violated = &coupling.rows()[self.given.len()..];
            monitor.observe(self.game, &self.x, is_feasible, || {
                largest_violation(violated, &z)
            });
            if is_feasible {
                let multipliers = self.multipliers();
                return Ok(Outcome::Solved(KktPoint { z, multipliers }));
            }
            self.append_new_rows(coupling);
        }
        Err(out_of_precision())
    }

    /// Puts an entry exactly on its limit if an active row bounds that entry alone. Scaling there
    /// and back would leave it a last digit above or below.
    fn snap_to_caps(&mut self) {
        let (lower, upper) = self.game.local.joint_box();
        for (row, _) in self.on_given(self.state.row_multipliers()) {
            let cap = self.given[row].on_x(self.game.layout());
            let Ok((j, a)) = cap.normal.nonzeros().exactly_one() else {
                continue;
            };
            let limit = cap.bound / a;
            let is_rounding = (self.x[j] - limit).abs() <= SCALING_ERROR * limit.abs();
            if is_rounding && (lower[j]..=upper[j]).contains(&limit) {
                self.x[j] = limit;
            }
        }
    }

    /// The multiplier of each coupling row.
    fn multipliers(&self) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.given.len()];
        for (row, weight) in self.on_given(self.state.row_multipliers()) {
            multipliers[row] = weight * self.given[row].multiplier_scale(self.game.layout());
        }
        multipliers
    }
}
