//! Which bounds are proved for a result, from the few counts that they rest on.

use super::bounds::{Bound, MOST_DIMENSIONS, says_nothing};
use super::{
    APosteriori, APriori, APrioriBound, Betas, Calibrated, Certificates, Conditional, Cuts,
    Holdout, Quoted, Support, Target,
};
use crate::model::Monotonicity;
use crate::selection::{Relaxation, Rule, SupportBasis};

const ALL_RELAXED: &str = "M = \"all\" and the normals are random";

/// All that the certificates depend on, other than β.
#[derive(Debug, Clone)]
pub struct BoundInputs {
    pub samples: u64,
    pub rows: u64,
    pub rank: u64,
    pub random_normals: bool,
    pub monotonicity: Monotonicity,
    /// The bound to quote, if the scenario names one.
    pub chosen: Option<Quoted>,
    /// M.
    pub relaxed: Relaxation,
    pub rule: Rule,
    /// The most samples that may be discarded.
    pub discard: u64,
    pub sets: SampleSets,
    /// At the scenario's own β. None until a plan has been tested.
    pub calibrated: Option<Calibrated>,
    pub holdout: Option<Cuts>,
}

/// What only a solve can find, as the numbers of samples in ascending order.
#[derive(Debug, Clone, Default)]
pub struct SampleSets {
    pub discarded: Vec<u64>,
    /// None unless it was confirmed.
    pub support: Option<Vec<u64>>,
    /// The same.
    pub compression: Option<Vec<u64>>,
    /// Whether they are from a release that sought no support, and quoted the a posteriori bound.
    pub from_before_supports: bool,
}

impl BoundInputs {
    /// Whether the plan rests on one sample at a margin, so that no other bound applies to it.
    pub fn is_calibrated(&self) -> bool {
        self.chosen == Some(Quoted::Calibrated)
    }

    /// The a priori bounds that hold. The least of them is the certificate: which one that is does
    /// not depend on the samples, so it spends β once.
    pub fn proofs(&self) -> Vec<APrioriBound> {
        if !self.monotonicity.is_relied_on() || self.discard > 0 || self.is_calibrated() {
            return Vec::new();
        }
        let by_rank = match self.relaxed {
            Relaxation::NONE => Some(APrioriBound::Binomial {
                dimension: self.rank,
            }),
            Relaxation::AtMost(most) => Some(APrioriBound::Union {
                rows: self.rows,
                rank: self.rank,
                relaxed: most as u64,
            }),
            Relaxation::All => None,
        };
        // With fixed normals the region lies within the tightest sample of each row, whatever is
        // relaxed.
        let by_rows = (!self.random_normals).then_some(APrioriBound::Binomial {
            dimension: self.rows,
        });
        by_rank.into_iter().chain(by_rows).collect()
    }

    /// Why the scenario cannot have this bound, if it cannot.
    pub fn why_not(&self, bound: Quoted) -> Option<&'static str> {
        match (bound, self.monotonicity) {
            (Quoted::Calibrated, _) if self.random_normals => Some(
                "the normals are random, and a margin can only move a limit whose normal is fixed",
            ),
            (Quoted::Calibrated, _) => (self.discard > 0)
                .then_some("samples are discarded, and its test needs all of them"),
            _ if self.is_calibrated() => Some("the limits are calibrated"),
            (Quoted::APosteriori, _) => None,
            (_, Monotonicity::Tested) => Some("the game is not proved to be monotone"),
            (_, Monotonicity::Refuted) => Some("the game fails the test of monotonicity"),
            (Quoted::Support, _) => self
                .needs_stages()
                .then_some("with random normals and M above 0 it needs the \"staged\" selection"),
            _ if self.discard > 0 => Some("samples are discarded"),
            _ => self.proofs().is_empty().then_some(ALL_RELAXED),
        }
    }

    /// None where no support is sought. That of a game which is only tested gives a conditional bound.
    pub fn support_basis(&self) -> Option<SupportBasis> {
        SupportBasis::of(self.rule, self.relaxed, self.random_normals)
            .filter(|_| self.monotonicity != Monotonicity::Refuted)
    }

    pub fn has_support_bound(&self) -> bool {
        self.why_not(Quoted::Support).is_none()
    }

    /// Whether the relaxed facets may depend on any sample, which stages would prevent.
    pub fn needs_stages(&self) -> bool {
        SupportBasis::of(self.rule, self.relaxed, self.random_normals).is_none()
    }

    fn asks_for_support(&self) -> bool {
        self.rule == Rule::Staged || self.discard > 0
    }

    /// The certificate to quote, given enough samples.
    pub fn preferred(&self) -> Quoted {
        self.chosen.unwrap_or_else(|| {
            let has_stages = self.has_support_bound() && self.asks_for_support();
            if has_stages || self.proofs().is_empty() {
                self.by_samples()
            } else {
                Quoted::APriori
            }
        })
    }

    /// The certificate that takes the place of the a priori one.
    fn by_samples(&self) -> Quoted {
        let is_sought = self.asks_for_support() || !self.sets.from_before_supports;
        if self.has_support_bound() && is_sought {
            Quoted::Support
        } else {
            Quoted::APosteriori
        }
    }

    /// The certificate to quote. It depends on the scenario and β, and on no sample.
    pub fn quoted(&self, beta: f64) -> Quoted {
        let is_useless = || {
            self.least_proved(|bound| bound.epsilon(beta))
                .is_none_or(says_nothing)
        };
        match self.preferred() {
            Quoted::APriori if self.chosen.is_none() && is_useless() => self.by_samples(),
            preferred => preferred,
        }
    }

    /// The most samples that a plan allows for in the `bound`'s own set, if that bound is preferred.
    fn largest_set(&self, bound: Quoted, found: &Option<Vec<u64>>) -> Option<u64> {
        let largest = match (self.random_normals, self.relaxed) {
            // A row's tightest sample stays so until it is discarded.
            (false, _) => self.discard.saturating_add(self.rows),
            // Each solve has `rank` tight rows at most, unless more meet in a point by coincidence.
            (true, Relaxation::AtMost(most)) => {
                let solves = self.discard.saturating_add(most as u64).saturating_add(1);
                solves.saturating_mul(self.rank)
            }
            (true, Relaxation::All) => return None,
        };
        let found = found.as_ref().map_or(0, Vec::len) as u64;
        let is_planned = self.preferred() == bound && self.monotonicity != Monotonicity::Refuted;
        is_planned.then_some(largest.max(found))
    }

    /// The most samples that the support can hold, where that is preferred and has a limit.
    pub fn largest_support(&self) -> Option<u64> {
        self.largest_set(Quoted::Support, &self.sets.support)
    }

    /// The same for the compression set. A tie can make it larger.
    pub fn largest_compression(&self) -> Option<u64> {
        let discards_without_stages = self.discard > 0 && self.needs_stages();
        self.largest_set(Quoted::APosteriori, &self.sets.compression)
            .filter(|_| !discards_without_stages)
    }

    /// The bounds that say how many samples the preferred certificate takes. Empty if none does.
    pub fn bounds_to_plan_by(&self) -> Vec<APrioriBound> {
        let within_limits = |size: Option<u64>| size.filter(|&size| size <= MOST_DIMENSIONS);
        let by_size = match self.preferred() {
            Quoted::APriori => return self.proofs(),
            Quoted::Calibrated => self
                .why_not(Quoted::Calibrated)
                .is_none()
                .then_some(APrioriBound::Calibrated),
            Quoted::Support => within_limits(self.largest_support())
                .map(|size| APrioriBound::LargestSupport { size }),
            Quoted::APosteriori => within_limits(self.largest_compression())
                .map(|size| APrioriBound::LargestCompression { size }),
        };
        by_size.into_iter().collect()
    }

    /// Why no bound says how many samples a risk takes, if none does.
    pub fn why_no_plan(&self) -> Option<&'static str> {
        if !self.bounds_to_plan_by().is_empty() {
            return None;
        }
        if self.monotonicity == Monotonicity::Refuted && !self.is_calibrated() {
            return self.why_not(Quoted::APriori);
        }
        if let Some(reason) = self.why_not(self.preferred()) {
            return Some(reason);
        }
        let has_a_size = self
            .largest_support()
            .or(self.largest_compression())
            .is_some();
        Some(match self.relaxed {
            _ if has_a_size => "there are too many stages",
            Relaxation::All => ALL_RELAXED,
            Relaxation::AtMost(_) => {
                "with random normals and M above 0, discarding needs the \"staged\" selection"
            }
        })
    }

    /// The least `figure` over the proved a priori bounds.
    fn least_proved(&self, figure: impl Fn(Bound) -> f64) -> Option<f64> {
        self.proofs()
            .into_iter()
            .map(|proof| figure(proof.at(self.samples)))
            .reduce(f64::min)
    }

    /// d of the paper's Theorem 3: rank + M, and with fixed normals at most the rows of a sample.
    fn paper_dimension(&self) -> Option<u64> {
        let by_rank = match self.relaxed {
            Relaxation::AtMost(most) => Some(self.rank.saturating_add(most as u64)),
            Relaxation::All => None,
        };
        let by_rows = (!self.random_normals).then_some(self.rows);
        by_rank
            .into_iter()
            .chain(by_rows)
            .min()
            .filter(|_| !self.proofs().is_empty())
    }

    fn paper_bound(&self) -> Option<Bound> {
        Some(Bound::Binomial {
            samples: self.samples,
            dimension: self.paper_dimension()?,
        })
    }

    fn compression_bound(&self) -> Option<Bound> {
        Some(Bound::compression(
            self.samples,
            self.sets.compression.as_ref()?.len() as u64,
        ))
    }

    fn support_bound(&self) -> Option<Bound> {
        self.has_support_bound().then_some(())?;
        Some(Bound::Support {
            samples: self.samples,
            size: self.sets.support.as_ref()?.len() as u64,
        })
    }

    fn support(&self, beta: f64) -> Option<Support> {
        Some(Support {
            epsilon: self.support_bound()?.epsilon(beta),
            samples: self.sets.support.clone()?,
        })
    }

    fn a_priori(&self, beta: f64) -> Option<APriori> {
        let epsilon = self.least_proved(|bound| bound.epsilon(beta))?;
        Some(APriori {
            epsilon,
            dimension: self.paper_dimension()?,
            epsilon_any_selection: epsilon,
            epsilon_paper: self.paper_bound()?.epsilon(beta),
        })
    }

    fn a_posteriori(&self, beta: f64) -> Option<APosteriori> {
        Some(APosteriori {
            epsilon: self.compression_bound()?.epsilon(beta),
            compression: self.sets.compression.clone()?,
        })
    }

    fn held_out(&self, beta: f64) -> Option<Holdout> {
        let Cuts {
            samples,
            region,
            equilibrium,
        } = self.holdout?;
        Some(Holdout {
            samples,
            cuts: region,
            epsilon: Bound::clopper_pearson(samples, region).epsilon(beta),
            violations: equilibrium,
            epsilon_equilibrium: Bound::clopper_pearson(samples, equilibrium).epsilon(beta),
        })
    }

    fn betas(&self, epsilon: f64) -> Betas {
        Betas {
            a_priori: self.least_proved(|bound| bound.beta(epsilon)),
            support: self.support_bound().map(|bound| bound.beta(epsilon)),
            a_posteriori: self.compression_bound().map(|bound| bound.beta(epsilon)),
            calibrated: self.calibrated.map(|test| test.bound().beta(epsilon)),
            holdout: self
                .holdout
                .map(|cuts| Bound::clopper_pearson(cuts.samples, cuts.region).beta(epsilon)),
            paper: self.paper_bound().map(|bound| bound.beta(epsilon)),
        }
    }

    /// The bounds that a game which is only tested would have, were it monotone.
    fn conditional(&self, beta: f64) -> Option<Conditional> {
        (self.monotonicity == Monotonicity::Tested && !self.is_calibrated()).then(|| {
            let supposed = Self {
                monotonicity: Monotonicity::Declared,
                ..self.clone()
            };
            Conditional {
                a_priori: supposed.a_priori(beta),
                support: supposed.support(beta),
            }
        })
    }

    pub fn certify(&self, beta: f64, target: Option<f64>) -> Certificates {
        let quoted = self.quoted(beta);
        let certificates = Certificates {
            samples: self.samples,
            beta,
            quoted: None,
            epsilon: None,
            a_priori: self.a_priori(beta),
            support: self.support(beta),
            a_posteriori: self.a_posteriori(beta),
            calibrated: self.calibrated.map(|test| test.at(beta)),
            holdout: self.held_out(beta),
            target: target.map(|epsilon| Target::of(epsilon, beta, self.betas(epsilon), quoted)),
            discarded: self.sets.discarded.clone(),
            conditional: self.conditional(beta),
            assumes_monotone: self.monotonicity == Monotonicity::Declared && !self.is_calibrated(),
        };
        certificates.quoting(quoted)
    }
}
