//! An affine game by its nonzeros, in the variables v = x / unit, with costs and rows near one.

use super::factors::{SparseRow, nonzeros};
use crate::accuracy::Scaling;
use crate::linalg::{larger, typical};
use crate::model::{CouplingRow, Game, GivenRows};
use std::collections::HashMap;

/// lower ≤ entries · v ≤ upper. The two sides of an equality are one row, as the methods here need.
pub struct Row {
    pub entries: SparseRow,
    pub lower: f64,
    pub upper: f64,
    /// The positions of the coupling rows that its lower and upper side stand for.
    pub coupling: [Option<usize>; 2],
    /// What it was divided by.
    pub length: f64,
}

pub struct Program {
    pub units: Vec<f64>,
    /// What F was divided by.
    pub cost: f64,
    /// H and h.
    pub matrix: Vec<SparseRow>,
    pub offset: Vec<f64>,
    /// The bounds on each entry, as rows. Then the agents' own rows, and then the coupling rows.
    pub rows: Vec<Row>,
}

#[derive(Clone)]
pub struct Point {
    pub v: Vec<f64>,
    /// For each row: positive at its upper limit, and negative at its lower.
    pub multipliers: Vec<f64>,
    /// For each row: 1 if it is held at its upper limit, −1 at its lower, and otherwise 0.
    pub sides: Vec<f64>,
}

pub fn product(row: &[(usize, f64)], v: &[f64]) -> f64 {
    row.iter().map(|&(j, a)| a * v[j]).sum()
}

pub fn terms_of_product(row: &[(usize, f64)], v: &[f64]) -> f64 {
    row.iter().map(|&(j, a)| (a * v[j]).abs()).sum()
}

impl Row {
    fn new(entries: SparseRow, lower: f64, upper: f64) -> Self {
        Self {
            entries,
            lower,
            upper,
            coupling: [None; 2],
            length: 1.0,
        }
    }

    /// The limit that a multiplier of this `sign` pushes against.
    pub fn limit(&self, sign: f64) -> f64 {
        if sign > 0.0 { self.upper } else { self.lower }
    }

    pub fn is_equality(&self) -> bool {
        self.lower == self.upper
    }

    fn rescale(&mut self, units: &[f64]) {
        self.entries.iter_mut().for_each(|(j, a)| *a *= units[*j]);
        let largest = self
            .entries
            .iter()
            .fold(0.0, |most, entry| larger(entry.1.abs(), most));
        self.length = if largest > 0.0 { largest } else { 1.0 };
        self.entries.iter_mut().for_each(|(_, a)| *a /= self.length);
        self.lower /= self.length;
        self.upper /= self.length;
    }
}

impl Program {
    /// For F(x) = matrix · x + offset.
    pub fn new(
        game: &Game,
        matrix: &[SparseRow],
        offset: &[f64],
        coupling: &[CouplingRow],
    ) -> Self {
        let (lower, upper) = game.local.joint_box();
        let mut others = own_rows(game);
        others.extend(coupling_rows(game, coupling));
        let diagonal: Vec<f64> = (0..)
            .zip(matrix)
            .map(|(j, row)| diagonal_entry(j, row))
            .collect();
        let sized = |row: &Row| {
            (
                row.entries.clone(),
                if row.upper.is_finite() {
                    row.upper
                } else {
                    row.lower
                },
            )
        };
        let sized: Vec<(SparseRow, f64)> = others.iter().map(sized).collect();
        let bounds = || lower.iter().enumerate().chain(upper.iter().enumerate());
        let mut scaling = Scaling::new(
            lower.len(),
            sized
                .iter()
                .map(|row| row.1)
                .chain(bounds().map(|bound| *bound.1)),
        );
        sized
            .into_iter()
            .for_each(|(entries, limit)| scaling.add_row(entries, limit));
        bounds().for_each(|(j, &bound)| scaling.add_row([(j, 1.0)], bound));
        scaling.add_costs((0..lower.len()).map(|j| (j, offset[j], diagonal[j])));
        let units = scaling.units();

        let entries = 0..units.len();
        let of_entry = |j: usize| [offset[j] * units[j], diagonal[j] * units[j] * units[j]];
        let cost = typical(entries.clone().flat_map(of_entry));
        let scaled = |i: usize| {
            matrix[i]
                .iter()
                .map(|&(j, h)| (j, h * units[i] * units[j] / cost))
                .collect()
        };
        let bounds = entries
            .clone()
            .map(|j| Row::new(vec![(j, 1.0)], lower[j], upper[j]));
        let mut rows: Vec<Row> = bounds.chain(others).collect();
        rows.iter_mut().for_each(|row| row.rescale(&units));
        Self {
            matrix: entries.clone().map(scaled).collect(),
            offset: entries.map(|j| offset[j] * units[j] / cost).collect(),
            rows,
            cost,
            units,
        }
    }

    /// The coupling rows that `multipliers` on the rows push against, each with its multiplier as a
    /// row on x.
    pub fn on_coupling(&self, multipliers: &[f64]) -> Vec<(usize, f64)> {
        let pushing = self
            .rows
            .iter()
            .zip(multipliers)
            .filter(|(_, multiplier)| **multiplier != 0.0);
        let given = |(row, &multiplier): (&Row, &f64)| {
            let position = row.coupling[usize::from(multiplier > 0.0)]?;
            Some((position, multiplier.abs() * self.cost / row.length))
        };
        pushing.filter_map(given).collect()
    }
}

pub fn diagonal_entry(j: usize, row: &[(usize, f64)]) -> f64 {
    row.iter()
        .find(|entry| entry.0 == j)
        .map_or(0.0, |entry| entry.1)
}

fn own_rows(game: &Game) -> Vec<Row> {
    let given = GivenRows::new(&game.local);
    let mut rows = Vec::new();
    for agent in 0..game.layout().agents {
        let first = game.layout().range(agent).start;
        for row in given
            .of(agent)
            .filter(|row| row.lower.is_finite() || row.upper.is_finite())
        {
            let entries = nonzeros(row.normal)
                .into_iter()
                .map(|(j, a)| (first + j, a));
            rows.push(Row::new(entries.collect(), row.lower, row.upper));
        }
    }
    rows
}

/// A row whose normal is the opposite of an earlier one's becomes its lower side.
fn coupling_rows(game: &Game, coupling: &[CouplingRow]) -> Vec<Row> {
    let key = |entries: &SparseRow, sign: f64| -> Vec<(usize, u64)> {
        entries
            .iter()
            .map(|&(j, a)| (j, (sign * a).to_bits()))
            .collect()
    };
    let mut rows: Vec<Row> = Vec::new();
    let mut one_sided: HashMap<_, usize> = HashMap::new();
    for (position, given) in coupling.iter().enumerate() {
        let entries: SparseRow = given.on_x(game.layout()).normal.nonzeros().collect();
        let bound = given.half.bound;
        match one_sided
            .remove(&key(&entries, -1.0))
            .filter(|&earlier| -bound <= rows[earlier].upper)
        {
            Some(earlier) => {
                rows[earlier].lower = -bound;
                rows[earlier].coupling[0] = Some(position);
            }
            None => {
                one_sided.insert(key(&entries, 1.0), rows.len());
                rows.push(Row {
                    coupling: [None, Some(position)],
                    ..Row::new(entries, f64::NEG_INFINITY, bound)
                });
            }
        }
    }
    rows
}
