//! report.html: one page with inline SVG and no network, and each figure as a file of its own.

mod contours;
mod figures;
mod heat_map;
mod plot;

use super::{Output, summary};
use crate::error::Result;
use crate::output::geometry::{Profile, Scene};
use crate::scenario::LoadedScenario;
use crate::study::roll::RollRecord;
use crate::study::sweep::SweepRecord;
use crate::study::validate::ValidationRecord;
use crate::study::{PRODUCT, Record, Solved, VERSION};
use heat_map::HeatMap;
use plot::Figure;

pub const PAGE: &str = "report.html";
/// Rows of a table that the page shows. The CSV file has them all.
const ROWS: usize = 200;

const STYLE: &str = include_str!("page.css");

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// report.html and its figures.
#[derive(Debug, Clone)]
pub struct Report {
    html: String,
    figures: Vec<(String, String)>,
}

impl Report {
    /// The page. It holds its figures, and needs no network.
    pub fn html(&self) -> &str {
        &self.html
    }

    /// Each figure's file name, such as `result-region.svg`, and its SVG.
    pub fn figures(&self) -> impl Iterator<Item = (&str, &str)> {
        self.figures.iter().map(|(name, svg)| (&name[..], &svg[..]))
    }

    pub(crate) fn outputs(&self) -> Vec<Output<'static>> {
        let files = self.figures().chain([(PAGE, self.html())]);
        files
            .map(|(name, text)| Output::text(name, text.into()))
            .collect()
    }
}

#[derive(Default)]
struct Page<'a> {
    title: &'a str,
    /// A day's plan in words. It leads the page.
    plan: Vec<(&'static str, String)>,
    /// The guarantee, then what it rests on.
    sentences: Vec<String>,
    warnings: &'a [String],
    plan_figures: Vec<Drawing>,
    /// Each with its header first.
    tables: Vec<Vec<Vec<String>>>,
    figures: Vec<Figure>,
}

fn head(title: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta \
         name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n<meta \
         http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src \
         'unsafe-inline'\">\n<title>{PRODUCT}: \
         {title}</title><style>{STYLE}</style></head><body>\n<h1>{PRODUCT}: {title}</h1>\n"
    )
}

fn table(rows: &[Vec<String>]) -> String {
    let mut html = String::from("<div class=\"table\"><table>\n");
    for (number, cells) in rows.iter().enumerate().take(ROWS + 1) {
        let tag = if number == 0 { "th" } else { "td" };
        html += "<tr>";
        for (cell, column) in cells.iter().zip(&rows[0]) {
            let class = if column == summary::ALL_AT_ONCE {
                " class=\"quoted\""
            } else {
                ""
            };
            html += &format!("<{tag}{class}>{}</{tag}>", escaped(cell));
        }
        html += "</tr>\n";
    }
    html += "</table></div>\n";
    if rows.len() > ROWS + 1 {
        html += &format!("<p>These are the first {ROWS} lines. The CSV file has them all.</p>\n");
    }
    html
}

/// A figure as SVG.
pub struct Drawing {
    name: &'static str,
    caption: String,
    svg: String,
    width: u32,
}

impl Drawing {
    /// None if it has no panels.
    fn of_figure(figure: &Figure) -> Result<Option<Self>> {
        if figure.panels.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            name: figure.name,
            caption: figure.caption.clone(),
            svg: figure.svg()?,
            width: figure.size().0,
        }))
    }

    fn of_heat_map(name: &'static str, caption: String, map: &HeatMap) -> Self {
        Self {
            name,
            caption,
            svg: map.svg(),
            width: map.size().0,
        }
    }

    /// Adds it to the page and to the figures of a `report`. `prefix` starts its file's name.
    fn add_to(self, report: &mut Report, prefix: &str) {
        let name = format!("{prefix}-{}.svg", self.name);
        report.html += &format!(
            "<figure style=\"max-width:{}px\">\n{}<figcaption>{} Saved as {name}.</figcaption></figure>\n",
            self.width * 2 / 3,
            self.svg,
            escaped(&self.caption)
        );
        report.figures.push((name, self.svg));
    }
}

/// A name and a value for each fact. A fact with no name goes on with the one before it.
fn fact_list(facts: &[(&str, String)]) -> String {
    let item = |(name, value): &(&str, String)| match *name {
        "" => format!("<dd>{}</dd>\n", escaped(value)),
        name => format!("<dt>{name}</dt><dd>{}</dd>\n", escaped(value)),
    };
    format!(
        "<dl>\n{}</dl>\n",
        facts.iter().map(item).collect::<String>()
    )
}

impl Page<'_> {
    /// `prefix` keeps apart the figures of different commands in one folder.
    fn render(self, prefix: &str) -> Result<Report> {
        let mut report = Report {
            html: head(self.title),
            figures: Vec::new(),
        };
        if !self.plan.is_empty() {
            report.html += &fact_list(&self.plan);
        }
        for (number, sentence) in self.sentences.iter().enumerate() {
            let class = if number == 0 {
                " class=\"guarantee\""
            } else {
                ""
            };
            report.html += &format!("<p{class}>{}</p>\n", escaped(sentence));
        }
        for warning in summary::by_kind(self.warnings) {
            let warning = escaped(&warning);
            report.html += &format!("<p class=\"warning\"><b>Warning:</b> {warning}</p>\n");
        }
        if !self.plan_figures.is_empty() {
            report.html += "<div class=\"plan\">\n";
            for drawing in self.plan_figures {
                drawing.add_to(&mut report, prefix);
            }
            report.html += "</div>\n<h2>The solve</h2>\n";
        }
        for rows in self.tables.iter().filter(|rows| rows.len() > 1) {
            report.html += &table(rows);
        }
        for figure in &self.figures {
            if let Some(drawing) = Drawing::of_figure(figure)? {
                drawing.add_to(&mut report, prefix);
            }
        }
        report.html += &format!("<footer>Made by {PRODUCT} {VERSION}.</footer>\n</body></html>\n");
        Ok(report)
    }
}

/// A table with this `header`.
fn with_header<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Vec<Vec<String>> {
    [header.map(String::from)]
        .into_iter()
        .chain(rows)
        .map(Vec::from)
        .collect()
}

/// The guarantee of a result, and then what it rests on.
fn sentences_of(record: &Record) -> Vec<String> {
    let Some(certificates) = &record.certificates else {
        return vec![summary::without_certificates(record)];
    };
    let mut sentences = vec![
        summary::guarantee(certificates),
        format!("{} {}", summary::COVERED, summary::ASSUMED),
        summary::WHICH_TO_QUOTE.into(),
    ];
    sentences.extend(
        certificates
            .a_priori
            .as_ref()
            .and_then(summary::paper_figure),
    );
    sentences.extend(summary::advice_on_stages(record).map(String::from));
    sentences
}

/// A best-effort plan has no region, and so no `geometry`. A day of a roll may come with its `ledger`.
pub fn of_result(
    scenario: &LoadedScenario,
    solved: &Solved,
    geometry: Option<(Scene, Profile)>,
    ledger: Option<&RollRecord>,
) -> Result<Report> {
    let record = &solved.record;
    let facts = summary::facts(record, scenario).into_iter();
    let mut tables = vec![with_header(
        ["result", ""],
        facts.map(|(name, value)| [name.into(), value]),
    )];
    let plan_figures = figures::plan(scenario, solved)?;
    let mut figures = Vec::new();
    if let Some((scene, profile)) = &geometry {
        let title = record
            .region
            .as_ref()
            .map_or("Equilibrium".into(), |region| {
                format!("M = {}", region.relaxation())
            });
        let scenes = [(title, scene)];
        // Without samples, the plan's own figures say all that these two would.
        if plan_figures.is_empty() || record.region.is_some() {
            figures.extend([figures::regions(&scenes), figures::profile(profile, None)]);
        }
        figures.push(figures::iterations(&scenes));
    }
    if let Some(certificates) = &record.certificates {
        tables.push(with_header(
            ["certificate", "epsilon", ""],
            summary::certificate_rows(certificates),
        ));
        figures.push(figures::risk_of_result(certificates));
    }
    let mut sentences = sentences_of(record);
    if let Some(roll) = ledger {
        let facts = summary::roll_facts(roll).into_iter();
        tables.push(with_header(
            ["ledger", ""],
            facts.map(|(name, value)| [name.into(), value]),
        ));
        sentences.extend(summary::roll_sentences(roll).into_iter().take(1));
        figures.extend(figures::roll(roll));
    }
    Page {
        title: if record.best_effort.is_some() {
            "best-effort plan, with no certificate"
        } else {
            "result"
        },
        plan: summary::plan_facts(scenario, solved),
        sentences,
        warnings: &record.all_warnings(),
        plan_figures,
        tables,
        figures,
    }
    .render("result")
}

/// A page may cut off a table's last columns, so the ε to quote stands next to the point that it is
/// for.
fn quoted_column_first(mut rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    let column = |wanted: &str| rows[0].iter().position(|name| name == wanted);
    if let (Some(first), Some(quoted)) = (column(summary::COST), column(summary::ALL_AT_ONCE)) {
        for row in &mut rows {
            row[first..=quoted].rotate_right(1);
        }
    }
    rows
}

/// The discarded samples of the cheapest point that meets the target, or else of the point that
/// discards most. Only some points have their `profiles` kept.
fn discarded_figure(sweep: &SweepRecord, profiles: &[(usize, Profile)]) -> Option<Figure> {
    let interest = |number: usize| {
        (
            sweep.cheapest == Some(number + 1),
            sweep.points[number].discard,
        )
    };
    let (number, profile) = profiles
        .iter()
        .max_by_key(|(number, _)| interest(*number))?;
    Some(figures::profile(
        profile,
        Some(&summary::point_name(sweep, *number)),
    ))
}

pub fn of_sweep(
    sweep: &SweepRecord,
    scenes: &[(usize, Scene)],
    profiles: &[(usize, Profile)],
) -> Result<Report> {
    let scenes: Vec<(String, &Scene)> = scenes
        .iter()
        .map(|(number, scene)| (summary::point_name(sweep, *number), scene))
        .collect();
    let mut figures = Vec::from_iter(figures::cost_by_key(sweep));
    figures.push(figures::trade_off(sweep));
    figures.extend(discarded_figure(sweep, profiles));
    figures.extend([
        figures::regions(&scenes),
        figures::iterations(&scenes),
        figures::risk_of_sweep(sweep),
    ]);
    Page {
        title: "sweep",
        sentences: summary::sweep_sentences(sweep),
        warnings: &sweep.warnings,
        tables: vec![quoted_column_first(summary::sweep_rows(sweep))],
        figures,
        ..Page::default()
    }
    .render("sweep")
}

pub fn of_roll(roll: &RollRecord) -> Result<Report> {
    Page {
        title: "roll",
        plan: summary::roll_facts(roll),
        sentences: summary::roll_sentences(roll),
        warnings: &roll.warnings,
        figures: figures::roll(roll),
        ..Page::default()
    }
    .render("roll")
}

pub fn of_validation(validation: &ValidationRecord) -> Result<Report> {
    let tables = vec![summary::validation_rows(validation)];
    let figures = vec![figures::risk_of_trials(validation)];
    Page {
        title: "validation",
        sentences: summary::validation_sentences(validation),
        warnings: &validation.warnings,
        tables,
        figures,
        ..Page::default()
    }
    .render("validate")
}
