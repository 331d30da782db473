//! Large games with few nonzeros, by sparse factors.
//!
//! An interior-point answer tells which constraints are active, and exchange steps make it exact.
//! Under price curves, each round solves the game of their tangents, which is Newton's method.

use super::DIVERGED;
use super::depths::add_cuts;
use super::equations::{Equations, Regularisation};
use super::exchange::{Attempt, Pivoting};
use super::interior::{Ending, Interior};
use super::lifted::Lifted;
use super::programme::{Point, Programme};
use crate::accuracy::{FEASIBLE, ROUNDING, TARGET_RESIDUAL};
use crate::control::Deadline;
use crate::error::{Error, Result, out_of_precision};
use crate::linalg::{add_scaled, clip, difference, dot, largest_ratio, max_norm, terms_of_dot};
use crate::message::Failure;
use crate::model::{Costs, CouplingRow, Game, Images, Scales, Space};
use crate::solver::coupling::{ROUNDS, largest_violation, new_positions};
use crate::solver::unbounded::require_bounded;
use crate::solver::{
    ConflictingRows, ConstraintId, ConvexOutcome, Coupling, KktPoint, Monitor, Outcome, conflict,
};

/// From a good guess, such as the last solution, a few active-set steps are often enough. More
/// would cost as much as a cold start.
const QUICK: Attempt = Attempt {
    regularisation: Regularisation {
        primal: 1e-7,
        dual: 1e-12,
    },
    pivoting: Pivoting::Block,
    exchanges: 5,
};
/// A small primal regularisation, for curvature that is slight but not zero.
const SMALL_REGULARISATION: Regularisation = Regularisation {
    primal: 1e-11,
    dual: 1e-13,
};
/// The interior-point method stops at each of these accuracies for a quick attempt.
const ACCURACIES: [f64; 4] = [1e-9, 1e-12, 1e-15, 1e-18];
/// The slower attempts, for when the interior-point method can gain no more accuracy.
const LAST_ATTEMPTS: [Attempt; 3] = [
    Attempt {
        exchanges: 15,
        ..QUICK
    },
    Attempt {
        regularisation: SMALL_REGULARISATION,
        exchanges: 15,
        ..QUICK
    },
    Attempt {
        pivoting: Pivoting::Single,
        exchanges: 400,
        ..QUICK
    },
];
/// The most tangents of the price curves in one solve, and the halvings of a line search.
const TANGENTS: usize = 100;
const HALVINGS: usize = 30;

#[derive(Clone)]
pub struct Sparse<'a> {
    pub x: Vec<f64>,
    game: &'a Game,
    /// The most multiplications in one factorisation.
    most_work: f64,
    /// None before the first solve.
    last: Option<LastSolve>,
}

/// x, and a multiplier for each listed row.
type Solution = (Vec<f64>, Vec<f64>);

/// The warm start for the next solve, with multipliers in the game's own units.
#[derive(Clone)]
struct LastSolve {
    x: Vec<f64>,
    /// The side and the multiplier of each bound, and of each row before the coupling rows.
    bounds: Vec<(f64, f64)>,
    own_rows: Vec<(f64, f64)>,
    ids: Vec<Option<ConstraintId>>,
    /// Of the coupling rows.
    multipliers: Vec<f64>,
}

impl<'a> Sparse<'a> {
    pub fn new(game: &'a Game, most_work: f64) -> Self {
        let x = if game.is_affine() {
            Vec::new()
        } else {
            game.local.nearest_to_zero()
        };
        Self {
            x,
            game,
            most_work,
            last: None,
        }
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        coupling.list_likely_rows()?;
        let mut tangents = 0;
        for round in 0.. {
            monitor.allow(round, ROUNDS)?;
            let (x, multipliers) = match self.solve_on_listed_rows(coupling, monitor) {
                Ok(Outcome::Solved(solution)) => solution,
                Ok(Outcome::Infeasible(rows)) => return Ok(Outcome::Infeasible(rows)),
                Err(error) if self.lists_rows_on_a_ray(&error, coupling, monitor)? => continue,
                Err(error) => return Err(error),
            };
            let price_error = self.tangent_error(&x);
            if price_error > TARGET_RESIDUAL {
                tangents += 1;
                monitor.allow(tangents, TANGENTS)?;
                self.x = self.line_search(x, coupling.rows());
                monitor.observe(self.game, &self.x, false, || price_error);
                continue;
            }
            self.x = x;
            tangents = 0;
            let z = self.game.point(coupling.space(), &self.x);
            let is_feasible = !coupling.grow(&z)?;
            monitor.observe(self.game, &self.x, is_feasible, || {
                largest_violation(&coupling.rows()[multipliers.len()..], &z)
            });
            if is_feasible {
                return Ok(Outcome::Solved(KktPoint { z, multipliers }));
            }
        }
        Err(out_of_precision())
    }

    /// A solve fails if the costs fall along a ray. Sampled rows that are not listed yet may end it.
    fn lists_rows_on_a_ray(
        &self,
        error: &Error,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<bool> {
        if *error != out_of_precision() {
            return Ok(false);
        }
        let before = coupling.rows().len();
        require_bounded(self.game, coupling, monitor)?;
        Ok(coupling.rows().len() > before)
    }

    /// Solves the game under the rows that are listed so far. Under a limit on the depths it also
    /// lists the active cuts.
    fn solve_on_listed_rows(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<Outcome<Solution, ConflictingRows>> {
        let lifted = Lifted::new(self.game, coupling);

        let depths = coupling.depth_limit();
        let programme = lifted.programme(&self.x, coupling.rows(), depths.as_ref());

        let listed = coupling.rows().len();
        let start = self
            .warm_start(&lifted, &programme, coupling)
            .filter(|_| depths.is_none());
        let outcome = self.solve_programme(&programme, start, &monitor.deadline)?;

        let (Outcome::Solved(point) | Outcome::Infeasible(point)) = &outcome;
        let mut multipliers = programme.on_halfspaces(&point.multipliers);
        let mut of_facets = multipliers.split_off(listed);
        if let Some(price) = of_facets.pop() {
            // A facet with a positive depth has the limit's multiplier, up to rounding.
            for (multiplier, &side) in of_facets
                .iter_mut()
                .zip(&point.sides[lifted.first_depth()..])
            {
                *multiplier = if side == 0.0 {
                    price
                } else {
                    multiplier.min(price)
                };
            }
            add_cuts(coupling, &of_facets, &mut multipliers);
        }
        let Outcome::Solved(point) = outcome else {
            let weights: Vec<(usize, f64)> = multipliers.into_iter().enumerate().collect();
            let rows = conflict(self.game, coupling.rows(), &weights);
            return rows.map(Outcome::Infeasible).ok_or_else(out_of_precision);
        };
        let x = self.decisions(&programme, &point);
        self.last = Some(LastSolve::new(
            x.clone(),
            &lifted,
            &programme,
            &point,
            coupling,
            multipliers.clone(),
        ));
        for (multiplier, row) in multipliers.iter_mut().zip(coupling.rows()) {
            *multiplier *= row.multiplier_scale(self.game.layout());
        }
        Ok(Outcome::Solved((x, multipliers)))
    }

    /// `Infeasible` is not proved here. It holds the point whose multipliers the caller checks for
    /// a proof.
    fn solve_programme(
        &self,
        programme: &Programme,
        start: Option<Point>,
        deadline: &Deadline,
    ) -> Result<Outcome<Point, Point>> {
        let mut equations =
            Equations::new(programme, self.most_work).ok_or(Failure::DenseFactors.into_error())?;

        let is_flat = self.game.is_flat_in(Space::Joint) && !self.game.local.is_plainly_bounded();
        let is_trusted = |point: &Point| !is_flat || max_norm(&point.v) < DIVERGED;
        if let Some(start) = start
            && let Some(point) = QUICK
                .polish(&mut equations, start, deadline)?
                .filter(is_trusted)
        {
            return Ok(Outcome::Solved(point));
        }
        let mut interior = Interior::new(programme);
        for accuracy in ACCURACIES {
            match interior.run(&mut equations, accuracy, deadline)? {
                Ending::Converged => {}
                Ending::Stalled => break,
                Ending::Conflict => return Ok(Outcome::Infeasible(interior.point().clone())),
            }
            if let Some(point) = QUICK
                .polish(&mut equations, interior.point().clone(), deadline)?
                .filter(is_trusted)
            {
                return Ok(Outcome::Solved(point));
            }
        }
        for attempt in LAST_ATTEMPTS.into_iter().filter(|_| interior.is_near()) {
            if let Some(point) = attempt
                .polish(&mut equations, interior.point().clone(), deadline)?
                .filter(is_trusted)
            {
                return Ok(Outcome::Solved(point));
            }
        }
        Ok(Outcome::Infeasible(interior.point().clone()))
    }

    /// An entry on a bound gets that bound exactly.
    fn decisions(&self, programme: &Programme, point: &Point) -> Vec<f64> {
        let (lower, upper) = self.game.local.joint_box();
        let entry = |j: usize| {
            let value = point.v[j] * programme.units[j];
            match point.sides[j] {
                0.0 => clip(value, lower[j], upper[j]),
                _ if value - lower[j] < upper[j] - value => lower[j],
                _ => upper[j],
            }
        };
        (0..lower.len()).map(entry).collect()
    }

    fn warm_start(
        &self,
        lifted: &Lifted,
        programme: &Programme,
        coupling: &dyn Coupling,
    ) -> Option<Point> {
        let last = self
            .last
            .as_ref()
            .filter(|last| last.bounds.len() == programme.size())?;
        let (mut sides, mut multipliers): (Vec<f64>, Vec<f64>) =
            last.bounds.iter().chain(&last.own_rows).copied().unzip();
        sides.resize(programme.count(), 0.0);
        multipliers.resize(programme.count(), 0.0);
        for (position, &multiplier) in new_positions(&last.ids, coupling)
            .into_iter()
            .zip(&last.multipliers)
        {
            if let Some(place) = position
                .map(|position| programme.places()[position])
                .filter(|place| multiplier > 0.0 && place.side != 0.0)
            {
                sides[place.constraint] = place.side;
                multipliers[place.constraint] = place.side * multiplier;
            }
        }
        for (constraint, multiplier) in multipliers.iter_mut().enumerate() {
            *multiplier /= programme.multiplier_unit(constraint);
        }
        let unknowns = lifted.unknowns_at(&last.x);
        let v = unknowns
            .iter()
            .zip(&programme.units)
            .map(|(value, unit)| value / unit)
            .collect();
        Some(Point {
            v,
            multipliers,
            sides,
        })
    }

    /// How far the price at `answer` is from its tangent at the present x, relative to its terms.
    fn tangent_error(&self, answer: &[f64]) -> f64 {
        let Costs::Aggregative(costs) = &self.game.costs else {
            return 0.0;
        };
        if self.game.is_affine() {
            return 0.0;
        }
        let [tangent_point, aggregate] = [&self.x, answer].map(|x| self.game.aggregate(x));
        let tangent = costs.price.tangent(&tangent_point);
        let mut errors = difference(&costs.price.at(&aggregate), &tangent.level);
        add_scaled(
            &mut errors,
            -1.0,
            &tangent.slope.times(&difference(&aggregate, &tangent_point)),
        );
        largest_ratio(
            &errors,
            &Scales::new(self.game, answer).least_gradients(Space::Aggregate),
        )
    }

    /// The point with the least potential on the way to `answer`. From an x that violates the `rows`
    /// the whole step is taken, since the potential may have to rise.
    fn line_search(&self, answer: Vec<f64>, rows: &[CouplingRow]) -> Vec<f64> {
        let images = Images::new(self.game.layout(), &self.x);
        let is_violated = |row: &CouplingRow| {
            images.slack(row) < -FEASIBLE * row.half.terms(images.of(row.space))
        };
        let step = difference(&answer, &self.x);
        let at = |fraction: f64| {
            let mut x = self.x.clone();
            add_scaled(&mut x, fraction, &step);
            x
        };
        let rises_at = |fraction: f64| {
            let gradient = self.game.gradient(&at(fraction));
            dot(&gradient, &step) > ROUNDING * terms_of_dot(&gradient, &answer)
        };
        if rows.iter().any(is_violated) || rises_at(0.0) || !rises_at(1.0) {
            return answer;
        }
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(low, high);
            if rises_at(middle) {
                high = middle;
            } else {
                low = middle;
            }
        }
        at(high)
    }
}

impl LastSolve {
    fn new(
        x: Vec<f64>,
        lifted: &Lifted,
        programme: &Programme,
        point: &Point,
        coupling: &dyn Coupling,
        multipliers: Vec<f64>,
    ) -> Self {
        let unscaled = |constraint: usize| {
            (
                point.sides[constraint],
                point.multipliers[constraint] * programme.multiplier_unit(constraint),
            )
        };
        let first_coupling = programme
            .places()
            .first()
            .map_or(programme.count(), |place| place.constraint);
        Self {
            x,
            bounds: (0..lifted.first_depth()).map(unscaled).collect(),
            own_rows: (programme.size()..first_coupling).map(unscaled).collect(),
            ids: (0..multipliers.len())
                .map(|position| coupling.id(position))
                .collect(),
            multipliers,
        }
    }
}
