//! Entries and rows that differ in scale by up to 1e12. Each must be as accurate as it is alone.

use crate::games::{Case, Dice, Rows, dot};
use crate::{centre, close, for_seeds, solved};
use gne_robust::{Constraint, Game, Method, Norm, PseudoGradient, Scenario, Solution, Values};

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Aggregative,
    Quadratic,
    Custom,
}

struct Affine(Rows, Vec<f64>);

impl PseudoGradient for Affine {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(i, entry)| *entry = dot(&self.0[i], x) + self.1[i]);
    }
}

/// A game whose totals and ramps are written as rows, so that its entries may have any units.
struct Rewritten {
    case: Case,
    /// Each with its lower and upper side for every agent.
    own_rows: Vec<(Vec<f64>, Rows, Rows)>,
}

impl Rewritten {
    fn of(case: &Case) -> Self {
        let totals = case.totals.iter().map(|totals| {
            let sides: Rows = totals.iter().map(|&total| vec![total]).collect();
            (vec![1.0; case.n], sides.clone(), sides)
        });
        let ramps = case.ramp.iter().flat_map(|&ramp| {
            let [lower, upper] = [-ramp, ramp].map(|side| vec![vec![side]; case.agents]);
            case.ramp_rows()
                .into_iter()
                .map(move |row| (row, lower.clone(), upper.clone()))
        });
        Self {
            case: Case {
                totals: None,
                ramp: None,
                ..case.clone()
            },
            own_rows: totals.chain(ramps).collect(),
        }
    }

    /// Entry j becomes `units[j]` times larger, and each row is multiplied by a factor of its own.
    fn in_units(mut self, units: &[f64], dice: &mut Dice) -> Self {
        let times = |row: &mut Vec<f64>, power: i32| {
            row.iter_mut()
                .zip(units.iter().cycle())
                .for_each(|(entry, unit)| *entry *= unit.powi(power));
        };
        let case = &mut self.case;
        for (row, unit) in case.slope.iter_mut().zip(units) {
            times(row, -1);
            row.iter_mut().for_each(|entry| *entry /= unit);
        }
        times(&mut case.base, -1);
        case.linear.iter_mut().for_each(|row| times(row, -1));
        case.curvature.iter_mut().for_each(|row| times(row, -2));
        case.lower
            .iter_mut()
            .chain(&mut case.upper)
            .for_each(|row| times(row, 1));
        case.joint_row
            .iter_mut()
            .for_each(|(row, _)| times(row, -1));
        self.own_rows
            .iter_mut()
            .for_each(|(row, ..)| times(row, -1));
        let factors: Vec<f64> = case.bounds[0]
            .iter()
            .map(|_| power_of_ten(dice, -6.0, 6.0))
            .collect();
        for (normals, bounds) in case.normals.iter_mut().zip(&mut case.bounds) {
            for ((normal, bound), factor) in normals.iter_mut().zip(bounds).zip(&factors) {
                times(normal, -1);
                normal
                    .iter_mut()
                    .chain([bound])
                    .for_each(|entry| *entry *= factor);
            }
        }
        self
    }

    /// Gives each agent a last entry of about `size`, which no cost or row ties to the others.
    fn with_unrelated_entry(mut self, size: f64) -> Self {
        let case = &mut self.case;
        let n = case.n;
        let widen = |row: &mut Vec<f64>, value: f64| {
            *row = row
                .chunks(n)
                .flat_map(|own| own.iter().copied().chain([value]))
                .collect();
        };
        case.slope.iter_mut().for_each(|row| widen(row, 0.0));
        case.slope
            .push((0..=n).map(|j| f64::from(j == n)).collect());
        widen(&mut case.base, -size);
        for row in &mut case.curvature {
            let curvature = row[0];
            widen(row, curvature);
        }
        case.linear.iter_mut().for_each(|row| widen(row, 0.0));
        case.lower
            .iter_mut()
            .for_each(|row| widen(row, -3.0 * size));
        case.upper.iter_mut().for_each(|row| widen(row, 3.0 * size));
        case.normals
            .iter_mut()
            .flatten()
            .for_each(|row| widen(row, 0.0));
        case.joint_row
            .iter_mut()
            .for_each(|(row, _)| widen(row, 0.0));
        self.own_rows
            .iter_mut()
            .for_each(|(row, ..)| widen(row, 0.0));
        case.n += 1;
        self
    }

    fn scenario(&self, form: Form) -> Scenario {
        let scenario = match form {
            Form::Aggregative => self.case.scenario(),
            Form::Quadratic => self.case.as_quadratic(),
            Form::Custom => self.case.as_custom(0.0),
        };
        let add = |scenario: Scenario, (row, lower, upper): &(Vec<f64>, Rows, Rows)| {
            scenario.local_rows(row.clone(), lower.clone(), upper.clone())
        };
        self.own_rows.iter().fold(scenario, add)
    }
}

fn power_of_ten(dice: &mut Dice, least: f64, greatest: f64) -> f64 {
    10f64.powf(dice.between(least, greatest))
}

fn game_for(form: Form, seed: u64) -> Case {
    Case::first(seed, seed.is_multiple_of(2), |case| {
        case.n > 1
            && (form == Form::Aggregative || (case.is_strongly_monotone() && case.agents <= 5))
    })
}

/// Both are infeasible, or the first's centre is what `back` makes of the second's.
fn agree(
    plain: Scenario,
    scaled: Scenario,
    back: impl Fn(&[f64]) -> Vec<f64>,
) -> Result<(), String> {
    let counts = |solution: &Solution| {
        let record = solution.record();
        let holdout = record.certificates.as_ref().unwrap().holdout.as_ref();
        (
            record.region.as_ref().unwrap().facets_crossing,
            holdout.map(|held| (held.cuts, held.violations)),
        )
    };
    match (
        solved(plain).map_err(|fault| format!("plain: {fault}"))?,
        solved(scaled)?,
    ) {
        (Some(plain), Some(scaled)) => {
            close("centres", centre(&plain), &back(centre(&scaled)), 1e-6)?;
            if counts(&plain) != counts(&scaled) {
                return Err(format!(
                    "the counts are {:?} and {:?}",
                    counts(&plain),
                    counts(&scaled)
                ));
            }
            let compressed = scaled
                .record()
                .certificates
                .as_ref()
                .unwrap()
                .a_posteriori
                .is_some();
            if compressed {
                Ok(())
            } else {
                Err("no compression set".into())
            }
        }
        (None, None) => Ok(()),
        (plain, _) => Err(format!(
            "only one is infeasible, and the plain one is solved: {}",
            plain.is_some()
        )),
    }
}

fn units_of_each_entry_do_not_matter(form: Form, seed: u64) -> Result<(), String> {
    // A ball is not the same set in other units, so there is none.
    let case = Case {
        rho: 0.0,
        ..game_for(form, seed)
    };
    let mut dice = Dice::new(!seed);
    let units: Vec<f64> = (0..case.n)
        .map(|_| power_of_ten(&mut dice, -6.0, 6.0))
        .collect();
    let held_out = case.bounds.len() / 2;
    let scaled = Rewritten::of(&case)
        .in_units(&units, &mut dice)
        .scenario(form)
        .holdout(held_out);
    agree(case.scenario().holdout(held_out), scaled, |z| {
        z.iter()
            .zip(units.iter().cycle())
            .map(|(entry, unit)| entry / unit)
            .collect()
    })
}

fn a_huge_entry_changes_no_other(form: Form, method: Method, seed: u64) -> Result<(), String> {
    let mut case = game_for(form, seed);
    if method == Method::PrimalDual {
        // A first-order method needs curvature that is not tiny.
        case.curvature
            .iter_mut()
            .flatten()
            .for_each(|curvature| *curvature += 0.5);
    }
    let size = power_of_ten(&mut Dice::new(!seed), 6.0, 14.0);
    let most = [Some(0), Some(1), Some(3), None][seed as usize / 2 % 4];
    let set_up = |scenario: Scenario| scenario.relax(most).holdout(case.bounds.len() / 2);
    let widened = Rewritten::of(&case)
        .with_unrelated_entry(size)
        .scenario(form)
        .method(method);
    agree(set_up(case.scenario()), set_up(widened), |z| {
        z.chunks(case.n + 1)
            .flat_map(|own| own[..case.n].to_vec())
            .collect()
    })
}

#[test]
fn a_population_in_unlike_units() {
    for_seeds(300, |seed| {
        units_of_each_entry_do_not_matter(Form::Aggregative, seed)
    });
}

#[test]
fn a_quadratic_game_in_unlike_units() {
    for_seeds(300, |seed| {
        units_of_each_entry_do_not_matter(Form::Quadratic, seed)
    });
}

#[test]
fn a_custom_game_in_unlike_units() {
    for_seeds(100, |seed| {
        units_of_each_entry_do_not_matter(Form::Custom, seed)
    });
}

#[test]
fn a_population_beside_a_huge_entry() {
    for_seeds(300, |seed| {
        a_huge_entry_changes_no_other(Form::Aggregative, Method::Auto, seed)
    });
}

#[test]
fn a_quadratic_game_beside_a_huge_entry() {
    for_seeds(300, |seed| {
        a_huge_entry_changes_no_other(Form::Quadratic, Method::Auto, seed)
    });
}

#[test]
fn a_custom_game_beside_a_huge_entry() {
    for_seeds(100, |seed| {
        a_huge_entry_changes_no_other(Form::Custom, Method::Auto, seed)
    });
}

#[test]
fn the_papers_iteration_beside_a_huge_entry() {
    for_seeds(40, |seed| {
        a_huge_entry_changes_no_other(Form::Aggregative, Method::PrimalDual, seed)
    });
}

#[test]
fn a_known_answer_in_twenty_entries_of_unlike_sizes() {
    for_seeds(300, |seed| {
        let n = 20;
        let mut dice = Dice::new(seed);
        let sizes: Vec<f64> = (0..n).map(|_| power_of_ten(&mut dice, -6.0, 6.0)).collect();
        let x: Vec<f64> = sizes
            .iter()
            .map(|size| size * dice.between(0.5, 1.5))
            .collect();
        // Every entry feels every other, each within its own size.
        let mixing = dice.rows(n, n, -0.02, 0.02);
        let entry = |i: usize, j: usize| {
            f64::from(i == j) + mixing[i][j] * (sizes[i] / sizes[j]).min(sizes[j] / sizes[i])
        };
        let matrix: Rows = (0..n)
            .map(|i| (0..n).map(|j| entry(i, j)).collect())
            .collect();
        let mut offset: Vec<f64> = matrix.iter().map(|row| -dot(row, &x)).collect();
        let mut normals = Rows::new();
        let mut bounds = Vec::new();
        for row in 0..12 {
            // A row's terms are of the size of one entry, and the first six rows are tight.
            let size = sizes[row];
            let mut coefficient = |j: usize| {
                f64::from(j == row)
                    + dice.between(-0.1, 0.1) * (size / sizes[j]).min(sizes[j] / size)
            };
            let normal: Vec<f64> = (0..n).map(&mut coefficient).collect();
            let tight = f64::from(row < 6);
            offset
                .iter_mut()
                .zip(&normal)
                .for_each(|(offset, a)| *offset -= tight * size * a);
            bounds.push(dot(&normal, &x) + (1.0 - tight) * 1e-3 * size);
            normals.push(normal);
        }
        let (game, on) = match seed % 3 {
            0 => (
                Game::quadratic(&[n], matrix, offset),
                Constraint::on_joint(),
            ),
            1 => (
                Game::wardrop(5, n, matrix, offset),
                Constraint::on_aggregate(),
            ),
            _ => (
                Game::custom(&[n], Affine(matrix, offset)),
                Constraint::on_joint(),
            ),
        };
        let [lower, upper] = [-9.0, 9.0]
            .map(|side| vec![sizes.iter().map(|size| side * size).collect::<Vec<f64>>()]);
        let scenario = Scenario::new(game)
            .bounds(lower[0].clone(), upper[0].clone())
            .constraint(on.matrix(normals).upper(Values::samples([bounds])))
            .ball(0.0, Norm::Two);
        let solution = solved(scenario)?.ok_or("infeasible")?;
        let ratios: Vec<f64> = centre(&solution)
            .iter()
            .zip(&x)
            .map(|(got, wanted)| got / wanted)
            .collect();
        close(
            "the entries over their known values and ones",
            &ratios,
            &vec![1.0; n],
            1e-8,
        )
    });
}

#[test]
fn a_total_that_ties_a_huge_entry_to_small_ones() {
    for_seeds(200, |seed| {
        let mut dice = Dice::new(seed);
        let agents = dice.one_of(&[1, 3, 20]);
        let sizes = [power_of_ten(&mut dice, 3.0, 12.0), 1.0, 1.0, 1.0];
        // At x every entry has the same marginal cost, but for the one under the cap.
        let x: Vec<f64> = sizes
            .iter()
            .map(|size| size * dice.between(0.5, 1.5))
            .collect();
        let slopes: Vec<f64> = sizes
            .iter()
            .map(|size| dice.between(0.5, 2.0) / size)
            .collect();
        let curvature = dice.one_of(&[0.0, 1.0]);
        let level = dice.between(-2.0, 2.0);
        let capped = [0.0, 0.7, 0.0, 0.0];
        let base: Vec<f64> = (0..4)
            .map(|j| level - capped[j] - (1.0 + curvature) * slopes[j] * x[j])
            .collect();
        let curvatures: Vec<f64> = slopes.iter().map(|slope| curvature * slope).collect();
        let cap = Constraint::on_aggregate()
            .matrix([0.0, 1.0, 0.0, 0.0])
            .upper(Values::samples([[x[1] + 0.01]]));
        let scenario = Scenario::new(
            Game::wardrop(agents, 4, slopes, base).own_costs(vec![curvatures; agents], 0.0),
        )
        .bounds(0.0, f64::INFINITY)
        .totals(x.iter().sum::<f64>())
        .constraint(cap)
        .ball(0.01, Norm::Infinity);
        let solution = solved(scenario)?.ok_or("infeasible")?;
        let ratios: Vec<f64> = centre(&solution)
            .iter()
            .zip(&x)
            .map(|(got, wanted)| got / wanted)
            .collect();
        close(
            "the entries over their known values and ones",
            &ratios,
            &[1.0; 4],
            1e-8,
        )
    });
}

#[test]
fn the_holdout_sees_a_limit_that_varies_little_beside_its_size() {
    for_seeds(48, |seed| {
        // The one sample has the looser of two limits. One new draw in five has the tighter.
        let size = 10f64.powi(3 + seed as i32 % 4 * 3);
        let normal = ["1", "{ distribution = 'discrete', values = [1] }"][seed as usize / 4 % 2];
        let region = ["rho = 0", "rho = 100", "rho = 100, M = 1"][seed as usize / 8 % 3];
        let game = [
            "kind = 'quadratic', sizes = [1], H = 1, h",
            "kind = 'aggregative', equilibrium = 'nash', agents = 4, dimension = 1, C = 1, d",
        ][seed as usize / 24 % 2];
        let text = format!(
            "game = {{ {game} = {:e} }}\nsamples = {{ count = 1, seed = 1, holdout = 20000 }}\n\
             region = {{ {region} }}\n[[constraints]]\non = 'aggregate'\nA = {normal}\nupper = {{ \
             distribution = 'discrete', values = [{size:e}, {:e}], weights = [1, 4] }}",
            -10.0 * size,
            size * (1.0 + 1e-12)
        );
        let solution = solved(Scenario::from_toml(&text).unwrap())?.ok_or("infeasible")?;
        let holdout = solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .holdout
            .as_ref()
            .unwrap();
        close(
            "the share of cuts and one fifth",
            &[holdout.cuts as f64 / 2e4],
            &[0.2],
            0.01,
        )
    });
}

#[test]
fn units_do_not_hide_a_direction_from_the_rank() {
    let rows = [[1.0, 0.0], [1.0, 1e-18], [1.0, -1e-18]];
    let solution = Scenario::new(Game::quadratic(&[1, 1], [1.0, 1e-36], [-5.0, -5e-18]))
        .constraint(
            Constraint::on_joint()
                .matrix(rows)
                .upper(Values::samples([[1.0; 3]; 9])),
        )
        .ball(0.0, Norm::Two)
        .solve()
        .unwrap();
    assert_eq!(
        solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .a_priori
            .as_ref()
            .unwrap()
            .dimension,
        2
    );
}
