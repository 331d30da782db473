//! What each figure shows.

mod plan;
mod profile;
mod region;
mod risk;
mod roll;
mod trade_off;

pub use plan::plan;
pub use profile::profile;
pub use region::{iterations, regions};
pub use risk::{risk_of_result, risk_of_sweep, risk_of_trials};
pub use roll::roll;
pub use trade_off::{cost_by_key, trade_off};

use crate::output::report::plot::{Layer, Panel, Style, Ticks};

/// Marks in one layer. More would add bytes and no information.
const MARKS: usize = 600;
const MARK_STYLES: [Style; 4] = [Style::Dots, Style::Diamonds, Style::Crosses, Style::Centre];

fn thinned<T>(items: &[T]) -> impl Iterator<Item = &T> + Clone {
    items.iter().step_by(items.len().div_ceil(MARKS).max(1))
}

fn panel(axes: [&str; 2], ticks: [Ticks; 2], layers: Vec<Layer>) -> Panel {
    Panel {
        axes: axes.map(String::from),
        ticks,
        layers,
        ..Panel::default()
    }
}
