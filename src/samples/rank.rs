//! The rank of the fixed normals. In doubt a direction counts, since a larger rank only loosens a
//! certificate.

use crate::linalg::{self, Vector, components, two_norm, used_positions};

/// A singular value below this share of the largest is rounding.
const ZERO_SINGULAR_VALUE: f64 = 8.0 * f64::EPSILON;
/// The most entries of a matrix whose singular values are worked out.
const MOST_ENTRIES: usize = 1 << 27;

/// The same as [`of_normals`], as a sum over sets of rows that share no entry. Where those sets repeat, as
/// the hours of a network do, the rank is worked out once.
pub fn by_components(normals: &[Vector]) -> usize {
    let mut last: (Vec<Vector>, usize) = (Vec::new(), 0);
    let mut rank = 0;
    for numbers in components(normals) {
        let rows = || numbers.iter().map(|&number| &normals[number]);
        let used = used_positions(rows());
        let rows: Vec<Vector> = rows().map(|row| row.restricted(&used)).collect();
        if rows != last.0 {
            last = (rows.clone(), rank_of(rows));
        }
        rank += last.1;
    }
    rank.max(1)
}

/// At least one.
pub fn of_normals(normals: Vec<Vector>) -> usize {
    rank_of(normals).max(1)
}

fn rank_of(mut normals: Vec<Vector>) -> usize {
    normals.retain(|normal| two_norm(normal.values()) > 0.0);
    let before = normals.len();
    if normals.iter().any(Vector::is_sparse) {
        normals = without_plainly_independent(normals);
    }
    before - normals.len() + by_singular_values(&normals)
}

/// A row with a nonzero in a column where no other row has one adds exactly one to the rank. Taking
/// it away can leave another row alone in a column.
fn without_plainly_independent(normals: Vec<Vector>) -> Vec<Vector> {
    // For each column, how many rows are left in it, and the sum of their numbers.
    let mut columns = vec![(0, 0); normals[0].len()];
    for (number, normal) in normals.iter().enumerate() {
        for (j, _) in normal.nonzeros() {
            columns[j] = (columns[j].0 + 1, columns[j].1 + number);
        }
    }
    let mut left: Vec<Option<Vector>> = normals.into_iter().map(Some).collect();
    let mut waiting: Vec<usize> = (0..columns.len()).collect();
    while let Some(column) = waiting.pop() {
        let (1, number) = columns[column] else {
            continue;
        };
        for (j, _) in left[number].take().unwrap_or_default().nonzeros() {
            columns[j] = (columns[j].0 - 1, columns[j].1 - number);
            waiting.push(j);
        }
    }
    left.into_iter().flatten().collect()
}

fn by_singular_values(normals: &[Vector]) -> usize {
    let used = used_positions(normals);
    let most = normals.len().min(used.len());
    if most == 0 || normals.len() * used.len() > MOST_ENTRIES {
        return most;
    }
    let normals: Vec<Vector> = normals
        .iter()
        .map(|normal| normal.restricted(&used))
        .collect();
    // Each column and then each row gets a size of one, so that units cannot hide a direction.
    let mut columns = vec![0.0; used.len()];
    for normal in &normals {
        normal.add_magnitudes_to(&mut columns, two_norm(normal.values()).recip());
    }
    let balanced = |normal: &Vector| {
        let row = normal.map(|j, a| if a == 0.0 { 0.0 } else { a / columns[j] });
        row.scaled(two_norm(row.values()).recip())
            .dense()
            .into_owned()
    };
    let unit: Vec<f64> = normals.iter().flat_map(balanced).collect();
    let values = linalg::singular_values(&linalg::matrix(normals.len(), used.len(), &unit));
    values.map_or(used.len(), |values| {
        values
            .iter()
            .filter(|&&value| value > ZERO_SINGULAR_VALUE * values[0])
            .count()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sparse_normals_have_the_rank_of_their_graph() {
        // The differences along the edges of a graph have the rank of its nodes less its components.
        let edge = |(a, b): (usize, usize)| Vector::of_nonzeros(1000, [(a, 1.0), (b, -1.0)]);
        let path = (0..50).map(|j| (j, j + 1));
        let ring = (100..129).map(|j| (j, j + 1)).chain([(100, 129)]);
        let tail = (129..140).map(|j| (j, j + 1));
        assert_eq!(of_normals(path.clone().map(edge).collect()), 50);
        assert_eq!(
            of_normals(path.chain(ring).chain(tail).map(edge).collect()),
            50 + 40
        );
    }
}
