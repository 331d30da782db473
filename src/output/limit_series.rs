//! The rows of limits.csv, gathered into a series for each limit and side.

use crate::samples::Side;
use crate::study::{Limit, LimitFigures, Problem};
use crate::text::excerpt;
use std::collections::HashMap;

/// One side of one limit, entry by entry. An entry with no bound has no row.
pub struct LimitSeries {
    pub name: String,
    pub side: Side,
    pub rows: Vec<Limit>,
}

impl LimitSeries {
    /// In the scenario's order.
    pub fn all(problem: &Problem, limits: &[LimitFigures]) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        let mut places = HashMap::new();
        for limit in limits.iter().map(|figures| figures.in_words(problem)) {
            let key = (limit.constraint.clone(), limit.limit.clone(), limit.side);
            let place = *places.entry(key).or_insert_with(|| {
                all.push(Self {
                    name: name_of(&limit, problem),
                    side: limit.side,
                    rows: Vec::new(),
                });
                all.len() - 1
            });
            all[place].rows.push(limit);
        }
        all
    }

    /// The load as a share of the bound, where both are on the bound's side of zero. Otherwise it is
    /// zero, or one if the limit binds.
    pub fn loading(&self, row: &Limit) -> f64 {
        let load = row.planned + row.base;
        match self.side.sign() * row.bound > 0.0 {
            true => (load / row.bound).max(0.0),
            false => f64::from(row.price != 0.0 || row.overload > 0.0),
        }
    }

    /// What ranks the limits: overload first, then the sum of the prices, and then the highest loading.
    fn pressure(&self) -> [f64; 3] {
        let sum = |figure: fn(&Limit) -> f64| self.rows.iter().map(figure).sum();
        let highest = self
            .rows
            .iter()
            .map(|row| self.loading(row))
            .fold(0.0, f64::max);
        [sum(|row| row.overload), sum(|row| row.price.abs()), highest]
    }

    /// The same series, with those that bind most first.
    pub fn ranked(all: &[Self]) -> Vec<&Self> {
        let mut ranked: Vec<([f64; 3], &Self)> = all
            .iter()
            .map(|series| (series.pressure(), series))
            .collect();
        ranked.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap_or(std::cmp::Ordering::Equal));
        ranked.into_iter().map(|(_, series)| series).collect()
    }
}

/// "north", with its constraint where there are several, and its side if that is the lower one.
fn name_of(limit: &Limit, problem: &Problem) -> String {
    let own = excerpt(&limit.limit, 40);
    let is_clear = limit.limit == limit.constraint
        || (problem.constraints.len() == 1 && own.chars().count() > 3);
    let name = if is_clear {
        own
    } else {
        format!("{} {own}", excerpt(&limit.constraint, 40))
    };
    match limit.side {
        Side::Lower => format!("{name} (lower)"),
        Side::Upper => name,
    }
}
