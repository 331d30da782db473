//! Reads `game.price`: one formula, which each entry fills with its own parameters.

use super::texts::Texts;
use crate::error::{Error, Result};
use crate::model::formula::{Graph, Interval, Mistake, Names};
use crate::model::price::{Curve, Unfit, fit_to_range};
use crate::model::{CouplingRow, LocalSets, Price};
use crate::scenario::Reader;
use crate::text::short;

const KEY: &str = "game.price";
/// The names that every price may use.
const AGGREGATE: &str = "sigma";
const AGENTS: &str = "agents";

impl Reader<'_> {
    pub(super) fn price_curves(
        &self,
        formula: &str,
        local: &LocalSets,
        coupling: &[CouplingRow],
    ) -> Result<Price> {
        let entries = self.entries_of(&local.layout);
        let parameters = self.price_parameters(entries.given)?;
        let (mut texts, definitions) = Texts::new(self)?;
        let number = texts.push(KEY.into(), formula);
        let mut curves = Vec::new();
        for entry in 0..local.layout.width {
            let mut graph = Graph::default();
            let Some(given) = entries.source(entry) else {
                let no_price = graph.number(0.0);
                curves.push(Curve::new(graph, no_price));
                continue;
            };
            let mut names = Names::from([
                (AGGREGATE.into(), graph.variable(0)),
                (AGENTS.into(), graph.number(local.layout.agents as f64)),
            ]);
            for (name, values) in &parameters {
                names.insert(name.to_string(), graph.number(values[given]));
            }
            self.require_free_definitions(&definitions, &names)?;
            let defined = definitions.add_to(&mut graph, &mut names);
            let parsed = defined.and_then(|()| graph.parse(formula, number, &[&names]));
            let price = parsed.map_err(|mistake| texts.wrong(in_entry(mistake, entry)))?;
            self.deadline.check()?;
            let mut curve = Curve::new(graph, price);
            fit_to_range(&mut curve, entry, local, coupling)
                .map_err(|(unfit, range)| self.unfit_price(&texts, unfit, entry, range))?;
            curves.push(curve);
        }
        Ok(Price::of_curves(curves))
    }

    /// Each with a value for each of the `n` entries.
    fn price_parameters(&self, n: usize) -> Result<Vec<(&str, Vec<f64>)>> {
        let mut parameters = Vec::new();
        for (name, spec) in self.scenario.game.parameters.iter().flatten() {
            self.require_free_name("game.parameters", name, name == AGGREGATE || name == AGENTS)?;
            let values = self.vector(spec, &format!("game.parameters.{name}"), n, false)?;
            parameters.push((&name[..], values));
        }
        Ok(parameters)
    }

    fn unfit_price(&self, texts: &Texts, unfit: Unfit, entry: usize, range: Interval) -> Error {
        let entry = entry + 1;
        let mend = format!(
            "That entry of sigma ranges from {} to {}; change the price, or narrow the range with \
             local.lower, local.upper or a constant limit on the aggregate",
            short(range.0),
            short(range.1)
        );
        match unfit {
            Unfit::Undefined(undefined) => texts.wrong(Mistake {
                place: undefined.place,
                cause: format!(
                    "the price is undefined at sigma = {} in entry {entry}: {}. {mend}",
                    short(undefined.point[0]),
                    undefined.cause
                ),
            }),
            Unfit::Falls { at, slope } => {
                let cause = format!(
                    "the price falls at sigma = {} in entry {entry}, with the slope {}, so the \
                     game is not monotone. {mend}",
                    short(at),
                    short(slope)
                );
                self.wrong(KEY, cause)
            }
        }
    }
}

/// A mistake that the first entry did not have comes from this entry's parameters.
fn in_entry(mut mistake: Mistake, entry: usize) -> Mistake {
    if entry > 0 {
        mistake.cause = format!("in entry {}, {}", entry + 1, mistake.cause);
    }
    mistake
}
