//! The second half of a solve: describe a checked point, certify its region, and make its record.

use super::confirm::Found;
use super::examine::Checked;
use super::{
    Congestion, FORMAT, Facet, HoldoutDays, LimitFigures, LimitsRecord, PRODUCT, Problem,
    Provenance, Record, Selection, Settings, SolverRecord, Timing, VERSION,
};
use crate::certificate::{BoundInputs, Certificates, Quoted, SampleSets, too_few_samples};
use crate::control::{Deadline, Stage};
use crate::error::Result;
use crate::linalg::Floats;
use crate::message::Warning;
use crate::model::Monotonicity;
use crate::region::{Facets, Region};
use crate::selection::{Multiplier, Run};
use crate::solver::{EngineHint, Iterate, Monitor};
use std::time::Instant;

pub struct Solved {
    pub record: Record,
    pub x: Floats,
    pub region: Region,
    pub limits: Vec<LimitFigures>,
    pub congestion: Congestion,
    pub multipliers: Vec<Multiplier>,
    pub trace: Option<Vec<Iterate>>,
    /// The problem that all of this is about, if it has a margin in place of the scenario's samples.
    pub at_margin: Option<Problem>,
}

/// What to do beyond the solve itself.
#[derive(Clone, Copy, Default)]
pub struct SolveOptions {
    pub trace: bool,
    /// Whether an infeasible scenario is searched for a ρ and an M that would fit.
    pub advice: bool,
    /// Whether a better response is sought, in a game that is not known to be monotone.
    pub responses: bool,
    /// Whether the record leaves out the region and its facets, as for the past days of a roll.
    pub plan_only: bool,
}

/// An equilibrium as its solver claims it, before the check.
pub struct Candidate {
    pub run: Run,
    pub x: Floats,
    pub multipliers: Vec<Multiplier>,
    pub solver: SolverRecord,
    pub warnings: Vec<Warning>,
}

/// A candidate that has passed the check.
pub struct Point {
    pub candidate: Candidate,
    pub checked: Checked,
    /// In the norm of the ball itself.
    pub facets: Facets,
    pub hint: EngineHint,
    pub monitor: Monitor,
    /// For the solves that confirm it.
    pub second_order: Monitor,
    pub started: Instant,
    pub seconds_solving: f64,
}

/// What is said of a checked point without solving again.
struct Findings {
    facet_list: Vec<Facet>,
    limits: Vec<LimitFigures>,
    /// With no sets of samples yet. None if nothing is uncertain, or only the plan is wanted.
    inputs: Option<BoundInputs>,
    holdout_days: Option<HoldoutDays>,
}

impl Findings {
    fn new(
        found: &Found,
        checked: &Checked,
        mut facets: Facets,
        options: SolveOptions,
        deadline: &Deadline,
    ) -> Result<Self> {
        let &Found {
            problem, settings, ..
        } = found;
        let mut findings = Self {
            facet_list: Vec::new(),
            limits: checked.limits(problem, found.x, &facets)?,
            inputs: None,
            holdout_days: HoldoutDays::of(problem, &checked.region, deadline)?,
        };
        if !options.plan_only {
            findings.inputs = checked.bound_inputs(problem, settings, deadline)?;
            findings.facet_list =
                checked.facet_list(problem, settings, &mut facets, found.deciding)?;
        }
        Ok(findings)
    }
}

impl Point {
    /// `confirm` finds the support and the compression set, or None where no bound rests on them.
    pub fn into_solved(
        self,
        problem: &Problem,
        settings: &Settings,
        options: SolveOptions,
        confirm: impl FnOnce(&Found, &Monitor) -> Option<Result<(SampleSets, Monotonicity)>> + Send,
    ) -> Result<Solved> {
        let Self {
            mut candidate,
            mut checked,
            facets,
            monitor,
            second_order,
            ..
        } = self;
        settings.control.begin(Stage::Certifying)?;
        let deciding = checked.deciding_rows(&monitor.deadline)?;
        let found = Found {
            problem,
            settings,
            run: &candidate.run,
            hint: self.hint,
            x: &candidate.x,
            region: &checked.region,
            deciding: &deciding,
        };
        let describe = || Findings::new(&found, &checked, facets, options, &monitor.deadline);
        let confirm = || confirm(&found, &second_order);
        // Under a time limit the findings come first, since there is no result without them.
        let (findings, sets) = if monitor.deadline.at.is_some() {
            (Ok(describe()?), confirm())
        } else {
            let (sets, findings) = rayon::join(confirm, describe);
            (findings, sets)
        };
        let Findings {
            facet_list,
            limits,
            mut inputs,
            holdout_days,
        } = findings?;
        if let Some((inputs, sets)) = inputs.as_mut().zip(sets) {
            (inputs.sets, inputs.monotonicity) = sets?;
            if inputs.monotonicity != problem.game.monotonicity {
                candidate.warnings.push(Warning::SecondEquilibrium);
            }
            let warnings = certificate_warnings(inputs, &candidate.run, settings);
            candidate.warnings.extend(warnings);
        }

        let monotonicity = inputs
            .as_ref()
            .map_or(problem.game.monotonicity, |inputs| inputs.monotonicity);
        if options.responses && !monotonicity.is_relied_on() {
            checked.seek_better_response(
                problem,
                settings,
                &candidate.x,
                &facet_list,
                &monitor.deadline,
            )?;
            candidate
                .warnings
                .extend(checked.equilibrium.doubt(problem));
        }

        let timing = Timing {
            read: problem.seconds_reading,
            solve: self.seconds_solving,
            certify: self.started.elapsed().as_secs_f64() - self.seconds_solving,
        };
        let mut record = candidate.record(
            problem,
            settings,
            &checked,
            inputs.as_ref(),
            facet_list,
            timing,
        );
        record.holdout_days = holdout_days;
        record.limits = LimitsRecord::of(problem, &limits);
        Ok(Solved {
            record,
            x: candidate.x,
            congestion: checked.congestion(problem)?,
            multipliers: checked.multipliers,
            region: checked.region,
            limits,
            trace: monitor.into_trace(),
            at_margin: problem.at_margin.is_some().then(|| problem.clone()),
        })
    }
}

fn certificate_warnings(inputs: &BoundInputs, run: &Run, settings: &Settings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if run.selected.cut_short {
        let gap = run.selected.gap.unwrap_or(f64::NAN);
        warnings.push(Warning::SearchCutShort { gap });
    } else {
        if inputs.has_support_bound() && inputs.sets.support.is_none() {
            warnings.push(Warning::NoSupport);
        }
        if inputs.sets.compression.is_none() {
            warnings.push(Warning::NoCompression);
        }
    }
    if inputs.preferred() == Quoted::APriori {
        warnings.extend(too_few_samples(
            &inputs.proofs(),
            inputs.samples,
            settings.target,
            settings.beta,
        ));
    }
    warnings
}

impl Candidate {
    /// `inputs` is None when nothing is uncertain.
    fn record(
        &self,
        problem: &Problem,
        settings: &Settings,
        checked: &Checked,
        inputs: Option<&BoundInputs>,
        facets: Vec<Facet>,
        timing: Timing,
    ) -> Record {
        let mut warnings = problem.warnings.clone();
        warnings.extend(self.warnings.iter().cloned());
        let certificates = inputs
            .filter(|_| settings.is_certified)
            .map(|inputs| inputs.certify(settings.beta, settings.target));
        let refuted = certificates
            .as_ref()
            .and_then(Certificates::doubt_from_holdout);
        warnings.extend(refuted);
        let selection = Selection {
            rule: settings.rule,
            tie: self.run.selected.tie,
            gap: self.run.selected.gap,
            discard: settings.discard,
        };
        Record {
            format: FORMAT,
            product: PRODUCT.into(),
            version: VERSION.into(),
            equilibrium: checked.equilibrium.clone(),
            region: inputs.map(|inputs| checked.region_record(problem, settings, inputs, &facets)),
            selection: inputs.map(|_| selection),
            certificates,
            best_effort: None,
            roll: None,
            holdout_days: None,
            totals: None,
            limits: None,
            warnings: Warning::texts(&warnings),
            typed_warnings: warnings,
            timing,
            solver: self.solver.clone(),
            deterministic: problem.active_rows(&checked.multipliers),
            facets,
            discarded: checked.discarded_samples(problem),
            provenance: Provenance::clone(&problem.provenance),
            corrections: Vec::new(),
        }
    }
}
