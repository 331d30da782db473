//! Sparse factors L D L' of a symmetric matrix, by faer. They are supernodal where that pays.

use super::SparseMatrix;
use super::ordering::Ordering;
use crate::linalg::{add_scaled, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLdltRef, SupernodeRef};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// As a fraction of faer's own threshold. A grid of 4,000 cells lies just below that, and factorises
/// a third faster with supernodes.
const WORTH_SUPERNODES: SupernodalThreshold = SupernodalThreshold(0.7);

type Supernode<'a> = SupernodeRef<'a, usize, f64>;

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
        if let (SymbolicCholeskyRaw::Supernodal(symbolic), Some(order)) =
            (self.symbolic.raw(), self.symbolic.perm())
        {
            let (unknowns, positions) = order.arrays();
            let mut ordered: Vec<f64> = unknowns.iter().map(|&unknown| right[unknown]).collect();
            substitute(
                SupernodalLdltRef::new(symbolic, &self.factors),
                &mut ordered,
            );
            for (entry, &position) in right.iter_mut().zip(positions) {
                *entry = ordered[position];
            }
            return;
        }
        let size = right.len();
        LdltRef::new(&self.symbolic, &self.factors).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(right, size, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}

/// Forward and back substitution. Most supernodes have a few columns, and on those faer's own solve
/// spends more time choosing a kernel than running it.
fn substitute(factors: SupernodalLdltRef<usize, f64>, x: &mut [f64]) {
    let supernodes = 0..factors.symbolic().n_supernodes();
    // The entries of x in a supernode's rows: those of its own columns, and then those below.
    let mut part = Vec::new();
    let gather = |part: &mut Vec<f64>, x: &[f64], node: Supernode| {
        part.clear();
        part.extend(&x[node.start()..][..node.val().ncols()]);
        part.extend(node.pattern().iter().map(|&row| x[row]));
    };
    for node in supernodes.clone().map(|number| factors.supernode(number)) {
        gather(&mut part, x, node);
        for j in 0..node.val().ncols() {
            let (pivot, below) = column(node, j);
            let value = part[j];
            add_scaled(&mut part[j + 1..], -value, below);
            x[node.start() + j] = value / pivot;
        }
        for (&row, &value) in node.pattern().iter().zip(&part[node.val().ncols()..]) {
            x[row] = value;
        }
    }
    for node in supernodes.rev().map(|number| factors.supernode(number)) {
        gather(&mut part, x, node);
        for j in (0..node.val().ncols()).rev() {
            part[j] -= dot(column(node, j).1, &part[j + 1..]);
            x[node.start() + j] = part[j];
        }
    }
}

/// The entry of D in a supernode's column j, and the entries of L below it.
fn column(node: Supernode<'_>, j: usize) -> (f64, &[f64]) {
    let column = node.val().col(j).try_as_col_major();
    let entries = column
        .expect("faer stores a supernode by columns")
        .as_slice();
    (entries[j], &entries[j + 1..])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Entry, difference, max_norm};

    #[test]
    fn supernodal_factors_solve_the_equations_of_a_grid() {
        const SIDE: usize = 120;
        let size = SIDE * SIDE;
        let neighbours = |row: usize| {
            let before = [row.checked_sub(SIDE), row.checked_sub(1)];
            before.into_iter().flatten().map(move |column| Entry {
                row,
                column,
                value: (row as f64 + 0.3 * column as f64).sin(),
            })
        };
        let lower = SparseMatrix::of_entries(size, size, (0..size).flat_map(neighbours).collect());
        let signs: Vec<i8> = (0..size).map(|i| if i % 3 == 0 { -1 } else { 1 }).collect();
        let diagonal: Vec<f64> = signs.iter().map(|&sign| 5.0 * f64::from(sign)).collect();
        let mut factors = SymmetricFactors::new(&lower, &Ordering::of(&lower).unwrap()).unwrap();
        assert!(matches!(
            factors.symbolic.raw(),
            SymbolicCholeskyRaw::Supernodal(_)
        ));
        assert!(factors.factorise(&lower, &diagonal, &vec![true; size], &signs, 1e-7));

        let x: Vec<f64> = (0..size).map(|i| (i as f64).cos()).collect();
        let mut right = lower.times(&x);
        lower.add_transposed_product(&x, 1.0, &mut right);
        (0..size).for_each(|i| right[i] += diagonal[i] * x[i]);
        factors.solve(&mut right);
        assert!(max_norm(&difference(&right, &x)) < 1e-13);
    }
}
