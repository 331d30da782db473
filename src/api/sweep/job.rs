//! Loads each set of samples of a sweep, and solves its points.

use super::SweepGrid;
use crate::api::batch::{Job, Keep};
use crate::api::{Overrides, Scenario, arguments};
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::message::Warning;
use crate::output::add_accounts;
use crate::output::geometry::{Profile, Scene};
use crate::scenario::spec::{Count, Relaxed};
use crate::scenario::{Files, LoadedScenario, ScenarioSource};
use crate::store::{BatchKind, Run, StoredPoint, fingerprint};
use crate::study::sweep::{Grid, Swept};
use rayon::prelude::*;
use serde_json::json;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The first points of a sweep get a panel in the report.
const PANELS: usize = 12;
/// Sets of samples are solved side by side when each has at most this many numbers.
const SMALL_SET: usize = 1 << 20;
/// They are then loaded this many to a thread, so that a slow one leaves no thread idle.
const SETS_PER_THREAD: usize = 4;

/// The scenario at any K, seed and values of the varied keys. None stands for its own.
struct SampleSets {
    scenario: Scenario,
    files: Files,
    counts: Vec<Option<u64>>,
    seeds: Vec<Option<u64>>,
    variants: Vec<BTreeMap<String, f64>>,
}

fn or_own(values: &[u64]) -> Vec<Option<u64>> {
    if values.is_empty() {
        vec![None]
    } else {
        values.iter().copied().map(Some).collect()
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
            variants: lists.variants(),
        }
    }

    fn load(
        &self,
        variant: usize,
        count: Option<u64>,
        seed: Option<u64>,
    ) -> Result<LoadedScenario> {
        self.scenario.control.check()?;
        let values = &self.variants[variant];
        let overrides = values.iter().fold(Overrides::new(), |all, (key, &value)| {
            all.varied(key, value)
        });
        let varied = (!values.is_empty())
            .then(|| self.scenario.overridden(&overrides))
            .transpose()?;
        let scenario = varied.as_ref().unwrap_or(&self.scenario);
        let mut keys = scenario.keys.clone();
        keys.samples.count = count.map(Count).or(keys.samples.count);
        keys.samples.seed = seed.unwrap_or(keys.samples.seed);
        scenario.load_keys(&keys, &self.files)
    }

    /// Sets are numbered with K running fastest, and then the seed.
    fn load_set(&self, set: usize) -> Result<LoadedScenario> {
        let count = self.counts[set % self.counts.len()];
        let seed = self.seeds[set / self.counts.len() % self.seeds.len()];
        self.load(set / (self.counts.len() * self.seeds.len()), count, seed)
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
            sets.variants.len() - 1,
            lists.counts.iter().min().copied(),
            lists.seeds.iter().max().copied(),
        )?;
        let largest = sets.load(0, lists.counts.iter().max().copied(), sets.seeds[0])?;
        let problem = &largest.problem;
        if sets.variants[0].is_empty() || lists.target.is_some() {
            arguments::require_uncertain(problem)?;
        }
        arguments::slice(lists.slice, problem)?;

        let grid = Grid {
            rhos: lists.rhos.clone(),
            relaxed: lists.relaxed.clone(),
            discards: lists.discards.clone(),
            sets: sets.counts.len() * sets.seeds.len() * sets.variants.len(),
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
    scenario: &LoadedScenario,
    number: usize,
    mut swept: Swept,
    slice: Option<[usize; 2]>,
) -> Result<StoredPoint> {
    let problem = &scenario.problem;
    let Some(mut solved) = swept.solved else {
        return Ok(StoredPoint {
            line: swept.point,
            warnings: Warning::texts(&problem.warnings),
            scene: None,
            profile: None,
        });
    };
    add_accounts(scenario, &mut solved);
    swept.point.totals = solved.record.totals;
    let problem = solved.at_margin.as_ref().unwrap_or(problem);
    let axes = slice.unwrap_or([0, 1.min(problem.shown_dimension() - 1)]);
    let trace = solved.trace.as_deref().unwrap_or_default();
    let draw = || Scene::new(problem, &swept.settings, &solved.region, axes, trace);
    let has_panel = number < PANELS && problem.is_uncertain();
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
            json!(self.sets.variants),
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
        let variants = &self.sets.variants;
        let points_in_a_variant = grid.points() / variants.len();
        let variant_of = |number: usize| number / points_in_a_variant;
        let by_set: Vec<&[usize]> = numbers
            .chunk_by(|&a, &b| grid.set_of(a) == grid.set_of(b))
            .collect();
        let solve_set = |(mut scenario, numbers): (LoadedScenario, &&[usize])| {
            scenario.problem.cache_samples()?;
            let varied = &variants[variant_of(numbers[0])];
            grid.run(&scenario.problem, numbers, |number, mut swept| {
                swept.point.varied.clone_from(varied);
                keep(number, stored(&scenario, number, swept, slice)?)
            })
        };
        for wave in by_set.chunks(self.sets_at_once) {
            let load = |numbers: &&[usize]| self.sets.load_set(grid.set_of(numbers[0]));
            let scenarios: Vec<LoadedScenario> = wave.iter().map(load).collect::<Result<_>>()?;
            scenarios
                .into_par_iter()
                .zip(wave)
                .try_for_each(solve_set)?;
        }
        Ok(())
    }
}
