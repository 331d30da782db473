//! Reads a value that has numbers for each agent: a table, or draws.

use super::Reader;
use super::random::Shape;
use super::spec::Spec;
use super::values::Written;
use crate::error::Result;
use crate::model::{AgentValues, Layout};

impl Reader<'_> {
    /// `width` numbers for each agent. With a width of one, a list has a number for each agent.
    pub(super) fn per_agent(
        &self,
        spec: &Spec,
        key: &str,
        (agents, width): (usize, usize),
        bound: bool,
    ) -> Result<AgentValues> {
        if spec.is_random() {
            let is_variable = spec.form().is_some_and(|form| form.variable.is_some());
            let is_one_number = is_variable && self.own_length(spec, key)?.is_none();
            let columns = if is_one_number { 1 } else { width };

            return self.drawn_per_agent(spec, key, agents, Shape::vector(columns));
        }
        let constant = self.constant(spec, key, (&[1, agents], &[1, width]), bound)?;
        let length = constant.values.len();
        let table = |rows, columns| Ok(AgentValues::new(constant.values.clone(), rows, columns));
        let is_in_doubt = length == agents && length == width && length > 1;
        match constant.written {
            Written::Number => table(1, 1),
            Written::Array if is_in_doubt && constant.is_from_code => {
                self.files.note(format!(
                    "{key} is read as one number for each of the {width} entries, which all agents \
                     share. If it holds one for each agent, give it the shape ({length}, 1); if \
                     not, (1, {length})."
                ));
                table(1, width)
            }
            Written::Array if is_in_doubt => Err(self.wrong(
                key,
                format!(
                    "{}, which could be one for each agent or one for each entry; save it with \
                     the shape ({length}, 1) or (1, {length})",
                    constant.shape()
                ),
            )),
            Written::List | Written::Array if length == width => table(1, width),
            Written::Array if length == agents => table(agents, 1),
            _ if width == 1 && length == agents && constant.is_vector() => table(agents, 1),
            Written::Rows if constant.rows == agents && [1, width].contains(&constant.columns) => {
                table(agents, constant.columns)
            }
            Written::Rows
                if spec.form().is_some() && (constant.rows, constant.columns) == (1, width) =>
            {
                table(1, width)
            }
            _ => {
                let wanted = if width == 1 {
                    format!("one number for each of the {agents} agents")
                } else {
                    format!(
                        "a list of {width} that all agents share, or {agents} rows of {width} or \
                         of 1"
                    )
                };
                Err(self.wrong(
                    key,
                    format!(
                        "{}, but it needs {wanted}; {}",
                        constant.shape(),
                        constant.mend(agents, width)
                    ),
                ))
            }
        }
    }

    /// A number for each entry of x: per agent in an aggregative game, and otherwise also as one
    /// list.
    pub(super) fn per_entry(
        &self,
        spec: &Spec,
        key: &str,
        layout: &Layout,
        bound: bool,
    ) -> Result<AgentValues> {
        let as_one_list = match spec {
            _ if self.scenario.game.kind == super::schema::GameKind::Aggregative => {
                let entries = self.entries_of(layout);
                let given = self.per_agent(spec, key, (layout.agents, entries.given), bound)?;
                return Ok(entries.agent_values(given, layout.agents));
            }
            Spec::Rows(rows)
                if rows.len() == layout.agents
                    && (0..layout.agents)
                        .all(|agent| rows[agent].len() == layout.range(agent).len()) =>
            {
                return self.per_entry(&Spec::List(rows.concat()), key, layout, bound);
            }
            Spec::List(_) => true,
            _ => {
                !spec.is_random()
                    && self
                        .constant(
                            spec,
                            key,
                            (&[1, layout.length()], &[1, layout.length()]),
                            bound,
                        )
                        .map(|constant| constant.is_vector() && constant.values.len() > 1)?
            }
        };
        match as_one_list {
            true => Ok(AgentValues::of_entries(
                &self.vector(spec, key, layout.length(), bound)?,
                layout,
            )),
            false => self.per_agent(spec, key, (layout.agents, layout.width), bound),
        }
    }
}
