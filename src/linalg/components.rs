//! Parts a list of rows into sets that share no column.

use super::Vector;

/// The numbers of the `rows` in each connected component, ascending, and the components by their first
/// rows. A row of zeros is a component of its own.
pub fn components<'a>(rows: impl IntoIterator<Item = &'a Vector>) -> Vec<Vec<usize>> {
    // A union-find forest on the rows, in which a root is the first row of its set.
    let mut parents: Vec<usize> = Vec::new();
    let mut first_in_column: Vec<Option<usize>> = Vec::new();
    for (number, row) in rows.into_iter().enumerate() {
        parents.push(number);
        first_in_column.resize(row.len(), None);
        for (column, _) in row.nonzeros() {
            let first = *first_in_column[column].get_or_insert(number);
            let [a, b] = [first, number].map(|row| root(&mut parents, row));
            parents[a.max(b)] = a.min(b);
        }
    }
    let mut sets = vec![Vec::new(); parents.len()];
    for number in 0..parents.len() {
        sets[root(&mut parents, number)].push(number);
    }
    sets.retain(|set| !set.is_empty());
    sets
}

fn root(parents: &mut [usize], mut node: usize) -> usize {
    while parents[node] != node {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    node
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_row_joins_two_components() {
        let row = |columns: &[usize]| Vector::of_nonzeros(200, columns.iter().map(|&j| (j, 1.0)));
        let rows = [
            row(&[0]),
            row(&[5, 6]),
            row(&[]),
            row(&[9]),
            row(&[0, 9]),
            row(&[6]),
        ];
        assert_eq!(components(&rows), [vec![0, 3, 4], vec![1, 5], vec![2]]);
    }
}
