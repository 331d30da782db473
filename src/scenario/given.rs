//! What a scenario that was built in code holds beside its keys.

use super::GivenTables;
use super::schema::ScenarioKeys;
use super::spec::Spec;
use crate::data::DataTable;
use crate::model::PseudoGradient;
use std::sync::Arc;

/// What messages and outputs call samples that were given in code.
pub const GIVEN_TABLE: &str = "the given table";

#[derive(Clone, Default)]
pub struct GivenInCode {
    pub samples: Vec<GivenSamples>,
    /// The arrays and data frames that the keys name in place of files.
    pub tables: GivenTables,
    pub pseudo_gradient: Option<Arc<dyn PseudoGradient>>,
}

#[derive(Clone)]
pub struct GivenSamples {
    /// The position of the constraint, and its key that the samples stand for.
    pub constraint: usize,
    pub key: &'static str,
    pub table: Arc<DataTable>,
}

impl GivenInCode {
    pub(super) fn of(keys: &ScenarioKeys, tables: &GivenTables) -> Self {
        let mut samples = Vec::new();
        for (constraint, keys) in keys.constraints.iter().enumerate() {
            for (key, spec) in keys.values() {
                if let Spec::Given(Some(table)) = spec {
                    samples.push(GivenSamples {
                        constraint,
                        key,
                        table: table.clone(),
                    });
                }
            }
        }
        Self {
            samples,
            tables: tables.clone(),
            pseudo_gradient: keys.game.custom.clone(),
        }
    }
}
