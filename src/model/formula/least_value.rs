//! A proved lower bound on a function of one variable, by branch and bound over its range.

use super::bounds::{Bounds, Enclosing};
use super::centred::Centred;
use super::interval::{is_point, middle};
use super::near_edge::NearEdge;
use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

/// The search ends when its bound is within this share of a value that the function takes.
const CLOSE_ENOUGH: f64 = 1e-6;
/// An infinite side is cut at this multiple of its finite end.
const OUTWARD_STEP: f64 = 16.0;
/// It is not cut beyond this, where powers overflow.
const FARTHEST_CUT: f64 = 1e30;

/// What is proved of a function's values on a cell. The weaker of two is the lesser.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct LowerBound {
    /// Minus infinity if the function may not be smooth there.
    pub value: f64,
    /// True if the function is above zero, though it may tend to zero at an edge of its range.
    pub is_positive: bool,
}

impl LowerBound {
    pub const NONE: Self = Self {
        value: f64::NEG_INFINITY,
        is_positive: false,
    };

    pub fn of(enclosure: impl Enclosing) -> Self {
        let bounds = enclosure.bounds();
        if !bounds.is_defined() {
            return Self::NONE;
        }
        let is_positive = enclosure.is_positive();
        Self {
            value: if is_positive {
                bounds.low.max(0.0)
            } else {
                bounds.low
            },
            is_positive,
        }
    }

    /// For two bounds on the same function.
    pub fn or(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

/// A function of one variable.
pub trait Bounded {
    fn lower_bound<T: Enclosing>(&self, variable: T) -> LowerBound;

    /// The values that the variable can take.
    fn range(&self) -> Bounds;

    /// For a `cell` of the range. One that spans it must be cut first.
    fn lower_bound_on(&self, cell: Bounds) -> LowerBound {
        let range = self.range();
        let near_edge = |edge: f64, inner: f64| {
            if edge.is_infinite() && edge.signum() * inner <= 0.0 {
                return LowerBound::NONE;
            }
            self.lower_bound(NearEdge::variable(edge, inner))
        };
        if cell.low == cell.high {
            return self.lower_bound(cell);
        }
        let plain = match cell.width().is_finite() {
            true => self.lower_bound(Centred::variable(cell)),
            false => self.lower_bound(cell),
        };
        match (cell.low <= range.low, cell.high >= range.high) {
            (true, false) => plain.or(near_edge(cell.low, cell.high)),
            (false, true) => plain.or(near_edge(cell.high, cell.low)),
            _ => plain,
        }
    }
}

/// Where to cut a side in two. None if it cannot be cut any further.
pub fn cut_of(side: Bounds) -> Option<f64> {
    let Bounds { low, high } = side;
    let outwards = |end: f64| Some((OUTWARD_STEP * end).max(1.0)).filter(|&cut| cut < FARTHEST_CUT);
    if is_point((low, high)) {
        None
    } else if low < 0.0 && high > 0.0 {
        Some(0.0)
    } else if high == f64::INFINITY {
        outwards(low)
    } else if low == f64::NEG_INFINITY {
        outwards(-high).map(|cut| -cut)
    } else if low == 0.0 || high == 0.0 {
        Some(side.midpoint())
    } else {
        Some(middle((low, high)))
    }
}

/// The weakest cell is cut first, and of equals the oldest.
#[derive(PartialEq)]
struct Cell {
    bound: LowerBound,
    number: usize,
    side: Bounds,
}

impl Eq for Cell {}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_bound = self.bound.partial_cmp(&other.bound);
        by_bound
            .unwrap_or(Ordering::Equal)
            .then(self.number.cmp(&other.number))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A value that the function takes.
#[derive(Debug, Clone, Copy)]
pub struct Seen {
    pub point: f64,
    pub value: f64,
}

/// A search that can be taken further.
pub struct LeastValue<F> {
    pub function: F,
    /// With `uncut`, they cover the range.
    cells: BinaryHeap<Reverse<Cell>>,
    /// The weakest bound of the cells that cannot be cut.
    uncut: LowerBound,
    cells_made: usize,
    least_seen: Option<Seen>,
}

impl<F: Bounded> LeastValue<F> {
    pub fn new(function: F) -> Self {
        let range = function.range();
        let mut search = Self {
            function,
            cells: BinaryHeap::new(),
            uncut: LowerBound {
                value: f64::MAX,
                is_positive: true,
            },
            cells_made: 0,
            least_seen: None,
        };
        search.add(range, LowerBound::NONE);
        search
    }

    fn add(&mut self, side: Bounds, inherited: LowerBound) {
        self.cells_made += 1;
        self.cells.push(Reverse(Cell {
            bound: self.function.lower_bound_on(side).or(inherited),
            number: self.cells_made,
            side,
        }));
    }

    /// It holds on the whole range.
    pub fn bound(&self) -> LowerBound {
        match self.cells.peek() {
            Some(Reverse(weakest)) if weakest.bound < self.uncut => weakest.bound,
            _ => self.uncut,
        }
    }

    /// The least of the values at the cuts.
    pub fn least_seen(&self) -> Option<Seen> {
        self.least_seen
    }

    /// Cuts up to this many cells, until the bound `is_enough` or cannot rise much further.
    pub fn refine(&mut self, cuts: usize, is_enough: impl Fn(LowerBound) -> bool) {
        for _ in 0..cuts {
            let is_settled = |cell: &Cell| is_enough(cell.bound) || self.is_close(cell.bound);
            if self
                .cells
                .peek()
                .is_none_or(|weakest| is_settled(&weakest.0))
            {
                return;
            }
            if let Some(Reverse(weakest)) = self.cells.pop() {
                self.cut(weakest);
            }
        }
    }

    fn is_close(&self, bound: LowerBound) -> bool {
        self.least_seen
            .is_some_and(|Seen { value, .. }| bound.value >= value - CLOSE_ENOUGH * value.abs())
    }

    fn cut(&mut self, cell: Cell) {
        let Some(cut) = cut_of(cell.side) else {
            if cell.bound < self.uncut {
                self.uncut = cell.bound;
            }
            return;
        };
        let value = self.function.lower_bound(Bounds::from(cut)).value;
        if value.is_finite() && self.least_seen.is_none_or(|least| value < least.value) {
            self.least_seen = Some(Seen { point: cut, value });
        }
        self.add(Bounds::new(cell.side.low, cut), cell.bound);
        self.add(Bounds::new(cut, cell.side.high), cell.bound);
    }
}
