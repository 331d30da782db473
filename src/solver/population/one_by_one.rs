//! Responses of agents of any kind, by a small active-set solve for each.

use super::response::{Response, Task};
use crate::model::AgentSet;
use crate::polytope::{ActiveSet, Metric, Status};

/// Each solve starts from the constraints that were `active`. None if one of them fails.
pub(super) fn one_by_one(
    task: &Task,
    x: &mut [f64],
    active: &mut [Vec<usize>],
) -> Option<Response> {
    let n = task.costs.dimension();
    let mut response = Response::zero(task.price.coarse.len(), n);
    let mut set = AgentSet::default();
    let mut solver = ActiveSet::default();
    solver.deadline = Some(task.deadline.clone());
    let mut metric = Metric::identity(n);
    let mut last_curvature = Vec::new();
    for ((agent, x), active) in (task.first..).zip(x.chunks_mut(n)).zip(active) {
        let curvature: Vec<f64> = (0..n).map(|j| task.costs.curvature.at(agent, j)).collect();
        if curvature != last_curvature {
            metric = task.metric(agent, &curvature)?;
            last_curvature = curvature;
        }
        let parts: Vec<&[f64]> = task
            .joint
            .iter()
            .map(|row| &row[agent * n..][..n])
            .collect();
        set.load(&task.game.local, agent);
        let offset = task.offset(agent, &parts);
        solver.start_from(&metric, active, &set.polytope());
        if solver.solve(&metric, &offset, &set.polytope()) != Status::Solved {
            return None;
        }
        solver.active().clone_into(active);
        // An equality can hold with no multiplier, and it binds the derivative all the same.
        solver.hold(&set.equalities(), &set.polytope());
        x.copy_from_slice(&solver.x);

        response.add_averages(x, &parts);
        response.add_jacobian(&solver, &parts);
        for (j, moved) in response.moved.iter_mut().enumerate() {
            *moved = moved.max((x[j] - task.centre_of(agent, j)).abs());
        }
    }
    Some(response)
}
