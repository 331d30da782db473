//! Reads a quadratic game.

use super::{ZERO, at_least};
use crate::error::Result;
use crate::linalg::SquareMatrix;
use crate::model::{Costs, CouplingRow, Game, Layout, NotMonotone, Quadratic};
use crate::scenario::schema::PlayerKeys;
use crate::scenario::spec::Spec;
use crate::scenario::{Reader, limits};
use crate::text::short;

impl Reader<'_> {
    pub(super) fn quadratic(&self, layout: Layout, coupling: &[CouplingRow]) -> Result<Game> {
        let keys = &self.scenario.game;
        let (costs, key, diagonal) = match &keys.players {
            Some(players) => (
                self.costs_of_players(players, &layout)?,
                "game.players",
                "the diagonal of each player's Q",
            ),
            None => {
                let matrix = self.matrix_on_x(&keys.matrix, "game.H", &layout)?;
                let offset = self.vector_on_x(&keys.h, "game.h", &layout)?;
                (
                    Quadratic::of_gradient(matrix, offset, &layout),
                    "game.H",
                    "H's diagonal",
                )
            }
        };
        let refused = |NotMonotone { eigenvalue, shift }| {
            let cause = format!(
                "the game is not strongly monotone, and has no convex potential: (H + H')/2 has \
                 the eigenvalue {}, and only a symmetric H may have 0; add {} to {diagonal}",
                short(eigenvalue),
                at_least(shift)
            );
            self.wrong(key, cause)
        };
        Game::new(Costs::Quadratic(costs), self.local(layout)?, coupling).map_err(refused)
    }

    fn matrix_on_x(&self, spec: &Option<Spec>, key: &str, layout: &Layout) -> Result<SquareMatrix> {
        let spec = self.needed(spec, key, "H, or each player's Q in [[game.players]]")?;
        let size = layout.length();
        let matrix = self.square(spec, key, size)?;
        if !matrix.is_sparse() {
            self.require(size <= limits::DENSE_ENTRIES, key, || format!("a dense matrix has a limit of {} rows; give a sparse one, in a Matrix Market file", limits::DENSE_ENTRIES))?;
            self.fits_in_memory(14.0 * (size * size) as f64, key)?;
        }
        Ok(matrix)
    }

    fn vector_on_x(&self, spec: &Option<Spec>, key: &str, layout: &Layout) -> Result<Vec<f64>> {
        self.vector(spec.as_ref().unwrap_or(&ZERO), key, layout.length(), false)
    }

    fn costs_of_players(&self, players: &[PlayerKeys], layout: &Layout) -> Result<Quadratic> {
        self.require(players.len() == layout.agents, "game.players", || {
            format!(
                "there are {} players, but game.sizes has {} entries; give each player a size and \
                 a cost",
                players.len(),
                layout.agents
            )
        })?;
        let cost = |(number, player): (usize, &PlayerKeys)| {
            let key = format!("game.players[{number}]");
            let matrix = self.matrix_on_x(&player.matrix, &format!("{key}.Q"), layout)?;
            Ok((
                matrix,
                self.vector_on_x(&player.c, &format!("{key}.c"), layout)?,
            ))
        };
        Quadratic::of_players((1..).zip(players).map(cost), layout)
    }
}
