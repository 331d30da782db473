//! What a solve reports: the contents of result.json.

use super::roll::DayOfRoll;
use super::{BestEffort, HoldoutDays, Label, LimitsRecord, Method, Problem, Rule};
use crate::certificate::{BoundInputs, Certificates, Cuts, Quoted, SampleSets};
use crate::linalg::Vector;
use crate::message::Warning;
use crate::model::Monotonicity;
use crate::region::Norm;
use crate::selection::Relaxation;
use crate::solver::{Engine, EngineRun, Solver};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// The version of the scenario and result formats.
pub const FORMAT: u64 = 1;
pub const PRODUCT: &str = env!("CARGO_PKG_NAME");
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A checked result, as in result.json.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    pub(crate) format: u64,
    pub(crate) product: String,
    pub(crate) version: String,
    /// The equilibrium in brief.
    pub equilibrium: Equilibrium,
    /// None when nothing is uncertain.
    pub region: Option<RegionRecord>,
    /// None when nothing is uncertain.
    pub selection: Option<Selection>,
    /// None when nothing is uncertain, and for a best-effort plan.
    pub certificates: Option<Certificates>,
    /// None unless no plan fits, and this is the best-effort one. It then has no region or selection either.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub best_effort: Option<BestEffort>,
    /// None unless this is a day of a roll. It then has no certificates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roll: Option<DayOfRoll>,
    /// None unless there is a holdout with dates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holdout_days: Option<HoldoutDays>,
    /// None without a horizon.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
    /// None when no row has a fixed normal, and in results of releases up to 0.1.7.
    #[serde(default)]
    pub limits: Option<LimitsRecord>,
    /// What to know before relying on the result.
    pub warnings: Vec<String>,
    /// The first of `warnings`, as they arose. Empty in a record that has been read.
    #[serde(skip)]
    pub(crate) typed_warnings: Vec<Warning>,
    pub(crate) timing: Timing,
    pub(crate) solver: SolverRecord,
    /// The deterministic rows that have a multiplier.
    pub(crate) deterministic: Vec<ActiveRow>,
    pub(crate) facets: Vec<Facet>,
    #[serde(default)]
    pub(crate) discarded: Vec<DiscardedSample>,
    #[serde(flatten)]
    pub(crate) provenance: Provenance,
    /// What was put right on reading a result of an earlier release.
    #[serde(skip)]
    pub(crate) corrections: Vec<String>,
}

/// The equilibrium in brief.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Equilibrium {
    /// σ. None when the agents' decisions differ in size.
    pub aggregate: Option<Vec<f64>>,
    /// The scaled residual that the independent check found.
    pub residual: f64,
    /// The function whose gradient is F, per agent. None when there is none.
    pub potential: Option<f64>,
    /// The mean of the agents' costs. None when the game does not state them.
    pub social_cost: Option<f64>,
    /// N.
    pub agents: usize,
    /// If there is one, the point is only stationary, and no equilibrium. It is sought unless the
    /// game is proved or declared to be monotone.
    pub better_response: Option<BetterResponse>,
}

/// A day's plan in energy and money, over all agents.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// What the vehicles get. Where the agents are not given as vehicles and batteries, what all of them get.
    pub delivered: f64,
    /// What the vehicles asked for and do not get.
    pub shortfall: f64,
    /// What all agents pay for their energy, at the game's price.
    pub energy_cost: f64,
    /// The shortfall at its price.
    pub shortfall_cost: f64,
    /// The sum of those two costs.
    pub total_cost: f64,
    /// What the agents pay on top, at the congestion prices. It passes to whoever owns the limits.
    pub congestion_cost: f64,
}

/// A decision that costs one agent less than its own, and keeps to every constraint of the solve.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BetterResponse {
    /// The agent, counted from 1.
    pub agent: usize,
    /// What it saves, while the others keep their decisions.
    pub gain: f64,
    /// The decision.
    pub decision: Vec<f64>,
}

impl Equilibrium {
    /// The warning on a better response.
    pub(crate) fn doubt(&self, problem: &Problem) -> Option<Warning> {
        let better = self.better_response.as_ref()?;
        Some(Warning::NotABestResponse {
            agent: problem.game.layout().describe(better.agent - 1),
            gain: better.gain,
            decision: better.decision.clone(),
        })
    }
}

/// The ball around the equilibrium, and how the sampled rows cut it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RegionRecord {
    /// "aggregate" when z is σ, "groups" when it stacks the groups' weighted sums, and "joint" when it is x.
    pub space: String,
    /// z at the equilibrium.
    pub centre: Vec<f64>,
    /// The ball's radius in z.
    pub radius: f64,
    /// The ball's norm.
    pub norm: Norm,
    /// M. None is "all".
    #[serde(rename = "M", with = "as_relaxation")]
    pub relaxed: Option<usize>,
    /// Facets whose hyperplane passes through the ball.
    pub facets_crossing: usize,
    /// Those of them whose face does.
    pub facets_intersecting: usize,
    /// The ball's radius in x.
    pub rho: f64,
    pub(crate) rows: u64,
    pub(crate) rank: u64,
    pub(crate) random_normals: bool,
    #[serde(default = "taken_as_monotone")]
    pub(crate) monotone: bool,
    /// How well the game is known to be monotone.
    #[serde(default = "only_tested")]
    pub monotonicity: Monotonicity,
}

impl RegionRecord {
    /// M.
    pub fn relaxation(&self) -> Relaxation {
        self.relaxed.into()
    }
}

/// Release 0.1.0 did not store the outcome of its test.
fn taken_as_monotone() -> bool {
    true
}

/// Releases up to 0.1.5 sought no proof.
fn only_tested() -> Monotonicity {
    Monotonicity::Tested
}

/// How the relaxed facets were chosen.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    /// The rule asked for.
    pub rule: Rule,
    /// Whether the multipliers tied.
    pub tie: bool,
    /// The potential above the best proved lower bound. None without a potential, and when rows are
    /// relaxed in stages.
    pub gap: Option<f64>,
    /// The most samples that might be discarded.
    #[serde(default)]
    pub discard: usize,
}

/// Seconds.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Timing {
    pub read: f64,
    pub solve: f64,
    pub certify: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SolverRecord {
    pub method: Method,
    /// The last engine of the route.
    pub algorithm: String,
    pub iterations: usize,
    /// Each engine that ran, in order. Releases up to 0.1.6 did not store it.
    #[serde(default)]
    pub route: Vec<EngineRun>,
    /// Those that chose the equilibrium of least norm.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub least_norm_route: Vec<EngineRun>,
}

impl SolverRecord {
    pub fn new(method: Method, solver: &Solver, iterations: usize) -> Self {
        let mut route = solver.engine_runs().to_vec();
        if method == Method::PrimalDual {
            route.push(EngineRun {
                engine: Engine::PrimalDual,
                handover: None,
            });
        }
        let last = serde_json::json!(route.last().map(|leg| leg.engine));
        Self {
            method,
            algorithm: last.as_str().unwrap_or_default().into(),
            iterations,
            route,
            least_norm_route: solver.least_norm_runs().to_vec(),
        }
    }
}

/// A deterministic coupling row that has a multiplier.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActiveRow {
    /// Where it comes from.
    #[serde(flatten)]
    pub label: Label,
    /// For the row scaled to unit dual norm.
    pub multiplier: f64,
}

/// What the solve did with a facet a·z ≤ b.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FacetRole {
    /// The equilibrium meets it as it is, so it may cross the ball.
    Relaxed,
    /// The equilibrium meets a·z ≤ b − r.
    Tightened,
}

/// A sampled row a·z ≤ b, scaled to unit dual norm: a line of region.csv.
/// [`Solution::normals`](crate::Solution::normals) gives a.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Facet {
    /// The constraint, side and row that it comes from.
    #[serde(flatten)]
    pub label: Label,
    /// Its sample, counted from 1.
    pub sample: u64,
    /// Whether it is relaxed or tightened.
    pub role: FacetRole,
    /// Each agent's gradient gains this times its part of a, and on groups times its group's weight in z.
    pub multiplier: f64,
    /// From the equilibrium, in the ball's norm.
    pub distance: f64,
    /// Whether its hyperplane passes through the ball.
    pub crossing: bool,
    /// Whether its face does.
    pub intersecting: bool,
    /// The bound. A lower side has its signs reversed.
    pub b: f64,
    /// The file and line of the sample. None when it is drawn.
    pub source: Option<String>,
    /// Empty in a record that has been read and not verified.
    #[serde(skip)]
    pub(crate) normal: Vector,
}

/// A sample that the equilibrium need not meet: a line of discarded.csv.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DiscardedSample {
    /// Its number, from 1.
    pub sample: u64,
    /// Its files and lines, with the date of a day in a time series. None when it is drawn.
    pub source: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DataFile {
    /// As the scenario names it.
    pub path: String,
    pub blake3: String,
}

/// An array or a data frame that was given in code, and is stored beside the result.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StoredTable {
    /// What the scenario has in place of a file's name.
    pub name: String,
    /// Its shape, if it was given in place of a constant.
    pub shape: Option<Vec<usize>>,
    /// For a data frame as CSV, how many of its columns are the index.
    pub index_columns: Option<usize>,
    #[serde(flatten)]
    pub file: DataFile,
}

/// What a result was made from.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Provenance {
    /// The scenario, with flags applied and defaults filled in.
    pub scenario: serde_json::Value,
    pub data: Vec<DataFile>,
    /// The folder that the paths start from. None without data files.
    pub data_folder: Option<String>,
    /// The same as the system holds it, if that is not UTF-8.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data_folder_bytes: Option<Vec<u8>>,
    /// Samples that were given in code. They are stored beside the result.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stored_samples: Vec<DataFile>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stored_tables: Vec<StoredTable>,
}

impl Record {
    /// The facets. With random normals, only the rows that are active or crossing.
    pub fn facets(&self) -> &[Facet] {
        &self.facets
    }

    /// The deterministic coupling rows that have a multiplier.
    pub fn active_rows(&self) -> &[ActiveRow] {
        &self.deterministic
    }

    /// The samples that were discarded, in ascending order.
    pub fn discarded(&self) -> &[DiscardedSample] {
        &self.discarded
    }

    /// What was put right on reading a result of an earlier release, in sentences.
    pub fn corrections(&self) -> &[String] {
        &self.corrections
    }

    /// Whether a limit ended the search for the optimum, at a point that another run may miss. Such
    /// a result has a gap, and no certificate that rests on a set of samples.
    pub(crate) fn was_cut_short(&self) -> bool {
        let (Some(selection), Some(certificates)) = (&self.selection, &self.certificates) else {
            return false;
        };
        selection.rule == Rule::Optimal
            && selection.gap.is_some_and(|gap| gap > 0.0)
            && certificates.support.is_none()
            && certificates.a_posteriori.is_none()
    }

    /// θ, if the plan rests on one sample at that margin.
    pub(crate) fn margin(&self) -> Option<f64> {
        match &self.roll {
            Some(day) => day.margin,
            None => Some(self.certificates.as_ref()?.calibrated?.margin),
        }
    }

    /// Whether its scenario lets samples be discarded.
    pub(crate) fn may_discard(&self) -> bool {
        self.selection
            .as_ref()
            .is_some_and(|selection| selection.discard > 0)
    }

    /// Each of the [`warnings`](Self::warnings), with the facts behind its text. Those of a stored
    /// result are all [`Warning::Stored`].
    pub fn warning_details(&self) -> Vec<Warning> {
        let untyped = self.warnings.iter().skip(self.typed_warnings.len());
        let stored = untyped.map(|note| Warning::Stored { note: note.clone() });
        self.typed_warnings.iter().cloned().chain(stored).collect()
    }

    pub(crate) fn warn(&mut self, warning: Warning) {
        self.warnings.push(warning.to_string());
        self.typed_warnings.push(warning);
    }

    /// The corrections, then the stored warnings.
    pub(crate) fn all_warnings(&self) -> Vec<String> {
        let all = self.corrections.iter().chain(&self.warnings);
        all.unique().cloned().collect()
    }

    /// Whether it was stored by a release before this one, such as `[0, 1, 6]`.
    pub(crate) fn is_from_before(&self, release: [u32; 3]) -> bool {
        let parts = self
            .version
            .split('.')
            .map(|part| part.parse().unwrap_or(u32::MAX));
        parts.lt(release)
    }

    /// The bound that its scenario chooses to quote. A name has hyphens there.
    fn chosen_bound(&self) -> Option<Quoted> {
        let name = self.provenance.scenario["certificate"]["method"].as_str()?;
        serde_json::from_value(name.replace('-', "_").into()).ok()
    }

    pub(crate) fn sample_sets(&self) -> SampleSets {
        let stored = self.certificates.as_ref().map(Certificates::sample_sets);
        // A day of a roll has no certificates, and may still discard.
        let of_a_day = || SampleSets {
            discarded: self.discarded.iter().map(|own| own.sample).collect(),
            ..SampleSets::default()
        };
        SampleSets {
            from_before_supports: self.is_from_before([0, 1, 2]),
            ..stored.unwrap_or_else(of_a_day)
        }
    }

    /// What the certificates rest on, for stating them at another β.
    pub(crate) fn bound_inputs(&self) -> Option<BoundInputs> {
        let region = self.region.as_ref()?;
        let selection = self.selection.as_ref()?;
        let certificates = self.certificates.as_ref()?;
        Some(BoundInputs {
            samples: certificates.samples,
            rows: region.rows,
            rank: region.rank,
            random_normals: region.random_normals,
            monotonicity: region.monotonicity,
            chosen: self.chosen_bound(),
            relaxed: region.relaxation(),
            rule: selection.rule,
            discard: selection.discard as u64,
            sets: self.sample_sets(),
            calibrated: certificates.calibrated,
            holdout: certificates.holdout.as_ref().map(|holdout| Cuts {
                samples: holdout.samples,
                region: holdout.cuts,
                equilibrium: holdout.violations,
            }),
        })
    }
}

/// The released field is an `Option`, and is stored as any other M is.
mod as_relaxation {
    use super::Relaxation;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(most: &Option<usize>, out: S) -> Result<S::Ok, S::Error> {
        Relaxation::from(*most).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(source: D) -> Result<Option<usize>, D::Error> {
        Relaxation::deserialize(source).map(Into::into)
    }
}
