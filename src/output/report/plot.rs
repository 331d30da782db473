//! Draws panels of lines, areas and marks as SVG.

use crate::error::{Error, Result};
use crate::text::{excerpt, significant};
use plotters::coord::{Shift, types::RangedCoordf64};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// The palette of Okabe and Ito, which colour-blind readers can tell apart. Shapes differ as well.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub const INK: RGBColor = RGBColor(26, 26, 26);
pub const GREY: RGBColor = RGBColor(165, 165, 165);
pub const SERIES: [RGBColor; 6] = [
    BLUE,
    VERMILION,
    GREEN,
    PURPLE,
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// Room for the title, the labels on the left and below, and the margin on the right.
const FRAME: [u32; 4] = [46, 132, 76, 40];
/// Keeps the titles of the axes off the figure's edge.
const EDGE: u32 = 10;
const PLOT_HEIGHT: u32 = 520;
/// A panel with a larger aspect has a row to itself.
const WIDE: f64 = 2.0;
const LEGEND_ROW: u32 = 36;
const FONT: (&str, u32) = ("sans-serif", 26);
/// A tick this near to a whole number is that number.
const WHOLE: f64 = 1e-9;
/// An axis spans at least this share of its values, or its labels could not differ.
const LEAST_RANGE: f64 = 1e-5;
/// The span of an axis with larger values would overflow.
const DRAWABLE: f64 = 1e300;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    Thin,
    Dashed,
    Area,
    Dots,
    Diamonds,
    Crosses,
    /// One large diamond.
    Centre,
}

pub struct Layer {
    /// Empty for a layer that has no entry in the legend.
    pub label: String,
    pub style: Style,
    pub colour: RGBColor,
    pub points: Vec<[f64; 2]>,
}

pub fn layer(
    label: &str,
    style: Style,
    colour: RGBColor,
    points: impl IntoIterator<Item = [f64; 2]>,
) -> Layer {
    Layer {
        label: label.into(),
        style,
        colour,
        points: points
            .into_iter()
            .filter(|point| point.iter().all(|v| v.abs() < DRAWABLE))
            .collect(),
    }
}

#[derive(Clone, Default)]
pub enum Ticks {
    #[default]
    Numbers,
    /// Only whole numbers are labelled.
    Whole,
    /// The coordinate is a logarithm to base ten.
    Powers,
    /// The names of 0, 1, 2, ...
    Names(Vec<String>),
    /// An axis of so many steps, and the names at the starts of some.
    Steps(usize, Vec<(usize, String)>),
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub axes: [String; 2],
    pub ticks: [Ticks; 2],
    /// The lower left and upper right corners. The default fits the layers.
    pub window: Option<[[f64; 2]; 2]>,
    pub layers: Vec<Layer>,
    pub notes: Vec<([f64; 2], String)>,
}

pub struct Figure {
    pub name: &'static str,
    pub caption: String,
    /// The width of a panel's plot over its height.
    pub aspect: f64,
    pub panels: Vec<Panel>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn draw_layer(area: &Area, layer: &Layer, points: Vec<(i32, i32)>) -> Drawn {
    let colour = layer.colour;
    let diamond = |(x, y): (i32, i32), size: i32| {
        vec![
            (x + size, y),
            (x, y + size),
            (x - size, y),
            (x, y - size),
            (x + size, y),
        ]
    };
    match layer.style {
        Style::Line => area.draw(&PathElement::new(points, colour.stroke_width(3))),
        Style::Thin => area.draw(&PathElement::new(points, colour.stroke_width(1))),
        Style::Dashed => area.draw(&DashedPathElement::new(
            points,
            9,
            6,
            colour.stroke_width(2),
        )),
        Style::Area => area.draw(&Polygon::new(
            points,
            colour.mix(if colour == VERMILION { 0.7 } else { 0.25 }),
        )),
        Style::Dots => points.iter().try_for_each(|&point| {
            area.draw(&Circle::new(
                point,
                if points.len() > 100 { 3 } else { 6 },
                colour.filled(),
            ))
        }),
        Style::Diamonds => points.into_iter().try_for_each(|point| {
            area.draw(&PathElement::new(diamond(point, 7), colour.stroke_width(2)))
        }),
        Style::Crosses => points
            .into_iter()
            .try_for_each(|point| area.draw(&Cross::new(point, 8, colour.stroke_width(3)))),
        Style::Centre => points
            .into_iter()
            .try_for_each(|point| area.draw(&Polygon::new(diamond(point, 8), colour))),
    }
}

impl Ticks {
    fn label(&self, value: f64) -> String {
        match self {
            Self::Numbers => significant(value, 7),
            Self::Steps(..) => String::new(),
            _ if (value - value.round()).abs() > WHOLE => String::new(),
            Self::Whole => significant(value, 7),
            Self::Powers => significant(10f64.powf(value.round()), 1),
            Self::Names(names) => names
                .get(value.round() as usize)
                .filter(|_| value > -0.5)
                .cloned()
                .unwrap_or_default(),
        }
    }
}

impl Panel {
    fn range(&self, axis: usize) -> std::ops::Range<f64> {
        let values = self
            .layers
            .iter()
            .flat_map(|layer| &layer.points)
            .map(|point| point[axis]);
        let (mut low, mut high) = self.window.map_or_else(
            || {
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| {
                    (low.min(v), high.max(v))
                })
            },
            |window| (window[0][axis], window[1][axis]),
        );
        let margin = match &self.ticks[axis] {
            _ if low > high => return 0.0..1.0,
            Ticks::Names(names) => return -0.6..names.len() as f64 - 0.4,
            Ticks::Steps(count, _) => return 0.0..*count as f64,
            Ticks::Powers => {
                (low, high) = (low.floor(), high.ceil().max(low.floor() + 1.0));
                0.02 * (high - low)
            }
            Ticks::Whole => (0.03 * (high - low)).max(0.3),
            Ticks::Numbers if self.window.is_some() => 0.0,
            Ticks::Numbers => 0.08 * (high - low),
        };
        // Ticks cannot be found on a range that is lost in rounding.
        let margin = margin
            .max(LEAST_RANGE * low.abs().max(high.abs()) - (high - low))
            .max(if low == high && low == 0.0 { 1.0 } else { 0.0 });
        low - margin..high + margin
    }

    fn draw(&self, root: &Area, area: &Area, x_labels: usize) -> Drawn {
        let mut builder = ChartBuilder::on(area);
        let mut chart: ChartContext<_, Cartesian2d<RangedCoordf64, RangedCoordf64>> = builder
            .margin_top(FRAME[0])
            .margin_left(EDGE)
            .y_label_area_size(FRAME[1] - EDGE)
            .x_label_area_size(FRAME[2])
            .margin_right(FRAME[3])
            .build_cartesian_2d(self.range(0), self.range(1))?;
        let x_label = |value: &f64| self.ticks[0].label(*value);
        let y_label = |value: &f64| self.ticks[1].label(*value);
        let named_steps = match &self.ticks[0] {
            Ticks::Steps(_, names) => &names[..],
            _ => &[],
        };
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .x_labels(if named_steps.is_empty() { x_labels } else { 0 })
            .y_labels(8)
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .label_style((FONT.0, 24))
            .axis_desc_style(FONT);
        mesh.x_desc(excerpt(&self.axes[0], 48))
            .y_desc(excerpt(&self.axes[1], 48))
            .draw()?;
        for (step, name) in named_steps {
            let (x, y) = chart.backend_coord(&(*step as f64, self.range(1).start));
            root.draw(&PathElement::new([(x, y), (x, y + 7)], INK))?;
            let style = TextStyle::from((FONT.0, 24)).pos(Pos::new(HPos::Center, VPos::Top));
            root.draw_text(name, &style, (x, y + 12))?;
        }
        let centred = TextStyle::from((FONT.0, 30)).pos(Pos::new(HPos::Center, VPos::Top));
        area.draw_text(
            &self.title,
            &centred,
            ((area.dim_in_pixel().0 + FRAME[1] - FRAME[3]) as i32 / 2, 10),
        )?;
        for layer in self.layers.iter().filter(|layer| !layer.points.is_empty()) {
            let mut points: Vec<(i32, i32)> = layer
                .points
                .iter()
                .map(|point| chart.backend_coord(&(point[0], point[1])))
                .collect();
            points.dedup();
            draw_layer(root, layer, points)?;
        }
        self.notes.iter().try_for_each(|(point, note)| {
            let (x, y) = chart.backend_coord(&(point[0], point[1]));
            root.draw_text(
                note,
                &TextStyle::from((FONT.0, 22)).pos(Pos::new(HPos::Center, VPos::Bottom)),
                (x, y - 12),
            )
        })
    }
}

impl Figure {
    /// Rows and columns of panels, and the size of one.
    fn grid(&self) -> (u32, u32, (u32, u32)) {
        let columns = if self.aspect > WIDE {
            1
        } else if self.panels.len() == 4 {
            2
        } else {
            self.panels.len().min(3)
        };
        (
            self.panels.len().div_ceil(columns) as u32,
            columns as u32,
            (
                (self.aspect * f64::from(PLOT_HEIGHT)) as u32 + FRAME[1] + FRAME[3],
                PLOT_HEIGHT + FRAME[0] + FRAME[2],
            ),
        )
    }

    /// Each entry of the legend, with its place below the panels.
    fn legend(&self) -> Vec<(&Layer, (i32, i32))> {
        let (rows, columns, (width, height)) = self.grid();
        let mut entries = Vec::<(&Layer, _)>::new();
        let mut x = FRAME[1];
        let mut y = rows * height + LEGEND_ROW * 2 / 3;
        for layer in self
            .panels
            .iter()
            .flat_map(|panel| &panel.layers)
            .filter(|layer| !layer.label.is_empty() && !layer.points.is_empty())
        {
            if entries.iter().all(|(known, _)| known.label != layer.label) {
                let length = 70 + 11 * layer.label.chars().count() as u32;
                if x + length > columns * width && x > FRAME[1] {
                    x = FRAME[1];
                    y += LEGEND_ROW;
                }
                entries.push((layer, (x as i32, y as i32)));
                x += length;
            }
        }
        entries
    }

    pub fn size(&self) -> (u32, u32) {
        let (rows, columns, (width, height)) = self.grid();
        (
            columns * width,
            self.legend()
                .last()
                .map_or(rows * height + EDGE, |(_, place)| {
                    place.1 as u32 + LEGEND_ROW * 2 / 3
                }),
        )
    }

    fn draw(&self, root: &Area) -> Drawn {
        let (rows, columns, (_, height)) = self.grid();
        root.fill(&WHITE)?;
        let areas = root
            .split_vertically(rows * height)
            .0
            .split_evenly((rows as usize, columns as usize));
        self.panels
            .iter()
            .zip(&areas)
            .try_for_each(|(panel, area)| panel.draw(root, area, (7.0 * self.aspect) as usize))?;
        for (layer, (x, y)) in self.legend() {
            let sample = match layer.style {
                Style::Line | Style::Thin | Style::Dashed => vec![(x, y), (x + 36, y)],
                Style::Area => vec![(x, y - 10), (x + 36, y - 10), (x + 36, y + 10), (x, y + 10)],
                _ => vec![(x + 18, y)],
            };
            draw_layer(root, layer, sample)?;
            root.draw_text(
                &layer.label,
                &TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center)),
                (x + 44, y),
            )?;
        }
        root.present()
    }

    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&SVGBackend::with_string(&mut svg, self.size()).into_drawing_area())
            .map_err(|cause| Error::Io(format!("cannot draw the figure {}: {cause}", self.name)))?;
        Ok(svg)
    }
}
