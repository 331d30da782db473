//! Repeats the whole experiment, and counts how often each certificate fails.

use super::Problem;
use super::solve::{SolveOptions, Start};
use super::sweep::SolveStatus;
use crate::certificate::CertificateKind;
use crate::certificate::{Cuts, bounds::interval, count_cuts};
use crate::error::Result;
use crate::region::Region;
use crate::samples::{Picks, generator};
use rand_chacha::rand_core::Rng;
use serde::{Deserialize, Serialize};

/// A risk is first estimated on this many new samples for each expected cut at the least ε.
const FIRST_CUTS: f64 = 100.0;
/// Times that the test samples are quadrupled while an ε lies within the estimate's noise.
const REFINEMENTS: usize = 4;
const MOST_TEST_SAMPLES: usize = 100_000_000;
/// A certificate is called wrong when its failures would be rarer than this by chance.
const SIGNIFICANCE: f64 = 1e-3;
/// The first estimate then has a standard error below 0.008, whatever the risk.
const FEWEST_TEST_SAMPLES: usize = 4000;
/// Each trial in flight holds its own samples, so it may cache few.
const CACHED_BYTES: usize = 1 << 26;
/// Left out on each side of a 95% interval.
const TAIL: f64 = 0.025;

/// A line of trials.csv.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Trial {
    pub trial: usize,
    pub seed: u64,
    pub status: SolveStatus,
    pub risk: Option<f64>,
    pub risk_of_equilibrium: Option<f64>,
    pub test_samples: Option<u64>,
    pub epsilon_a_priori: Option<f64>,
    pub epsilon_any_selection: Option<f64>,
    pub epsilon_a_posteriori: Option<f64>,
    pub epsilon_holdout: Option<f64>,
    pub facets_crossing: Option<usize>,
    pub tie: Option<bool>,
    pub social_cost: Option<f64>,
    /// The figure of the paper's Theorem 3, which is no guarantee.
    pub epsilon_paper: Option<f64>,
}

impl Trial {
    /// The ε of one kind of certificate, if there is one.
    pub fn epsilon_of(&self, kind: CertificateKind) -> Option<f64> {
        match kind {
            CertificateKind::APriori => self.epsilon_a_priori,
            CertificateKind::APosteriori => self.epsilon_a_posteriori,
            CertificateKind::Holdout => self.epsilon_holdout,
        }
    }

    /// A shard of release 0.1.0 has the paper's figure in place of the proved bound.
    fn restate(&mut self) {
        if self.epsilon_paper.is_none() {
            self.epsilon_paper =
                std::mem::replace(&mut self.epsilon_a_priori, self.epsilon_any_selection);
        }
    }

    /// Draws, solves and certifies afresh. Sample files are resampled, and their lines stand for the truth.
    pub fn run(base: &Problem, number: usize) -> Result<Self> {
        // 53 bits, so that the seed survives any reader of CSV or JSON.
        let seed = generator(base.samples.seed, "trial", number as u64).next_u64() >> 11;
        let (picks, holdout) = match &base.lines {
            Some(lines) => (
                lines.resampled(base.samples.count(), seed),
                base.holdout
                    .as_ref()
                    .map(|holdout| lines.resampled(holdout.len(), !seed)),
            ),
            None => (base.samples.picks.clone(), base.holdout.clone()),
        };
        let mut problem = Problem {
            samples: base.samples.with(picks, seed),
            holdout,
            ..base.clone()
        };
        problem.samples.cache(CACHED_BYTES)?;
        let mut trial = Self {
            trial: number + 1,
            seed,
            ..Self::default()
        };
        let solved = match Start::cold(&problem)?.solve(&problem.settings, SolveOptions::default())
        {
            Ok(solved) => solved,
            Err(error) => {
                return Ok(Self {
                    status: SolveStatus::of(error)?.0,
                    ..trial
                });
            }
        };
        let record = solved.record;
        if let Some(certificates) = &record.certificates {
            trial.epsilon_a_priori = certificates.epsilon_of(CertificateKind::APriori);
            trial.epsilon_a_posteriori = certificates.epsilon_of(CertificateKind::APosteriori);
            trial.epsilon_holdout = certificates.epsilon_of(CertificateKind::Holdout);
            trial.epsilon_any_selection = trial.epsilon_a_priori;
            trial.epsilon_paper = certificates.paper_figure();
        }
        let figures: Vec<f64> = CertificateKind::ALL
            .map(|kind| trial.epsilon_of(kind))
            .into_iter()
            .chain([trial.epsilon_paper])
            .flatten()
            .collect();
        let cuts = true_cuts(&problem, &solved.region, &figures)?;
        let share = |count: u64| Some(count as f64 / cuts.samples as f64);
        let facets_crossing = Some(solved.region.crossing.len());
        let tie = record.selection.map(|selection| selection.tie);
        Ok(Self {
            risk: share(cuts.region),
            risk_of_equilibrium: share(cuts.equilibrium),
            test_samples: Some(cuts.samples),
            facets_crossing,
            tie,
            social_cost: record.equilibrium.social_cost,
            ..trial
        })
    }
}

/// Counts cuts on all lines of the files, or on new draws until it is clear which ε the risk is above.
fn true_cuts(problem: &Problem, region: &Region, epsilons: &[f64]) -> Result<Cuts> {
    let count = |picks: Picks| {
        count_cuts(
            &problem.samples.with(picks, problem.samples.seed),
            region,
            &problem.game.local,
        )
    };
    if let Some(lines) = &problem.lines {
        return count(lines.clone());
    }
    let mut cuts = Cuts::default();
    let held_out = problem.holdout.as_ref().map_or(0, Picks::len);
    let mut wanted = ((FIRST_CUTS / epsilons.iter().copied().fold(1.0, f64::min)) as usize)
        .max(FEWEST_TEST_SAMPLES);
    for _ in 0..=REFINEMENTS {
        let done = cuts.samples as usize;
        cuts = cuts.plus(count(Picks::unused_draws(
            held_out + done,
            wanted.min(MOST_TEST_SAMPLES) - done,
        ))?);
        let [low, high] = interval(cuts.samples, cuts.region, SIGNIFICANCE);
        if !epsilons.iter().any(|epsilon| (low..high).contains(epsilon)) {
            break;
        }
        wanted *= 4;
    }
    Ok(cuts)
}

/// How one certificate fared.
#[derive(Debug, Clone, Serialize)]
pub struct Tally {
    pub mean_epsilon: f64,
    /// Trials whose risk was above their ε.
    pub exceeded: u64,
    pub share: f64,
    /// A 95% interval for that share.
    pub interval: [f64; 2],
    pub significantly_above_beta: bool,
}

/// The contents of validate.json.
#[derive(Debug, Serialize)]
pub struct ValidationRecord {
    pub trials: usize,
    pub solved: usize,
    pub infeasible: usize,
    pub not_converged: usize,
    pub beta: f64,
    pub mean_risk: Option<f64>,
    pub largest_risk: Option<f64>,
    pub a_priori: Option<Tally>,
    pub any_selection: Option<Tally>,
    pub a_posteriori: Option<Tally>,
    pub holdout: Option<Tally>,
    /// The paper's Theorem 3. It is no certificate, so it has no part in the verdict.
    pub paper: Option<Tally>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub lines: Vec<Trial>,
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then_some(sum / count)
}

impl Tally {
    /// A trial without a result makes no claim, so it counts as one in which no certificate failed.
    fn of(lines: &[Trial], beta: f64, epsilon: impl Fn(&Trial) -> Option<f64>) -> Option<Self> {
        let trials = lines.len() as u64;
        let pairs = || lines.iter().filter_map(|line| line.risk.zip(epsilon(line)));
        let exceeded = pairs().filter(|(risk, epsilon)| risk > epsilon).count() as u64;
        Some(Self {
            mean_epsilon: mean(pairs().map(|pair| pair.1))?,
            exceeded,
            share: exceeded as f64 / trials as f64,
            interval: interval(trials, exceeded, TAIL),
            significantly_above_beta: interval(trials, exceeded, SIGNIFICANCE)[0] > beta,
        })
    }
}

impl ValidationRecord {
    pub fn of(mut lines: Vec<Trial>, beta: f64, warnings: Vec<String>) -> Self {
        lines.iter_mut().for_each(Trial::restate);
        let a_priori = Tally::of(&lines, beta, |line| line.epsilon_a_priori);
        let [solved, infeasible, not_converged] = [
            SolveStatus::Solved,
            SolveStatus::Infeasible,
            SolveStatus::NotConverged,
        ]
        .map(|status| lines.iter().filter(|line| line.status == status).count());
        let risks = || lines.iter().filter_map(|line| line.risk);
        Self {
            trials: lines.len(),
            solved,
            infeasible,
            not_converged,
            beta,
            mean_risk: mean(risks()),
            largest_risk: risks().reduce(f64::max),
            any_selection: a_priori.clone(),
            a_priori,
            a_posteriori: Tally::of(&lines, beta, |line| line.epsilon_a_posteriori),
            holdout: Tally::of(&lines, beta, |line| line.epsilon_holdout),
            paper: Tally::of(&lines, beta, |line| line.epsilon_paper),
            warnings,
            lines,
        }
    }

    /// How the paper's figure fared, where that is not the proved bound.
    pub fn unproved_tally(&self) -> Option<&Tally> {
        self.paper.as_ref().filter(|_| {
            self.lines
                .iter()
                .any(|line| line.epsilon_paper != line.epsilon_a_priori)
        })
    }

    /// How one kind of certificate fared, if any trial gave it.
    pub fn tally(&self, kind: CertificateKind) -> Option<&Tally> {
        match kind {
            CertificateKind::APriori => self.a_priori.as_ref(),
            CertificateKind::APosteriori => self.a_posteriori.as_ref(),
            CertificateKind::Holdout => self.holdout.as_ref(),
        }
    }

    /// The certificates that were exceeded significantly more often than β allows.
    pub fn failing(&self) -> Vec<CertificateKind> {
        let fails = |kind: &CertificateKind| {
            self.tally(*kind)
                .is_some_and(|tally| tally.significantly_above_beta)
        };
        CertificateKind::ALL.into_iter().filter(fails).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_failures_well_above_beta_are_significant() {
        let verdict = |failures: usize| {
            let trial = |number: usize| Trial {
                risk: Some(if number < failures { 0.2 } else { 0.05 }),
                epsilon_a_priori: Some(0.1),
                epsilon_paper: Some(0.01),
                ..Trial::default()
            };
            ValidationRecord::of((0..1000).map(trial).collect(), 0.1, Vec::new())
                .a_priori
                .unwrap()
                .significantly_above_beta
        };
        assert!(!verdict(0) && !verdict(120) && verdict(140));
    }
}
