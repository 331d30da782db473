//! report.html: one page with inline SVG and no network, and each figure as a file of its own.

mod contours;
mod figures;
mod plot;

use super::{Output, summary};
use crate::error::Result;
use crate::output::geometry::{Profile, Scene};
use crate::study::sweep::SweepRecord;
use crate::study::validate::ValidationRecord;
use crate::study::{PRODUCT, Record, VERSION};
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

struct Page<'a> {
    title: &'a str,
    /// The guarantee, then what it rests on.
    sentences: Vec<String>,
    warnings: &'a [String],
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

impl Page<'_> {
    /// `prefix` keeps apart the figures of different commands in one folder.
    fn render(self, prefix: &str) -> Result<Report> {
        let mut html = head(self.title);
        for (number, sentence) in self.sentences.iter().enumerate() {
            let class = if number == 0 {
                " class=\"guarantee\""
            } else {
                ""
            };
            html += &format!("<p{class}>{}</p>\n", escaped(sentence));
        }
        for warning in self.warnings {
            let warning = escaped(warning);
            html += &format!("<p class=\"warning\"><b>Warning:</b> {warning}</p>\n");
        }
        for rows in self.tables.iter().filter(|rows| rows.len() > 1) {
            html += &table(rows);
        }
        let mut figures = Vec::new();
        for figure in self
            .figures
            .iter()
            .filter(|figure| !figure.panels.is_empty())
        {
            let svg = figure.svg()?;
            let name = format!("{prefix}-{}.svg", figure.name);
            let width = figure.size().0 * 2 / 3;
            let caption = escaped(&figure.caption);
            html += &format!(
                "<figure style=\"max-width:{width}px\">\n{svg}<figcaption>{caption} Saved as \
                 {name}.</figcaption></figure>\n"
            );
            figures.push((name, svg));
        }
        html += &format!("<footer>Made by {PRODUCT} {VERSION}.</footer>\n</body></html>\n");
        Ok(Report { html, figures })
    }
}

pub fn of_result(record: &Record, scene: &Scene, profile: &Profile) -> Result<Report> {
    let facts = summary::facts(record)
        .into_iter()
        .map(|(name, value)| vec![name.into(), value]);
    let mut tables = vec![
        [vec!["result".into(), String::new()]]
            .into_iter()
            .chain(facts)
            .collect(),
    ];
    let title = record
        .region
        .as_ref()
        .map_or("Equilibrium".into(), |region| {
            format!("M = {}", region.relaxation())
        });
    let scenes = [(title, scene)];
    let mut figures = vec![
        figures::regions(&scenes),
        figures::profile(profile, None),
        figures::iterations(&scenes),
    ];
    let mut sentences = vec![summary::NOTHING_UNCERTAIN.into()];
    if let Some(certificates) = &record.certificates {
        sentences = vec![
            summary::guarantee(certificates),
            format!("{} {}", summary::ASSUMED, summary::SPENT_ONCE),
        ];
        sentences.extend(
            certificates
                .a_priori
                .as_ref()
                .and_then(summary::paper_figure),
        );
        sentences.extend(summary::advice_on_stages(record).map(String::from));
        tables.push(
            [["certificate", "epsilon", ""].map(String::from)]
                .into_iter()
                .chain(summary::certificate_rows(certificates))
                .map(Vec::from)
                .collect(),
        );
        figures.push(figures::risk_of_result(certificates));
    }
    Page {
        title: "result",
        sentences,
        warnings: &record.all_warnings(),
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
    let mut figures = vec![figures::trade_off(sweep)];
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
    }
    .render("sweep")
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
    }
    .render("validate")
}
