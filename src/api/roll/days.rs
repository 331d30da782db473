//! The scenario on each day of a roll.

use super::day::{Day, OrReason, reason};
use super::options::{LEAST_WINDOW, Request};
use crate::api::Scenario;
use crate::certificate::Quoted;
use crate::error::Result;
use crate::output::MeasuredDay;
use crate::scenario::spec::Count;
use crate::scenario::{DATE_KEY, Files, Measurements, Occasion, measured_rows};
use crate::study::roll::Policy;
use crate::text::counted;
use jiff::civil::Date;

/// A scenario whose files are read once, for all days.
pub struct Days<'a> {
    scenario: Scenario,
    files: Files,
    pub request: &'a Request,
    pub measurements: Measurements,
    /// The keys of the scenario that a roll does not follow.
    pub unused_keys: Vec<&'static str>,
}

impl<'a> Days<'a> {
    pub fn new(scenario: &Scenario, request: &'a Request) -> Result<Self> {
        let mut scenario = scenario.clone().control(scenario.control.silent());
        let is_balanced = request.terms.policy == Policy::Balance;
        let (samples, certificate) = (&mut scenario.keys.samples, &mut scenario.keys.certificate);
        let unused = [
            ("samples.count", samples.count.take().is_some()),
            ("samples.holdout", samples.holdout.take().is_some()),
            (
                "samples.holdout_from",
                samples.holdout_from.take().is_some(),
            ),
            (
                "samples.discard",
                samples.discard.take_if(|_| is_balanced).is_some(),
            ),
        ];
        samples.last = Some(Count(request.window as u64));
        // Of the certificates' methods, only calibration changes a plan.
        certificate
            .method
            .take_if(|method| is_balanced || Quoted::from(*method) != Quoted::Calibrated);
        certificate.epsilon = certificate.method.map(|_| request.terms.epsilon);

        let files = scenario.files();
        Ok(Self {
            measurements: Measurements::read(&scenario.keys, &scenario.document, &files)?,
            unused_keys: unused
                .into_iter()
                .filter(|key| key.1)
                .map(|key| key.0)
                .collect(),
            scenario,
            files,
            request,
        })
    }

    pub fn last_measured(&self) -> Date {
        self.measurements.days[self.measurements.days.len() - 1]
    }

    /// The scenario with what is known before a `date`.
    pub fn load(&self, date: Date) -> Result<OrReason<Day>> {
        self.scenario.control.check()?;
        let terms = &self.request.terms;
        let mut keys = self.scenario.keys.clone();
        if let Some(horizon) = &mut keys.horizon {
            horizon.date = Some(date.to_string());
        }
        let occasion = Occasion::of_roll(date, terms.lag, terms.policy);
        let loaded = match self.scenario.build(&keys, &self.files, false, occasion) {
            Err(error) if error.is_about(DATE_KEY) => return Ok(Err(reason(&error))),
            loaded => loaded?,
        };
        let known = loaded.problem.samples.count();
        if known < LEAST_WINDOW as usize {
            let known = counted(known, "day");
            return Ok(Err(format!(
                "a plan takes {LEAST_WINDOW} earlier days, and it has {known}"
            )));
        }
        Day::new(date, loaded, terms.policy).map(Ok)
    }

    /// It has no rows if the files lack that day.
    pub fn measured(&self, date: Date) -> Result<MeasuredDay> {
        let Scenario { keys, document, .. } = &self.scenario;
        let rows = measured_rows(keys, document, &self.files, date)?;
        Ok(MeasuredDay::new(rows.unwrap_or_default()))
    }
}
