//! What a sweep reports: the contents of sweep.json and sweep.csv.

use crate::certificate::CertificateKind;
use crate::model::Monotonicity;
use crate::selection::Relaxation;
use crate::study::{SolveStatus, Totals};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Costs within this share are equal, as the check confirms no more digits.
pub const SAME_COST: f64 = 1e-9;

/// One point of a sweep: a line of sweep.csv. A figure is None where the point does not have it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// M.
    #[serde(rename = "M")]
    pub relaxed: Relaxation,
    /// The ball's radius in x.
    pub rho: f64,
    /// K.
    #[serde(rename = "K")]
    pub samples: usize,
    /// The seed of the samples.
    pub seed: u64,
    /// How its solve ended.
    pub status: SolveStatus,
    /// The mean of the agents' costs.
    pub social_cost: Option<f64>,
    /// The potential, per agent.
    pub potential: Option<f64>,
    /// The [cost](Self::cost) above that of the untightened game.
    pub price_of_robustness: Option<f64>,
    /// The same, as a share of the untightened game's cost.
    pub relative_price_of_robustness: Option<f64>,
    /// Facets whose hyperplane passes through the ball.
    pub facets_crossing: Option<usize>,
    /// Those of them whose face does.
    pub facets_intersecting: Option<usize>,
    /// Whether the multipliers tied.
    pub tie: Option<bool>,
    /// The potential above the best proved lower bound.
    pub gap: Option<f64>,
    /// The share of the ball's volume that the region keeps.
    pub volume_share: Option<f64>,
    /// The standard error of that share. It is zero in one or two dimensions.
    pub volume_share_error: Option<f64>,
    /// The chance that one certificate of this point fails.
    pub beta: f64,
    pub(crate) epsilon_a_priori: Option<f64>,
    pub(crate) epsilon_any_selection: Option<f64>,
    pub(crate) epsilon_a_posteriori: Option<f64>,
    pub(crate) epsilon_holdout: Option<f64>,
    /// The share of the holdout samples that cut the region.
    pub holdout_risk: Option<f64>,
    /// The ε to quote: with β shared among all points, so that all hold at once.
    pub epsilon_simultaneous: Option<f64>,
    /// Why it was not solved.
    pub message: Option<String>,
    /// The figure of the paper's Theorem 3, which is no guarantee.
    pub epsilon_paper: Option<f64>,
    pub(crate) epsilon_support: Option<f64>,
    /// The number of samples in the support.
    pub support_size: Option<usize>,
    /// The most samples that might be discarded.
    #[serde(default)]
    pub discard: usize,
    /// How many were.
    pub discarded: Option<usize>,
    /// How well the game is known to be monotone.
    pub monotonicity: Option<Monotonicity>,
    pub(crate) epsilon_calibrated: Option<f64>,
    /// With calibrated limits, θ.
    pub margin: Option<f64>,
    /// The value of each key that the sweep varies.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub varied: BTreeMap<String, f64>,
    /// Its plan in energy and money. None without a horizon.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
}

impl SweepPoint {
    /// The social cost, or the potential where the game states no costs.
    pub fn cost(&self) -> Option<f64> {
        self.social_cost.or(self.potential)
    }

    /// The ε of one kind of certificate, if there is one.
    pub fn epsilon_of(&self, kind: CertificateKind) -> Option<f64> {
        match kind {
            CertificateKind::APriori => self.epsilon_a_priori,
            CertificateKind::APosteriori => self.epsilon_a_posteriori,
            CertificateKind::Holdout => self.epsilon_holdout,
            CertificateKind::Support => self.epsilon_support,
            CertificateKind::Calibrated => self.epsilon_calibrated,
        }
    }
}

/// The figures of a sweep, as in sweep.json.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SweepRecord {
    /// The chance that the certificate for all points fails.
    pub beta: f64,
    /// With confidence 1 − β, no point's risk is above this.
    pub epsilon_simultaneous: Option<f64>,
    /// The risk that was asked for.
    pub target: Option<f64>,
    /// The number of the cheapest point, from 1.
    pub(crate) cheapest: Option<usize>,
    /// With M running fastest, then the samples to discard, ρ, K, the seed and the varied keys.
    pub points: Vec<SweepPoint>,
    /// The warnings of all points, each once.
    pub warnings: Vec<String>,
}

impl SweepRecord {
    pub(crate) fn new(points: Vec<SweepPoint>, warnings: Vec<String>, target: Option<f64>) -> Self {
        let solved = points
            .iter()
            .filter(|point| point.status == SolveStatus::Solved && point.samples > 0);
        let mut distinct = Vec::new();
        for warning in warnings {
            if !distinct.contains(&warning) {
                distinct.push(warning);
            }
        }
        Self {
            beta: points.iter().map(|point| point.beta).fold(0.0, f64::max),
            epsilon_simultaneous: solved
                .map(|point| point.epsilon_simultaneous.unwrap_or(1.0))
                .reduce(f64::max),
            target,
            cheapest: target.and_then(|target| cheapest(&points, target)),
            points,
            warnings: distinct,
        }
    }

    /// Whether its scenario has samples.
    pub(crate) fn is_uncertain(&self) -> bool {
        self.points.iter().any(|point| point.samples > 0)
    }

    pub(crate) fn discards(&self) -> bool {
        self.points.iter().any(|point| point.discard > 0)
    }

    /// The cheapest point whose simultaneous ε meets the target.
    pub fn cheapest(&self) -> Option<&SweepPoint> {
        self.points.get(self.cheapest? - 1)
    }
}

/// Of costs that differ only by rounding, the first point's counts: it has the smaller M.
fn cheapest(points: &[SweepPoint], target: f64) -> Option<usize> {
    let meets = |point: &SweepPoint| {
        point
            .epsilon_simultaneous
            .is_some_and(|epsilon| epsilon <= target)
    };
    let cost = |point: &SweepPoint| point.cost().unwrap_or(0.0);
    let least = points
        .iter()
        .filter(|point| meets(point))
        .map(cost)
        .reduce(f64::min)?;
    let index = points
        .iter()
        .position(|point| meets(point) && cost(point) <= least + SAME_COST * least.abs())?;
    Some(index + 1)
}
