//! Projections onto a polyhedron of flat directions, written as games so that the same solvers
//! apply. Both the equilibrium of least norm and an unbounded ray are such projections.

use super::{ConstraintId, ConvexOutcome, Coupling, DepthLimit, Monitor, Route};
use crate::error::Result;
use crate::linalg::{Matrix, SquareMatrix};
use crate::model::{
    AgentValues, Aggregative, Costs, CouplingRow, Game, LocalSets, Price, Quadratic, Space,
    Uniqueness,
};

/// Up to this many entries in x a projection is dense. That costs little, and copes better with
/// entries in unlike units.
const TINY_GAME: usize = 128;

/// The coupling rows of a problem that is derived from another.
pub trait Derivation {
    /// The bound that a row of the first problem gets.
    fn bound(&self, row: &CouplingRow) -> f64;
    /// What becomes of the first problem's limit on the depths.
    fn depth_limit(&self, limit: DepthLimit) -> Option<DepthLimit>;
    /// Lists rows of the first problem that z shows to be needed.
    fn list(&self, coupling: &mut dyn Coupling, z: &[f64]) -> Result<()>;
}

/// Rows of its own, and then those of `source` under their new bounds.
pub struct DerivedRows<'c, D> {
    source: &'c mut dyn Coupling,
    derivation: D,
    rows: Vec<CouplingRow>,
    own: usize,
}

impl<'c, D: Derivation> DerivedRows<'c, D> {
    pub fn new(own: Vec<CouplingRow>, source: &'c mut dyn Coupling, derivation: D) -> Self {
        let mut derived = Self {
            source,
            derivation,
            own: own.len(),
            rows: own,
        };
        derived.take_new_rows();
        derived
    }

    fn take_new_rows(&mut self) -> bool {
        let new = &self.source.rows()[self.rows.len() - self.own..];
        let derive = |row: &CouplingRow| row.with_bound(self.derivation.bound(row));
        self.rows.extend(new.iter().map(derive));
        !new.is_empty()
    }
}

impl<D: Derivation> Coupling for DerivedRows<'_, D> {
    fn rows(&self) -> &[CouplingRow] {
        &self.rows
    }

    /// Rows are only ever appended, so a position tells one from the others.
    fn id(&self, position: usize) -> Option<ConstraintId> {
        Some(ConstraintId::Deterministic(position))
    }

    fn grow(&mut self, z: &[f64]) -> Result<bool> {
        self.derivation.list(self.source, z)?;
        Ok(self.take_new_rows())
    }

    /// A guess is far outside the slice, and its rows would say nothing of it.
    fn gather(&mut self, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn list_likely_rows(&mut self) -> Result<()> {
        self.source.list_likely_rows()?;
        self.take_new_rows();
        Ok(())
    }

    fn depth_limit(&self) -> Option<DepthLimit> {
        self.derivation.depth_limit(self.source.depth_limit()?)
    }

    fn list_cut(&mut self, facets: &[usize]) -> (usize, f64) {
        let (position, length) = self.source.list_cut(facets);
        self.take_new_rows();
        (self.own + position, length)
    }

    fn list_tightened(&mut self, facet: usize) -> usize {
        let position = self.source.list_tightened(facet);
        self.take_new_rows();
        self.own + position
    }

    fn space(&self) -> Space {
        self.source.space()
    }
}

/// The game on `local` whose potential is ½‖z‖² + `linear` · x, for a z in `space`. Unless it is
/// tiny, it is aggregative if z is not x or the game that it is `like` is, so that the same solvers suit it.
pub fn projection_game(like: &Game, mut local: LocalSets, space: Space, linear: &[f64]) -> Game {
    // All entries count towards the norm, so here each has a price.
    local.layout.auxiliary = 0;
    let layout = &local.layout;
    let n = layout.width;
    let on_x = layout.map(space).is_identity();
    let is_aggregative = !on_x || matches!(like.costs, Costs::Aggregative(_));
    if is_aggregative && linear.len() > TINY_GAME {
        let price = Price::affine(
            SquareMatrix::of_diagonal(&vec![f64::from(!on_x); n]),
            vec![0.0; n],
        );
        let curvature = AgentValues::constant(f64::from(on_x));
        let linear = AgentValues::of_entries(linear, layout);
        let mut costs = Aggregative::new(layout.agents, false, price, curvature, linear);
        if !on_x {
            costs.priced = space;
        }
        let uniqueness = if on_x {
            Uniqueness::Strong
        } else {
            Uniqueness::InAggregate
        };
        return Game::known_to_be(uniqueness, Costs::Aggregative(costs), local);
    }
    let (matrix, uniqueness) = if on_x {
        (
            SquareMatrix::of_diagonal(&vec![1.0; linear.len()]),
            Uniqueness::Strong,
        )
    } else {
        let map = layout.map(space);
        let in_z = |entry: usize| map.range(entry / n).start + entry % n;
        let entry =
            |(i, j): (usize, usize)| f64::from(in_z(i) == in_z(j)) * map.gain(in_z(i)).powi(2);
        (
            Matrix::from_shape_fn((linear.len(), linear.len()), entry).into(),
            Uniqueness::Flat,
        )
    };
    let costs = Quadratic::of_gradient(matrix, linear.to_vec(), layout);
    Game::known_to_be(uniqueness, Costs::Quadratic(costs), local)
}

/// Solves the game of a new `route`. None if its rows conflict, which only rounding can make them do.
pub fn project(
    route: &mut Route,
    rows: &mut dyn Coupling,
    monitor: &Monitor,
) -> Result<Option<Vec<f64>>> {
    let outcome = route.solve(rows, &mut monitor.without_iteration_limit())?;
    Ok(matches!(outcome, ConvexOutcome::Solved(_)).then(|| route.decisions().to_vec()))
}
