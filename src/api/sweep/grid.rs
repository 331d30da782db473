//! The lists that a sweep goes through.

use crate::api::arguments::{MOST_SOLVES, probability};
use crate::api::{Flag, Overrides};
use crate::error::{Result, refuse};
use crate::samples::LARGEST;
use crate::selection::Relaxation;
use itertools::Itertools;
use std::collections::BTreeMap;

/// The values to try, in every combination. Where no list is given, the scenario's own value
/// stands.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct SweepGrid {
    pub(super) relaxed: Vec<Relaxation>,
    pub(super) discards: Vec<usize>,
    pub(super) rhos: Vec<f64>,
    pub(super) counts: Vec<u64>,
    pub(super) seeds: Vec<u64>,
    varied: Vec<(String, Vec<f64>)>,
    pub(super) target: Option<f64>,
    pub(super) trace: bool,
    pub(super) slice: Option<[usize; 2]>,
}

impl SweepGrid {
    /// One point: the scenario as it is.
    pub fn new() -> Self {
        Self::default()
    }

    /// Values of M.
    pub fn relaxed(mut self, values: impl IntoIterator<Item = impl Into<Relaxation>>) -> Self {
        self.relaxed = values.into_iter().map(Into::into).collect();
        self
    }

    /// Numbers of samples to discard.
    pub fn discards(mut self, counts: impl IntoIterator<Item = usize>) -> Self {
        self.discards = counts.into_iter().collect();
        self
    }

    /// Radii of the ball of deviations.
    pub fn rhos(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        self.rhos = values.into_iter().collect();
        self
    }

    /// Numbers of samples.
    pub fn samples(mut self, counts: impl IntoIterator<Item = usize>) -> Self {
        self.counts = counts.into_iter().map(|count| count as u64).collect();
        self
    }

    /// Seeds.
    pub fn seeds(mut self, seeds: impl IntoIterator<Item = u64>) -> Self {
        self.seeds = seeds.into_iter().collect();
        self
    }

    /// Values of any `key` that takes a number, such as `constraints.site.upper`. Call it once for each key.
    pub fn vary(mut self, key: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.varied
            .push((key.trim().into(), values.into_iter().collect()));
        self
    }

    /// Names the cheapest point that meets this risk.
    pub fn target(mut self, epsilon: f64) -> Self {
        self.target = Some(epsilon);
        self
    }

    /// Whether the report shows the iterates.
    pub fn trace(mut self, trace: bool) -> Self {
        self.trace = trace;
        self
    }

    /// The two coordinates of z, from 0, along which the report shows the regions. The default is
    /// the first two.
    pub fn slice(mut self, axes: [usize; 2]) -> Self {
        self.slice = Some(axes);
        self
    }

    /// One value of each list replaces whatever the scenario has for its key, and takes the blame
    /// for it.
    pub(crate) fn at_one_point(&self, overrides: Overrides) -> Overrides {
        overrides
            .by_flag(Flag::RELAXED, self.relaxed.first())
            .by_number(Flag::RHO, self.rhos.first().copied())
            .by_flag(Flag::SAMPLES, self.counts.iter().min())
            .by_flag(Flag::SEED, self.seeds.iter().max())
            .by_flag(Flag::DISCARD, self.discards.iter().max())
    }

    /// Every combination of the varied keys' values, with the last key running fastest. There is one if no
    /// key is varied.
    pub(super) fn variants(&self) -> Vec<BTreeMap<String, f64>> {
        if self.varied.is_empty() {
            return vec![BTreeMap::new()];
        }
        let pairs = |(key, values): &(String, Vec<f64>)| {
            values
                .iter()
                .map(|&value| (key.clone(), value))
                .collect_vec()
        };
        let combinations = self.varied.iter().map(pairs).multi_cartesian_product();
        combinations.map(BTreeMap::from_iter).collect()
    }

    fn check_varied(&self) -> Result<()> {
        let lists = [
            (Flag::RELAXED, self.relaxed.len()),
            (Flag::DISCARD, self.discards.len()),
            (Flag::RHO, self.rhos.len()),
            (Flag::SAMPLES, self.counts.len()),
            (Flag::SEED, self.seeds.len()),
        ];
        for (number, (key, values)) in self.varied.iter().enumerate() {
            if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
                refuse!("--vary {key}: give one or more finite numbers, such as {key}=100,150,200");
            }
            if self.varied[..number]
                .iter()
                .any(|(earlier, _)| earlier == key)
            {
                refuse!("--vary {key}: this key is varied twice; give its values in one list");
            }
            if let Some((flag, _)) = lists
                .iter()
                .find(|(flag, length)| flag.key == key && *length > 0)
            {
                refuse!(
                    "--vary {key}: {} has values for this key already; give one of the two",
                    flag.name
                );
            }
        }
        Ok(())
    }

    pub(super) fn check(&self) -> Result<()> {
        self.check_varied()?;
        probability("--epsilon", self.target)?;
        if let Some(rho) = self.rhos.iter().find(|rho| !(0.0..=LARGEST).contains(*rho)) {
            refuse!("--rho: {rho} will not do; give radii of zero or more");
        }
        let lengths = [
            self.relaxed.len(),
            self.discards.len(),
            self.rhos.len(),
            self.counts.len(),
            self.seeds.len(),
        ];
        let lengths = lengths
            .into_iter()
            .chain(self.varied.iter().map(|(_, values)| values.len()));
        let total: f64 = lengths.map(|length| length.max(1) as f64).product();
        if total > MOST_SOLVES as f64 {
            refuse!(
                "these lists give {total} points, over the limit of {MOST_SOLVES}; shorten them"
            );
        }
        Ok(())
    }

    /// The M for which a scenario's target must set K. The a priori bound grows with M, up to
    /// "all". With random normals "all" has no such bound, so it asks for no samples.
    pub(super) fn needing_most_samples(&self, random_normals: bool) -> Option<Relaxation> {
        let has_bound = |most: Relaxation| !random_normals || most != Relaxation::All;
        self.relaxed
            .iter()
            .copied()
            .max_by_key(|&most| (has_bound(most), most))
    }
}
