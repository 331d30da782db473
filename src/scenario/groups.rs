//! Reads `game.group`, and the tree or the weights of each constraint on groups.

use super::Reader;
use super::by_name::Targets;
use super::fleet::Fleet;
use super::names::Names;
use super::schema::ConstraintKeys;
use super::spec::Spec;
use super::values::{Constant, Written};
use crate::error::Result;
use crate::linalg::{self, SparseMatrix};
use crate::model::{Groups, Layout};
use crate::region::Norm;
use crate::samples::On;
use crate::text::{counted, excerpt, suggestion};
use std::sync::Arc;

const GROUP: &str = "game.group";

/// The limits of one constraint on groups, as weighted sums of its nodes. A node is a group, which
/// need not have agents.
pub struct Network {
    pub limits: Targets,
    pub nodes: Targets,
    /// W.
    pub weights: Arc<SparseMatrix>,
    /// For each node, its place among the layout's groups, if it has agents.
    pub groups: Vec<Option<usize>>,
    /// None unless it is a tree.
    pub depth: Option<usize>,
}

/// What a constraint says of its limits and nodes by itself.
#[derive(Default)]
struct Declared {
    /// The key that says it.
    key: String,
    limits: Option<Names>,
    nodes: Option<Names>,
    weights: Option<Arc<SparseMatrix>>,
    depth: Option<usize>,
    node_column: Option<String>,
}

/// The groups that have agents, in the order of first appearance.
struct Membership {
    names: Names,
    of_agent: Vec<usize>,
    /// Where each group is first named. Empty without `game.group`.
    places: Vec<String>,
}

/// The constraint whose names stand for all groups: the first tree, or else the first named weights.
fn first_named(declared: &[Option<Declared>]) -> Option<&Declared> {
    let trees = declared.iter().flatten().filter(|own| own.depth.is_some());
    trees
        .chain(declared.iter().flatten())
        .find(|own| own.nodes.is_some())
}

impl Reader<'_> {
    fn all_declared(&self) -> Result<Vec<Option<Declared>>> {
        let constraints = (1..).zip(&self.scenario.constraints);
        constraints
            .map(|(number, keys): (usize, _)| {
                self.declared(keys, &format!("constraints[{number}]"))
            })
            .collect()
    }

    /// The key that names all groups, and those. None if the agents' own groups are all that there are.
    pub(super) fn declared_nodes(&self) -> Result<Option<(String, Names)>> {
        let declared = self.all_declared()?;
        Ok(first_named(&declared).and_then(|own| Some((own.key.clone(), own.nodes.clone()?))))
    }

    /// Gives the `layout` its groups, if the scenario has any. Returns all groups, with agents or without,
    /// and the network of each constraint that is on them.
    pub(super) fn groups(
        &self,
        layout: &mut Layout,
        norm: Norm,
    ) -> Result<(Names, Vec<Option<Network>>)> {
        let declared = self.all_declared()?;
        let of_fleet = self.fleet.as_ref().and_then(|fleet| fleet.groups.as_ref());
        let are_named = self.scenario.game.group.is_some() || of_fleet.is_some();
        if !are_named && declared.iter().all(Option::is_none) {
            return Ok((Names::default(), declared.iter().map(|_| None).collect()));
        }
        self.require(layout.common_size().is_some(), GROUP, || {
            "players of different sizes cannot be summed in groups; put the constraint on \"joint\""
                .into()
        })?;

        let first_named = first_named(&declared);
        let nodes = first_named.and_then(|own| own.nodes.as_ref()).or(of_fleet);
        let mut members = match (&self.fleet, nodes) {
            (Some(fleet), Some(nodes)) if of_fleet.is_some() || layout.is_vacant => {
                Membership::of_fleet(fleet, nodes)
            }
            _ => self.membership(layout)?,
        };
        if let Some(Declared {
            nodes: Some(nodes),
            depth: None,
            ..
        }) = first_named
        {
            members.take_names_from(nodes);
        }
        let all = nodes.unwrap_or(&members.names).clone();
        let in_all =
            self.nodes_of_groups(&members, &all, first_named.map_or(GROUP, |own| &own.key))?;

        // z holds the groups in the order of all nodes.
        let mut order: Vec<usize> = (0..in_all.len()).collect();
        order.sort_by_key(|&group| in_all[group]);
        let mut in_z = vec![0; order.len()];
        order
            .iter()
            .enumerate()
            .for_each(|(place, &group)| in_z[group] = place);
        let names = order.iter().map(|&group| all.list[in_all[group]].clone());
        let of_agent = members.of_agent.iter().map(|&group| in_z[group] as u32);
        // With these weights the ball's image in z is the ball of the same radius.
        let weight = |size: usize| norm.dual().of_ones(size).recip();
        layout.groups = Some(Arc::new(Groups::new(
            names.collect(),
            of_agent.collect(),
            weight,
        )));

        let completed = |own: Declared| self.network(own, &members, &all, &in_z);
        let networks = declared
            .into_iter()
            .map(|own| own.map(completed).transpose());
        let networks = networks.collect::<Result<_>>()?;
        Ok((all, networks))
    }

    /// None for a constraint that is not on groups.
    fn declared(&self, keys: &ConstraintKeys, key: &str) -> Result<Option<Declared>> {
        let [tree_key, weights_key] = ["tree", "weights"].map(|name| format!("{key}.{name}"));
        match (keys.on, &keys.tree, &keys.weights) {
            (On::Groups, Some(tree), None) => {
                let tree = self.tree(tree, &tree_key)?;
                Ok(Some(Declared {
                    key: tree_key,
                    weights: Some(Arc::new(tree.weights())),
                    limits: Some(tree.nodes.clone()),
                    nodes: Some(tree.nodes),
                    depth: Some(tree.depth),
                    node_column: tree.node_column,
                }))
            }
            (On::Groups, None, Some(weights)) => self.weights(weights, weights_key).map(Some),
            (On::Groups, None, None) => Ok(Some(Declared {
                key: key.into(),
                ..Declared::default()
            })),
            (On::Groups, ..) => Err(self.wrong(
                &weights_key,
                "a `tree` stands in place of `weights`; remove one of them, or make two \
                    constraints",
            )),
            (_, None, None) => Ok(None),
            (_, tree, _) => Err(self.wrong(
                if tree.is_some() {
                    &tree_key
                } else {
                    &weights_key
                },
                "this key goes with on = \"groups\"; write that, or remove it",
            )),
        }
    }

    fn weights(&self, spec: &Spec, key: String) -> Result<Declared> {
        let constant = self.matrix_constant(spec, &key, (&[], &[]))?;
        let Constant { rows, columns, .. } = constant;
        let matrix = match (&constant.sparse, constant.written) {
            (Some(matrix), _) => matrix.clone(),
            (_, Written::Number) => {
                return Err(self.wrong(&key, "one number will not do; give a row for each limit, with a number for each group"));
            }
            (_, Written::Array) => Arc::new(SparseMatrix::of_dense(&linalg::matrix(
                1,
                rows * columns,
                &constant.values,
            ))),
            _ => Arc::new(SparseMatrix::of_dense(&linalg::matrix(
                rows,
                columns,
                &constant.values,
            ))),
        };
        let named = |names: &[String], what: &str| {
            let mut all = Names::of([]);
            match names.iter().find(|name| !all.add(name)) {
                Some(name) => Err(self.wrong(
                    &key,
                    format!(
                        "two of its {what} are called `{}`; rename or remove one",
                        excerpt(name, 60)
                    ),
                )),
                None => Ok(Some(all).filter(|_| !names.is_empty())),
            }
        };
        let table = constant.table.as_deref();
        Ok(Declared {
            limits: named(
                &self.names_of_lines(
                    spec,
                    &key,
                    &constant,
                    &Targets::limits(Names::default(), None),
                )?,
                "rows",
            )?,
            nodes: named(table.map_or(&[], |table| &table.headers), "columns")?,
            weights: Some(matrix),
            key,
            ..Declared::default()
        })
    }

    /// Without `game.group`, each agent is a group with the agent's name.
    fn membership(&self, layout: &Layout) -> Result<Membership> {
        let agents = layout.agents;
        let Some(spec) = &self.scenario.game.group else {
            let own = self.names_of_agents(layout)?;
            let names = Names::of(own.iter().map(String::as_str));
            return Ok(Membership {
                names: if names.count() == agents {
                    names
                } else {
                    Names::counting(agents)
                },
                of_agent: (0..agents).collect(),
                places: Vec::new(),
            });
        };
        let lines = self.name_lines(spec, GROUP, &[agents])?;
        self.require(
            (lines.count(), lines.width) == (agents, 1),
            GROUP,
            || match lines.width {
                1 => format!(
                    "{} has {}, but there are {}; give the group of each agent",
                    lines.source(),
                    counted(lines.count(), "name"),
                    counted(agents, "agent")
                ),
                width => format!(
                    "{} has {width} names on a line; choose the one of the groups with `columns`",
                    lines.source()
                ),
            },
        )?;
        let mut members = Membership {
            names: Names::of([]),
            of_agent: Vec::new(),
            places: Vec::new(),
        };
        for (agent, name) in lines.column(0).enumerate() {
            self.require(!name.is_empty() && name != "NaN", GROUP, || {
                format!(
                    "{}: agent {} has no group; give it one",
                    lines.place(agent),
                    agent + 1
                )
            })?;
            if members.names.add(name) {
                members.places.push(lines.place(agent));
            }
            members.of_agent.extend(members.names.position(name));
        }
        Ok(members)
    }

    /// For each group with agents, its place among the `nodes` that `key` names.
    fn nodes_of_groups(
        &self,
        members: &Membership,
        nodes: &Names,
        key: &str,
    ) -> Result<Vec<usize>> {
        let mut holders = vec![None; nodes.count()];
        let mut find = |(group, name): (usize, &String)| {
            let shown = excerpt(name, 60);
            let wrong = |cause: String| {
                match members.places.get(group) {
                Some(place) => self.wrong(GROUP, format!("{place}: {cause}")),
                None if self.fleet.is_some() => self.wrong(key, format!("{cause}. The key `group` of [vehicles] or [batteries] names the column of each one's group")),
                None => self.wrong(key, format!("{cause}. Without {GROUP}, each agent is a group with its own name or number")),
            }
            };
            let Some(node) = nodes.position(name) else {
                return Err(wrong(format!(
                    "the group `{shown}` is not in {key}; {}",
                    suggestion(name, &nodes.list)
                )));
            };
            match holders[node].replace(group) {
                Some(other) => Err(wrong(format!(
                    "`{shown}` and `{}` are the same group in {key}; spell them alike",
                    excerpt(&members.names.list[other], 60)
                ))),
                None => Ok(node),
            }
        };
        members
            .names
            .list
            .iter()
            .enumerate()
            .map(&mut find)
            .collect()
    }

    /// What a constraint does not name is taken from `all` groups. `in_z` is the place in z of each of the
    /// `members`' groups.
    fn network(
        &self,
        own: Declared,
        members: &Membership,
        all: &Names,
        in_z: &[usize],
    ) -> Result<Network> {
        let nodes = own.nodes.unwrap_or_else(|| all.clone());
        let count = nodes.count();
        if own.depth.is_none()
            && let Some(unknown) = nodes.list.iter().find(|name| all.position(name).is_none())
        {
            let cause = format!(
                "its column `{}` is no group; {}",
                excerpt(unknown, 60),
                suggestion(unknown, &all.list)
            );
            return Err(self.wrong(&own.key, cause));
        }
        let (weights, limits) = match own.weights {
            Some(weights) => {
                let limits = own
                    .limits
                    .unwrap_or_else(|| Names::counting(weights.height()));
                (weights, limits)
            }
            None => (
                Arc::new(SparseMatrix::of_diagonal(&vec![1.0; count])),
                nodes.clone(),
            ),
        };
        self.require(weights.width() == count, &own.key, || {
            let mend = if weights.height() == count {
                "it looks transposed, so swap its rows and columns"
            } else {
                "give a column for each group"
            };
            format!(
                "it has {} of {}, but there are {}; {mend}",
                counted(weights.height(), "row"),
                counted(weights.width(), "number"),
                counted(count, "group")
            )
        })?;
        let mut groups = vec![None; count];
        for (node, &place) in self
            .nodes_of_groups(members, &nodes, &own.key)?
            .into_iter()
            .zip(in_z)
        {
            groups[node] = Some(place);
        }
        Ok(Network {
            limits: Targets::limits(limits, own.node_column.clone()),
            nodes: Targets::groups(nodes, own.node_column),
            weights,
            groups,
            depth: own.depth,
        })
    }
}

impl Membership {
    /// Every agent's group is among the `nodes`. The agent that stands in for nobody goes in the first.
    fn of_fleet(fleet: &Fleet, nodes: &Names) -> Self {
        let mut members = Self {
            names: Names::of([]),
            of_agent: Vec::new(),
            places: Vec::new(),
        };
        for agent in 0..fleet.count().max(1) {
            let node = (agent < fleet.count()).then(|| nodes.position(fleet.group(agent)));
            let name = nodes
                .list
                .get(node.flatten().unwrap_or(0))
                .map_or("", String::as_str);
            members.names.add(name);
            members.of_agent.extend(members.names.position(name));
        }
        members
    }

    /// Agents that have no names take those of the weights' `columns`, unless these hold their numbers.
    fn take_names_from(&mut self, columns: &Names) {
        let is_unmatched = |name: &String| columns.position(name).is_none();
        if !self.names.are_given
            && columns.count() == self.names.count()
            && self.names.list.iter().any(is_unmatched)
        {
            self.names = columns.clone();
        }
    }
}
