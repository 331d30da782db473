//! Draws a table of numbers as coloured cells, with a name for each row.

use super::escaped;
use crate::text::{excerpt, significant};
use itertools::Itertools;
use std::fmt::Write;

/// Narrow enough that the text can be read on a phone.
const WIDTH: f64 = 880.0;
const FONT: f64 = 24.0;
/// The width of a letter, as a share of the font's size.
const LETTER: f64 = 0.6;
const LONGEST_NAME: usize = 18;
/// Room for the title, for the times below, for the scale, and on the right.
const FRAME: [f64; 4] = [50.0, 44.0, 76.0, 44.0];
/// Rows are this high while they fit in `TALLEST`, and never lower than `LOWEST_ROW`.
const ROW: f64 = 30.0;
const TALLEST: f64 = 900.0;
const LOWEST_ROW: f64 = 3.0;
/// From light to dark, in an order that needs no colour vision. The first is for zero.
const SHADES: [&str; 9] = [
    "#f4f8fb", "#deebf7", "#c6dbef", "#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#08519c",
    "#08306b",
];
/// For values of either sign: purple below zero, and blue above. The middle one is for zero.
const SIGNED_SHADES: [&str; 9] = [
    "#762a83", "#9970ab", "#c2a5cf", "#e7d4e8", "#f4f8fb", "#c6dbef", "#6baed6", "#2171b5",
    "#08306b",
];
const MARKED: &str = "#d55e00";
const EMPTY: &str = "#ffffff";

#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Empty,
    Value(f64),
    /// In a colour of its own.
    Marked,
}

pub struct HeatMap {
    pub title: String,
    /// Each with its name and a cell for each column.
    pub rows: Vec<(String, Vec<Cell>)>,
    /// The columns that have a name under them.
    pub ticks: Vec<(usize, String)>,
    /// The values that the scale must cover, and what follows them on the scale.
    pub range: [f64; 2],
    pub unit: &'static str,
    /// What a marked cell means.
    pub marked: &'static str,
}

fn text(svg: &mut String, [x, y]: [f64; 2], anchor: &str, words: &str) {
    let words = escaped(words);
    let _ = writeln!(
        svg,
        "<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{words}</text>"
    );
}

fn rectangle(svg: &mut String, [x, y, width, height]: [f64; 4], fill: &str) {
    let _ = writeln!(
        svg,
        "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{fill}\"/>"
    );
}

impl HeatMap {
    /// The values at the two ends of the scale, and its shades.
    fn scale(&self) -> ([f64; 2], [&'static str; 9]) {
        match self.range {
            [low, high] if low < 0.0 => ([low.min(-high), high.max(-low)], SIGNED_SHADES),
            range => (range, SHADES),
        }
    }

    fn colour(&self, cell: Cell) -> &'static str {
        let ([low, high], shades) = self.scale();
        match cell {
            Cell::Empty => EMPTY,
            Cell::Marked => MARKED,
            Cell::Value(value) => {
                let share = ((value - low) / (high - low)).clamp(0.0, 1.0);
                shades[(share * (shades.len() - 1) as f64).round() as usize]
            }
        }
    }

    fn row_height(&self) -> f64 {
        (TALLEST / self.rows.len() as f64)
            .clamp(LOWEST_ROW, ROW)
            .floor()
    }

    pub fn size(&self) -> (u32, u32) {
        let cells = self.row_height() * self.rows.len() as f64;
        (
            WIDTH as u32,
            (FRAME[0] + cells + FRAME[1] + FRAME[2]) as u32,
        )
    }

    pub fn svg(&self) -> String {
        let (width, height) = self.size();
        let mut svg = format!(
            "<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             xmlns=\"http://www.w3.org/2000/svg\" font-family=\"sans-serif\" font-size=\"{FONT}\" \
             shape-rendering=\"crispEdges\">\n"
        );
        rectangle(&mut svg, [0.0, 0.0, width.into(), height.into()], EMPTY);
        text(&mut svg, [WIDTH / 2.0, 30.0], "middle", &self.title);
        let names = self
            .rows
            .iter()
            .map(|(name, _)| excerpt(name, LONGEST_NAME).chars().count());
        let left = 20.0 + LETTER * FONT * names.fold(2, usize::max) as f64;
        let columns = self.rows.first().map_or(1, |(_, cells)| cells.len());
        let column_width = (WIDTH - FRAME[3] - left) / columns as f64;
        self.draw_rows(&mut svg, left, column_width);

        let bottom = FRAME[0] + self.row_height() * self.rows.len() as f64;
        for (column, name) in &self.ticks {
            let x = left + *column as f64 * column_width;
            rectangle(&mut svg, [x, bottom, 1.5, 8.0], "#1a1a1a");
            text(&mut svg, [x, bottom + 32.0], "middle", name);
        }
        self.draw_scale(&mut svg, bottom + FRAME[1] + 12.0);
        svg + "</svg>\n"
    }

    /// Where the rows are too low for a name each, only some get theirs. Every row shows it under the pointer.
    fn draw_rows(&self, svg: &mut String, left: f64, column_width: f64) {
        let height = self.row_height();
        let named_every = (ROW / height).ceil() as usize;
        for (number, (name, cells)) in self.rows.iter().enumerate() {
            let top = FRAME[0] + number as f64 * height;
            if number % named_every == 0 {
                let baseline = top + height / 2.0 + FONT / 3.0;
                text(
                    svg,
                    [left - 10.0, baseline],
                    "end",
                    &excerpt(name, LONGEST_NAME),
                );
            }
            let _ = writeln!(svg, "<g><title>{}</title>", escaped(&excerpt(name, 80)));
            let mut column = 0;
            for (length, fill) in cells
                .iter()
                .map(|&cell| self.colour(cell))
                .dedup_with_count()
            {
                let x = left + column as f64 * column_width;
                if fill != EMPTY {
                    rectangle(svg, [x, top, length as f64 * column_width, height], fill);
                }
                column += length;
            }
            svg.push_str("</g>\n");
        }
    }

    fn draw_scale(&self, svg: &mut String, top: f64) {
        let (left, each, baseline) = (190.0, 24.0, top + 20.0);
        let (ends, shades) = self.scale();
        let [low, high] = ends.map(|end| format!("{}{}", significant(end, 3), self.unit));
        text(svg, [left - 10.0, baseline], "end", &low);
        for (number, shade) in shades.iter().enumerate() {
            rectangle(svg, [left + number as f64 * each, top, each, each], shade);
        }
        let right = left + shades.len() as f64 * each;
        text(svg, [right + 10.0, baseline], "start", &high);
        if self
            .rows
            .iter()
            .any(|(_, cells)| cells.contains(&Cell::Marked))
        {
            rectangle(svg, [right + 200.0, top, each, each], MARKED);
            text(svg, [right + 234.0, baseline], "start", self.marked);
        }
    }
}
