//! What every call of Clarabel needs.

use crate::control::Deadline;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use clarabel::solver::{DefaultSettings, DefaultSettingsBuilder};

/// With this many unknowns and rows, one step of Clarabel can take a good part of a second.
const LONG_STEP: usize = 1000;

/// From each entry's row, with its column and its value.
pub fn sparse(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, (usize, f64))>,
) -> CscMatrix {
    let (row_numbers, (column_numbers, values)) = entries.unzip();
    CscMatrix::new_from_triplets(rows, columns, row_numbers, column_numbers, values)
}

/// Silent, with one `accuracy` for the gap and for feasibility.
pub fn settings(accuracy: f64) -> Option<DefaultSettings<f64>> {
    DefaultSettingsBuilder::default()
        .verbose(false)
        .tol_gap_abs(accuracy)
        .tol_gap_rel(accuracy)
        .tol_feas(accuracy)
        .build()
        .ok()
}

/// The least of ½ x'Px + q'x, under rows of which the first are equalities and the rest upper
/// limits.
pub struct Programme {
    /// The upper triangle of P.
    pub quadratic: CscMatrix,
    pub linear: Vec<f64>,
    pub rows: CscMatrix,
    pub bounds: Vec<f64>,
    pub equalities: usize,
}

impl Programme {
    /// None if Clarabel refuses the data, or the time is up.
    pub fn solve(self, accuracy: f64, deadline: &Deadline) -> Option<DefaultSolution<f64>> {
        let own = deadline.clone();
        if self.linear.len() + self.bounds.len() < LONG_STEP {
            return self.solve_here(accuracy, own);
        }
        deadline
            .wait_for(move || self.solve_here(accuracy, own))
            .ok()?
    }

    fn solve_here(&self, accuracy: f64, deadline: Deadline) -> Option<DefaultSolution<f64>> {
        let cones = [
            SupportedConeT::ZeroConeT(self.equalities),
            SupportedConeT::NonnegativeConeT(self.bounds.len() - self.equalities),
        ];
        let settings = settings(accuracy)?;
        let mut solver = DefaultSolver::new(
            &self.quadratic,
            &self.linear,
            &self.rows,
            &self.bounds,
            &cones,
            settings,
        )
        .ok()?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| deadline.has_passed());
        solver.solve();
        Some(solver.solution)
    }
}

pub fn is_solved(solution: &DefaultSolution<f64>) -> bool {
    matches!(
        solution.status,
        SolverStatus::Solved | SolverStatus::AlmostSolved
    )
}
