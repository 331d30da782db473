//! Solves a positive definite system whose matrix is a sum of dense elements, by the multifrontal method
//! (Duff and Reid, 1983).
//!
//! The unknowns come in blocks, in the order of elimination. A block's front is the dense sum of the elements
//! that start in it. Eliminating the block leaves a new element, for the block of its first unknown. Where the
//! blocks are the nodes of a tree and the leaves come first, nothing fills in.

use super::{Matrix, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, Par};
use rayon::prelude::*;
use std::borrow::Cow;

/// The most unknowns in one front, which then takes half a gigabyte.
const LARGEST_FRONT: usize = 8192;

/// A front with more leaves than this works on so many in parallel.
const LEAVES_AT_ONCE: usize = 16;

/// A symmetric semidefinite matrix on some of the unknowns.
pub trait Element: Sync {
    /// Ascending.
    fn unknowns(&self) -> &[usize];
    /// Adds its lower triangle to a `front` that is stored column after column, each of this `height`. Its
    /// unknowns have these `places` there.
    fn add_to(&self, front: &mut [f64], height: usize, places: &[usize]);
}

/// (diagonal + Σ elements) x = right.
pub struct System<'a> {
    pub elements: &'a [&'a dyn Element],
    /// These two have an entry for each unknown that is eliminated. The blocks do not fall.
    pub blocks: &'a [usize],
    pub diagonal: &'a [f64],
    /// It may have more entries. Their unknowns come last, have zeros on the diagonal, and are kept.
    pub right: &'a [f64],
}

#[derive(Debug, PartialEq)]
pub enum Breakdown {
    NotDefinite,
    TooLarge,
}

/// The system on the kept unknowns, and the way back to the others.
pub struct Reduced {
    /// The Schur complement.
    pub matrix: Matrix,
    pub right: Vec<f64>,
    /// In the order of elimination.
    fronts: Vec<Front>,
    /// The solution for the unknowns that are in no element.
    alone: Vec<f64>,
}

#[derive(Default)]
struct Front {
    /// Ascending, so its own come first.
    unknowns: Vec<usize>,
    own: usize,
    /// The elements that start in it, and the fronts that leave it theirs.
    elements: Vec<usize>,
    children: Vec<usize>,
    /// How many fronts lie on the longest way down to a leaf.
    level: usize,
    /// The lower triangle, column after column. A last row holds the right side.
    entries: Vec<f64>,
}

/// The place of each of `some` among `all`. Both ascend.
fn places_of(some: &[usize], all: &[usize]) -> impl Iterator<Item = usize> {
    let mut next = 0;
    some.iter().map(move |unknown| {
        if all[next] != *unknown {
            next += all[next..].partition_point(|other| other < unknown);
        }
        next += 1;
        next - 1
    })
}

impl Front {
    fn height(&self) -> usize {
        self.unknowns.len() + 1
    }

    /// Adds what is left of its `own_entries` to the `entries` of its `parent`.
    fn pass_on(&self, own_entries: &[f64], parent: &Self, entries: &mut [f64]) {
        let mut places: Vec<usize> =
            places_of(&self.unknowns[self.own..], &parent.unknowns).collect();
        places.push(parent.unknowns.len());
        let columns = own_entries.chunks(self.height()).enumerate().skip(self.own);
        for ((j, column), k) in columns.zip(0..places.len() - 1) {
            let target = &mut entries[places[k] * parent.height()..][..parent.height()];
            for (&place, entry) in places[k..].iter().zip(&column[j..]) {
                target[place] += entry;
            }
        }
    }

    /// Turns its own columns of `entries` into those of the Cholesky factor, and the rest into the Schur
    /// complement.
    fn eliminate(&self, mut entries: Vec<f64>) -> Result<Vec<f64>, Breakdown> {
        let (own, height) = (self.own, self.height());
        if own == 0 {
            return Ok(entries);
        }
        let whole = MatMut::from_column_major_slice_mut(&mut entries, height, height);
        let (mut corner, _, mut below, rest) = whole.split_at_mut(own, own);
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            own,
            Par::Seq,
            Default::default(),
        ));
        let stack = MemStack::new(&mut memory);
        cholesky_in_place(
            corner.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| Breakdown::NotDefinite)?;
        solve_lower_triangular_in_place(corner.as_ref(), below.as_mut().transpose_mut(), Par::Seq);
        triangular::matmul(
            rest,
            BlockStructure::TriangularLower,
            Accum::Add,
            below.as_ref(),
            BlockStructure::Rectangular,
            below.as_ref().transpose(),
            BlockStructure::Rectangular,
            -1.0,
            Par::Seq,
        );
        Ok(entries)
    }
}

impl System<'_> {
    fn kept(&self) -> usize {
        self.right.len() - self.blocks.len()
    }

    /// Fronts of one level are worked on in parallel. Each adds its parts in a fixed order.
    pub fn reduce(&self) -> Result<Reduced, Breakdown> {
        let mut fronts = self.fronts()?;
        let highest = fronts.iter().map(|front| front.level).max().unwrap_or(0);
        for level in 0..=highest {
            // A leaf that has a parent is left to it.
            let is_due = |front: &Front| {
                front.level == level
                    && (level > 0 || front.own == front.unknowns.len() || front.own == 0)
            };
            let numbers: Vec<usize> = (0..fronts.len())
                .filter(|&number| is_due(&fronts[number]))
                .collect();
            let filled: Vec<_> = numbers
                .par_iter()
                .map(|&number| self.filled(number, &fronts))
                .collect();
            for (number, entries) in filled
                .into_iter()
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .flatten()
            {
                fronts[number].entries = entries;
            }
        }
        let kept = self.kept();
        let last = fronts.pop().unwrap_or_default();
        let at = |i: usize, j: usize| last.entries[i.min(j) * last.height() + i.max(j)];
        Ok(Reduced {
            matrix: Matrix::from_shape_fn((kept, kept), |(i, j)| at(i, j)),
            right: (0..kept)
                .map(|j| self.right[self.blocks.len() + j] + at(kept, j))
                .collect(),
            fronts,
            alone: self
                .right
                .iter()
                .zip(self.diagonal)
                .map(|(right, diagonal)| right / diagonal)
                .collect(),
        })
    }

    /// Without their entries. The last is that of the kept unknowns.
    fn fronts(&self) -> Result<Vec<Front>, Breakdown> {
        // For each unknown, the front in which it is eliminated.
        let mut homes: Vec<usize> = Vec::with_capacity(self.right.len());
        let mut waiting: Vec<Front> = Vec::new();
        for block in self.blocks.chunk_by(|a, b| a == b) {
            homes.extend(block.iter().map(|_| waiting.len()));
            waiting.push(Front::default());
        }
        let last = waiting.len();
        homes.resize(self.right.len(), last);
        waiting.push(Front {
            unknowns: (self.blocks.len()..self.right.len()).collect(),
            ..Front::default()
        });
        for (number, element) in self.elements.iter().enumerate() {
            if let unknowns @ [first, ..] = element.unknowns() {
                let front = &mut waiting[homes[*first]];
                front.elements.push(number);
                front.unknowns.extend(unknowns);
            }
        }
        let mut fronts = Vec::new();
        // For each unknown, the last front that it was seen in.
        let mut seen_in = vec![usize::MAX; self.right.len()];
        for home in 0..=last {
            let mut front = std::mem::take(&mut waiting[home]);
            front
                .unknowns
                .retain(|&unknown| std::mem::replace(&mut seen_in[unknown], home) != home);
            // They are in ascending runs, which this sort finds.
            front.unknowns.sort();
            if front.unknowns.len() > LARGEST_FRONT {
                return Err(Breakdown::TooLarge);
            }
            if home < last {
                front.own = front
                    .unknowns
                    .partition_point(|&unknown| homes[unknown] == home);
                if let Some(&next) = front.unknowns.get(front.own) {
                    let parent = &mut waiting[homes[next]];
                    parent.children.push(fronts.len());
                    parent.unknowns.extend(&front.unknowns[front.own..]);
                    parent.level = parent.level.max(front.level + 1);
                }
            }
            if home == last || !front.unknowns.is_empty() {
                fronts.push(front);
            }
        }
        Ok(fronts)
    }

    /// The entries of a front, and the own columns that its children keep. It works on its leaves itself, a
    /// few at a time, so that their entries stay in the cache.
    fn filled(&self, number: usize, fronts: &[Front]) -> Result<Vec<(usize, Vec<f64>)>, Breakdown> {
        let front = &fronts[number];
        let mut entries = self.sum_of_elements(front);
        let mut filled = Vec::new();
        let of_child = |&child: &usize| match &fronts[child] {
            leaf @ Front { level: 0, .. } => {
                leaf.eliminate(self.sum_of_elements(leaf)).map(Cow::Owned)
            }
            done => Ok(Cow::Borrowed(&done.entries[..])),
        };
        let at_once = if front.children.len() > LEAVES_AT_ONCE {
            LEAVES_AT_ONCE
        } else {
            1
        };
        for wave in front.children.chunks(at_once) {
            for (&child, own) in wave
                .iter()
                .zip(wave.par_iter().map(of_child).collect::<Vec<_>>())
            {
                let (own, below) = (own?, &fronts[child]);
                below.pass_on(&own, front, &mut entries);
                filled.push((child, own[..below.own * below.height()].to_vec()));
            }
        }
        filled.push((number, front.eliminate(entries)?));
        Ok(filled)
    }

    fn sum_of_elements(&self, front: &Front) -> Vec<f64> {
        let height = front.height();
        let mut entries = vec![0.0; height * height];
        for (place, &unknown) in front.unknowns[..front.own].iter().enumerate() {
            entries[place * height + place] = self.diagonal[unknown];
            entries[place * height + height - 1] = self.right[unknown];
        }
        let mut places = Vec::new();
        for element in front.elements.iter().map(|&number| self.elements[number]) {
            places.clear();
            places.extend(places_of(element.unknowns(), &front.unknowns));
            element.add_to(&mut entries, height, &places);
        }
        entries
    }
}

impl Reduced {
    /// The unknowns that were eliminated, for these values of the `kept` ones.
    pub fn solve(&self, kept: &[f64]) -> Vec<f64> {
        let mut x = [&self.alone, kept].concat();
        for front in self.fronts.iter().rev() {
            let mut own: Vec<f64> = front.unknowns.iter().map(|&unknown| x[unknown]).collect();
            let last = own.len();
            for (j, column) in front
                .entries
                .chunks(front.height())
                .enumerate()
                .take(front.own)
                .rev()
            {
                own[j] = (column[last] - dot(&column[j + 1..last], &own[j + 1..])) / column[j];
                x[front.unknowns[j]] = own[j];
            }
        }
        x.truncate(self.alone.len());
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{difference, max_norm, times};
    use rand_distr::{Distribution, StandardNormal};

    /// v v'.
    struct Outer(Vec<usize>, Vec<f64>);

    impl Element for Outer {
        fn unknowns(&self) -> &[usize] {
            &self.0
        }

        fn add_to(&self, front: &mut [f64], height: usize, places: &[usize]) {
            for j in 0..places.len() {
                for i in j..places.len() {
                    front[places[j] * height + places[i]] += self.1[i] * self.1[j];
                }
            }
        }
    }

    #[test]
    fn any_pattern_of_elements_gives_the_dense_solution() {
        for seed in 0..60 {
            let mut random = crate::samples::generator(seed, "frontal", 0);
            let mut draws = |count: usize| -> Vec<f64> {
                StandardNormal
                    .sample_iter(&mut random)
                    .take(count)
                    .collect()
            };
            let (count, kept) = (40, seed as usize % 4);
            let size = count + kept;
            let element = |_| {
                let draws = draws(size);
                let unknowns: Vec<usize> = (0..size).filter(|&j| draws[j].abs() > 1.6).collect();
                let values = unknowns.iter().map(|&j| draws[j]).collect();
                Outer(unknowns, values)
            };
            let elements: Vec<Outer> = (0..seed).map(element).collect();
            let blocks: Vec<usize> = (0..count).map(|j| j / (1 + seed as usize % 7)).collect();
            let diagonal: Vec<f64> = draws(count).iter().map(|draw| 0.1 + draw * draw).collect();
            let (right, of_kept) = (draws(size), draws(kept));
            let system = System {
                elements: &elements
                    .iter()
                    .map(|own| own as &dyn Element)
                    .collect::<Vec<_>>(),
                blocks: &blocks,
                diagonal: &diagonal,
                right: &right,
            };
            let reduced = system.reduce().unwrap();
            let x = [reduced.solve(&of_kept), of_kept.clone()].concat();

            let mut dense = Matrix::zeros((size, size));
            (0..count).for_each(|j| dense[[j, j]] = diagonal[j]);
            for Outer(unknowns, values) in &elements {
                for (i, j) in itertools::iproduct!(0..values.len(), 0..values.len()) {
                    dense[[unknowns[i], unknowns[j]]] += values[i] * values[j];
                }
            }
            let product = times(&dense, &x);
            assert!(
                max_norm(&difference(&product[..count], &right[..count])) < 1e-10,
                "seed {seed}"
            );
            if kept > 0 {
                let on_kept = difference(&times(&reduced.matrix, &of_kept), &reduced.right);
                assert!(
                    max_norm(&difference(
                        &difference(&product[count..], &right[count..]),
                        &on_kept
                    )) < 1e-10,
                    "seed {seed}"
                );
            }
        }
    }
}
