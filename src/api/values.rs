//! Numbers and samples that are given in code.

use crate::data::DataTable;
use crate::scenario::GIVEN_TABLE;
use crate::scenario::spec::Spec;
use std::sync::Arc;

/// A number, a list, a list of lists, or samples. Shapes mean what they do in a scenario file.
#[derive(Clone)]
pub struct Values(pub(super) Spec);

impl Values {
    /// A line of numbers for each sample. A matrix is given row after row on one line.
    pub fn samples<L: AsRef<[f64]>>(lines: impl IntoIterator<Item = L>) -> Self {
        let mut values = Vec::new();
        let mut widths = Vec::new();
        for line in lines {
            values.extend(line.as_ref());
            widths.push(line.as_ref().len());
        }
        let finite = values
            .iter()
            .all(|value: &f64| value.abs() <= crate::samples::LARGEST);
        let width = widths
            .first()
            .copied()
            .filter(|&first| first > 0 && finite && widths.iter().all(|&width| width == first));
        Self(Spec::Given(width.map(|width| {
            Arc::new(DataTable::in_memory(GIVEN_TABLE, values.into(), width))
        })))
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
