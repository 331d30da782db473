//! Games that are built in code.

use super::Values;
use crate::model::PseudoGradient;
use crate::scenario::names::NameSpec;
use crate::scenario::schema::{Concept, GameKeys, GameKind};
use crate::scenario::spec::Count;
use std::sync::Arc;

/// The agents' costs.
#[derive(Clone)]
#[must_use]
pub struct Game(pub(super) GameKeys);

impl Game {
    /// An aggregative game with the price `slope` · σ + `base`, whose agents take σ as given.
    pub fn wardrop(
        agents: usize,
        dimension: usize,
        slope: impl Into<Values>,
        base: impl Into<Values>,
    ) -> Self {
        let agents = Some(Count(agents as u64));
        let dimension = Some(Count(dimension as u64));
        Self(GameKeys {
            equilibrium: Some(Concept::Wardrop),
            agents,
            dimension,
            slope: Some(slope.into().0),
            d: Some(base.into().0),
            ..GameKeys::default()
        })
    }

    /// The same game, with agents who count their own effect on σ.
    pub fn nash(
        agents: usize,
        dimension: usize,
        slope: impl Into<Values>,
        base: impl Into<Values>,
    ) -> Self {
        Self(GameKeys {
            equilibrium: Some(Concept::Nash),
            ..Self::wardrop(agents, dimension, slope, base).0
        })
    }

    /// The Wardrop game of [vehicles](super::Scenario::vehicles) and [batteries](super::Scenario::batteries),
    /// who pay this `price` in each step.
    pub fn at_price(price: impl Into<Values>) -> Self {
        Self(GameKeys {
            d: Some(price.into().0),
            ..GameKeys::default()
        })
    }

    /// Lets that price rise with σ: `game.C`.
    pub fn slope(self, slope: impl Into<Values>) -> Self {
        Self(GameKeys {
            slope: Some(slope.into().0),
            ..self.0
        })
    }

    /// An aggregative game whose price is a formula in `sigma`, entry by entry, and whose agents take
    /// σ as given.
    ///
    /// ```
    /// use gne_robust::{Game, Scenario};
    ///
    /// // Two roads, whose times rise with their shares of the traffic.
    /// let roads = Game::wardrop_with_price(100, 2, "free + sigma^2").parameter("free", [1.0, 1.5]);
    /// let solution = Scenario::new(roads).bounds(0.0, 1.0).totals(1.0).solve()?;
    /// assert!((solution.decision(0)[0] - 0.75).abs() < 1e-9);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn wardrop_with_price(agents: usize, dimension: usize, price: &str) -> Self {
        Self(GameKeys {
            slope: None,
            d: None,
            price: Some(price.into()),
            ..Self::wardrop(agents, dimension, 0.0, 0.0).0
        })
    }

    /// The same game, with agents who count their own effect on σ.
    pub fn nash_with_price(agents: usize, dimension: usize, price: &str) -> Self {
        Self(GameKeys {
            equilibrium: Some(Concept::Nash),
            ..Self::wardrop_with_price(agents, dimension, price).0
        })
    }

    /// Gives a name in the price's formula a number, or one value for each entry.
    pub fn parameter(mut self, name: &str, values: impl Into<Values>) -> Self {
        let parameters = self.0.parameters.get_or_insert_default();
        parameters.insert(name.into(), values.into().0);
        self
    }

    /// Gives the agents of an aggregative game the further cost ½ x'diag(curvature)x + linear'x.
    pub fn own_costs(self, curvature: impl Into<Values>, linear: impl Into<Values>) -> Self {
        Self(GameKeys {
            curvature: Some(curvature.into().0),
            linear: Some(linear.into().0),
            ..self.0
        })
    }

    /// Puts each agent in the group with this name, for [constraints on groups](super::Constraint::on_groups).
    pub fn groups(self, names: impl IntoIterator<Item: ToString>) -> Self {
        let names = names.into_iter().map(|name| name.to_string());
        Self(GameKeys {
            group: Some(NameSpec::List(names.collect())),
            ..self.0
        })
    }

    /// Declares that the game is monotone: `game.monotone`. Where that cannot be proved, as for
    /// [`Game::custom`], the a priori and support bounds then hold on your word.
    pub fn monotone(self) -> Self {
        Self(GameKeys {
            monotone: Some(true),
            ..self.0
        })
    }

    fn sized(kind: GameKind, sizes: &[usize]) -> GameKeys {
        GameKeys {
            kind,
            sizes: Some(sizes.iter().map(|&size| Count(size as u64)).collect()),
            ..GameKeys::default()
        }
    }

    /// Players of the given sizes with the pseudo-gradient `matrix` · x + `offset`.
    pub fn quadratic(
        sizes: &[usize],
        matrix: impl Into<Values>,
        offset: impl Into<Values>,
    ) -> Self {
        Self(GameKeys {
            matrix: Some(matrix.into().0),
            h: Some(offset.into().0),
            ..Self::sized(GameKind::Quadratic, sizes)
        })
    }

    /// Players of the given sizes with your own pseudo-gradient.
    ///
    /// ```
    /// use gne_robust::{Game, PseudoGradient, Scenario};
    ///
    /// struct Cubic;
    /// impl PseudoGradient for Cubic {
    ///     fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
    ///         gradient[0] = x[0].powi(3) + x[0] - 10.0;
    ///     }
    /// }
    /// let solution = Scenario::new(Game::custom(&[1], Cubic)).bounds(0.0, 5.0).solve()?;
    /// assert!((solution.decisions()[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn custom(sizes: &[usize], gradient: impl PseudoGradient + 'static) -> Self {
        Self(GameKeys {
            custom: Some(Arc::new(gradient)),
            ..Self::sized(GameKind::Custom, sizes)
        })
    }
}
