//! The price of one entry, as a formula in that entry of σ.

use crate::accuracy::ROUNDING;
use crate::linalg::clip;
use crate::model::formula::{
    Adjoints, Bounds, EFFORT, Enclosing, Enclosure, Graph, Interval, NodeId, OVERFLOW, Undefined,
    is_point, middle,
};
use crate::model::quadrature::integral;
use std::collections::VecDeque;

/// A slope that is infinite on the edge of the range, as a root's is, is taken this share inside.
const INSET: f64 = 1e-12;
/// A range without an end is examined this many times as far out as its other end, or as one.
const FAR: f64 = 1e12;
/// Each of many entries is searched, so each gets a part of the usual effort.
const SEARCH: usize = EFFORT / 100;
/// Cells in which a fall is sought, the widest first.
const CELLS: usize = 4000;
/// The slope must be negative within this share of a point, which rules out its own rounding.
const AROUND: f64 = 1e-11;
/// The points at which a range is sampled: so many evenly, and so many halvings towards each end.
const EVEN_POINTS: usize = 64;
const HALVINGS: i32 = 60;

#[derive(Debug)]
pub struct Curve {
    graph: Graph,
    /// The nodes of p, p' and p''.
    nodes: [NodeId; 3],
    /// The values that σ can take. A solver's trial points may lie beyond them, where the price goes
    /// on along its tangent.
    range: Interval,
}

/// p, p' and p'' at one σ.
#[derive(Debug, Clone, Copy)]
pub struct CurvePoint {
    pub price: f64,
    pub slope: f64,
    pub bend: f64,
}

/// Why a formula is no price on its range.
pub enum Unfit {
    Undefined(Undefined),
    Falls { at: f64, slope: f64 },
}

impl Curve {
    /// σ is the graph's one variable.
    pub fn new(mut graph: Graph, price: NodeId) -> Self {
        let mut spare = Adjoints::default();
        let slope = graph.derivatives(price, 0..1, &mut spare)[0];
        let bend = graph.derivatives(slope, 0..1, &mut spare)[0];
        Self {
            graph,
            nodes: [price, slope, bend],
            range: (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Takes `range` for the values of σ, and says what is wrong with the price there.
    pub fn fit_to(&mut self, range: Interval) -> Result<(), Unfit> {
        // An end is a mean of bounds, and its rounding may lie beyond the edge of a root.
        let defined = |end: f64, inwards: f64| {
            let is_beyond = end.is_finite() && self.formula_at(end).price.is_nan();
            if is_beyond {
                end + inwards * ROUNDING * end.abs()
            } else {
                end
            }
        };
        let range = (defined(range.0, 1.0), defined(range.1, -1.0));
        self.range = range;
        let inner = self.inner_range();
        let mut price = Enclosure::new(&self.graph, self.nodes[0]);
        // An end needs only a value. Inside, the price needs a derivative too.
        let lacks_value = |end: &f64| end.is_finite() && !self.formula_at(*end).price.is_finite();
        let mut ends = [range.0, range.1].into_iter().filter(lacks_value);
        let at_end = ends.find_map(|end| price.undefined_at(vec![end]));
        let inside = || {
            (!is_point(range))
                .then(|| price.undefined_within(&[inner], SEARCH))
                .flatten()
        };
        match at_end.or_else(inside) {
            Some(undefined) => Err(Unfit::Undefined(undefined)),
            None => self.fall_within(inner).map_or(Ok(()), Err),
        }
    }

    /// The slope, if the formula is a straight line.
    pub fn constant_slope(&self) -> Option<f64> {
        self.graph.constant(self.nodes[1])
    }

    /// A formula that does not fall and is not constant rises everywhere, as it is analytic.
    pub fn rises(&self) -> bool {
        self.constant_slope() != Some(0.0)
    }

    pub fn range(&self) -> Bounds {
        Bounds::new(self.range.0, self.range.1)
    }

    /// The number of operations in p, p' and p''.
    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// Enclosures of p' and p''. None if the price may not be smooth there.
    pub fn derivatives_over<T: Enclosing>(&self, sigma: T) -> Option<[T; 2]> {
        let values = self.graph.values(&[sigma]);
        let [price, slope, bend] = self.nodes.map(|node| values[node]);
        price.bounds().is_defined().then_some([slope, bend])
    }

    fn formula_at(&self, sigma: f64) -> CurvePoint {
        let values = self.graph.values(&[sigma]);
        let [price, slope, bend] = self.nodes.map(|node| values[node]);
        CurvePoint { price, slope, bend }
    }

    /// The nearest value that σ can take.
    pub fn within_range(&self, sigma: f64) -> f64 {
        clip(sigma, self.range.0, self.range.1)
    }

    pub fn at(&self, sigma: f64) -> CurvePoint {
        let nearest = self.within_range(sigma);
        let mut point = self.formula_at(nearest);
        if !(point.slope.is_finite() && point.bend.is_finite()) {
            let (low, high) = self.inner_range();
            point = CurvePoint {
                price: point.price,
                ..self.formula_at(clip(sigma, low, high))
            };
        }
        // A range of one point has no inside, and there the derivatives do not matter.
        let finite = |derivative: f64| {
            if derivative.is_finite() || !is_point(self.range) {
                derivative
            } else {
                0.0
            }
        };
        point.slope = finite(point.slope).max(0.0);
        point.bend = finite(point.bend);
        if sigma != nearest {
            point.price += point.slope * (sigma - nearest);
            point.bend = 0.0;
        }
        point
    }

    /// ∫ p, from the value of the range that is nearest to zero.
    pub fn integral_to(&self, sigma: f64) -> f64 {
        let from = self.within_range(0.0);
        (sigma - from) * integral(|share| self.at(from + share * (sigma - from)).price)
    }

    /// The range without its edges, and with ends that can be computed with.
    fn inner_range(&self) -> Interval {
        let (low, high) = self.range;
        let anchor = self.within_range(0.0);
        let size = if (high - low).is_finite() {
            high - low
        } else {
            anchor.abs().max(INSET)
        };
        let inner = |end: f64, outwards: f64| match end.is_finite() {
            true => end - outwards * (INSET * size.max(end.abs())).min(0.5 * (high - low)),
            false => self.far_end(anchor, outwards),
        };
        (inner(low, -1.0), inner(high, 1.0))
    }

    /// As far out as the price and its derivatives do not overflow.
    fn far_end(&self, anchor: f64, outwards: f64) -> f64 {
        let mut bend = Enclosure::new(&self.graph, self.nodes[2]);
        let mut price = Enclosure::new(&self.graph, self.nodes[0]);
        let mut overflows = |end: f64| {
            let doubts = [price.over(&[(end, end)]), bend.over(&[(end, end)])];
            doubts
                .iter()
                .any(|doubt| doubt.is_err_and(|doubt| doubt.cause == OVERFLOW))
        };
        let farthest = FAR * anchor.abs().max(1.0);
        let mut ends = (0..2 * HALVINGS).map(|k| anchor + outwards * farthest * 0.5f64.powi(k));
        ends.find(|&end| !overflows(end)).unwrap_or(anchor)
    }

    /// Interval arithmetic rules out a fall in most cells, and the others are cut in two.
    fn fall_within(&self, range: Interval) -> Option<Unfit> {
        let mut slope = Enclosure::new(&self.graph, self.nodes[1]);
        let mut cells = VecDeque::from([range]);
        for _ in 0..CELLS {
            let cell = cells.pop_front()?;
            if slope.over(&[cell]).is_ok_and(|(least, _)| least >= 0.0) {
                continue;
            }
            let cut = middle(cell);
            let mut falls = |at: &f64| {
                let around = (at - AROUND * at.abs(), at + AROUND * at.abs());
                slope
                    .over(&[around])
                    .is_ok_and(|(_, greatest)| greatest < 0.0)
            };
            if let Some(at) = [0.5 * (cell.0 + cell.1), cut].into_iter().find(&mut falls) {
                return Some(Unfit::Falls {
                    at,
                    slope: self.formula_at(at).slope,
                });
            }
            if !is_point(cell) {
                cells.extend([(cell.0, cut), (cut, cell.1)]);
            }
        }
        None
    }

    /// Values of σ over the whole range, at every scale near its ends and near zero.
    pub fn test_points(&self) -> impl Iterator<Item = f64> {
        let (low, high) = self.inner_range();
        let even =
            (0..=EVEN_POINTS).map(move |k| low + (high - low) * k as f64 / EVEN_POINTS as f64);
        let distances = (1..HALVINGS).map(move |k| (high - low) * 0.5f64.powi(k));
        let near = distances
            .flat_map(move |distance| [low + distance, high - distance, distance, -distance]);
        even.chain(near)
            .filter(move |sigma| (low..=high).contains(sigma))
    }
}
