//! The primal-dual active-set method of Hintermüller, Ito and Kunisch, in every lane at once.
//!
//! With multipliers λ on the rows, x = clip(c − D (g + A'λ)). A step finds the λ at which the held
//! rows meet their limits while the held entries stay on their bounds. Then all that is violated is
//! held, and all that pulls the wrong way is let go. From a good guess that ends in a step or two
//! with the exact solution. From a bad one it may cycle.

use super::factors::Factors;
use super::problem::{Limits, Problem};
use super::{Lanes, Mask};
use crate::linalg::widely;
use crate::model::row_pattern::Term;
use itertools::izip;
use pulp::Simd;

/// A row is met if its error is within this fraction of its terms: a few rounding errors.
const MET: f64 = 4e-15;
/// A row that depends on hundreds of others gathers all their rounding errors. So from this step
/// on, the looser tolerance `NEARLY_MET` applies.
const STEPS_TO_ROUNDING: usize = 2;
const NEARLY_MET: f64 = 5e-14;
/// In a row's terms, an entry counts as at least this fraction of the whole point. The rounding
/// error of the whole point reaches a row even where its own entries are zero.
const FRACTION_OF_POINT: f64 = 0.1;
/// Multipliers that cancel leave their rounding error in x. So a solution is accepted only if no
/// multiplier has moved x by more than this many times the size of the problem.
const MOST_DUAL_MOVE: f64 = 1e4;
/// The regularisation Θ of a dependent row, as a fraction of its pivot with all entries free.
const DEPENDENT_REGULARISATION: f64 = 0.2;
/// At a point that is given, a row within this fraction of its terms is taken to be at its limit.
const TIGHT: f64 = 1e-11;

/// 1 where an entry or a row is held at its upper limit, −1 at its lower, and otherwise 0.
#[derive(Clone, Copy)]
pub struct Side<S: Simd>(Lanes<S>);

impl<S: Simd> Side<S> {
    /// Limits that meet are always held.
    #[inline(always)]
    pub fn new(limits: &Limits<S>, is_at_lower: Mask<S>, is_at_upper: Mask<S>) -> Self {
        let otherwise = is_at_lower.select_numbers(-1.0, 0.0);
        Self((is_at_upper | limits.meet()).select(Lanes::splat(otherwise.0, 1.0), otherwise))
    }

    /// The limit that `value` is on or beyond, or within `room` of.
    #[inline(always)]
    fn reached(limits: &Limits<S>, value: Lanes<S>, room: Lanes<S>) -> Self {
        Self::new(
            limits,
            !(value - room).above(limits.lower),
            !(value + room).below(limits.upper),
        )
    }

    #[inline(always)]
    fn is_free(self) -> Mask<S> {
        self.0.is_zero()
    }

    #[inline(always)]
    fn limit(self, limits: &Limits<S>) -> Lanes<S> {
        self.0.is_positive().select(limits.upper, limits.lower)
    }

    /// Takes the `new` side in the lanes that do not `stay`. Returns those in which that is a change.
    #[inline(always)]
    pub fn take(&mut self, new: Self, stays: Mask<S>) -> Mask<S> {
        let stays = stays | new.0.equals(self.0);
        self.0 = stays.select(self.0, new.0);
        !stays
    }
}

pub struct Exchange<S: Simd> {
    pub x: Vec<Lanes<S>>,
    /// λ: positive at an upper limit, and negative at a lower one.
    pub multipliers: Vec<Lanes<S>>,
    /// For each entry, and then each row.
    pub sides: Vec<Side<S>>,
    /// The lanes that hold their solution. Nothing changes in them.
    pub solved: Mask<S>,
    /// c − D (g + A'λ). It is moved by each step and not worked out again, so that a step can
    /// correct x by less than the rounding of λ.
    unclipped: Vec<Lanes<S>>,
    /// √D and its inverse. In the units x_j / √D_j all entries are alike.
    units: Vec<[Lanes<S>; 2]>,
    /// In those units, the largest entry of g or of the centre, and then the largest entry of x.
    cost_scale: Lanes<S>,
    size: Lanes<S>,
    /// What each entry counts as in the terms of a row.
    sizes: Vec<Lanes<S>>,
    /// A x, and the size of each row's terms without its limit.
    values: Vec<Lanes<S>>,
    terms: Vec<Lanes<S>>,
    on_rows: Vec<Lanes<S>>,
    on_entries: Vec<Lanes<S>>,
}

impl<S: Simd> Exchange<S> {
    #[inline(always)]
    pub fn new(problem: &Problem<S>) -> Self {
        let simd = problem.simd;
        let (n, m) = problem.sizes();
        let zero = Lanes::splat(simd, 0.0);
        Self {
            x: Lanes::zeros(simd, n),
            multipliers: Lanes::zeros(simd, m),
            sides: vec![Side(zero); n + m],
            solved: Mask::none(simd),
            unclipped: Lanes::zeros(simd, n),
            units: vec![[zero; 2]; n],
            cost_scale: zero,
            size: zero,
            sizes: Lanes::zeros(simd, n),
            values: Lanes::zeros(simd, m),
            terms: Lanes::zeros(simd, m),
            on_rows: Lanes::zeros(simd, m),
            on_entries: Lanes::zeros(simd, n),
        }
    }

    /// Starts on new problems, with only their equalities held.
    #[inline(always)]
    pub fn begin(&mut self, problem: &Problem<S>) {
        let none = Mask::none(problem.simd);
        self.solved = none;
        let mut cost_scale = Lanes::splat(problem.simd, 0.0);
        for (units, cost) in self.units.iter_mut().zip(&problem.costs) {
            let root = cost.inverse_curvature.sqrt();
            *units = [root, root.recip()];
            let gradient = cost.gradient.abs() + cost.fine_gradient.abs();
            cost_scale = cost_scale
                .max(gradient * root)
                .max(cost.centre.abs() * units[1]);
        }
        self.cost_scale = cost_scale;
        for (side, limits) in self.sides.iter_mut().zip(&problem.limits) {
            *side = Side::new(limits, none, none);
        }
    }

    /// Holds the entries of `x` that are on a bound, and the rows with a multiplier.
    #[inline(always)]
    pub fn hold_last_answer(&mut self, problem: &Problem<S>) {
        let zero = Lanes::splat(problem.simd, 0.0);
        let (of_entries, of_rows) = self.sides.split_at_mut(self.x.len());
        for (side, bounds, &x) in izip!(of_entries, problem.bounds(), &self.x) {
            *side = Side::reached(bounds, x, zero);
        }
        for (side, limits, &multiplier) in izip!(of_rows, problem.row_limits(), &self.multipliers) {
            *side = Side::new(limits, multiplier.below(zero), multiplier.above(zero));
        }
    }

    /// Holds the rows that are at or beyond a limit at `x`.
    #[inline(always)]
    pub fn hold_tight_rows(&mut self, problem: &Problem<S>) {
        self.measure_rows(problem);
        let of_rows = &mut self.sides[self.x.len()..];
        for (side, limits, &value, terms) in
            izip!(of_rows, problem.row_limits(), &self.values, &self.terms)
        {
            *side = Side::reached(limits, value, terms.times(TIGHT));
        }
    }

    /// Takes up to this many `steps` from the present `sides` and `multipliers`. `factors` are then
    /// those of the limits that hold in each solved lane.
    pub fn run(&mut self, problem: &Problem<S>, factors: &mut Factors<S>, steps: usize) {
        widely!(problem.simd, {
            self.place_unclipped(problem);
            self.regularise_dependent_rows(problem, factors);
            let mut largest_move = self.largest_dual_move(problem, factors);
            let mut has_new_sides = true;
            for step in 0..steps {
                if has_new_sides {
                    self.release_rows(problem);
                    self.factorise(problem, factors);
                }
                let tolerance = if step < STEPS_TO_ROUNDING {
                    MET
                } else {
                    NEARLY_MET
                };
                self.step(problem, factors, if step == 0 { 0.0 } else { MET });
                let is_solution = self.is_solution(problem, tolerance);
                largest_move = largest_move.max(self.largest_dual_move(problem, factors));
                let is_accurate =
                    !largest_move.above(self.cost_scale.max(self.size).times(MOST_DUAL_MOVE));
                self.solved = self.solved | (is_solution & is_accurate);
                if self.solved.all() {
                    return;
                }
                // Steps under an unchanged active set are iterative refinement. If that does not
                // reach the tolerance either, the caller tries a better guess.
                let was_refining = !has_new_sides && step >= STEPS_TO_ROUNDING;
                has_new_sides = self.exchange_sides(problem, tolerance).any();
                if was_refining && !has_new_sides {
                    return;
                }
            }
        })
    }

    #[inline(always)]
    fn place_unclipped(&mut self, problem: &Problem<S>) {
        let solved = self.solved;
        self.on_rows.copy_from_slice(&self.multipliers);
        problem
            .matrix
            .transposed_times(&mut self.on_rows, &mut self.on_entries);
        for (unclipped, cost, &dual_term) in
            izip!(&mut self.unclipped, &problem.costs, &self.on_entries)
        {
            *unclipped = solved.select(*unclipped, cost.unclipped(dual_term));
        }
    }

    /// A held row that depends on others cannot be met by the free entries. Its multiplier then
    /// takes a long step, which lets go of the limits that are in its way.
    #[inline(always)]
    fn regularise_dependent_rows(&mut self, problem: &Problem<S>, factors: &mut Factors<S>) {
        for (inverse_curvature, cost) in self.on_entries.iter_mut().zip(&problem.costs) {
            *inverse_curvature = cost.inverse_curvature.times(DEPENDENT_REGULARISATION);
        }
        problem
            .matrix
            .times(Term::Square, &self.on_entries, &mut factors.when_dependent);
    }

    /// The most that one multiplier moves x, in the `units`.
    #[inline(always)]
    fn largest_dual_move(&self, problem: &Problem<S>, factors: &Factors<S>) -> Lanes<S> {
        let mut square = Lanes::splat(problem.simd, 0.0);
        for (&multiplier, &regularisation) in self.multipliers.iter().zip(&factors.when_dependent) {
            square = square.max(multiplier * multiplier * regularisation);
        }
        square.times(DEPENDENT_REGULARISATION.recip()).sqrt()
    }

    /// Adds `on_rows` to λ.
    #[inline(always)]
    fn move_multipliers(&mut self, problem: &Problem<S>) {
        let moves = !self.solved;
        for (multiplier, change) in self.multipliers.iter_mut().zip(&mut self.on_rows) {
            *change = change.only_in(moves);
            *multiplier = *multiplier + *change;
        }
        problem
            .matrix
            .transposed_times(&mut self.on_rows, &mut self.on_entries);
        for (unclipped, cost, &change) in
            izip!(&mut self.unclipped, &problem.costs, &self.on_entries)
        {
            unclipped.add_product(-cost.inverse_curvature, change);
        }
    }

    /// A row that is not held has no multiplier.
    #[inline(always)]
    fn release_rows(&mut self, problem: &Problem<S>) {
        let mut is_unchanged = !Mask::none(problem.simd);
        let of_rows = &self.sides[self.x.len()..];
        for (change, side, &multiplier) in izip!(&mut self.on_rows, of_rows, &self.multipliers) {
            *change = (-multiplier).only_in(side.is_free());
            is_unchanged = is_unchanged & change.is_zero();
        }
        if !is_unchanged.all() {
            self.move_multipliers(problem);
        }
    }

    #[inline(always)]
    fn factorise(&self, problem: &Problem<S>, factors: &mut Factors<S>) {
        let (of_entries, of_rows) = self.sides.split_at(self.x.len());
        for (inverse_curvature, side, cost) in
            izip!(&mut factors.inverse_curvatures, of_entries, &problem.costs)
        {
            *inverse_curvature = cost.inverse_curvature.only_in(side.is_free());
        }
        for (regularisation, side) in factors.regularisation.iter_mut().zip(of_rows) {
            *regularisation = side.is_free().select_numbers(f64::INFINITY, 0.0);
        }
        factors.factorise(&problem.matrix);
    }

    /// Brings the held rows to their limits. An error below `tolerance` times a row's last terms is
    /// left, or a dependent row would magnify it.
    #[inline(always)]
    fn step(&mut self, problem: &Problem<S>, factors: &Factors<S>, tolerance: f64) {
        for (x, side, bounds, &unclipped) in izip!(
            &mut self.on_entries,
            &self.sides,
            problem.bounds(),
            &self.unclipped
        ) {
            *x = side.is_free().select(unclipped, side.limit(bounds));
        }
        problem
            .matrix
            .times(Term::Entry, &self.on_entries, &mut self.on_rows);
        let of_rows = &self.sides[self.x.len()..];
        for (value, side, limits, terms) in izip!(
            &mut self.on_rows,
            of_rows,
            problem.row_limits(),
            &self.terms
        ) {
            let error = *value - side.limit(limits);
            *value = error.only_in(!error.abs().below(terms.times(tolerance)));
        }
        factors.solve(&problem.matrix, &mut self.on_rows);
        self.move_multipliers(problem);
    }

    /// Works out `values` and `terms` at x.
    #[inline(always)]
    fn measure_rows(&mut self, problem: &Problem<S>) {
        let mut size = Lanes::splat(problem.simd, 0.0);
        for (x, &[_, per_unit]) in self.x.iter().zip(&self.units) {
            size = size.max(x.abs() * per_unit);
        }
        self.size = size;
        let least = size.times(FRACTION_OF_POINT);
        for (size, x, bounds, &[unit, _]) in
            izip!(&mut self.sizes, &self.x, problem.bounds(), &self.units)
        {
            *size = x.abs().max((least * unit).min(bounds.width()));
        }
        problem.matrix.times(Term::Entry, &self.x, &mut self.values);
        problem
            .matrix
            .times(Term::Magnitude, &self.sizes, &mut self.terms);
    }

    /// Takes x from λ. It is the solution if it meets the rows, and each multiplier pushes against
    /// a limit that its row is at, within `tolerance` times the row's terms.
    #[inline(always)]
    fn is_solution(&mut self, problem: &Problem<S>, tolerance: f64) -> Mask<S> {
        let mut holds = !Mask::none(problem.simd);
        for (x, bounds, &unclipped) in izip!(&mut self.x, problem.bounds(), &self.unclipped) {
            holds = holds & unclipped.is_finite();
            *x = bounds.clip(unclipped);
        }
        self.measure_rows(problem);
        // An entry in no held row is right whatever its side, but the factors would not be.
        for (&x, side, bounds, &unclipped, size) in izip!(
            &self.x,
            &self.sides,
            problem.bounds(),
            &self.unclipped,
            &self.sizes
        ) {
            let assumed = side.is_free().select(unclipped, side.limit(bounds));
            holds = holds & !(x - assumed).abs().above(size.times(NEARLY_MET));
        }
        for (&value, terms, &multiplier, limits) in izip!(
            &self.values,
            &self.terms,
            &self.multipliers,
            problem.row_limits()
        ) {
            let least = multiplier.is_positive().select(limits.upper, limits.lower);
            let most = (-multiplier)
                .is_positive()
                .select(limits.lower, limits.upper);
            let room = terms.times(tolerance);
            let is_outside = (value + room).below(least) | (value - room).above(most);
            holds = holds & room.is_finite() & !is_outside;
        }
        holds
    }

    /// Returns the lanes in which a side has changed. An entry is let go before it can be held at
    /// its other bound, which spares most cycles.
    #[inline(always)]
    fn exchange_sides(&mut self, problem: &Problem<S>, tolerance: f64) -> Mask<S> {
        let zero = Lanes::splat(problem.simd, 0.0);
        let solved = self.solved;
        let mut has_changed = Mask::none(problem.simd);
        let (of_entries, of_rows) = self.sides.split_at_mut(self.x.len());
        for (side, bounds, &unclipped, size) in
            izip!(of_entries, problem.bounds(), &self.unclipped, &self.sizes)
        {
            // A free entry that rests on its bound stays free, and ties the multipliers of its rows.
            let room = size.times(-MET).only_in(side.is_free());
            let reached = Side::reached(bounds, unclipped, room).0;
            let new = reached.only_in(!(reached * side.0).below(zero));
            has_changed = has_changed | side.take(Side(new), solved);
        }
        for (side, limits, &value, terms, &multiplier) in izip!(
            of_rows,
            problem.row_limits(),
            &self.values,
            &self.terms,
            &self.multipliers
        ) {
            let room = terms.times(tolerance);
            let violated = Side::new(
                limits,
                (value + room).below(limits.lower),
                (value - room).above(limits.upper),
            );
            let pushes = (side.0 * multiplier).is_positive();
            has_changed = has_changed | side.take(violated, solved | pushes);
        }
        has_changed
    }
}
