//! Sparse factors L D L' of a symmetric matrix, in dense blocks of columns, by faer.

use super::ordering::Ordered;
use crate::linalg::{add_scaled, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLdltRef, SupernodeRef};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Par, Side};

type Supernode<'a> = SupernodeRef<'a, usize, f64>;

pub struct SupernodalFactors {
    matrix: Ordered,
    /// The upper triangle. Each column ends with its diagonal entry.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    factors: Vec<f64>,
    scratch: MemBuffer,
}

impl SupernodalFactors {
    /// Of each pair of mirrored entries, `matrix` holds one. None if the factors would not fit in
    /// memory.
    pub fn new(matrix: Ordered) -> Option<Self> {
        let size = matrix.size();
        let mut starts = vec![0];
        let mut rows = Vec::new();
        for column in 0..size {
            let above = matrix
                .before(column)
                .iter()
                .map(|given| given.earlier as usize);
            rows.extend(above.chain([column]));
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_unsorted_checked(size, size, starts, None, rows);
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let order = SymmetricOrdering::Identity;
        let symbolic =
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Upper, order, parameters).ok()?;
        let scratch = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        Some(Self {
            values: Vec::new(),
            factors: vec![0.0; symbolic.len_val()],
            scratch: MemBuffer::try_new(scratch).ok()?,
            matrix,
            pattern,
            symbolic,
        })
    }

    /// See [`System::factorise`](super::System::factorise). A pivot that lacks its sign in `signs`
    /// gets the size `spare`.
    pub fn factorise(
        &mut self,
        diagonal: &[f64],
        takes_part: &[bool],
        signs: &[i8],
        spare: f64,
    ) -> bool {
        let unknowns = &self.matrix.ordering.unknowns;
        self.values.clear();
        for (column, &unknown) in unknowns.iter().enumerate() {
            for given in self.matrix.before(column) {
                let is_kept = takes_part[unknown] & takes_part[unknowns[given.earlier as usize]];
                self.values.push(if is_kept { given.value } else { 0.0 });
            }
            self.values.push(diagonal[unknown]);
        }
        let signs: Vec<i8> = unknowns.iter().map(|&unknown| signs[unknown]).collect();
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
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

    /// Replaces the `right` side by the solution.
    pub fn solve(&self, right: &mut [f64]) {
        let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() else {
            unreachable!("supernodes were asked for, and the matrix has entries");
        };
        let factors = SupernodalLdltRef::new(symbolic, &self.factors);
        self.matrix
            .ordering
            .in_order(right, |x| substitute(factors, x));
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
    use crate::linalg::sparse::ordering::Ordering;
    use crate::linalg::{Entry, SparseMatrix, difference, max_norm};

    #[test]
    fn supernodal_factors_solve_the_equations_of_a_grid() {
        const SIDE: usize = 40;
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
        let ordered = Ordered::new(&lower, Ordering::of(&lower).unwrap());
        let mut factors = SupernodalFactors::new(ordered).unwrap();
        assert!(factors.factorise(&diagonal, &vec![true; size], &signs, 1e-7));

        let x: Vec<f64> = (0..size).map(|i| (i as f64).cos()).collect();
        let mut right = lower.times(&x);
        lower.add_transposed_product(&x, 1.0, &mut right);
        (0..size).for_each(|i| right[i] += diagonal[i] * x[i]);
        factors.solve(&mut right);
        assert!(max_norm(&difference(&right, &x)) < 1e-13);
    }
}
