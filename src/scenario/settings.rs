//! Reads `[region]`, `[solver]` and `[certificate]`.

use super::{Occasion, Reader};
use crate::certificate::Quoted;
use crate::error::Result;
use crate::model::{Game, Monotonicity};
use crate::samples::LARGEST;
use crate::solver::Steps;
use crate::study::{Method, Problem, Rule, Settings};
use crate::text::short;

/// A residual below these is rounding, and one above them is no equilibrium worth a certificate.
const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-13..=1e-3;

/// A key, its value, what that must satisfy, and the same in words.
type Range<'a> = (&'a str, Option<f64>, &'a dyn Fn(f64) -> bool, &'a str);

impl Reader<'_> {
    pub(super) fn settings(&self) -> Result<Settings> {
        let region = &self.scenario.region;
        let solver = &self.scenario.solver;
        let certificate = &self.scenario.certificate;
        let probability = |value: f64| value > 0.0 && value < 1.0;
        let rules: [Range; 8] = [
            (
                "region.rho",
                region.rho,
                &|rho| (0.0..=LARGEST).contains(&rho),
                "a radius of zero or more",
            ),
            (
                "solver.tau",
                solver.tau,
                &|tau| tau > 0.0,
                "a step above zero",
            ),
            (
                "solver.zeta",
                solver.zeta,
                &|zeta| zeta >= 0.0,
                "a gap of zero or more",
            ),
            (
                "solver.xi",
                solver.xi,
                &|xi| xi >= 0.0,
                "a length of zero or more",
            ),
            (
                "solver.tolerance",
                Some(solver.tolerance),
                &|tolerance| TOLERANCES.contains(&tolerance),
                "a number from 1e-13 to 1e-3",
            ),
            (
                "solver.time_limit",
                solver.time_limit,
                &|seconds| seconds > 0.0,
                "seconds above zero",
            ),
            (
                "certificate.beta",
                Some(certificate.beta),
                &probability,
                "a probability above 0 and below 1, such as 1e-6",
            ),
            (
                "certificate.epsilon",
                certificate.epsilon,
                &probability,
                "a probability above 0 and below 1, such as 0.05",
            ),
        ];
        for (key, value, holds, wanted) in rules {
            value.map_or(Ok(()), |value| {
                self.require(holds(value), key, || {
                    format!("{} will not do; give {wanted}", short(value))
                })
            })?;
        }
        let max_iterations = solver.max_iterations.map(|count| count.0 as usize);
        self.require(max_iterations != Some(0), "solver.max_iterations", || {
            "0 will not do; give 1 or more".into()
        })?;
        let steps_given = solver.tau.or(solver.zeta).or(solver.xi).is_some();
        Ok(Settings {
            rho: region.rho.unwrap_or(0.0),
            norm: region.norm.0,
            relaxed: region.relaxed.0,
            rule: region.selection,
            discard: self
                .scenario
                .samples
                .discard
                .map_or(0, |count| count.0 as usize),
            tightening: region.tightening,
            method: solver.method.unwrap_or(if steps_given {
                Method::PrimalDual
            } else {
                Method::Auto
            }),
            steps: Steps {
                tau: solver.tau,
                zeta: solver.zeta,
                xi: solver.xi,
                start: None,
            },
            tolerance: solver.tolerance,
            max_iterations,
            time_limit: solver.time_limit,
            beta: certificate.beta,
            target: certificate.epsilon,
            quoted: certificate.method.map(Into::into),
            is_certified: self.occasion == Occasion::Solve,
            control: Default::default(),
        })
    }

    /// Refuses a bound that no samples could give.
    pub(super) fn check_certificate_method(&self, problem: &Problem) -> Result<()> {
        let settings = &problem.settings;
        let Some(bound) = settings.quoted.filter(|_| problem.is_uncertain()) else {
            return Ok(());
        };
        if bound == Quoted::Calibrated {
            let what = "the risk that the calibrated limits are to meet, such as 0.05";
            self.needed(&settings.target, "certificate.epsilon", what)?;
        }
        let Some(reason) = problem.bound_inputs(settings).why_not(bound) else {
            return Ok(());
        };
        let mend = match problem.game.monotonicity {
            Monotonicity::Tested if bound != Quoted::Calibrated => {
                "set game.monotone = true if you know that it is"
            }
            _ => "change that",
        };
        let cause = format!(
            "there is no {} bound, because {reason}; {mend}, or choose another method",
            bound.kind().name()
        );
        Err(self.wrong("certificate.method", cause))
    }

    /// The settings that depend on the game and its constraints.
    pub(super) fn complete_settings(
        &self,
        settings: &mut Settings,
        game: &Game,
        uncertain: bool,
    ) -> Result<()> {
        if uncertain {
            self.needed(
                &self.scenario.region.rho,
                "region.rho",
                "how far the agents may deviate from the plan, in the units of their decisions, \
                 or 0 for the plan alone",
            )?;
        }
        self.require(
            settings.rule != Rule::Optimal || game.has_potential(),
            "region.selection",
            || {
                "\"optimal\" needs a game with a potential, and this one has none because F's \
             Jacobian is not symmetric; use \"multipliers\", or make C or H symmetric, or with a price use a Wardrop equilibrium"
                    .into()
            },
        )?;
        settings.steps.start = self
            .scenario
            .solver
            .start
            .as_ref()
            .map(|start| self.per_entry(start, "solver.start", game.layout(), false))
            .transpose()?;
        Ok(())
    }
}
