//! A start from an interior-point method on the whole game, for wide agents with little curvature.
//!
//! On a network, proximal steps take hundreds of passes to find which links each agent uses. Here
//! that takes a few dozen. With Δσ = Δσ₀ − J Δp from the agents, a step solves
//!
//! ```text
//! (I + C J) Δp − A'Δμ = C Δσ₀
//!       A J Δp + Δμ/W = A Δσ₀ + (e − μ)/W
//! ```
//!
//! The answer is only a guess. Newton's steps go on from it, and decide when the game is solved.

use super::Population;
use super::response::Price;
use crate::accuracy::SUFFICIENT_DECREASE;
use crate::agents::rows::{Guess, InteriorGroup, Profile, SharedLimit, Steps, interior_groups};
use crate::error::Result;
use crate::linalg::{self, Matrix, SquareFactors, add_scaled, scaled, terms_of_dot, times};
use crate::model::{Aggregative, CouplingRow, WIDE_DECISION};
use crate::polytope::Halfspace;
use crate::solver::budget::WorkBudget;
use crate::solver::{Coupling, Monitor};
use rayon::prelude::*;

/// The most entries and rows of all agents together. Each takes some 300 bytes.
const MOST_LIMITS: usize = 1 << 20;
/// The most coupling rows, since each adds to the dense equations.
const MOST_ROWS: usize = 2048;
/// The most starts. The method starts again whenever its answer violates rows that were not listed.
const STARTS: usize = 8;
const STEPS: usize = 120;
/// The mean of t z as a fraction of its first value: where the method stops, and where its answer
/// is of any use.
const TARGET_GAP: f64 = 1e-18;
const USEFUL: f64 = 1e-8;
/// Below this error, a rise or this many steps without a fall show that rounding has ended the
/// method.
const AT_ROUNDING: f64 = 1e-12;
const SLOW_STEPS: usize = 2;
/// The proximal weight within its steps, and the one that Newton's steps start with, as fractions
/// of the game's typical curvature.
const WEIGHT: f64 = 1e-12;
const WEIGHT_AFTER: f64 = 1e-6;

/// The agents' sensitivities are summed in no more than this many parts, of n × n entries each.
const PARTS: usize = 8;

struct Method<'a> {
    costs: &'a Aggregative,
    groups: Vec<Box<dyn InteriorGroup + 'a>>,
    /// The coupling rows on σ.
    rows: Vec<Halfspace>,
    limits: Vec<SharedLimit>,
    /// The number of inequalities.
    count: f64,
    first_product: f64,
    weights: Vec<f64>,
}

/// The Newton equations on the price.
struct Equations {
    factors: SquareFactors,
    /// C.
    slope: Matrix,
    /// W for each coupling row.
    barrier_weight: Vec<f64>,
}

impl Population<'_> {
    fn suits_interior_start(&self, coupling: &dyn Coupling) -> bool {
        let costs = self.agents.costs;
        let local = &self.game().local;
        let is_on_aggregate = |row: &CouplingRow| self.is_priced_on_aggregate(row.space);
        let has_fixed_own_slopes = !costs.nash || (costs.price.diagonal && self.game().is_affine());
        costs.dimension() >= WIDE_DECISION
            && costs.agents * (costs.dimension() + local.row_count()) <= MOST_LIMITS
            && self.units.needs_proximal_steps()
            && has_fixed_own_slopes
            && local.row_pattern().is_some()
            && coupling.rows().len() <= MOST_ROWS
            && coupling.rows().iter().all(is_on_aggregate)
    }

    /// Returns false, with nothing changed, if the game does not suit the method or it fails.
    pub(super) fn start_from_interior(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<bool> {
        let mut solved = None;
        for _ in 0..STARTS {
            if !self.suits_interior_start(coupling) {
                break;
            }
            let mut method = Method::new(self, coupling.rows());
            if !method.run(&mut self.work, monitor)? {
                return Ok(false);
            }
            let aggregate = solved.insert(method).aggregate();
            if !self.is_priced_on_aggregate(coupling.space()) || !coupling.grow(&aggregate)? {
                break;
            }
        }
        let Some(method) = solved else {
            return Ok(false);
        };
        self.priced_aggregate = method.aggregate();
        let coarse = method.price(&self.priced_aggregate);
        self.price = Price {
            fine: vec![0.0; coarse.len()],
            coarse,
        };
        let mut x = Vec::new();
        let mut multipliers = Vec::new();
        method
            .groups
            .iter()
            .for_each(|group| group.append_answers(&mut x, &mut multipliers));
        self.units = self
            .units
            .following(self.agents.costs, &self.priced_aggregate);
        self.agents
            .start_at(&x, multipliers, WEIGHT_AFTER * self.units.typical_curvature);
        Ok(true)
    }
}

impl<'a> Method<'a> {
    fn new(population: &Population<'a>, rows: &[CouplingRow]) -> Self {
        let costs = population.agents.costs;
        let units = &population.units;
        let groups = first_groups(
            population,
            &scaled(&units.relative_curvatures, units.typical_curvature),
        );
        let starts = groups.iter().map(|group| group.first_product());
        let (first_product, count) = starts.fold((0.0, 0.0), |(most, all), (product, count)| {
            (f64::max(most, product), all + count)
        });

        let rows: Vec<Halfspace> = rows
            .iter()
            .map(|row| row.half.clone())
            .filter(|row| row.bound.is_finite())
            .collect();
        let mut method = Self {
            costs,
            groups,
            limits: Vec::new(),
            count: count + rows.len() as f64,
            rows,
            first_product,
            weights: scaled(&units.relative_curvatures, WEIGHT * units.typical_curvature),
        };
        let aggregate = method.aggregate();
        // A steep price can be far higher at the first point than at zero.
        let by_price =
            terms_of_dot(&costs.price.at(&aggregate), &aggregate) / aggregate.len() as f64;
        let product = first_product.max(by_price);
        method
            .groups
            .iter_mut()
            .for_each(|group| group.centre(product));
        let limit = |row: &Halfspace| {
            let size = row.normal.terms(&aggregate).max(row.bound.abs());
            SharedLimit::new(row.bound, row.normal.dot(&aggregate), size, product)
        };
        method.limits = method.rows.iter().map(limit).collect();
        method
    }

    fn mean(&self, sums: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
        let mut mean = vec![0.0; self.costs.dimension()];
        sums.for_each(|sum| add_scaled(&mut mean, 1.0 / self.costs.agents as f64, &sum));
        mean
    }

    fn aggregate(&self) -> Vec<f64> {
        self.mean(self.groups.iter().map(|group| group.sum()))
    }

    /// p(σ) + A'μ.
    fn price(&self, aggregate: &[f64]) -> Vec<f64> {
        let mut price = self.costs.price.at(aggregate);
        for (row, limit) in self.rows.iter().zip(&self.limits) {
            row.normal.add_to(&mut price, limit.multiplier());
        }
        price
    }

    /// Returns whether the point that it reaches is of use.
    fn run(&mut self, work: &mut WorkBudget, monitor: &Monitor) -> Result<bool> {
        let mut error = 1.0;
        let mut slow_steps = 0;
        for _ in 0..STEPS {
            monitor.deadline.check()?;
            work.spend(work.pass + work.step)?;
            let equations = self.linearise();
            let predictor = self.direction(&equations);
            self.aim(&predictor);
            let corrector = self.direction(&equations);
            let length = corrector.length();
            let next = corrector.products_at(length) / (self.count * self.first_product);
            if !next.is_finite() || (error < AT_ROUNDING && next > error) {
                break;
            }
            self.advance(length);
            slow_steps = if error < AT_ROUNDING && next > SUFFICIENT_DECREASE * error {
                slow_steps + 1
            } else {
                0
            };
            error = next;
            if error < TARGET_GAP || slow_steps == SLOW_STEPS {
                break;
            }
        }
        Ok(error < USEFUL)
    }

    fn linearise(&mut self) -> Equations {
        let n = self.costs.dimension();
        let aggregate = self.aggregate();
        let sensitivity = self.mean_sensitivity(&self.price(&aggregate));
        let slope = self
            .costs
            .price
            .tangent(&aggregate)
            .slope
            .dense()
            .into_owned();
        let rows = self.rows.iter().zip(&mut self.limits);
        let barrier_weight: Vec<f64> = rows
            .map(|(row, limit)| limit.linearise(row.normal.dot(&aggregate)))
            .collect();

        let size = n + self.rows.len();
        let mut entries = vec![0.0; size * size];
        let normals: Vec<_> = self.rows.iter().map(|row| row.normal.dense()).collect();
        let weights = linalg::entries(&slope)
            .chunks(n)
            .chain(normals.iter().map(|normal| &normal[..]));
        for (i, (out, weights)) in entries.chunks_mut(size).zip(weights).enumerate() {
            linalg::add_combination(&sensitivity, n, weights, &mut out[..n]);
            match i.checked_sub(n) {
                Some(row) => out[i] = barrier_weight[row].recip(),
                None => {
                    out[i] += 1.0;
                    out[n..]
                        .iter_mut()
                        .zip(&normals)
                        .for_each(|(out, normal)| *out = -normal[i]);
                }
            }
        }
        let factors = SquareFactors::new(linalg::matrix_of(size, entries));
        Equations {
            factors,
            slope,
            barrier_weight,
        }
    }

    /// J, row after row.
    fn mean_sensitivity(&mut self, price: &[f64]) -> Vec<f64> {
        let n = price.len();
        let weights = &self.weights;
        let together = self.groups.len().div_ceil(PARTS);
        let of_part = |groups: &mut [Box<dyn InteriorGroup + 'a>]| {
            let mut lower = vec![0.0; n * n];
            groups
                .iter_mut()
                .for_each(|group| group.linearise(price, weights, &mut lower));
            lower
        };
        let parts: Vec<Vec<f64>> = self.groups.par_chunks_mut(together).map(of_part).collect();
        let mut mean = vec![0.0; n * n];
        parts
            .iter()
            .for_each(|part| add_scaled(&mut mean, 1.0 / self.costs.agents as f64, part));
        linalg::mirror_lower(&mut mean, n);
        mean
    }

    /// The agents' profile and Δσ, for these changes in the price.
    fn respond(&mut self, price_changes: &[f64]) -> (Profile, Vec<f64>) {
        let parts: Vec<_> = self
            .groups
            .par_iter_mut()
            .map(|group| group.direction(price_changes))
            .collect();
        let profile = parts
            .iter()
            .fold(Profile::default(), |all, part| all.and(part.0));
        (profile, self.mean(parts.into_iter().map(|part| part.1)))
    }

    fn direction(&mut self, equations: &Equations) -> Profile {
        let (_, at_fixed_price) = self.respond(&[]);
        let mut right = times(&equations.slope, &at_fixed_price);
        for ((row, limit), barrier_weight) in self
            .rows
            .iter()
            .zip(&self.limits)
            .zip(&equations.barrier_weight)
        {
            right.push(
                row.normal.dot(&at_fixed_price)
                    + (limit.multiplier_offset() - limit.multiplier()) / barrier_weight,
            );
        }
        let changes = equations.factors.solve(&right);
        let (price_changes, multiplier_changes) = changes.split_at(at_fixed_price.len());
        let (mut profile, _) = self.respond(price_changes);
        // An active row has a huge W, which would magnify the rounding error of Δσ in μ. So its
        // change is worked out from Δμ.
        for ((limit, change), barrier_weight) in self
            .limits
            .iter_mut()
            .zip(multiplier_changes)
            .zip(&equations.barrier_weight)
        {
            limit.follow(
                (limit.multiplier() + change - limit.multiplier_offset()) / barrier_weight,
                &mut profile,
            );
        }
        profile
    }

    fn aim(&mut self, predictor: &Profile) {
        let count = self.count;
        self.groups
            .par_iter_mut()
            .for_each(|group| group.aim(predictor, count));
        self.limits
            .iter_mut()
            .for_each(|limit| limit.aim(predictor, count));
    }

    fn advance(&mut self, length: f64) {
        self.groups
            .par_iter_mut()
            .for_each(|group| group.advance(length));
        self.limits
            .iter_mut()
            .for_each(|limit| limit.advance(length));
    }
}

/// The agents' starting points, from their responses to the price at σ = 0 under these large
/// proximal `weights`.
fn first_groups<'a>(
    population: &Population<'a>,
    weights: &[f64],
) -> Vec<Box<dyn InteriorGroup + 'a>> {
    let costs = population.agents.costs;
    let local = &population.game().local;
    let n = costs.dimension();
    let origin = vec![0.0; n];
    let price = costs.price.at(&origin);
    let own_slopes = population.effective_price().own_effect(&origin).slopes;
    let entries = || (0..costs.agents).flat_map(|agent| (0..n).map(move |j| (agent, j)));
    let linears: Vec<f64> = entries()
        .map(|(agent, j)| costs.linear.at(agent, j))
        .collect();
    let curvatures: Vec<f64> = entries()
        .map(|(agent, j)| costs.curvature.at(agent, j) + own_slopes[j])
        .collect();
    let gradients: Vec<f64> = linears
        .iter()
        .zip(price.iter().cycle())
        .map(|(linear, price)| linear + price)
        .collect();
    let inverse_curvatures: Vec<f64> = curvatures
        .iter()
        .zip(weights.iter().cycle())
        .map(|(own, weight)| (own + weight).recip())
        .collect();
    let steps = Steps {
        agents: 0..costs.agents,
        centres: &[],
        gradients: &gradients,
        fine_gradients: &[],
        inverse_curvatures: &inverse_curvatures,
        guess: Guess::Nothing,
        x: &mut vec![0.0; linears.len()],
        multipliers: &mut vec![0.0; costs.agents * local.row_count()],
        sensitivity: None,
    };
    interior_groups(local, &steps, &linears, &curvatures)
}
