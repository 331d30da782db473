//! What the theorem behind the support bound needs of the whole procedure.

use crate::games::{Case, Dice, Rows, dot, scaled};
use crate::stages::sets;
use crate::{centre, close, for_seeds, solved};
use gne_robust::{Norm, Relaxation, Rule, Scenario, Solution, StoredResult};

/// A game and a way to solve it that has a support certificate.
#[derive(Clone)]
struct Procedure {
    case: Case,
    rule: Rule,
    relaxed: Relaxation,
    discard: usize,
    /// The unit of length and of price that the game is solved in.
    units: (f64, f64),
    as_quadratic: bool,
}

fn rounded(rows: &Rows, step: f64) -> Rows {
    let round = |entry: &f64| (entry / step).round() * step;
    rows.iter()
        .map(|row| row.iter().map(round).collect())
        .collect()
}

/// Ten entries or more, under 60 samples that leave room.
pub fn widened(case: Case, dice: &mut Dice) -> Case {
    let n = dice.one_of(&[10, 14]);
    let agents = case.agents.min(3);
    let rows = if case.fixed_normals { 2 * n } else { 2 };
    let first = dice.rows(rows, n, -1.0, 1.0);
    let mut normals = |_| {
        if case.fixed_normals {
            first.clone()
        } else {
            dice.rows(rows, n, -1.0, 1.0)
        }
    };
    let skew = case.slope[0][case.n - 1] - case.slope[case.n - 1][0];
    let slope = |i: usize, j: usize| {
        f64::from(i == j) + skew * (f64::from(i == j + 1) - f64::from(j == i + 1))
    };
    Case {
        agents,
        n,
        normals: (0..60).map(&mut normals).collect(),
        slope: (0..n)
            .map(|i| (0..n).map(|j| slope(i, j)).collect())
            .collect(),
        base: dice.rows(1, n, -4.0, 2.0).remove(0),
        curvature: vec![vec![case.curvature[0][0]; n]; agents],
        linear: dice.rows(agents, n, -1.0, 1.0),
        lower: vec![vec![-1.0; n]; agents],
        upper: vec![vec![1.5; n]; agents],
        totals: case.totals.as_ref().map(|_| vec![0.5; agents]),
        joint_row: None,
        joint: false,
        bounds: dice.rows(60, rows, 0.5, 1.5),
        rho: 0.1,
        ..case
    }
}

/// Few values, so that samples repeat, multipliers tie, and rows meet by coincidence.
fn on_a_lattice(case: Case) -> Case {
    let is_zero = |row: &Vec<f64>| row.iter().all(|entry| *entry == 0.0);
    let signs = |rows: &Rows| {
        let nonzero = |row: Vec<f64>| {
            if is_zero(&row) {
                vec![1.0; row.len()]
            } else {
                row
            }
        };
        rounded(rows, 1.0).into_iter().map(nonzero).collect()
    };
    let mut case = Case {
        normals: case.normals.iter().map(signs).collect(),
        bounds: rounded(&case.bounds, 0.25),
        base: rounded(&vec![case.base.clone()], 2.0).remove(0),
        linear: scaled(&case.linear, 0.0),
        lower: vec![vec![-0.5; case.n]; case.agents],
        upper: vec![vec![0.75; case.n]; case.agents],
        norm: Norm::One,
        rho: 1.0,
        ..case
    };
    case.rho = 0.25 / case.radius();
    case
}

/// The entries run from 1e-3 to 1e3 times their size, and the ball is that of the smallest.
pub fn at_unlike_scales(case: Case) -> Case {
    let n = case.n;
    let unit = |j: usize| 10f64.powf(6.0 * (j % n) as f64 / (n - 1).max(1) as f64 - 3.0);
    let by_column = |rows: &Rows, power: i32| -> Rows {
        let scale = |(j, entry): (usize, &f64)| entry * unit(j).powi(power);
        rows.iter()
            .map(|row| row.iter().enumerate().map(scale).collect())
            .collect()
    };
    let mut slope = by_column(&case.slope, -1);
    for (i, row) in slope.iter_mut().enumerate() {
        row.iter_mut().for_each(|entry| *entry /= unit(i));
    }
    Case {
        slope,
        base: by_column(&vec![case.base.clone()], -1).remove(0),
        curvature: by_column(&case.curvature, -2),
        linear: by_column(&case.linear, -1),
        lower: by_column(&case.lower, 1),
        upper: by_column(&case.upper, 1),
        totals: None,
        ramp: None,
        joint_row: None,
        normals: case
            .normals
            .iter()
            .map(|rows| by_column(rows, -1))
            .collect(),
        rho: case.rho * unit(0),
        ..case
    }
}

impl Procedure {
    fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let mut case = Case::first(seed, dice.chance(0.5), |case| case.bounds.len() >= 20);
        if dice.chance(0.3) {
            case = widened(case, &mut dice);
        }
        if dice.chance(0.5) {
            case = on_a_lattice(case);
        }
        if seed % 3 == 2 {
            case = case.flattened(&mut dice);
        }
        if dice.chance(0.2) {
            case = at_unlike_scales(case);
        }
        let relaxed = dice
            .one_of(&[Some(0), Some(1), Some(3), Some(8), None])
            .into();
        let needs_stages = !case.fixed_normals && matches!(relaxed, Relaxation::AtMost(1..));
        Self {
            rule: if needs_stages || dice.chance(0.5) {
                Rule::Staged
            } else {
                Rule::Multipliers
            },
            relaxed,
            discard: dice.one_of(&[0, 0, 1, 3, 9]),
            units: dice.one_of(&[(1.0, 1.0), (1.0, 1.0), (1e6, 1e-3), (1e-5, 1e4)]),
            as_quadratic: case.is_strongly_monotone() && dice.chance(0.3),
            case,
        }
    }

    /// The first of a seed's procedures that is feasible, and whose result rests on some sample.
    fn first(seed: u64) -> Result<(Self, Solution), String> {
        for attempt in 0..100 {
            let procedure = Self::random(100 * seed + attempt);
            if let Some(solution) = solved(procedure.scenario())?
                && !sets(&solution)?.1.is_empty()
            {
                return Ok((procedure, solution));
            }
        }
        Err("no game was feasible".into())
    }

    fn scenario(&self) -> Scenario {
        let case = self.case.rescaled(self.units.0, self.units.1);
        let scenario = if self.as_quadratic {
            case.as_quadratic()
        } else {
            case.scenario()
        };
        scenario
            .selection(self.rule)
            .relax(self.relaxed)
            .discard(self.discard)
    }

    /// On the samples with these numbers.
    fn on(&self, numbers: &[u64]) -> Self {
        let mut other = self.clone();
        let positions = || numbers.iter().map(|&number| number as usize - 1);
        other.case.normals = positions().map(|k| self.case.normals[k].clone()).collect();
        other.case.bounds = positions().map(|k| self.case.bounds[k].clone()).collect();
        other
    }

    /// The centre in the game's own units.
    fn centre(&self, solution: &Solution) -> Vec<f64> {
        centre(solution)
            .iter()
            .map(|entry| entry / self.units.0)
            .collect()
    }

    /// The same, as a share of the first agent's upper bounds.
    fn relative_centre(&self, solution: &Solution) -> Vec<f64> {
        let entries = self.centre(solution).into_iter();
        entries
            .zip(self.case.upper[0].iter().cycle())
            .map(|(entry, size)| entry / size)
            .collect()
    }

    /// How far along `normal` a ray from the centre gets within the ball and the samples that are
    /// kept.
    fn reach(&self, centre: &[f64], normal: &[f64], discarded: &[u64]) -> f64 {
        let case = &self.case;
        let length = match case.norm {
            Norm::One => normal.iter().map(|entry| entry.abs()).sum(),
            Norm::Two => dot(normal, normal).sqrt(),
            Norm::Infinity => normal.iter().fold(0.0, |most, entry| entry.abs().max(most)),
        };
        let mut step = case.radius() / length;
        for sample in (0..case.bounds.len()).filter(|&k| !discarded.contains(&(k as u64 + 1))) {
            for (other, bound) in case.normals[sample].iter().zip(&case.bounds[sample]) {
                if dot(other, normal) > 0.0 {
                    step = step.min((bound - dot(other, centre)).max(0.0) / dot(other, normal));
                }
            }
        }
        dot(normal, centre) + step * dot(normal, normal)
    }

    /// With a new sample that cuts a sliver or a slice off the region, and that sample's number.
    /// None if agents could not violate it.
    fn with_cut(&self, solution: &Solution, dice: &mut Dice) -> Option<(Self, u64)> {
        let case = &self.case;
        let count = case.bounds.len() as f64;
        let normals = case.normals[dice.between(0.0, count) as usize].clone();
        let row = dice.between(0.0, normals.len() as f64) as usize;
        let depth = dice.one_of(&[1e-4, 0.1, 0.5]) * case.radius() * case.dual_norm(&normals[row]);
        let reach = self.reach(
            &self.centre(solution),
            &normals[row],
            &sets(solution).ok()?.0,
        );
        // Its other rows are far away.
        let mut bounds = vec![1e3; normals.len()];
        bounds[row] = reach - depth;

        let position = dice.between(0.0, count + 1.0) as usize;
        let mut grown = self.clone();
        grown.case.normals.insert(position, normals);
        grown.case.bounds.insert(position, bounds);
        // The violation must be more than Clarabel's error.
        let mut looser = grown.case.clone();
        looser.bounds[position][row] += 1e-6;
        (!looser.rows_of(position).is_empty()).then_some((grown, position as u64 + 1))
    }
}

#[test]
fn any_set_between_the_support_and_the_whole_gives_the_same_point_and_support() {
    for_seeds(300, |seed| {
        let (procedure, whole) = Procedure::first(seed)?;
        let (discarded, support) = sets(&whole)?;
        let mut dice = Dice::new(seed);
        for share in [0.0, 0.2, 0.5, 0.9] {
            let all = 1..=procedure.case.bounds.len() as u64;
            let kept: Vec<u64> = all
                .filter(|number| support.contains(number) || dice.chance(share))
                .collect();
            // A scenario must have more samples than it may discard.
            if kept.len() <= procedure.discard {
                continue;
            }
            let part = solved(procedure.on(&kept).scenario())?.ok_or("a part is infeasible")?;
            let among_all = |numbers: Vec<u64>| -> Vec<u64> {
                numbers
                    .iter()
                    .map(|&number| kept[number as usize - 1])
                    .collect()
            };
            let (part_discarded, part_support) = sets(&part)?;
            let got = (among_all(part_discarded), among_all(part_support));
            if got != (discarded.clone(), support.clone()) {
                return Err(format!("{got:?} is not {discarded:?}, {support:?}"));
            }
            close(
                "the centres",
                &procedure.relative_centre(&part),
                &procedure.relative_centre(&whole),
                1e-7,
            )?;
        }
        Ok(())
    });
}

#[test]
fn a_new_sample_that_cuts_the_region_changes_the_support() {
    for_seeds(300, |seed| {
        let mut dice = Dice::new(seed);
        for attempt in 0..50 {
            let (procedure, before) = Procedure::first(50 * seed + attempt)?;
            let Some((grown, number)) = procedure.with_cut(&before, &mut dice) else {
                continue;
            };
            let Some(after) = solved(grown.scenario())? else {
                continue;
            };
            if sets(&after)?.1.contains(&number) {
                return Ok(());
            }
            return Err(format!(
                "sample {number} cuts the region, and is not in the support"
            ));
        }
        Err("no sample was found that cuts a region".into())
    });
}

#[test]
fn every_result_with_a_support_is_verified_by_solving() {
    for_seeds(100, |seed| {
        let (_, solution) = Procedure::first(seed)?;
        let folder = tempfile::tempdir().unwrap();
        solution.write(&folder).unwrap();
        let verified = StoredResult::new(&folder).verify_by_solving();
        verified.map(drop).map_err(|error| error.to_string())
    });
}
