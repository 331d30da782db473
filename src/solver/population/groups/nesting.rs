//! A change of unknowns for rows that are nested, as those of a tree are.
//!
//! In one entry, a group pays the multipliers of all the rows above it. Each such row takes as its unknown the
//! whole price up to itself, and not its own part. A group then meets one unknown in that entry, however deep it
//! hangs, which keeps its element small.

use crate::accuracy::ROUNDING;
use crate::linalg::SparseMatrix;
use crate::linalg::frontal::Element;
use crate::model::Groups;

/// The change in one multiplier, or in the level.
pub struct Unknown<'a> {
    /// Its row of the `normals`.
    pub normals: &'a SparseMatrix,
    pub row: usize,
    pub block: usize,
    pub damping: f64,
    /// The amount by which the step is to reduce normal·z.
    pub excess: f64,
}

/// A row's multiplier is its unknown less `ratio` times that of the row around it.
pub struct Link {
    /// The row's own unknown, and that of the row around it.
    unknowns: [usize; 2],
    ratio: f64,
    /// The damping of the row's multiplier.
    damping: f64,
}

impl Element for Link {
    fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    fn add_to(&self, front: &mut [f64], height: usize, places: &[usize]) {
        let (own, outer) = (places[0], places[1]);
        front[own * height + own] += self.damping;
        front[own * height + outer] -= self.damping * self.ratio;
        front[outer * height + outer] += self.damping * self.ratio * self.ratio;
    }
}

pub struct Nesting {
    /// Outer rows first.
    pub links: Vec<Link>,
    /// For each unknown, and then for each entry of the price of σ, what it adds to the prices that it holds.
    /// None for a row that is not nested, and keeps its multiplier as its unknown.
    gains: Vec<Option<f64>>,
    /// For each group and entry, the innermost nested row.
    holders: Vec<Option<usize>>,
}

impl Nesting {
    /// The `unknowns` on few groups come first. After them come `kept` entries of the price of σ: all `n` or none.
    pub fn new(unknowns: &[Unknown], groups: &Groups, n: usize, kept: usize) -> Self {
        let count = unknowns.len();
        let outermost: Vec<Option<usize>> =
            (0..n).map(|j| (j < kept).then_some(count + j)).collect();
        let mut nesting = Self {
            links: Vec::new(),
            gains: [vec![None; count], vec![Some(1.0); kept]].concat(),
            holders: outermost.repeat(groups.count()),
        };
        for (number, unknown) in unknowns.iter().enumerate().rev() {
            let cells = unknown.normals.row(unknown.row);
            let gains = cells.map(|(cell, a)| (cell, a * groups.weights[cell / n]));
            nesting.take_in(number, unknown.damping, gains);
        }
        nesting
    }

    /// A row is nested if it adds the same to each of its cells, and one row holds them all or none does.
    fn take_in(
        &mut self,
        number: usize,
        damping: f64,
        gains: impl Iterator<Item = (usize, f64)> + Clone,
    ) {
        let Some((first, gain)) = gains.clone().next() else {
            return;
        };
        let outer = self.holders[first];
        let is_alike = |(cell, own): (usize, f64)| {
            self.holders[cell] == outer && (own - gain).abs() <= ROUNDING * gain.abs()
        };
        if !gains.clone().all(is_alike) {
            return;
        }
        gains.for_each(|(cell, _)| self.holders[cell] = Some(number));
        self.gains[number] = Some(gain);
        if let Some((outer, outer_gain)) = outer.and_then(|outer| Some((outer, self.gains[outer]?)))
        {
            self.links.push(Link {
                unknowns: [number, outer],
                ratio: outer_gain / gain,
                damping,
            });
        }
    }

    /// Whether an unknown acts on this group and entry itself, and not through a row inside it.
    pub fn acts_on(&self, unknown: usize, cell: usize) -> bool {
        self.gains[unknown].is_none() || self.holders[cell] == Some(unknown)
    }

    /// The diagonal and the right side for the new unknowns. The right side has the kept ones too.
    pub fn diagonal_and_right(&self, unknowns: &[Unknown]) -> [Vec<f64>; 2] {
        let mut diagonal: Vec<f64> = unknowns.iter().map(|unknown| unknown.damping).collect();
        let mut right: Vec<f64> = unknowns.iter().map(|unknown| unknown.excess).collect();
        right.resize(self.gains.len(), 0.0);
        for &Link {
            unknowns: [own, outer],
            ratio,
            ..
        } in &self.links
        {
            diagonal[own] = 0.0;
            right[outer] -= ratio * unknowns[own].excess;
        }
        [diagonal, right]
    }

    /// The changes in the multipliers, from the `solution` for the new unknowns and the `kept` ones.
    pub fn multipliers(&self, mut solution: Vec<f64>, kept: &[f64]) -> Vec<f64> {
        let prices = [&solution, kept].concat();
        for &Link {
            unknowns: [own, outer],
            ratio,
            ..
        } in &self.links
        {
            solution[own] -= ratio * prices[outer];
        }
        solution
    }
}
