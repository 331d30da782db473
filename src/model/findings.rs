//! What the Jacobian of a smooth game is like at seeded points of X. That is all that can be known
//! of its monotonicity.

use super::{Equalities, LocalSets, ProbedBox, Smooth, Uniqueness};
use crate::control::Deadline;
use crate::linalg::{self, FLAT, Matrix};

const PROBES: usize = 24;
/// The error of a Jacobian that is taken from finite differences, as a share of its entries.
const DIFFERENCE_ERROR: f64 = 1e-7;

#[derive(Debug, Default)]
pub struct Findings {
    pub uniqueness: Uniqueness,
    /// Whether the Jacobian was symmetric at every probe.
    pub symmetric: bool,
    /// The least eigenvalue of its symmetric part over the probes, and where.
    pub weakest: (f64, Vec<f64>),
    /// In a flat game, rows that vanish on the directions in which F never changes.
    pub curved_rows: Vec<Vec<f64>>,
    /// Whether no eigenvalue was negative.
    convex: bool,
}

impl Findings {
    /// Fails with a point where F or its Jacobian is not a number.
    pub(super) fn of(
        costs: &Smooth,
        local: &LocalSets,
        probed: &ProbedBox,
        equalities: &Equalities,
        deadline: &Deadline,
    ) -> Result<Self, Vec<f64>> {
        let is_exact = costs.has_exact_jacobian();
        let flat = if is_exact { FLAT } else { DIFFERENCE_ERROR };
        let probes: Vec<Vec<f64>> = probed.probes(local).take(PROBES).collect();
        let mut findings = Self {
            uniqueness: Uniqueness::Strong,
            symmetric: true,
            weakest: (f64::INFINITY, Vec::new()),
            curved_rows: Vec::new(),
            convex: true,
        };
        let in_time = || probes.iter().take_while(|_| !deadline.has_passed());
        for (number, x) in in_time().enumerate() {
            let jacobian = costs.jacobian(x, local);
            if !costs.is_defined_at(x) || !jacobian.iter().all(|entry| entry.is_finite()) {
                return Err(x.clone());
            }
            findings.note_weakest(&jacobian, x);
            findings.symmetric &= linalg::is_symmetric(&jacobian, DIFFERENCE_ERROR);
            // The middle is no chance point: x⁴ has its one point of no curvature there.
            let is_excused = || number == 0 && linalg::is_semidefinite(&jacobian, flat);
            if !linalg::is_positive_definite(&jacobian) && !is_excused() {
                findings.note_not_definite(&jacobian, equalities, flat);
            }
        }
        // Differences are too rough to tell which directions are flat.
        let has_convex_potential = is_exact && findings.symmetric && findings.convex;
        if findings.uniqueness == Uniqueness::Unknown && has_convex_potential {
            let jacobians = in_time().skip(1).map(|x| costs.jacobian(x, local));
            if let Some(rows) = common_curved_rows(jacobians) {
                findings.uniqueness = Uniqueness::Flat;
                findings.curved_rows = rows;
            }
        }
        Ok(findings)
    }

    /// A factorisation shows most probes to be no weaker, at a tenth of the cost of eigenvalues.
    fn note_weakest(&mut self, jacobian: &Matrix, x: &[f64]) {
        let mut lowered = jacobian.clone();
        lowered
            .diag_mut()
            .mapv_inplace(|entry| entry - self.weakest.0);
        if !linalg::is_positive_definite(&lowered) {
            self.weakest = (linalg::smallest_eigenvalue(jacobian), x.to_vec());
        }
    }

    fn note_not_definite(&mut self, jacobian: &Matrix, equalities: &Equalities, flat: f64) {
        self.convex = self.convex && linalg::is_semidefinite(jacobian, flat);
        if self.uniqueness != Uniqueness::Unknown {
            self.uniqueness = match equalities.penalty(jacobian) {
                Some(_) => Uniqueness::AlongEqualities,
                None => Uniqueness::Unknown,
            };
        }
    }

    /// Whether a point that meets the first-order conditions is a best response, as far as its
    /// Jacobian can tell. Zero curvature tells nothing, so it must be that of a game that was convex
    /// at every probe, or of entries that sit on a bound.
    pub(super) fn accept(
        &self,
        jacobian: &Matrix,
        equalities: &Equalities,
        on_bound: &[bool],
    ) -> bool {
        let is_definite = |matrix: &Matrix| {
            linalg::is_positive_definite(matrix) || equalities.penalty(matrix).is_some()
        };
        let off_bounds = || {
            let entry = |(i, j): (usize, usize)| {
                if on_bound[i] || on_bound[j] {
                    f64::from(i == j)
                } else {
                    jacobian[[i, j]]
                }
            };
            Matrix::from_shape_fn(jacobian.dim(), entry)
        };
        is_definite(jacobian)
            || (linalg::is_semidefinite(jacobian, DIFFERENCE_ERROR)
                && (self.convex || is_definite(&off_bounds())))
    }
}

/// The curved rows of semidefinite Jacobians that are all flat in the same directions. None if they
/// are not, as for x²/y: the equilibria then need not form a polytope.
fn common_curved_rows(mut jacobians: impl Iterator<Item = Matrix>) -> Option<Vec<Vec<f64>>> {
    let mut sum = jacobians.next()?;
    let mut least_rank = linalg::curved_rows(&sum, FLAT).len();
    for jacobian in jacobians {
        least_rank = least_rank.min(linalg::curved_rows(&jacobian, FLAT).len());
        sum += &jacobian;
    }
    Some(linalg::curved_rows(&sum, FLAT)).filter(|rows| rows.len() == least_rank)
}
