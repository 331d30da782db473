//! The Newton step: the equilibrium when the agents' mean response is taken to be linear in the
//! price.
//!
//! With averages y ≈ y₀ − J Δp and the price p₀ + Δp = Cy + d + A'μ, the change Δy solves a small
//! affine variational inequality with the matrix C + J⁻¹. Under curves C is a tangent, which moves
//! until it touches where that problem's solution lies. That takes no pass over the agents.

use super::Population;
use crate::accuracy::ROUNDING;
use crate::error::{Result, out_of_precision};
use crate::linalg::{self, Matrix, add_scaled, difference, dot, max_norm, scaled, times};
use crate::model::Tangent;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use crate::solver::{Coupling, Outcome};

/// The least damping, as a fraction of J's largest entry. Below it, rounding would decide J⁻¹.
const LEAST_DAMPING: f64 = 1e-13;
/// The errors of a sparse solve can be larger. The damping then grows by this factor, at most this
/// many times.
const MORE_DAMPING: f64 = 100.0;
const DAMPINGS: usize = 5;
/// J⁻¹'s diagonal grows by this factor, at most this many times, until C + J⁻¹ is positive
/// definite.
const DIAGONAL_GROWTH: f64 = 1.5;
const MOST_GROWTHS: usize = 60;
/// Rows that are shifted by the averages carry the rounding error of this fraction of one agent's
/// largest terms.
const FRACTION_OF_TERMS: f64 = 0.1;

/// The most tangents in one step, and the most halvings of the way from one to the next.
const TANGENTS: usize = 40;
const HALVINGS: i32 = 60;
/// A tangent is near enough when its error is below this fraction of the change in price, or is the
/// rounding of the price.
const FRACTION_OF_STEP: f64 = 1e-3;

pub struct NewtonStep {
    /// Δp.
    pub price_changes: Vec<f64>,
    /// Δy.
    pub average_changes: Vec<f64>,
    /// y₀ + Δy.
    pub expected_averages: Vec<f64>,
    /// For each row on the averages.
    pub multipliers: Vec<f64>,
}

/// Rows on the averages that contradict each other, with their weights.
type Contradiction = Vec<(usize, f64)>;

impl Population<'_> {
    pub(super) fn newton_step(
        &mut self,
        coupling: &mut dyn Coupling,
    ) -> Result<Outcome<NewtonStep, Contradiction>> {
        let n = self.priced_aggregate.len();
        self.work.spend(self.work.step)?;
        let mut inverse_jacobian = self.inverse_jacobian()?;
        let mut tangent_point = self.priced_aggregate.clone();
        let mut tangents_left = TANGENTS;
        loop {
            let tangent = self
                .effective_price()
                .tangent(&tangent_point, &self.response.averages[..n]);
            let outcome = self.step_along(&tangent, &mut inverse_jacobian, coupling)?;
            tangents_left -= 1;
            match &outcome {
                Outcome::Solved(step)
                    if tangents_left > 0 && self.tangent_is_inaccurate(&tangent_point, step) =>
                {
                    tangent_point = self.next_tangent_point(
                        &tangent_point,
                        step,
                        &tangent.slope.dense(),
                        &inverse_jacobian,
                    );
                }
                _ => return Ok(outcome),
            }
        }
    }

    /// The price at `aggregate`, less that of the tangent at `tangent_point`.
    fn tangent_errors(&self, tangent_point: &[f64], aggregate: &[f64]) -> Vec<f64> {
        let effective_price = self.effective_price();
        difference(
            &effective_price.at(aggregate),
            &effective_price.tangent(tangent_point, aggregate).level,
        )
    }

    fn tangent_is_inaccurate(&self, tangent_point: &[f64], step: &NewtonStep) -> bool {
        if self.game().is_affine() {
            return false;
        }
        let errors = self.tangent_errors(
            tangent_point,
            &step.expected_averages[..tangent_point.len()],
        );
        let sizes = self.scales(self.error_scaling).prices;
        let allowed =
            |j: usize| ROUNDING * sizes[j] + FRACTION_OF_STEP * step.price_changes[j].abs();
        !(0..errors.len()).all(|j| errors[j].abs() <= allowed(j))
    }

    /// The next point at which to linearise the price curves: as far towards the step's σ as the
    /// model's potential is sure to fall, by backtracking.
    fn next_tangent_point(
        &self,
        tangent_point: &[f64],
        step: &NewtonStep,
        slope: &Matrix,
        inverse_jacobian: &Matrix,
    ) -> Vec<f64> {
        let n = tangent_point.len();
        let way = difference(&step.expected_averages[..n], tangent_point);
        let matrix = &inverse_jacobian.slice(ndarray::s![..n, ..n]) + slope;
        let resistance = matrix
            .dot(&ndarray::aview1(&way))
            .dot(&ndarray::aview1(&way));
        let at = |fraction: f64| {
            let mut point = tangent_point.to_vec();
            add_scaled(&mut point, fraction, &way);
            point
        };
        let falls = |&fraction: &f64| {
            dot(&self.tangent_errors(tangent_point, &at(fraction)), &way)
                <= (1.0 - 0.5 * fraction) * resistance
        };
        let mut fractions = (0..HALVINGS).map(|halvings| 0.5f64.powi(halvings));
        at(fractions.find(falls).unwrap_or(1.0))
    }

    /// The step when the price follows this `tangent`. Rows on σ are listed as its solution violates
    /// them, which costs no pass over the agents.
    fn step_along(
        &mut self,
        tangent: &Tangent,
        inverse_jacobian: &mut Matrix,
        coupling: &mut dyn Coupling,
    ) -> Result<Outcome<NewtonStep, Contradiction>> {
        let costs = self.agents.costs;
        let metric = model_metric(&tangent.slope.dense(), inverse_jacobian)?;
        let averages = &self.response.averages;
        let offset = self
            .rows
            .price_error(tangent.level.clone(), &[], &self.price);
        let sizes = scaled(&self.response.largest, FRACTION_OF_TERMS);

        let mut solver = ActiveSet::new(&metric);
        solver.deadline = Some(self.agents.deadline.clone());
        // The rows on Δy.
        let mut shifted: Vec<Halfspace> = Vec::new();
        let expected_averages = loop {
            self.work.spend(self.work.round)?;
            let new_rows = &self.rows.on_averages[shifted.len()..];
            shifted.extend(
                new_rows
                    .iter()
                    .map(|row| row.with_bound(row.slack(averages))),
            );
            let set = Polytope::of_rows(&shifted, Sizes::Each(&sizes));
            match solver.solve(&metric, &offset, &set) {
                Status::Solved => {}
                Status::Infeasible(weights) => return Ok(Outcome::Infeasible(weights)),
                Status::Stalled => return Err(out_of_precision()),
            }
            let expected: Vec<f64> = averages
                .iter()
                .zip(&solver.x)
                .map(|(average, change)| average + change)
                .collect();
            let aggregate = &expected[..costs.dimension()];
            if !self.is_priced_on_aggregate(coupling.space()) || !coupling.grow(aggregate)? {
                break expected;
            }
            for row in &coupling.rows()[shifted.len()..] {
                self.rows.push_on_aggregate(&row.half);
            }
        };

        let mut multipliers = vec![0.0; shifted.len()];
        for (row, multiplier) in solver.row_multipliers() {
            multipliers[row] = multiplier;
        }
        Ok(Outcome::Solved(NewtonStep {
            price_changes: scaled(&times(inverse_jacobian, &solver.x), -1.0),
            average_changes: solver.x,
            expected_averages,
            multipliers,
        }))
    }

    /// J⁻¹, after the damping is added to J's diagonal in units in which all averages are alike.
    fn inverse_jacobian(&self) -> Result<Matrix> {
        let costs = self.agents.costs;
        let size = self.response.averages.len();
        let roots: Vec<f64> = self
            .rows
            .relative_curvatures
            .iter()
            .map(|relative| relative.sqrt())
            .collect();
        let rescaled = |mut matrix: Matrix| {
            for ((i, j), entry) in matrix.indexed_iter_mut() {
                *entry *= roots[i] * roots[j];
            }
            matrix
        };
        let mut jacobian = rescaled(linalg::matrix(size, size, &self.response.jacobian));
        let damping = self.damping.fraction() / (self.units.slope + self.agents.weight.value);
        let mut damping = damping.max(LEAST_DAMPING * max_norm(linalg::entries(&jacobian)));
        let is_symmetric = costs.price.diagonal || !costs.nash;
        let invert = if is_symmetric {
            linalg::definite_inverse
        } else {
            linalg::inverse
        };
        for _ in 0..DAMPINGS {
            jacobian.diag_mut().mapv_inplace(|entry| entry + damping);
            if let Some(inverse) = invert(&jacobian) {
                return Ok(rescaled(inverse));
            }
            damping *= MORE_DAMPING;
        }
        Err(out_of_precision())
    }
}

/// The factors of C + J⁻¹. With an indefinite C the damping can spoil that sum. `inverse_jacobian`
/// is then raised, which gives a shorter step.
fn model_metric(slope: &Matrix, inverse_jacobian: &mut Matrix) -> Result<Metric> {
    let n = slope.nrows();
    let mut on_averages = Matrix::zeros(inverse_jacobian.dim());
    on_averages.slice_mut(ndarray::s![..n, ..n]).assign(slope);
    for _ in 0..MOST_GROWTHS {
        if let Some(metric) = Metric::new(&*inverse_jacobian + &on_averages) {
            return Ok(metric);
        }
        inverse_jacobian
            .diag_mut()
            .mapv_inplace(|entry| DIAGONAL_GROWTH * entry);
    }
    Err(out_of_precision())
}
