//! Numbers and samples that are given in code.

use crate::data::DataTable;
use crate::linalg::Floats;
use crate::samples::LARGEST;
use crate::scenario::GIVEN_TABLE;
use crate::scenario::spec::Spec;
use ndarray::{ArrayBase, AsArray, Data, Dimension, Ix1, Ix2, Ix3};
use std::sync::Arc;

/// A number, a list, a list of lists, or samples. Shapes mean what they do in a scenario file.
///
/// An ndarray array or view with one axis is a list, and one with two axes is a list of its rows.
/// One with three holds a matrix for each agent.
#[derive(Clone)]
pub struct Values(pub(super) Spec);

impl Values {
    /// A line of numbers for each sample. A matrix is given row after row on one line.
    pub fn samples<L: AsRef<[f64]>>(lines: impl IntoIterator<Item = L>) -> Self {
        let mut values = Vec::new();
        let mut width = None;
        for line in lines {
            let line = line.as_ref();
            if *width.get_or_insert(line.len()) != line.len() {
                return Self(Spec::Given(None));
            }
            values.extend(line);
        }
        Self::of_table(values.into(), width.unwrap_or(0))
    }

    /// Samples along the first axis of an array, in any memory layout. With one axis each sample is
    /// a number, with two a vector, and with three a matrix.
    ///
    /// ```
    /// use gne_robust::ndarray::{Array2, array};
    /// use gne_robust::{Constraint, Game, Norm, Scenario, Values};
    ///
    /// // 100 days of limits on the sum over 20 agents, in two hours.
    /// let limit = |(day, hour): (usize, usize)| (10 + (day * 37 + hour) % 100) as f64;
    /// let limits = Array2::from_shape_fn((100, 2), limit);
    /// let solution = Scenario::new(Game::wardrop(20, 2, 1.0, array![-1.0, -0.1]))
    ///     .bounds(0.0, 2.0)
    ///     .constraint(Constraint::on_sum().upper(Values::sample_array(&limits)))
    ///     .ball(0.0, Norm::One)
    ///     .solve()?;
    /// let x = solution.x().unwrap();
    /// assert!((x.column(0).sum() - 10.0).abs() < 1e-9);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn sample_array<'a, D: Dimension>(samples: impl AsArray<'a, f64, D>) -> Self {
        let samples = samples.into();
        let width = samples.shape().iter().skip(1).product();
        let values = match samples.as_slice() {
            Some(in_order) => Floats::copy_of(in_order),
            None => samples.iter().copied().collect::<Vec<f64>>().into(),
        };
        Self::of_table(values, width)
    }

    /// What makes no table is kept as such, so that the call that uses it can say where it stands.
    fn of_table(values: Floats, width: usize) -> Self {
        let is_table = !values.is_empty() && values.iter().all(|value| value.abs() <= LARGEST);
        let table = is_table.then(|| Arc::new(DataTable::in_memory(GIVEN_TABLE, values, width)));
        Self(Spec::Given(table))
    }
}

impl From<f64> for Values {
    fn from(number: f64) -> Self {
        Self(Spec::Number(number))
    }
}

impl From<Vec<f64>> for Values {
    fn from(list: Vec<f64>) -> Self {
        Self(Spec::List(list))
    }
}

impl From<Vec<Vec<f64>>> for Values {
    fn from(rows: Vec<Vec<f64>>) -> Self {
        Self(Spec::Rows(rows))
    }
}

impl<const N: usize> From<[f64; N]> for Values {
    fn from(list: [f64; N]) -> Self {
        list.to_vec().into()
    }
}

impl<const N: usize, const M: usize> From<[[f64; N]; M]> for Values {
    fn from(rows: [[f64; N]; M]) -> Self {
        Vec::from(rows.map(Vec::from)).into()
    }
}

impl<S: Data<Elem = f64>> From<&ArrayBase<S, Ix1>> for Values {
    fn from(list: &ArrayBase<S, Ix1>) -> Self {
        list.to_vec().into()
    }
}

impl<S: Data<Elem = f64>> From<ArrayBase<S, Ix1>> for Values {
    fn from(list: ArrayBase<S, Ix1>) -> Self {
        Self::from(&list)
    }
}

impl<S: Data<Elem = f64>> From<&ArrayBase<S, Ix2>> for Values {
    fn from(matrix: &ArrayBase<S, Ix2>) -> Self {
        let rows = matrix.rows().into_iter().map(|row| row.to_vec());
        Self(Spec::Rows(rows.collect()))
    }
}

impl<S: Data<Elem = f64>> From<ArrayBase<S, Ix2>> for Values {
    fn from(matrix: ArrayBase<S, Ix2>) -> Self {
        Self::from(&matrix)
    }
}

impl<S: Data<Elem = f64>> From<&ArrayBase<S, Ix3>> for Values {
    fn from(matrices: &ArrayBase<S, Ix3>) -> Self {
        let matrices = matrices
            .outer_iter()
            .map(|matrix| matrix.outer_iter().map(|row| row.to_vec()).collect());
        Self(Spec::Matrices(matrices.collect()))
    }
}

impl<S: Data<Elem = f64>> From<ArrayBase<S, Ix3>> for Values {
    fn from(matrices: ArrayBase<S, Ix3>) -> Self {
        Self::from(&matrices)
    }
}
