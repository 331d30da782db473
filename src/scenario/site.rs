//! What a scenario says that its numbers do not: the clock, the kinds of agent and the network's nodes.
//! The outputs need it, and the numerics do not.

use super::fleet::Fleet;
use super::horizon::Horizon;
use crate::linalg::{SparseMatrix, Vector};
use std::sync::Arc;

pub struct Site {
    pub horizon: Option<Horizon>,
    pub fleet: Option<Fleet>,
    pub nodes: Nodes,
}

impl Site {
    /// A fleet always has a horizon.
    pub fn fleet_and_horizon(&self) -> Option<(&Fleet, &Horizon)> {
        self.fleet.as_ref().zip(self.horizon.as_ref())
    }
}

/// The groups, with or without agents, and how each constraint is on them.
#[derive(Default)]
pub struct Nodes {
    /// Empty if the scenario has no groups.
    pub names: Vec<String>,
    /// For each constraint. None for one that is joint or has random normals.
    pub loads: Vec<Option<Loads>>,
}

/// What a unit of load at a node adds to a constraint's rows.
pub struct Loads {
    /// The rows of A, on the decision of one agent.
    pub normals: Vec<Vector>,
    /// W, and for each of its columns the node. None for a constraint on all agents.
    pub weights: Option<(Arc<SparseMatrix>, Vec<Option<usize>>)>,
}
