//! Coupling constraints that are built in code.

use super::Values;
use crate::samples::On;
use crate::scenario::names::NameSpec;
use crate::scenario::schema::ConstraintKeys;

/// A block of shared limits, lower ≤ A z + base ≤ upper. Any of the four may be [`Values::samples`].
#[derive(Clone)]
#[must_use]
pub struct Constraint(pub(super) ConstraintKeys);

impl Constraint {
    fn on(on: On) -> Self {
        Self(ConstraintKeys {
            name: None,
            on,
            matrix: None,
            weights: None,
            tree: None,
            base: None,
            lower: None,
            upper: None,
        })
    }

    /// z is the mean of the agents' decisions.
    pub fn on_aggregate() -> Self {
        Self::on(On::Aggregate)
    }

    /// z is their total.
    pub fn on_sum() -> Self {
        Self::on(On::Sum)
    }

    /// A limit on the total of each [group](super::Game::groups), unless there is a [tree](Self::tree) or there are
    /// [weights](Self::weights). A side is a number, a list with one for each limit, or a row for each limit.
    ///
    /// ```
    /// use gne_robust::{Constraint, Game, Scenario};
    ///
    /// // Three vehicles want the cheap second hour. Two of them share a cable, on which others draw 1 kW.
    /// let game = Game::wardrop(3, 2, 0.0, [2.0, 1.0]).own_costs(0.1, 0.0).groups(["lane", "lane", "station"]);
    /// let cables = Constraint::on_groups()
    ///     .tree([("station", None), ("lane", Some("station"))])
    ///     .base([0.0, 1.0])
    ///     .upper([20.0, 7.0]);
    /// let solution = Scenario::new(game).bounds(0.0, 4.0).totals(4.0).constraint(cables).solve()?;
    /// assert!((solution.decision(0)[1] - 3.0).abs() < 1e-9);
    /// assert!((solution.decision(2)[1] - 4.0).abs() < 1e-9);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn on_groups() -> Self {
        Self::on(On::Groups)
    }

    /// z is all of x, agent after agent.
    pub fn on_joint() -> Self {
        Self::on(On::Joint)
    }

    /// What outputs and errors call the block.
    pub fn named(self, name: &str) -> Self {
        Self(ConstraintKeys {
            name: Some(name.into()),
            ..self.0
        })
    }

    /// A. The default is the identity.
    pub fn matrix(self, matrix: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            matrix: Some(matrix.into().0),
            ..self.0
        })
    }

    /// On groups: each node, and its parent unless it is a root. A node's limit is on itself and on all that
    /// hangs below it.
    pub fn tree<N: ToString>(self, nodes: impl IntoIterator<Item = (N, Option<N>)>) -> Self {
        let line = |(node, parent): (N, Option<N>)| {
            vec![
                node.to_string(),
                parent.map_or(String::new(), |parent| parent.to_string()),
            ]
        };
        Self(ConstraintKeys {
            tree: Some(NameSpec::Rows(nodes.into_iter().map(line).collect())),
            ..self.0
        })
    }

    /// On groups: a row for each limit, with a column for each group in the order of first appearance.
    pub fn weights(self, weights: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            weights: Some(weights.into().0),
            ..self.0
        })
    }

    /// The load of others, which counts against both sides. On groups it is given group after group, and
    /// summed through the tree or the weights.
    pub fn base(self, base: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            base: Some(base.into().0),
            ..self.0
        })
    }

    /// The lower side.
    pub fn lower(self, lower: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            lower: Some(lower.into().0),
            ..self.0
        })
    }

    /// The upper side.
    pub fn upper(self, upper: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            upper: Some(upper.into().0),
            ..self.0
        })
    }
}
