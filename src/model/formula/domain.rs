//! Finds a point of a box where an expression is undefined, by interval arithmetic and bisection.

use super::graph::Place;
use super::interval::{Doubt, Enclosure, Interval, is_point, middle};

/// Steps of interval arithmetic to spend before a doubt that names no point is let go.
pub const EFFORT: usize = 20_000_000;

/// A point at which an expression has no value or no derivative.
pub struct Undefined {
    pub place: Place,
    pub cause: &'static str,
    pub point: Vec<f64>,
}

impl Enclosure<'_> {
    /// Those that the expression uses.
    pub fn variables(&self) -> Vec<usize> {
        self.graph.variables_of(&self.steps)
    }

    fn undefined(&self, doubt: Doubt, point: Vec<f64>) -> Undefined {
        let place = self.graph.places.get(&doubt.node).copied();
        Undefined {
            place: place.unwrap_or_default(),
            cause: doubt.cause,
            point,
        }
    }

    pub fn undefined_at(&mut self, point: Vec<f64>) -> Option<Undefined> {
        let cell: Vec<Interval> = point.iter().map(|&entry| (entry, entry)).collect();
        let doubt = self.over(&cell).err()?;
        Some(self.undefined(doubt, point))
    }

    /// Searches `whole` for about `effort` steps. A doubt that outlives bisection down to a point
    /// is a pole.
    pub fn undefined_within(&mut self, whole: &[Interval], effort: usize) -> Option<Undefined> {
        let used = self.variables();
        let mut cells = vec![whole.to_vec()];
        for _ in 0..=effort / (4 * (self.steps.len() + whole.len())) {
            let mut cell = cells.pop()?;
            let Err(doubt) = self.over(&cell) else {
                continue;
            };
            let point = |share: f64| -> Vec<f64> {
                cell.iter()
                    .map(|side| side.0 * (1.0 - share) + side.1 * share)
                    .collect()
            };
            let mut tried = [0.0, 1.0, 0.5].into_iter().map(point);
            if let Some(found) = tried.find_map(|point| self.undefined_at(point)) {
                return Some(found);
            }
            let share = |j: usize| (cell[j].1 - cell[j].0) / (whole[j].1 - whole[j].0);
            let open = used.iter().copied().filter(|&j| !is_point(cell[j]));
            let Some(widest) = open.max_by(|&i, &j| share(i).total_cmp(&share(j))) else {
                return Some(self.undefined(doubt, point(0.5)));
            };
            let cut = middle(cell[widest]);
            let mut other = cell.clone();
            cell[widest].1 = cut;
            other[widest].0 = cut;
            cells.extend([other, cell]);
        }
        None
    }
}
