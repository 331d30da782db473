//! Reads `[[constraints]]`, and parts the deterministic rows from the sampled ones.

use super::groups::Network;
use super::local::are_crossed;
use super::names::Names;
use super::random::Shape;
use super::schema::{ConstraintKeys, GameKind, ScenarioKeys};
use super::site::{Loads, Nodes};
use super::spec::Spec;
use super::{Reader, limits};
use crate::error::Result;
use crate::linalg::entries;
use crate::model::{CouplingRow, Layout, Space};
use crate::polytope::Halfspace;
use crate::region::Norm;
use crate::samples::{Block, BlockValue, Normals, On, Room, Side};
use crate::study::{Deterministic, Label, NetworkFacts};
use crate::text::{counted, excerpt, short};
use std::sync::Arc;

pub struct ParsedConstraints {
    pub deterministic: Deterministic,
    pub blocks: Vec<Block>,
    /// What users know z as.
    pub named_space: Space,
    pub space: Space,
    /// The key that makes z finer than σ, if one does.
    pub finer_space_key: Option<String>,
    /// The name of each constraint.
    pub names: Vec<String>,
    pub networks: Vec<NetworkFacts>,
    pub nodes: Nodes,
    /// The key and the rows of each deterministic joint constraint.
    pub joint_rows: Vec<(String, usize)>,
}

/// A constraint that is being read.
pub struct ReadBlock<'a> {
    pub keys: &'a ConstraintKeys,
    pub key: &'a str,
    pub layout: &'a Layout,
}

impl On {
    /// The coarsest that holds its rows.
    fn space(self) -> Space {
        match self {
            Self::Aggregate | Self::Sum => Space::Aggregate,
            Self::Groups => Space::Groups,
            Self::Joint => Space::Joint,
        }
    }
}

impl ScenarioKeys {
    pub fn has_random_normals(&self) -> bool {
        self.constraints
            .iter()
            .any(|keys| keys.matrix.as_ref().is_some_and(Spec::is_random))
    }
}

impl ConstraintKeys {
    /// Those that are given.
    fn sides(&self) -> impl Iterator<Item = (Side, &Spec)> {
        let both = [(Side::Lower, &self.lower), (Side::Upper, &self.upper)];
        both.into_iter()
            .filter_map(|(side, spec)| Some((side, spec.as_ref()?)))
    }

    /// The given values that may be samples, each with its key.
    pub(super) fn values(&self) -> impl Iterator<Item = (&'static str, &Spec)> {
        let all = [
            ("A", &self.matrix),
            ("base", &self.base),
            ("lower", &self.lower),
            ("upper", &self.upper),
        ];
        all.into_iter()
            .filter_map(|(key, spec)| Some((key, spec.as_ref()?)))
    }

    pub(super) fn is_uncertain(&self) -> bool {
        self.values().any(|(_, spec)| spec.is_random())
    }
}

impl Reader<'_> {
    /// Also gives the `layout` its groups.
    pub(super) fn coupling(&self, layout: &mut Layout, norm: Norm) -> Result<ParsedConstraints> {
        let (nodes, networks) = self.groups(layout, norm)?;
        let layout = &*layout;
        let mut coupling = self.without_rows(layout);
        for ((number, keys), network) in (1..).zip(&self.scenario.constraints).zip(networks) {
            let key = &format!("constraints[{number}]");
            let name = keys.name.clone().unwrap_or(format!("constraint {number}"));
            self.require(
                !coupling.names.contains(&name),
                &format!("{key}.name"),
                || {
                    format!(
                        "two constraints are called `{}`; rename one",
                        excerpt(&name, 60)
                    )
                },
            )?;
            coupling.names.push(name.clone());

            let read = ReadBlock { keys, key, layout };
            let mut space = layout.simplest(keys.on.space());
            let mut block = self.with_normals(&read, name)?;
            coupling
                .nodes
                .loads
                .push(loads_of(&block, network.as_ref(), &nodes, layout));
            if let Some(network) = &network {
                if keys.is_uncertain() {
                    space = coupling.space;
                }
                block = self.on_groups(&read, network, block, space)?;
                coupling.networks.push(network.facts(&block.name));
            } else {
                let shape = Shape::vector(block.rows);
                block.sides = self.sides(&read, shape)?;
                block.base = self.base(&read, shape)?;
            }
            self.sides_in_order(&block, key)?;
            if keys.is_uncertain() && keys.on == On::Joint && block.normals.given().is_some() {
                self.require_dense_facets_fit(layout.length(), &format!("{key}.on"))?;
            }
            if keys.on == On::Joint && !keys.is_uncertain() {
                coupling.joint_rows.push((key.clone(), block.rows));
            }
            coupling.take_deterministic(&mut block, space, norm);
            if keys.on.space().is_aggregate() {
                block.parts = parts_of_z(keys.on, layout, coupling.space);
            }
            coupling
                .blocks
                .extend((!block.sides.is_empty()).then_some(block));
        }
        coupling.nodes.names = nodes.list;
        Ok(coupling)
    }

    /// z is the coarsest that holds every uncertain row.
    fn without_rows(&self, layout: &Layout) -> ParsedConstraints {
        let uncertain = (1..)
            .zip(&self.scenario.constraints)
            .filter(|(_, keys)| keys.is_uncertain());
        let finest =
            uncertain.min_by_key(|(_, keys): &(usize, _)| std::cmp::Reverse(keys.on.space()));
        let named_space = match (finest, self.scenario.game.kind) {
            (Some((_, keys)), _) => keys.on.space(),
            (None, GameKind::Aggregative) => Space::Aggregate,
            (None, _) => Space::Joint,
        };
        let finer = finest.filter(|_| !named_space.is_aggregate());
        ParsedConstraints {
            deterministic: Deterministic::default(),
            blocks: Vec::new(),
            named_space,
            space: layout.simplest(named_space),
            finer_space_key: finer.map(|(number, _)| format!("constraints[{number}].on")),
            names: Vec::new(),
            networks: Vec::new(),
            nodes: Nodes::default(),
            joint_rows: Vec::new(),
        }
    }

    /// The facet tests of dense rows on a z of this `length` keep a square matrix of that size.
    pub(super) fn require_dense_facets_fit(&self, length: usize, key: &str) -> Result<()> {
        self.require(length <= limits::DENSE_ENTRIES, key, || {
            format!(
                "an uncertain joint constraint with a dense A has a limit of {} entries in x, and one on \
                 groups with a random A the same in z; give a sparse A, or put it on the aggregate or the sum",
                limits::DENSE_ENTRIES
            )
        })?;
        self.fits_in_memory(2.0 * (length as f64).powi(2), key)
    }

    /// The block with its A alone, as it acts on σ, on one group, or on x if it is joint.
    fn with_normals(&self, read: &ReadBlock, name: String) -> Result<Block> {
        let &ReadBlock { keys, key, layout } = read;
        let width = match keys.on {
            On::Joint => Some(layout.length()),
            On::Aggregate | On::Sum | On::Groups => layout.common_size(),
        };
        let width = width.ok_or_else(|| {
            self.wrong(
                &format!("{key}.on"),
                "players of different sizes have no aggregate or sum; use \"joint\"",
            )
        })?;
        self.require(keys.sides().next().is_some(), key, || {
            "this constraint has no bound; give lower, upper or both".into()
        })?;
        let entries = self.entries_of(layout);
        let width = match entries.are_as_given() {
            true => width,
            false => width / layout.width * entries.given,
        };
        let (rows, normals) = self.normals(keys, key, width)?;
        let has_steps = keys.matrix.is_none() && keys.on != On::Joint;
        let times = self
            .horizon
            .as_ref()
            .filter(|_| has_steps)
            .map(|horizon| horizon.times());
        let mut block = Block {
            name,
            on: keys.on,
            rows,
            width,
            parts: match keys.on {
                On::Sum => parts_of_z(On::Sum, layout, Space::Aggregate),
                _ => [1.0].into(),
            },
            normals,
            sides: Vec::new(),
            base: None,
            limits: [].into(),
            times: times.unwrap_or_default(),
        };
        entries.widen(&mut block);
        Ok(block)
    }

    pub(super) fn sides(&self, read: &ReadBlock, shape: Shape) -> Result<Vec<(Side, BlockValue)>> {
        let value = |(side, spec): (Side, &Spec)| {
            let key = side_key(read.key, side);
            Ok((side, self.value_of_rows(read, spec, &key, shape, true)?))
        };
        read.keys.sides().map(value).collect()
    }

    pub(super) fn base(&self, read: &ReadBlock, shape: Shape) -> Result<Option<BlockValue>> {
        let key = format!("{}.base", read.key);
        let value = |spec: &Spec| self.value_of_rows(read, spec, &key, shape, false);
        read.keys.base.as_ref().map(value).transpose()
    }

    /// A side or a base with this `shape`. Where the rows are steps, it is given for those of a usual day.
    fn value_of_rows(
        &self,
        read: &ReadBlock,
        spec: &Spec,
        key: &str,
        shape: Shape,
        bound: bool,
    ) -> Result<BlockValue> {
        let entries = self.entries_of(read.layout);
        if read.keys.matrix.is_some() || entries.given == entries.shown() {
            return self.value(spec, key, shape, bound);
        }
        let given = Shape {
            columns: shape.columns / entries.shown() * entries.given,
            ..shape
        };
        let value = self.value(spec, key, given, bound)?;
        Ok(entries.for_each_step(value, shape.length() / entries.shown()))
    }

    /// A, and its number of rows.
    fn normals(&self, keys: &ConstraintKeys, key: &str, width: usize) -> Result<(usize, Normals)> {
        let allowed = |rows: usize| self.allowed_rows(keys, key, rows, rows as f64 * width as f64);
        let Some(spec) = &keys.matrix else {
            return Ok((
                self.allowed_rows(keys, key, width, width as f64)?,
                Normals::Identity,
            ));
        };
        let matrix_key = format!("{key}.A");
        if spec.is_random() {
            let rows = allowed(match self.own_length(spec, &matrix_key)? {
                Some(length) if length % width == 0 => length / width,
                _ => self.rows_by_sides(keys, key)?,
            })?;
            let random = self.random(spec, &matrix_key, Shape::matrix(rows, width), "")?;
            return Ok((rows, Normals::Given(BlockValue::Random(random))));
        }
        if let Some(matrix) = self.sparse_rows_of(spec, &matrix_key, width)? {
            let rows = self.allowed_rows(keys, key, matrix.height(), matrix.count() as f64)?;
            return Ok((rows, Normals::Sparse(matrix)));
        }
        let rows_to_fill = match spec {
            Spec::Number(_) => self.rows_by_sides(keys, key)?,
            _ => 1,
        };
        let matrix = self.rows_of(spec, &matrix_key, width, allowed(rows_to_fill)?)?;
        let rows = allowed(matrix.nrows())?;
        let values = Arc::new(entries(&matrix).to_vec().into());
        Ok((rows, Normals::Given(BlockValue::Fixed(values))))
    }

    /// The length of the first side that has one, for an A that does not say.
    fn rows_by_sides(&self, keys: &ConstraintKeys, key: &str) -> Result<usize> {
        // On groups the sides count the limits too.
        if keys.on == On::Groups {
            return Ok(1);
        }
        let mut rows = None;
        for (side, spec) in keys.sides() {
            rows = rows.or(self.own_length(spec, &side_key(key, side))?);
        }
        if let (None, Some(base)) = (rows, &keys.base) {
            rows = self.own_length(base, &format!("{key}.base"))?;
        }
        Ok(rows.unwrap_or(1))
    }

    pub(super) fn require_rows_within(&self, rows: usize, limit: usize, key: &str) -> Result<()> {
        self.require(rows <= limit, key, || {
            format!(
                "{rows} rows are over the limit of {limit} for such a constraint; use fewer, and put \
                 bounds on single entries in [local]"
            )
        })
    }

    /// `stored` is how many entries of A are kept.
    fn allowed_rows(
        &self,
        keys: &ConstraintKeys,
        key: &str,
        rows: usize,
        stored: f64,
    ) -> Result<usize> {
        let limit = if keys.is_uncertain() {
            limits::UNCERTAIN_ROWS
        } else {
            limits::ROWS
        };
        self.require_rows_within(rows, limit, key)?;
        self.require_rows_fit(rows, stored, key)?;
        Ok(rows)
    }

    pub(super) fn require_rows_fit(&self, rows: usize, stored: f64, key: &str) -> Result<()> {
        self.fits_in_memory(
            6.0 * stored + (limits::NUMBERS_PER_SPARSE_LINE * rows) as f64,
            key,
        )
    }

    /// Only a `bound` may be infinite.
    fn value(&self, spec: &Spec, key: &str, shape: Shape, bound: bool) -> Result<BlockValue> {
        if spec.is_random() {
            return Ok(BlockValue::Random(self.random(spec, key, shape, "")?));
        }
        let values = match shape.targets {
            Some(targets) => self.constant_for_each(spec, key, targets, shape.columns, bound)?,
            None => self.vector(spec, key, shape.length(), bound)?,
        };
        Ok(BlockValue::Fixed(Arc::new(values.into())))
    }

    /// Refuses constant sides that no number lies between.
    fn sides_in_order(&self, block: &Block, key: &str) -> Result<()> {
        let Block { sides, rows, .. } = block;
        let constant =
            |wanted: Side, row: usize| match sides.iter().find(|(side, _)| *side == wanted) {
                Some((_, BlockValue::Fixed(values))) => values[row],
                _ => wanted.sign() * f64::INFINITY,
            };
        let is_crossed =
            |&row: &usize| are_crossed(constant(Side::Lower, row), constant(Side::Upper, row));
        let Some(row) = (0..*rows).find(is_crossed) else {
            return Ok(());
        };
        let place = match block.limit_and_entry(row) {
            Some((limit, entry)) => format!("at `{}`, entry {}", excerpt(limit, 60), entry + 1),
            None => format!("in row {} of {}", row + 1, counted(*rows, "row")),
        };
        let cause = format!(
            "lower is above upper {place}: no number lies from {} to {}; swap or correct them",
            short(constant(Side::Lower, row)),
            short(constant(Side::Upper, row))
        );
        Err(self.wrong(&side_key(key, sides[0].0), cause))
    }
}

/// For a `block` with its A alone. `all` are the scenario's groups.
fn loads_of(
    block: &Block,
    network: Option<&Network>,
    all: &Names,
    layout: &Layout,
) -> Option<Loads> {
    if all.count() == 0 || block.on == On::Joint || block.has_random_normals() {
        return None;
    }
    let share = if block.on == On::Aggregate {
        1.0 / layout.agents as f64
    } else {
        1.0
    };
    let normals = (0..block.rows).filter_map(|row| block.fixed_normal(row));
    let weights = network.map(|network| {
        let nodes = network
            .nodes
            .names
            .list
            .iter()
            .map(|name| all.position(name));
        (network.weights.clone(), nodes.collect())
    });
    Some(Loads {
        normals: normals.map(|normal| normal.scaled(share)).collect(),
        weights,
    })
}

fn side_key(key: &str, side: Side) -> String {
    format!("{key}.{}", side.name())
}

/// The weight of each part of z in the sum or the mean of the decisions.
fn parts_of_z(on: On, layout: &Layout, space: Space) -> Arc<[f64]> {
    let count = if on == On::Sum { 1 } else { layout.agents };
    let in_sum = layout.map(space).weights_in_sum();
    in_sum.iter().map(|weight| weight / count as f64).collect()
}

impl ParsedConstraints {
    /// Moves the block's constant sides to the deterministic rows, unless its normals or its base are random.
    fn take_deterministic(&mut self, block: &mut Block, space: Space, norm: Norm) {
        let base = match &block.base {
            _ if block.has_random_normals() => return,
            Some(BlockValue::Random(_)) => return,
            Some(BlockValue::Fixed(base)) => &base[..],
            None => &[],
        };
        for (side, value) in &block.sides {
            let BlockValue::Fixed(limits) = value else {
                continue;
            };
            for (row, &limit) in limits
                .iter()
                .enumerate()
                .filter(|(_, limit)| limit.is_finite())
            {
                let base = base.get(row).copied().unwrap_or(0.0);
                let normal = block.normal_in_z(*side, &block.fixed_normal(row).unwrap_or_default());
                let length = norm.dual().of(normal.values());
                let bound = side.sign() * (limit - base);
                let half = Halfspace::divided(&normal, bound, length);
                self.deterministic.given.push((length, bound));
                self.deterministic.rooms.push(Room { limit, base });
                self.deterministic.rows.push(CouplingRow { space, half });
                self.deterministic.labels.push(Label::of(block, *side, row));
            }
        }
        block.sides.retain(|side| side.1.random().is_some());
    }
}
