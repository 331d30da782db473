//! The order in which rows are eliminated from B D B'.
//!
//! It is by least degree, except that a running sum waits for the row that it continues. Libraries
//! take no such rule.

use std::collections::BTreeSet;

pub struct Order {
    /// The given number of the row at each position.
    pub numbers: Vec<usize>,
    /// The inverse of `numbers`.
    pub positions: Vec<usize>,
    /// For each position, the later ones that have a nonzero in its column of the factor.
    pub below: Vec<Vec<usize>>,
}

fn pairs_among(count: usize) -> usize {
    count * (count + 1) / 2
}

impl Order {
    /// None if a factorisation would take more than `most` products.
    pub fn new(
        rows_in_column: &[Vec<usize>],
        previous: &[Option<usize>],
        most: usize,
    ) -> Option<Self> {
        let to_form: usize = rows_in_column
            .iter()
            .map(|rows| pairs_among(rows.len()))
            .sum();
        let left = most.checked_sub(to_form)?;
        let mut graph = Graph::new(previous);
        rows_in_column.iter().for_each(|rows| graph.connect(rows));
        let (numbers, neighbours) = graph.eliminate_all(left)?;

        let mut positions = vec![0; numbers.len()];
        for (position, &number) in numbers.iter().enumerate() {
            positions[number] = position;
        }
        let mut order = Self {
            numbers,
            positions,
            below: Vec::new(),
        };
        order.below = neighbours
            .iter()
            .map(|rows| order.positions_of(rows))
            .collect();
        Some(order)
    }

    /// Ascending.
    pub fn positions_of(&self, numbers: &[usize]) -> Vec<usize> {
        let mut positions: Vec<usize> = numbers
            .iter()
            .map(|&number| self.positions[number])
            .collect();
        positions.sort_unstable();
        positions
    }
}

/// Which rows meet in the matrix that is left.
struct Graph {
    neighbours: Vec<BTreeSet<usize>>,
    next: Vec<Option<usize>>,
    is_waiting: Vec<bool>,
}

impl Graph {
    fn new(previous: &[Option<usize>]) -> Self {
        let mut graph = Self {
            neighbours: vec![BTreeSet::new(); previous.len()],
            next: vec![None; previous.len()],
            is_waiting: previous.iter().map(Option::is_some).collect(),
        };
        for (row, previous) in previous.iter().enumerate() {
            if let Some(previous) = *previous {
                graph.next[previous] = Some(row);
                graph.connect(&[previous, row]);
            }
        }
        graph
    }

    fn connect(&mut self, rows: &[usize]) {
        for &row in rows {
            self.neighbours[row].extend(rows.iter().filter(|&&other| other != row));
        }
    }

    fn rank(&self, row: usize) -> (usize, usize) {
        (self.neighbours[row].len(), row)
    }

    /// The order, and each row's neighbours when its turn came. None after `most` products.
    fn eliminate_all(mut self, mut most: usize) -> Option<(Vec<usize>, Vec<Vec<usize>>)> {
        let may_start = (0..self.next.len()).filter(|&row| !self.is_waiting[row]);
        let mut ready: BTreeSet<(usize, usize)> = may_start.map(|row| self.rank(row)).collect();
        let mut order = Vec::new();
        let mut met = Vec::new();
        while let Some((degree, row)) = ready.pop_first() {
            most = most.checked_sub(pairs_among(degree))?;
            let others = Vec::from_iter(std::mem::take(&mut self.neighbours[row]));
            for &other in &others {
                ready.remove(&self.rank(other));
                self.neighbours[other].remove(&row);
            }
            self.connect(&others);
            if let Some(next) = self.next[row] {
                self.is_waiting[next] = false;
            }
            let may_go = others.iter().filter(|&&other| !self.is_waiting[other]);
            ready.extend(may_go.map(|&other| self.rank(other)));
            order.push(row);
            met.push(others);
        }
        Some((order, met))
    }
}
