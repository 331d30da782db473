//! From the entries that values are given for, to those of the model's decisions.
//!
//! The two differ for vehicles and batteries alone. Their decisions may end in auxiliary entries, and a
//! day on which the clocks change has some steps twice or not at all.

use super::Reader;
use crate::linalg::{Entry, SparseMatrix, SquareMatrix};
use crate::model::{AgentValues, Layout};
use crate::samples::{Block, BlockValue, Normals, Scale};
use std::sync::Arc;

pub struct Entries {
    /// How many numbers a value has for one decision.
    pub given: usize,
    /// For each shown entry, which of them it takes.
    slots: Arc<[usize]>,
    /// With the auxiliary entries.
    width: usize,
}

impl Reader<'_> {
    pub(super) fn entries_of(&self, layout: &Layout) -> Entries {
        let (given, slots) = match &self.horizon {
            Some(horizon) => (horizon.usual_steps(), horizon.slots.clone()),
            None => (layout.width, (0..layout.width).collect()),
        };
        Entries {
            given,
            slots,
            width: layout.width,
        }
    }
}

impl BlockValue {
    /// The value that a `matrix` makes of this one's runs of this `length`.
    pub(super) fn mapped(self, matrix: Arc<SparseMatrix>, length: usize) -> Self {
        match self {
            Self::Random(random) => Self::Random(random.mapped(matrix, length)),
            Self::Fixed(values) => {
                let mut sums = vec![0.0; matrix.height() * length];
                Scale::OfRuns { matrix, length }.add_product(&values, &mut sums);
                Self::Fixed(Arc::new(sums.into()))
            }
        }
    }
}

impl Entries {
    pub fn shown(&self) -> usize {
        self.slots.len()
    }

    /// Whether the model's entries are the given ones.
    pub fn are_as_given(&self) -> bool {
        self.given == self.shown() && self.given == self.width
    }

    /// The given entry behind an entry of the model. None for an auxiliary one.
    pub fn source(&self, entry: usize) -> Option<usize> {
        self.slots.get(entry).copied()
    }

    /// With zeros for the auxiliary entries.
    pub fn vector(&self, given: &[f64]) -> Vec<f64> {
        let value = |entry: usize| self.source(entry).map_or(0.0, |slot| given[slot]);
        (0..self.width).map(value).collect()
    }

    /// The same for each of so many `agents`.
    pub fn agent_values(&self, given: AgentValues, agents: usize) -> AgentValues {
        if self.are_as_given() {
            return given;
        }
        let rows = if given.is_shared() { 1 } else { agents };
        AgentValues::from_rows(rows, self.width, |agent, row| {
            for (value, &slot) in row.iter_mut().zip(&*self.slots) {
                *value = given.at(agent, slot);
            }
        })
    }

    /// C. Two steps with the same time of day do not act on each other.
    pub fn square(&self, given: SquareMatrix) -> SquareMatrix {
        if self.are_as_given() {
            return given;
        }
        let mut entries = Vec::new();
        for (row, &first) in self.slots.iter().enumerate() {
            for (column, &second) in self.slots.iter().enumerate() {
                let value = given.at(first, second);
                if value != 0.0 && (row == column || first != second) {
                    entries.push(Entry { row, column, value });
                }
            }
        }
        SquareMatrix::of_entries(self.width, entries)
    }

    /// The matrix that takes so many `runs` of given entries to runs of the model's first `width`.
    fn spreading(&self, runs: usize, width: usize) -> Arc<SparseMatrix> {
        let mut matrix = SparseMatrix::empty(runs * self.given);
        for run in 0..runs {
            for entry in 0..width {
                matrix.push_row(
                    self.source(entry)
                        .map(|slot| (run * self.given + slot, 1.0)),
                );
            }
        }
        Arc::new(matrix)
    }

    /// A side or a base with so many `runs` of given entries, as one with a row for each step.
    pub fn for_each_step(&self, value: BlockValue, runs: usize) -> BlockValue {
        if self.given == self.shown() {
            return value;
        }
        value.mapped(self.spreading(runs, self.shown()), 1)
    }

    /// Makes a `block` whose A acts on given entries act on the model's. The identity gets a row for each step.
    pub fn widen(&self, block: &mut Block) {
        if self.are_as_given() {
            return;
        }
        let runs = block.width / self.given;
        let mut matrix = SparseMatrix::empty(runs * self.width);
        let spreading = self.spreading(runs, self.width);
        match &block.normals {
            Normals::Given(value @ BlockValue::Random(_)) => {
                let spreading = self.spreading(block.rows * runs, self.width);
                block.normals = Normals::Given(value.clone().mapped(spreading, 1));
            }
            Normals::Identity => {
                let columns =
                    (0..runs * self.width).filter(|column| column % self.width < self.shown());
                columns.for_each(|column| matrix.push_row([(column, 1.0)]));
                block.rows = matrix.height();
                block.normals = Normals::Sparse(Arc::new(matrix));
            }
            Normals::Given(BlockValue::Fixed(_)) | Normals::Sparse(_) => {
                for normal in (0..block.rows).filter_map(|row| block.fixed_normal(row)) {
                    matrix.push_row(crate::linalg::nonzeros(&spreading.times(&normal.dense())));
                }
                block.normals = Normals::Sparse(Arc::new(matrix));
            }
        }
        block.width = runs * self.width;
    }
}
