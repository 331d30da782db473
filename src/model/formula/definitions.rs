//! Named expressions, which may use each other in any order.

use super::Mistake;
use super::graph::{Graph, Place};
use super::parse::{Names, in_name};
use std::collections::HashMap;

/// Names and their texts. The texts are numbered in this order, from zero.
pub struct Definitions<'a> {
    pub texts: Vec<(&'a str, &'a str)>,
    /// Each comes after those that it uses.
    order: Vec<usize>,
}

impl<'a> Definitions<'a> {
    /// Fails if some define each other in a circle.
    pub fn new(texts: Vec<(&'a str, &'a str)>) -> Result<Self, Mistake> {
        let uses = uses_of(&texts);
        let mut users = vec![Vec::new(); texts.len()];
        for (user, used) in uses.iter().enumerate() {
            used.iter().for_each(|&used| users[used].push(user));
        }
        let mut waits_for: Vec<usize> = uses.iter().map(Vec::len).collect();
        let mut ready: Vec<usize> = (0..texts.len()).filter(|&k| waits_for[k] == 0).collect();
        let mut order = Vec::new();
        while let Some(next) = ready.pop() {
            order.push(next);
            for &user in &users[next] {
                waits_for[user] -= 1;
                ready.extend((waits_for[user] == 0).then_some(user));
            }
        }
        match in_a_circle(&uses, &waits_for) {
            None => Ok(Self { texts, order }),
            Some(text) => Err(Mistake {
                place: Place { text, at: 0 },
                cause: format!(
                    "`{}` is defined by way of itself; write it in terms that do not use it",
                    texts[text].0
                ),
            }),
        }
    }

    /// Adds each to the graph and to `names`.
    pub fn add_to(&self, graph: &mut Graph, names: &mut Names) -> Result<(), Mistake> {
        for &number in &self.order {
            let (name, text) = self.texts[number];
            let node = graph.parse(text, number, &[names])?;
            names.insert(name.into(), node);
        }
        Ok(())
    }
}

/// For each definition, those that its text names.
fn uses_of(texts: &[(&str, &str)]) -> Vec<Vec<usize>> {
    let numbers: HashMap<&str, usize> = texts.iter().map(|text| text.0).zip(0..).collect();
    let named_in = |text: &str| {
        let words = text.split(|c| !in_name(c));
        words
            .filter_map(|word| numbers.get(word).copied())
            .collect()
    };
    texts.iter().map(|(_, text)| named_in(text)).collect()
}

/// Each definition that still waits uses another that does, so following them ends in a circle.
fn in_a_circle(uses: &[Vec<usize>], waits_for: &[usize]) -> Option<usize> {
    let waits = |definition: &usize| waits_for[*definition] > 0;
    let first = (0..uses.len()).find(waits)?;
    (0..uses.len()).try_fold(first, |user, _| uses[user].iter().copied().find(waits))
}
