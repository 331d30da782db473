//! The region, and how far it reaches in a direction.

use super::{Ball, BoundingRows, Norm, Row};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{Vector, components, scaled, two_norm, used_positions};
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::iter::once;

/// The accuracy asked of Clarabel, on a problem scaled to a unit ball.
const ACCURACY: f64 = 1e-10;
/// Sides of the 1-norm ball that are added before Clarabel takes over.
const SIDES: usize = 60;

/// The ball around `centre`, cut by the crossing facets. The other rows leave it whole.
#[derive(Debug, Clone)]
pub struct Region {
    pub centre: Vec<f64>,
    pub ball: Ball,
    pub crossing: Vec<Row>,
    pub bounding: BoundingRows,
    /// The positions of the samples that were left out, and may cut it.
    pub discarded: BTreeSet<usize>,
}

/// The point of the unit ball that goes farthest along `a`.
fn farthest(norm: Norm, a: &[f64]) -> Vec<f64> {
    match norm {
        Norm::Two => scaled(a, two_norm(a).recip()),
        Norm::Infinity => a
            .iter()
            .map(|&a| if a == 0.0 { 0.0 } else { a.signum() })
            .collect(),
        Norm::One => {
            let largest = (0..a.len()).max_by(|&i, &j| a[i].abs().total_cmp(&a[j].abs()));
            (0..a.len())
                .map(|j| {
                    if Some(j) == largest {
                        a[j].signum()
                    } else {
                        0.0
                    }
                })
                .collect()
        }
    }
}

/// How far along `a` the ray towards the unit ball's farthest point gets before a cut stops it.
fn ray_reach(norm: Norm, a: &Vector, cuts: &[Halfspace]) -> f64 {
    if cuts.is_empty() {
        return 1.0;
    }
    // The tip is zero wherever `a` is, so a network's rows cost only their own entries.
    let tip = farthest(norm, a.values());
    let rate = |cut: &Halfspace| match a.is_sparse() {
        true => a
            .stored()
            .zip(&tip)
            .map(|((j, _), tip)| tip * cut.normal.at(j))
            .sum(),
        false => cut.normal.dot(&tip),
    };
    cuts.iter()
        .map(|cut| (cut.bound, rate(cut)))
        .filter(|(bound, rate)| rate > bound)
        .map(|(bound, rate)| bound / rate)
        .fold(1.0, f64::min)
}

/// `a` and the `cuts` that are linked to it by shared entries, on those entries alone. A point of the
/// ball gains nothing by moving the others, and the other cuts hold at zero.
fn on_used_entries(a: &Vector, cuts: &[Halfspace]) -> (Vec<f64>, Vec<Halfspace>) {
    let sets = components(once(a).chain(cuts.iter().map(|cut| &cut.normal)));
    let linked = sets[0][1..].iter().map(|&number| &cuts[number - 1]);
    let used = used_positions(linked.clone().map(|cut| &cut.normal).chain([a]));
    let cuts = linked.map(|cut| cut.restricted(&used));
    (a.restricted(&used).dense().into_owned(), cuts.collect())
}

/// Whether a·u ≥ `distance` somewhere in the unit ball under `cuts`, which all hold at zero. `a`
/// has unit dual norm. The shortest such u decides for the 2-norm, a box serves for the ∞-norm, and
/// the 1-norm's sides are added as they are violated. In doubt the answer is yes.
fn gets_to(norm: Norm, a: &Vector, distance: f64, cuts: Vec<Halfspace>) -> bool {
    if ray_reach(norm, a, &cuts) >= distance {
        return true;
    }
    let (a, mut cuts) = on_used_entries(a, &cuts);
    let a = &a[..];
    let given = cuts.len();
    let metric = Metric::identity(a.len());
    let [lower, zero, upper] = [-1.0, 0.0, 1.0].map(|side| vec![side; a.len()]);
    let mut solver = ActiveSet::new(&metric);
    cuts.push(Halfspace {
        normal: scaled(a, -1.0).into(),
        bound: -distance,
    });
    for _ in 0..SIDES {
        match solver.solve(
            &metric,
            &zero,
            &Polytope {
                lower: &lower,
                upper: &upper,
                rows: &cuts,
                sizes: Sizes::Alike(1.0),
            },
        ) {
            Status::Solved if norm.of(&solver.x) <= 1.0 + ACCURACY => return true,
            Status::Solved if norm == Norm::One => cuts.push(Halfspace {
                normal: farthest(Norm::Infinity, &solver.x).into(),
                bound: 1.0,
            }),
            Status::Solved | Status::Infeasible(_) => return false,
            Status::Stalled => break,
        }
    }
    conic_reach(norm, a, &cuts[..given]).is_none_or(|reach| reach >= distance)
}

/// max a·u over the unit ball under `cuts`, by Clarabel.
fn conic_reach(norm: Norm, a: &[f64], cuts: &[Halfspace]) -> Option<f64> {
    let n = a.len();
    // Rows of A u + s = b, as entries (column, value) and b. The 1-norm has t ≥ |u| as further
    // unknowns.
    let mut rows: Vec<(Vec<(usize, f64)>, f64)> = cuts
        .iter()
        .map(|cut| (cut.normal.nonzeros().collect(), cut.bound))
        .collect();
    let signed = || (0..n).flat_map(|j| [(j, 1.0), (j, -1.0)]);
    match norm {
        Norm::Infinity => rows.extend(signed().map(|entry| (vec![entry], 1.0))),
        Norm::One => rows.extend(
            signed()
                .map(|entry| (vec![entry, (n + entry.0, -1.0)], 0.0))
                .chain([((n..2 * n).map(|j| (j, 1.0)).collect(), 1.0)]),
        ),
        Norm::Two => rows.extend(
            [(Vec::new(), 1.0)]
                .into_iter()
                .chain((0..n).map(|j| (vec![(j, -1.0)], 0.0))),
        ),
    }
    let cones = match norm {
        Norm::Two => vec![
            SupportedConeT::NonnegativeConeT(cuts.len()),
            SupportedConeT::SecondOrderConeT(n + 1),
        ],
        _ => vec![SupportedConeT::NonnegativeConeT(rows.len())],
    };
    let mut cost = scaled(a, -1.0);
    cost.resize(if norm == Norm::One { 2 * n } else { n }, 0.0);
    let entries = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.0.iter().map(move |&entry| (i, entry)));
    let (row_numbers, (columns, values)) = entries.unzip();
    let matrix = CscMatrix::new_from_triplets(rows.len(), cost.len(), row_numbers, columns, values);
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: ACCURACY,
        tol_gap_rel: ACCURACY,
        tol_feas: ACCURACY,
        ..DefaultSettings::default()
    };
    let bounds: Vec<f64> = rows.iter().map(|row| row.1).collect();
    let mut solver = DefaultSolver::new(
        &CscMatrix::zeros((cost.len(), cost.len())),
        &cost,
        &matrix,
        &bounds,
        &cones,
        settings,
    )
    .ok()?;
    solver.solve();
    // The dual's value, which errs towards a longer reach.
    matches!(
        solver.solution.status,
        SolverStatus::Solved | SolverStatus::AlmostSolved
    )
    .then(|| -solver.solution.obj_val.min(solver.solution.obj_val_dual))
}

impl Region {
    /// The whole ball, beside samples with so many `slots`.
    pub fn uncut(centre: Vec<f64>, ball: Ball, slots: usize) -> Self {
        Self {
            centre,
            ball,
            crossing: Vec::new(),
            bounding: BoundingRows::none(slots),
            discarded: BTreeSet::new(),
        }
    }

    /// The crossing facets, for a ball of `radius` moved to zero and scaled to one.
    pub(super) fn unit_cuts(&self, radius: f64, except: Option<usize>) -> Vec<Halfspace> {
        let kept = self
            .crossing
            .iter()
            .enumerate()
            .filter(|(index, _)| Some(*index) != except);
        kept.map(|(_, row)| {
            row.half
                .with_bound(row.distance(&self.centre).max(0.0) / radius)
        })
        .collect()
    }

    /// For each crossing facet, whether its face itself comes inside the ball.
    pub fn intersecting(&self, deadline: &Deadline) -> Result<Vec<bool>> {
        let meets = |(index, row): (usize, &Row)| {
            deadline.check()?;
            let radius = self.ball.radius - self.ball.margin(row, &self.centre);
            Ok(gets_to(
                self.ball.norm,
                &row.half.normal,
                row.distance(&self.centre) / radius,
                self.unit_cuts(radius, Some(index)),
            ))
        };
        self.crossing.par_iter().enumerate().map(meets).collect()
    }

    /// Whether a row with this normal, of unit dual norm, cuts the region at a `distance` below the
    /// radius.
    pub fn is_cut_at(&self, normal: &Vector, distance: f64) -> bool {
        let Ball { norm, radius } = self.ball;
        gets_to(
            norm,
            normal,
            distance / radius,
            self.unit_cuts(radius, None),
        )
    }

    /// How far the region goes from its centre along `normal`, of unit dual norm. In doubt, the
    /// radius.
    pub fn reach(&self, normal: &Vector) -> f64 {
        let Ball { norm, radius } = self.ball;
        let cuts = self.unit_cuts(self.ball.radius, None);
        if ray_reach(norm, normal, &cuts) == 1.0 {
            radius
        } else {
            let (normal, cuts) = on_used_entries(normal, &cuts);
            radius * conic_reach(norm, &normal, &cuts).unwrap_or(1.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::{Distribution, StandardNormal};

    #[test]
    fn the_projection_and_clarabel_agree_on_the_reach() {
        let mut random = crate::samples::generator(1, "test", 0);
        for case in 0..300 {
            let norm = [Norm::One, Norm::Two, Norm::Infinity][case % 3];
            let n = [2, 3, 5, 12][case % 4];
            let mut row = |bound: f64| {
                let normal: Vec<f64> = StandardNormal.sample_iter(&mut random).take(n).collect();
                Halfspace::scaled(&normal, 0.0, norm.dual().of(&normal)).with_bound(bound)
            };
            let a = row(0.0).normal;
            let mut cuts = vec![row(0.0), row(0.1), row(0.4)];
            let a = if case % 5 == 0 && n > 3 {
                // One cut then shares no entry with the others, and one is linked to `a` only through another.
                let on = |normal: &Vector, entries: std::ops::Range<usize>| {
                    let own = Vector::of_nonzeros(
                        n,
                        normal.nonzeros().filter(|(j, _)| entries.contains(j)),
                    );
                    own.scaled(norm.dual().of(&own.dense()).recip())
                };
                for (cut, entries) in cuts.iter_mut().zip([1..3, 2..4, 4..n]) {
                    cut.normal = on(&cut.normal, entries);
                }
                on(&a, 0..2)
            } else {
                a
            };
            let reach = conic_reach(norm, &a.dense(), &cuts).unwrap();
            assert!(
                gets_to(norm, &a, reach - 1e-6, cuts.clone())
                    && !gets_to(norm, &a, reach + 1e-6, cuts),
                "case {case}"
            );
        }
    }
}
