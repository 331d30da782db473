//! Games known only through their pseudo-gradient.

use super::LocalSets;
use super::scales::{LEAST_SHARE, Terms};
use crate::linalg::{self, Matrix, add_scaled, clip, difference, dot, max_norm};
use crate::text::{listed, short};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardUniform};
use std::sync::Arc;

/// A game of your own. `x` holds the players' decisions, one after another.
///
/// F must be smooth and strongly monotone on the box of the local bounds. It is called only there.
pub trait PseudoGradient: Send + Sync {
    /// Writes F(x): each player's gradient of its own cost in its own decision.
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// Writes ∂F_i/∂x_j at `i * x.len() + j` and returns true. The default returns false, and
    /// finite differences are used.
    fn jacobian(&self, _x: &[f64], _jacobian: &mut [f64]) -> bool {
        false
    }

    /// The sum of the players' costs, for the social cost in the result.
    fn total_cost(&self, _x: &[f64]) -> Option<f64> {
        None
    }
}

/// Seeded points of X at which the Jacobian is tested.
const PROBES: usize = 24;
/// The Jacobian is taken this share of the box inside it, as that of q^1.5 is infinite on the edge.
const INSET: f64 = 1e-10;
/// A point nearer to the edge than this share of that inset is on it.
const ON_EDGE: f64 = 1e-6;
/// Terms that cancel inside a formula cannot be seen. They count as this share of F's change over
/// the box.
const HIDDEN_TERMS: f64 = 1e-12;
/// A Jacobian counts as symmetric within the error of finite differences.
const SYMMETRIC: f64 = 1e-7;
/// The step of a central difference, as a share of the entry: near the cube root of the rounding
/// error, where the two errors balance.
const DIFFERENCE_STEP: f64 = 1e-5;

pub struct Smooth {
    field: Arc<dyn PseudoGradient>,
    /// A point of X, where the potential is zero and the solver starts.
    pub start: Vec<f64>,
    /// Whether the Jacobian was symmetric at every probe.
    pub symmetric: bool,
    /// Whether its symmetric part was positive definite at every probe.
    pub monotone: bool,
    /// The least eigenvalue of the Jacobian's symmetric part over the probes, and where.
    pub weakest: (f64, Vec<f64>),
    /// |F| at the point of the box that is nearest to zero, or zero where it is not finite.
    constants: Vec<f64>,
    /// The magnitudes on the Jacobian's diagonal at `start`.
    middle_slopes: Vec<f64>,
}

impl std::fmt::Debug for Smooth {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Smooth").finish_non_exhaustive()
    }
}

impl Smooth {
    /// Probes `field` over X, whose box is finite. Fails where F is not a number.
    pub fn new(field: Arc<dyn PseudoGradient>, local: &LocalSets) -> Result<Self, String> {
        let (lower, upper) = local.joint_box();
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut smooth = Self {
            field,
            start: Vec::new(),
            symmetric: true,
            monotone: true,
            weakest: (f64::INFINITY, Vec::new()),
            constants: Vec::new(),
            middle_slopes: Vec::new(),
        };
        let nearest_zero: Vec<f64> = lower
            .iter()
            .zip(&upper)
            .map(|(&lower, &upper)| clip(0.0, lower, upper))
            .collect();
        let magnitude = |entry: f64| if entry.is_finite() { entry.abs() } else { 0.0 };
        smooth.constants = smooth
            .gradient(&nearest_zero)
            .into_iter()
            .map(magnitude)
            .collect();
        for probe in 0..PROBES {
            let mut share = || {
                if probe == 0 {
                    0.5
                } else {
                    StandardUniform.sample(&mut random)
                }
            };
            let mut x: Vec<f64> = lower
                .iter()
                .zip(&upper)
                .map(|(lower, upper)| lower + share() * (upper - lower))
                .collect();
            local.project(&mut x);
            let jacobian = smooth.jacobian(&x, local);
            if !smooth
                .gradient(&x)
                .iter()
                .chain(&jacobian)
                .all(|v| v.is_finite())
            {
                return Err(format!(
                    "the pseudo-gradient is not finite at x = ({}); narrow the local bounds to \
                     where the costs are defined",
                    listed(x.iter().map(|&v| short(v)), 8)
                ));
            }
            smooth.symmetric &= linalg::is_symmetric(&jacobian, SYMMETRIC);
            smooth.monotone &= linalg::is_positive_definite(&jacobian);
            let eigenvalue = linalg::smallest_eigenvalue(&jacobian);
            if eigenvalue < smooth.weakest.0 {
                smooth.weakest = (eigenvalue, x.clone());
            }
            if probe == 0 {
                smooth.middle_slopes = jacobian.diag().iter().map(|slope| slope.abs()).collect();
                smooth.start = x;
            }
        }
        Ok(smooth)
    }

    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; x.len()];
        self.field.gradient(x, &mut gradient);
        gradient
    }

    pub fn jacobian(&self, x: &[f64], local: &LocalSets) -> Matrix {
        let s = x.len();
        let (lower, upper) = local.joint_box();
        let inset = |j: usize| {
            INSET * (upper[j] - lower[j]).min(max_norm(x).max(INSET * (upper[j] - lower[j])))
        };
        let off_edge = |j: usize| match (x[j] - lower[j]).min(upper[j] - x[j]) <= ON_EDGE * inset(j)
        {
            true => clip(x[j], lower[j] + inset(j), upper[j] - inset(j)),
            false => x[j],
        };
        let x: Vec<f64> = (0..s).map(off_edge).collect();
        let mut values = vec![0.0; s * s];
        if !self.field.jacobian(&x, &mut values) {
            for j in 0..s {
                let step = DIFFERENCE_STEP * x[j].abs().max(LEAST_SHARE * (upper[j] - lower[j]));
                let mut ahead = x.clone();
                let mut behind = x.clone();
                ahead[j] = (x[j] + step).min(upper[j]);
                behind[j] = (x[j] - step).max(lower[j]);
                let change = difference(&self.gradient(&ahead), &self.gradient(&behind));
                (0..s).for_each(|i| values[i * s + j] = change[i] / (ahead[j] - behind[j]));
            }
        }
        // An entry with no freedom takes no part, whatever its derivatives are.
        let fixed = |j: usize| lower[j] == upper[j];
        let typical = (0..s)
            .filter(|&j| !fixed(j))
            .map(|j| values[j * s + j].abs())
            .reduce(f64::max)
            .unwrap_or(1.0);
        Matrix::from_shape_fn((s, s), |(i, j)| {
            if fixed(i) || fixed(j) {
                f64::from(i == j) * typical
            } else {
                values[i * s + j]
            }
        })
    }

    /// The integral of F from `start` to x, by three-point Gauss rules on pieces that shrink
    /// towards x, which may lie on an edge where F is not smooth.
    pub(super) fn potential(&self, x: &[f64]) -> f64 {
        const PIECES: usize = 64;
        let back = difference(&self.start, x);
        let node = (0.6f64).sqrt();
        let nodes = (0..PIECES).flat_map(|piece| {
            [(-node, 5.0), (0.0, 8.0), (node, 5.0)].map(|(at, weight)| {
                (
                    (piece as f64 + 0.5 + 0.5 * at) / PIECES as f64,
                    weight / 18.0 / PIECES as f64,
                )
            })
        });
        -nodes
            .map(|(u, weight)| {
                let mut point = x.to_vec();
                add_scaled(&mut point, u * u, &back);
                2.0 * u * weight * dot(&self.gradient(&point), &back)
            })
            .sum::<f64>()
    }

    pub(super) fn total_cost(&self, x: &[f64]) -> Option<f64> {
        self.field.total_cost(x)
    }

    pub(super) fn terms(&self, x: &[f64], local: &LocalSets) -> Vec<Terms> {
        let (lower, upper) = local.joint_box();
        let jacobian = self.jacobian(x, local);
        let varying = linalg::terms_of_product(&jacobian, x);
        let gradient = self.gradient(x);
        let terms = |j: usize| {
            // On the edge of the box a slope can be all but infinite, and says nothing of the
            // entry's size.
            let slope = jacobian[[j, j]].abs().min(self.middle_slopes[j]);
            let total =
                (gradient[j].abs() + varying[j]).max(HIDDEN_TERMS * slope * (upper[j] - lower[j]));
            Terms {
                constant: self.constants[j],
                total,
                slope,
            }
        };
        (0..x.len()).map(terms).collect()
    }
}
