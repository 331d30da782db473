//! Stages against the same steps taken with Clarabel, and against closed forms.

use crate::games::{Case, Dice, dot};
use crate::oracle::{Row, solution};
use crate::{centre, close, for_seeds};
use gne_robust::{Constraint, Game, Method, Norm, Rule, Scenario, Solution, Values};
use std::collections::BTreeSet;

/// Clarabel's slacks and multipliers are zero below the first of these, and plainly not above the
/// second. A game with one in between is not judged.
const DOUBTFUL: std::ops::Range<f64> = 1e-7..1e-4;

/// The discarded samples and the support, by their numbers.
pub fn sets(solution: &Solution) -> Result<(Vec<u64>, Vec<u64>), String> {
    let certificates = solution.record().certificates.as_ref().unwrap();
    let support = certificates.support.as_ref().ok_or("there is no support")?;
    Ok((certificates.discarded.clone(), support.samples.clone()))
}

/// The method's steps to the letter, on every row at once.
struct Reference<'a> {
    case: &'a Case,
    /// Each row that is left, with the number of its sample and whether it is relaxed.
    rows: Vec<(u64, Row, bool)>,
    support: BTreeSet<u64>,
    centre: Vec<f64>,
}

impl Reference<'_> {
    /// The positions of the rows that are the tightest with their normal.
    fn counting(&self) -> Vec<usize> {
        let counts = |&index: &usize| {
            let (normal, bound) = &self.rows[index].1;
            let is_tighter = |(_, other, _): &(u64, Row, bool)| {
                other.1 < *bound && close("", &other.0, normal, 1e-12).is_ok()
            };
            !self.rows.iter().any(is_tighter)
        };
        (0..self.rows.len()).filter(counts).collect()
    }

    /// The positions and multipliers of the tightened rows that have one. None in doubt.
    fn solve(&mut self) -> Option<Vec<(usize, f64)>> {
        let counting = self.counting();
        let rows: Vec<Row> = counting
            .iter()
            .map(|&index| self.rows[index].1.clone())
            .collect();
        let set = self
            .case
            .feasible_set(&rows, |place| self.rows[counting[place]].2);
        let (matrix, offset) = self.case.affine();
        let solved = solution(Some(&matrix), &offset, &set)?;
        self.centre = self.case.z_of(&solved.x);
        let limits = &set[set.len() - rows.len()..];
        let multipliers = &solved.z[solved.z.len() - rows.len()..];
        let mut costly = Vec::new();
        for ((index, (normal, bound)), &multiplier) in
            counting.into_iter().zip(limits).zip(multipliers)
        {
            let slack = bound - dot(normal, &solved.x);
            if DOUBTFUL.contains(&slack) || (slack < DOUBTFUL.start && multiplier < DOUBTFUL.end) {
                return None;
            }
            let (sample, _, is_relaxed) = self.rows[index];
            if slack < DOUBTFUL.start {
                self.support.insert(sample);
                costly.extend((!is_relaxed).then_some((index, multiplier)));
            }
        }
        Some(costly)
    }

    /// The centre, the discarded samples and the support. None in doubt.
    fn run(case: &Case, discard: usize, most: usize) -> Option<(Vec<f64>, Vec<u64>, Vec<u64>)> {
        let of_sample = |k: usize| {
            case.rows_of(k)
                .into_iter()
                .map(move |row| (k as u64 + 1, row, false))
        };
        let mut run = Reference {
            case,
            rows: (0..case.bounds.len()).flat_map(of_sample).collect(),
            support: BTreeSet::new(),
            centre: Vec::new(),
        };
        let mut discarded = Vec::new();
        let mut costly = run.solve()?;
        while discarded.len() < discard && !costly.is_empty() {
            let sample = |index: usize| run.rows[index].0;
            let cost = |of: u64| -> f64 {
                costly
                    .iter()
                    .filter(|row| sample(row.0) == of)
                    .map(|row| row.1)
                    .sum()
            };
            let samples = costly.iter().map(|row| sample(row.0));
            let costliest = samples.max_by(|&a, &b| cost(a).total_cmp(&cost(b)))?;
            run.rows.retain(|row| row.0 != costliest);
            discarded.push(costliest);
            costly = run.solve()?;
        }
        for _ in 0..most {
            let Some(&(index, _)) = costly.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
                break;
            };
            run.rows[index].2 = true;
            costly = run.solve()?;
        }
        discarded.sort_unstable();
        Some((run.centre, discarded, run.support.into_iter().collect()))
    }
}

#[test]
fn stages_take_the_steps_that_clarabel_takes() {
    for_seeds(100, |seed| {
        let mut dice = Dice::new(seed);
        let discard = dice.one_of(&[0, 1, 4, 12]);
        let most = dice.one_of(&[0, 1, 2, 5]);
        let judged = |case: &Case| {
            let is_suitable = case.bounds.len() > discard && case.is_strongly_monotone();
            is_suitable
                .then(|| Reference::run(case, discard, most))?
                .filter(|(.., support)| !support.is_empty())
        };
        let case = Case::first(seed, true, |case| judged(case).is_some());
        let (wanted, discarded, support) = judged(&case).unwrap();
        for scenario in [
            case.scenario(),
            case.as_quadratic(),
            case.rescaled(1e5, 1e-7).scenario(),
        ] {
            let staged = scenario
                .selection(Rule::Staged)
                .relax(most)
                .discard(discard);
            let got = staged.solve().map_err(|error| error.to_string())?;
            if sets(&got)? != (discarded.clone(), support.clone()) {
                return Err(format!(
                    "{:?} is not {discarded:?}, {support:?}",
                    sets(&got)?
                ));
            }
            let unit = got.record().region.as_ref().unwrap().rho / case.rho;
            let centre: Vec<f64> = centre(&got).iter().map(|entry| entry / unit).collect();
            close("the centres", &centre, &wanted, 1e-5)?;
        }
        Ok(())
    });
}

#[test]
fn algorithm_one_reaches_the_point_of_the_stages() {
    for_seeds(24, |seed| {
        let case = Case::first(seed, seed % 2 == 0, |case| {
            case.bounds.len() >= 20 && case.nash && case.ramp.is_none() && case.is_feasible()
        });
        let staged = case.scenario().selection(Rule::Staged).relax(2).discard(3);
        let solve = |method| {
            staged
                .clone()
                .method(method)
                .solve()
                .map_err(|error| error.to_string())
        };
        let first_order = solve(Method::PrimalDual)?;
        let second_order = solve(Method::Auto)?;
        if sets(&first_order)? != sets(&second_order)? {
            return Err("the supports differ".into());
        }
        close(
            "the centres",
            centre(&first_order),
            centre(&second_order),
            1e-6,
        )
    });
}

/// Two players who each want `wanted`, in the box from 0 to 9, with a ball of radius 1/2.
fn two_players(wanted: [f64; 2]) -> Scenario {
    let game = Game::quadratic(&[1, 1], 1.0, vec![-wanted[0], -wanted[1]]);
    Scenario::new(game).bounds(0.0, 9.0).ball(0.5, Norm::Two)
}

fn caps(samples: &[[f64; 2]]) -> Constraint {
    Constraint::on_joint().upper(Values::samples(samples))
}

#[test]
fn equal_multipliers_go_to_the_earliest_sample_and_repeats_go_one_by_one() {
    let samples = [[5.0, 5.0], [5.0, 2.0], [2.0, 5.0], [5.0, 2.0], [3.0, 3.0]];
    let scenario = two_players([8.0, 8.0]).constraint(caps(&samples));
    for (discard, discarded, support, wanted) in [
        (1, vec![2], vec![2, 3, 4], [1.5, 1.5]),
        (2, vec![2, 3], vec![2, 3, 4, 5], [2.5, 1.5]),
        (3, vec![2, 3, 4], vec![2, 3, 4, 5], [2.5, 2.5]),
    ] {
        let solution = scenario.clone().discard(discard).solve().unwrap();
        assert_eq!(sets(&solution).unwrap(), (discarded, support));
        close("the centres", centre(&solution), &wanted, 1e-12).unwrap();
    }
}

#[test]
fn a_row_that_is_tight_and_costs_nothing_is_in_the_support_and_stays() {
    let samples = [[8.0, 8.0], [2.0, 8.0], [3.5, 8.0]];
    let scenario = two_players([3.0, 1.0]).constraint(caps(&samples));
    let solution = scenario.discard(2).solve().unwrap();
    assert_eq!(sets(&solution).unwrap(), (vec![2], vec![2, 3]));
}

#[test]
fn relaxing_a_row_frees_every_looser_row_with_its_normal() {
    // In the first entry 2, 2.1 and 2 again, written at three scales.
    let normals = [[3.0, 0.0], [0.1, 0.0], [1.0, 0.0], [0.0, 1.0]];
    let bounds = [[6.0], [0.21], [2.0], [4.0]];
    let rows = Constraint::on_joint()
        .matrix(Values::samples(normals))
        .upper(Values::samples(bounds));
    let scenario = two_players([8.0, 8.0])
        .constraint(rows)
        .selection(Rule::Staged);
    let solution = scenario.relax(1).solve().unwrap();
    close("the centres", centre(&solution), &[2.0, 3.5], 1e-12).unwrap();
    assert_eq!(sets(&solution).unwrap().1, [1, 4]);
}

#[test]
fn repeats_of_a_row_are_one_facet_at_unlike_scales() {
    let normals = [[1.0, 0.0], [1.0, 1e-6], [1.0, 1e-6], [1.0, 1e-6]];
    let rows = Constraint::on_joint()
        .matrix(Values::samples(normals))
        .upper(Values::samples([[2.5e-4]; 4]));
    let game = Game::quadratic(
        &[1, 1],
        vec![vec![1e6, 0.0], vec![0.0, 1e-6]],
        vec![-4e3, 1.2e-4],
    );
    let scenario = Scenario::new(game).constraint(rows).ball(2.5e-4, Norm::One);
    let solution = scenario.relax(None).solve().unwrap();
    let crossing = solution.facets().iter().filter(|facet| facet.crossing);
    assert_eq!(
        crossing.map(|facet| facet.sample).collect::<Vec<_>>(),
        [1, 2]
    );
}
