//! Proves that a formula game is monotone on all of X, or finds a point at which it is not.
//!
//! 1. The costs' terms are sorted by kind, as [`Terms`] describes. A ridge or a market needs only a
//!    search in one variable, whatever the size of the game.
//! 2. Their bounds and an interval Jacobian of the rest give one matrix below the Jacobian on the
//!    whole box. If that is positive definite, the game is proved.
//! 3. If not, the Jacobian is tested where a ridge or a market is weakest.
//! 4. Then the box is cut into cells, each with a matrix of its own, until all pass, a cell's middle
//!    fails, or the effort is spent.
//!
//! The effort is counted in operations and not in seconds, so the outcome is the same in every run.

use super::Uniqueness;
use super::cells::{Cell, OwnRows};
use super::lower_matrix::LowerMatrix;
use super::ridge::RidgeCurvature;
use super::shared_price::SharedPrice;
use super::state::{Counterexample, Finding};
use crate::control::Deadline;
use crate::linalg::{self, FLAT, add_scaled, clip, difference};
use crate::model::formula::Terms;
use crate::model::formula::{
    Bounded, Bounds, Direction, Formulas, LeastValue, LowerBound, RidgeSum, cut_of,
};
use crate::model::price::Curve;
use crate::model::{Equalities, Findings, LocalSets, ProbedBox, SYMMETRIC, SetQueries};
use rayon::prelude::*;
use std::collections::VecDeque;

/// The cuts that each search in one variable is given, in one round after another.
const CUTS: [usize; 3] = [8, 120, 4000];
/// The interval operations that one such round may take, and that the cells may: about half a second.
const EFFORT: usize = 10_000_000;
/// A cut bounds two cells and a point, in forms that take several operations for each node.
const OPERATIONS_PER_NODE_AND_CUT: usize = 10;
/// A factorisation of size n costs as much as n³ over this many interval operations.
const FLOPS_PER_OPERATION: usize = 200;
/// The weakest points of this many ridges and markets are tested.
const SUSPECTS: usize = 16;

struct Ridge {
    direction: Direction,
    least: LeastValue<RidgeCurvature>,
    /// Whether its curvature is proved to be above any lower bound, at all but isolated points.
    varies: bool,
}

struct Market {
    direction: Direction,
    /// Each player's part of that direction.
    shares: Vec<Direction>,
    least: LeastValue<SharedPrice<Curve>>,
}

/// A formula game, with what its test at seeded points has found.
pub struct FormulaGame<'a> {
    pub formulas: &'a Formulas,
    pub local: &'a LocalSets,
    pub probed: &'a ProbedBox,
    pub equalities: &'a Equalities,
    pub findings: &'a Findings,
}

struct Proof<'a> {
    game: &'a FormulaGame<'a>,
    deadline: &'a Deadline,
    own_rows: OwnRows,
    whole_box: Cell,
    /// A typical length for each entry of x.
    units: Vec<f64>,
    ridges: Vec<Ridge>,
    markets: Vec<Market>,
}

impl FormulaGame<'_> {
    /// For a game that has passed the test at seeded points. Past the `deadline` it means nothing.
    pub fn finding(&self, deadline: &Deadline) -> Finding {
        let begun = Proof::begin(self, deadline);
        begun.map_or(Finding::Undecided, |(mut proof, terms)| proof.run(&terms))
    }

    fn is_fixed(&self, entry: usize) -> bool {
        self.probed.lower[entry] == self.probed.upper[entry]
    }

    /// The game fails at a point of X if its Jacobian does so beyond its rounding.
    fn counterexample_at(&self, point: Vec<f64>) -> Option<Counterexample> {
        let size = point.len();
        let cell: Cell = point.iter().map(|&entry| entry.into()).collect();
        let entries = self.formulas.jacobian_over(&cell)?;
        let rounding = |i: usize| {
            (0..size)
                .map(|j| entries[i * size + j].width())
                .sum::<f64>()
        };
        let jacobian = linalg::Matrix::from_shape_fn((size, size), |(i, j)| {
            match (self.is_fixed(i) || self.is_fixed(j), i == j) {
                (true, is_diagonal) => f64::from(is_diagonal),
                (false, true) => entries[i * size + i].high + rounding(i),
                (false, false) => entries[i * size + j].midpoint(),
            }
        });
        let passes = !jacobian.iter().all(|entry| entry.is_finite())
            || linalg::is_semidefinite(&jacobian, FLAT)
            || self.equalities.penalty(&jacobian).is_some();
        (!passes).then(|| Counterexample::Jacobian {
            eigenvalue: linalg::smallest_eigenvalue(&jacobian),
            point,
        })
    }

    /// The same for a point of the box. If it fails outside X, a point inside X is tested instead.
    fn counterexample_near(&self, point: Vec<f64>) -> Option<Counterexample> {
        let found = self.counterexample_at(point.clone())?;
        match self.probed.moved_inside(self.local, &point) {
            Some(inside) => self.counterexample_at(inside),
            None => Some(found),
        }
    }

    /// A point of X at which a·x has this `value`, on the way from the centre towards a corner.
    fn point_where(&self, direction: &Direction, value: f64) -> Option<Vec<f64>> {
        let along = |x: &[f64]| direction.0.iter().map(|&(j, a)| a * x[j]).sum::<f64>();
        let ProbedBox {
            lower,
            upper,
            centre,
        } = self.probed;
        let missing = value - along(centre);
        let mut corner = centre.clone();
        for &(j, a) in &direction.0 {
            corner[j] += 2.0 * missing / a + (missing * a).signum() * (upper[j] - lower[j]);
        }
        self.local.project(&mut corner);
        let way = difference(&corner, centre);
        let share = missing / along(&way);
        let mut point = centre.clone();
        add_scaled(&mut point, share, &way);
        (0.0..=1.0).contains(&share).then_some(point)
    }
}

impl Market {
    fn new(sum: RidgeSum, local: &LocalSets, whole_box: &[Bounds]) -> Self {
        let RidgeSum {
            direction,
            mut graph,
            terms,
        } = sum;
        let weighted: Vec<_> = terms.iter().map(|term| (term.node, term.weight)).collect();
        let price = graph.weighted_sum(0.0, &weighted);
        let shares = direction.shares(&local.layout);
        let hull = |a: Bounds, b: Bounds| Bounds::new(a.low.min(b.low), a.high.max(b.high));
        let quantities = shares
            .iter()
            .map(|share| share.over(whole_box))
            .reduce(hull);
        let bound = SharedPrice {
            curve: Curve::new(graph, price),
            range: direction.over(whole_box),
            players: shares.len() as f64,
            sum_per_unit: 1.0,
            quantities: quantities.unwrap_or(Bounds::UNDEFINED),
            curvature: 0.0,
        };
        Self {
            direction,
            shares,
            least: LeastValue::new(bound),
        }
    }
}

impl Ridge {
    fn new(sum: RidgeSum, whole_box: &[Bounds], finite_box: &[Bounds]) -> Self {
        let direction = sum.direction.clone();
        let range = direction.over(whole_box);
        let curvature = RidgeCurvature::new(sum, range);
        Self {
            varies: curvature.varies_within(direction.over(finite_box).within(range)),
            least: LeastValue::new(curvature),
            direction,
        }
    }

    fn least_on(&self, cell: &[Bounds]) -> LowerBound {
        let on_cell = self
            .least
            .function
            .lower_bound_on(self.direction.over(cell));
        self.least.bound().or(on_cell)
    }
}

impl<'a> Proof<'a> {
    /// Step 1: sorts the terms. None if the formulas are too large.
    fn begin(game: &'a FormulaGame, deadline: &'a Deadline) -> Option<(Self, Terms)> {
        let as_cell = |lower: &[f64], upper: &[f64]| -> Cell {
            let sides = lower.iter().zip(upper);
            sides.map(|(&low, &high)| Bounds::new(low, high)).collect()
        };
        let (lower, upper) = game.local.joint_box();
        let own_rows = OwnRows::of(game.local);
        let whole_box = own_rows.narrowed(as_cell(&lower, &upper))?;
        let finite_box = as_cell(&game.probed.lower, &game.probed.upper);
        let mut terms = Terms::of(game.formulas, &game.local.layout, &whole_box, deadline)?;
        let ridges = std::mem::take(&mut terms.ridges).into_par_iter();
        let markets = std::mem::take(&mut terms.markets).into_iter();
        let unit = |side: &Bounds| {
            if side.width() > 0.0 {
                side.width()
            } else {
                1.0
            }
        };
        let proof = Self {
            game,
            deadline,
            own_rows,
            units: finite_box.iter().map(unit).collect(),
            ridges: ridges
                .map(|sum| Ridge::new(sum, &whole_box, &finite_box))
                .collect(),
            markets: markets
                .map(|sum| Market::new(sum, game.local, &whole_box))
                .collect(),
            whole_box,
        };
        Some((proof, terms))
    }

    fn run(&mut self, terms: &Terms) -> Finding {
        if self.holds_on_the_whole_box(terms) {
            return Finding::Proved;
        }
        match self.counterexample_at_weakest_points() {
            Some(found) => Finding::Refuted(found),
            None => self.search_cells(terms),
        }
    }

    /// Step 2: whether one lower matrix proves the game on the whole box.
    fn holds_on_the_whole_box(&mut self, terms: &Terms) -> bool {
        let rest = terms.rest(&self.game.local.layout);
        let rest = rest.and_then(|rest| rest.jacobian_over(&self.whole_box));
        for cuts in CUTS {
            if self.deadline.has_passed() {
                return false;
            }
            self.refine(cuts);
            let Some(rest) = &rest else { continue };
            let matrix = self.lower_matrix(rest, &self.whole_box, &self.markets);
            if matrix.proves_strict(self.game.equalities, &self.units)
                || self.proves_flat(&matrix, rest, terms)
            {
                return true;
            }
        }
        false
    }

    fn size_of_ridges(&self) -> usize {
        self.ridges
            .iter()
            .map(|ridge| ridge.least.function.size())
            .sum()
    }

    fn refine(&mut self, cuts: usize) {
        let of_market = |market: &Market| market.least.function.curve.size();
        let size = self.size_of_ridges() + self.markets.iter().map(of_market).sum::<usize>();
        let cuts = cuts.min(CUTS[1].max(EFFORT / (OPERATIONS_PER_NODE_AND_CUT * size + 1)));
        let is_late = |_| self.deadline.has_passed();
        self.ridges
            .par_iter_mut()
            .for_each(|ridge| ridge.least.refine(cuts, is_late));
        self.markets
            .par_iter_mut()
            .for_each(|market| market.least.refine(cuts, is_late));
    }

    /// `others` bounds the Jacobian of all terms but the ridges, these `markets` and convex ones.
    fn lower_matrix<'p>(
        &'p self,
        others: &[Bounds],
        cell: &[Bounds],
        markets: &'p [Market],
    ) -> LowerMatrix<'p> {
        let mut curvatures = Vec::new();
        let mut strict = Vec::new();
        for ridge in &self.ridges {
            curvatures.push((ridge.least_on(cell).value, &ridge.direction));
            strict.extend(ridge.varies.then_some(&ridge.direction));
        }
        for market in markets {
            let bound = market.least.bound();
            curvatures.extend(market.shares.iter().map(|share| (bound.value, share)));
            strict.extend(market.shares.iter().filter(|_| bound.is_positive));
        }
        // An entry with no freedom takes no part, so any curvature may stand for it.
        let fixed = (0..cell.len()).filter(|&j| self.game.is_fixed(j));
        let axes: Vec<Direction> = fixed.map(|j| Direction(vec![(j, 1.0)])).collect();
        curvatures.extend(axes.iter().map(|axis| (1.0, axis)));
        LowerMatrix::new(others, &curvatures, &self.units).strictly_along(strict)
    }

    /// Whether F is the gradient of a convex potential that is flat in just the directions that the
    /// seeded points showed. The solver takes the point of least norm along those.
    fn proves_flat(&self, matrix: &LowerMatrix, rest: &[Bounds], terms: &Terms) -> bool {
        let findings = self.game.findings;
        if findings.uniqueness != Uniqueness::Flat || !terms.are_ridges_and_quadratics() {
            return false;
        }
        let size = self.units.len();
        let constant = linalg::matrix_of(size, rest.iter().map(|entry| entry.midpoint()).collect());
        let moves = |row: &&Vec<f64>| (0..size).any(|j| row[j] != 0.0 && !self.game.is_fixed(j));
        let fixed = (0..size).filter(|&j| self.game.is_fixed(j)).count();
        let rank = findings.curved_rows.iter().filter(moves).count() + fixed;
        linalg::is_symmetric(&constant, SYMMETRIC) && matrix.curved_rank(&self.units) == Some(rank)
    }

    /// Step 3: tests the Jacobian where a ridge or a market has its least curvature.
    fn counterexample_at_weakest_points(&self) -> Option<Counterexample> {
        let of_ridges = self
            .ridges
            .iter()
            .map(|ridge| (&ridge.direction, ridge.least.least_seen()));
        let of_markets = self
            .markets
            .iter()
            .map(|market| (&market.direction, market.least.least_seen()));
        let mut suspects = Vec::new();
        for (direction, seen) in of_ridges.chain(of_markets) {
            let length: f64 = direction
                .0
                .iter()
                .map(|&(j, a)| a.abs() * self.units[j])
                .sum();
            suspects.extend(seen.map(|seen| (seen.value * length * length, direction, seen.point)));
        }
        // The curvatures are compared in units of cost.
        suspects.sort_by(|a, b| a.0.total_cmp(&b.0));
        let in_time = suspects
            .into_iter()
            .take(SUSPECTS)
            .take_while(|_| !self.deadline.has_passed());
        in_time
            .filter_map(|(_, direction, value)| self.game.point_where(direction, value))
            .find_map(|point| self.game.counterexample_at(point))
    }

    /// Step 4: cuts the box into cells. The largest cells come first, and the entries are cut in turn.
    fn search_cells(&self, terms: &Terms) -> Finding {
        let entries = terms.entries_worth_cutting(self.ridges.iter().map(|ridge| &ridge.direction));
        let Some(others) = terms.without_ridges(&self.game.local.layout) else {
            return Finding::Undecided;
        };
        let mut cells = VecDeque::from([(self.whole_box.clone(), 0)]);
        for _ in 0..EFFORT / self.operations_per_cell(&others) {
            let Some((cell, depth)) = cells.pop_front() else {
                return Finding::Proved;
            };
            if self.holds_on(&others, &cell) {
                continue;
            }
            if let Some(found) = self.game.counterexample_near(self.middle_of(&cell)) {
                return Finding::Refuted(found);
            }
            let in_turn = entries.iter().cycle().skip(depth % entries.len().max(1));
            let next_cut = in_turn
                .take(entries.len())
                .find_map(|&j| Some((j, cut_of(cell[j])?)));
            let Some((j, cut)) = next_cut.filter(|_| !self.deadline.has_passed()) else {
                break;
            };
            for side in [
                Bounds::new(cell[j].low, cut),
                Bounds::new(cut, cell[j].high),
            ] {
                let mut half = cell.clone();
                half[j] = side;
                cells.extend(self.own_rows.narrowed(half).map(|half| (half, depth + 1)));
            }
        }
        Finding::Undecided
    }

    /// Each row of a Jacobian is a sweep over one player's part of the graph.
    fn operations_per_cell(&self, others: &Formulas) -> usize {
        let size = self.units.len();
        let graphs = others.size() + self.game.formulas.size() + self.size_of_ridges();
        let sweeps = graphs * (1 + self.game.local.layout.width) + size * size;
        sweeps + self.own_rows.size() + size.pow(3) / FLOPS_PER_OPERATION
    }

    fn holds_on(&self, others: &Formulas, cell: &[Bounds]) -> bool {
        others.jacobian_over(cell).is_some_and(|jacobian| {
            let matrix = self.lower_matrix(&jacobian, cell, &[]);
            matrix.proves_strict(self.game.equalities, &self.units)
        })
    }

    /// On an infinite side, a point near its finite end.
    fn middle_of(&self, cell: &[Bounds]) -> Vec<f64> {
        let entry = |(side, &centre): (&Bounds, &f64)| match side.width().is_finite() {
            true => side.midpoint(),
            false => clip(centre, side.low, side.high),
        };
        cell.iter()
            .zip(&self.game.probed.centre)
            .map(entry)
            .collect()
    }
}
