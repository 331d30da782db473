//! Reads a random value: where its draws come from, and their scale and offset.

use super::Reader;
use super::by_name::Targets;
use super::spec::{Form, Spec};
use super::values::Written;
use crate::data::Purpose;
use crate::error::Result;
use crate::linalg;
use crate::model::AgentValues;
use crate::samples::{Lines, Picks, Random, Scale, Source};
use crate::text::{counted, suggestion};
use std::sync::Arc;

/// The shape of a value: a vector has one row.
#[derive(Clone, Copy)]
pub struct Shape<'t> {
    pub rows: usize,
    pub columns: usize,
    /// The limits or the groups that the rows are for, on groups.
    pub targets: Option<&'t Targets>,
}

impl<'t> Shape<'t> {
    pub fn matrix(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            targets: None,
        }
    }

    pub fn vector(length: usize) -> Self {
        Self::matrix(1, length)
    }

    pub fn for_each(targets: &'t Targets, columns: usize) -> Self {
        Self {
            rows: targets.count(),
            columns,
            targets: Some(targets),
        }
    }

    pub fn length(self) -> usize {
        self.rows * self.columns
    }
}

impl Reader<'_> {
    /// A parameter for each entry, given as a number, a list or in the value's own shape.
    pub(super) fn entries(
        &self,
        spec: &Spec,
        key: &str,
        shape: Shape,
        bound: bool,
    ) -> Result<Vec<f64>> {
        if let Some(targets) = shape.targets {
            return self.constant_for_each(spec, key, targets, shape.columns, bound);
        }
        let constant = self.constant(spec, key, (&[], &[]), bound)?;
        if (constant.rows, constant.columns) == (shape.rows, shape.columns) {
            Ok(constant.values.to_vec())
        } else {
            self.vector(spec, key, shape.length(), bound)
        }
    }

    fn variable(&self, name: &str, key: &str) -> Result<(&Spec, String)> {
        let variables = &self.scenario.samples.variables;
        let unknown = || {
            self.wrong(
                &format!("{key}.variable"),
                format!(
                    "[samples.variables] has no `{name}`; {}",
                    suggestion(name, &variables.keys().collect::<Vec<_>>())
                ),
            )
        };
        let spec = variables.get(name).ok_or_else(unknown)?;
        let key = format!("samples.variables.{name}");
        self.require(
            spec.is_random() && spec.form().is_none_or(|form| form.variable.is_none()),
            &key,
            || "a variable is a { distribution = ... } or { samples = ... }".into(),
        )?;
        Ok((spec, key))
    }

    fn sample_lines(
        &self,
        name: &str,
        form: &Form,
        key: &str,
        widths: &[usize],
    ) -> Result<Arc<dyn Lines>> {
        if let Some(days) = self.history.get(key) {
            self.require_same_clock(&days.measured, form, key)?;
            return Ok(days.clone());
        }
        let keys = self.options_of_samples(form, key)?;
        let table = self.files.table(name, keys, Purpose::Samples, widths)?;
        self.require_same_clock(&table, form, key)?;
        Ok(table)
    }

    /// How many numbers a value has of itself. None if it fills any shape.
    pub(super) fn own_length(&self, spec: &Spec, key: &str) -> Result<Option<usize>> {
        let length = |spec: &Spec, key: &str| {
            self.constant(spec, key, (&[], &[]), true)
                .map(|constant| (constant.written != Written::Number).then_some(constant))
        };
        let form = match spec {
            Spec::Given(table) => return Ok(table.as_ref().map(|table| table.width)),
            Spec::Form(form) if spec.is_random() => form,
            _ => return Ok(length(spec, key)?.map(|constant| constant.values.len())),
        };
        let of = |value: &Option<Spec>, name: &str| {
            value
                .as_ref()
                .map_or(Ok(None), |value| length(value, &format!("{key}.{name}")))
        };
        if let Some(offset) = of(&form.offset, "offset")? {
            return Ok(Some(offset.values.len()));
        }
        if let Some(scale) = of(&form.scale, "scale")? {
            return Ok(Some(if scale.written == Written::Rows && scale.rows > 1 {
                scale.rows
            } else {
                scale.values.len()
            }));
        }
        match (&form.variable, &form.samples) {
            (Some(name), _) => self
                .variable(name, key)
                .and_then(|(spec, key)| self.own_length(spec, &key))
                .map(|length| length.filter(|&length| length > 1)),
            (_, Some(name)) => Ok(Some(self.sample_lines(name, form, key, &[])?.width())),
            _ => self.law_length(form, key),
        }
    }

    /// `stream` is put before the names of draws, so that those for agents never repeat those for
    /// samples.
    pub(super) fn random(
        &self,
        spec: &Spec,
        key: &str,
        shape: Shape,
        stream: &str,
    ) -> Result<Random> {
        let length = shape.length();
        let plain = Form::default();
        let form = spec.form().unwrap_or(&plain);
        let offset = form
            .offset
            .as_ref()
            .map_or(Ok(vec![0.0; length]), |offset| {
                self.entries(offset, &format!("{key}.offset"), shape, false)
            })?;
        let scale = self.scale(form, &format!("{key}.scale"), shape)?;
        let drawn = if let Scale::Matrix(matrix) = &scale {
            Shape::vector(matrix.ncols())
        } else {
            shape
        };
        // One number may serve all entries only where that is plainly meant.
        let spreads = matches!(scale, Scale::Entries(_))
            && (form.variable.is_some()
                || form
                    .scale
                    .as_ref()
                    .is_some_and(|scale| !matches!(scale, Spec::Number(_))));
        let source = match (spec, &form.variable, &form.samples) {
            (Spec::Given(table), ..) => Source::Lines(table.clone().ok_or_else(|| {
                self.wrong(
                    key,
                    "samples must be one or more equally long lines of finite numbers; correct \
                     them",
                )
            })?),
            (_, Some(name), _) => {
                self.only_keys(form, key, "`variable`", &["variable", "scale", "offset"])?;
                let (declared, key) = self.variable(name, key)?;
                let own = self.random(
                    declared,
                    &key,
                    Shape::vector(self.own_length(declared, &key)?.unwrap_or(1)),
                    stream,
                )?;
                Source::Shared(Box::new(own))
            }
            (_, _, Some(name)) => Source::Lines(self.sample_lines(
                name,
                form,
                key,
                &[if spreads { 1 } else { drawn.length() }, drawn.length()],
            )?),
            _ => Source::Drawn {
                law: Arc::new(self.law(form, key, drawn)?),
                name: format!("{stream}{key}"),
            },
        };
        let source = match drawn.targets {
            Some(targets) => self.arranged(source, key, targets, drawn.columns)?,
            None => source,
        };
        let width = source.width();
        let wanted = drawn.length();
        self.require(width == wanted || (width == 1 && spreads), key, || match source.lines() {
            Some(lines) if lines.count() == wanted => format!(
                "{} has {} of {width} numbers, but a sample needs {wanted}; it looks transposed, \
                 so put each sample on a line",
                lines.name(),
                counted(wanted, "line")
            ),
            Some(lines) => format!(
                "{} gives {} for each sample, but {wanted} are needed; choose them with \
                 `columns`, or correct the file",
                lines.name(),
                counted(width, "number")
            ),
            None => format!(
                "the variable has {}, but {wanted} are needed here; give `scale` as a matrix of \
                 {} and {width} columns",
                counted(width, "number"),
                counted(length, "row")
            ),
        })?;
        Ok(Random::new(source, scale, offset))
    }

    fn scale(&self, form: &Form, key: &str, shape: Shape) -> Result<Scale> {
        let Some(spec) = &form.scale else {
            return Ok(Scale::Entries(vec![1.0; shape.length()]));
        };
        let constant = self.constant(spec, key, (&[], &[]), false)?;
        let is_map = constant.written == Written::Rows
            && constant.rows == shape.length()
            && (constant.file.is_none() || constant.columns > 1);
        Ok(if is_map {
            Scale::Matrix(linalg::matrix(
                constant.rows,
                constant.columns,
                &constant.values,
            ))
        } else {
            Scale::Entries(self.entries(spec, key, shape, false)?)
        })
    }

    /// One draw of this shape for each agent.
    pub(super) fn drawn_per_agent(
        &self,
        spec: &Spec,
        key: &str,
        agents: usize,
        shape: Shape,
    ) -> Result<AgentValues> {
        let from_file = || {
            "samples belong in a constraint; for a value of each agent use { file = \"x.csv\" } \
             or a distribution"
                .into()
        };
        self.require(
            spec.form().is_some_and(|form| form.samples.is_none()),
            key,
            from_file,
        )?;
        let random = self.random(spec, key, shape, "for each agent, ")?;
        self.require(random.source.lines().is_none(), key, from_file)?;
        let seed = self
            .scenario
            .game
            .seed
            .unwrap_or(self.scenario.samples.seed);
        let draws = random.all(&Picks::first(agents), seed)?;
        Ok(AgentValues::new(Arc::new(draws), agents, shape.length()))
    }
}
