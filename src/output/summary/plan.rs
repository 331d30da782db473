//! A day's plan in the user's words: energy, cost, the limits that bind, and the risk.

use super::{amount, named};
use crate::output::Accounts;
use crate::output::limit_series::LimitSeries;
use crate::scenario::LoadedScenario;
use crate::study::{Limit, Record, Solved, Totals};
use crate::text::{counted, rounded_up, significant};

/// The limits that get a line of their own.
const LIMITS_SHOWN: usize = 3;

type Facts = Vec<(&'static str, String)>;

/// A line for each fact. Empty without a horizon.
pub fn plan_facts(scenario: &LoadedScenario, solved: &Solved) -> Facts {
    let record = &solved.record;
    let (Some(day), Some(totals)) = (who_and_when(scenario), &record.totals) else {
        return Vec::new();
    };
    let short = Accounts::of(scenario, solved).map_or(0, |accounts| accounts.vehicles_short());
    let has_no_vehicles = scenario
        .site
        .fleet
        .as_ref()
        .is_some_and(|fleet| fleet.vehicles.is_empty());
    let mut facts = vec![("plan", day)];
    facts.extend((!has_no_vehicles).then(|| ("energy", energy(totals, short))));
    facts.push(("total cost", total_cost(totals)));
    facts.extend(limits(&LimitSeries::all(&scenario.problem, &solved.limits)));
    if totals.congestion_cost != 0.0 {
        let paid = amount(totals.congestion_cost);
        facts.push((
            "congestion",
            format!("the limits' prices add {paid} to what the agents pay"),
        ));
    }
    facts.extend(risk(record).map(|risk| ("risk", risk)));
    facts
}

/// None without a horizon.
pub(super) fn who_and_when(scenario: &LoadedScenario) -> Option<String> {
    let horizon = scenario.site.horizon.as_ref()?;
    let who = match &scenario.site.fleet {
        None => counted(scenario.problem.game.layout().agents, "agent"),
        Some(fleet) => {
            let vehicles = counted(fleet.vehicles.len(), "vehicle");
            let count = fleet.batteries.len();
            let batteries = format!(
                "{count} {}",
                if count == 1 { "battery" } else { "batteries" }
            );
            match (fleet.vehicles.len(), count) {
                (_, 0) => vehicles,
                (0, _) => batteries,
                _ => format!("{vehicles} and {batteries}"),
            }
        }
    };
    Some(format!("{who}; {}", horizon.describe()))
}

/// What the vehicles need, before a solve. None if there are none.
pub(super) fn energy_asked_for(scenario: &LoadedScenario) -> Option<String> {
    let vehicles = &scenario.site.fleet.as_ref()?.vehicles;
    let asked: f64 = vehicles.iter().map(|vehicle| vehicle.energy).sum();
    let beyond: f64 = vehicles
        .iter()
        .map(|vehicle| (vehicle.energy - vehicle.most_energy()).max(0.0))
        .sum();
    let rest = match beyond > 0.0 {
        true => format!(", of which {} kWh do not fit in the stays", amount(beyond)),
        false => String::new(),
    };
    (!vehicles.is_empty()).then(|| format!("{} kWh asked for{rest}", amount(asked)))
}

/// So many vehicles are `short`.
fn energy(totals: &Totals, short: usize) -> String {
    let delivered = format!("{} kWh delivered", amount(totals.delivered));
    match short {
        0 => delivered,
        _ => format!(
            "{delivered}, and a shortfall of {} kWh for {}",
            amount(totals.shortfall),
            counted(short, "vehicle")
        ),
    }
}

fn total_cost(totals: &Totals) -> String {
    let total = amount(totals.total_cost);
    if totals.shortfall_cost == 0.0 {
        return total;
    }
    format!(
        "{total}: {} for energy, and {} for the shortfall",
        amount(totals.energy_cost),
        amount(totals.shortfall_cost)
    )
}

fn limits(all: &[LimitSeries]) -> Facts {
    let mut binding = LimitSeries::ranked(all);
    binding.retain(|series| {
        series
            .rows
            .iter()
            .any(|row| row.price != 0.0 || row.overload > 0.0)
    });
    let count = match (binding.len(), all.len()) {
        (_, 0) => return Vec::new(),
        (0, 1) => "the limit does not bind".into(),
        (0, all) => format!("none of the {all} binds"),
        (1, 1) => String::new(),
        (1, all) => format!("1 of {all} binds"),
        (some, all) if some <= LIMITS_SHOWN => format!("{some} of {all} bind"),
        (some, all) => format!("{some} of {all} bind, and these most:"),
    };
    let lines = binding.into_iter().take(LIMITS_SHOWN).map(limit);
    let count = Some(count).filter(|count| !count.is_empty());
    named("limits", count.into_iter().chain(lines)).collect()
}

/// "north: binds in 9 steps from 23:30 to 04:00, with a price of up to 0.031 at 02:00".
fn limit(series: &LimitSeries) -> String {
    let is_overloaded = series.rows.iter().any(|row| row.overload > 0.0);
    let size = |row: &Limit| {
        if is_overloaded {
            row.overload
        } else {
            row.price.abs()
        }
    };
    let rows: Vec<&Limit> = series.rows.iter().filter(|row| size(row) > 0.0).collect();
    let at = |row: &Limit| {
        row.time
            .clone()
            .unwrap_or_else(|| format!("row {}", row.entry))
    };
    let Some(&worst) = rows.iter().min_by(|a, b| size(b).total_cmp(&size(a))) else {
        return series.name.clone();
    };
    let (verb, how_much) = match is_overloaded {
        true => (
            "overloaded",
            format!("by up to {}", significant(worst.overload, 4)),
        ),
        false => (
            "binds",
            format!("at a price of up to {}", significant(worst.price, 3)),
        ),
    };
    let when = match rows[..] {
        [first, .., last] => format!(
            "in {} from {} to {}",
            counted(rows.len(), "step"),
            at(first),
            at(last)
        ),
        _ => format!("at {}", at(worst)),
    };
    format!("{}: {verb} {when}, {how_much}", series.name)
}

/// The plan lies in its region, so a day that breaks a limit under the plan also cuts the region.
fn risk(record: &Record) -> Option<String> {
    if record.best_effort.is_some() {
        return Some("not known: a best-effort plan has no certificate".into());
    }
    let epsilon = record.certificates.as_ref()?.epsilon().unwrap_or(1.0);
    Some(match rounded_up(100.0 * epsilon, 3).as_str() {
        "100" => "not known: no chance below 100% is certified that a limit is broken".into(),
        percent => format!(
            "the chance that a limit is broken in the day is at most {percent}%, as certified below"
        ),
    })
}
