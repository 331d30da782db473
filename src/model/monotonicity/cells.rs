//! Boxes that cover X.

use crate::model::LocalSets;
use crate::model::formula::{Bounds, Direction};

/// A row narrows a side only up to this share of its terms, as its own scaling was rounded.
const ROW_ROUNDING: f64 = 1e-12;

/// A box in x.
pub type Cell = Vec<Bounds>;

/// The agents' own rows a·x ≤ b, which rule out parts of a cell.
pub struct OwnRows(Vec<(Direction, f64)>);

impl OwnRows {
    pub fn of(local: &LocalSets) -> Self {
        let rows = local
            .rows_on_x()
            .map(|row| (Direction(row.normal.nonzeros().collect()), row.bound));
        Self(rows.collect())
    }

    /// The number of their coefficients.
    pub fn size(&self) -> usize {
        self.0.iter().map(|(normal, _)| normal.0.len()).sum()
    }

    /// A box that holds all of X within `cell`. None if there is nothing of X in it.
    pub fn narrowed(&self, mut cell: Cell) -> Option<Cell> {
        for (normal, bound) in &self.0 {
            // The end of each side at which its term is least.
            let least_end =
                |cell: &Cell, j: usize, a: f64| if a > 0.0 { cell[j].low } else { cell[j].high };
            let terms = || normal.0.iter().map(|&(j, a)| a * least_end(&cell, j, a));
            let magnitude = bound.abs() + terms().map(f64::abs).sum::<f64>();
            let slack = bound - terms().sum::<f64>() + ROW_ROUNDING * magnitude;
            if slack < 0.0 {
                return None;
            }
            for &(j, a) in normal.0.iter().filter(|_| slack > 0.0 && slack.is_finite()) {
                let limit = least_end(&cell, j, a) + slack / a;
                if a > 0.0 {
                    cell[j].high = cell[j].high.min(limit);
                } else {
                    cell[j].low = cell[j].low.max(limit);
                }
            }
        }
        Some(cell)
    }
}
