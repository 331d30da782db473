//! A first answer from Clarabel's interior-point method.
//!
//! With a symmetric H it minimises the potential. Otherwise it minimises the gap between x and its
//! multipliers, x'Hx + h'x + b'y under Hx + h + A'y = 0, which is convex and vanishes at the
//! equilibrium.

use super::program::Point;
use super::program::Program;
use crate::control::Deadline;
use crate::linalg::conic::{self, Programme};
use clarabel::solver::{DefaultSolution, SolverStatus};

/// The accuracy asked for. The nearer the answer, the fewer limits are guessed wrong.
const ACCURACY: f64 = 1e-11;

pub enum Guess {
    Near(Point),
    /// Multipliers that may prove the rows to conflict.
    Conflict(Vec<f64>),
    None,
}

/// sign · row ≤ sign · limit, or an equality.
#[derive(Clone, Copy)]
struct Side {
    row: usize,
    sign: f64,
}

struct Sides<'p> {
    program: &'p Program,
    /// The equalities come first.
    all: Vec<Side>,
    equalities: usize,
}

impl<'p> Sides<'p> {
    fn of(program: &'p Program) -> Self {
        let rows = || program.rows.iter().enumerate();
        let mut all: Vec<Side> = rows()
            .filter(|(_, row)| row.is_equality())
            .map(|(row, _)| Side { row, sign: 1.0 })
            .collect();
        let equalities = all.len();
        for (row, given) in rows().filter(|(_, row)| !row.is_equality()) {
            let signs = [-1.0, 1.0]
                .into_iter()
                .filter(|&sign| given.limit(sign).is_finite());
            all.extend(signs.map(|sign| Side { row, sign }));
        }
        Self {
            program,
            all,
            equalities,
        }
    }

    /// The entries of A, each with its side.
    fn entries(&self) -> impl Iterator<Item = (usize, (usize, f64))> {
        self.all.iter().enumerate().flat_map(|(i, side)| {
            let entries = self.program.rows[side.row].entries.iter();
            entries.map(move |&(j, a)| (i, (j, side.sign * a)))
        })
    }

    fn bounds(&self) -> Vec<f64> {
        let bound = |side: &Side| side.sign * self.program.rows[side.row].limit(side.sign);
        self.all.iter().map(bound).collect()
    }

    fn on_rows(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut net = vec![0.0; self.program.rows.len()];
        for (side, multiplier) in self.all.iter().zip(multipliers) {
            net[side.row] += side.sign * multiplier;
        }
        net
    }

    /// A limit seems to hold when its multiplier is above its slack.
    fn point(&self, v: &[f64], multipliers: &[f64], slacks: &[f64]) -> Point {
        let mut point = Point {
            v: v.to_vec(),
            multipliers: self.on_rows(multipliers),
            sides: vec![0.0; self.program.rows.len()],
        };
        for (i, side) in self.all.iter().enumerate() {
            if i < self.equalities
                || (multipliers[i] > slacks[i] && side.sign * point.multipliers[side.row] > 0.0)
            {
                point.sides[side.row] = side.sign;
            }
        }
        point
    }
}

fn entries_of_matrix(program: &Program) -> impl Iterator<Item = (usize, (usize, f64))> {
    let rows = program.matrix.iter().enumerate();
    rows.flat_map(|(i, row)| row.iter().map(move |&entry| (i, entry)))
}

/// The upper triangle of this `share` of H + H'. Entries in one place add up.
fn symmetric_part(program: &Program, share: f64) -> impl Iterator<Item = (usize, (usize, f64))> {
    entries_of_matrix(program).map(move |(i, (j, h))| {
        (
            i.min(j),
            (i.max(j), if i == j { 2.0 * share * h } else { share * h }),
        )
    })
}

pub fn guess(program: &Program, has_potential: bool, deadline: &Deadline) -> Guess {
    let sides = Sides::of(program);
    let Some(solution) = least_potential(&sides, deadline) else {
        return Guess::None;
    };
    if matches!(
        solution.status,
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible
    ) {
        return Guess::Conflict(sides.on_rows(&solution.z));
    }
    // An answer that stopped short may still hold the right limits.
    let of_potential = sides.point(&solution.x, &solution.z, &solution.s);
    if has_potential {
        return Guess::Near(of_potential);
    }
    Guess::Near(least_gap(&sides, deadline).unwrap_or(of_potential))
}

/// That of H's symmetric part.
fn least_potential(sides: &Sides, deadline: &Deadline) -> Option<DefaultSolution<f64>> {
    let n = sides.program.offset.len();
    let programme = Programme {
        quadratic: conic::sparse(n, n, symmetric_part(sides.program, 0.5)),
        linear: sides.program.offset.clone(),
        rows: conic::sparse(sides.all.len(), n, sides.entries()),
        bounds: sides.bounds(),
        equalities: sides.equalities,
    };
    programme.solve(ACCURACY, deadline)
}

/// The unknowns are x and y. The rows are stationarity, the sides, and y ≥ 0.
fn least_gap(sides: &Sides, deadline: &Deadline) -> Option<Point> {
    let program = sides.program;
    let n = program.offset.len();
    let m = sides.all.len();
    let transposed = sides.entries().map(|(i, (j, a))| (j, (n + i, a)));
    let primal = sides.entries().map(|(i, entry)| (n + i, entry));
    let signs = (sides.equalities..m).map(|i| (n + m + i - sides.equalities, (n + i, -1.0)));
    let entries = entries_of_matrix(program)
        .chain(transposed)
        .chain(primal)
        .chain(signs);
    let mut bounds: Vec<f64> = program
        .offset
        .iter()
        .map(|h| -h)
        .chain(sides.bounds())
        .collect();
    bounds.resize(n + 2 * m - sides.equalities, 0.0);
    let programme = Programme {
        quadratic: conic::sparse(n + m, n + m, symmetric_part(program, 1.0)),
        linear: [&program.offset[..], &sides.bounds()].concat(),
        rows: conic::sparse(bounds.len(), n + m, entries),
        bounds,
        equalities: n + sides.equalities,
    };
    let solution = programme.solve(ACCURACY, deadline)?;
    let (v, multipliers) = solution.x.split_at(n);
    let is_finite = solution.x.iter().all(|entry| entry.is_finite());
    is_finite.then(|| sides.point(v, multipliers, &solution.s[n..]))
}
