//! What a validation reports: the contents of validate.json and trials.csv.

use super::SIGNIFICANCE;
use crate::certificate::{CertificateKind, bounds::interval};
use crate::message::Warning;
use crate::study::SolveStatus;
use serde::{Deserialize, Serialize};

/// Left out on each side of a 95% interval.
const TAIL: f64 = 0.025;

/// One repeat of the experiment: a line of trials.csv. A figure is None where the trial does not
/// have it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// Its number, from 1.
    pub trial: usize,
    /// The seed of its samples.
    pub seed: u64,
    /// How its solve ended.
    pub status: SolveStatus,
    /// The share of the test samples that cut the region.
    pub risk: Option<f64>,
    /// The share that the equilibrium itself violates.
    pub risk_of_equilibrium: Option<f64>,
    /// How many samples the risks were measured on.
    pub test_samples: Option<u64>,
    pub(crate) epsilon_a_priori: Option<f64>,
    pub(crate) epsilon_any_selection: Option<f64>,
    pub(crate) epsilon_a_posteriori: Option<f64>,
    pub(crate) epsilon_holdout: Option<f64>,
    /// Facets whose hyperplane passes through the ball.
    pub facets_crossing: Option<usize>,
    /// Whether the multipliers tied.
    pub tie: Option<bool>,
    /// The mean of the agents' costs.
    pub social_cost: Option<f64>,
    /// The figure of the paper's Theorem 3, which is no guarantee.
    pub epsilon_paper: Option<f64>,
    pub(crate) epsilon_support: Option<f64>,
    /// The number of samples in the support.
    pub support_size: Option<usize>,
    pub(crate) epsilon_calibrated: Option<f64>,
    /// With calibrated limits, θ.
    pub margin: Option<f64>,
}

impl Trial {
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

/// How one certificate fared.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The mean of its ε over the trials that gave it.
    pub mean_epsilon: f64,
    /// Trials whose risk was above their ε.
    pub exceeded: u64,
    /// Their share of all trials.
    pub share: f64,
    /// A 95% interval for that share.
    pub interval: [f64; 2],
    /// Whether a true certificate would fail so often by a chance below one in a thousand.
    pub significantly_above_beta: bool,
}

/// The figures of a validation, as in validate.json.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ValidationRecord {
    /// The number of trials.
    pub trials: usize,
    /// How many gave a certified equilibrium.
    pub solved: usize,
    /// How many were proved infeasible.
    pub infeasible: usize,
    /// How many ended undecided.
    pub not_converged: usize,
    /// How many found no calibrated plan that meets the chosen ε.
    pub risk_not_met: usize,
    /// The chance that one certificate fails.
    pub beta: f64,
    /// The mean of the true risks.
    pub mean_risk: Option<f64>,
    /// The largest of them.
    pub largest_risk: Option<f64>,
    a_priori: Option<Tally>,
    any_selection: Option<Tally>,
    a_posteriori: Option<Tally>,
    holdout: Option<Tally>,
    support: Option<Tally>,
    calibrated: Option<Tally>,
    /// The paper's Theorem 3. It is no certificate, so it has no part in the verdict.
    pub paper: Option<Tally>,
    /// What to know before relying on the result.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) lines: Vec<Trial>,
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
    pub(crate) fn new(lines: Vec<Trial>, beta: f64, mut warnings: Vec<String>) -> Self {
        let a_priori = Tally::of(&lines, beta, |line| line.epsilon_a_priori);
        let count = |status: SolveStatus| lines.iter().filter(|line| line.status == status).count();
        let risks = || lines.iter().filter_map(|line| line.risk);
        let trials = lines.len();
        let solved = count(SolveStatus::Solved);
        if solved > 0 && 2 * solved < trials {
            warnings.push(Warning::FewTrialsSolved { solved, trials }.to_string());
        }
        Self {
            trials,
            solved,
            infeasible: count(SolveStatus::Infeasible),
            not_converged: count(SolveStatus::NotConverged),
            risk_not_met: count(SolveStatus::RiskNotMet),
            beta,
            mean_risk: mean(risks()),
            largest_risk: risks().reduce(f64::max),
            any_selection: a_priori.clone(),
            a_priori,
            a_posteriori: Tally::of(&lines, beta, |line| line.epsilon_a_posteriori),
            holdout: Tally::of(&lines, beta, |line| line.epsilon_holdout),
            support: Tally::of(&lines, beta, |line| line.epsilon_support),
            calibrated: Tally::of(&lines, beta, |line| line.epsilon_calibrated),
            paper: Tally::of(&lines, beta, |line| line.epsilon_paper),
            warnings,
            lines,
        }
    }

    /// How the paper's figure fared, where that is not the proved bound.
    pub(crate) fn unproved_tally(&self) -> Option<&Tally> {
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
            CertificateKind::Support => self.support.as_ref(),
            CertificateKind::Calibrated => self.calibrated.as_ref(),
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
            ValidationRecord::new((0..1000).map(trial).collect(), 0.1, Vec::new())
                .a_priori
                .unwrap()
                .significantly_above_beta
        };
        assert!(!verdict(0) && !verdict(120) && verdict(140));
    }
}
