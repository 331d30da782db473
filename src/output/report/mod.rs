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

struct Page<'a> {
    title: &'a str,
    /// The guarantee, then what it rests on.
    sentences: Vec<String>,
    warnings: &'a [String],
    /// Each with its header first.
    tables: Vec<Vec<Vec<String>>>,
    figures: Vec<Figure>,
}

impl Page<'_> {
    /// `prefix` keeps apart the figures of different commands in one folder.
    fn outputs(self, prefix: &str) -> Result<Vec<Output<'static>>> {
        let mut html = format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" \
             content=\"width=device-width,initial-scale=1\">\n<meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n<title>{PRODUCT}: \
             {0}</title><style>{STYLE}</style></head><body>\n<h1>{PRODUCT}: {0}</h1>\n",
            self.title
        );
        for (number, sentence) in self.sentences.iter().enumerate() {
            html += &format!(
                "<p{}>{}</p>\n",
                if number == 0 {
                    " class=\"guarantee\""
                } else {
                    ""
                },
                escaped(sentence)
            );
        }
        html.extend(self.warnings.iter().map(|warning| {
            format!(
                "<p class=\"warning\"><b>Warning:</b> {}</p>\n",
                escaped(warning)
            )
        }));
        for rows in self.tables.iter().filter(|rows| rows.len() > 1) {
            let row = |(number, cells): (usize, &Vec<String>)| {
                format!(
                    "<tr>{}</tr>\n",
                    cells
                        .iter()
                        .map(|cell| format!(
                            "<{0}>{1}</{0}>",
                            if number == 0 { "th" } else { "td" },
                            escaped(cell)
                        ))
                        .collect::<String>()
                )
            };
            html += &format!(
                "<div class=\"table\"><table>\n{}</table></div>\n",
                rows.iter()
                    .enumerate()
                    .take(ROWS + 1)
                    .map(row)
                    .collect::<String>()
            );
            html.extend((rows.len() > ROWS + 1).then(|| {
                format!("<p>These are the first {ROWS} lines. The CSV file has them all.</p>\n")
            }));
        }
        let mut outputs = Vec::new();
        for figure in self
            .figures
            .iter()
            .filter(|figure| !figure.panels.is_empty())
        {
            let svg = figure.svg()?;
            let name = format!("{prefix}-{}.svg", figure.name);
            html += &format!(
                "<figure style=\"max-width:{}px\">\n{svg}<figcaption>{} Saved as {name}.</figcaption></figure>\n",
                figure.size().0 * 2 / 3,
                escaped(&figure.caption)
            );
            outputs.push(Output::text(&name, svg));
        }
        outputs.push(Output::text(
            PAGE,
            html + &format!("<footer>Made by {PRODUCT} {VERSION}.</footer>\n</body></html>\n"),
        ));
        Ok(outputs)
    }
}

pub fn of_result(
    record: &Record,
    scene: &Scene,
    profile: &Profile,
) -> Result<Vec<Output<'static>>> {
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
        figures::profile(profile),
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
    .outputs("result")
}

pub fn of_sweep(sweep: &SweepRecord) -> Result<Vec<Output<'static>>> {
    let scenes: Vec<(String, &Scene)> = sweep
        .scenes
        .iter()
        .map(|(number, scene)| (summary::point_name(sweep, *number), scene))
        .collect();
    let figures = vec![
        figures::trade_off(sweep),
        figures::regions(&scenes),
        figures::iterations(&scenes),
        figures::risk_of_sweep(sweep),
    ];
    Page {
        title: "sweep",
        sentences: summary::sweep_sentences(sweep),
        warnings: &sweep.warnings,
        tables: vec![summary::sweep_rows(sweep)],
        figures,
    }
    .outputs("sweep")
}

pub fn of_validation(validation: &ValidationRecord) -> Result<Vec<Output<'static>>> {
    let tables = vec![summary::validation_rows(validation)];
    let figures = vec![figures::risk_of_trials(validation)];
    Page {
        title: "validation",
        sentences: summary::validation_sentences(validation),
        warnings: &validation.warnings,
        tables,
        figures,
    }
    .outputs("validate")
}
