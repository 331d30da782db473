//! Games known only through their pseudo-gradient.

use super::formula::Formulas;
use super::quadrature::integral;
use super::{Equalities, Findings, LocalSets, ProbedBox, WrongRow};
use crate::accuracy::{LEAST_FRACTION, Terms};
use crate::control::Deadline;
use crate::linalg::{self, Matrix, add_scaled, clip, difference, dot, max_norm};
use std::sync::Arc;

/// A game of your own. `x` holds the players' decisions, one after another.
///
/// F must be smooth inside the box of the local bounds, and is called only on that box. On its edge
/// F may be infinite or NaN, if the solution is not there.
pub trait PseudoGradient: Send + Sync {
    /// Writes F(x): each player's gradient of its own cost in its own decision.
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// Writes ∂F_i/∂x_j at `i * x.len() + j` and returns true. The default returns false, and
    /// finite differences are used. A game that is flat in some directions needs it to be certified.
    /// One that is found not to be the derivative of F is set aside, with a warning.
    fn jacobian(&self, _x: &[f64], _jacobian: &mut [f64]) -> bool {
        false
    }

    /// The sum of the players' costs, for the social cost in the result.
    fn total_cost(&self, _x: &[f64]) -> Option<f64> {
        None
    }
}

/// The Jacobian is taken this share of the box inside it, as that of q^1.5 is infinite on the edge.
const INSET: f64 = 1e-10;
/// A point nearer to the edge than this share of that inset is on it.
const ON_EDGE: f64 = 1e-6;
/// Terms that cancel inside a formula cannot be seen. They count as this share of F's change over
/// the box.
const HIDDEN_TERMS: f64 = 1e-12;
/// The step of a central difference, as a share of the entry: near the cube root of the rounding
/// error, where the two errors balance.
const DIFFERENCE_STEP: f64 = 1e-5;

pub struct Smooth {
    field: Arc<dyn PseudoGradient>,
    /// The same game, if it is written as formulas.
    pub formulas: Option<Arc<Formulas>>,
    /// A point of X, where the potential is zero and the solver starts.
    pub start: Vec<f64>,
    /// Of the box that it is examined in.
    pub widths: Vec<f64>,
    /// What the Jacobian was like at seeded points.
    pub findings: Findings,
    /// Why the Jacobian that was given is not used, if it is not.
    pub wrong_row: Option<WrongRow>,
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
    /// Probes `field` over X. Fails with a point where F is not a number. Past the `deadline` its
    /// findings mean nothing.
    pub fn new(
        field: Arc<dyn PseudoGradient>,
        local: &LocalSets,
        probed: &ProbedBox,
        equalities: &Equalities,
        deadline: &Deadline,
    ) -> Result<Self, Vec<f64>> {
        let mut smooth = Self {
            field,
            formulas: None,
            start: probed.middle_of(local),
            widths: probed.widths(),
            findings: Findings::default(),
            wrong_row: None,
            constants: Vec::new(),
            middle_slopes: Vec::new(),
        };
        if !smooth.is_defined_at(&smooth.start) {
            smooth.start.clone_from(&probed.centre);
        }
        let (lower, upper) = local.joint_box();
        let nearest_zero: Vec<f64> = (0..lower.len())
            .map(|j| clip(0.0, lower[j], upper[j]))
            .collect();
        let magnitude = |entry: &f64| if entry.is_finite() { entry.abs() } else { 0.0 };
        smooth.constants = smooth
            .gradient(&nearest_zero)
            .iter()
            .map(magnitude)
            .collect();
        smooth.middle_slopes = smooth
            .jacobian(&smooth.start, local)
            .diag()
            .iter()
            .map(magnitude)
            .collect();
        smooth.findings = Findings::of(&smooth, local, probed, equalities, deadline)?;
        Ok(smooth)
    }

    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; x.len()];
        self.field.gradient(x, &mut gradient);
        gradient
    }

    pub(super) fn is_defined_at(&self, x: &[f64]) -> bool {
        self.gradient(x).iter().all(|entry| entry.is_finite())
    }

    /// Whether the Jacobian is given, and not taken from differences.
    pub(super) fn has_exact_jacobian(&self) -> bool {
        self.field
            .jacobian(&self.start, &mut vec![0.0; self.start.len().pow(2)])
    }

    pub fn jacobian(&self, x: &[f64], local: &LocalSets) -> Matrix {
        let s = x.len();
        let (lower, upper) = local.joint_box();
        let x = self.off_edge(x, &lower, &upper);
        let mut values = vec![0.0; s * s];
        if !self.field.jacobian(&x, &mut values) {
            for j in 0..s {
                let column = self.central_difference(&x, j, lower[j], upper[j]);
                (0..s).for_each(|i| values[i * s + j] = column[i]);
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

    fn off_edge(&self, x: &[f64], lower: &[f64], upper: &[f64]) -> Vec<f64> {
        let size = max_norm(x);
        let entry = |j: usize| {
            let inset = INSET * clip(size, INSET * self.widths[j], self.widths[j]);
            let room = (x[j] - lower[j]).min(upper[j] - x[j]);
            if room <= ON_EDGE * inset {
                clip(x[j], lower[j] + inset, upper[j] - inset)
            } else {
                x[j]
            }
        };
        (0..x.len()).map(entry).collect()
    }

    /// ∂F/∂x_j. The step stays in the box, and off an edge where F is undefined.
    fn central_difference(&self, x: &[f64], j: usize, lower: f64, upper: f64) -> Vec<f64> {
        let over = |step: f64| {
            let mut ahead = x.to_vec();
            let mut behind = x.to_vec();
            ahead[j] = (x[j] + step).min(upper);
            behind[j] = (x[j] - step).max(lower);
            let change = difference(&self.gradient(&ahead), &self.gradient(&behind));
            linalg::scaled(&change, (ahead[j] - behind[j]).recip())
        };
        let column = over(DIFFERENCE_STEP * x[j].abs().max(LEAST_FRACTION * self.widths[j]));
        if column.iter().all(|slope| slope.is_finite()) {
            return column;
        }
        over(DIFFERENCE_STEP * (x[j] - lower).min(upper - x[j]))
    }

    /// The integral of F from `start` to x.
    pub(super) fn potential(&self, x: &[f64]) -> f64 {
        let back = difference(&self.start, x);
        -integral(|share| {
            let mut point = x.to_vec();
            add_scaled(&mut point, share, &back);
            dot(&self.gradient(&point), &back)
        })
    }

    pub(super) fn total_cost(&self, x: &[f64]) -> Option<f64> {
        self.field.total_cost(x)
    }

    pub(super) fn terms(&self, x: &[f64], local: &LocalSets) -> Vec<Terms> {
        let jacobian = self.jacobian(x, local);
        let varying = linalg::terms_of_product(&jacobian, x);
        let gradient = self.gradient(x);
        let terms = |j: usize| {
            // On the edge of the box a slope can be all but infinite, and says nothing of the
            // entry's size.
            let slope = jacobian[[j, j]].abs().min(self.middle_slopes[j]);
            let total = (gradient[j].abs() + varying[j]).max(HIDDEN_TERMS * slope * self.widths[j]);
            Terms {
                constant: self.constants[j],
                total,
                slope,
            }
        };
        (0..x.len()).map(terms).collect()
    }
}
