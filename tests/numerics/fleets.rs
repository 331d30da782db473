//! Fleets that are hard for a solver on the price: flat, wide, tied by joint rows, or with vehicles
//! that have no choice. The sparse engine must solve them, as Clarabel does.

use crate::games::{Dice, Rows, dot, scaled};
use crate::oracle::{Row, minimum};
use crate::{centre, close, for_seeds, route_of, same_on_any_threads};
use gne_robust::{Constraint, Game, Norm, Scenario, Solution, Values};

const RADIUS: f64 = 0.2;

struct Fleet {
    agents: usize,
    steps: usize,
    is_nash: bool,
    slope: f64,
    curvature: f64,
    tariff: Vec<f64>,
    upper: Rows,
    needs: Vec<f64>,
    /// On the mean, in the tightest sample.
    caps: Vec<f64>,
    joint: Vec<Row>,
    /// The units of power and of money in the scenario.
    power: f64,
    money: f64,
}

impl Fleet {
    /// The last two vehicles are alike.
    fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let (agents, steps, joint_rows) = dice.one_of(&[(24, 12, 10), (4, 100, 0), (12, 30, 6)]);
        let mut upper = Rows::new();
        let mut plan = Rows::new();
        for _ in 0..agents - 1 {
            let power = 10f64.powf(dice.between(0.0, 2.0));
            let need = dice.one_of(&[0.0, 1.0, 0.2, 0.3, 0.4, 0.5, 0.6]);
            let limits: Vec<f64> = (0..steps)
                .map(|_| power * f64::from(dice.chance(0.7)))
                .collect();
            plan.push(limits.iter().map(|limit| need * limit).collect());
            upper.push(limits);
        }
        upper.push(upper[agents - 2].clone());
        plan.push(plan[agents - 2].clone());
        let mean = |step: usize| plan.iter().map(|own| own[step]).sum::<f64>() / agents as f64;
        let caps = (0..steps)
            .map(|step| 1.1 * mean(step) + 2.0 * RADIUS)
            .collect();
        let joint_row = |_| {
            let normal: Vec<f64> = (0..agents * steps)
                .map(|j| f64::from(j < (agents - 2) * steps && dice.chance(0.03)))
                .collect();
            let bound = 1.05 * dot(&normal, &plan.concat()) + 0.1;
            (normal, bound)
        };
        Self {
            joint: (0..joint_rows).map(joint_row).collect(),
            agents,
            steps,
            is_nash: dice.chance(0.3),
            slope: dice.one_of(&[0.0, 0.0, 1e-6, 1e-3]),
            curvature: dice.one_of(&[0.0, 0.0, 1e-6, 1e-3]),
            tariff: dice.rows(1, steps, 1.0, 2.0).concat(),
            needs: plan.iter().map(|own| own.iter().sum()).collect(),
            upper,
            caps,
            power: dice.one_of(&[1e-3, 1.0, 1e6]),
            money: dice.one_of(&[1e-4, 1.0, 1e3]),
        }
    }

    fn in_units(values: &[f64], unit: f64) -> Vec<f64> {
        values.iter().map(|value| value * unit).collect()
    }

    fn scenario_of(&self, game: Game) -> Scenario {
        let limits = [1.3, 1.0, 1.1].map(|factor| Self::in_units(&self.caps, factor * self.power));
        let needs: Rows = self
            .needs
            .iter()
            .map(|need| vec![need * self.power])
            .collect();
        let scenario = Scenario::new(game.own_costs(self.curvature * self.money / self.power, 0.0))
            .bounds(0.0, scaled(&self.upper, self.power))
            .totals(needs)
            .constraint(Constraint::on_aggregate().upper(Values::samples(limits)))
            .ball(RADIUS * self.power, Norm::Infinity);
        if self.joint.is_empty() {
            return scenario;
        }
        let (normals, bounds): (Rows, Vec<f64>) = self.joint.iter().cloned().unzip();
        scenario.constraint(
            Constraint::on_joint()
                .matrix(normals)
                .upper(Self::in_units(&bounds, self.power)),
        )
    }

    fn scenario(&self) -> Scenario {
        let game = if self.is_nash {
            Game::nash
        } else {
            Game::wardrop
        };
        self.scenario_of(game(
            self.agents,
            self.steps,
            self.slope * self.money / self.power,
            Self::in_units(&self.tariff, self.money),
        ))
    }

    fn size(&self) -> usize {
        self.agents * self.steps
    }

    /// On x, then σ, and then a depth for each step.
    fn row(&self, entries: impl IntoIterator<Item = (usize, f64)>, bound: f64) -> Row {
        let mut normal = vec![0.0; self.size() + 2 * self.steps];
        entries.into_iter().for_each(|(j, a)| normal[j] = a);
        (normal, bound)
    }

    /// The feasible set of the fractional problem. A cap that no plan can pass is not tightened.
    fn rows(&self, most: usize) -> Vec<Row> {
        let (size, steps) = (self.size(), self.steps);
        let mut rows = Vec::new();
        let mut between = |entries: Vec<(usize, f64)>, lower: f64, upper: f64| {
            rows.push(self.row(entries.iter().map(|&(j, a)| (j, -a)), -lower));
            rows.push(self.row(entries, upper));
        };
        for (j, &upper) in self.upper.concat().iter().enumerate() {
            between(vec![(j, 1.0)], 0.0, upper);
        }
        for (agent, &need) in self.needs.iter().enumerate() {
            between(
                (0..steps).map(|step| (agent * steps + step, 1.0)).collect(),
                need,
                need,
            );
        }
        for step in 0..steps {
            let terms = (0..self.agents).map(|agent| (agent * steps + step, 1.0));
            between(
                terms
                    .chain([(size + step, -(self.agents as f64))])
                    .collect(),
                0.0,
                0.0,
            );
            between(
                vec![(size + steps + step, 1.0)],
                0.0,
                RADIUS * most.min(1) as f64,
            );
        }
        for (step, cap) in self.caps.iter().enumerate() {
            let most_drawn: f64 = self
                .upper
                .iter()
                .zip(&self.needs)
                .map(|(own, need)| own[step].min(*need))
                .sum();
            if most_drawn > cap * self.agents as f64 {
                rows.push(self.row(
                    [(size + step, 1.0), (size + steps + step, -1.0)],
                    cap - RADIUS,
                ));
            }
        }
        rows.push(self.row(
            (0..steps).map(|step| (size + steps + step, 1.0)),
            RADIUS * most.max(1) as f64,
        ));
        rows.extend(
            self.joint
                .iter()
                .map(|(normal, bound)| self.row(normal.iter().copied().enumerate(), *bound)),
        );
        rows
    }

    fn diagonal(&self, on_x: f64, on_aggregate: f64) -> Rows {
        let entry = |j: usize| {
            if j < self.size() {
                on_x
            } else {
                on_aggregate * f64::from(j < self.size() + self.steps)
            }
        };
        (0..self.size() + 2 * self.steps)
            .map(|j| self.row([(j, entry(j))], 0.0).0)
            .collect()
    }

    /// The tariff, on σ.
    fn linear(&self) -> Vec<f64> {
        self.row((self.size()..).zip(self.tariff.iter().copied()), 0.0)
            .0
    }

    fn least_potential(&self, most: usize) -> f64 {
        let agents = self.agents as f64;
        let own = self.curvature + f64::from(self.is_nash) * self.slope / agents;
        minimum(
            Some(&self.diagonal(own / agents, self.slope)),
            &self.linear(),
            &self.rows(most),
        )
        .unwrap()
        .0
    }

    fn potential_of(&self, solution: &Solution) -> f64 {
        solution.record().equilibrium.potential.unwrap() / (self.power * self.money)
    }
}

/// No engine may have failed. The population engine may have been too slow, or have had no trouble.
fn solved_in_good_order(scenario: &Scenario) -> Result<Solution, String> {
    let solution = scenario.solve().map_err(|error| error.to_string())?;
    let route = route_of(&solution);
    let is_confirmed = solution
        .record()
        .certificates
        .as_ref()
        .is_some_and(|all| all.support.is_some());
    if ["sparse", "population (slow-progress), sparse", "population"].contains(&&route[..])
        && is_confirmed
    {
        return Ok(solution);
    }
    Err(format!("{route}; {:?}", solution.record().warnings))
}

#[test]
fn the_potential_is_the_least_and_like_agents_act_alike() {
    for_seeds(40, |seed| {
        let fleet = Fleet::random(seed);
        let solution = solved_in_good_order(&fleet.scenario())?;
        let least = fleet.least_potential(0);
        close(
            "potentials",
            &[fleet.potential_of(&solution)],
            &[least],
            1e-7 * least.max(1.0),
        )?;
        let [first, second] = [2, 1].map(|back| solution.decision(fleet.agents - back));
        close("like agents", first, second, 1e-5 * fleet.power)
    });
}

#[test]
fn the_fractional_problem_is_solved_in_a_few_rounds() {
    for_seeds(40, |seed| {
        let fleet = Fleet::random(seed);
        let most = 1 + seed as usize % 4;
        let solution = solved_in_good_order(&fleet.scenario().relax(most))?;
        let gap = solution.record().selection.as_ref().unwrap().gap.unwrap()
            / (fleet.power * fleet.money);
        let least = fleet.least_potential(most);
        close(
            "bounds",
            &[fleet.potential_of(&solution) - gap],
            &[least],
            1e-7 * least.max(1.0),
        )?;
        // Cuts take dozens.
        let rounds = crate::solver_of(&solution)["iterations"].as_u64().unwrap();
        assert!(
            route_of(&solution) != "sparse" || rounds <= 4 + 2 * most as u64,
            "seed {seed}: {rounds}"
        );
        Ok(())
    });
}

#[test]
fn under_a_tariff_with_ties_the_mean_has_the_least_norm() {
    for_seeds(12, |seed| {
        let mut fleet = Fleet::random(seed);
        (fleet.slope, fleet.curvature) = (0.0, 0.0);
        fleet
            .tariff
            .iter_mut()
            .for_each(|price| *price = price.round());
        let solution = solved_in_good_order(&fleet.scenario())?;
        let mut rows = fleet.rows(0);
        rows.push((fleet.linear(), fleet.least_potential(0) * (1.0 + 1e-10)));
        let (_, wanted) = minimum(
            Some(&fleet.diagonal(0.0, 1.0)),
            &fleet.row([], 0.0).0,
            &rows,
        )
        .unwrap();
        let found = Fleet::in_units(centre(&solution), fleet.power.recip());
        close(
            "means",
            &found,
            &wanted[fleet.size()..][..fleet.steps],
            1e-4,
        )
    });
}

#[test]
fn under_a_price_curve_no_plan_is_cheaper_at_the_final_prices() {
    for_seeds(12, |seed| {
        let mut fleet = Fleet::random(seed);
        (fleet.curvature, fleet.power, fleet.money) = (0.0, 1.0, 1.0);
        let (formula, rise): (&str, fn(f64) -> f64) = match seed % 2 {
            0 => ("d + sqrt(sigma)", f64::sqrt),
            _ => ("d + (sigma / 10)^4", |sigma| (sigma / 10.0).powi(4)),
        };
        let game = Game::wardrop_with_price(fleet.agents, fleet.steps, formula)
            .parameter("d", fleet.tariff.clone());
        let solution = fleet
            .scenario_of(game)
            .solve()
            .map_err(|error| error.to_string())?;
        let mean = centre(&solution);
        fleet
            .tariff
            .iter_mut()
            .zip(mean)
            .for_each(|(price, &sigma)| *price += rise(sigma));
        fleet.slope = 0.0;
        let paid = dot(&fleet.tariff, mean);
        close(
            "costs",
            &[paid],
            &[fleet.least_potential(0)],
            1e-7 * paid.max(1.0),
        )
    });
}

#[test]
fn a_fleet_that_does_not_fit_is_proved_infeasible() {
    for_seeds(20, |seed| {
        let mut fleet = Fleet::random(seed);
        let needed = fleet.needs.iter().sum::<f64>() / fleet.agents as f64;
        // The caps add up to a little less than the vehicles need.
        let factor = 0.999 * needed / fleet.caps.iter().sum::<f64>();
        fleet.caps = Fleet::in_units(&fleet.caps, factor);
        match fleet
            .scenario()
            .relax(seed as usize % 3)
            .solve_with_details()
        {
            Err(failure) if !failure.conflicting_rows().is_empty() => Ok(()),
            Err(failure) => Err(failure.to_string()),
            Ok(_) if needed == 0.0 => Ok(()),
            Ok(_) => Err("it was solved".into()),
        }
    });
}

#[test]
fn the_threads_change_no_bit() {
    same_on_any_threads(&Fleet::random(3).scenario().relax(2)).unwrap();
}
