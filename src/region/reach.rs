//! The region, and how far it reaches in a direction.

use super::{Ball, Norm, Row};
use crate::linalg::{dot, scaled, two_norm};
use crate::polytope::Halfspace;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettingsBuilder, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// The accuracy asked of Clarabel, on a problem scaled to a unit ball.
const ACCURACY: f64 = 1e-10;

/// The ball around `centre`, cut by the crossing facets. The other rows leave it whole.
#[derive(Debug, Clone)]
pub struct Region {
    pub centre: Vec<f64>,
    pub ball: Ball,
    pub crossing: Vec<Row>,
}

/// The point of the unit ball that goes farthest along `a`.
fn farthest(norm: Norm, a: &[f64]) -> Vec<f64> {
    match norm {
        Norm::Two => scaled(a, two_norm(a).recip()),
        Norm::Infinity => a.iter().map(|&a| if a == 0.0 { 0.0 } else { a.signum() }).collect(),
        Norm::One => {
            let largest = (0..a.len()).max_by(|&i, &j| a[i].abs().total_cmp(&a[j].abs()));
            (0..a.len()).map(|j| if Some(j) == largest { a[j].signum() } else { 0.0 }).collect()
        }
    }
}

/// max a·u over the unit ball cut by `cuts`, which all hold at zero, if that takes no solver to show
/// or is at least `enough`. `a` has unit dual norm. If the solver fails, the whole ball's 1.
fn unit_reach(norm: Norm, a: &[f64], cuts: &[Halfspace], enough: f64) -> f64 {
    let tip = farthest(norm, a);
    let share = cuts
        .iter()
        .map(|cut| (cut.bound, dot(&cut.normal, &tip)))
        .filter(|(bound, rate)| rate > bound)
        .map(|(bound, rate)| bound / rate)
        .fold(1.0, f64::min);
    if share >= enough.min(1.0) { share } else { conic_reach(norm, a, cuts).unwrap_or(1.0) }
}

fn conic_reach(norm: Norm, a: &[f64], cuts: &[Halfspace]) -> Option<f64> {
    let n = a.len();
    // Rows of A u + s = b, as entries (column, value) and b. The 1-norm has t ≥ |u| as further unknowns.
    let mut rows: Vec<(Vec<(usize, f64)>, f64)> = cuts
        .iter()
        .map(|cut| (cut.normal.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect(), cut.bound))
        .collect();
    let signed = || (0..n).flat_map(|j| [(j, 1.0), (j, -1.0)]);
    match norm {
        Norm::Infinity => rows.extend(signed().map(|entry| (vec![entry], 1.0))),
        Norm::One => rows.extend(
            signed()
                .map(|entry| (vec![entry, (n + entry.0, -1.0)], 0.0))
                .chain([((n..2 * n).map(|j| (j, 1.0)).collect(), 1.0)]),
        ),
        Norm::Two => rows.extend([(Vec::new(), 1.0)].into_iter().chain((0..n).map(|j| (vec![(j, -1.0)], 0.0)))),
    }
    let cones = match norm {
        Norm::Two => vec![SupportedConeT::NonnegativeConeT(cuts.len()), SupportedConeT::SecondOrderConeT(n + 1)],
        _ => vec![SupportedConeT::NonnegativeConeT(rows.len())],
    };
    let mut cost = scaled(a, -1.0);
    cost.resize(if norm == Norm::One { 2 * n } else { n }, 0.0);
    let (row_numbers, (columns, values)) =
        rows.iter().enumerate().flat_map(|(i, row)| row.0.iter().map(move |&entry| (i, entry))).unzip();
    let matrix = CscMatrix::new_from_triplets(rows.len(), cost.len(), row_numbers, columns, values);
    let settings = DefaultSettingsBuilder::default()
        .verbose(false)
        .tol_gap_abs(ACCURACY)
        .tol_gap_rel(ACCURACY)
        .tol_feas(ACCURACY)
        .build()
        .ok()?;
    let bounds: Vec<f64> = rows.iter().map(|row| row.1).collect();
    let mut solver =
        DefaultSolver::new(&CscMatrix::zeros((cost.len(), cost.len())), &cost, &matrix, &bounds, &cones, settings)
            .ok()?;
    solver.solve();
    // The dual's value, which errs towards a longer reach.
    matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
        .then(|| -solver.solution.obj_val.min(solver.solution.obj_val_dual))
}

impl Region {
    /// The crossing facets, for a ball of `radius` moved to zero and scaled to one.
    pub(super) fn unit_cuts(&self, radius: f64, except: Option<usize>) -> Vec<Halfspace> {
        let kept = self.crossing.iter().enumerate().filter(|(index, _)| Some(*index) != except);
        kept.map(|(_, row)| row.half.with_bound(row.distance(&self.centre).max(0.0) / radius)).collect()
    }

    /// For each crossing facet, whether its face itself comes inside the ball.
    pub fn intersecting(&self) -> Vec<bool> {
        let radius = self.ball.crossing_below(&self.centre);
        let meets = |(index, row): (usize, &Row)| {
            let distance = row.distance(&self.centre) / radius;
            unit_reach(self.ball.norm, &row.half.normal, &self.unit_cuts(radius, Some(index)), distance)
                >= distance - 10.0 * ACCURACY
        };
        self.crossing.iter().enumerate().map(meets).collect()
    }

    /// How far the region goes from its centre along `normal`, of unit dual norm. Any answer from
    /// `enough` up may be short of the truth.
    pub fn reach(&self, normal: &[f64], enough: f64) -> f64 {
        let Ball { norm, radius } = self.ball;
        if self.crossing.is_empty() {
            radius
        } else {
            radius * unit_reach(norm, normal, &self.unit_cuts(radius, None), enough / radius)
        }
    }
}
