//! The parts that a scenario is built from in code.

use crate::data::DataTable;
use crate::game::PseudoGradient;
use crate::samples::On;
use crate::scenario::schema::{Concept, ConstraintKeys, GameKeys, GameKind};
use crate::scenario::spec::{Count, Spec};
use std::sync::Arc;

/// A number, a list, a list of lists, or samples. Shapes mean what they do in a scenario file.
#[derive(Clone)]
pub struct Values(pub(super) Spec);

impl Values {
    /// A line of numbers for each sample. A matrix is given row after row on one line.
    pub fn samples<L: AsRef<[f64]>>(lines: impl IntoIterator<Item = L>) -> Self {
        let mut values = Vec::new();
        let mut widths = Vec::new();
        for line in lines {
            values.extend(line.as_ref());
            widths.push(line.as_ref().len());
        }
        let finite = values
            .iter()
            .all(|value: &f64| value.abs() <= crate::samples::LARGEST);
        let width = widths
            .first()
            .copied()
            .filter(|&first| first > 0 && finite && widths.iter().all(|&width| width == first));
        Self(Spec::Given(width.map(|width| {
            Arc::new(DataTable::in_memory(
                "the given table",
                values.into(),
                width,
            ))
        })))
    }
}

impl From<f64> for Values {
    fn from(number: f64) -> Self {
        Self(Spec::Number(number))
    }
}

impl From<Vec<f64>> for Values {
    fn from(list: Vec<f64>) -> Self {
        Self(Spec::List(list))
    }
}

impl From<Vec<Vec<f64>>> for Values {
    fn from(rows: Vec<Vec<f64>>) -> Self {
        Self(Spec::Rows(rows))
    }
}

impl<const N: usize> From<[f64; N]> for Values {
    fn from(list: [f64; N]) -> Self {
        list.to_vec().into()
    }
}

impl<const N: usize, const M: usize> From<[[f64; N]; M]> for Values {
    fn from(rows: [[f64; N]; M]) -> Self {
        Vec::from(rows.map(Vec::from)).into()
    }
}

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

    /// Gives the agents of an aggregative game the further cost ½ x'diag(curvature)x + linear'x.
    pub fn own_costs(self, curvature: impl Into<Values>, linear: impl Into<Values>) -> Self {
        Self(GameKeys {
            curvature: Some(curvature.into().0),
            linear: Some(linear.into().0),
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

    /// Players of the given sizes with your own pseudo-gradient. The scenario needs finite bounds.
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

/// A block of shared limits, lower ≤ A z ≤ upper. Any of the three may be [`Values::samples`].
#[derive(Clone)]
#[must_use]
pub struct Constraint(pub(super) ConstraintKeys);

impl Constraint {
    fn on(on: On) -> Self {
        Self(ConstraintKeys {
            name: None,
            on,
            matrix: None,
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
