//! Adds days to a ledger: scores those that are measured, and plans the next.

use super::calendar::{Ahead, after};
use super::day::{Day, DayPlan, OrReason};
use super::days::Days;
use crate::api::Solution;
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::output::MeasuredDay;
use crate::store::ledger::{Entry, Issued, Ledger, PlanLines, Scored};
use crate::study::roll::{DayOfRoll, DayStatus, Measurement, RollTiming};
use crate::text::{counted, listed};
use jiff::civil::Date;
use std::path::PathBuf;

const NO_BALANCE: &str = "recent cuts have used up the balance of risk";
const NO_FIT: &str = "no plan fits, so this is the best-effort one";

pub struct Run<'a> {
    days: Days<'a>,
    pub control: &'a Control,
    pub ledger: Ledger,
    /// The day that is scored next, if it has been read ahead.
    measured: Option<(Date, MeasuredDay)>,
    /// The plan of the ledger's last day, if this run has made it in full.
    pub newest: Option<Solution>,
    /// The files that were read, which are never overwritten.
    pub inputs: Vec<PathBuf>,
    pub timing: RollTiming,
    pub warnings: Vec<String>,
}

impl<'a> Run<'a> {
    pub fn new(days: Days<'a>, ledger: Ledger, control: &'a Control) -> Self {
        let unused = days.unused_keys.iter();
        Self {
            warnings: unused
                .map(|key| format!("{key}: roll does not use this key."))
                .collect(),
            days,
            control,
            ledger,
            measured: None,
            newest: None,
            inputs: Vec::new(),
            timing: RollTiming::default(),
        }
    }

    pub fn add_days(&mut self) -> Result<()> {
        self.warn_of_revisions()?;
        let mut ahead = self.first_days()?;
        let end = self.days.usual_end();
        let to_plan = ahead
            .day
            .as_ref()
            .map_or(0, |day| (end - day.date).get_days().max(0) + 1);
        let total = Some(to_plan as usize + ahead.unplanned.len());
        self.control.report(Stage::Solving, 0, total);

        while let Some(day) = ahead.day {
            for (date, reason) in ahead.unplanned {
                self.settle_overdue_day()?;
                self.issue(date, Err(reason), false)?;
                self.control.report(Stage::Solving, self.timing.days, total);
            }
            ahead = self.plan_and_read_ahead(day)?;
            self.control.report(Stage::Solving, self.timing.days, total);
        }
        // Their files may yet come, and an alert could not be taken back.
        if let Some((date, reason)) = ahead.unplanned.first() {
            self.warnings
                .push(format!("{date} is not planned yet, because {reason}."));
        }
        let (days, lag) = (self.ledger.book.days.len(), self.ledger.book.terms.lag);
        (days.saturating_sub(lag.into())..days).try_for_each(|day| self.score(day))
    }

    fn first_days(&mut self) -> Result<Ahead> {
        let book = &self.ledger.book;
        if let Some(next) = book.next_date() {
            return self.days.ahead(next, book);
        }
        let day = self.days.first_day(book)?;
        let (window, known) = (self.days.request.window, day.known_days());
        if known < window && self.days.request.from.is_none() {
            self.warnings.push(format!(
                "no day has a whole window of {window} earlier days, so the ledger starts on {}, with \
                 {known}. For a backtest, give --from or a shorter --window.",
                day.date
            ));
        }
        Ok(Ahead {
            unplanned: Vec::new(),
            day: Some(day),
        })
    }

    /// Issues a `day`. While it is solved, another thread reads what the next day needs.
    fn plan_and_read_ahead(&mut self, day: Day) -> Result<Ahead> {
        self.settle_overdue_day()?;
        let (date, book) = (day.date, &self.ledger.book);
        let (next, margin) = (after(date, 1), book.standing().margin);
        let in_full = date >= self.days.usual_end();
        let days = &mut self.days;
        let read_ahead = move || {
            let due = days.due_on(next);
            let is_measured = days.measurements.days.binary_search(&due).is_ok();
            // An error comes again when that day is scored.
            let measured = is_measured.then(|| days.measured(due).ok()).flatten();
            (
                measured.map(|measured| (due, measured)),
                days.ahead(next, book),
            )
        };
        let (plan, (measured, ahead)) = rayon::join(|| day.plan(margin, in_full), read_ahead);
        self.measured = measured;
        self.issue(date, plan?, in_full)?;
        ahead
    }

    /// Puts a day in the ledger. Its plan may have been made `in_full`.
    fn issue(&mut self, date: Date, plan: OrReason<DayPlan>, in_full: bool) -> Result<()> {
        let standing = self.ledger.book.standing();
        let reason = match &plan {
            Err(reason) => Some(reason.clone()),
            Ok(plan) if plan.solved.record.best_effort.is_some() => Some(NO_FIT.into()),
            Ok(_) => (!standing.may_promise).then(|| NO_BALANCE.into()),
        };
        let mut issued = Issued {
            date: date.to_string(),
            status: if reason.is_none() {
                DayStatus::Promised
            } else {
                DayStatus::Alert
            },
            reason,
            balance: standing.balance,
            margin: standing.margin,
            window: self.days.request.window,
            cost: None,
            plan: None,
        };
        let plan = plan.ok();
        if let Some(plan) = &plan {
            let record = &plan.solved.record;
            let total_cost = record.totals.map(|totals| totals.total_cost);
            issued.plan = Some(PlanLines::of(&plan.lines));
            issued.margin = plan.scenario.problem.margin();
            issued.cost = total_cost.or(record.equilibrium.social_cost);
            self.timing.solve += record.timing.solve;
            self.inputs.clone_from(&plan.scenario.inputs);
            for warning in &record.warnings {
                if !self.warnings.contains(warning) {
                    self.warnings.push(warning.clone());
                }
            }
        }
        let lines = plan.as_ref().map_or(&[][..], |plan| &plan.lines);
        self.ledger.add(Entry::Issued(issued), lines)?;
        self.timing.days += 1;
        self.newest = None;
        if let Some(plan) = plan.filter(|_| in_full) {
            self.keep_as_newest(plan);
        }
        Ok(())
    }

    fn keep_as_newest(&mut self, plan: DayPlan) {
        let DayPlan {
            scenario,
            mut solved,
            ..
        } = plan;
        let terms = self.ledger.book.terms;
        solved.record.roll = self.ledger.book.days.last().map(|day| DayOfRoll {
            date: day.issued.date.clone(),
            status: day.issued.status,
            reason: day.issued.reason.clone(),
            margin: day.issued.margin,
            epsilon: terms.epsilon,
            burst: terms.burst,
            lag: terms.lag,
            policy: terms.policy,
        });
        self.newest = Some(Solution::new(scenario, solved));
    }

    /// Solves the ledger's last day again, if the run that issued it did not write its full result. The
    /// answer is kept only if it is the very plan that was issued.
    pub fn recover_newest(&mut self) -> Result<()> {
        let last = self.ledger.book.days.last();
        let Some(last) = last.filter(|day| day.issued.plan.is_some()) else {
            return Ok(());
        };
        if let Ok(day) = self.days.load(last.date)?
            && let Ok(plan) = day.plan(last.issued.margin, true)?
            && Some(PlanLines::of(&plan.lines)) == last.issued.plan
        {
            self.inputs.clone_from(&plan.scenario.inputs);
            self.keep_as_newest(plan);
        } else {
            self.warnings.push(format!(
                "the full result of {} is missing, and the files no longer give the plan that was \
                 issued. plans.csv has its limits.",
                last.date
            ));
        }
        Ok(())
    }

    /// The next balance needs the score of the day that lies `lag` days back, or the word that it has none.
    fn settle_overdue_day(&mut self) -> Result<()> {
        self.ledger
            .book
            .overdue()
            .map_or(Ok(()), |day| self.score(day))?;
        let Some(day) = self.ledger.book.overdue() else {
            return Ok(());
        };
        let date = self.ledger.book.lines[day].date.clone();
        self.ledger.add(Entry::NeverMeasured { date }, &[])
    }

    /// Scores the day with this number, if that is awaited and the day is measured.
    fn score(&mut self, day: usize) -> Result<()> {
        let date = self.ledger.book.days[day].date;
        let is_awaited = self.ledger.book.lines[day].measurement == Measurement::Awaited;
        let Some(measurements) = self
            .days
            .measurements
            .fingerprint(date)?
            .filter(|_| is_awaited)
        else {
            return Ok(());
        };
        let measured = match self.measured.take_if(|(own, _)| *own == date) {
            Some((_, measured)) => measured,
            None => self.days.measured(date)?,
        };
        let Some(score) = measured.score(&self.ledger.plan_of(day)?) else {
            self.warnings.push(format!(
                "{date} is measured but cannot be scored, because the scenario no longer has every row of its plan."
            ));
            return Ok(());
        };
        let scored = Scored {
            date: date.to_string(),
            score,
            measurements,
            rows: measured.fingerprint,
        };
        self.ledger.add(Entry::Scored(scored), &[])
    }

    fn warn_of_revisions(&mut self) -> Result<()> {
        let book = &self.ledger.book;
        let (mut revised, mut late) = (Vec::new(), Vec::new());
        for (day, line) in book.days.iter().zip(&book.lines) {
            match (self.days.measurements.fingerprint(day.date)?, &day.scored) {
                (Some(now), Some(scored)) if now != scored.measurements => {
                    revised.push(line.date.clone())
                }
                (Some(_), None) if line.measurement == Measurement::Missing => {
                    late.push(line.date.clone())
                }
                _ => {}
            }
        }
        let kinds = [
            (
                revised,
                "have been revised since they were scored",
                "A day is scored once",
            ),
            (
                late,
                "came after the balance needed them",
                "Such a day counts as never measured",
            ),
        ];
        for (dates, what, rule) in kinds.into_iter().filter(|kind| !kind.0.is_empty()) {
            self.warnings.push(format!(
                "the measurements of {} {what} ({}). {rule}; --restart plans and scores all days anew.",
                counted(dates.len(), "day"),
                listed(dates, 4)
            ));
        }
        Ok(())
    }
}
