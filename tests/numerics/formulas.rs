//! Formula games against closed forms: with no box, undefined on an edge, or flat on an unused road.

use crate::games::Dice;
use crate::{close, for_seeds, solved};
use gne_robust::Scenario;

/// The decisions of one player whose cost is the sum of a term in each of x0, x1, ...
fn minimiser(terms: &[String], rest: &str) -> Result<Vec<f64>, String> {
    let variables: Vec<String> = (0..terms.len()).map(|j| format!("x{j}")).collect();
    let cost = terms.join(" + ");
    let text = format!(
        "game = {{ kind = 'formula', players = [{{ variables = {variables:?}, cost = '{cost}' }}] }}\n{rest}"
    );
    let scenario = Scenario::from_toml(&text).map_err(|error| error.to_string())?;
    Ok(solved(scenario)?.ok_or("infeasible")?.decisions().to_vec())
}

#[test]
fn parallel_roads_share_any_demand_at_one_time() {
    for_seeds(200, |seed| {
        let mut dice = Dice::new(seed);
        let roads = dice.one_of(&[3, 3, 5, 12]);
        let unit = 10f64.powf(dice.between(-4.0, 4.0));
        let free = dice.rows(1, roads, 10.0, 30.0).remove(0);
        let capacities = dice.rows(1, roads, unit, 4.0 * unit).remove(0);
        // The flows at which every used road takes this time.
        let time = free.iter().copied().fold(f64::INFINITY, f64::min)
            + dice.one_of(&[0.01, 1.0, 8.0, 40.0]);
        let flow = |j: usize| capacities[j] * ((time / free[j] - 1.0).max(0.0) / 0.15).powf(0.25);
        let flows: Vec<f64> = (0..roads).map(flow).collect();
        let term = |j: usize| {
            format!(
                "{} * (x{j} + 0.03 * x{j} * (x{j} / {:e})^4)",
                free[j], capacities[j]
            )
        };
        let upper = dice.one_of(&[f64::INFINITY, 20.0 * unit]);
        let local = format!(
            "local = {{ lower = 0, upper = {upper:e}, total = {:e} }}",
            flows.iter().sum::<f64>()
        );
        let got = minimiser(&(0..roads).map(term).collect::<Vec<_>>(), &local)?;
        close("flows", &got, &flows, 1e-7 * unit)
    });
}

#[test]
fn entropy_gives_the_softmax_in_every_entry_however_small() {
    for_seeds(100, |seed| {
        let mut dice = Dice::new(seed);
        let size = dice.one_of(&[2, 10, 40]);
        let spread = dice.one_of(&[1.0, 15.0]);
        let costs = dice.rows(1, size, 0.0, spread).remove(0);
        let term = |j: usize| format!("x{j} * log(x{j}) + {} * x{j}", costs[j]);
        let got = minimiser(
            &(0..size).map(term).collect::<Vec<_>>(),
            "local = { lower = 0, total = 1 }",
        )?;
        let sum: f64 = costs.iter().map(|cost| (-cost).exp()).sum();
        let ratios: Vec<f64> = got
            .iter()
            .zip(&costs)
            .map(|(x, cost)| x * sum * cost.exp())
            .collect();
        close("ratios", &ratios, &vec![1.0; size], 1e-7)
    });
}

#[test]
fn no_box_is_needed_at_any_scale() {
    for_seeds(100, |seed| {
        let mut dice = Dice::new(seed);
        let size = dice.one_of(&[1, 3, 10]);
        let units: Vec<f64> = (0..size)
            .map(|_| 10f64.powf(dice.between(-3.0, 3.0)))
            .collect();
        let wanted = dice.rows(1, size, -3.0, 3.0).remove(0);
        let term = |j: usize| {
            let away = format!("(x{j} / {:e} - {})", units[j], wanted[j]);
            match (seed as usize + j) % 3 {
                0 => format!("exp({away}) - {away}"),
                1 => format!("sqrt(1 + {away}^2)"),
                _ => format!("{away}^2 + {away}^4"),
            }
        };
        let got = minimiser(&(0..size).map(term).collect::<Vec<_>>(), "")?;
        let in_units: Vec<f64> = got.iter().zip(&units).map(|(x, unit)| x / unit).collect();
        close("decisions", &in_units, &wanted, 1e-8)
    });
}

#[test]
fn many_firms_share_one_definition_of_the_price() {
    // With the price 100 / supply and unit costs of one, each of n firms makes 100 (n − 1) / n².
    let firms = 150;
    let names: Vec<String> = (0..firms).map(|firm| format!("q{firm}")).collect();
    let player =
        |name: &String| format!("{{ variables = ['{name}'], cost = '{name} * (1 - price)' }}");
    let players: Vec<String> = names.iter().map(player).collect();
    let text = format!(
        "local.lower = 0\n[game]\nkind = 'formula'\nplayers = [{}]\n\
         definitions = {{ price = '100 / supply', supply = '{}' }}",
        players.join(", "),
        names.join(" + ")
    );
    let solution = Scenario::from_toml(&text).unwrap().solve().unwrap();
    close(
        "outputs",
        solution.decisions(),
        &[100.0 * 149.0 / 22500.0; 150],
        1e-9,
    )
    .unwrap();
}
