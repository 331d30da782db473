//! `plan`: how many samples a risk takes.

use super::arguments::{beta_or_default, probability, require_uncertain, within};
use super::{Result, Scenario};
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::certificate::{APrioriBound, BoundInputs, Quoted, planned_samples};
use crate::error::refuse;
use crate::scenario::spec::Count;
use crate::text::short;

/// The smallest number of samples at which the quoted certificate meets a risk.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// K.
    pub samples: u64,
    /// The risk that it meets.
    pub epsilon: f64,
    /// The chance that the certificate fails.
    pub beta: f64,
    /// With stages or discarding, the size of the support that it allows for.
    pub largest_support: Option<u64>,
    /// For the a posteriori bound, the size of the compression set that it allows for.
    pub largest_compression: Option<u64>,
    /// Whether the limits are calibrated. K is then the fewest with which a plan can pass its test.
    pub calibrated: bool,
}

impl Scenario {
    /// Plans for the risk `epsilon`, or else for the scenario's own target: `gne-robust plan`.
    ///
    /// ```
    /// let scenario = gne_robust::Scenario::from_file("configs/paper.toml")?;
    /// let plan = scenario.plan(Some(0.05))?;
    /// let solution = scenario.samples(plan.samples as usize).solve()?;
    /// assert!(solution.epsilon().unwrap() <= 0.05);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn plan(&self, epsilon: Option<f64>) -> Result<Plan> {
        let mut uncounted = self.clone();
        // The count is what is sought, so the scenario need not have one.
        uncounted.keys.samples.count = Some(Count(1));
        let discard = uncounted.keys.samples.discard.take();
        // Calibration would refuse that count, and a risk that is not in the scenario.
        let method = &mut uncounted.keys.certificate.method;
        let calibrated = method.take_if(|method| Quoted::from(*method) == Quoted::Calibrated);
        let problem = uncounted.load()?.problem;
        require_uncertain(&problem)?;
        let settings = &problem.settings;
        let inputs = BoundInputs {
            discard: discard.map_or(0, |count| count.0),
            chosen: calibrated.map(Quoted::from).or(settings.quoted),
            ..problem.bound_inputs(settings)
        };
        if let Some(reason) = inputs.why_no_plan() {
            refuse!(
                "there is no {} bound to plan by, because {reason}; change that, or choose \
                 samples.count and see what the solve certifies",
                calibrated.map_or("a priori", |_| "calibrated")
            );
        }
        let epsilon = probability("--epsilon", epsilon)?.or(settings.target);
        let plan = Plan::by(
            &inputs.bounds_to_plan_by(),
            Plan::require_risk(epsilon)?,
            settings.beta,
        )?;
        Ok(Plan {
            largest_support: inputs.largest_support(),
            largest_compression: inputs.largest_compression(),
            calibrated: calibrated.is_some(),
            ..plan
        })
    }
}

impl Plan {
    /// Plans by the bound of a [dimension](super::Counts::dimension) alone. `beta` defaults to
    /// 1e-6.
    pub fn for_dimension(dimension: u64, epsilon: f64, beta: Option<f64>) -> Result<Self> {
        within("--dimension", dimension, 1..=MOST_DIMENSIONS)?;
        probability("--epsilon", Some(epsilon))?;
        Self::by(
            &[APrioriBound::Binomial { dimension }],
            epsilon,
            beta_or_default(beta)?,
        )
    }

    pub(crate) fn require_risk(epsilon: Option<f64>) -> Result<f64> {
        let Some(epsilon) = epsilon else {
            refuse!("there is no risk to plan for; give --epsilon, such as --epsilon 0.05")
        };
        Ok(epsilon)
    }

    fn by(proofs: &[APrioriBound], epsilon: f64, beta: f64) -> Result<Self> {
        let Some(samples) = planned_samples(proofs, epsilon, beta) else {
            refuse!("--epsilon: it would take more than {MOST_SAMPLES} samples; raise it")
        };
        Ok(Self {
            samples,
            epsilon,
            beta,
            largest_support: None,
            largest_compression: None,
            calibrated: false,
        })
    }
}

impl std::fmt::Display for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let samples = self.samples;
        let risk = format!(
            "epsilon of at most {} at beta = {}",
            short(self.epsilon),
            short(self.beta)
        );
        match (self.largest_support, self.largest_compression) {
            _ if self.calibrated => writeln!(
                f,
                "{samples} samples can give a calibrated {risk}.\nNo limit may then be broken in \
                 any test sample. More samples allow some, and so a cheaper plan."
            ),
            (None, None) => writeln!(f, "{samples} samples give an a priori {risk}."),
            (Some(size), _) => writeln!(
                f,
                "{samples} samples give an {risk}, with a support of up to {size}."
            ),
            (_, Some(size)) => writeln!(
                f,
                "{samples} samples give an a posteriori {risk}, with a compression set of up to \
                 {size}."
            ),
        }
    }
}
