//! The box in which a smooth game is examined, and seeded points of X in it.
//!
//! It is the local box where that is finite. An open side is closed well beyond the point where F
//! turns back, or where a row stands.

use super::formula::Interval;
use super::{AgentSet, CouplingRow, LocalSets, PseudoGradient, SetQueries};
use crate::linalg::{add_scaled, clip, difference, max_norm};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rand_distr::{Distribution, StandardUniform};

/// The turn of F is sought at distances of 2^k, for these k.
const DOUBLINGS: std::ops::Range<i32> = -100..100;
/// The box reaches this many times as far as the turn.
const BEYOND_TURN: f64 = 8.0;
/// The edge of the box is this share of its width.
const EDGE: f64 = 1e-9;
/// A point that is projected onto X moves on by this share of the way to the centre, off the edge.
const TOWARDS_CENTRE: f64 = 0.02;
/// To find that centre X is shrunk by a quarter, then a sixteenth, and so on, this many times.
const SHRINKINGS: i32 = 12;

pub struct ProbedBox {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// A point of X, off every edge that it can be off.
    pub centre: Vec<f64>,
}

impl ProbedBox {
    pub fn new(field: &dyn PseudoGradient, local: &LocalSets, coupling: &[CouplingRow]) -> Self {
        let (mut lower, mut upper) = local.joint_box();
        if !local.widest.is_finite() {
            let anchors: Vec<f64> = lower.iter().zip(&upper).map(anchor).collect();
            let reaches = reaches(field, local, coupling, &anchors);
            for j in 0..anchors.len() {
                if lower[j].is_infinite() {
                    lower[j] = anchors[j] - reaches[j];
                }
                if upper[j].is_infinite() {
                    upper[j] = anchors[j] + reaches[j];
                }
            }
        }
        let mut probed = Self {
            lower,
            upper,
            centre: Vec::new(),
        };
        probed.centre = probed.find_centre(local);
        probed
    }

    pub fn widths(&self) -> Vec<f64> {
        difference(&self.upper, &self.lower)
    }

    fn at(&self, mut share: impl FnMut() -> f64) -> Vec<f64> {
        let sides = self.lower.iter().zip(&self.upper);
        sides
            .map(|(lower, upper)| lower + share() * (upper - lower))
            .collect()
    }

    /// The point of X that is nearest to the middle of the box.
    pub fn middle_of(&self, local: &LocalSets) -> Vec<f64> {
        let mut middle = self.at(|| 0.5);
        local.project(&mut middle);
        middle
    }

    fn find_centre(&self, local: &LocalSets) -> Vec<f64> {
        let widths = self.widths();
        let shrunk = |quarterings: i32| {
            let share = 0.25f64.powi(quarterings);
            local.edited(|agent, set| shrink(set, share, &widths[local.layout.range(agent)]))
        };
        let inner = (1..=SHRINKINGS)
            .map(shrunk)
            .find(|sets| sets.first_empty(&Default::default()).is_none());
        self.middle_of(inner.as_ref().unwrap_or(local))
    }

    pub fn without_edge(&self) -> Vec<Interval> {
        let inner = |(lower, upper): (&f64, &f64)| {
            let edge = EDGE * (upper - lower);
            (lower + edge, upper - edge)
        };
        self.lower.iter().zip(&self.upper).map(inner).collect()
    }

    /// A point inside X that is near this one of the box. None if the point is inside as it is.
    pub fn moved_inside(&self, local: &LocalSets, point: &[f64]) -> Option<Vec<f64>> {
        let mut moved = point.to_vec();
        local.project(&mut moved);
        if moved == point && !is_on_a_row(local, point) {
            return None;
        }
        let way = difference(&self.centre, &moved);
        add_scaled(&mut moved, TOWARDS_CENTRE, &way);
        Some(moved)
    }

    /// Points inside X: one near the middle, and then seeded ones.
    pub fn probes(&self, local: &LocalSets) -> impl Iterator<Item = Vec<f64>> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let seeded =
            std::iter::repeat_with(move || self.at(|| StandardUniform.sample(&mut random)));
        let all = std::iter::once(self.at(|| 0.5)).chain(seeded);
        all.map(|point| self.moved_inside(local, &point).unwrap_or(point))
    }
}

/// Whether the point is on the edge that one of an agent's inequalities makes.
fn is_on_a_row(local: &LocalSets, point: &[f64]) -> bool {
    let on_edge = local.first_agent(|agent, set| {
        let own = &point[local.layout.range(agent)];
        let inequalities = set
            .rows
            .chunks(2)
            .filter(|sides| !AgentSet::is_equality(sides));
        let mut sides = inequalities.flatten().filter(|side| side.bound.is_finite());
        sides
            .any(|side| side.slack(own) <= EDGE * side.terms(own))
            .then_some(agent)
    });
    on_edge.is_some()
}

/// Where the search along an open side starts.
fn anchor((&lower, &upper): (&f64, &f64)) -> f64 {
    if (upper - lower).is_finite() {
        0.5 * (lower + upper)
    } else {
        clip(0.0, lower, upper)
    }
}

/// How far each entry's open sides reach from its anchor.
fn reaches(
    field: &dyn PseudoGradient,
    local: &LocalSets,
    coupling: &[CouplingRow],
    anchors: &[f64],
) -> Vec<f64> {
    let (lower, upper) = local.joint_box();
    let down = turns(field, anchors, &lower, -1.0);
    let up = turns(field, anchors, &upper, 1.0);
    let by_rows = nearest_rows(local, coupling);
    let reach = |j: usize| {
        max_norm(&[
            BEYOND_TURN * down[j],
            BEYOND_TURN * up[j],
            by_rows[j],
            anchors[j],
        ])
    };
    let known: Vec<f64> = (0..anchors.len()).map(reach).collect();
    let otherwise = Some(max_norm(&known))
        .filter(|&most| most > 0.0)
        .unwrap_or(1.0);
    known
        .iter()
        .map(|&reach| if reach > 0.0 { reach } else { otherwise })
        .collect()
}

/// The entries whose `bounds` are open move out together, with this `sign`. For each, the distance
/// at which its cost stops falling and rises, or zero.
fn turns(field: &dyn PseudoGradient, anchors: &[f64], bounds: &[f64], sign: f64) -> Vec<f64> {
    let open: Vec<usize> = (0..bounds.len())
        .filter(|&j| bounds[j].is_infinite())
        .collect();
    // At equal paces they could follow a flat direction, on which F turns only by its rounding.
    let pace = |j: usize| 1.0 + 0.5 * ((j + 2) as f64).ln().fract();
    let mut turns = vec![0.0; anchors.len()];
    let mut has_fallen = vec![false; anchors.len()];
    let mut x = anchors.to_vec();
    let mut gradient = vec![0.0; anchors.len()];
    for distance in DOUBLINGS.map(|k| 2f64.powi(k)) {
        if open.iter().all(|&j| turns[j] > 0.0) {
            break;
        }
        open.iter()
            .for_each(|&j| x[j] = anchors[j] + sign * pace(j) * distance);
        field.gradient(&x, &mut gradient);
        for &j in &open {
            if has_fallen[j] && turns[j] == 0.0 && sign * gradient[j] > 0.0 {
                turns[j] = distance;
            }
            has_fallen[j] |= sign * gradient[j] < 0.0;
        }
    }
    turns
}

/// For each entry, the least distance at which a row that misses zero cuts its axis, or zero.
fn nearest_rows(local: &LocalSets, coupling: &[CouplingRow]) -> Vec<f64> {
    let mut nearest = vec![0.0; local.layout.length()];
    for row in local.rows_on_x_with(coupling) {
        for (j, a) in row.normal.nonzeros() {
            let nearest = &mut nearest[j];
            let cut = (row.bound / a).abs();
            if cut.is_normal() && (*nearest == 0.0 || cut < *nearest) {
                *nearest = cut;
            }
        }
    }
    nearest
}

/// Moves every side that is no equality inwards, by this `share` of the set's width across it.
fn shrink(set: &mut AgentSet, share: f64, widths: &[f64]) {
    for ((lower, upper), width) in set.lower.iter_mut().zip(&mut set.upper).zip(widths) {
        *lower += share * width;
        *upper -= share * width;
    }
    for sides in set.rows.chunks_mut(2) {
        let across = sides[0]
            .normal
            .terms(widths)
            .min(sides[0].bound + sides[1].bound);
        sides
            .iter_mut()
            .for_each(|side| side.bound -= share * across);
    }
}
