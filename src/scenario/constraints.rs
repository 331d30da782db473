//! Reads `[[constraints]]`, and parts the deterministic rows from the sampled ones.

use super::local::are_crossed;
use super::random::Shape;
use super::schema::{ConstraintKeys, GameKind, ScenarioKeys};
use super::spec::Spec;
use super::{Reader, limits};
use crate::error::Result;
use crate::linalg::entries;
use crate::model::CouplingRow;
use crate::model::Layout;
use crate::model::Space;
use crate::polytope::Halfspace;
use crate::region::Norm;
use crate::samples::{Block, BlockValue, Normals, On, Side};
use crate::study::{Deterministic, Label};
use crate::text::{counted, excerpt, short};
use std::sync::Arc;

pub struct ParsedConstraints {
    pub deterministic: Deterministic,
    pub blocks: Vec<Block>,
    /// Whether users know z as σ.
    pub on_aggregate: bool,
    pub space: Space,
    /// The key that makes z the whole of x, if one does.
    pub uncertain_joint_key: Option<String>,
    /// The key and the rows of each deterministic joint constraint.
    pub joint_rows: Vec<(String, usize)>,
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

    fn is_uncertain(&self) -> bool {
        [&self.matrix, &self.lower, &self.upper]
            .into_iter()
            .flatten()
            .any(Spec::is_random)
    }
}

impl Reader<'_> {
    pub(super) fn coupling(&self, layout: &Layout, norm: Norm) -> Result<ParsedConstraints> {
        let all = &self.scenario.constraints;
        let joint = all
            .iter()
            .position(|keys| keys.is_uncertain() && keys.on == On::Joint);
        let on_aggregate = joint.is_none()
            && (all.iter().any(ConstraintKeys::is_uncertain)
                || self.scenario.game.kind == GameKind::Aggregative);
        let uncertain_joint_key = joint.map(|index| format!("constraints[{}].on", index + 1));
        let mut coupling = ParsedConstraints {
            deterministic: Deterministic::default(),
            blocks: Vec::new(),
            on_aggregate,
            uncertain_joint_key,
            joint_rows: Vec::new(),
            space: if on_aggregate {
                layout.simplest(Space::Aggregate)
            } else {
                Space::Joint
            },
        };
        let mut names = Vec::new();
        for (number, keys) in (1..).zip(all) {
            let key = format!("constraints[{number}]");
            let name = keys.name.clone().unwrap_or(format!("constraint {number}"));
            self.require(!names.contains(&name), &format!("{key}.name"), || {
                format!(
                    "two constraints are called `{}`; rename one",
                    excerpt(&name, 60)
                )
            })?;
            names.push(name.clone());
            let mut block = self.block(keys, &key, name, layout)?;
            if keys.is_uncertain() && keys.on == On::Joint && block.normals.given().is_some() {
                self.require_dense_facets_fit(layout, &format!("{key}.on"))?;
            }
            if keys.on == On::Joint && !keys.is_uncertain() {
                coupling.joint_rows.push((key, block.rows));
            }
            let space = match keys.on {
                On::Joint => Space::Joint,
                On::Aggregate | On::Sum => layout.simplest(Space::Aggregate),
            };
            coupling.take_deterministic(&mut block, space, norm);
            if !on_aggregate && keys.on != On::Joint {
                block.copies = layout.agents;
                block.weight /= layout.agents as f64;
            }
            coupling
                .blocks
                .extend((!block.sides.is_empty()).then_some(block));
        }
        Ok(coupling)
    }

    /// The facet tests of dense rows on x keep a square matrix of its size.
    fn require_dense_facets_fit(&self, layout: &Layout, key: &str) -> Result<()> {
        self.require(layout.length() <= limits::DENSE_ENTRIES, key, || {
            format!(
                "an uncertain joint constraint with a dense A has a limit of {} entries in x; give a \
                 sparse A, or put it on the aggregate or the sum",
                limits::DENSE_ENTRIES
            )
        })?;
        self.fits_in_memory(2.0 * (layout.length() as f64).powi(2), key)
    }

    /// The block as it acts on σ, or on x if it is joint.
    fn block(
        &self,
        keys: &ConstraintKeys,
        key: &str,
        name: String,
        layout: &Layout,
    ) -> Result<Block> {
        let width = match keys.on {
            On::Joint => Some(layout.length()),
            On::Aggregate | On::Sum => layout.common_size(),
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
        let (rows, normals) = self.normals(keys, key, width)?;
        let read_side =
            |(side, spec): (Side, &Spec)| Ok((side, self.bound(spec, &side_key(key, side), rows)?));
        let sides: Vec<(Side, BlockValue)> = keys.sides().map(read_side).collect::<Result<_>>()?;
        self.sides_in_order(&sides, key, rows)?;
        let weight = if keys.on == On::Sum {
            layout.agents as f64
        } else {
            1.0
        };
        Ok(Block {
            name,
            on: keys.on,
            rows,
            width,
            weight,
            copies: 1,
            normals,
            sides,
        })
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
            let random = self.random(
                spec,
                &matrix_key,
                Shape {
                    rows,
                    columns: width,
                },
                "",
            )?;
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
        let mut rows = None;
        for (side, spec) in keys.sides() {
            rows = rows.or(self.own_length(spec, &side_key(key, side))?);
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
        self.fits_in_memory(
            6.0 * stored + (limits::NUMBERS_PER_SPARSE_LINE * rows) as f64,
            key,
        )?;
        Ok(rows)
    }

    fn bound(&self, spec: &Spec, key: &str, rows: usize) -> Result<BlockValue> {
        Ok(if spec.is_random() {
            BlockValue::Random(self.random(spec, key, Shape::vector(rows), "")?)
        } else {
            BlockValue::Fixed(Arc::new(self.vector(spec, key, rows, true)?.into()))
        })
    }

    /// Refuses constant sides that no number lies between.
    fn sides_in_order(&self, sides: &[(Side, BlockValue)], key: &str, rows: usize) -> Result<()> {
        let constant =
            |wanted: Side, row: usize| match sides.iter().find(|(side, _)| *side == wanted) {
                Some((_, BlockValue::Fixed(values))) => values[row],
                _ => wanted.sign() * f64::INFINITY,
            };
        let is_crossed =
            |&row: &usize| are_crossed(constant(Side::Lower, row), constant(Side::Upper, row));
        let Some(row) = (0..rows).find(is_crossed) else {
            return Ok(());
        };
        let cause = format!(
            "lower is above upper in row {} of {}: no number lies from {} to {}; swap or correct \
             them",
            row + 1,
            counted(rows, "row"),
            short(constant(Side::Lower, row)),
            short(constant(Side::Upper, row))
        );
        Err(self.wrong(&side_key(key, sides[0].0), cause))
    }
}

fn side_key(key: &str, side: Side) -> String {
    format!("{key}.{}", side.name())
}

impl ParsedConstraints {
    /// Moves the block's constant sides to the deterministic rows, unless its normals are random.
    fn take_deterministic(&mut self, block: &mut Block, space: Space, norm: Norm) {
        for (side, value) in &block.sides {
            let BlockValue::Fixed(bounds) = value else {
                continue;
            };
            for (row, bound) in bounds
                .iter()
                .enumerate()
                .filter(|(_, bound)| bound.is_finite())
            {
                let Some(normal) = block
                    .fixed_normal(row)
                    .map(|normal| block.normal_in_z(*side, &normal))
                else {
                    return;
                };
                let length = norm.dual().of(normal.values());
                let half = Halfspace::divided(&normal, side.sign() * bound, length);
                self.deterministic.given.push((length, side.sign() * bound));
                self.deterministic.rows.push(CouplingRow { space, half });
                self.deterministic.labels.push(Label {
                    constraint: block.name.clone(),
                    side: *side,
                    row: row + 1,
                });
            }
        }
        if !block.has_random_normals() {
            block.sides.retain(|side| side.1.random().is_some());
        }
    }
}
