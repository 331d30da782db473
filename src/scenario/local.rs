//! Reads `[local]`.

use super::Reader;
use super::names::NameSpec;
use super::schema::RowKeys;
use super::schema::ScenarioKeys;
use super::spec::Spec;
use super::zeros::cleared_in_local;
use crate::error::{Error, Result};
use crate::linalg::in_blocks;
use crate::model::{AgentValues, Layout, LocalRows, LocalSets, SetQueries};
use crate::text::short;
use itertools::Itertools;

/// Whether no finite number lies from `lower` to `upper`.
pub fn are_crossed(lower: f64, upper: f64) -> bool {
    (lower > upper) | (lower == f64::INFINITY) | (upper == f64::NEG_INFINITY)
}

impl Reader<'_> {
    pub(super) fn local(&self, mut layout: Layout) -> Result<LocalSets> {
        let keys = &self.scenario.local;
        let side = |spec: &Option<Spec>, key: &str, none: f64| {
            spec.as_ref()
                .map_or(Ok(AgentValues::constant(none)), |spec| {
                    self.per_entry(spec, key, &layout, true)
                })
        };
        let lower = side(&keys.lower, "local.lower", f64::NEG_INFINITY)?;
        let upper = side(&keys.upper, "local.upper", f64::INFINITY)?;
        let total = keys
            .total
            .as_ref()
            .map(|total| self.per_agent(total, "local.total", (layout.agents, 1), false))
            .transpose()?;
        let rows = (1..)
            .zip(&keys.rows)
            .map(|(number, rows): (usize, _)| {
                self.local_rows(rows, &format!("local.rows[{number}]"), &layout)
            })
            .collect::<Result<_>>()?;
        if layout.names.is_empty() {
            layout.names = self.agent_names(layout.agents)?;
        }
        self.in_order((&lower, &upper), "local.lower", &layout, |agent| {
            layout.range(agent).len()
        })?;
        let local = cleared_in_local(LocalSets::new(layout, lower, upper, total, rows));
        local
            .first_empty(&self.deadline)
            .map_or(Ok(local), |reason| {
                Err(Error::Infeasible {
                    message: reason.to_string(),
                    rows: Vec::new(),
                })
            })
    }

    /// The same as `local` will give them, before it has read its files.
    pub(super) fn names_of_agents(&self, layout: &Layout) -> Result<Vec<String>> {
        if !layout.names.is_empty() || self.fleet.is_some() {
            return Ok(layout.names.clone());
        }
        let ScenarioKeys { game, local, .. } = self.scenario;
        let specs = [
            (&game.curvature, "game.curvature", layout.width, false),
            (&game.linear, "game.linear", layout.width, false),
            (&local.lower, "local.lower", layout.width, true),
            (&local.upper, "local.upper", layout.width, true),
            (&local.total, "local.total", 1, false),
        ];
        for (spec, key, width, bound) in specs {
            if let Some(spec) = spec
                .as_ref()
                .filter(|spec| spec.form().is_some_and(|form| form.file.is_some()))
            {
                self.constant(spec, key, (&[1, layout.agents], &[1, width]), bound)?;
            }
        }
        self.agent_names(layout.agents)
    }

    /// The names that per-agent files give in their first column.
    fn agent_names(&self, agents: usize) -> Result<Vec<String>> {
        let game = &self.scenario.game;
        let local = &self.scenario.local;
        let tables = self.files.tables();
        let matrices = local
            .rows
            .iter()
            .filter(|rows| rows.per_agent == Some(true));
        let files: Vec<_> = [
            &game.curvature,
            &game.linear,
            &local.lower,
            &local.upper,
            &local.total,
        ]
        .into_iter()
        .flatten()
        .chain(matrices.map(|rows| &rows.matrix))
        .filter_map(|spec| spec.form()?.file.as_ref())
        .collect();
        let of_groups = match &game.group {
            Some(NameSpec::File(form)) => form.file.as_ref(),
            _ => None,
        };
        // The file of the groups comes last, as its first column may hold anything.
        let own = tables
            .iter()
            .filter(|table| files.contains(&&table.name) && !table.is_of_names());
        let with_groups = tables.iter().filter(|table| {
            Some(&table.name) == of_groups
                && table.is_of_names()
                && table.labels.iter().all_unique()
        });
        let mut named = own
            .chain(with_groups)
            .filter(|table| table.labels.len() == agents);
        let Some(first) = named.next() else {
            return Ok(Vec::new());
        };
        // Only the same names in another order show that two files disagree about who is who.
        let sorted = |labels: &[String]| {
            labels
                .iter()
                .cloned()
                .collect::<std::collections::BTreeSet<_>>()
        };
        match named.find(|other| {
            other.labels != first.labels && sorted(&other.labels) == sorted(&first.labels)
        }) {
            Some(other) => Err(self.wrong(
                "local",
                format!(
                    "{} and {} list the agents in different orders, but line k of each is agent \
                     k; sort them alike",
                    first.name, other.name
                ),
            )),
            None => Ok(first.labels.clone()),
        }
    }

    fn in_order(
        &self,
        (lower, upper): (&AgentValues, &AgentValues),
        key: &str,
        layout: &Layout,
        width: impl Fn(usize) -> usize + Sync,
    ) -> Result<()> {
        let distinct = if lower.is_shared() && upper.is_shared() && layout.common_size().is_some() {
            1
        } else {
            layout.agents
        };
        let crossed = |agent: usize| {
            (0..width(agent))
                .find(|&j| are_crossed(lower.at(agent, j), upper.at(agent, j)))
                .map(|j| (agent, j))
        };
        let Some((agent, j)) = in_blocks(distinct, |mut agents| agents.find_map(crossed))
            .into_iter()
            .flatten()
            .next()
        else {
            return Ok(());
        };
        let lower = short(lower.at(agent, j));
        let upper = short(upper.at(agent, j));
        Err(self.wrong(
            key,
            format!(
                "lower is above upper for {}, entry {}: no number lies from {lower} to {upper}; \
                 swap or correct them",
                layout.describe(agent),
                j + 1
            ),
        ))
    }

    fn local_rows(&self, keys: &RowKeys, key: &str, layout: &Layout) -> Result<LocalRows> {
        let mut agents: Option<Vec<usize>> = None;
        if let Some(numbers) = &keys.agents {
            let valid = !numbers.is_empty()
                && numbers
                    .iter()
                    .all(|number| (1..=layout.agents as u64).contains(&number.0));
            self.require(valid, &format!("{key}.agents"), || {
                format!(
                    "agents count from 1 to {}; list one or more of them",
                    layout.agents
                )
            })?;
            agents
                .insert(numbers.iter().map(|number| number.0 as usize - 1).collect())
                .sort_unstable();
        }
        let width = match &agents {
            Some(agents) => Some(layout.range(agents[0]).len()).filter(|&width| {
                agents
                    .iter()
                    .all(|&agent| layout.range(agent).len() == width)
            }),
            None => layout.common_size(),
        };
        let width = width.ok_or_else(|| {
            self.wrong(
                key,
                "these rows go to players of different sizes; list players of one size in `agents`",
            )
        })?;
        self.require(keys.lower.is_some() || keys.upper.is_some(), key, || {
            "these rows have no bound; give lower, upper or both".into()
        })?;
        let matrix = self.local_matrix(keys, &format!("{key}.A"), layout.agents, width)?;
        let side = |spec: &Option<Spec>, name: &str, none: f64| {
            spec.as_ref()
                .map_or(Ok(AgentValues::constant(none)), |spec| {
                    self.per_agent(
                        spec,
                        &format!("{key}.{name}"),
                        (layout.agents, matrix.rows),
                        true,
                    )
                })
        };
        let lower = side(&keys.lower, "lower", f64::NEG_INFINITY)?;
        let upper = side(&keys.upper, "upper", f64::INFINITY)?;
        self.in_order((&lower, &upper), &format!("{key}.lower"), layout, |_| {
            matrix.rows
        })?;
        Ok(LocalRows {
            matrix,
            lower,
            upper,
            agents,
        })
    }
}
