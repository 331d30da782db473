//! One table over M, ρ, K and seeds.

use super::earlier::warns_of_several_equilibria;
use super::solve::{SolveOptions, Start};
use super::{Problem, Settings};
use crate::certificate::CertificateKind;
use crate::certificate::bounds::at_smaller_beta;
use crate::error::{Error, Result};
use crate::output::geometry::Scene;
use crate::selection::Relaxation;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The first points of a sweep get a panel in the report.
const PANELS: usize = 12;
/// Costs within this share are equal, as the check confirms no more digits.
pub const SAME_COST: f64 = 1e-9;
/// A game with more entries in x keeps every core busy by itself, and each point in flight holds its own x.
const LARGE_GAME: usize = 1 << 20;

/// How one solve of many ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SolveStatus {
    #[default]
    Solved,
    Infeasible,
    NotConverged,
}

impl SolveStatus {
    /// An error that only concerns this solve, with its message. Any other ends the run.
    pub fn of(error: Error) -> Result<(Self, String)> {
        match error {
            Error::Infeasible(message) => Ok((Self::Infeasible, message)),
            Error::NotConverged(message) => Ok((Self::NotConverged, message)),
            other => Err(other),
        }
    }
}

/// The values of ρ and M that are tried on each set of samples.
#[derive(Debug, Clone, Serialize)]
pub struct Grid {
    pub rhos: Vec<f64>,
    #[serde(serialize_with = "as_in_fingerprints")]
    pub relaxed: Vec<Relaxation>,
    /// The number of sets of samples.
    pub sets: usize,
    pub trace: bool,
    pub axes: Option<[usize; 2]>,
}

/// Stored shards were fingerprinted with null for "all".
fn as_in_fingerprints<S: serde::Serializer>(
    relaxed: &[Relaxation],
    out: S,
) -> std::result::Result<S::Ok, S::Error> {
    out.collect_seq(relaxed.iter().map(|&most| Option::<usize>::from(most)))
}

/// A line of sweep.csv.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SweepPoint {
    #[serde(rename = "M")]
    pub relaxed: Relaxation,
    pub rho: f64,
    #[serde(rename = "K")]
    pub samples: usize,
    pub seed: u64,
    pub status: SolveStatus,
    pub social_cost: Option<f64>,
    pub potential: Option<f64>,
    /// The social cost above that of the untightened game.
    pub price_of_robustness: Option<f64>,
    pub relative_price_of_robustness: Option<f64>,
    pub facets_crossing: Option<usize>,
    pub facets_intersecting: Option<usize>,
    pub tie: Option<bool>,
    pub gap: Option<f64>,
    pub volume_share: Option<f64>,
    pub volume_share_error: Option<f64>,
    pub beta: f64,
    pub epsilon_a_priori: Option<f64>,
    pub epsilon_any_selection: Option<f64>,
    pub epsilon_a_posteriori: Option<f64>,
    pub epsilon_holdout: Option<f64>,
    /// The share of the holdout samples that cut the region.
    pub holdout_risk: Option<f64>,
    /// This point's ε with β shared among all points, so that all hold at once.
    pub epsilon_simultaneous: Option<f64>,
    pub message: Option<String>,
    /// The figure of the paper's Theorem 3, which is no guarantee.
    pub epsilon_paper: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StoredPoint {
    pub line: SweepPoint,
    pub warnings: Vec<String>,
    pub scene: Option<Scene>,
}

impl Grid {
    pub fn points_in_a_set(&self) -> usize {
        self.rhos.len() * self.relaxed.len()
    }

    pub fn points(&self) -> usize {
        self.sets * self.points_in_a_set()
    }

    /// Solves the points with the given numbers, all on the samples of `problem`, and hands each to `keep`.
    ///
    /// Every point starts from the untightened solution, so none depends on which others are run.
    pub fn run(
        &self,
        problem: &Problem,
        numbers: &[usize],
        keep: &(dyn Fn(usize, StoredPoint) -> Result<()> + Sync),
    ) -> Result<()> {
        let mut start = Start::cold(problem)?;
        let untightened = match start.move_to_untightened() {
            Ok(cost) => cost,
            Err(error) => {
                SolveStatus::of(error)?;
                start = Start::cold(problem)?;
                None
            }
        };
        // Among several equilibria the start decides, and a point must be what `solve` gives.
        if !problem.game.is_monotone() {
            start = Start::cold(problem)?;
        }
        let solve = |&number: &usize| {
            keep(
                number,
                self.point(problem, start.clone(), untightened, number)?,
            )
        };

        if problem.game.layout().length() > LARGE_GAME {
            numbers.iter().try_for_each(solve)
        } else {
            numbers.par_iter().with_max_len(1).try_for_each(solve)
        }
    }

    fn point(
        &self,
        problem: &Problem,
        start: Start,
        untightened: Option<f64>,
        number: usize,
    ) -> Result<StoredPoint> {
        let rho = self.rhos[number / self.relaxed.len() % self.rhos.len()];
        let relaxed = self.relaxed[number % self.relaxed.len()];
        let settings = Settings {
            rho,
            relaxed,
            ..problem.settings.clone()
        };
        let mut line = SweepPoint {
            relaxed,
            rho,
            samples: problem.samples.count(),
            seed: problem.samples.seed,
            beta: settings.beta,
            ..SweepPoint::default()
        };
        let solved = match start.solve(
            &settings,
            SolveOptions {
                trace: self.trace && number < PANELS,
                advice: false,
            },
        ) {
            Ok(solved) => solved,
            Err(error) => {
                let (status, message) = SolveStatus::of(error)?;
                return Ok(StoredPoint {
                    line: SweepPoint {
                        status,
                        message: Some(message.split_whitespace().collect::<Vec<_>>().join(" ")),
                        ..line
                    },
                    warnings: problem.warnings.clone(),
                    scene: None,
                });
            }
        };
        let record = &solved.record;
        line.social_cost = record.equilibrium.social_cost;
        line.potential = record.equilibrium.potential;
        line.price_of_robustness = line
            .cost()
            .zip(untightened)
            .map(|(cost, untightened)| cost - untightened);
        line.relative_price_of_robustness = line
            .price_of_robustness
            .zip(untightened)
            .map(|(price, untightened)| price / untightened.abs())
            .filter(|share| share.is_finite());
        if let (Some(region), Some(selection), Some(certificates)) =
            (&record.region, &record.selection, &record.certificates)
        {
            line.facets_crossing = Some(region.facets_crossing);
            line.facets_intersecting = Some(region.facets_intersecting);
            line.tie = Some(selection.tie);
            line.gap = selection.gap;
            line.epsilon_a_priori = certificates.epsilon_of(CertificateKind::APriori);
            line.epsilon_a_posteriori = certificates.epsilon_of(CertificateKind::APosteriori);
            line.epsilon_holdout = certificates.epsilon_of(CertificateKind::Holdout);
            line.epsilon_any_selection = line.epsilon_a_priori;
            line.epsilon_paper = certificates.paper_figure();
            line.holdout_risk = certificates
                .holdout
                .as_ref()
                .map(|holdout| holdout.cuts as f64 / holdout.samples as f64);
        }
        (line.volume_share, line.volume_share_error) =
            Some(solved.region.volume_share(problem.samples.seed)).unzip();
        line.epsilon_simultaneous = record.bound_inputs().and_then(|bound_inputs| {
            bound_inputs
                .certify(settings.beta / self.points() as f64, None)
                .epsilon()
        });
        let axes = self
            .axes
            .unwrap_or([0, 1.min(problem.samples.dimension - 1)]);
        let scene = (number < PANELS)
            .then(|| {
                Scene::new(
                    problem,
                    &settings,
                    &solved.region,
                    axes,
                    solved.trace.as_deref().unwrap_or_default(),
                )
            })
            .transpose()?;
        Ok(StoredPoint {
            line,
            warnings: solved.record.warnings,
            scene,
        })
    }
}

impl SweepPoint {
    pub fn cost(&self) -> Option<f64> {
        self.social_cost.or(self.potential)
    }

    /// The ε of one kind of certificate, if there is one.
    pub fn epsilon_of(&self, kind: CertificateKind) -> Option<f64> {
        match kind {
            CertificateKind::APriori => self.epsilon_a_priori,
            CertificateKind::APosteriori => self.epsilon_a_posteriori,
            CertificateKind::Holdout => self.epsilon_holdout,
        }
    }

    fn withdraw_unproved(&mut self) {
        self.epsilon_a_priori = None;
        self.epsilon_any_selection = None;
        self.epsilon_paper = None;
        self.epsilon_a_posteriori = None;
        self.epsilon_simultaneous = None;
    }

    /// A shard of release 0.1.0 has the paper's figure in place of the proved bound. It lacks the counts
    /// behind that bound, so its simultaneous ε becomes a little larger than a new run's.
    fn restate(&mut self, points: usize) {
        if self.epsilon_paper.is_some() {
            return;
        }
        self.epsilon_paper = self.epsilon_a_priori;
        if self.epsilon_a_priori != self.epsilon_any_selection {
            self.epsilon_a_priori = self.epsilon_any_selection;
            self.epsilon_simultaneous = self
                .epsilon_a_priori
                .map(|epsilon| at_smaller_beta(epsilon, self.beta, self.beta / points as f64));
        }
    }
}

/// The contents of sweep.json.
#[derive(Debug, Serialize)]
pub struct SweepRecord {
    pub beta: f64,
    /// With confidence 1 − β, no point's risk is above this.
    pub epsilon_simultaneous: Option<f64>,
    pub target: Option<f64>,
    /// The number, from 1, of the cheapest point whose simultaneous ε meets the target.
    pub cheapest: Option<usize>,
    pub points: Vec<SweepPoint>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub scenes: Vec<(usize, Scene)>,
}

impl SweepRecord {
    pub fn of(points: Vec<StoredPoint>, target: Option<f64>) -> Self {
        let mut lines = Vec::new();
        let mut warnings = Vec::<String>::new();
        let mut scenes = Vec::new();
        let count = points.len();
        for (number, mut point) in points.into_iter().enumerate() {
            point.line.restate(count);
            if point
                .warnings
                .iter()
                .any(|warning| warns_of_several_equilibria(warning))
            {
                point.line.withdraw_unproved();
            }
            lines.push(point.line);
            scenes.extend(point.scene.map(|scene| (number, scene)));
            warnings.extend(
                point
                    .warnings
                    .into_iter()
                    .filter(|warning| !warnings.contains(warning))
                    .collect::<Vec<_>>(),
            );
        }
        let meets = |line: &SweepPoint| {
            line.epsilon_simultaneous
                .zip(target)
                .is_some_and(|(epsilon, target)| epsilon <= target)
        };
        let candidates = || {
            lines
                .iter()
                .enumerate()
                .filter(|(_, line)| meets(line))
                .map(|(number, line)| (number + 1, line.cost().unwrap_or(0.0)))
        };
        let least = candidates()
            .map(|(_, cost)| cost)
            .fold(f64::INFINITY, f64::min);
        // Of costs that differ only by rounding, the first point's: it has the smaller M.
        let cheapest = candidates()
            .find(|(_, cost)| *cost <= least + SAME_COST * least.abs())
            .map(|(number, _)| number);
        let epsilon_simultaneous = lines
            .iter()
            .filter(|line| line.status == SolveStatus::Solved)
            .map(|line| line.epsilon_simultaneous.unwrap_or(1.0))
            .reduce(f64::max);
        Self {
            beta: lines.first().map_or(0.0, |line| line.beta),
            epsilon_simultaneous,
            target,
            cheapest,
            points: lines,
            warnings,
            scenes,
        }
    }
}
