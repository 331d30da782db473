//! The agents that share the lanes of one solve.

use super::exchange::Exchange;
use super::factors::Factors;
use super::interior::Interior;
use super::problem::{Cost, Problem};
use super::sensitivity::Sensitivity;
use super::{Guess, Lanes, Steps};
use crate::linalg::widely;
use crate::model::{LocalSets, RowPattern};
use pulp::Simd;
use std::ops::Range;

/// Steps of the exchange method from one guess.
const EXCHANGES: usize = 12;
/// The steps when there is no guess. The method then succeeds only on an easy problem, and at once.
const EXCHANGES_FROM_NOTHING: usize = 2;
/// The interior-point method makes a guess at each of these errors.
const ACCURACIES: [f64; 4] = [1e-4, 1e-8, 1e-12, 1e-16];

pub struct RowTile<'a, S: Simd> {
    pub problem: Problem<'a, S>,
    pub factors: Factors<S>,
    pub exchange: Exchange<S>,
    pub sensitivity: Sensitivity<S>,
    /// None until it is needed.
    interior: Option<Interior<S>>,
    /// The agent in each lane, and its position among those of the steps. Spare lanes repeat the last.
    agents: Vec<usize>,
    positions: Vec<usize>,
}

impl<'a, S: Simd> RowTile<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, pattern: &'a RowPattern) -> Self {
        let problem = Problem::new(simd, pattern);
        Self {
            factors: Factors::new(&problem.matrix),
            exchange: Exchange::new(&problem),
            sensitivity: Sensitivity::new(simd),
            interior: None,
            agents: vec![0; Lanes::<S>::WIDTH],
            positions: vec![0; Lanes::<S>::WIDTH],
            problem,
        }
    }

    /// Reads the agents at these `positions` among the steps.
    #[inline(never)]
    pub fn load(&mut self, local: &LocalSets, steps: &Steps, positions: Range<usize>) {
        for lane in 0..Lanes::<S>::WIDTH {
            self.positions[lane] = (positions.start + lane).min(positions.end - 1);
            self.agents[lane] = steps.agents.start + self.positions[lane];
        }
        self.problem.load_sets(local, &self.agents);
        self.load_costs(steps.centres, |cost| &mut cost.centre);
        self.load_costs(steps.gradients, |cost| &mut cost.gradient);
        self.load_costs(steps.fine_gradients, |cost| &mut cost.fine_gradient);
        self.load_costs(steps.inverse_curvatures, |cost| &mut cost.inverse_curvature);
        self.load_guess(steps);
    }

    fn load_guess(&mut self, steps: &Steps) {
        let (n, m) = self.problem.sizes();
        let Exchange { x, multipliers, .. } = &mut self.exchange;
        if steps.guess == Guess::Nothing {
            return multipliers
                .iter_mut()
                .for_each(|multiplier| multiplier.each_mut().fill(0.0));
        }
        let rows = &self.problem.matrix.pattern.positions;
        for (lane, position) in (0..Lanes::<S>::WIDTH).zip(&self.positions) {
            for (x, &given) in x.iter_mut().zip(&steps.x[position * n..]) {
                x.each_mut()[lane] = given;
            }
            for (&row, &given) in rows.iter().zip(&steps.multipliers[position * m..]) {
                multipliers[row].each_mut()[lane] = given;
            }
        }
    }

    fn load_costs(&mut self, given: &[f64], part: impl Fn(&mut Cost<S>) -> &mut Lanes<S>) {
        let n = self.problem.costs.len();
        if given.is_empty() {
            return;
        }
        for (lane, position) in (0..Lanes::<S>::WIDTH).zip(&self.positions) {
            for (cost, &value) in self.problem.costs.iter_mut().zip(&given[position * n..]) {
                part(cost).each_mut()[lane] = value;
            }
        }
    }

    pub fn solve(&mut self, guess: Guess) {
        let Self {
            problem,
            factors,
            exchange,
            interior,
            ..
        } = self;
        widely!(problem.simd, {
            exchange.begin(problem);
            if guess != Guess::Nothing {
                exchange.hold_last_answer(problem);
            }
            if guess == Guess::TightLimits {
                exchange.hold_tight_rows(problem);
            }
            exchange.run(
                problem,
                factors,
                if guess == Guess::Nothing {
                    EXCHANGES_FROM_NOTHING
                } else {
                    EXCHANGES
                },
            );
            if exchange.solved.all() {
                return;
            }
            if interior.is_none() {
                *interior = Some(Interior::new(problem));
            }
            let Some(interior) = interior else { return };
            interior.begin(problem);
            // A rough interior point often shows the right active set already, so the active-set
            // method is tried after each gain in accuracy. This is a crossover.
            for accuracy in ACCURACIES {
                interior.run(problem, factors, !exchange.solved, accuracy);
                interior.advise(problem, exchange);
                exchange.run(problem, factors, EXCHANGES);
                if exchange.solved.all() {
                    return;
                }
            }
        })
    }

    /// Writes the answers of the agents at these `positions`.
    #[inline(never)]
    pub fn store(
        &self,
        steps: &mut Steps,
        positions: Range<usize>,
        solved: &[f64],
        unsolved: &mut Vec<usize>,
    ) {
        let (n, m) = self.problem.sizes();
        let rows = &self.problem.matrix.pattern.positions;
        for (lane, position) in (0..Lanes::<S>::WIDTH).zip(positions) {
            for (out, x) in steps.x[position * n..].iter_mut().zip(&self.exchange.x) {
                *out = x.each()[lane];
            }
            let multipliers = &mut steps.multipliers[position * m..][..m];
            for (out, &row) in multipliers.iter_mut().zip(rows) {
                *out = self.exchange.multipliers[row].each()[lane];
            }
            if solved[lane] == 0.0 {
                multipliers.fill(0.0);
                unsolved.push(self.agents[lane]);
            }
        }
    }
}
