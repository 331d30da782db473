//! Solves one set of samples at several values of M, of ρ and of the samples to discard.

mod record;

pub use record::{SAME_COST, SweepPoint, SweepRecord};

use super::{Problem, Settings, SolveOptions, SolveStatus, Solved, Start};
use crate::certificate::{BoundInputs, CertificateKind};
use crate::error::Result;
use crate::message::Failure;
use crate::selection::Relaxation;
use rayon::prelude::*;

/// A game with more entries in x keeps every core busy by itself, and each point in flight holds
/// its own x.
const LARGE_GAME: usize = 1 << 20;

/// The values that are tried on each set of samples. Points are numbered with M running fastest,
/// then the samples to discard, ρ and the set. An empty list stands for the problem's own value.
#[derive(Debug, Clone)]
pub struct Grid {
    pub rhos: Vec<f64>,
    pub relaxed: Vec<Relaxation>,
    pub discards: Vec<usize>,
    /// The number of sets of samples.
    pub sets: usize,
    /// This many of the first points keep their iterates.
    pub traced: usize,
}

/// One point, with all that its solve gave.
pub struct Swept {
    pub point: SweepPoint,
    pub settings: Settings,
    /// None when it is infeasible or did not converge.
    pub solved: Option<Solved>,
}

impl Grid {
    fn points_in_a_set(&self) -> usize {
        self.rhos.len().max(1) * self.discards.len().max(1) * self.relaxed.len().max(1)
    }

    pub fn points(&self) -> usize {
        self.sets * self.points_in_a_set()
    }

    /// Fails if some point cannot have the bound that the user has chosen to quote.
    pub fn require_chosen_bound(&self, problem: &Problem) -> Result<()> {
        let Some(bound) = problem.settings.quoted else {
            return Ok(());
        };
        let own = problem.bound_inputs(&problem.settings);
        // Those that differ in M and in the samples to discard come first.
        for number in 0..self.relaxed.len().max(1) * self.discards.len().max(1) {
            let Settings {
                relaxed, discard, ..
            } = self.settings(problem, number);
            let inputs = BoundInputs {
                relaxed,
                discard: discard as u64,
                ..own.clone()
            };
            if let Some(reason) = inputs.why_not(bound) {
                let bound = bound.kind().name();
                return Err(Failure::PointWithoutBound { bound, reason }.into_error());
            }
        }
        Ok(())
    }

    /// The set of samples that a point is solved on.
    pub fn set_of(&self, number: usize) -> usize {
        number / self.points_in_a_set()
    }

    /// Solves the points with the given numbers, all on the samples of `problem`, and hands each to
    /// `keep`.
    ///
    /// A point with stages starts cold, and any other from the untightened solution. So none
    /// depends on which others are run.
    pub fn run(
        &self,
        problem: &Problem,
        numbers: &[usize],
        keep: impl Fn(usize, Swept) -> Result<()> + Sync,
    ) -> Result<()> {
        // Calibrated limits are not those of the samples, so nothing carries over from them.
        let (warm, untightened) = match problem.is_to_calibrate(&problem.settings) {
            true => (None, None),
            false => untightened_start(problem).map(|(start, cost)| (Some(start), cost))?,
        };
        let has_stages =
            |&number: &usize| problem.goal(&self.settings(problem, number)).has_stages();
        let cold = (warm.is_some() && numbers.iter().any(has_stages))
            .then(|| Start::cold(problem))
            .transpose()?;
        let solve = |&number: &usize| {
            let start = if has_stages(&number) { &cold } else { &warm };
            keep(
                number,
                self.solve(problem, start.clone(), untightened, number)?,
            )
        };
        if problem.game.layout().length() > LARGE_GAME {
            numbers.iter().try_for_each(solve)
        } else {
            numbers.par_iter().with_max_len(1).try_for_each(solve)
        }
    }

    fn settings(&self, problem: &Problem, number: usize) -> Settings {
        fn pick<T: Copy>(values: &[T], number: usize, own: T) -> T {
            number
                .checked_rem(values.len())
                .map_or(own, |place| values[place])
        }
        let own = &problem.settings;
        let past_relaxed = number / self.relaxed.len().max(1);
        let past_discards = past_relaxed / self.discards.len().max(1);
        Settings {
            relaxed: pick(&self.relaxed, number, own.relaxed),
            discard: pick(&self.discards, past_relaxed, own.discard),
            rho: pick(&self.rhos, past_discards, own.rho),
            ..own.clone()
        }
    }

    fn solve(
        &self,
        problem: &Problem,
        start: Option<Start>,
        untightened: Option<f64>,
        number: usize,
    ) -> Result<Swept> {
        let settings = self.settings(problem, number);
        let mut point = SweepPoint {
            relaxed: settings.relaxed,
            discard: settings.discard,
            rho: settings.rho,
            samples: problem.samples.count(),
            seed: problem.samples.seed,
            beta: settings.beta,
            ..SweepPoint::default()
        };
        let options = SolveOptions {
            trace: number < self.traced,
            advice: false,
            responses: true,
            plan_only: false,
        };
        let outcome = match start {
            Some(start) => start.solve(&settings, options),
            None => problem.solve(&settings, options),
        };
        let solved = match outcome {
            Ok(solved) => {
                point.take_costs(&solved, untightened);
                point.take_region(problem, &solved);
                point.take_certificates(&solved, self.points());
                Some(solved)
            }
            Err(error) => {
                let (status, message) = SolveStatus::of(error)?;
                point.status = status;
                point.message = Some(message.split_whitespace().collect::<Vec<_>>().join(" "));
                None
            }
        };
        Ok(Swept {
            point,
            settings,
            solved,
        })
    }
}

/// The start of a point without stages, and the cost of the untightened game if it has a solution.
fn untightened_start(problem: &Problem) -> Result<(Start<'_>, Option<f64>)> {
    let mut start = Start::cold(problem)?;
    match start.move_to_untightened() {
        Ok(cost) if problem.game.monotonicity.is_relied_on() => Ok((start, cost)),
        // Among several equilibria the start decides, and a point must be what `solve` gives.
        Ok(cost) => Ok((Start::cold(problem)?, cost)),
        Err(error) => {
            SolveStatus::of(error)?;
            Ok((Start::cold(problem)?, None))
        }
    }
}

impl SweepPoint {
    fn take_costs(&mut self, solved: &Solved, untightened: Option<f64>) {
        self.social_cost = solved.record.equilibrium.social_cost;
        self.potential = solved.record.equilibrium.potential;
        if let (Some(cost), Some(untightened)) = (self.cost(), untightened) {
            let price = cost - untightened;
            let share = price / untightened.abs();
            self.price_of_robustness = Some(price);
            self.relative_price_of_robustness = share.is_finite().then_some(share);
        }
    }

    fn take_region(&mut self, problem: &Problem, solved: &Solved) {
        if let (Some(region), Some(selection)) = (&solved.record.region, &solved.record.selection) {
            self.facets_crossing = Some(region.facets_crossing);
            self.facets_intersecting = Some(region.facets_intersecting);
            self.monotonicity = Some(region.monotonicity);
            self.tie = Some(selection.tie);
            self.gap = selection.gap;
        }
        if !problem.is_uncertain() {
            return;
        }
        let (share, error) = solved.region.volume_share(problem.game.layout(), self.seed);
        self.volume_share = Some(share);
        self.volume_share_error = Some(error);
    }

    /// The sweep has this many `points` to share β among.
    fn take_certificates(&mut self, solved: &Solved, points: usize) {
        let (Some(certificates), Some(inputs)) =
            (&solved.record.certificates, solved.record.bound_inputs())
        else {
            return;
        };
        self.epsilon_a_priori = certificates.epsilon_of(CertificateKind::APriori);
        self.epsilon_any_selection = self.epsilon_a_priori;
        self.epsilon_a_posteriori = certificates.epsilon_of(CertificateKind::APosteriori);
        self.epsilon_holdout = certificates.epsilon_of(CertificateKind::Holdout);
        self.epsilon_paper = certificates.paper_figure();
        self.epsilon_support = certificates.epsilon_of(CertificateKind::Support);
        self.epsilon_calibrated = certificates.epsilon_of(CertificateKind::Calibrated);
        self.margin = certificates.calibrated.map(|test| test.margin);
        self.support_size = certificates.support_size();
        self.discarded = Some(certificates.discarded.len());
        self.holdout_risk = inputs
            .holdout
            .map(|cuts| cuts.region as f64 / cuts.samples as f64);
        self.epsilon_simultaneous = inputs.certify(self.beta / points as f64, None).epsilon();
    }
}
