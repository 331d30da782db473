//! The bounds for given counts, with no result behind them.

use super::bounds::{Bound, says_nothing};
use super::{APrioriBound, Betas, Quoted, Target, too_few_samples};

/// The certificates that a number of samples gives. It prints as `gne-robust certify --samples`
/// does.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// K.
    pub samples: u64,
    /// The chance that one of them fails.
    pub beta: f64,
    /// B(d), if a dimension was given.
    pub a_priori: Option<f64>,
    /// The support bound, if the size of a support was given.
    pub support: Option<f64>,
    /// Theorem 1, if the size of a compression set was given.
    pub a_posteriori: Option<f64>,
    /// None without a target ε.
    pub target: Option<Target>,
    /// What to know before relying on them.
    pub warnings: Vec<String>,
    pub(crate) sizes: Sizes,
    pub(crate) quoted: Quoted,
}

/// The count that each bound rests on. None for a bound that is not asked for.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Sizes {
    pub dimension: Option<u64>,
    pub support: Option<u64>,
    pub compression: Option<u64>,
}

impl Bounds {
    pub(crate) fn new(samples: u64, sizes: Sizes, beta: f64, target: Option<f64>) -> Self {
        let a_priori = sizes
            .dimension
            .map(|dimension| Bound::Binomial { samples, dimension });
        let support = sizes.support.map(|size| Bound::Support { samples, size });
        let a_posteriori = sizes
            .compression
            .map(|kept| Bound::compression(samples, kept));
        let a_priori_epsilon = a_priori.map(|bound| bound.epsilon(beta));
        let quoted = match (a_priori_epsilon, support, a_posteriori) {
            (Some(epsilon), ..) if !says_nothing(epsilon) => Quoted::APriori,
            (_, Some(_), _) => Quoted::Support,
            (_, _, Some(_)) => Quoted::APosteriori,
            _ => Quoted::APriori,
        };
        let at_target = |epsilon: f64| {
            let betas = Betas {
                a_priori: a_priori.map(|bound| bound.beta(epsilon)),
                support: support.map(|bound| bound.beta(epsilon)),
                a_posteriori: a_posteriori.map(|bound| bound.beta(epsilon)),
                ..Betas::default()
            };
            // The dimension alone does not say whether the bound holds for any selection.
            Target {
                beta_any_selection: None,
                ..Target::of(epsilon, beta, betas, quoted)
            }
        };
        let proof = sizes
            .dimension
            .map(|dimension| APrioriBound::Binomial { dimension });
        let too_few = too_few_samples(proof.as_slice(), samples, target, beta);
        Self {
            samples,
            beta,
            a_priori: a_priori_epsilon,
            support: support.map(|bound| bound.epsilon(beta)),
            a_posteriori: a_posteriori.map(|bound| bound.epsilon(beta)),
            target: target.map(at_target),
            warnings: too_few.iter().map(ToString::to_string).collect(),
            sizes,
            quoted,
        }
    }

    /// The ε to quote: the first that there is of the a priori, support and a posteriori ones. An a
    /// priori ε of 1 gives way to the others.
    pub fn epsilon(&self) -> Option<f64> {
        match self.quoted {
            Quoted::APriori => self.a_priori,
            Quoted::Support => self.support,
            Quoted::APosteriori => self.a_posteriori,
            Quoted::Calibrated => None,
        }
    }
}
