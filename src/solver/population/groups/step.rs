//! The Newton step: where the multipliers go if each group's sum is linear in its price.
//!
//! A multiplier that the step would carry past a kink is held there, and the others are solved for again.
//! That ends as soon as the step, with such multipliers clipped, still gains most of what it should.

use super::GroupPrices;
use super::equations::{Equations, SharedPrice};
use super::nesting::Unknown;
use super::pieces::Piece;
use crate::accuracy::TINY;
use crate::linalg::frontal::Breakdown;
use crate::linalg::{SparseMatrix, add_scaled, difference, dot, max_norm};

/// The most solves for one step.
const ROUNDS: usize = 4;
/// A clipped step is accepted if the model's slope along it is at least this fraction of its
/// curvature. For a Newton step that is not clipped, the two are equal.
const ENOUGH_SLOPE: f64 = 0.7;
/// The most idle limits on one group that may join a step: the larger of this many for each entry
/// of a decision, and `JOINING`. Dense weights violate thousands at once, of which few stay active.
const JOINING_PER_ENTRY: usize = 4;
const JOINING: usize = 64;

pub struct Step {
    /// Where the multipliers go, and their changes.
    pub multipliers: Vec<f64>,
    pub changes: Vec<f64>,
    pub level_change: f64,
    /// The change in the σ that the price is set for. Empty if that price does not move.
    pub aggregate_changes: Vec<f64>,
    /// For each group and entry, with the price of σ along its tangent.
    pub price_changes: Vec<f64>,
    /// Whether a multiplier has stopped at a kink. The dual function may then fall along the step.
    pub is_clipped: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Free,
    AtZero,
    AtLevel,
}

/// A limit that takes part in the step.
struct Moving {
    number: usize,
    role: Role,
    damping: f64,
    /// The dual function's slope in its multiplier.
    slope: f64,
}

impl GroupPrices<'_> {
    pub(super) fn newton_step(&self) -> Result<Step, Breakdown> {
        let sensitivities = self.members.sensitivities(&self.task());
        let equations = Equations {
            groups: self.members.groups(),
            sensitivities: &sensitivities,
            shared: self.shared_price(),
            n: self.members.costs.dimension(),
        };
        let mut moving = self.moving_limits(&equations);
        let mut rounds = 1;
        loop {
            let step = self.solve_for(&equations, &mut moving)?;
            if !step.is_clipped || rounds == ROUNDS || self.gains_enough(&equations, &moving, &step)
            {
                let is_clipped = step.is_clipped || rounds > 1;
                return Ok(Step { is_clipped, ..step });
            }
            rounds += 1;
        }
    }

    fn shared_price(&self) -> Option<SharedPrice<'_>> {
        let costs = self.members.costs;
        if costs.priced.is_groups() {
            return None;
        }
        let tangent = self
            .effective_price()
            .tangent(&self.point.aggregate, &self.point.agents_aggregate);
        let error = tangent.slope.times(&difference(
            &self.point.agents_aggregate,
            &self.point.aggregate,
        ));
        let has_slope = costs.price.curves().is_some() || tangent.slope.row_sum_norm() > 0.0;
        has_slope.then_some(SharedPrice {
            tangent,
            error,
            agents: costs.agents as f64,
        })
    }

    /// The limits that take part in the step, in the order of elimination.
    fn moving_limits(&self, equations: &Equations) -> Vec<Moving> {
        let n = equations.n;
        let (limits, point) = (&self.limits.each, &self.point);
        let free_response = |number: usize| -> f64 {
            let term = |(j, a): (usize, f64)| {
                (a * equations.groups.weights[j / n]).powi(2)
                    * equations.sensitivities[j / n].free_response[j % n]
            };
            self.limits.normals.row(number).map(term).sum()
        };
        let mut moving = Vec::new();
        let mut joining = Vec::new();
        for (number, piece) in point.pieces.not_idle() {
            let (limit, free_response) = (&limits[number], free_response(number));
            let own = Moving {
                number,
                role: match piece {
                    Piece::Tied => Role::AtLevel,
                    // No agent can change this one.
                    _ if free_response + limit.inverse_penalty < TINY => Role::AtZero,
                    _ => Role::Free,
                },
                damping: self.damping * free_response + limit.inverse_penalty,
                slope: piece.slope(limit, point.excesses[number]),
            };
            if own.role == Role::Free && point.multipliers[number] == 0.0 && !limit.is_equality {
                joining.push((own.slope / free_response.sqrt(), own));
            } else {
                moving.push(own);
            }
        }

        // The most violated join first, and no more than a group has already.
        let mut room = vec![JOINING.max(JOINING_PER_ENTRY * n); equations.groups.count()];
        if joining.len() > room[0] {
            moving
                .iter()
                .flat_map(|own| self.limits.groups_of(own.number, n))
                .for_each(|group| room[group] += 1);
            joining.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
        for (_, own) in joining {
            let groups = self.limits.groups_of(own.number, n);
            if groups.clone().all(|group| room[group] > 0) {
                groups.for_each(|group| room[group] -= 1);
                moving.push(own);
            }
        }
        moving.sort_by_key(|own| own.number);
        moving
    }

    /// Solves for the free multipliers and the level, and gives those that pass a kink their new role.
    fn solve_for(&self, equations: &Equations, moving: &mut [Moving]) -> Result<Step, Breakdown> {
        let (limits, point, n) = (&self.limits.each, &self.point, equations.n);
        let normals = &self.limits.normals;
        let level = point.pieces.level;
        // The changes of those that are held, before the level moves.
        let mut held = vec![0.0; limits.len()];
        for own in moving.iter().filter(|own| own.role != Role::Free) {
            held[own.number] = if own.role == Role::AtLevel {
                level
            } else {
                0.0
            } - point.multipliers[own.number];
        }
        let mut falls = vec![0.0; point.price.coarse.len()];
        if max_norm(&held) > 0.0 {
            falls = equations.falls(&self.prices_of(&held));
        }
        let mut total_falls = vec![0.0; n];
        falls
            .chunks(n)
            .for_each(|own| add_scaled(&mut total_falls, 1.0, own));
        let z_falls = self.weighted(falls);
        let excess = |own: &Moving| {
            own.slope - normals.dot(own.number, &z_falls) - own.damping * held[own.number]
        };

        let free = moving.iter().filter(|own| own.role == Role::Free);
        let unknown = |own: &Moving| Unknown {
            normals,
            row: own.number,
            block: limits[own.number].block,
            damping: own.damping,
            excess: excess(own),
        };
        let mut unknowns: Vec<Unknown> = free.map(unknown).collect();
        let tied = || moving.iter().filter(|own| own.role == Role::AtLevel);
        let mut sum_of_tied = SparseMatrix::empty(z_falls.len());
        if let Some(depth_above) = point.pieces.depth_above {
            let mut sum = vec![0.0; z_falls.len()];
            tied()
                .flat_map(|own| normals.row(own.number))
                .for_each(|(j, a)| sum[j] += a);
            sum_of_tied.push_row(sum.into_iter().enumerate());
            unknowns.push(Unknown {
                normals: &sum_of_tied,
                row: 0,
                block: limits.len(),
                damping: tied().map(|own| own.damping).sum::<f64>().max(TINY),
                excess: depth_above + tied().map(excess).sum::<f64>(),
            });
        }
        let solution = equations.solve(&unknowns, &total_falls)?;

        let has_level = point.pieces.depth_above.is_some();
        let new_level = level
            + solution
                .unknowns
                .last()
                .filter(|_| has_level)
                .unwrap_or(&0.0);
        let mut is_clipped = new_level < 0.0;
        let new_level = new_level.max(0.0);
        let mut multipliers = point.multipliers.clone();
        let mut changes = vec![0.0; limits.len()];
        let mut solved = solution.unknowns.iter();
        for own in moving {
            let number = own.number;
            if own.role == Role::Free {
                changes[number] = *solved.next().unwrap_or(&0.0);
                multipliers[number] += changes[number];
                own.role = self.role_at(
                    number,
                    multipliers[number],
                    Some(new_level).filter(|_| has_level),
                );
                is_clipped |= own.role != Role::Free;
            }
            if own.role != Role::Free {
                multipliers[number] = if own.role == Role::AtLevel {
                    new_level
                } else {
                    0.0
                };
                changes[number] = multipliers[number] - point.multipliers[number];
            }
        }
        let mut price_changes = self.prices_of(&changes);
        let mut aggregate_changes = Vec::new();
        if !solution.price_changes.is_empty() {
            price_changes
                .chunks_mut(n)
                .for_each(|own| add_scaled(own, 1.0, &solution.price_changes));
            aggregate_changes = difference(
                &difference(&point.agents_aggregate, &point.aggregate),
                &solution.aggregate_falls,
            );
        }
        Ok(Step {
            multipliers,
            changes,
            level_change: new_level - level,
            aggregate_changes,
            price_changes,
            is_clipped,
        })
    }

    /// The role of a free limit whose `multiplier` has moved to this value.
    fn role_at(&self, number: usize, multiplier: f64, level: Option<f64>) -> Role {
        let limit = &self.limits.each[number];
        match (
            level.filter(|_| limit.depth > 0.0),
            self.point.pieces.each[number],
        ) {
            (Some(level), Piece::Tightened) if multiplier > level => Role::AtLevel,
            (Some(level), Piece::AtBound) if multiplier < level => Role::AtLevel,
            _ if multiplier < 0.0 && !limit.is_equality => Role::AtZero,
            _ => Role::Free,
        }
    }

    /// True if a clipped step is still a good enough ascent direction for the quadratic model.
    fn gains_enough(&self, equations: &Equations, moving: &[Moving], step: &Step) -> bool {
        let mut slope = self.point.pieces.depth_above.unwrap_or(0.0) * step.level_change;
        let mut curvature = dot(&step.price_changes, &equations.falls(&step.price_changes));
        for own in moving {
            let change = step.changes[own.number];
            slope += own.slope * change;
            curvature += own.damping * change * change;
        }
        if let Some(shared) = &equations.shared {
            let price_changes = shared.tangent.slope.times(&step.aggregate_changes);
            slope += shared.agents
                * dot(
                    &price_changes,
                    &difference(&self.point.agents_aggregate, &self.point.aggregate),
                );
            curvature += shared.agents * dot(&price_changes, &step.aggregate_changes);
        }
        slope > ENOUGH_SLOPE * curvature
    }
}
