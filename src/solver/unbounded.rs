//! Whether a flat game is unbounded.
//!
//! It is if and only if some flat direction d in the recession cone has F·d < 0. The projection of
//! −F onto the cone of flat directions is zero if there is no such d, and otherwise is one.

use super::projection::{Derivation, DerivedRows, project, projection_game};
use super::{Coupling, DepthLimit, EngineHint, ListedRows, Monitor, Route};
use crate::error::{Error, Result};
use crate::linalg::{dot, max_norm, scaled, terms_of_dot};
use crate::message::Failure;
use crate::model::{AgentSet, CouplingRow, Game, Images, Space};
use crate::polytope::Halfspace;

/// A point this far along a ray violates every row that the ray ever does.
const FAR: f64 = 1e60;
/// A move below this fraction of F, or an entry below this fraction of a ray, is the solver's
/// rounding.
const NOISE: f64 = 1e-13;
/// A ray must keep each row, and lower the costs, to this fraction of their own terms.
const CONFIRMED: f64 = 1e-9;

/// Turns rows into those of the recession cone, which all pass through the origin.
struct Recession {
    /// The size of F.
    size: f64,
}

impl Derivation for Recession {
    fn bound(&self, row: &CouplingRow) -> f64 {
        through_origin(row.half.bound)
    }

    /// Its facets are among the rows, and bound a ray as it does.
    fn depth_limit(&self, _: DepthLimit) -> Option<DepthLimit> {
        None
    }

    fn list(&self, coupling: &mut dyn Coupling, z: &[f64]) -> Result<()> {
        let length = max_norm(z);
        if length <= NOISE * self.size {
            return Ok(());
        }
        coupling.gather(&scaled(z, FAR / length))
    }
}

fn through_origin(bound: f64) -> f64 {
    if bound.is_finite() { 0.0 } else { bound }
}

fn to_cone(set: &mut AgentSet) {
    let sides = set.rows.iter_mut().map(|row| &mut row.bound);
    for bound in set.lower.iter_mut().chain(&mut set.upper).chain(sides) {
        *bound = through_origin(*bound);
    }
}

/// The error for a game that runs off along `ray`.
pub fn unbounded_along(game: &Game, ray: &[f64]) -> Error {
    let longest = max_norm(ray);
    let entry = ray
        .iter()
        .position(|step| step.abs() == longest)
        .unwrap_or(0);
    let (agent, j) = game.layout().owner(entry);
    Failure::Unbounded {
        agent: game.layout().describe(agent),
        entry: j + 1,
        rises: ray[entry] > 0.0,
        position: entry,
    }
    .into_error()
}

/// Fails if a ray is found. Proximal steps would follow it until its costs were lost in the size of
/// x.
pub fn require_bounded(game: &Game, coupling: &mut dyn Coupling, monitor: &Monitor) -> Result<()> {
    find_ray(game, coupling, monitor)?.map_or(Ok(()), |ray| Err(unbounded_along(game, &ray)))
}

/// Whether it takes coupling rows to bound the game. If not, no solve needs to look for a ray.
pub fn needs_rows_to_be_bounded(game: &Game, space: Space, monitor: &Monitor) -> Result<bool> {
    let mut none = ListedRows {
        rows: Vec::new(),
        space,
    };
    Ok(find_ray(game, &mut none, monitor)?.is_some())
}

/// A direction along which the costs fall without end. None if there is none, or if the search does
/// not converge, which leaves the matter to the solver.
fn find_ray(
    game: &Game,
    coupling: &mut dyn Coupling,
    monitor: &Monitor,
) -> Result<Option<Vec<f64>>> {
    if !game.is_flat_in(Space::Joint) || game.local.is_plainly_bounded() {
        return Ok(None);
    }
    let origin = vec![0.0; game.layout().length()];
    // Along a flat move F does not change, so any point where it is defined will do.
    let gradient = game.gradient(&game.start());
    let size = max_norm(&gradient);
    if size == 0.0 {
        return Ok(None);
    }
    let slice = game.flat_slice(&origin, |_, set| to_cone(set));
    if slice.local.is_one_point() {
        return Ok(None);
    }
    let cone = projection_game(game, slice.local, Space::Joint, &gradient);
    let mut rows = DerivedRows::new(slice.rows, coupling, Recession { size });
    let mut ray = match project(
        &mut Route::new(&cone, EngineHint::Unknown),
        &mut rows,
        monitor,
    ) {
        Ok(Some(ray)) => ray,
        Ok(None) => return Ok(None),
        Err(error) if error.is_not_converged() => return Ok(None),
        Err(other) => return Err(other),
    };
    let length = max_norm(&ray);
    for step in ray.iter_mut().filter(|step| step.abs() <= NOISE * length) {
        *step = 0.0;
    }
    let falls = dot(&gradient, &ray) < -CONFIRMED * terms_of_dot(&gradient, &ray);
    Ok((falls && length > NOISE * size && stays_in(&cone, rows.rows(), &ray)).then_some(ray))
}

/// Confirms by arithmetic that a ray meets the rows of the `cone`.
fn stays_in(cone: &Game, rows: &[CouplingRow], ray: &[f64]) -> bool {
    let is_violated = |row: &Halfspace, point: &[f64], magnitudes: &[f64]| {
        row.slack(point) < -CONFIRMED * row.terms(magnitudes)
    };
    let magnitudes: Vec<f64> = ray.iter().map(|step| step.abs()).collect();
    let [moves, sizes] = [ray, &magnitudes].map(|x| Images::new(cone.layout(), x));
    let violates_shared = rows
        .iter()
        .any(|row| is_violated(&row.half, moves.of(row.space), sizes.of(row.space)));
    let violator = cone.local.first_agent(|agent, set| {
        let own = &ray[cone.layout().range(agent)];
        set.rows
            .iter()
            .any(|row| is_violated(row, own, own))
            .then_some(agent)
    });
    !violates_shared && violator.is_none()
}
