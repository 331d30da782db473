//! The CSV files in the user's own units: limits, prices, agents, batteries and held-out days.

use super::accounts::Accounts;
use super::tables::{push_numbers, text_cell, write_lines};
use crate::scenario::LoadedScenario;
use crate::study::{CutDay, Label, LimitFigures, Problem, Solved};
use std::io::{self, Write};

/// The last column of each of these files in a best-effort plan, and its cell.
const NO_CERTIFICATE: [&str; 2] = [",certificate", ",none"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PlanTable {
    Limits,
    Prices,
    Agents,
    Storage,
    Holdout,
}

/// The time of day of an entry, or else its number.
fn entry_cell(entry: usize, time: Option<String>) -> String {
    time.unwrap_or_else(|| entry.to_string())
}

fn with_numbers(mut line: String, numbers: &[f64]) -> String {
    push_numbers(&mut line, numbers);
    line
}

impl PlanTable {
    pub const ALL: [Self; 5] = [
        Self::Limits,
        Self::Prices,
        Self::Agents,
        Self::Storage,
        Self::Holdout,
    ];

    /// Its name, and the one that it takes in a folder where the user has a file of that name.
    pub fn names(self) -> [&'static str; 2] {
        match self {
            Self::Limits => ["limits.csv", "limits-solved.csv"],
            Self::Prices => ["prices.csv", "prices-solved.csv"],
            Self::Agents => ["agents.csv", "agents-solved.csv"],
            Self::Storage => ["storage.csv", "storage-solved.csv"],
            Self::Holdout => ["holdout.csv", "holdout-solved.csv"],
        }
    }

    /// How its first line starts.
    pub fn columns(self) -> &'static str {
        match self {
            Self::Limits => "constraint,limit,entry,side,planned,base,bound,price,overload,source",
            Self::Prices => "group,entry,energy,congestion",
            Self::Agents => "agent,group,energy,shortfall,energy_cost,congestion_cost,source",
            Self::Storage => "agent,entry,charge,discharge,stored",
            Self::Holdout => "date,constraint,limit,entry,side,overload,overload_of_plan,source",
        }
    }

    /// Whether a result has this file.
    pub fn is_part_of(self, scenario: &LoadedScenario, solved: &Solved) -> bool {
        match self {
            Self::Limits => !solved.limits.is_empty(),
            Self::Prices | Self::Agents => !solved.congestion.prices.is_empty(),
            Self::Holdout => solved.record.holdout_days.is_some(),
            Self::Storage => scenario
                .site
                .fleet
                .as_ref()
                .is_some_and(|fleet| !fleet.batteries.is_empty()),
        }
    }

    pub fn write(
        self,
        scenario: &LoadedScenario,
        solved: &Solved,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let [column, mark] = if solved.record.best_effort.is_some() {
            NO_CERTIFICATE
        } else {
            [""; 2]
        };
        writeln!(out, "{}{column}", self.columns())?;
        let accounts = (self != Self::Limits)
            .then(|| Accounts::of(scenario, solved))
            .flatten();
        let ended = |line: String| line + mark + "\n";
        match (self, accounts) {
            (Self::Prices, Some(accounts)) => accounts.prices().try_for_each(|price| {
                let place = format!(
                    "{},{}",
                    text_cell(&price.group),
                    entry_cell(price.entry, price.time)
                );
                out.write_all(
                    ended(with_numbers(place, &[price.energy, price.congestion])).as_bytes(),
                )
            }),
            (Self::Agents, Some(accounts)) => write_lines(
                accounts.layout().shown_agents(),
                |agent| ended(agent_line(&accounts, agent)),
                out,
            ),
            (Self::Storage, Some(accounts)) => {
                accounts.storage().into_iter().try_for_each(|step| {
                    let place = format!("{},{}", text_cell(&step.agent), step.time);
                    out.write_all(
                        ended(with_numbers(
                            place,
                            &[step.charge, step.discharge, step.stored],
                        ))
                        .as_bytes(),
                    )
                })
            }
            (Self::Holdout, _) => {
                let mut days = solved.record.holdout_days.iter().flat_map(|days| &days.cut);
                days.try_for_each(|day| writeln!(out, "{}", cut_day_line(day)))
            }
            _ => write_lines(
                solved.limits.len(),
                |row| {
                    let (problem, figures) = (&scenario.problem, &solved.limits[row]);
                    ended(limit_line(
                        row_cells(&figures.label(problem)),
                        problem,
                        figures,
                    ))
                },
                out,
            ),
        }
    }
}

/// The cells `constraint`, `limit`, `entry` and `side`.
pub(super) fn row_cells(label: &Label) -> String {
    let mut cells = text_cell(&label.constraint);
    for cell in [
        &text_cell(label.limit_name()),
        &label.entry_name(),
        label.side.name(),
    ] {
        cells.push(',');
        cells += cell;
    }
    cells
}

/// A line of limits.csv without its end. The `start` has the cells that name its row.
pub(super) fn limit_line(start: String, problem: &Problem, figures: &LimitFigures) -> String {
    let numbers = [
        figures.planned,
        figures.room.base,
        figures.room.limit,
        figures.price,
        figures.overload,
    ];
    let line = with_numbers(start, &numbers);
    line + "," + &text_cell(&figures.source(problem).unwrap_or_default())
}

fn cut_day_line(day: &CutDay) -> String {
    let place = format!("{},{}", day.date, row_cells(&day.label));
    with_numbers(place, &[day.overload, day.overload_of_plan]) + "," + &text_cell(&day.source)
}

fn agent_line(accounts: &Accounts, agent: usize) -> String {
    let own = accounts.agent(agent);
    let names = format!("{},{}", text_cell(&own.agent), text_cell(&own.group));
    let line = with_numbers(
        names,
        &[
            own.energy,
            own.shortfall,
            own.energy_cost,
            own.congestion_cost,
        ],
    );
    format!("{line},{}", text_cell(&own.source.unwrap_or_default()))
}
