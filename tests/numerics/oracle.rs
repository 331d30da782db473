//! A second opinion from Clarabel, on the problem written out in full.

use crate::games::{Case, Rows, dot};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettingsBuilder, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use gne_robust::Norm;

pub type Row = (Vec<f64>, f64);

/// The least of ½x'Px + q'x under the rows, and where. None if they are infeasible.
pub fn minimum(matrix: Option<&Rows>, linear: &[f64], rows: &[Row]) -> Option<(f64, Vec<f64>)> {
    solution(matrix, linear, rows).map(|solution| (solution.obj_val, solution.x))
}

/// The same in full. Its multipliers end with those of the inequalities, in their order.
pub fn solution(
    matrix: Option<&Rows>,
    linear: &[f64],
    rows: &[Row],
) -> Option<DefaultSolution<f64>> {
    let n = linear.len();
    let matrix = matrix.map_or(CscMatrix::zeros((n, n)), |matrix| {
        CscMatrix::from(matrix).to_triu()
    });
    // An interior-point method needs a row and its opposite given as one equality.
    let mut equalities = Vec::new();
    let mut inequalities = Vec::<Row>::new();
    for row in rows {
        match inequalities
            .pop_if(|last| last.0 == negated(&row.0) && (last.1 + row.1).abs() < 1e-10)
        {
            Some(_) => equalities.push(row.clone()),
            None => inequalities.push(row.clone()),
        }
    }
    let cones = [
        SupportedConeT::ZeroConeT(equalities.len()),
        SupportedConeT::NonnegativeConeT(inequalities.len()),
    ];
    let (normals, bounds): (Rows, Vec<f64>) = equalities.into_iter().chain(inequalities).unzip();
    let settings = DefaultSettingsBuilder::default()
        .verbose(false)
        .tol_gap_abs(1e-11)
        .tol_gap_rel(1e-11)
        .tol_feas(1e-11)
        .build()
        .unwrap();
    let mut solver = DefaultSolver::new(
        &matrix,
        linear,
        &CscMatrix::from(&normals),
        &bounds,
        &cones,
        settings,
    )
    .unwrap();
    solver.solve();
    let infeasible = matches!(
        solver.solution.status,
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible
    );
    (!infeasible).then_some(solver.solution)
}

fn negated(normal: &[f64]) -> Vec<f64> {
    normal.iter().map(|entry| -entry).collect()
}

fn largest(normal: &[f64], rows: &[Row]) -> f64 {
    minimum(None, &negated(normal), rows).map_or(f64::NEG_INFINITY, |least| -least.0)
}

impl Case {
    /// The rows of X.
    pub fn local_rows(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        for agent in 0..self.agents {
            let mut between = |own: Vec<f64>, lower: f64, upper: f64| {
                let mut normal = vec![0.0; self.agents * self.n];
                normal[agent * self.n..][..self.n].copy_from_slice(&own);
                rows.extend([(negated(&normal), -lower), (normal, upper)]);
            };
            (0..self.n).for_each(|j| {
                between(
                    (0..self.n).map(|i| f64::from(i == j)).collect(),
                    self.lower[agent][j],
                    self.upper[agent][j],
                )
            });
            self.totals
                .iter()
                .for_each(|totals| between(vec![1.0; self.n], totals[agent], totals[agent]));
            self.ramp.iter().for_each(|&ramp| {
                self.ramp_rows()
                    .into_iter()
                    .for_each(|row| between(row, -ramp, ramp))
            });
        }
        rows
    }

    pub fn lifted(&self, normal: &[f64]) -> Vec<f64> {
        let copies = self.agents * self.n / normal.len();
        normal
            .iter()
            .map(|entry| entry / copies as f64)
            .collect::<Vec<_>>()
            .repeat(copies)
    }

    /// One sample's rows in z, of unit dual norm, that do not hold on all of X.
    pub fn rows_of(&self, sample: usize) -> Vec<Row> {
        let local = self.local_rows();
        let unit = |(normal, bound): (&Vec<f64>, &f64)| {
            let length = self.dual_norm(normal);
            let normal: Vec<f64> = normal.iter().map(|entry| entry / length).collect();
            (normal, bound / length)
        };
        let rows = self.normals[sample].iter().zip(&self.bounds[sample]);
        rows.map(unit)
            .filter(|(normal, bound)| largest(&self.lifted(normal), &local) > *bound)
            .collect()
    }

    pub fn dual_norm(&self, normal: &[f64]) -> f64 {
        let sizes = normal.iter().map(|entry| entry.abs());
        match self.norm {
            Norm::One => sizes.fold(0.0, f64::max),
            Norm::Two => dot(normal, normal).sqrt(),
            Norm::Infinity => sizes.sum(),
        }
    }

    /// Those of all samples.
    pub fn remaining_rows(&self) -> Vec<Row> {
        (0..self.bounds.len())
            .flat_map(|sample| self.rows_of(sample))
            .collect()
    }

    /// The remaining rows that the others do not imply, by one LP each.
    pub fn facets(&self) -> Vec<Row> {
        let rows = self.remaining_rows();
        let is_facet = |&index: &usize| {
            let mut others = rows.clone();
            others[index].1 += 1.0;
            largest(&rows[index].0, &others) > rows[index].1 + 1e-8
        };
        (0..rows.len())
            .filter(is_facet)
            .map(|index| rows[index].clone())
            .collect()
    }

    /// X, the deterministic row, and `rows` with those that are not `relaxed` tightened.
    pub fn feasible_set(&self, rows: &[Row], relaxed: impl Fn(usize) -> bool) -> Vec<Row> {
        let coupling = rows.iter().enumerate().map(|(index, (normal, bound))| {
            (
                self.lifted(normal),
                bound - if relaxed(index) { 0.0 } else { self.radius() },
            )
        });
        self.local_rows()
            .into_iter()
            .chain(self.joint_row.clone())
            .chain(coupling)
            .collect()
    }

    /// Whether there is a point with every row tightened, and so for any M.
    pub fn is_feasible(&self) -> bool {
        minimum(
            None,
            &vec![0.0; self.agents * self.n],
            &self.feasible_set(&self.remaining_rows(), |_| false),
        )
        .is_some()
    }

    /// The least potential for each agent over `set`.
    pub fn least_potential(&self, set: &[Row]) -> Option<f64> {
        let (matrix, offset) = self.affine();
        minimum(Some(&matrix), &offset, set).map(|least| least.0 / self.agents as f64)
    }
}
