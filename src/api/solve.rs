//! `solve`, and what can be done with its result.

use super::{DetailedError, Error, Result, Scenario, arguments};
use crate::certificate::{Certificates, planned_samples};
use crate::control::Stage;
use crate::error;
use crate::error::refuse;
use crate::message::Warning;
use crate::model::PseudoGradient;
use crate::output::geometry::{Profile, Scene};
use crate::output::report::{self, Report};
use crate::output::{Folder, Owner, solve_outputs, summary};
use crate::scenario::LoadedScenario;
use crate::selection::StepReport;
use crate::solver::Iterate;
use crate::store::{sample_outputs, table_outputs};
use crate::study::{Facet, Limit, Record, SolveOptions, Solved, Start};
use crate::text::short;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

impl Scenario {
    /// Finds the equilibrium, checks it and certifies its region: `gne-robust solve`.
    pub fn solve(&self) -> Result<Solution> {
        Ok(self.solve_with_details()?)
    }

    /// The same, with an error that also gives the facts behind its text, such as the rows that
    /// conflict.
    pub fn solve_with_details(&self) -> std::result::Result<Solution, DetailedError> {
        let solved = self.prepare().and_then(|prepared| prepared.solve(false));
        solved.map_err(DetailedError)
    }

    /// The same, keeping the iterates for trace.csv and the report.
    pub fn solve_with_trace(&self) -> Result<Solution> {
        Ok(self.prepare()?.solve(true)?)
    }

    pub(crate) fn prepare(&self) -> error::Result<Prepared> {
        let mut scenario = self.load_to_solve()?;
        self.control.begin(Stage::Sampling)?;
        scenario.problem.cache_samples()?;
        Ok(Prepared(scenario))
    }
}

/// A scenario with its data in memory.
pub(crate) struct Prepared(LoadedScenario);

impl Prepared {
    pub fn step_report(&self) -> error::Result<StepReport> {
        Start::cold(&self.0.problem)?.step_report()
    }

    pub fn solve(self, trace: bool) -> error::Result<Solution> {
        let Self(scenario) = self;
        let options = SolveOptions {
            trace,
            advice: true,
            responses: true,
        };
        let solved = Start::cold(&scenario.problem)?.solve(&scenario.problem.settings, options)?;
        Ok(Solution { scenario, solved })
    }
}

/// An equilibrium that has passed the independent check. It prints as the summary of
/// `gne-robust solve`.
pub struct Solution {
    pub(super) scenario: LoadedScenario,
    pub(super) solved: Solved,
}

impl Solution {
    /// The figures and certificates, as in result.json.
    pub fn record(&self) -> &Record {
        &self.solved.record
    }

    /// The ε to quote. None when there is no certificate.
    pub fn epsilon(&self) -> Option<f64> {
        self.record().certificates.as_ref()?.epsilon()
    }

    /// x: all decisions, agent after agent.
    pub fn decisions(&self) -> &[f64] {
        &self.solved.x
    }

    /// The decision of one agent, counted from 0.
    ///
    /// # Panics
    ///
    /// If there is no such agent.
    pub fn decision(&self, agent: usize) -> &[f64] {
        &self.solved.x[self.scenario.problem.game.layout().range(agent)]
    }

    /// x with a row for each agent. None when the agents' decisions differ in size.
    pub fn x(&self) -> Option<ArrayView2<'_, f64>> {
        let layout = self.scenario.problem.game.layout();
        ArrayView2::from_shape((layout.agents, layout.common_size()?), self.decisions()).ok()
    }

    /// z at the equilibrium: σ, the groups' weighted sums or x, whichever the facets act on.
    pub fn centre(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.solved.region.centre)
    }

    /// The facets a·z ≤ b, as in region.csv.
    pub fn facets(&self) -> &[Facet] {
        self.record().facets()
    }

    /// a, with a row for each of the [facets](Self::facets).
    pub fn normals(&self) -> Array2<f64> {
        let facets = self.facets();
        Array2::from_shape_fn((facets.len(), self.centre().len()), |(i, j)| {
            facets[i].normal.at(j)
        })
    }

    /// b, for each of the [facets](Self::facets).
    pub fn bounds(&self) -> Array1<f64> {
        self.facets().iter().map(|facet| facet.b).collect()
    }

    /// μ, for each of the [facets](Self::facets). Those of deterministic rows are in
    /// [`Record::active_rows`].
    pub fn multipliers(&self) -> Array1<f64> {
        self.facets().iter().map(|facet| facet.multiplier).collect()
    }

    /// Every row with a fixed normal in the scenario's own units, with its price, as in limits.csv.
    pub fn limits(&self) -> Vec<Limit> {
        let figures = self.solved.limits.iter();
        figures
            .map(|figures| figures.in_words(&self.scenario.problem))
            .collect()
    }

    /// The certificates at another `beta`, and with the confidence at a `target` ε. None keeps the
    /// scenario's own.
    pub fn certify(&self, beta: Option<f64>, target: Option<f64>) -> Result<Certificates> {
        restated(self.record(), beta, target)
    }

    /// Fails with [`Error::Check`] if the scenario has a target ε that is not met.
    pub fn verdict(&self) -> Result<()> {
        let record = self.record();
        let (Some(certificates), Some(inputs)) = (&record.certificates, record.bound_inputs())
        else {
            return Ok(());
        };
        let Some(target) = certificates.target.as_ref().filter(|target| !target.met) else {
            return Ok(());
        };
        let needed = planned_samples(
            &inputs.bounds_to_plan_by(),
            target.epsilon,
            certificates.beta,
        );
        let mend = needed.map_or("more samples".into(), |needed| format!("{needed} samples"));
        Err(Error::Check(format!(
            "the target certificate.epsilon = {} is not met; it takes {mend}",
            short(target.epsilon)
        )))
    }

    /// Draws the report. `slice` is the two coordinates of z, from 0, along which the region is
    /// shown. The default is those of the nearest facets.
    pub fn report(&self, slice: Option<[usize; 2]>) -> Result<Report> {
        self.report_with(slice, self.solved.trace.as_deref().unwrap_or_default())
    }

    pub(super) fn report_with(
        &self,
        slice: Option<[usize; 2]>,
        trace: &[Iterate],
    ) -> Result<Report> {
        let problem = &self.scenario.problem;
        let Solved { record, region, .. } = &self.solved;
        arguments::slice(slice, problem)?;
        problem.settings.control.begin(Stage::Drawing)?;
        let axes =
            slice.unwrap_or_else(|| Scene::nearest_axes(problem.samples.dimension, &record.facets));
        let scene = Scene::new(problem, &problem.settings, region, axes, trace)?;
        let profile = Profile::new(problem, region, &record.facets)?;
        Ok(report::of_result(record, &scene, &profile)?)
    }

    /// Writes the files that `gne-robust solve` writes. Samples that were given in code go beside
    /// them as `samples-1.npy` and so on, so that the result can be verified.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let problem = &self.scenario.problem;
        problem.settings.control.report(Stage::Writing, 0, None);
        let given = &self.scenario.given;
        let mut record = Cow::Borrowed(self.record());
        let mut outputs = Vec::new();
        if !given.samples.is_empty() {
            outputs = sample_outputs(given, &mut record.to_mut().provenance)?;
        }
        if !given.tables.is_empty() {
            let provenance = &mut record.to_mut().provenance;
            outputs.extend(table_outputs(&given.tables, provenance)?);
        }
        outputs.extend(solve_outputs(problem, &self.solved, &record));
        Ok(Folder::for_writing(folder.as_ref())?.publish(
            Owner::Solve,
            outputs,
            &self.scenario.inputs,
        )?)
    }

    /// The game, if it was given in code.
    pub(crate) fn pseudo_gradient(&self) -> Option<Arc<dyn PseudoGradient>> {
        self.scenario.given.pseudo_gradient.clone()
    }

    /// What was put right on reading a stored result, and what its data files warn of now.
    pub(crate) fn warnings_of_verifying(&self) -> Vec<String> {
        [
            self.record().corrections(),
            &Warning::texts(&self.scenario.problem.warnings),
        ]
        .concat()
    }
}

pub(super) fn restated(
    record: &Record,
    beta: Option<f64>,
    target: Option<f64>,
) -> Result<Certificates> {
    let (Some(inputs), Some(stored)) = (record.bound_inputs(), &record.certificates) else {
        refuse!("this result has no certificates, because nothing in its scenario is uncertain")
    };
    let beta = arguments::probability("--beta", beta)?.unwrap_or(stored.beta);
    let target = arguments::probability("--epsilon", target)?.or(stored.target_epsilon());
    Ok(inputs.certify(beta, target))
}

impl std::fmt::Display for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&summary::solve(self.record(), &self.scenario.problem))
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution")
            .field("record", self.record())
            .finish_non_exhaustive()
    }
}
