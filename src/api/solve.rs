//! `solve`, and what can be done with its result.

use super::{DetailedError, Error, Result, Scenario, arguments};
use crate::certificate::{Certificates, planned_samples};
use crate::control::Stage;
use crate::error;
use crate::error::refuse;
use crate::message::{Advice, Warning};
use crate::model::PseudoGradient;
use crate::output::geometry::{Profile, Scene};
use crate::output::report::{self, Report};
use crate::output::{
    Accounts, AgentAccount, BatteryStep, Folder, GroupPrice, Owner, add_accounts, solve_outputs,
    summary,
};
use crate::scenario::LoadedScenario;
use crate::selection::StepReport;
use crate::solver::Iterate;
use crate::store::{sample_outputs, table_outputs};
use crate::study::roll::RollRecord;
use crate::study::{Facet, Limit, Record, SolveOptions, Solved, Start, best_effort};
use crate::text::short;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use std::borrow::Cow;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

const NOT_CERTIFIED: &str = "this best-effort plan has no certificate";

impl Scenario {
    /// Finds the equilibrium, checks it and certifies its region: `gne-robust solve`.
    pub fn solve(&self) -> Result<Solution> {
        Ok(self.solve_with_details()?)
    }

    /// The same, with an error that also gives the facts behind its text, such as the rows that
    /// conflict.
    pub fn solve_with_details(&self) -> std::result::Result<Solution, DetailedError> {
        let solved = self
            .prepare()
            .and_then(|prepared| prepared.solve(Wishes::default()));
        solved.map_err(DetailedError)
    }

    /// The same, keeping the iterates for trace.csv and the report.
    pub fn solve_with_trace(&self) -> Result<Solution> {
        let wishes = Wishes {
            trace: true,
            ..Wishes::default()
        };
        Ok(self.prepare()?.solve(wishes)?)
    }

    /// The same as [`solve`](Self::solve) if a plan fits. Otherwise it gives the plan that overloads the
    /// uncertain limits least: `gne-robust solve --best-effort`. That plan has no certificate. Its record has
    /// [`best_effort`](Record::best_effort), and its [verdict](Solution::verdict) is an error.
    pub fn solve_best_effort(&self) -> Result<Solution> {
        let wishes = Wishes {
            best_effort: true,
            ..Wishes::default()
        };
        Ok(self.prepare()?.solve(wishes)?)
    }

    pub(crate) fn prepare(&self) -> error::Result<Prepared> {
        let mut scenario = self.load_to_solve()?;
        self.control.begin(Stage::Sampling)?;
        scenario.problem.cache_samples()?;
        Ok(Prepared(scenario))
    }
}

/// What is asked of one solve.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wishes {
    pub trace: bool,
    pub best_effort: bool,
}

/// A scenario with its data in memory.
pub(crate) struct Prepared(LoadedScenario);

impl Prepared {
    pub fn step_report(&self) -> error::Result<StepReport> {
        Start::cold(&self.0.problem)?.step_report()
    }

    pub fn solve(self, wishes: Wishes) -> error::Result<Solution> {
        let mut solved = self
            .find_plan(wishes)
            .map_err(|error| self.with_advice(error, wishes))?;
        let Self(mut scenario) = self;
        scenario.take_margin_of(&mut solved);
        add_accounts(&scenario, &mut solved);
        Ok(Solution::new(scenario, solved))
    }

    fn find_plan(&self, wishes: Wishes) -> error::Result<Solved> {
        let problem = &self.0.problem;
        let started = Instant::now();
        let options = SolveOptions {
            trace: wishes.trace,
            advice: !wishes.best_effort,
            responses: true,
            plan_only: false,
        };
        match problem.solve(&problem.settings, options) {
            Err(error)
                if wishes.best_effort && problem.is_uncertain() && error.is_lack_of_room() =>
            {
                best_effort(problem, options, started)
            }
            outcome => outcome,
        }
    }

    /// Adds the advice on an infeasible scenario that the numerics cannot give.
    fn with_advice(&self, mut error: error::Error, wishes: Wishes) -> error::Error {
        if let error::Error::Infeasible { message, .. } = &mut error {
            let fleet = self.0.site.fleet.as_ref();
            let must_deliver =
                fleet.is_some_and(|fleet| !fleet.vehicles.is_empty() && !fleet.has_shortfall());
            let advice = [
                (wishes.best_effort, Advice::NoBestEffort),
                (must_deliver, Advice::Shortfall),
            ];
            for (_, advice) in advice.into_iter().filter(|(applies, _)| *applies) {
                *message += &format!("\n{advice}");
            }
        }
        error
    }
}

/// An equilibrium that has passed the independent check. It prints as the summary of
/// `gne-robust solve`.
pub struct Solution {
    pub(super) scenario: LoadedScenario,
    solved: Solved,
    /// x and z without their auxiliary entries, if they have any.
    shown: OnceLock<[Vec<f64>; 2]>,
}

impl Solution {
    pub(super) fn new(scenario: LoadedScenario, solved: Solved) -> Self {
        Self {
            scenario,
            solved,
            shown: OnceLock::new(),
        }
    }

    /// x and z as results show them.
    fn shown(&self) -> [&[f64]; 2] {
        let layout = self.scenario.problem.game.layout();
        let whole = [&self.solved.x[..], &self.solved.region.centre];
        let [x, z] = match layout.auxiliary {
            0 => whole,
            _ => {
                let shown = self
                    .shown
                    .get_or_init(|| whole.map(|own| layout.shown(own).into_owned()));
                shown.each_ref().map(Vec::as_slice)
            }
        };
        [if layout.is_vacant { &[] } else { x }, z]
    }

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
        self.shown()[0]
    }

    /// The decision of one agent, counted from 0.
    ///
    /// # Panics
    ///
    /// If there is no such agent.
    pub fn decision(&self, agent: usize) -> &[f64] {
        &self.solved.x[self.scenario.problem.game.layout().shown_range(agent)]
    }

    /// x with a row for each agent. None when the agents' decisions differ in size.
    pub fn x(&self) -> Option<ArrayView2<'_, f64>> {
        let layout = self.scenario.problem.game.layout();
        layout.common_size()?;
        ArrayView2::from_shape(
            (layout.shown_agents(), layout.shown_width()),
            self.decisions(),
        )
        .ok()
    }

    /// z at the equilibrium: σ, the groups' weighted sums or x, whichever the facets act on.
    pub fn centre(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(self.shown()[1])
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

    /// With a horizon, the time of day of each entry of a decision, such as "17:30". Otherwise empty.
    pub fn times(&self) -> &[String] {
        &self.scenario.problem.times
    }

    pub(super) fn plan_facts(&self) -> Vec<(&'static str, String)> {
        summary::plan_facts(&self.scenario, &self.solved)
    }

    fn accounts(&self) -> Option<Accounts<'_>> {
        Accounts::of(&self.scenario, &self.solved)
    }

    /// What each agent gets and pays, as in agents.csv. Empty unless the game is aggregative.
    pub fn agents(&self) -> Vec<AgentAccount> {
        self.accounts().map_or(Vec::new(), |accounts| {
            (0..accounts.layout().shown_agents())
                .map(|agent| accounts.agent(agent))
                .collect()
        })
    }

    /// Each group's prices in each entry, as in prices.csv. Empty unless the game is aggregative.
    pub fn prices(&self) -> Vec<GroupPrice> {
        self.accounts()
            .map_or(Vec::new(), |accounts| accounts.prices().collect())
    }

    /// What each battery charges, discharges and holds in each step, as in storage.csv.
    pub fn storage(&self) -> Vec<BatteryStep> {
        self.accounts()
            .map_or(Vec::new(), |accounts| accounts.storage())
    }

    /// The certificates at another `beta`, and with the confidence at a `target` ε. None keeps the
    /// scenario's own.
    pub fn certify(&self, beta: Option<f64>, target: Option<f64>) -> Result<Certificates> {
        restated(self.record(), beta, target)
    }

    /// Fails with [`Error::Check`] for a best-effort plan, and if the scenario has a target ε that is
    /// not met.
    pub fn verdict(&self) -> Result<()> {
        let record = self.record();
        if record.best_effort.is_some() {
            return Err(Error::Check(format!("no plan fits, and {NOT_CERTIFIED}")));
        }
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
        self.report_with(
            slice,
            self.solved.trace.as_deref().unwrap_or_default(),
            None,
        )
    }

    pub(super) fn report_with(
        &self,
        slice: Option<[usize; 2]>,
        trace: &[Iterate],
        ledger: Option<&RollRecord>,
    ) -> Result<Report> {
        let problem = &self.scenario.problem;
        let Solved { record, region, .. } = &self.solved;
        arguments::slice(slice, problem)?;
        problem.settings.control.begin(Stage::Drawing)?;
        let axes =
            slice.unwrap_or_else(|| Scene::nearest_axes(problem.shown_dimension(), &record.facets));
        let mut geometry = None;
        if record.best_effort.is_none() {
            let scene = Scene::new(problem, &problem.settings, region, axes, trace)?;
            geometry = Some((scene, Profile::new(problem, region, &record.facets)?));
        }
        Ok(report::of_result(
            &self.scenario,
            &self.solved,
            geometry,
            ledger,
        )?)
    }

    /// Writes the files that `gne-robust solve` writes. Samples that were given in code go beside
    /// them as `samples-1.npy` and so on, so that the result can be verified.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let problem = &self.scenario.problem;
        problem.settings.control.report(Stage::Writing, 0, None);
        Ok(self.write_in(&Folder::for_writing(folder.as_ref())?)?)
    }

    pub(super) fn write_in(&self, folder: &Folder) -> error::Result<()> {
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
        outputs.extend(solve_outputs(&self.scenario, &self.solved, &record));
        folder.publish(Owner::Solve, outputs, &self.scenario.inputs)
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
    if record.roll.is_some() {
        refuse!(
            "this result is a day of a roll, whose guarantee is on the count of cuts and has no beta; \
             `gne-robust verify` states it"
        );
    }
    if record.best_effort.is_some() {
        return Err(Error::Check(format!(
            "there is nothing to certify: {NOT_CERTIFIED}"
        )));
    }
    let (Some(inputs), Some(stored)) = (record.bound_inputs(), &record.certificates) else {
        refuse!("this result has no certificates, because nothing in its scenario is uncertain")
    };
    let beta = arguments::probability("--beta", beta)?.unwrap_or(stored.beta);
    let target = arguments::probability("--epsilon", target)?.or(stored.target_epsilon());
    Ok(inputs.certify(beta, target))
}

impl std::fmt::Display for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&summary::solve(&self.scenario, &self.solved))
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution")
            .field("record", self.record())
            .finish_non_exhaustive()
    }
}
