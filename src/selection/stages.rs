//! The whole procedure: discard samples one at a time, then relax rows, and note the support.
//!
//! The support bound needs every set of samples that holds the support to give the same run. So
//! each step depends only on the rows that are tight in its solve, and their samples join the
//! support.

use super::largest::heaviest;
use super::tight::TightRow;
use super::{Choice, Conflict, Goal, NodeSolution, Relaxation, Selected, Selector, SupportBasis};
use crate::error::Result;
use crate::region::Row;
use crate::solver::{Monitor, Outcome};
use std::collections::BTreeSet;

/// What the procedure gives. The selector holds x and the discarded samples.
pub struct Run {
    pub selected: Selected,
    /// The rows that stages relaxed. None under another rule.
    pub staged: Option<Vec<Row>>,
    /// The positions of the samples that the solves rest on. With M = "all" and random normals, the
    /// support also takes those of the intersecting facets. None where there is no support.
    pub support: Option<BTreeSet<usize>>,
}

/// What discarding can do for a problem that is infeasible with every row tightened.
pub enum Cure {
    /// It is feasible once this many samples are gone.
    After(usize),
    /// The rows that conflict are not sampled.
    Never,
    /// The search ended first.
    Unknown,
}

/// How a try to discard one sample ends.
enum Discard {
    /// The one that cost most is gone.
    ForCost,
    /// The one with the most weight in a proof of infeasibility is gone.
    ForConflict,
    /// No sample costs anything.
    Needless,
    Incurable(Conflict),
}

struct Stages<'s, 'g> {
    selector: &'s mut Selector<'g>,
    goal: Goal,
    monitor: &'s mut Monitor,
    support: BTreeSet<usize>,
    has_solved: bool,
    /// From the first step that needs them. They cost a pass over the agents, and only their order
    /// of magnitude matters.
    negligible_prices: Option<Vec<f64>>,
}

impl Selector<'_> {
    /// A goal that has stages needs a cold start, or its steps might depend on an earlier solve.
    pub fn run(&mut self, goal: Goal, monitor: &mut Monitor) -> Result<Outcome<Run, Conflict>> {
        let mut stages = Stages::new(self, goal, monitor);
        for more in (0..goal.discard).rev() {
            match stages.discard_one(more)? {
                Discard::ForCost | Discard::ForConflict => {}
                Discard::Needless => break,
                Discard::Incurable(conflict) => return Ok(Outcome::Infeasible(conflict)),
            }
        }
        match goal.relaxed_in_stages() {
            Some(most) => stages.relax_one_by_one(most),
            None => stages.relax_at_once(),
        }
    }

    /// Discards while the problem is infeasible, as a run from the same cold start would, until
    /// more than `goal.discard` samples are gone or a limit ends a solve.
    pub fn cure(&mut self, goal: Goal, monitor: &mut Monitor) -> Cure {
        let mut stages = Stages::new(self, goal, monitor);
        for gone in 0..=goal.discard {
            match stages.discard_one(goal.discard - gone) {
                Ok(Discard::ForConflict) => {}
                Ok(Discard::ForCost | Discard::Needless) => return Cure::After(gone),
                Ok(Discard::Incurable(_)) => return Cure::Never,
                Err(_) => return Cure::Unknown,
            }
        }
        Cure::Unknown
    }
}

impl<'s, 'g> Stages<'s, 'g> {
    fn new(selector: &'s mut Selector<'g>, goal: Goal, monitor: &'s mut Monitor) -> Self {
        Self {
            selector,
            goal,
            monitor,
            support: BTreeSet::new(),
            has_solved: false,
            negligible_prices: None,
        }
    }

    fn has_random_normals(&self) -> bool {
        self.selector.facets.pool.samples.has_random_normals()
    }

    /// A stage starts where the last one ended. That can be a point that rows pin from all sides,
    /// from which rounding lets no step go, and the stage then starts again from cold.
    fn warm_or_cold<T>(
        &mut self,
        solve: impl Fn(&mut Selector, &mut Monitor) -> Result<T>,
    ) -> Result<T> {
        let is_warm = std::mem::replace(&mut self.has_solved, true);
        match solve(self.selector, self.monitor) {
            Err(error)
                if error.is_not_converged() && is_warm && !self.monitor.deadline.has_passed() =>
            {
                self.selector.forget_last_solve();
                solve(self.selector, self.monitor)
            }
            outcome => outcome,
        }
    }

    fn solve(&mut self, choice: &Choice) -> Result<Outcome<NodeSolution, Conflict>> {
        let ball = self.goal.ball;
        self.warm_or_cold(|selector, monitor| selector.solve(choice, ball, monitor))
    }

    /// Solves with every row tightened, and discards a sample. Up to this many `more` may follow.
    fn discard_one(&mut self, more: usize) -> Result<Discard> {
        let choice = Choice::open(Relaxation::NONE);
        let (sample, reason) = match self.solve(&choice)? {
            Outcome::Solved(solution) => {
                let costly = self.costly_rows(&choice, &solution)?;
                let costs = costly
                    .iter()
                    .map(|tight| (tight.row.id.sample, tight.multiplier));
                let Some(costliest) = heaviest(costs) else {
                    return Ok(Discard::Needless);
                };
                (costliest, Discard::ForCost)
            }
            Outcome::Infeasible(conflict) => {
                let Some(blamed) = self.most_to_blame(&conflict)? else {
                    return Ok(Discard::Incurable(conflict));
                };
                (blamed, Discard::ForConflict)
            }
        };
        self.selector.facets.discard(sample, more)?;
        self.selector
            .working_rows
            .retain(|row| row.id.sample != sample);
        Ok(reason)
    }

    /// The proof may depend on any row that the solver can see. With fixed normals those are few,
    /// and join the support. With random normals it would be all samples.
    fn most_to_blame(&mut self, conflict: &Conflict) -> Result<Option<usize>> {
        if self.has_random_normals() {
            return Ok(None);
        }
        self.support_tightest_rows()?;
        let weights = conflict
            .iter()
            .filter_map(|(id, &weight)| Some((id.sampled()?.sample, weight)));
        Ok(heaviest(weights))
    }

    /// Relaxes the row with the largest multiplier and solves again, at `most` this many times.
    fn relax_one_by_one(mut self, most: usize) -> Result<Outcome<Run, Conflict>> {
        let mut choice = Choice::open(Relaxation::NONE);
        let solution = loop {
            let solution = match self.solve(&choice)? {
                Outcome::Solved(solution) => solution,
                Outcome::Infeasible(conflict) => return Ok(Outcome::Infeasible(conflict)),
            };
            if choice.staged.len() == most {
                self.support_tight_rows(&choice, &solution)?;
                break solution;
            }
            let mut costly = self.costly_rows(&choice, &solution)?;
            let Some(costliest) = heaviest(costly.iter().map(|tight| tight.multiplier).enumerate())
            else {
                break solution;
            };
            choice.staged.push(costly.swap_remove(costliest).row);
        };
        let selected = Selected {
            solution,
            tie: false,
            gap: None,
            cut_short: false,
        };
        Ok(Outcome::Solved(Run {
            selected,
            staged: Some(choice.staged),
            support: Some(self.support),
        }))
    }

    /// By the fractional problem, on the samples that are left.
    fn relax_at_once(mut self) -> Result<Outcome<Run, Conflict>> {
        let goal = self.goal;
        let selected =
            match self.warm_or_cold(|selector, monitor| selector.select(goal, monitor))? {
                Outcome::Solved(selected) => selected,
                Outcome::Infeasible(conflict) => return Ok(Outcome::Infeasible(conflict)),
            };
        let basis = SupportBasis::of(goal.rule, goal.relaxed, self.has_random_normals());
        match basis {
            Some(SupportBasis::TightRows) => {
                self.support_tight_rows(&Choice::open(goal.relaxed), &selected.solution)?
            }
            Some(SupportBasis::TightestRows) => self.support_tightest_rows()?,
            None => {}
        }
        Ok(Outcome::Solved(Run {
            selected,
            staged: None,
            support: basis.map(|_| self.support),
        }))
    }

    /// Adds the tight rows to the support. Returns in order those that are tightened and have a
    /// positive multiplier.
    fn costly_rows(&mut self, choice: &Choice, solution: &NodeSolution) -> Result<Vec<TightRow>> {
        let mut last = self.selector.last_solve(self.goal.ball.radius);
        let mut tight = last.tight_rows(choice, solution)?;
        self.support
            .extend(tight.iter().map(|tight| tight.row.id.sample));
        last.settle_multipliers(&mut tight, self.monitor)?;
        let negligible = self
            .negligible_prices
            .get_or_insert_with(|| last.negligible_prices());
        let is_positive = |tight: &TightRow| {
            let mut entries = tight.row.half.normal.nonzeros();
            entries.any(|(j, a)| tight.multiplier * a.abs() > negligible[j])
        };
        tight.retain(|tight| tight.tightened && is_positive(tight));
        Ok(tight)
    }

    fn support_tight_rows(&mut self, choice: &Choice, solution: &NodeSolution) -> Result<()> {
        let mut last = self.selector.last_solve(self.goal.ball.radius);
        let tight = last.tight_rows(choice, solution)?;
        self.support
            .extend(tight.iter().map(|tight| tight.row.id.sample));
        Ok(())
    }

    fn support_tightest_rows(&mut self) -> Result<()> {
        let tightest = self.selector.facets.pool.violable_tightest()?;
        self.support
            .extend(tightest.iter().map(|row| row.id.sample));
        Ok(())
    }
}
