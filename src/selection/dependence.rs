//! Whether the multipliers of the tight sampled rows are unique.
//!
//! They are if no combination of those rows is also one of the other tight constraints: the
//! deterministic rows and the agents' own. So each normal is projected onto the moves that the
//! agents' own constraints leave free, and the projections are tested through their Gram matrix.
//! Rows that are independent over some of the agents are so over all, so a few agents often do.

use crate::accuracy::FEASIBLE;
use crate::linalg::{Matrix, add_scaled, dot, entries, scaled, times_transposed};
use crate::model::{AgentSet, CouplingRow, Game, Scales};
use std::ops::Range;

/// A vector depends on others when they leave less than this share of its squared length. That is
/// far above rounding, since to call rows dependent only costs a solve.
const DEPENDENT: f64 = 1e-10;
/// The first wave of agents has this many entries for each row. Each later one is twice as large,
/// up to this many numbers.
const ENTRIES_PER_ROW: usize = 8;
const LARGEST_WAVE: usize = 1 << 22;
/// With more tight rows, their Gram matrix costs more than the solve that it could spare.
const MOST_ROWS: usize = 2048;
/// A row on groups has only some of the agents, so the first waves seldom do.
const MOST_ROWS_ON_GROUPS: usize = 100;

/// A solution, with the sizes by which a constraint is judged tight there.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub game: &'a Game,
    pub x: &'a [f64],
    pub scales: &'a Scales<'a>,
}

/// The moves of one agent that keep its tight constraints tight.
struct FreeMoves {
    /// One for an entry that is off its bounds, and otherwise zero.
    is_free: Vec<f64>,
    /// An orthonormal basis of its tight rows, on the free entries.
    held: Vec<Vec<f64>>,
}

impl FreeMoves {
    fn new(point: Point, agent: usize, set: &AgentSet) -> Self {
        let x = &point.x[point.game.layout().range(agent)];
        let is_free = |j: usize| {
            let room = (x[j] - set.lower[j]).min(set.upper[j] - x[j]);
            f64::from(room > FEASIBLE * point.scales.entry_scale(agent, j))
        };
        let mut moves = Self {
            is_free: (0..x.len()).map(is_free).collect(),
            held: Vec::new(),
        };
        for row in set.rows.iter().filter(|row| row.bound.is_finite()) {
            if row.slack(x) <= FEASIBLE * point.scales.of_local_row(agent, row) {
                let (rest, before) = moves.project(&row.normal.dense());
                let after = dot(&rest, &rest);
                if after > f64::EPSILON * before {
                    moves.held.push(scaled(&rest, after.sqrt().recip()));
                }
            }
        }
        moves
    }

    /// The projection of `normal`, and the squared length of its free entries.
    fn project(&self, normal: &[f64]) -> (Vec<f64>, f64) {
        let mut rest: Vec<f64> = normal
            .iter()
            .zip(&self.is_free)
            .map(|(a, is_free)| a * is_free)
            .collect();
        let before = dot(&rest, &rest);
        for held in &self.held {
            let along = dot(held, &rest);
            add_scaled(&mut rest, -along, held);
        }
        (rest, before)
    }
}

/// The products of the rows' projections, over the agents so far.
struct Gram<'r> {
    rows: &'r [CouplingRow],
    products: Matrix,
    /// What each diagonal entry would be if the agents had no rows of their own.
    lengths: Vec<f64>,
}

impl Gram<'_> {
    fn add(&mut self, point: Point, agents: Range<usize>) {
        let layout = point.game.layout();
        let first = layout.range(agents.start).start;
        let width = layout.range(agents.end - 1).end - first;
        let mut projections = Matrix::zeros((self.rows.len(), width));
        let mut set = AgentSet::default();
        for agent in agents {
            set.load(&point.game.local, agent);
            let moves = FreeMoves::new(point, agent, &set);
            for (number, row) in self.rows.iter().enumerate() {
                let (rest, before) = moves.project(&row.part(layout, agent));
                self.lengths[number] += before;
                for (entry, value) in layout.range(agent).zip(rest) {
                    projections[[number, entry - first]] = value;
                }
            }
        }
        self.products += &times_transposed(&projections, &projections);
    }

    /// Gaussian elimination. The rows before `first` may depend on each other.
    fn is_independent_from(&self, first: usize) -> bool {
        let size = self.rows.len();
        let mut left = entries(&self.products).to_vec();
        for k in 0..size {
            let (above, below) = left.split_at_mut((k + 1) * size);
            let pivot_row = &above[k * size..];
            if pivot_row[k] > DEPENDENT * self.lengths[k] {
                // The matrix is symmetric, so only its upper triangle is kept up.
                for (i, row) in (k + 1..).zip(below.chunks_mut(size)) {
                    add_scaled(&mut row[i..], -pivot_row[i] / pivot_row[k], &pivot_row[i..]);
                }
            } else if k >= first {
                return false;
            }
        }
        true
    }
}

/// `rows` are the tight coupling rows, of which those from `first_sampled` on are sampled. In doubt
/// the answer is no.
pub fn have_unique_multipliers(point: Point, rows: &[CouplingRow], first_sampled: usize) -> bool {
    let layout = point.game.layout();
    let sampled = &rows[first_sampled..];
    let Some(row) = sampled.first() else {
        return true;
    };
    let most_rows = if row.space.is_groups() {
        MOST_ROWS_ON_GROUPS
    } else {
        MOST_ROWS
    };
    if sampled.len() > row.half.normal.len() || rows.len() > most_rows {
        return false;
    }
    let mut gram = Gram {
        rows,
        products: Matrix::zeros((rows.len(), rows.len())),
        lengths: vec![0.0; rows.len()],
    };
    let most = (LARGEST_WAVE / (rows.len() * layout.width)).max(1);
    let mut wave = (ENTRIES_PER_ROW * rows.len())
        .div_ceil(layout.width)
        .min(most);
    let mut done = 0;
    while done < layout.agents {
        let end = layout.agents.min(done + wave);
        gram.add(point, done..end);
        if gram.is_independent_from(first_sampled) {
            return true;
        }
        done = end;
        wave = most.min(2 * wave);
    }
    false
}
