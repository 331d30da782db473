//! Reads certificates as any release has stored them.
//!
//! Release 0.1.0 wrote no `epsilon_paper`. It held the paper's figure in `a_priori.epsilon` and
//! judged a target by it, with the proved bound beside it. Reading puts each where it belongs.

use super::{
    APosteriori, APriori, Betas, Calibrated, Certificates, Conditional, Holdout, Quoted, Support,
    Target,
};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct StoredAPriori {
    epsilon: f64,
    dimension: u64,
    epsilon_any_selection: f64,
    epsilon_paper: Option<f64>,
}

impl From<StoredAPriori> for APriori {
    fn from(stored: StoredAPriori) -> Self {
        Self {
            epsilon: if stored.epsilon_paper.is_some() {
                stored.epsilon
            } else {
                stored.epsilon_any_selection
            },
            dimension: stored.dimension,
            epsilon_any_selection: stored.epsilon_any_selection,
            epsilon_paper: stored.epsilon_paper.unwrap_or(stored.epsilon),
        }
    }
}

#[derive(Deserialize)]
pub struct StoredCertificates {
    #[serde(rename = "K")]
    samples: u64,
    beta: f64,
    /// The outer None is a missing key, and the inner one a null.
    #[serde(default, deserialize_with = "present")]
    quoted: Option<Option<Quoted>>,
    epsilon: Option<f64>,
    a_priori: Option<APriori>,
    support: Option<Support>,
    a_posteriori: Option<APosteriori>,
    calibrated: Option<Calibrated>,
    holdout: Option<Holdout>,
    target: Option<Target>,
    #[serde(default)]
    discarded: Vec<u64>,
    conditional: Option<Conditional>,
    #[serde(default)]
    assumes_monotone: bool,
}

fn present<'de, D: serde::Deserializer<'de>>(
    source: D,
) -> Result<Option<Option<Quoted>>, D::Error> {
    Option::deserialize(source).map(Some)
}

impl From<StoredCertificates> for Certificates {
    fn from(stored: StoredCertificates) -> Self {
        let mut certificates = Self {
            samples: stored.samples,
            beta: stored.beta,
            quoted: stored.quoted.flatten(),
            epsilon: stored.epsilon,
            a_priori: stored.a_priori,
            support: stored.support,
            a_posteriori: stored.a_posteriori,
            calibrated: stored.calibrated,
            holdout: stored.holdout,
            target: stored.target,
            discarded: stored.discarded,
            conditional: stored.conditional,
            assumes_monotone: stored.assumes_monotone,
        };
        if stored.quoted.is_some() {
            return certificates;
        }
        let quoted = match certificates.a_priori {
            Some(_) => Quoted::APriori,
            None => Quoted::APosteriori,
        };
        certificates.target = certificates
            .target
            .map(|target| by_proved_bound(target, stored.beta, quoted));
        certificates.quoting(quoted)
    }
}

/// A target whose verdict does not follow from its own figures is left as it is, for `verify` to
/// find.
fn by_proved_bound(target: Target, beta: f64, quoted: Quoted) -> Target {
    let judged_by = |a_priori| {
        let betas = Betas {
            a_priori,
            support: None,
            calibrated: None,
            a_posteriori: target.beta_a_posteriori,
            holdout: target.beta_holdout,
            paper: target.beta_a_priori,
        };
        Target::of(target.epsilon, beta, betas, quoted)
    };
    let by_paper = judged_by(target.beta_a_priori);
    if (by_paper.confidence, by_paper.met) == (target.confidence, target.met) {
        judged_by(target.beta_any_selection)
    } else {
        target
    }
}
