//! Mehrotra's interior-point method, with a step length of its own in each lane.
//!
//! It needs no guess, and degenerate limits do not slow it. Its answer only tells the exchange
//! method which limits to hold.

use super::barrier::{Barrier, CorrectorTarget, StepProfile};
use super::exchange::{Exchange, Side};
use super::factors::Factors;
use super::problem::{Limits, Problem};
use super::{Lanes, Mask};
use crate::linalg::widely;
use crate::model::row_pattern::Term;
use itertools::izip;
use pulp::Simd;

/// A step goes this fraction of the way to the boundary.
pub const TO_BOUNDARY: f64 = 0.995;
/// The first slacks are at least this fraction of the size of the point, or of the room between two
/// limits.
const FIRST_SLACK: f64 = 0.4;
/// The first t z, as a fraction of the size of the point times the size of the gradient.
const FIRST_PRODUCT: f64 = 0.1;
/// The primal infeasibility is reduced only to this fraction of its first value. A limit with no
/// interior gets its slack from that infeasibility, and the slack must stay above rounding error.
const LEAST_INFEASIBILITY: f64 = 1e-12;
/// The most steps in all runs from one start. A large network takes half as many.
const STEPS: usize = 60;

pub struct Interior<S: Simd> {
    /// One for each entry of x, and then one for each row. The next three lists have the same
    /// order.
    pub barriers: Vec<Barrier<S>>,
    /// x, and then A x.
    pub point: Vec<Lanes<S>>,
    pub changes: Vec<Lanes<S>>,
    /// D, and then the diagonal of A D A'.
    inverse_curvatures: Vec<Lanes<S>>,
    /// λ.
    pub multipliers: Vec<Lanes<S>>,
    multiplier_changes: Vec<Lanes<S>>,
    /// The gradient of the costs and of λ'A x.
    gradients: Vec<Lanes<S>>,
    on_rows: Vec<Lanes<S>>,
    on_entries: Vec<Lanes<S>>,
    /// The fraction of the first errors in the rows that is left.
    infeasibility: Lanes<S>,
    /// The fraction of the errors in the rows that the next step is to remove.
    removed: Lanes<S>,
    /// The number of finite inequalities, and at least one.
    pub count: Lanes<S>,
    /// The square of the first point's size, in the units x_j / √D_j.
    size: Lanes<S>,
    /// Both the mean of t z and the errors in the equations are below this fraction of `size`.
    error: Lanes<S>,
    steps: usize,
}

impl<S: Simd> Interior<S> {
    #[inline(always)]
    pub fn new(problem: &Problem<S>) -> Self {
        let simd = problem.simd;
        let (n, m) = problem.sizes();
        let zero = Lanes::splat(simd, 0.0);
        Self {
            barriers: Vec::with_capacity(n + m),
            point: Lanes::zeros(simd, n + m),
            changes: Lanes::zeros(simd, n + m),
            inverse_curvatures: Lanes::zeros(simd, n + m),
            multipliers: Lanes::zeros(simd, m),
            multiplier_changes: Lanes::zeros(simd, m),
            gradients: Lanes::zeros(simd, n),
            on_rows: Lanes::zeros(simd, m),
            on_entries: Lanes::zeros(simd, n),
            infeasibility: zero,
            removed: zero,
            count: zero,
            size: zero,
            error: zero,
            steps: 0,
        }
    }

    /// Starts from the solution without the rows, with slacks and multipliers as large as the
    /// problem's own lengths and gradients.
    pub fn begin(&mut self, problem: &Problem<S>) {
        widely!(problem.simd, {
            let zero = Lanes::splat(problem.simd, 0.0);
            let held_back = self.start_without_rows(problem);
            let size = self.size_of_point(problem);
            let size = size.is_positive().select(size, held_back);
            let product = (size.sqrt() * held_back.max(size).sqrt()).times(FIRST_PRODUCT);
            for (x, bounds, &inverse_curvature) in
                izip!(&mut self.point, problem.bounds(), &self.inverse_curvatures)
            {
                let least = least_slack(bounds, size * inverse_curvature);
                *x = x.max(bounds.lower + least).min(bounds.upper - least);
            }
            fill_rows(problem, Term::Entry, &mut self.point);
            self.barriers.clear();
            let mut count = zero;
            for (&value, limits, &inverse_curvature) in
                izip!(&self.point, &problem.limits, &self.inverse_curvatures)
            {
                let barrier = Barrier::new(
                    limits,
                    value,
                    least_slack(limits, size * inverse_curvature),
                    product,
                );
                count = count + barrier.count();
                self.barriers.push(barrier);
            }
            self.multipliers.fill(zero);
            self.count = count.max(Lanes::splat(problem.simd, 1.0));
            self.steps = 0;
            self.size = size;
            self.infeasibility = Lanes::splat(problem.simd, 1.0);
            self.error = product / size;
        })
    }

    /// t z, as it is at the start.
    #[inline(always)]
    pub fn first_product(&self) -> Lanes<S> {
        self.error * self.size
    }

    /// Solves the problem with the box alone. Returns the squared distance by which the box moves
    /// the unconstrained minimum.
    #[inline(always)]
    fn start_without_rows(&mut self, problem: &Problem<S>) -> Lanes<S> {
        let zero = Lanes::splat(problem.simd, 0.0);
        let mut held_back = zero;
        for (x, inverse_curvature, cost, bounds) in izip!(
            &mut self.point,
            &mut self.inverse_curvatures,
            &problem.costs,
            problem.bounds()
        ) {
            let unclipped = cost.unclipped(zero);
            *x = bounds.clip(unclipped);
            *inverse_curvature = cost.inverse_curvature;
            let distance = (*x - unclipped).only_in(!bounds.meet());
            held_back = held_back.max(distance * distance / cost.inverse_curvature);
        }
        fill_rows(problem, Term::Entry, &mut self.point);
        fill_rows(problem, Term::Square, &mut self.inverse_curvatures);
        held_back
    }

    /// The square of the largest entry of x or of the centre, or of the largest violation of a row.
    #[inline(always)]
    fn size_of_point(&self, problem: &Problem<S>) -> Lanes<S> {
        let mut size = Lanes::splat(problem.simd, 0.0);
        for (x, cost) in self.point.iter().zip(&problem.costs) {
            let length = x.abs().max(cost.centre.abs());
            size = size.max(length * length / cost.inverse_curvature);
        }
        for (&value, limits, &inverse_curvature) in
            izip!(&self.point, &problem.limits, &self.inverse_curvatures).skip(problem.costs.len())
        {
            let violation = value - limits.clip(value);
            size = size.max(
                (violation * violation / inverse_curvature)
                    .only_in(inverse_curvature.is_positive()),
            );
        }
        size
    }

    /// Takes predictor-corrector steps in the lanes that are `wanted`, until their error is below
    /// `accuracy`.
    pub fn run(
        &mut self,
        problem: &Problem<S>,
        factors: &mut Factors<S>,
        wanted: Mask<S>,
        accuracy: f64,
    ) {
        widely!(problem.simd, {
            let one = Lanes::splat(problem.simd, 1.0);
            while self.steps < STEPS {
                let moves = wanted & self.error.above(one.times(accuracy));
                if !moves.any() {
                    return;
                }
                self.steps += 1;
                self.linearise(problem, factors);
                let predictor = self.direction(problem, factors, &[]);
                let aim = predictor.aim(self.count);
                self.aim_at(aim);
                let corrector = self.direction(problem, factors, &[]);
                let length = corrector.length(TO_BOUNDARY);
                let product = corrector.products_at(length) / (self.count * self.size);
                let is_sound = product.is_finite();
                self.advance(length.only_in(is_sound), moves & is_sound);
                // A lane that has broken down moves no more.
                let error = (self.error * (one - length * aim.removed))
                    .max(product)
                    .only_in(is_sound);
                self.error = moves.select(error, self.error);
            }
        })
    }

    /// Factorises the Newton equations at the present point.
    pub fn linearise(&mut self, problem: &Problem<S>, factors: &mut Factors<S>) {
        widely!(problem.simd, {
            let n = problem.costs.len();
            let is_above_rounding = self
                .infeasibility
                .above(Lanes::splat(problem.simd, LEAST_INFEASIBILITY));
            let removed = is_above_rounding.select_numbers(1.0, 0.0);
            self.removed = removed;
            self.on_rows.copy_from_slice(&self.multipliers);
            problem
                .matrix
                .transposed_times(&mut self.on_rows, &mut self.gradients);
            let (of_entries, of_rows) = self.barriers.split_at_mut(n);
            let (x, values) = self.point.split_at(n);
            for (barrier, gradient, inverse_curvature, &x, cost, bounds) in izip!(
                of_entries,
                &mut self.gradients,
                &mut factors.inverse_curvatures,
                x,
                &problem.costs,
                problem.bounds()
            ) {
                let curvature = cost.inverse_curvature.recip();
                let total_curvature = curvature + barrier.linearise(bounds, x, removed);
                *gradient = cost
                    .gradient_with(*gradient)
                    .plus_product(curvature, x - cost.centre);
                *inverse_curvature = total_curvature.recip().only_in(!bounds.meet());
            }
            for (barrier, regularisation, &value, limits) in izip!(
                of_rows,
                &mut factors.regularisation,
                values,
                problem.row_limits()
            ) {
                *regularisation = barrier
                    .linearise(limits, value, removed)
                    .recip()
                    .only_in(!limits.meet());
            }
            factors
                .when_dependent
                .fill(Lanes::splat(problem.simd, f64::INFINITY));
            factors.factorise(&problem.matrix);
        })
    }

    #[inline(always)]
    pub fn aim_at(&mut self, aim: CorrectorTarget<S>) {
        self.removed = self.removed * aim.removed;
        for barrier in &mut self.barriers {
            barrier.aim_at(aim);
        }
    }

    /// The Newton step towards the barriers' targets. The first entries of g also move by `shifts`.
    pub fn direction(
        &mut self,
        problem: &Problem<S>,
        factors: &Factors<S>,
        shifts: &[f64],
    ) -> StepProfile<S> {
        widely!(problem.simd, {
            let n = problem.costs.len();
            let (of_entries, of_rows) = self.barriers.split_at(n);
            let changes = &mut self.changes[..n];
            for (change, barrier, &gradient, &inverse_curvature) in izip!(
                &mut *changes,
                of_entries,
                &self.gradients,
                &factors.inverse_curvatures
            ) {
                *change = -inverse_curvature * (gradient + barrier.multiplier_offset);
            }
            for (change, &shift, &inverse_curvature) in
                izip!(&mut *changes, shifts, &factors.inverse_curvatures)
            {
                *change = *change - inverse_curvature.times(shift);
            }

            problem
                .matrix
                .times(Term::Entry, changes, &mut self.multiplier_changes);
            for (right, barrier, &multiplier, &regularisation, &value, limits) in izip!(
                &mut self.multiplier_changes,
                of_rows,
                &self.multipliers,
                &factors.regularisation,
                &self.point[n..],
                problem.row_limits()
            ) {
                let to_balance = regularisation * (multiplier - barrier.multiplier_offset);
                *right = *right
                    - limits
                        .meet()
                        .select(self.removed * (limits.lower - value), to_balance);
            }
            factors.solve(&problem.matrix, &mut self.multiplier_changes);

            self.on_rows.copy_from_slice(&self.multiplier_changes);
            problem
                .matrix
                .transposed_times(&mut self.on_rows, &mut self.on_entries);
            for (change, &dual_term, &inverse_curvature) in
                izip!(changes, &self.on_entries, &factors.inverse_curvatures)
            {
                change.add_product(-inverse_curvature, dual_term);
            }
            fill_rows(problem, Term::Entry, &mut self.changes);
            let mut profile = StepProfile::new(problem.simd);
            for (barrier, &change) in self.barriers.iter_mut().zip(&self.changes) {
                barrier.follow(change, &mut profile);
            }
            profile
        })
    }

    #[inline(always)]
    pub fn advance(&mut self, length: Lanes<S>, moves: Mask<S>) {
        let removed = (length * self.removed).only_in(moves);
        self.infeasibility = self.infeasibility - removed * self.infeasibility;
        for (value, change, barrier) in izip!(&mut self.point, &self.changes, &mut self.barriers) {
            value.add_product(length, change.only_in(moves));
            barrier.advance(length, moves);
        }
        for (multiplier, change) in self.multipliers.iter_mut().zip(&self.multiplier_changes) {
            multiplier.add_product(length, change.only_in(moves));
        }
    }

    /// x with its active entries on their bounds, and λ with zero for the rows that are not active.
    pub fn snapped(&self, problem: &Problem<S>) -> (Vec<Lanes<S>>, Vec<Lanes<S>>) {
        widely!(problem.simd, {
            let n = problem.costs.len();
            let mut x = self.point[..n].to_vec();
            let mut multipliers = self.multipliers.clone();
            for (k, (barrier, limits, &inverse_curvature)) in
                izip!(&self.barriers, &problem.limits, &self.inverse_curvatures).enumerate()
            {
                let [is_at_lower, is_at_upper] = barrier.seem_active(inverse_curvature);
                if k < n {
                    x[k] = is_at_upper.select(
                        limits.upper,
                        is_at_lower.select(limits.lower, limits.clip(x[k])),
                    );
                } else {
                    multipliers[k - n] =
                        multipliers[k - n].only_in(is_at_lower | is_at_upper | limits.meet());
                }
            }
            (x, multipliers)
        })
    }

    /// Gives the exchange method a guess in the lanes that it has not solved.
    #[inline(always)]
    pub fn advise(&self, problem: &Problem<S>, exchange: &mut Exchange<S>) {
        let solved = exchange.solved;
        for (side, barrier, limits, &inverse_curvature) in izip!(
            &mut exchange.sides,
            &self.barriers,
            &problem.limits,
            &self.inverse_curvatures
        ) {
            let [is_at_lower, is_at_upper] = barrier.seem_active(inverse_curvature);
            side.take(Side::new(limits, is_at_lower, is_at_upper), solved);
        }
        for (multiplier, &own) in exchange.multipliers.iter_mut().zip(&self.multipliers) {
            *multiplier = solved.select(*multiplier, own);
        }
    }
}

/// The least starting slack for a value whose squared size is `square`.
#[inline(always)]
fn least_slack<S: Simd>(limits: &Limits<S>, square: Lanes<S>) -> Lanes<S> {
    square.sqrt().min(limits.width()).times(FIRST_SLACK)
}

/// A `list` has values for the entries and then for the rows. This writes the second part as A
/// times the first.
#[inline(always)]
fn fill_rows<S: Simd>(problem: &Problem<S>, term: Term, list: &mut [Lanes<S>]) {
    let (on_entries, on_rows) = list.split_at_mut(problem.costs.len());
    problem.matrix.times(term, on_entries, on_rows);
}
