//! Reads an aggregative game.

use super::{ZERO, at_least};
use crate::error::{Error, Result};
use crate::model::{Aggregative, Costs, Game, Layout, NotMonotone, Price};
use crate::scenario::constraints::ParsedConstraints;
use crate::scenario::entries::Entries;
use crate::scenario::schema::Concept;
use crate::scenario::spec::{Count, Spec};
use crate::scenario::{Reader, limits};
use crate::solver::{MOST_PRICED_ROWS, has_engine_for_groups, suits_sparse};
use crate::text::short;

impl Reader<'_> {
    pub(super) fn aggregative_layout(&self) -> Result<Layout> {
        let keys = &self.scenario.game;
        let local = &self.scenario.local;
        let layout = match (&self.fleet, &self.horizon) {
            (Some(fleet), Some(horizon)) => fleet.layout(horizon),
            (_, horizon) => {
                let steps = horizon
                    .as_ref()
                    .map(|horizon| Count(horizon.steps() as u64));
                Layout::uniform(
                    self.size(&keys.agents, "game.agents", limits::AGENTS)?,
                    self.size(
                        &keys.dimension.or(steps),
                        "game.dimension",
                        limits::DIMENSION,
                    )?,
                )
            }
        };
        let (agents, n) = (layout.agents, layout.width);
        let tables = [&keys.curvature, &keys.linear, &local.lower, &local.upper]
            .iter()
            .filter(|spec| matches!(spec, Some(Spec::Form(_))))
            .count();
        // A fleet may need all four, and a matrix for each battery.
        let batteries = self.fleet.as_ref().map(|fleet| fleet.batteries.len());
        let tables = if batteries.is_some() { 4 } else { tables };
        let for_matrices = batteries.unwrap_or(0) as f64 * (n * layout.shown_width()) as f64;
        // Three copies of x and each table, then the partial Jacobians of a pass.
        let for_agents = agents as f64 * (n * (3 + tables) + 2) as f64;
        let for_jacobians = (n * n * (20 + agents.div_ceil(64).min(256))) as f64;
        self.fits_in_memory(
            for_agents + for_jacobians + for_matrices,
            if batteries.is_some() {
                "horizon.step"
            } else {
                "game.agents"
            },
        )?;
        Ok(layout)
    }

    pub(super) fn aggregative(&self, layout: Layout, coupling: &ParsedConstraints) -> Result<Game> {
        let keys = &self.scenario.game;
        let rows = &coupling.deterministic.rows;
        let agents = layout.agents;
        let entries = self.entries_of(&layout);
        let concept = keys
            .equilibrium
            .or(self.fleet.as_ref().map(|_| Concept::Wardrop));
        let concept = self.needed(&concept, "game.equilibrium", "\"wardrop\" or \"nash\"")?;
        let table = |spec: &Option<Spec>, key: &str| {
            self.per_entry(spec.as_ref().unwrap_or(&ZERO), key, &layout, false)
        };
        let mut curvature = table(&keys.curvature, "game.curvature")?;
        let mut linear = table(&keys.linear, "game.linear")?;
        let local = match (&self.fleet, &self.horizon) {
            (Some(fleet), Some(horizon)) => {
                curvature = fleet.curvature(curvature, &layout);
                linear = fleet.linear(linear, &layout);
                fleet.local_sets(layout, horizon)
            }
            _ => self.local(layout)?,
        };
        let price = match &keys.price {
            Some(formula) => self.price_curves(formula, &local, rows)?,
            None => self.affine_price(&entries)?,
        };
        let costs = Aggregative::new(agents, *concept == Concept::Nash, price, curvature, linear);
        self.require(costs.least_curvature >= 0.0, "game.curvature", || {
            let least = short(costs.least_curvature);
            format!(
                "the game is not strongly monotone: a curvature of {least} gives F's Jacobian an \
                 eigenvalue near {least}; make every curvature zero or more"
            )
        })?;
        let own_weight = costs.own_weight();
        let mut game = Game::new(Costs::Aggregative(costs), local, rows)
            .map_err(|refusal| self.not_monotone_in_price(&refusal, own_weight))?;
        game.examine_prices(&self.deadline);
        self.require_one_answer(&game, coupling)?;
        if !coupling.joint_rows.is_empty() && !suits_sparse(&game) {
            for (key, rows) in &coupling.joint_rows {
                self.require_rows_within(*rows, MOST_PRICED_ROWS, key)?;
            }
        }
        let has_engine = coupling.networks.is_empty() || has_engine_for_groups(&game);
        self.require(has_engine, "game.C", || {
            "under limits on groups, a Nash game of this size needs a diagonal C; \
             make it so, or take the Wardrop equilibrium, which so many agents hardly \
             differ from"
                .into()
        })?;
        Ok(game)
    }

    fn affine_price(&self, entries: &Entries) -> Result<Price> {
        let keys = &self.scenario.game;
        let n = entries.given;
        let wanted = "the price's slope, as a number, a list or a matrix, or a formula as `price`";
        let slope = match (&keys.slope, &self.fleet) {
            (None, Some(_)) => &ZERO,
            (slope, _) => self.needed(slope, "game.C", wanted)?,
        };
        let slope = self.square(slope, "game.C", n)?;
        let base = self.vector(keys.d.as_ref().unwrap_or(&ZERO), "game.d", n, false)?;
        Ok(Price::affine(entries.square(slope), entries.vector(&base)))
    }

    /// F's Jacobian has no eigenvalue below the least curvature plus (1 + `own_weight`) times C's.
    fn not_monotone_in_price(&self, refusal: &NotMonotone, own_weight: f64) -> Error {
        let cause = format!(
            "the game is not strongly monotone, and has no convex potential: (C + C')/2 has the \
             eigenvalue {}; make every curvature {} or more, or make C symmetric with no \
             negative eigenvalue",
            short(refusal.eigenvalue),
            at_least((1.0 + own_weight) * refusal.shift)
        );
        self.wrong("game.C", cause)
    }

    /// Where only σ is unique and there is no convex potential, no rule picks one x.
    fn require_one_answer(&self, game: &Game, coupling: &ParsedConstraints) -> Result<()> {
        let Costs::Aggregative(costs) = &game.costs else {
            return Ok(());
        };
        let Some(key) = &coupling.finer_space_key else {
            return Ok(());
        };
        self.require(
            !game.is_flat_in(coupling.space) || costs.has_flat_price(),
            key,
            || {
                format!(
                    "the game is not strongly monotone: agents with no curvature give F's Jacobian \
                 the eigenvalue 0, and it has no convex potential, so an uncertain constraint \
                 must be on the aggregate or the sum; or make every curvature {} or more",
                    at_least(NotMonotone::of(&costs.price.pattern()).shift)
                )
            },
        )
    }
}
