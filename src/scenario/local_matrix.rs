//! Reads `A` in `[[local.rows]]`: one matrix for all agents, or one for each.

use super::Reader;
use super::random::Shape;
use super::schema::RowKeys;
use super::spec::Spec;
use super::values::Written;
use crate::error::Result;
use crate::model::AgentMatrices;
use crate::text::counted;

fn wrong_size(rows: usize, width: usize) -> String {
    format!(
        "each agent's matrix needs {} of {width}; add or remove entries",
        counted(rows, "row")
    )
}

impl Reader<'_> {
    /// Each row has `width` entries.
    pub(super) fn local_matrix(
        &self,
        keys: &RowKeys,
        key: &str,
        agents: usize,
        width: usize,
    ) -> Result<AgentMatrices> {
        let spec = &keys.matrix;
        if let Spec::Matrices(matrices) = spec {
            let lines = self.one_line_each(matrices, key, width)?;
            return self.matrix_on_each_line(&lines, key, agents, width);
        }
        if spec.is_random() {
            return self.drawn_matrices(spec, key, agents, width);
        }
        let file = spec.form().and_then(|form| form.file.as_deref());
        if let Some(&[_, rows, columns]) = file.and_then(|name| self.files.shape_in_code(name)) {
            self.require(columns == width, key, || wrong_size(rows, width))?;
            return self.matrix_on_each_line(spec, key, agents, width);
        }
        if keys.per_agent == Some(true) {
            return self.matrix_on_each_line(spec, key, agents, width);
        }
        let constant = self.constant(spec, key, (&[], &[width]), false)?;
        let has_line_for_each = constant.rows == agents && constant.columns % width == 0;
        if has_line_for_each && constant.holds_matrices && keys.per_agent.is_none() {
            if constant.columns != width {
                return self.matrix_on_each_line(spec, key, agents, width);
            }
            // Matrices of one row also fit as shared rows, which stored scenarios rely on.
            if agents > 1 {
                self.files.note(format!(
                    "{key} is read as {agents} rows that every agent must meet. If it holds one \
                     row for each agent, add per_agent = true beside A; if not, per_agent = false."
                ));
            }
        }
        self.require(!has_line_for_each || constant.columns == width, key, || {
            format!(
                "{}, but each row needs {width}; if each line holds one agent's matrix, add \
                 per_agent = true beside A",
                constant.shape()
            )
        })?;
        Ok(AgentMatrices::shared(&self.rows_of(spec, key, width, 1)?))
    }

    fn one_line_each(&self, matrices: &[Vec<Vec<f64>>], key: &str, width: usize) -> Result<Spec> {
        let rows = matrices[0].len();
        for (number, matrix) in (1..).zip(matrices) {
            let fits = matrix.len() == rows && matrix.iter().all(|row| row.len() == width);
            self.require(fits, &format!("{key}[{number}]"), || {
                wrong_size(rows, width)
            })?;
        }
        Ok(Spec::Rows(
            matrices.iter().map(|matrix| matrix.concat()).collect(),
        ))
    }

    fn matrix_on_each_line(
        &self,
        spec: &Spec,
        key: &str,
        agents: usize,
        width: usize,
    ) -> Result<AgentMatrices> {
        let constant = self.constant(spec, key, (&[agents], &[]), false)?;
        self.require(
            constant.rows == agents && constant.columns % width == 0,
            key,
            || {
                format!(
                    "{}, but it needs a line for each of the {agents} agents, with {width} numbers \
                 for each row of that agent's matrix; add or remove entries",
                    constant.shape()
                )
            },
        )?;
        Ok(AgentMatrices::new(
            constant.columns / width,
            width,
            constant.values,
        ))
    }

    fn drawn_matrices(
        &self,
        spec: &Spec,
        key: &str,
        agents: usize,
        width: usize,
    ) -> Result<AgentMatrices> {
        let rows = self.rows_of_draw(spec, key, width)?;
        self.fits_in_memory(agents as f64 * (rows * width) as f64, key)?;
        let shape = Shape::matrix(rows, width);
        let entries = self.drawn_per_agent(spec, key, agents, shape)?;
        Ok(AgentMatrices::new(rows, width, entries.into_stored()))
    }

    /// As many as a `scale` in the matrix's own shape has, or else as the parameters fill.
    fn rows_of_draw(&self, spec: &Spec, key: &str, width: usize) -> Result<usize> {
        if let Some(scale) = spec.form().and_then(|form| form.scale.as_ref()) {
            let scale = self.constant(scale, &format!("{key}.scale"), (&[], &[]), false)?;
            if scale.written == Written::Rows && scale.columns == width {
                return Ok(scale.rows);
            }
        }
        Ok(self
            .own_length(spec, key)?
            .map_or(1, |length| length.div_ceil(width)))
    }
}
