//! The public interface. It fills in the same keys as a scenario file, so both are checked alike.

mod parts;

pub use parts::{Constraint, Game, Values};

use crate::control::Control;
use crate::error::Result;
use crate::output::{Folder, Owner, solve_outputs};
use crate::region::Norm;
use crate::scenario::schema::{self, RowKeys};
use crate::scenario::spec::{Count, Relaxed, WrittenNorm};
use crate::scenario::{self, Document, Files};
use crate::study::{self, Method, Problem, Record, Rule, Solved};
use std::path::Path;

/// A game, its constraints and the region to certify. Mistakes are reported by [`Scenario::solve`].
///
/// ```
/// use gne_robust::{Constraint, Game, Norm, Scenario, Values};
///
/// // 50 agents who would each like 1.0, under a cap on their mean that was observed 200 times.
/// let caps = (0..200).map(|k| [0.8 + 0.001 * f64::from(k * 37 % 200)]);
/// let solution = Scenario::new(Game::wardrop(50, 1, 1.0, -1.0))
///     .bounds(0.0, 2.0)
///     .constraint(Constraint::on_aggregate().upper(Values::samples(caps)))
///     .ball(5.0, Norm::One)
///     .solve()?;
/// // The mean keeps rho / N = 0.1 below the tightest cap.
/// assert!((solution.decision(0)[0] - 0.7).abs() < 1e-9);
/// assert!(solution.record().certificates.as_ref().unwrap().epsilon().unwrap() < 0.07);
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Scenario {
    keys: schema::ScenarioKeys,
    document: Document,
    control: Control,
}

impl Scenario {
    /// A scenario with no bounds and no constraints yet.
    pub fn new(game: Game) -> Self {
        Self {
            keys: schema::ScenarioKeys {
                format: study::FORMAT,
                game: game.0,
                ..Default::default()
            },
            document: Document::default(),
            control: Control::default(),
        }
    }

    /// Reads a scenario file. Its data files are read when it is solved.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let document = Document::read(path.as_ref())?;
        Ok(Self {
            keys: document.scenario()?,
            document,
            control: Control::default(),
        })
    }

    /// Reads a scenario from text. Its paths start from the current folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        let document = Document::parse(text, None)?;
        Ok(Self {
            keys: document.scenario()?,
            document,
            control: Control::default(),
        })
    }

    fn with(mut self, change: impl FnOnce(&mut schema::ScenarioKeys)) -> Self {
        change(&mut self.keys);
        self
    }

    /// Each agent's box: `local.lower` and `local.upper`.
    pub fn bounds(self, lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        self.with(|keys| {
            (keys.local.lower, keys.local.upper) = (Some(lower.into().0), Some(upper.into().0))
        })
    }

    /// What each agent's entries sum to: `local.total`.
    pub fn totals(self, totals: impl Into<Values>) -> Self {
        self.with(|keys| keys.local.total = Some(totals.into().0))
    }

    /// Adds lower ≤ A x_i ≤ upper to every agent's own set. A side may be infinite.
    pub fn local_rows(
        self,
        matrix: impl Into<Values>,
        lower: impl Into<Values>,
        upper: impl Into<Values>,
    ) -> Self {
        self.with(|keys| {
            keys.local.rows.push(RowKeys {
                matrix: matrix.into().0,
                lower: Some(lower.into().0),
                upper: Some(upper.into().0),
                agents: None,
            })
        })
    }

    /// Adds a block of coupling constraints.
    pub fn constraint(self, constraint: Constraint) -> Self {
        self.with(|keys| keys.constraints.push(constraint.0))
    }

    /// The ball of deviations: its radius on the whole of x, and its norm.
    pub fn ball(self, rho: f64, norm: Norm) -> Self {
        self.with(|keys| (keys.region.rho, keys.region.norm) = (Some(rho), WrittenNorm(norm)))
    }

    /// M, the most facets that the ball may cross. `None` is "all". The default is 0.
    pub fn relax(self, most: impl Into<Option<usize>>) -> Self {
        self.with(|keys| keys.region.relaxed = Relaxed(most.into().into()))
    }

    /// How the relaxed facets are chosen.
    pub fn selection(self, rule: Rule) -> Self {
        self.with(|keys| keys.region.selection = rule)
    }

    /// The solver.
    pub fn method(self, method: Method) -> Self {
        self.with(|keys| keys.solver.method = Some(method))
    }

    /// The chance that a certificate fails. The default is 1e-6.
    pub fn beta(self, beta: f64) -> Self {
        self.with(|keys| keys.certificate.beta = beta)
    }

    /// Sets this many samples aside for the holdout certificate.
    pub fn holdout(self, samples: usize) -> Self {
        self.with(|keys| keys.samples.holdout = Some(Count(samples as u64)))
    }

    /// Lets `control` hear the progress of each call, and cancel it.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Finds the equilibrium, checks it and certifies its region, on rayon's current thread pool.
    pub fn solve(&self) -> Result<Solution> {
        let mut problem = scenario::build(
            &self.keys,
            &self.document,
            &Files::new(self.document.folder()),
        )?;
        problem.set_control(self.control.clone());
        problem.cache_samples()?;
        Ok(Solution {
            solved: study::Start::cold(&problem)?.solve(
                &problem.settings,
                study::SolveOptions {
                    trace: false,
                    advice: true,
                },
            )?,
            problem,
        })
    }
}

/// An equilibrium that has passed the independent check.
pub struct Solution {
    problem: Problem,
    solved: Solved,
}

impl Solution {
    /// The figures and certificates, as in result.json.
    pub fn record(&self) -> &Record {
        &self.solved.record
    }

    /// x: all decisions, agent after agent.
    pub fn decisions(&self) -> &[f64] {
        &self.solved.x
    }

    /// The decision of one agent, counted from 0.
    ///
    /// # Panics
    ///
    /// If there is no such agent.
    pub fn decision(&self, agent: usize) -> &[f64] {
        &self.solved.x[self.problem.game.layout().range(agent)]
    }

    /// Writes the files that `gne-robust solve` writes.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        Folder::for_writing(folder.as_ref())?.publish(
            Owner::Solve,
            solve_outputs(&self.problem, &self.solved),
            &self.problem.provenance.inputs,
        )
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution")
            .field("record", self.record())
            .finish_non_exhaustive()
    }
}
