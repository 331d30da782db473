//! A plan over its day: the limits that bind most, all limits at once, and the agents' schedules.

use super::panel;
use crate::error::Result;
use crate::output::limit_series::LimitSeries;
use crate::output::report::Drawing;
use crate::output::report::heat_map::{Cell, HeatMap};
use crate::output::report::plot::{BLUE, Figure, GREY, INK, Panel, Style, Ticks, VERMILION, layer};
use crate::scenario::LoadedScenario;
use crate::study::{Limit, Problem, Solved};
use crate::text::counted;

/// The limits that get a figure of their own.
const LIMITS_SHOWN: [&str; 4] = ["limit-1", "limit-2", "limit-3", "limit-4"];
/// The most rows of a heat map. Beyond that, a row stands for several limits or agents.
const MOST_LIMIT_ROWS: usize = 400;
const MOST_AGENT_ROWS: usize = 150;
/// The most names along the axis of the entries.
const MOST_TICKS: usize = 4;

/// Evenly spaced entries with their times or numbers.
fn ticks(problem: &Problem) -> Vec<(usize, String)> {
    let entries = problem.game.layout().shown_width();
    // A day with a change of the clocks has a few steps more or fewer, which should not move the ticks.
    let usual = problem
        .times
        .iter()
        .filter(|time| !time.ends_with(')'))
        .count();
    let every = if usual == 0 { entries } else { usual }.div_ceil(MOST_TICKS);
    (0..entries)
        .step_by(every)
        .map(|entry| (entry, problem.entry_name(entry)))
        .collect()
}

/// A value for each row, as level steps. The step of entry 1 runs from 0 to 1.
fn steps(rows: &[Limit], value: impl Fn(&Limit) -> f64) -> Vec<[f64; 2]> {
    let ends = |row: &Limit| [row.entry - 1, row.entry].map(|x| [x as f64, value(row)]);
    rows.iter().flat_map(ends).collect()
}

fn limit_panel(series: &LimitSeries, problem: &Problem) -> Panel {
    let mut layers = Vec::new();
    // Entries with no bound have no figures, and part the rest into runs.
    for rows in series.rows.chunk_by(|a, b| a.entry + 1 == b.entry) {
        let zero = steps(rows, |_| 0.0);
        let base = steps(rows, |row| row.base);
        let total = steps(rows, |row| row.base + row.planned);
        let between = |lower: &[[f64; 2]], upper: &[[f64; 2]]| -> Vec<[f64; 2]> {
            lower.iter().chain(upper.iter().rev()).copied().collect()
        };
        let has_base = rows.iter().any(|row| row.base != 0.0);
        layers
            .extend(has_base.then(|| layer("base load", Style::Area, GREY, between(&zero, &base))));
        layers.extend([
            layer("plan", Style::Area, BLUE, between(&base, &total)),
            layer("", Style::Line, BLUE, total),
            layer("limit", Style::Dashed, INK, steps(rows, |row| row.bound)),
        ]);
    }
    let overloaded = series.rows.iter().filter(|row| row.overload > 0.0);
    let marks = overloaded.map(|row| [row.entry as f64 - 0.5, row.base + row.planned]);
    layers.push(layer("overload", Style::Dots, VERMILION, marks));
    let axes = if problem.times.is_empty() {
        ["entry", "load"]
    } else {
        ["time of day", "load"]
    };
    let entries = problem.game.layout().shown_width();
    Panel {
        title: series.name.clone(),
        ..panel(
            axes,
            [Ticks::Steps(entries, ticks(problem)), Ticks::Numbers],
            layers,
        )
    }
}

/// Joins runs of rows until there are at most so many. A joined row has the name of its first, and `join`
/// makes each of its cells.
fn at_most(
    most: usize,
    rows: Vec<(String, Vec<Cell>)>,
    join: fn(&[Cell]) -> Cell,
) -> Vec<(String, Vec<Cell>)> {
    let joined = |run: &[(String, Vec<Cell>)]| {
        let cell = |column: usize| {
            join(
                &run.iter()
                    .map(|(_, cells)| cells[column])
                    .collect::<Vec<_>>(),
            )
        };
        (run[0].0.clone(), (0..run[0].1.len()).map(cell).collect())
    };
    rows.chunks(rows.len().div_ceil(most).max(1))
        .map(joined)
        .collect()
}

fn values_in(cells: &[Cell]) -> impl Iterator<Item = f64> {
    cells.iter().filter_map(|cell| match cell {
        Cell::Value(value) => Some(*value),
        Cell::Empty | Cell::Marked => None,
    })
}

fn highest(cells: &[Cell]) -> Cell {
    match cells.contains(&Cell::Marked) {
        true => Cell::Marked,
        false => values_in(cells)
            .reduce(f64::max)
            .map_or(Cell::Empty, Cell::Value),
    }
}

fn mean(cells: &[Cell]) -> Cell {
    let sum = values_in(cells).reduce(|a, b| a + b);
    sum.map_or(Cell::Empty, |sum| Cell::Value(sum / cells.len() as f64))
}

fn loading_map(all: &[LimitSeries], problem: &Problem, is_best_effort: bool) -> Drawing {
    let row = |series: &LimitSeries| {
        let mut cells = vec![Cell::Empty; problem.game.layout().shown_width()];
        for row in &series.rows {
            let is_marked = if is_best_effort {
                row.overload > 0.0
            } else {
                row.price != 0.0
            };
            cells[row.entry - 1] = if is_marked {
                Cell::Marked
            } else {
                Cell::Value(100.0 * series.loading(row))
            };
        }
        (series.name.clone(), cells)
    };
    let map = HeatMap {
        title: "loading of each limit".into(),
        rows: at_most(MOST_LIMIT_ROWS, all.iter().map(row).collect(), highest),
        ticks: ticks(problem),
        range: [0.0, 100.0],
        unit: "%",
        marked: if is_best_effort {
            "overloaded"
        } else {
            "binds"
        },
    };
    let mut caption = format!(
        "The base load and the plan together, as a share of the bound, for {}.",
        counted(all.len(), "limit")
    );
    if all.len() > MOST_LIMIT_ROWS {
        caption += " A row shows the highest of several.";
    }
    Drawing::of_heat_map("loading", caption, &map)
}

/// The `agents` in the order in which they can first draw power.
fn schedules(
    agents: std::ops::Range<usize>,
    kind: &'static str,
    problem: &Problem,
    x: &[f64],
) -> Option<Drawing> {
    let local = &problem.game.local;
    let layout = &local.layout;
    let is_there = |agent: usize, entry: usize| {
        local.lower.at(agent, entry) != 0.0 || local.upper.at(agent, entry) != 0.0
    };
    let mut agents: Vec<usize> = agents.collect();
    agents.sort_by_cached_key(|&agent| {
        (0..layout.shown_width()).position(|entry| is_there(agent, entry))
    });
    let row = |&agent: &usize| {
        let entries = x[layout.shown_range(agent)].iter().enumerate();
        let cell = |(entry, &power): (usize, &f64)| {
            if is_there(agent, entry) {
                Cell::Value(power)
            } else {
                Cell::Empty
            }
        };
        (layout.name_of(agent), entries.map(cell).collect())
    };
    // Each run is joined by itself, so that a large fleet's cells are never all held.
    let runs = agents.chunks(agents.len().div_ceil(MOST_AGENT_ROWS).max(1));
    let rows: Vec<_> = runs
        .flat_map(|run| at_most(1, run.iter().map(row).collect(), mean))
        .collect();
    let values = || rows.iter().flat_map(|(_, cells)| values_in(cells));
    let range = [values().fold(0.0, f64::min), values().fold(0.0, f64::max)];
    let mut caption = format!("What each of the {kind} draws. White is where it cannot.");
    if range[0] < 0.0 {
        caption += " Purple is what it feeds back.";
    }
    if agents.len() > MOST_AGENT_ROWS {
        caption += " A row is the mean of several that can start at about the same time.";
    }
    let map = HeatMap {
        title: format!("schedules of the {kind}"),
        ticks: ticks(problem),
        range,
        unit: if problem.times.is_empty() { "" } else { " kW" },
        marked: "",
        rows,
    };
    (!agents.is_empty()).then(|| Drawing::of_heat_map(kind, caption, &map))
}

/// Empty unless the scenario has a horizon or limits on groups.
pub fn plan(scenario: &LoadedScenario, solved: &Solved) -> Result<Vec<Drawing>> {
    let problem = &scenario.problem;
    let layout = problem.game.layout();
    if problem.times.is_empty() && problem.networks.is_empty() {
        return Ok(Vec::new());
    }
    let mut all = LimitSeries::all(problem, &solved.limits);
    let is_step = |row: &Limit| {
        row.time.is_some() || (problem.times.is_empty() && row.entry <= layout.shown_width())
    };
    all.retain(|series| series.rows.iter().all(is_step));

    let mut drawings = Vec::new();
    for (series, name) in LimitSeries::ranked(&all).into_iter().zip(LIMITS_SHOWN) {
        let is_sampled = problem.is_uncertain();
        let which = if is_sampled {
            " Where they are sampled, each step has its tightest sample."
        } else {
            ""
        };
        let figure = Figure {
            name,
            caption: format!("The plan on top of the base load, against the limit.{which}"),
            aspect: 1.3,
            panels: vec![limit_panel(series, problem)],
        };
        drawings.extend(Drawing::of_figure(&figure)?);
    }
    if !all.is_empty() {
        drawings.push(loading_map(
            &all,
            problem,
            solved.record.best_effort.is_some(),
        ));
    }
    let kinds = match &scenario.site.fleet {
        Some(fleet) => vec![
            (0..fleet.vehicles.len(), "vehicles"),
            (fleet.vehicles.len()..fleet.count(), "batteries"),
        ],
        None => vec![(0..layout.agents, "agents")],
    };
    drawings.extend(
        kinds
            .into_iter()
            .filter_map(|(agents, kind)| schedules(agents, kind, problem, &solved.x)),
    );
    Ok(drawings)
}
