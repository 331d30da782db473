//! Turns a solver's weights into a Farkas certificate: a checked proof that some coupling rows
//! cannot hold together on X.

use super::{ConflictingRows, Coupling, Dense, Monitor, Outcome};
use crate::linalg::Matrix;
use crate::model::{CouplingRow, Game, SMALL_GAME, SetQueries};
use crate::polytope::proves_infeasible;

/// The rows that are tried alone as a proof. Each try is a pass over the agents, and a row that is
/// infeasible by itself has one of the largest weights.
const SINGLE_ROWS_TRIED: usize = 32;

/// Whether the weighted sum of rows fails at every point of X.
fn is_impossible(game: &Game, rows: &[CouplingRow], weights: &[(usize, f64)]) -> bool {
    let Some(space) = weights.iter().map(|&(row, _)| rows[row].space).max() else {
        return false;
    };
    let weighted: Vec<_> = weights
        .iter()
        .map(|&(row, weight)| (rows[row].written_in(game.layout(), space), weight))
        .collect();
    proves_infeasible(&weighted, |direction| {
        game.local.support(space, &direction.into())
    })
}

/// A few of the weighted rows that cannot hold together on X, if the weights prove that.
pub fn conflict(
    game: &Game,
    rows: &[CouplingRow],
    weights: &[(usize, f64)],
) -> Option<ConflictingRows> {
    let mut weights: Vec<(usize, f64)> = weights
        .iter()
        .copied()
        .filter(|weight| weight.1 > 0.0)
        .collect();
    weights.sort_by(|a, b| b.1.total_cmp(&a.1));
    let proves = |part: &&[(usize, f64)]| is_impossible(game, rows, part);
    let all = Some(&weights[..]).filter(proves)?;
    // Rows that merely bind have weights too, so one row alone and the heaviest few are tried.
    let heaviest = (1..)
        .map(|doublings| 1 << doublings)
        .take_while(|&count| count < all.len())
        .map(|count| &all[..count]);
    let fewest = all
        .chunks(1)
        .take(SINGLE_ROWS_TRIED)
        .chain(heaviest)
        .find(proves)
        .unwrap_or(all);
    Some(fewest.to_vec())
}

/// A proof of infeasibility for a small game, from the search for its feasible point nearest to
/// zero. The population solver's multipliers only tend towards a proof, and where X is unbounded
/// that is not enough.
pub fn dense_proof(
    game: &Game,
    coupling: &mut dyn Coupling,
    monitor: &Monitor,
) -> Option<ConflictingRows> {
    let length = game.layout().length();
    if length > SMALL_GAME || monitor.deadline.has_passed() {
        return None;
    }
    let mut nearest = Dense::new(
        game,
        Matrix::eye(length),
        &vec![0.0; length],
        &monitor.deadline,
    )
    .ok()?;
    match nearest.solve(coupling, &mut monitor.untraced()).ok()? {
        Outcome::Solved(_) => None,
        Outcome::Infeasible(rows) => Some(rows),
    }
}
