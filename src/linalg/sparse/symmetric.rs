//! Sparse factors L D L' of a symmetric matrix, by faer. They are supernodal where that pays.

use super::SparseMatrix;
use super::ordering::Ordering;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// As a fraction of faer's own threshold. A grid of 4,000 cells lies just below that, and factorises
/// a third faster with supernodes.
const WORTH_SUPERNODES: SupernodalThreshold = SupernodalThreshold(0.7);

pub struct SymmetricFactors {
    /// The upper triangle. Each column ends with its diagonal entry.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    factors: Vec<f64>,
    scratch: MemBuffer,
}

impl SymmetricFactors {
    /// `lower` holds the entries below the diagonal. None if the factors would not fit in memory.
    pub fn new(lower: &SparseMatrix, ordering: &Ordering) -> Option<Self> {
        let size = lower.height();
        let mut starts = vec![0];
        let mut rows = Vec::with_capacity(lower.count() + size);
        for column in 0..size {
            rows.extend(lower.row(column).map(|entry| entry.0).chain([column]));
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let order = PermRef::new_checked(&ordering.unknowns, &ordering.positions, size);
        let order = SymmetricOrdering::Custom(order);
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: WORTH_SUPERNODES,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Upper, order, parameters).ok()?;
        let to_factorise =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let to_solve = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        Some(Self {
            values: Vec::new(),
            factors: vec![0.0; symbolic.len_val()],
            scratch: MemBuffer::try_new(to_factorise.or(to_solve)).ok()?,
            pattern,
            symbolic,
        })
    }

    /// See [`System::factorise`](super::System::factorise). A pivot that lacks its sign in `signs`
    /// gets the size `spare`.
    pub fn factorise(
        &mut self,
        lower: &SparseMatrix,
        diagonal: &[f64],
        takes_part: &[bool],
        signs: &[i8],
        spare: f64,
    ) -> bool {
        self.values.clear();
        for (i, &on_diagonal) in diagonal.iter().enumerate() {
            let kept = |(j, value): (usize, f64)| {
                if takes_part[i] & takes_part[j] {
                    value
                } else {
                    0.0
                }
            };
            self.values.extend(lower.row(i).map(kept));
            self.values.push(on_diagonal);
        }
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: spare,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let outcome = self.symbolic.factorize_numeric_ldlt(
            &mut self.factors,
            SparseColMatRef::new(self.pattern.as_ref(), &self.values),
            Side::Upper,
            regularisation,
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        );
        outcome.is_ok()
    }

    pub fn solve(&mut self, right: &mut [f64]) {
        let size = right.len();
        LdltRef::new(&self.symbolic, &self.factors).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(right, size, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}
