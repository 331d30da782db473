//! The keys of a scenario file. The comments become the descriptions in its JSON Schema.

use super::fleet_keys::{BatteryKeys, HorizonKeys, VehicleKeys};
use super::names::NameSpec;
use super::spec::{Count, Relaxed, Spec, WrittenNorm};
use crate::certificate::Quoted;
use crate::model::PseudoGradient;
use crate::samples::On;
use crate::study::{FORMAT, Method, Rule, Tightening};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

/// A thousand times what the solvers aim at.
const DEFAULT_TOLERANCE: f64 = 1e-9;
/// The bounds grow only with its logarithm, so a small one costs few samples.
pub const DEFAULT_BETA: f64 = 1e-6;

/// A gne-robust scenario.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename = "Scenario", deny_unknown_fields)]
pub struct ScenarioKeys {
    /// The version of this file's format.
    #[serde(default = "format")]
    pub format: u64,
    #[serde(default)]
    pub game: GameKeys,
    pub horizon: Option<HorizonKeys>,
    pub vehicles: Option<VehicleKeys>,
    pub batteries: Option<BatteryKeys>,
    #[serde(default)]
    pub local: LocalKeys,
    #[serde(default)]
    pub constraints: Vec<ConstraintKeys>,
    #[serde(default)]
    pub samples: SampleKeys,
    #[serde(default)]
    pub region: RegionKeys,
    #[serde(default)]
    pub solver: SolverKeys,
    #[serde(default)]
    pub certificate: CertificateKeys,
}

impl ScenarioKeys {
    /// Whether vehicles or batteries stand in place of the agents' own sets.
    pub fn has_fleet(&self) -> bool {
        self.vehicles.is_some() || self.batteries.is_some()
    }

    /// The values of the constraints that may be samples.
    pub fn constraint_values_mut(&mut self) -> impl Iterator<Item = &mut Option<Spec>> {
        let constraints = self.constraints.iter_mut();
        constraints.flat_map(|own| {
            [
                &mut own.matrix,
                &mut own.base,
                &mut own.lower,
                &mut own.upper,
            ]
        })
    }
}

fn format() -> u64 {
    FORMAT
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename = "Kind", rename_all = "lowercase")]
pub enum GameKind {
    #[default]
    Aggregative,
    Quadratic,
    Formula,
    /// A pseudo-gradient given in code.
    #[serde(skip_deserializing)]
    Custom,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Concept {
    Wardrop,
    Nash,
}

/// The agents' costs.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GameKeys {
    /// It may be left out beside vehicles or batteries, whose game is aggregative.
    #[serde(default)]
    pub kind: GameKind,
    /// Aggregative: an agent counts its own effect on the aggregate (nash) or does not (wardrop).
    pub equilibrium: Option<Concept>,
    /// Aggregative: N.
    pub agents: Option<Count>,
    /// Aggregative: the number of entries in one decision.
    pub dimension: Option<Count>,
    /// Aggregative: the price is C times the aggregate, plus d. A number or a list is a diagonal.
    #[serde(rename = "C")]
    pub slope: Option<Spec>,
    /// Aggregative: the price at a zero aggregate.
    pub d: Option<Spec>,
    /// Aggregative: the price of each entry as a formula in sigma, in place of C and d.
    pub price: Option<String>,
    /// Aggregative: each agent's own quadratic term.
    pub curvature: Option<Spec>,
    /// Aggregative: each agent's own linear term.
    pub linear: Option<Spec>,
    /// The name of each agent's group. Without it, each agent is a group.
    pub group: Option<NameSpec>,
    /// The seed of per-agent draws. It defaults to samples.seed.
    pub seed: Option<u64>,
    /// Declares that the game is monotone, where that cannot be proved. The certificates then assume it.
    pub monotone: Option<bool>,
    /// Quadratic: the number of entries in each player's decision.
    pub sizes: Option<Vec<Count>>,
    /// Quadratic: F(x) = Hx + h.
    #[serde(rename = "H")]
    pub matrix: Option<Spec>,
    /// Quadratic: F(0).
    pub h: Option<Spec>,
    /// Quadratic or formula: each player's cost.
    pub players: Option<Vec<PlayerKeys>>,
    /// Named numbers for all costs. For a price, a number or one value for each entry.
    pub parameters: Option<BTreeMap<String, Spec>>,
    /// Named expressions, for the costs or the price and for each other.
    pub definitions: Option<BTreeMap<String, String>>,
    #[serde(skip)]
    pub custom: Option<Arc<dyn PseudoGradient>>,
}

/// One player of a quadratic or formula game.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PlayerKeys {
    /// What the outputs call the player.
    pub name: Option<String>,
    /// Quadratic: the cost is 0.5 x'Qx + c'x, on the whole of x.
    #[serde(rename = "Q")]
    pub matrix: Option<Spec>,
    /// Quadratic: the linear term.
    pub c: Option<Spec>,
    /// Formula: the names of the player's own entries.
    pub variables: Option<Vec<String>>,
    /// Formula: the cost, with + - * / ^, exp, log and sqrt.
    pub cost: Option<String>,
    /// Formula: named numbers for this cost alone.
    pub parameters: Option<BTreeMap<String, f64>>,
}

/// Each agent's own set.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LocalKeys {
    /// The least value of each entry.
    pub lower: Option<Spec>,
    /// The greatest value of each entry.
    pub upper: Option<Spec>,
    /// What each agent's entries sum to.
    pub total: Option<Spec>,
    #[serde(default)]
    pub rows: Vec<RowKeys>,
}

/// Further rows of an agent's own set: lower <= A x_i <= upper.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RowKeys {
    #[serde(rename = "A")]
    pub matrix: Spec,
    pub lower: Option<Spec>,
    pub upper: Option<Spec>,
    /// The agents that have these rows, counted from 1. The default is all.
    pub agents: Option<Vec<Count>>,
    /// Whether line k of A holds the matrix of agent k, row after row.
    pub per_agent: Option<bool>,
}

/// A block of shared limits: lower <= A z + base <= upper.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConstraintKeys {
    /// What the outputs call the block.
    pub name: Option<String>,
    pub on: On,
    /// The default is the identity.
    #[serde(rename = "A")]
    pub matrix: Option<Spec>,
    /// On groups: a row for each limit and a column for each group. The default is a limit for each group.
    pub weights: Option<Spec>,
    /// On groups: each node and its parent. A node's limit is on itself and on all that hangs below it.
    pub tree: Option<NameSpec>,
    /// The load of others, which counts against the limits. On groups it is given for each group.
    pub base: Option<Spec>,
    pub lower: Option<Spec>,
    pub upper: Option<Spec>,
}

/// Which samples are used.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct SampleKeys {
    /// K. With sample files it defaults to all their lines.
    pub count: Option<Count>,
    pub seed: u64,
    /// Further draws, or lines set aside by a seeded shuffle, that test the result.
    pub holdout: Option<Count>,
    /// Leaves out up to this many samples, those that cost most. The certificate allows for them.
    pub discard: Option<Count>,
    /// Keeps every n-th line of the sample files.
    pub every: Option<Count>,
    /// Keeps only the latest so many samples of the files.
    pub last: Option<Count>,
    /// For files with dates: the first day that is kept, such as "2006-01-01".
    pub from: Option<String>,
    /// The last day that is kept.
    pub until: Option<String>,
    /// The months that are kept, from 1 to 12.
    pub months: Option<Vec<u64>>,
    /// The days of the week that are kept, such as ["mon", "tue"].
    pub weekdays: Option<Vec<String>>,
    /// The days from this one on are the holdout.
    pub holdout_from: Option<String>,
    /// Draws that several places share.
    pub variables: BTreeMap<String, Spec>,
}

impl SampleKeys {
    /// The first key that chooses samples by their dates, if any is given.
    pub fn key_on_days(&self) -> Option<&'static str> {
        let keys = [
            ("samples.from", self.from.is_some()),
            ("samples.until", self.until.is_some()),
            ("samples.months", self.months.is_some()),
            ("samples.weekdays", self.weekdays.is_some()),
            ("samples.holdout_from", self.holdout_from.is_some()),
        ];
        keys.into_iter()
            .find(|(_, is_given)| *is_given)
            .map(|(key, _)| key)
    }
}

/// The deviations from the plan that the guarantee covers.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct RegionKeys {
    /// How far all agents together may deviate from the plan, in the units of their decisions.
    pub rho: Option<f64>,
    pub norm: WrittenNorm,
    /// How many uncertain limits need not leave room for the whole ball of deviations.
    #[serde(rename = "M")]
    pub relaxed: Relaxed,
    pub selection: Rule,
    pub tightening: Tightening,
}

/// How the equilibrium is found.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct SolverKeys {
    /// The default is auto, or primal-dual if tau, zeta or xi is given.
    pub method: Option<Method>,
    /// Primal-dual: the step size.
    pub tau: Option<f64>,
    /// Primal-dual: the least gap between positive multipliers.
    pub zeta: Option<f64>,
    /// Primal-dual: the step below which the iteration counts as stopped.
    pub xi: Option<f64>,
    /// Primal-dual: the first iterate, per agent.
    pub start: Option<Spec>,
    /// The largest scaled residual that is accepted.
    pub tolerance: f64,
    /// The most iterations for one convex problem.
    pub max_iterations: Option<Count>,
    /// Seconds.
    pub time_limit: Option<f64>,
}

impl Default for SolverKeys {
    fn default() -> Self {
        Self {
            method: None,
            tau: None,
            zeta: None,
            xi: None,
            start: None,
            tolerance: DEFAULT_TOLERANCE,
            max_iterations: None,
            time_limit: None,
        }
    }
}

/// The confidence and the risk that are asked for.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct CertificateKeys {
    /// The chance that a certificate fails.
    pub beta: f64,
    /// A target risk. Without samples.count, enough samples are drawn to meet it.
    pub epsilon: Option<f64>,
    /// Which bound to quote. The default depends on the scenario, and never on its samples.
    pub method: Option<CertificateMethod>,
}

/// A bound as a scenario names it. A result's spelling is taken too.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CertificateMethod {
    #[serde(alias = "a_priori")]
    APriori,
    Support,
    #[serde(alias = "a_posteriori")]
    APosteriori,
    /// Sets the limits so that they meet certificate.epsilon.
    Calibrated,
}

impl From<CertificateMethod> for Quoted {
    fn from(method: CertificateMethod) -> Self {
        match method {
            CertificateMethod::APriori => Self::APriori,
            CertificateMethod::Support => Self::Support,
            CertificateMethod::APosteriori => Self::APosteriori,
            CertificateMethod::Calibrated => Self::Calibrated,
        }
    }
}

impl From<Quoted> for CertificateMethod {
    fn from(bound: Quoted) -> Self {
        match bound {
            Quoted::APriori => Self::APriori,
            Quoted::Support => Self::Support,
            Quoted::APosteriori => Self::APosteriori,
            Quoted::Calibrated => Self::Calibrated,
        }
    }
}

impl Default for CertificateKeys {
    fn default() -> Self {
        Self {
            beta: DEFAULT_BETA,
            epsilon: None,
            method: None,
        }
    }
}
