//! Branch and bound on which facets to relax, with the fractional problem as the bound.

use super::{Choice, Conflict, NodeSolution, Relaxation, Selected, Selector, Tie};
use crate::accuracy::ROUNDING;
use crate::error::Result;
use crate::message::Failure;
use crate::solver::{Monitor, Outcome};

/// Convex problems in one search when no time limit is set.
const NODES: usize = 20_000;
/// A branch must promise to beat the incumbent by this share of the root's gap.
const WORTH_SEARCHING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
enum Order {
    /// For any feasible choice.
    DepthFirst,
    /// For the least potential.
    BestBoundFirst,
}

struct Node {
    choice: Choice,
    /// No choice below this node has a lower potential.
    bound: f64,
}

struct Search {
    order: Order,
    /// The next node is the last.
    open: Vec<Node>,
    incumbent: Option<NodeSolution>,
    /// By how much a node must beat the incumbent.
    margin: f64,
    /// The rows of every node that was infeasible.
    conflict: Conflict,
}

enum Ending {
    Exhausted,
    /// A limit ended the search at a node with this bound.
    CutShort {
        bound: f64,
    },
}

impl NodeSolution {
    /// A game without a potential is searched only for feasibility, and all its points count alike.
    fn objective(&self) -> f64 {
        self.potential.unwrap_or(0.0)
    }
}

/// Tightens or relaxes the deepest facet that `choice` leaves open. The relaxing child comes last.
fn children(choice: &Choice, solution: &NodeSolution) -> Vec<Node> {
    let deepest = solution
        .crossing
        .iter()
        .find(|row| choice.is_open_on(row.id));
    let (Some(row), Relaxation::AtMost(remaining @ 1..)) = (deepest, choice.remaining) else {
        return Vec::new();
    };
    let mut tightening = choice.clone();
    tightening.tightened.push(row.clone());
    let mut relaxing = choice.clone();
    relaxing.relaxed.insert(row.id);
    relaxing.remaining = Relaxation::AtMost(remaining - 1);
    let bound = solution.objective();
    [tightening, relaxing]
        .map(|choice| Node { choice, bound })
        .into()
}

impl Search {
    fn for_feasibility(tie: &Tie) -> Self {
        Self {
            order: Order::DepthFirst,
            open: children(&Choice::open(Relaxation::AtMost(tie.most)), &tie.fractional),
            incumbent: None,
            margin: 0.0,
            conflict: Conflict::new(),
        }
    }

    fn for_least_potential(tie: &Tie, incumbent: NodeSolution) -> Self {
        let root_gap = incumbent.objective() - tie.fractional.objective();
        Self {
            order: Order::BestBoundFirst,
            margin: WORTH_SEARCHING * root_gap + ROUNDING * incumbent.objective().abs(),
            incumbent: Some(incumbent),
            ..Self::for_feasibility(tie)
        }
    }

    /// A node is worth solving when its bound is below this.
    fn cutoff(&self) -> f64 {
        self.incumbent.as_ref().map_or(f64::INFINITY, |incumbent| {
            incumbent.objective() - self.margin
        })
    }

    fn take_incumbent(&mut self, solution: NodeSolution) {
        self.incumbent = Some(solution);
        let cutoff = self.cutoff();
        match self.order {
            Order::DepthFirst => self.open.clear(),
            Order::BestBoundFirst => self.open.retain(|node| node.bound < cutoff),
        }
    }

    fn branch(&mut self, choice: &Choice, solution: &NodeSolution) {
        for child in children(choice, solution) {
            let position = match self.order {
                Order::DepthFirst => self.open.len(),
                Order::BestBoundFirst => {
                    self.open.partition_point(|node| node.bound >= child.bound)
                }
            };
            self.open.insert(position, child);
        }
    }
}

impl Selector<'_> {
    pub(super) fn find_feasible_choice(
        &mut self,
        tie: &Tie,
        monitor: &mut Monitor,
    ) -> Result<Outcome<NodeSolution, Conflict>> {
        let mut search = Search::for_feasibility(tie);
        let ending = self.branch_and_bound(&mut search, tie, monitor)?;
        match (search.incumbent, ending) {
            (Some(found), _) => self
                .solve_relaxing(&found.crossing, tie.ball, monitor)
                .map(Outcome::Solved),
            (None, Ending::Exhausted) => Ok(Outcome::Infeasible(search.conflict)),
            (None, Ending::CutShort { .. }) => {
                Err(Failure::SearchUndecided { most: tie.most }.into_error())
            }
        }
    }

    pub(super) fn minimise_potential(
        &mut self,
        tie: &Tie,
        incumbent: NodeSolution,
        monitor: &mut Monitor,
    ) -> Result<Selected> {
        let mut search = Search::for_least_potential(tie, incumbent.clone());
        let ending = self.branch_and_bound(&mut search, tie, monitor)?;
        let best = search.incumbent.unwrap_or(incumbent);
        // The best point stands even when the time is up, so its last solve has no deadline.
        if matches!(ending, Ending::CutShort { .. }) {
            monitor.deadline.at = None;
        }
        let solution = self.solve_relaxing(&best.crossing, tie.ball, monitor)?;
        let gap = match ending {
            Ending::Exhausted => Some(0.0),
            Ending::CutShort { bound } => solution.gap_above(Some(bound)),
        };
        Ok(Selected {
            solution,
            tie: true,
            gap,
            cut_short: matches!(ending, Ending::CutShort { .. }),
        })
    }

    fn branch_and_bound(
        &mut self,
        search: &mut Search,
        tie: &Tie,
        monitor: &Monitor,
    ) -> Result<Ending> {
        let mut nodes = 0;
        while let Some(Node { choice, bound }) = search.open.pop() {
            nodes += 1;
            if monitor.deadline.at.is_none() && nodes > NODES {
                return Ok(Ending::CutShort { bound });
            }
            let outcome = match self.solve(&choice, tie.ball, &mut monitor.untraced()) {
                Err(error) if error.is_not_converged() => return Ok(Ending::CutShort { bound }),
                outcome => outcome?,
            };
            match outcome {
                Outcome::Infeasible(conflict) => search.conflict.extend(conflict),
                Outcome::Solved(solution) if solution.objective() >= search.cutoff() => {}
                Outcome::Solved(solution) if solution.crossing.len() <= tie.most => {
                    search.take_incumbent(solution)
                }
                Outcome::Solved(solution) => search.branch(&choice, &solution),
            }
        }
        Ok(Ending::Exhausted)
    }
}
