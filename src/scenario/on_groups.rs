//! Writes a constraint on groups as rows on z: W ⊗ A, with the base load summed through W.

use super::constraints::ReadBlock;
use super::groups::Network;
use super::random::Shape;
use super::schema::ConstraintKeys;
use super::{Reader, limits};
use crate::error::Result;
use crate::linalg::SparseMatrix;
use crate::model::{Layout, Space};
use crate::samples::{Block, BlockValue, Normals};
use crate::study::NetworkFacts;
use crate::text::{excerpt, listed};
use std::sync::Arc;

impl Network {
    /// The parts of z that a limit is on: where each starts, ascending, and its weight.
    fn parts_of(&self, limit: usize, layout: &Layout, space: Space) -> Vec<(usize, f64)> {
        let map = layout.map(space);
        let mut parts = Vec::new();
        for (node, weight) in self.weights.row(limit) {
            let members =
                self.groups[node].map_or(&[][..], |group| layout.partition().members(group));
            let shown = if map.is_identity() { members.len() } else { 1 };
            let part = |&agent: &usize| (map.range(agent).start, weight / map.weight(agent));
            parts.extend(members.iter().take(shown).map(part));
        }
        parts.sort_unstable_by_key(|part| part.0);
        parts
    }

    pub(super) fn facts(&self, constraint: &str) -> NetworkFacts {
        let left_out = self
            .nodes
            .left_out
            .iter()
            .flat_map(|list| list.borrow().clone());
        NetworkFacts {
            constraint: constraint.into(),
            limits: self.limits.count(),
            depth: self.depth,
            without_base: left_out
                .map(|node| self.nodes.names.list[node].clone())
                .collect(),
        }
    }
}

impl Reader<'_> {
    /// `of_one_group` has the block's A, and nothing else yet. The answer acts on all of the z of `space`.
    pub(super) fn on_groups(
        &self,
        read: &ReadBlock,
        network: &Network,
        of_one_group: Block,
        space: Space,
    ) -> Result<Block> {
        let &ReadBlock { keys, key, layout } = read;
        let each = of_one_group.rows;
        let parts: Vec<Vec<(usize, f64)>> = (0..network.limits.count())
            .map(|limit| network.parts_of(limit, layout, space))
            .collect();
        let width = layout.map(space).dimension();
        self.require_room_for(keys, key, &of_one_group, &parts, width)?;

        let normals = match &of_one_group.normals {
            Normals::Given(BlockValue::Random(random)) => {
                let matrix = placing(&parts, each, layout.width, width);
                Normals::Given(BlockValue::Random(
                    random.clone().mapped(Arc::new(matrix), layout.width),
                ))
            }
            _ => Normals::Sparse(Arc::new(product(&parts, &of_one_group, width))),
        };
        let base = self.base(read, Shape::for_each(&network.nodes, each))?;
        self.note_groups_without_base(network, key);
        Ok(Block {
            rows: parts.len() * each,
            width,
            normals,
            sides: self.sides(read, Shape::for_each(&network.limits, each))?,
            base: base.map(|base| base.mapped(network.weights.clone(), each)),
            limits: network.limits.names.list[..].into(),
            ..of_one_group
        })
    }

    /// With no tree to name the groups, a misspelt one in a fleet's table would be a group of its own.
    fn note_groups_without_base(&self, network: &Network, key: &str) {
        let Some(left_out) = &network.nodes.left_out else {
            return;
        };
        let names: Vec<String> = (left_out.borrow().iter())
            .filter(|&&node| network.groups[node].is_some())
            .map(|&node| format!("`{}`", excerpt(&network.nodes.names.list[node], 40)))
            .collect();
        if self.fleet.is_some() && network.depth.is_none() && !names.is_empty() {
            self.files.note(format!(
                "{key}.base: it has nothing for {}, so the plan assumes no base load there. Check \
                 the spelling, or add a column of zeros.",
                listed(names, 6)
            ));
        }
    }

    fn require_room_for(
        &self,
        keys: &ConstraintKeys,
        key: &str,
        of_one_group: &Block,
        parts: &[Vec<(usize, f64)>],
        width: usize,
    ) -> Result<()> {
        let rows = parts.len().saturating_mul(of_one_group.rows);
        self.require_rows_within(rows, limits::ROWS, key)?;
        if keys.is_uncertain() && parts.iter().any(|own| own.len() > 1) {
            self.require_rows_within(parts.len(), limits::UNCERTAIN_ROWS, key)?;
        }
        let stored = if of_one_group.has_random_normals() {
            self.require_dense_facets_fit(width, key)?;
            rows as f64 * width as f64
        } else {
            let of_a = (0..of_one_group.rows).filter_map(|row| of_one_group.fixed_normal(row));
            let in_a: usize = of_a.map(|normal| normal.nonzeros().count()).sum();
            in_a as f64 * parts.iter().map(Vec::len).sum::<usize>() as f64
        };
        self.require_rows_fit(rows, stored, key)
    }
}

/// A row of `width` entries for each limit and each row of a fixed A.
fn product(parts: &[Vec<(usize, f64)>], of_one_group: &Block, width: usize) -> SparseMatrix {
    let of_a = (0..of_one_group.rows).filter_map(|row| of_one_group.fixed_normal(row));
    let of_a: Vec<Vec<(usize, f64)>> = of_a.map(|normal| normal.nonzeros().collect()).collect();
    let mut matrix = SparseMatrix::empty(width);
    for own in parts {
        for row in &of_a {
            let in_part = |&(start, weight): &(usize, f64)| {
                row.iter().map(move |&(j, a)| (start + j, weight * a))
            };
            matrix.push_row(own.iter().flat_map(in_part));
        }
    }
    matrix
}

/// The matrix that makes those rows from the `rows` of a random A, each a run of `n` entries.
fn placing(parts: &[Vec<(usize, f64)>], rows: usize, n: usize, width: usize) -> SparseMatrix {
    let mut matrix = SparseMatrix::empty(rows);
    for own in parts {
        let mut weights = vec![0.0; width / n];
        own.iter()
            .for_each(|&(start, weight)| weights[start / n] = weight);
        for row in 0..rows {
            weights
                .iter()
                .for_each(|&weight| matrix.push_row([(row, weight)]));
        }
    }
    matrix
}
