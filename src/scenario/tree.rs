//! Reads a tree of nodes, in which each node's limit is on itself and on all that hangs below it.

use super::Reader;
use super::names::{NameLines, NameSpec, Names};
use crate::data::{folded, is_label_of_totals, is_missing_word};
use crate::error::Result;
use crate::linalg::{Entry, SparseMatrix};
use crate::text::{counted, excerpt, listed, suggestion};
use std::iter::successors;

/// The numbers that building the weights takes for each of their nonzeros.
const NUMBERS_PER_WEIGHT: f64 = 6.0;

pub struct Tree {
    pub nodes: Names,
    parents: Vec<Option<usize>>,
    /// The nodes on the longest way from a root down.
    pub depth: usize,
    /// What the file's header calls the column of the nodes.
    pub node_column: Option<String>,
}

impl Tree {
    /// A node, its parent and so on up to its root.
    fn way_up(&self, node: usize) -> impl Iterator<Item = usize> {
        successors(Some(node), |&node| self.parents[node])
    }

    /// A row for each node, with a one for each node that its limit is on.
    pub fn weights(&self) -> SparseMatrix {
        let count = self.nodes.count();
        let entries = (0..count).flat_map(|column| {
            self.way_up(column).map(move |row| Entry {
                row,
                column,
                value: 1.0,
            })
        });
        SparseMatrix::of_entries(count, count, entries.collect())
    }

    /// For each node, the nodes on its way up. Fails with those of a loop.
    fn depths(&self) -> std::result::Result<Vec<usize>, Vec<usize>> {
        let count = self.nodes.count();
        // Zero until it is known.
        let mut depths = vec![0; count];
        for node in 0..count {
            let unknown = self.way_up(node).take_while(|&above| depths[above] == 0);
            let way: Vec<usize> = unknown.take(count + 1).collect();
            if let Some(&inside) = way.get(count) {
                let rest = self
                    .way_up(inside)
                    .skip(1)
                    .take_while(|&above| above != inside);
                let mut round: Vec<usize> = rest.chain([inside]).collect();
                let first = (0..round.len()).min_by_key(|&place| round[place]);
                round.rotate_left(first.unwrap_or(0));
                return Err(round);
            }
            for &node in way.iter().rev() {
                depths[node] = 1 + self.parents[node].map_or(0, |parent| depths[parent]);
            }
        }
        Ok(depths)
    }
}

impl Reader<'_> {
    pub(super) fn tree(&self, spec: &NameSpec, key: &str) -> Result<Tree> {
        let lines = self.name_lines(spec, key, &[])?;
        let [of_nodes, of_parents] = self.tree_columns(&lines, key)?;
        let at =
            |line: usize, cause: String| self.wrong(key, format!("{}: {cause}", lines.place(line)));

        let mut nodes = Names::of([]);
        for (line, name) in lines.column(of_nodes).enumerate() {
            if name.is_empty() {
                return Err(at(
                    line,
                    "the node has no name; give it one, or remove the line".into(),
                ));
            }
            if !nodes.add(name) {
                let first = lines.place(nodes.position(name).unwrap_or(0));
                let cause = format!(
                    "the node `{}` is listed twice, first at {first}; give each node one line \
                    and one parent",
                    excerpt(name, 60)
                );
                return Err(at(line, cause));
            }
        }
        let parent_of = |(line, name): (usize, &str)| match nodes.position(name) {
            None if !is_missing_word(name) => Err(at(
                line,
                format!(
                    "the parent `{}` is no node; {}. A root has a line of its own, with no parent",
                    excerpt(name, 60),
                    suggestion(name, &nodes.list)
                ),
            )),
            parent => Ok(parent),
        };
        let parents = lines.column(of_parents).enumerate().map(parent_of);
        let mut tree = Tree {
            parents: parents.collect::<Result<_>>()?,
            nodes,
            depth: 0,
            node_column: lines.headers().get(of_nodes).cloned(),
        };
        let depths = tree.depths().map_err(|round| {
            let names = round
                .iter()
                .map(|&node| format!("`{}`", excerpt(&tree.nodes.list[node], 60)));
            at(
                round[0],
                format!(
                    "the parents of {} make a loop, and a tree has none; correct one of them, \
                    or give a meshed network as `weights`",
                    listed(names, 12)
                ),
            )
        })?;
        self.fits_in_memory(
            NUMBERS_PER_WEIGHT * depths.iter().sum::<usize>() as f64,
            key,
        )?;
        tree.depth = depths.into_iter().max().unwrap_or(0);
        self.note_a_line_of_totals(&tree, &lines);
        Ok(tree)
    }

    /// Under a table of cables, such a line reads as a root with nothing below it.
    fn note_a_line_of_totals(&self, tree: &Tree, lines: &NameLines) {
        let last = tree.nodes.count().saturating_sub(1);
        let is_alone =
            last > 0 && tree.parents[last].is_none() && !tree.parents.contains(&Some(last));
        if is_alone && is_label_of_totals(tree.nodes.list[last].as_bytes()) {
            self.files.note(format!(
                "{}: `{}` is taken as a node with nothing below it, so its limit is on no other \
                 node. If it is a line of totals, remove it. If it limits them all, make it their parent.",
                lines.place(last),
                excerpt(&tree.nodes.list[last], 60)
            ));
        }
    }

    /// Those of the nodes and of the parents.
    fn tree_columns(&self, lines: &NameLines, key: &str) -> Result<[usize; 2]> {
        let called = |wanted: &str| {
            lines
                .headers()
                .iter()
                .position(|header| folded(header) == wanted)
        };
        match (called("node"), called("parent"), lines.width) {
            (Some(nodes), Some(parents), _) => Ok([nodes, parents]),
            (_, Some(parents), 2) => Ok([1 - parents, parents]),
            (_, _, 2) => Ok([0, 1]),
            _ => Err(self.wrong(
                key,
                format!(
                    "{} has {} on a line, but a node and its parent are needed; give pairs, \
                    or choose them with columns = [\"node\", \"parent\"]",
                    lines.source(),
                    counted(lines.width, "name")
                ),
            )),
        }
    }
}
