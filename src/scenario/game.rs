//! Reads `[game]`.

use super::schema::{Concept, GameKind, PlayerKeys};
use super::spec::{Count, Spec};
use super::{Reader, limits};
use crate::error::Result;
use crate::game::formula::{Expression, Formulas, Mistake, is_name};
use crate::game::{Aggregative, Costs, Game, Layout, LocalSets, PseudoGradient, Quadratic, Smooth};
use crate::text::{excerpt, listed, marked, short};
use serde_json::json;
use std::sync::Arc;

const ZERO: Spec = Spec::Number(0.0);

impl Reader<'_> {
    /// The game, the names of x's entries if it has any, and warnings.
    pub(super) fn game(&self) -> Result<(Game, Vec<String>, Vec<String>)> {
        let keys = &self.scenario.game;
        let (own, player_keys): (&[&str], &[&str]) = match keys.kind {
            GameKind::Aggregative => (
                &[
                    "equilibrium",
                    "agents",
                    "dimension",
                    "C",
                    "d",
                    "curvature",
                    "linear",
                ],
                &[],
            ),
            GameKind::Quadratic if keys.players.is_some() && keys.matrix.is_none() => {
                (&["sizes", "players"], &["name", "Q", "c"])
            }
            GameKind::Quadratic | GameKind::Custom => (&["sizes", "H", "h"], &[]),
            GameKind::Formula => (
                &["players", "parameters"],
                &["name", "variables", "cost", "parameters"],
            ),
        };
        let what = format!(
            "this {} game",
            json!(keys.kind).as_str().unwrap_or_default()
        );
        self.only_keys_of(
            json!(keys),
            "game",
            &what,
            &[&["kind"], own, &["seed"]].concat(),
        )?;
        for (number, player) in (1..).zip(keys.players.iter().flatten()) {
            self.only_keys_of(
                json!(player),
                &format!("game.players[{number}]"),
                &what,
                player_keys,
            )?;
        }
        let (game, variables) = match (keys.kind, &keys.custom) {
            (_, Some(field)) => (
                self.smooth(field.clone(), self.bounded_local(self.sized_layout()?)?)?,
                Vec::new(),
            ),
            (GameKind::Aggregative, _) => (self.aggregative()?, Vec::new()),
            (GameKind::Formula, _) => self.formula()?,
            _ => (self.quadratic()?, Vec::new()),
        };
        let mut warnings = Vec::new();
        if let Costs::Smooth(Smooth {
            monotone: false,
            weakest: (eigenvalue, point),
            ..
        }) = &game.costs
        {
            let eigenvalue = short(*eigenvalue);
            let point = listed(point.iter().map(|&entry| short(entry)), 6);
            warnings.push(format!(
                "the game is not strongly monotone on all of X: at x = ({point}) the symmetric \
                 part of F's Jacobian has the eigenvalue {eigenvalue}. The equilibrium may not be \
                 unique, so there is no a priori certificate; narrow the local bounds to have \
                 one."
            ));
        }
        Ok((game, variables, warnings))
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

    fn monotone(&self, reason: Option<String>, key: &str) -> Result<()> {
        reason.map_or(Ok(()), |reason| {
            Err(self.wrong(key, format!("the game is not strongly monotone: {reason}")))
        })
    }

    fn aggregative(&self) -> Result<Game> {
        let keys = &self.scenario.game;
        let local = &self.scenario.local;
        let agents = self.size(&keys.agents, "game.agents", limits::AGENTS)?;
        let n = self.size(&keys.dimension, "game.dimension", limits::DIMENSION)?;
        let nash = *self.needed(
            &keys.equilibrium,
            "game.equilibrium",
            "\"wardrop\" or \"nash\"",
        )? == Concept::Nash;
        // Three copies of x and each table, then the partial Jacobians of a pass.
        let tables = [&keys.curvature, &keys.linear, &local.lower, &local.upper]
            .iter()
            .filter(|spec| matches!(spec, Some(Spec::Form(_))))
            .count();
        self.fits_in_memory(
            agents as f64 * (n * (3 + tables) + 2) as f64
                + (n * n * (20 + agents.div_ceil(64).min(256))) as f64,
            "game.agents",
        )?;
        let slope = self.square(
            self.needed(
                &keys.slope,
                "game.C",
                "the price's slope, as a number, a list or a matrix",
            )?,
            "game.C",
            n,
        )?;
        let base = self.vector(keys.d.as_ref().unwrap_or(&ZERO), "game.d", n, false)?;
        let table = |spec: &Option<Spec>, key: &str| {
            self.per_agent(spec.as_ref().unwrap_or(&ZERO), key, (agents, n), false)
        };
        let costs = Aggregative::new(
            agents,
            nash,
            slope,
            base,
            table(&keys.curvature, "game.curvature")?,
            table(&keys.linear, "game.linear")?,
        );
        let least = short(costs.least_curvature);
        self.monotone(
            (costs.least_curvature < 0.0).then(|| {
                format!(
                    "a curvature of {least} gives F's Jacobian an eigenvalue near {least}; make \
                     every curvature zero or more"
                )
            }),
            "game.curvature",
        )?;
        self.monotone(costs.why_not_monotone(), "game.C")?;
        Ok(Game {
            costs: Costs::Aggregative(costs),
            local: self.local(Layout::uniform(agents, n))?,
        })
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
        let sizes: Vec<usize> = sizes
            .iter()
            .map(|&size| self.size(&Some(size), "game.sizes", limits::DENSE_ENTRIES))
            .collect::<Result<_>>()?;
        let length = self.size(
            &Some(Count(sizes.iter().sum::<usize>() as u64)),
            "game.sizes",
            limits::DENSE_ENTRIES,
        )?;
        self.fits_in_memory(14.0 * (length * length) as f64, "game.sizes")?;
        Ok(self.named(&sizes))
    }

    fn quadratic(&self) -> Result<Game> {
        let keys = &self.scenario.game;
        let layout = self.sized_layout()?;
        let pair = |matrix: &Option<Spec>,
                    matrix_key: &str,
                    offset: &Option<Spec>,
                    offset_key: &str|
         -> Result<_> {
            let matrix = self.square(
                self.needed(
                    matrix,
                    matrix_key,
                    "H, or each player's Q in [[game.players]]",
                )?,
                matrix_key,
                layout.length(),
            )?;
            Ok((
                matrix,
                self.vector(
                    offset.as_ref().unwrap_or(&ZERO),
                    offset_key,
                    layout.length(),
                    false,
                )?,
            ))
        };
        let (costs, key) = match &keys.players {
            Some(players) => {
                self.require(players.len() == layout.agents, "game.players", || {
                    format!(
                        "there are {} players, but game.sizes has {} entries; give each player a \
                         size and a cost",
                        players.len(),
                        layout.agents
                    )
                })?;
                let cost = |(number, player): (usize, &PlayerKeys)| {
                    pair(
                        &player.matrix,
                        &format!("game.players[{number}].Q"),
                        &player.c,
                        &format!("game.players[{number}].c"),
                    )
                };
                (
                    Quadratic::of_players((1..).zip(players).map(cost), &layout)?,
                    "game.players",
                )
            }
            None => pair(&keys.matrix, "game.H", &keys.h, "game.h").map(|(matrix, offset)| {
                (Quadratic::of_gradient(matrix, offset, &layout), "game.H")
            })?,
        };
        self.monotone(costs.why_not_monotone(), key)?;
        Ok(Game {
            costs: Costs::Quadratic(costs),
            local: self.local(layout)?,
        })
    }

    fn bounded_local(&self, layout: Layout) -> Result<LocalSets> {
        let local = self.local(layout)?;
        self.require(local.widest.is_finite(), "local", || {
            "this kind of game is examined on its box, so it needs finite local.lower and \
             local.upper; give both"
                .into()
        })?;
        Ok(local)
    }

    fn smooth(&self, field: Arc<dyn PseudoGradient>, local: LocalSets) -> Result<Game> {
        Ok(Game {
            costs: Costs::Smooth(
                Smooth::new(field, &local).map_err(|reason| self.wrong("game", reason))?,
            ),
            local,
        })
    }

    fn formula(&self) -> Result<(Game, Vec<String>)> {
        let keys = &self.scenario.game;
        let players = self
            .needed(
                &keys.players.as_ref().filter(|players| !players.is_empty()),
                "game.players",
                "a [[game.players]] table for each player",
            )
            .copied()?;
        let mut variables = Vec::<String>::new();
        let mut sizes = Vec::new();
        for (number, player) in (1..).zip(players) {
            let key = format!("game.players[{number}].variables");
            let own = self
                .needed(
                    &player.variables.as_ref().filter(|own| !own.is_empty()),
                    &key,
                    "the names of the player's own entries",
                )
                .copied()?;
            for name in own {
                self.require(is_name(name) && !variables.contains(name), &key, || {
                    format!(
                        "`{}` is taken or is no name; use letters, digits and _, starting with a \
                         letter, once each",
                        excerpt(name, 40)
                    )
                })?;
                variables.push(name.clone());
                self.require(variables.len() <= limits::FORMULA_VARIABLES, &key, || {
                    format!(
                        "a formula game has a limit of {} variables; use an aggregative or \
                         quadratic game",
                        limits::FORMULA_VARIABLES
                    )
                })?;
            }
            sizes.push(own.len());
        }
        let local = self.bounded_local(self.named(&sizes))?;
        let (lower, upper) = local.joint_box();
        let cost = |(number, player): (usize, &PlayerKeys)| {
            let key = format!("game.players[{number}].cost");
            let text = self
                .needed(&player.cost, &key, "the player's cost as an expression")?
                .replace(['\n', '\t'], " ");
            let parameters: std::collections::BTreeMap<String, f64> = keys
                .parameters
                .iter()
                .chain(&player.parameters)
                .flatten()
                .map(|(name, value)| (name.clone(), *value))
                .collect();
            if let Some(name) = parameters
                .keys()
                .find(|name| !is_name(name) || variables.contains(name))
            {
                return Err(self.wrong(
                    &format!("game.parameters.{name}"),
                    "this is a variable's name, or no name at all; rename the parameter",
                ));
            }
            let placed = |Mistake { at, cause }| {
                self.wrong(
                    &key,
                    format!(
                        "at character {}: {cause}{}",
                        text[..at].chars().count() + 1,
                        marked(&text, at)
                    ),
                )
            };
            let expression = Expression::parse(&text, &variables, &parameters).map_err(placed)?;
            if let Some(mut mistake) = expression.undefined_at(&lower, &upper, &variables) {
                mistake.cause += "; narrow local.lower and local.upper, or change the cost";
                return Err(placed(mistake));
            }
            Ok(expression)
        };
        let costs = (1..).zip(players).map(cost).collect::<Result<_>>()?;
        Ok((
            self.smooth(Arc::new(Formulas::new(costs, &local.layout)), local)?,
            variables,
        ))
    }
}
