//! Repeats the whole experiment, and measures the true risk of each region.

mod record;

pub use record::{Tally, Trial, ValidationRecord};

use super::{Problem, SolveOptions, SolveStatus};
use crate::certificate::{CertificateKind, Cuts, bounds::interval, count_cuts};
use crate::error::Result;
use crate::region::Region;
use crate::samples::{Picks, generator};
use rand_chacha::rand_core::Rng;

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

/// Draws, solves and certifies afresh.
pub fn run_trial(base: &Problem, number: usize) -> Result<Trial> {
    // 53 bits, so that the seed survives any reader of CSV or JSON.
    let seed = generator(base.samples.seed, "trial", number as u64).next_u64() >> 11;
    let problem = with_fresh_samples(base, seed)?;
    let mut trial = Trial {
        trial: number + 1,
        seed,
        ..Trial::default()
    };
    let solved = match problem.solve(&problem.settings, SolveOptions::default()) {
        Ok(solved) => solved,
        Err(error) => {
            trial.status = SolveStatus::of(error)?.0;
            return Ok(trial);
        }
    };
    let record = &solved.record;
    trial.facets_crossing = Some(solved.region.crossing.len());
    trial.tie = record.selection.as_ref().map(|selection| selection.tie);
    trial.social_cost = record.equilibrium.social_cost;
    if let Some(certificates) = &record.certificates {
        trial.epsilon_a_priori = certificates.epsilon_of(CertificateKind::APriori);
        trial.epsilon_any_selection = trial.epsilon_a_priori;
        trial.epsilon_a_posteriori = certificates.epsilon_of(CertificateKind::APosteriori);
        trial.epsilon_holdout = certificates.epsilon_of(CertificateKind::Holdout);
        trial.epsilon_paper = certificates.paper_figure();
        trial.epsilon_support = certificates.epsilon_of(CertificateKind::Support);
        trial.epsilon_calibrated = certificates.epsilon_of(CertificateKind::Calibrated);
        trial.margin = certificates.calibrated.map(|test| test.margin);
        trial.support_size = certificates.support_size();
    }

    let certified = CertificateKind::ALL
        .into_iter()
        .filter_map(|kind| trial.epsilon_of(kind));
    let epsilons: Vec<f64> = certified.chain(trial.epsilon_paper).collect();
    let cuts = true_cuts(&problem, &solved.region, &epsilons)?;
    trial.risk = Some(cuts.region as f64 / cuts.samples as f64);
    trial.risk_of_equilibrium = Some(cuts.equilibrium as f64 / cuts.samples as f64);
    trial.test_samples = Some(cuts.samples);
    Ok(trial)
}

/// Tables of samples are resampled, and their lines stand for the truth.
fn with_fresh_samples(base: &Problem, seed: u64) -> Result<Problem> {
    let mut picks = base.samples.picks.clone();
    let mut holdout = base.holdout.clone();
    if let Some(lines) = &base.lines {
        // Calibration splits the samples by their positions, so those must not be sorted.
        picks = match base.is_to_calibrate(&base.settings) {
            true => lines.resampled_in_any_order(picks.len(), seed),
            false => lines.resampled(picks.len(), seed),
        };
        holdout = holdout.map(|holdout| lines.resampled(holdout.len(), !seed));
    }
    let mut samples = base.samples.with(picks, seed);
    samples.cache(|| CACHED_BYTES)?;
    Ok(Problem {
        samples,
        holdout,
        ..base.clone()
    })
}

/// Counts cuts on all lines of the files, or on new draws until it is clear which ε the risk is
/// above.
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
