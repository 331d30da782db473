//! JSON, CSV, summaries and reports, and the folder that they are written to.

mod accounts;
mod folder;
pub mod geometry;
mod limit_series;
mod lock;
mod plan_tables;
mod plans;
pub mod report;

pub mod summary;
mod tables;

pub use accounts::{Accounts, AgentAccount, BatteryStep, GroupPrice, add_accounts};
pub use folder::{Folder, Output, Owner, flush, flush_names, write_to_disk};
pub use lock::LockedFile;
pub use plan_tables::PlanTable;
pub use plans::{MeasuredDay, PLANS, RowNames, plan_lines, plans_header};
pub use tables::{decisions_csv, discarded_csv, lines_csv, points_csv, region_csv, trace_csv};

use crate::scenario::LoadedScenario;
use crate::study::Record;
use crate::study::{FORMAT, PRODUCT, Solved, VERSION};
use serde::Serialize;
use serde_json::json;

pub const RESULT: &str = "result.json";
pub const DECISIONS: &str = "equilibrium.csv";
pub const REGION: &str = "region.csv";
pub const DISCARDED: &str = "discarded.csv";
pub const TRACE: &str = "trace.csv";
pub const SWEEP: &str = "sweep.json";
pub const POINTS: &str = "sweep.csv";
pub const VALIDATION: &str = "validate.json";
pub const ROLL: &str = "roll.json";
pub const DAYS: &str = "days.csv";
pub const TRIALS: &str = "trials.csv";

pub fn json_text(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("our types have only string keys") + "\n"
}

/// `value`'s keys, after those that say what wrote them.
pub fn stamped(value: &impl Serialize) -> serde_json::Value {
    let keys = [
        json!({ "format": FORMAT, "product": PRODUCT, "version": VERSION }),
        json!(value),
    ];
    keys.iter()
        .filter_map(|keys| keys.as_object())
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

/// The files of a solve. `record` is that of `solved`, as it is to be stored.
pub fn solve_outputs<'a>(
    scenario: &'a LoadedScenario,
    solved: &'a Solved,
    record: &Record,
) -> Vec<Output<'a>> {
    let problem = &scenario.problem;
    let (region, result) = rayon::join(|| region_csv(problem, record), || json_text(record));
    let mut outputs = vec![
        Output::streamed(DECISIONS, |out| decisions_csv(problem, &solved.x, out)),
        Output::text(REGION, region),
        Output::text(RESULT, result),
    ];
    for table in PlanTable::ALL
        .into_iter()
        .filter(|table| table.is_part_of(scenario, solved))
    {
        let [name, second_name] = table.names();
        let output = Output::streamed(name, move |out| table.write(scenario, solved, out));
        outputs.push(output.or_named(second_name));
    }
    outputs.extend(discarded_csv(record).map(|text| Output::text(DISCARDED, text)));
    if let Some(trace) = &solved.trace {
        outputs.push(Output::text(TRACE, trace_csv(problem, trace)));
    }
    outputs
}
