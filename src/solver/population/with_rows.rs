//! Responses of agents with rows of their own and a diagonal own matrix, in vector lanes.

use super::one_by_one::one_by_one;
use super::response::{Response, Task};
use crate::agents::rows::{Guess, Steps};
use crate::linalg::{larger, mirror_lower};

/// `x` and `multipliers` hold the agents' last responses, or zeros. None if an agent's solve fails,
/// or the time is up.
pub fn respond(task: &Task, x: &mut [f64], multipliers: &mut [f64]) -> Option<Response> {
    task.deadline.check().ok()?;
    let n = task.costs.dimension();
    let problems = Problems::of(task, x.len());
    let mut response = Response::zero(n, n);
    let steps = Steps {
        agents: task.first..task.first + x.len() / n,
        centres: task.centre,
        gradients: &problems.gradients,
        fine_gradients: &problems.fine_gradients,
        inverse_curvatures: &problems.inverse_curvatures,
        guess: if task.is_first_pass {
            Guess::Nothing
        } else {
            Guess::LastAnswer
        },
        x,
        multipliers,
        sensitivity: Some(&mut response.jacobian),
    };
    let unsolved = steps.take(&task.game.local);
    mirror_lower(&mut response.jacobian, n);

    let origin = vec![0.0; n];
    for (offset, x) in x.chunks_mut(n).enumerate() {
        let agent = task.first + offset;
        let centre = task
            .centre
            .get(offset * n..(offset + 1) * n)
            .unwrap_or(&origin);
        if unsolved.contains(&agent) {
            let alone = Task {
                first: agent,
                centre,
                ..*task
            };
            response = response.add(1.0, &one_by_one(&alone, x, &mut [Vec::new()])?);
            continue;
        }
        response.add_averages(x, &[]);
        for ((moved, x), centre) in response.moved.iter_mut().zip(&*x).zip(centre) {
            *moved = larger((x - centre).abs(), *moved);
        }
    }
    Some(response)
}

/// The agents' costs with the proximal term, as steps from the proximal centre.
struct Problems {
    gradients: Vec<f64>,
    fine_gradients: Vec<f64>,
    inverse_curvatures: Vec<f64>,
}

impl Problems {
    /// For agents with this many entries in all.
    fn of(task: &Task, length: usize) -> Self {
        let costs = task.costs;
        let n = costs.dimension();
        let agents = length / n;
        let mut gradients = task.price.coarse.repeat(agents);
        let mut curvatures = task.own_slopes.repeat(agents);
        let own = gradients.chunks_mut(n).zip(curvatures.chunks_mut(n));
        for (agent, (gradients, curvatures)) in (task.first..).zip(own) {
            costs
                .linear
                .for_each(agent, gradients.iter_mut(), |sum, linear| *sum += linear);
            costs
                .curvature
                .for_each(agent, curvatures.iter_mut(), |sum, own| *sum += own);
        }
        let mut fine_gradients = task.price.fine.repeat(agents);
        for ((fine, curvature), centre) in
            fine_gradients.iter_mut().zip(&curvatures).zip(task.centre)
        {
            *fine += curvature * centre;
        }
        let mut inverse_curvatures = curvatures;
        for own in inverse_curvatures.chunks_mut(n) {
            let entries = own.iter_mut().zip(task.weights);
            entries.for_each(|(entry, weight)| *entry = (*entry + weight).recip());
        }
        Self {
            gradients,
            fine_gradients,
            inverse_curvatures,
        }
    }
}
