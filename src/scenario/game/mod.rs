//! Reads `[game]`. Its layout comes first, then the constraints, and then the costs: which costs
//! are accepted depends on the constraints.

mod aggregative;
mod doubts;
mod formula;
mod price;
mod quadratic;
mod texts;

pub use doubts::{describe as describe_counterexample, warnings_about};

use super::constraints::ParsedConstraints;
use super::schema::GameKind;
use super::spec::{Count, Spec};
use super::{Reader, limits};
use crate::error::Result;
use crate::model::{Game, Layout};
use crate::text::rounded_up;
use serde_json::json;

const ZERO: Spec = Spec::Number(0.0);

/// A number for a mend, which still works as it is shown.
fn at_least(shift: f64) -> String {
    rounded_up(shift, 2)
}

impl Reader<'_> {
    /// The agents' sizes, and the names of x's entries if it has any.
    pub(super) fn layout(&self) -> Result<(Layout, Vec<String>)> {
        self.only_keys_of_its_kind()?;
        match self.scenario.game.kind {
            GameKind::Aggregative => Ok((self.aggregative_layout()?, Vec::new())),
            GameKind::Formula => self.formula_layout(),
            GameKind::Quadratic | GameKind::Custom => Ok((self.sized_layout()?, Vec::new())),
        }
    }

    pub(super) fn game(
        &self,
        layout: Layout,
        variables: &[String],
        coupling: &ParsedConstraints,
    ) -> Result<Game> {
        let keys = &self.scenario.game;
        let rows = &coupling.deterministic.rows;
        let mut game = match (keys.kind, &keys.custom) {
            (_, Some(field)) => self.custom(field.clone(), layout, rows),
            (GameKind::Aggregative, _) => self.aggregative(layout, coupling),
            (GameKind::Formula, _) => self.formula(layout, variables, rows),
            _ => self.quadratic(layout, rows),
        }?;
        if keys.monotone == Some(true) {
            game.declare_monotone();
        }
        Ok(game)
    }

    fn only_keys_of_its_kind(&self) -> Result<()> {
        let keys = &self.scenario.game;
        let aggregative = ["equilibrium", "agents", "dimension", "curvature", "linear"];
        let mut what = format!(
            "this {} game",
            json!(keys.kind).as_str().unwrap_or_default()
        );
        let (own, player_keys): (&[&str], &[&str]) = match keys.kind {
            GameKind::Aggregative if keys.price.is_some() => {
                what += " with a `price`";
                (
                    &[&aggregative[..], &["price", "parameters", "definitions"]].concat(),
                    &[],
                )
            }
            GameKind::Aggregative => (&[&aggregative[..], &["C", "d", "price"]].concat(), &[]),
            GameKind::Quadratic if keys.players.is_some() && keys.matrix.is_none() => {
                (&["sizes", "players"], &["name", "Q", "c"])
            }
            GameKind::Quadratic => (&["sizes", "H", "h"], &[]),
            GameKind::Custom => (&["sizes"], &[]),
            GameKind::Formula => (
                &["players", "parameters", "definitions"],
                &["name", "variables", "cost", "parameters"],
            ),
        };
        self.only_keys_of(
            json!(keys),
            "game",
            &what,
            &[&["kind"], own, &["group", "seed", "monotone"]].concat(),
        )?;
        for (number, player) in (1..).zip(keys.players.iter().flatten()) {
            let key = format!("game.players[{number}]");
            self.only_keys_of(json!(player), &key, &what, player_keys)?;
        }
        Ok(())
    }

    fn size(&self, count: &Option<Count>, key: &str, limit: u64) -> Result<usize> {
        let count = self.needed(count, key, "a whole number from 1")?.0;
        self.require((1..=limit).contains(&count), key, || {
            format!("{count} will not do; give a number from 1 to the limit of {limit}")
        })?;
        Ok(count as usize)
    }

    pub(super) fn fits_in_memory(&self, numbers: f64, key: &str) -> Result<()> {
        crate::data::beyond_memory(numbers).map_or(Ok(()), |reason| Err(self.wrong(key, reason)))
    }

    fn named(&self, sizes: &[usize]) -> Layout {
        let mut layout = Layout::of_sizes(sizes);
        let players = self.scenario.game.players.as_deref().unwrap_or_default();
        if players.iter().any(|player| player.name.is_some()) {
            layout.names = (1..)
                .zip(players)
                .map(|(number, player): (usize, _)| {
                    player.name.clone().unwrap_or(number.to_string())
                })
                .collect();
        }
        layout
    }

    fn sized_layout(&self) -> Result<Layout> {
        let sizes = self.needed(
            &self.scenario.game.sizes,
            "game.sizes",
            "the number of entries of each player, as a list",
        )?;
        // A game in code has a dense Jacobian. Whether H is dense is known only once it is read.
        let is_dense = self.scenario.game.kind == GameKind::Custom;
        let most = if is_dense {
            limits::DENSE_ENTRIES
        } else {
            limits::SPARSE_ENTRIES
        } as u64;
        let sizes: Vec<usize> = sizes
            .iter()
            .map(|&size| self.size(&Some(size), "game.sizes", most))
            .collect::<Result<_>>()?;
        let length = self.size(
            &Some(Count(sizes.iter().sum::<usize>() as u64)),
            "game.sizes",
            most,
        )?;
        let per_entry = if is_dense {
            14 * length
        } else {
            limits::NUMBERS_PER_SPARSE_LINE
        };
        self.fits_in_memory(per_entry as f64 * length as f64, "game.sizes")?;
        Ok(self.named(&sizes))
    }
}
