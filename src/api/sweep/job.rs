//! Loads each set of samples of a sweep, and solves its points.

use super::SweepGrid;
use crate::api::batch::{Job, Keep};
use crate::api::{Scenario, arguments};
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::message::Warning;
use crate::output::geometry::{Profile, Scene};
use crate::scenario::spec::{Count, Relaxed};
use crate::scenario::{Files, LoadedScenario, ScenarioSource};
use crate::store::{BatchKind, Run, StoredPoint, fingerprint};
use crate::study::Problem;
use crate::study::sweep::{Grid, Swept};
use rayon::prelude::*;
use serde_json::json;
use std::path::PathBuf;

/// The first points of a sweep get a panel in the report.
const PANELS: usize = 12;
/// Sets of samples are solved side by side when each has at most this many numbers.
const SMALL_SET: usize = 1 << 20;
/// They are then loaded this many to a thread, so that a slow one leaves no thread idle.
const SETS_PER_THREAD: usize = 4;

/// The scenario at any K and seed. None stands for its own.
struct SampleSets {
    scenario: Scenario,
    files: Files,
    counts: Vec<Option<u64>>,
    seeds: Vec<Option<u64>>,
}

fn or_own(values: &[u64]) -> Vec<Option<u64>> {
    if values.is_empty() {
        vec![None]
    } else {
        values.iter().copied().map(Some).collect()
    }
}

fn or_single<T: Copy>(values: &[T], own: T) -> Vec<T> {
    if values.is_empty() {
        vec![own]
    } else {
        values.to_vec()
    }
}

impl SampleSets {
    fn new(scenario: &Scenario, lists: &SweepGrid) -> Self {
        let mut scenario = scenario.clone().control(scenario.control.silent());
        let keys = &mut scenario.keys;
        if let Some(most) = lists.needing_most_samples(keys.has_random_normals()) {
            keys.region.relaxed = Relaxed(most);
        }
        if let Some(&most) = lists.discards.iter().max() {
            keys.samples.discard = Some(Count(most as u64));
        }
        keys.region.rho = lists.rhos.first().copied().or(keys.region.rho);
        Self {
            files: scenario.files(),
            scenario,
            counts: or_own(&lists.counts),
            seeds: or_own(&lists.seeds),
        }
    }

    fn load(&self, count: Option<u64>, seed: Option<u64>) -> Result<LoadedScenario> {
        self.scenario.control.check()?;
        let mut keys = self.scenario.keys.clone();
        keys.samples.count = count.map(Count).or(keys.samples.count);
        keys.samples.seed = seed.unwrap_or(keys.samples.seed);
        self.scenario.load_keys(&keys, &self.files)
    }

    /// Sets are numbered with K running fastest.
    fn problem(&self, set: usize) -> Result<Problem> {
        let count = self.counts[set % self.counts.len()];
        let seed = self.seeds[set / self.counts.len()];
        Ok(self.load(count, seed)?.problem)
    }
}

pub struct SweepJob<'a> {
    lists: &'a SweepGrid,
    sets: SampleSets,
    grid: Grid,
    beta: f64,
    source: ScenarioSource,
    pub inputs: Vec<PathBuf>,
    sets_at_once: usize,
    control: &'a Control,
}

impl<'a> SweepJob<'a> {
    pub fn new(scenario: &'a Scenario, lists: &'a SweepGrid) -> Result<Self> {
        lists.check()?;
        scenario.control.begin(Stage::Reading)?;
        let sets = SampleSets::new(scenario, lists);
        // The extremes show a count that will not do before any work is done.
        sets.load(
            lists.counts.iter().min().copied(),
            lists.seeds.iter().max().copied(),
        )?;
        let largest = sets.load(lists.counts.iter().max().copied(), sets.seeds[0])?;
        let problem = &largest.problem;
        arguments::require_uncertain(problem)?;
        arguments::slice(lists.slice, problem)?;

        let grid = Grid {
            rhos: or_single(&lists.rhos, problem.settings.rho),
            relaxed: or_single(&lists.relaxed, problem.settings.relaxed),
            discards: or_single(&lists.discards, problem.settings.discard),
            sets: sets.counts.len() * sets.seeds.len(),
            traced: if lists.trace { PANELS } else { 0 },
        };
        grid.require_chosen_bound(problem)?;
        let numbers =
            problem.game.layout().length() + problem.samples.count() * problem.samples.dimension;
        let sets_at_once = if numbers <= SMALL_SET {
            SETS_PER_THREAD * rayon::current_num_threads()
        } else {
            1
        };
        Ok(Self {
            lists,
            sets,
            grid,
            beta: problem.settings.beta,
            source: largest.source(),
            inputs: largest.inputs,
            sets_at_once,
            control: &scenario.control,
        })
    }
}

/// What is kept of a point: its figures, and for the first few what the report draws.
fn stored(
    problem: &Problem,
    number: usize,
    swept: Swept,
    slice: Option<[usize; 2]>,
) -> Result<StoredPoint> {
    let Some(solved) = swept.solved else {
        return Ok(StoredPoint {
            line: swept.point,
            warnings: Warning::texts(&problem.warnings),
            scene: None,
            profile: None,
        });
    };
    let axes = slice.unwrap_or([0, 1.min(problem.samples.dimension - 1)]);
    let trace = solved.trace.as_deref().unwrap_or_default();
    let draw = || Scene::new(problem, &swept.settings, &solved.region, axes, trace);
    let has_panel = number < PANELS;
    let profile = (has_panel && !solved.region.discarded.is_empty())
        .then(|| Profile::new(problem, &solved.region, &solved.record.facets))
        .transpose()?;
    Ok(StoredPoint {
        scene: has_panel.then(draw).transpose()?,
        profile: profile.filter(|profile| !profile.constraints.is_empty()),
        line: swept.point,
        warnings: solved.record.warnings,
    })
}

impl Job for SweepJob<'_> {
    type Item = StoredPoint;

    fn total(&self) -> usize {
        self.grid.points()
    }

    fn control(&self) -> &Control {
        self.control
    }

    fn identity(&self) -> Result<Run> {
        let grid = json!({
            "rhos": self.grid.rhos,
            "relaxed": self.grid.relaxed,
            "discards": self.grid.discards,
            "sets": self.grid.sets,
            "trace": self.lists.trace,
            "axes": self.lists.slice,
        });
        let kind = BatchKind::Sweep;
        let target = self.lists.target;
        let definition = vec![
            json!(kind),
            grid,
            json!(self.sets.counts),
            json!(self.sets.seeds),
            json!(target),
        ];
        Ok(Run {
            kind,
            fingerprint: fingerprint(definition, &self.source)?,
            total: self.total(),
            beta: self.beta,
            target,
            warnings: Vec::new(),
        })
    }

    fn solve(&self, numbers: &[usize], keep: Keep<StoredPoint>) -> Result<()> {
        let grid = &self.grid;
        let slice = self.lists.slice;
        let by_set: Vec<&[usize]> = numbers
            .chunk_by(|&a, &b| grid.set_of(a) == grid.set_of(b))
            .collect();
        let solve_set = |(mut problem, numbers): (Problem, &&[usize])| {
            problem.cache_samples()?;
            grid.run(&problem, numbers, |number, swept| {
                keep(number, stored(&problem, number, swept, slice)?)
            })
        };
        for wave in by_set.chunks(self.sets_at_once) {
            let load = |numbers: &&[usize]| self.sets.problem(grid.set_of(numbers[0]));
            let problems: Vec<Problem> = wave.iter().map(load).collect::<Result<_>>()?;
            problems.into_par_iter().zip(wave).try_for_each(solve_set)?;
        }
        Ok(())
    }
}
