//! Large quadratic games with few nonzeros, by sparse factors.
//!
//! An interior-point answer tells which limits hold, and exchange steps make it exact. A game that
//! does not settle is left to the dense solvers.

mod equations;
mod exchange;
mod factors;
mod guess;
mod program;

use super::coupling::{ConstraintId, largest_violation, new_positions};
use super::{ConvexOutcome, Coupling, KktPoint, Monitor, Outcome, conflict};
use crate::error::Result;
use crate::linalg::{clip, max_norm};
use crate::model::{Costs, Game, Space, Uniqueness};
use equations::{Equations, Regularisation};
use exchange::{Attempt, Pace};
use factors::{SparseRow, sparse_rows};
use guess::{Guess, guess};
use program::Point;
use program::Program;
use std::sync::Arc;

/// Rounds of new rows in one solve. Each adds a row that was violated, so real solves take far
/// fewer.
const ROUNDS: usize = 100_000;
/// For one try after another. The first suits most games. The second is for rows that are nearly
/// dependent, and the third for costs that are nearly flat.
const REGULARISATIONS: [Regularisation; 3] = [
    Regularisation {
        primal: 1e-7,
        dual: 1e-7,
    },
    Regularisation {
        primal: 1e-4,
        dual: 1e-12,
    },
    Regularisation {
        primal: 1e-11,
        dual: 1e-5,
    },
];
/// Each pace, with the most factorisations at it.
const PACES: [(Pace, usize); 2] = [(Pace::AllAtOnce, 15), (Pace::OneByOne, 400)];
/// In a flat game, a point this many units out may lie on a ray.
const SUSPECT: f64 = 1e7;

#[derive(Clone)]
pub struct Sparse<'a> {
    pub x: Vec<f64>,
    pub game: &'a Game,
    /// H and h.
    matrix: Arc<[SparseRow]>,
    offset: &'a [f64],
    /// None before the first solve.
    last: Option<LastSolve>,
}

#[derive(Clone)]
struct LastSolve {
    /// Those of the bounds and of the agents' own rows.
    own_sides: Vec<f64>,
    own_multipliers: Vec<f64>,
    /// The coupling rows, and their multipliers as rows on x.
    ids: Vec<Option<ConstraintId>>,
    multipliers: Vec<(usize, f64)>,
}

impl<'a> Sparse<'a> {
    /// None unless the game is quadratic, monotone in every direction, large and sparse.
    pub fn new(game: &'a Game) -> Option<Self> {
        let Costs::Quadratic(costs) = &game.costs else {
            return None;
        };
        if game.uniqueness == Uniqueness::AlongEqualities {
            return None;
        }
        let matrix = sparse_rows(&costs.matrix.dense())?.into();
        Some(Self {
            x: Vec::new(),
            game,
            matrix,
            offset: &costs.offset,
            last: None,
        })
    }

    /// None if the game is left to the dense solvers.
    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<Option<ConvexOutcome>> {
        let mut positions = self
            .last
            .as_ref()
            .map(|last| new_positions(&last.ids, coupling));
        for round in 0.. {
            monitor.allow(round, ROUNDS)?;
            let program = Program::new(self.game, &self.matrix, self.offset, coupling.rows());
            let start = positions.and_then(|positions| self.warm_start(&program, &positions));
            let point = match self.solve_on_listed_rows(&program, start, monitor)? {
                Some(Outcome::Solved(point)) => point,
                Some(Outcome::Infeasible(weights)) => {
                    let rows = conflict(self.game, coupling.rows(), &program.on_coupling(&weights));
                    return Ok(rows.map(Outcome::Infeasible));
                }
                None => break,
            };
            let multipliers = self.keep(&program, &point, coupling);
            positions = Some((0..multipliers.len()).map(Some).collect());
            let z = self.game.point(coupling.space(), &self.x);
            let is_feasible = !coupling.grow(&z)?;
            monitor.observe(self.game, &self.x, is_feasible, || {
                largest_violation(&coupling.rows()[multipliers.len()..], &z)
            });
            if is_feasible {
                return Ok(Some(Outcome::Solved(KktPoint { z, multipliers })));
            }
        }
        Ok(None)
    }

    fn solve_on_listed_rows(
        &self,
        program: &Program,
        start: Option<Point>,
        monitor: &Monitor,
    ) -> Result<Option<Outcome<Point, Vec<f64>>>> {
        let Some(equations) = Equations::new(program) else {
            return Ok(None);
        };
        let deadline = &monitor.deadline;
        let is_trusted =
            |point: &Point| !self.game.is_flat_in(Space::Joint) || max_norm(&point.v) < SUSPECT;
        let attempts = PACES.map(|(pace, exchanges)| {
            REGULARISATIONS.map(|regularisation| Attempt {
                regularisation,
                pace,
                exchanges,
            })
        });
        if let Some(start) = start
            && let Some(point) = attempts[0][0]
                .settle(&equations, start, deadline)?
                .filter(is_trusted)
        {
            return Ok(Some(Outcome::Solved(point)));
        }
        let near = match guess(program, self.game.has_potential(), deadline) {
            Guess::Near(point) => point,
            Guess::Conflict(weights) => return Ok(Some(Outcome::Infeasible(weights))),
            Guess::None => return Ok(None),
        };
        for attempt in attempts.into_iter().flatten() {
            if let Some(point) = attempt
                .settle(&equations, near.clone(), deadline)?
                .filter(is_trusted)
            {
                return Ok(Some(Outcome::Solved(point)));
            }
        }
        Ok(None)
    }

    /// The last solution, whose coupling rows are now at these `positions`.
    fn warm_start(&self, program: &Program, positions: &[Option<usize>]) -> Option<Point> {
        let last = self.last.as_ref()?;
        let moved =
            |&(position, multiplier): &(usize, f64)| Some((positions[position]?, multiplier));
        let pushing: std::collections::HashMap<usize, f64> =
            last.multipliers.iter().filter_map(moved).collect();
        let mut sides = last.own_sides.clone();
        let mut multipliers = last.own_multipliers.clone();
        for row in &program.rows[sides.len()..] {
            let [lower, upper] = row
                .coupling
                .map(|position| pushing.get(&position?).copied());
            let net = upper.unwrap_or(0.0) - lower.unwrap_or(0.0);
            sides.push(if net == 0.0 { 0.0 } else { net.signum() });
            multipliers.push(net);
        }
        for (multiplier, row) in multipliers.iter_mut().zip(&program.rows) {
            *multiplier *= row.length / program.cost;
        }
        let v = self
            .x
            .iter()
            .zip(&program.units)
            .map(|(x, unit)| x / unit)
            .collect();
        Some(Point {
            v,
            multipliers,
            sides,
        })
    }

    /// Takes a solution for x and for the next start. Returns the multiplier of each coupling row.
    fn keep(&mut self, program: &Program, point: &Point, coupling: &dyn Coupling) -> Vec<f64> {
        let (lower, upper) = self.game.local.joint_box();
        let entry = |j: usize| match point.sides[j] {
            0.0 => clip(point.v[j] * program.units[j], lower[j], upper[j]),
            1.0 => upper[j],
            _ => lower[j],
        };
        self.x = (0..point.v.len()).map(entry).collect();

        let rows = coupling.rows();
        let own = program
            .rows
            .partition_point(|row| row.coupling[1].is_none());
        let unscaled = |i: usize| point.multipliers[i] * program.cost / program.rows[i].length;
        let pushing = program.on_coupling(&point.multipliers);
        let mut multipliers = vec![0.0; rows.len()];
        for &(position, multiplier) in &pushing {
            multipliers[position] =
                multiplier * rows[position].share_of_each_agent(self.game.layout());
        }
        self.last = Some(LastSolve {
            own_sides: point.sides[..own].to_vec(),
            own_multipliers: (0..own).map(unscaled).collect(),
            ids: (0..rows.len())
                .map(|position| coupling.id(position))
                .collect(),
            multipliers: pushing,
        });
        multipliers
    }
}
