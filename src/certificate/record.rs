//! The certificates of a result, as result.json holds them.

use super::stored::{StoredAPriori, StoredCertificates};
use super::{Calibrated, SampleSets};
use crate::binomial::ln_at_most;
use crate::message::Warning;
use serde::{Deserialize, Serialize};

/// The chance of a warning on the holdout, at most, when the certificate holds.
const FALSE_ALARM: f64 = 0.01;

/// Each ε says: with confidence 1 − β, a new sample cuts the region with probability at most ε.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredCertificates")]
#[non_exhaustive]
pub struct Certificates {
    /// K, the number of samples in the solve, with those that it discarded.
    #[serde(rename = "K")]
    pub samples: u64,
    /// The chance that one certificate fails.
    pub beta: f64,
    /// Which certificate to quote. None when there is none.
    pub quoted: Option<Quoted>,
    /// The ε of that certificate.
    pub epsilon: Option<f64>,
    /// None after discarding, with `M = "all"` and random normals, and unless the game is proved or
    /// declared to be monotone.
    pub a_priori: Option<APriori>,
    /// None when facets with random normals are relaxed other than in stages, unless the game is proved
    /// or declared to be monotone, and when the support was not confirmed.
    pub support: Option<Support>,
    /// None when no compression set was confirmed.
    pub a_posteriori: Option<APosteriori>,
    /// None unless the scenario asks for it. It is then the only bound beside the holdout's.
    pub calibrated: Option<Calibrated>,
    /// None without holdout samples.
    pub holdout: Option<Holdout>,
    /// None without a target ε.
    pub target: Option<Target>,
    /// The samples that were discarded, counted from 1 and ascending.
    pub discarded: Vec<u64>,
    /// None unless the game's monotonicity is only [tested](crate::Monotonicity::Tested).
    pub conditional: Option<Conditional>,
    /// Whether the a priori and support bounds rest on the user's word that the game is monotone.
    pub assumes_monotone: bool,
}

/// Bounds that hold if the game is monotone, which is not proved. They are no certificates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conditional {
    /// None where a monotone game would have none.
    pub a_priori: Option<APriori>,
    /// The same.
    pub support: Option<Support>,
}

/// The certificate to quote. The scenario fixes it before any sample is seen, so it spends β only
/// once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quoted {
    /// [`APriori`], unless there are stages or it is 1.
    APriori,
    /// [`APosteriori`], where there is no other.
    APosteriori,
    /// [`Support`]: with stages or discarding, and where there is no a priori bound.
    Support,
    /// [`Calibrated`]: only when it is asked for, with a target ε.
    Calibrated,
}

impl Quoted {
    pub(crate) fn kind(self) -> CertificateKind {
        match self {
            Self::APriori => CertificateKind::APriori,
            Self::APosteriori => CertificateKind::APosteriori,
            Self::Support => CertificateKind::Support,
            Self::Calibrated => CertificateKind::Calibrated,
        }
    }
}

/// The kinds of certificate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CertificateKind {
    /// [`APriori`].
    APriori,
    /// [`APosteriori`].
    APosteriori,
    /// [`Holdout`].
    Holdout,
    /// [`Support`].
    Support,
    /// [`Calibrated`].
    Calibrated,
}

impl CertificateKind {
    /// In the order in which they are shown.
    pub(crate) const ALL: [Self; 5] = [
        Self::APriori,
        Self::Support,
        Self::APosteriori,
        Self::Calibrated,
        Self::Holdout,
    ];

    /// What summaries and reports call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::APriori => "a priori",
            Self::APosteriori => "a posteriori",
            Self::Holdout => "holdout",
            Self::Support => "support",
            Self::Calibrated => "calibrated",
        }
    }
}

/// The bound that is known before any sample is drawn.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredAPriori")]
#[non_exhaustive]
pub struct APriori {
    /// The proved bound. It holds however the facets are chosen.
    pub epsilon: f64,
    /// d in the paper's figure.
    pub dimension: u64,
    /// The same as `epsilon`.
    pub epsilon_any_selection: f64,
    /// The figure of the paper's Theorem 3. It is no guarantee where it is below `epsilon`.
    pub epsilon_paper: f64,
}

/// The bound of Campi and Garatti, from the number of samples that the solves rest on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Support {
    /// The bound.
    pub epsilon: f64,
    /// The support, counted from 1 and ascending. It holds the discarded samples.
    pub samples: Vec<u64>,
}

/// The bound of the paper's Theorem 1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct APosteriori {
    /// The bound.
    pub epsilon: f64,
    /// The samples, counted from 1, that alone give the same region.
    pub compression: Vec<u64>,
}

/// The Clopper-Pearson bound on samples that took no part in the solve.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holdout {
    /// How many there are.
    pub samples: u64,
    /// How many cut the region.
    pub cuts: u64,
    /// The bound for the region.
    pub epsilon: f64,
    /// How many the equilibrium itself violates.
    pub violations: u64,
    /// The bound for the equilibrium alone.
    pub epsilon_equilibrium: f64,
}

/// What the certificates say about a chosen ε.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Target {
    /// The chosen ε.
    pub epsilon: f64,
    /// The confidence at it, by the quoted bound.
    pub confidence: f64,
    /// Whether that confidence is at least 1 − β.
    pub met: bool,
    /// One less the confidence, by the a priori bound.
    pub beta_a_priori: Option<f64>,
    /// The same as `beta_a_priori`.
    pub beta_any_selection: Option<f64>,
    /// The same, by the a posteriori bound.
    pub beta_a_posteriori: Option<f64>,
    /// The same, by the holdout bound.
    pub beta_holdout: Option<f64>,
    /// The same, by the paper's Theorem 3. It is no guarantee.
    pub beta_paper: Option<f64>,
    /// The same, by the support bound.
    pub beta_support: Option<f64>,
    /// The same, by the calibrated bound.
    pub beta_calibrated: Option<f64>,
}

/// For each bound, the chance that the risk is above a target ε.
#[derive(Default)]
pub struct Betas {
    pub a_priori: Option<f64>,
    pub support: Option<f64>,
    pub a_posteriori: Option<f64>,
    pub calibrated: Option<f64>,
    pub holdout: Option<f64>,
    pub paper: Option<f64>,
}

/// A target that was copied from a printed ε comes back this share above β, as both are rounded up.
const ROUND_TRIP: f64 = 1e-9;

impl Target {
    pub(crate) fn of(epsilon: f64, beta: f64, betas: Betas, quoted: Quoted) -> Self {
        let mut target = Self {
            epsilon,
            confidence: 0.0,
            met: false,
            beta_a_priori: betas.a_priori,
            beta_any_selection: betas.a_priori,
            beta_a_posteriori: betas.a_posteriori,
            beta_holdout: betas.holdout,
            beta_paper: betas.paper,
            beta_support: betas.support,
            beta_calibrated: betas.calibrated,
        };
        let failing = target.beta_of(quoted).unwrap_or(1.0);
        target.met = failing <= beta * (1.0 + ROUND_TRIP);
        target.confidence = 1.0 - failing;
        // 1 − β may round up, and a confidence must not.
        if 1.0 - target.confidence < failing {
            target.confidence = target.confidence.next_down();
        }
        target
    }

    /// One less the confidence, by one bound.
    pub(crate) fn beta_of(&self, bound: Quoted) -> Option<f64> {
        match bound {
            Quoted::APriori => self.beta_a_priori,
            Quoted::APosteriori => self.beta_a_posteriori,
            Quoted::Support => self.beta_support,
            Quoted::Calibrated => self.beta_calibrated,
        }
    }
}

impl APriori {
    /// The paper's figure, where it is not the proved bound.
    pub(crate) fn unproved_figure(&self) -> Option<f64> {
        (self.epsilon_paper != self.epsilon).then_some(self.epsilon_paper)
    }
}

impl Certificates {
    /// The ε to quote. Its certificate is named before the samples are seen, so it spends β only
    /// once.
    pub fn epsilon(&self) -> Option<f64> {
        self.epsilon_of(self.quoted?.kind())
    }

    pub(crate) fn sample_sets(&self) -> SampleSets {
        let conditional = self
            .conditional
            .as_ref()
            .and_then(|bounds| bounds.support.as_ref());
        let support = self.support.as_ref().or(conditional);
        SampleSets {
            discarded: self.discarded.clone(),
            support: support.map(|bound| bound.samples.clone()),
            compression: self
                .a_posteriori
                .as_ref()
                .map(|bound| bound.compression.clone()),
            from_before_supports: false,
        }
    }

    pub(crate) fn target_epsilon(&self) -> Option<f64> {
        self.target.as_ref().map(|target| target.epsilon)
    }

    /// Fills in `quoted` and `epsilon`. If that certificate is missing no other takes its place,
    /// since the samples would then have a say in the choice.
    pub(super) fn quoting(self, quoted: Quoted) -> Self {
        let epsilon = self.epsilon_of(quoted.kind());
        Self {
            quoted: epsilon.map(|_| quoted),
            epsilon,
            ..self
        }
    }

    /// The ε of one kind of certificate, if the result has it.
    pub fn epsilon_of(&self, kind: CertificateKind) -> Option<f64> {
        match kind {
            CertificateKind::APriori => Some(self.a_priori.as_ref()?.epsilon),
            CertificateKind::APosteriori => Some(self.a_posteriori.as_ref()?.epsilon),
            CertificateKind::Holdout => Some(self.holdout.as_ref()?.epsilon),
            CertificateKind::Support => Some(self.support.as_ref()?.epsilon),
            CertificateKind::Calibrated => Some(self.calibrated?.epsilon),
        }
    }

    /// A warning if a risk of the quoted ε would hardly give as many cuts as the holdout saw.
    pub(crate) fn doubt_from_holdout(&self) -> Option<Warning> {
        let &Holdout { samples, cuts, .. } = self.holdout.as_ref()?;
        let epsilon = self.epsilon()?;
        // At least `cuts` cut just when at most the rest do not.
        let ln_chance = ln_at_most(samples as f64, (samples - cuts) as f64, 1.0 - epsilon);
        (ln_chance < FALSE_ALARM.ln()).then_some(Warning::HoldoutAboveCertificate {
            cuts,
            samples,
            epsilon,
        })
    }

    pub(crate) fn support_size(&self) -> Option<usize> {
        Some(self.support.as_ref()?.samples.len())
    }

    /// The figure of the paper's Theorem 3, which is no certificate.
    pub(crate) fn paper_figure(&self) -> Option<f64> {
        Some(self.a_priori.as_ref()?.epsilon_paper)
    }
}
