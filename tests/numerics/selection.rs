//! The choice of facets, against enumeration.

use crate::games::{Case, dot};
use crate::{centre, close, for_seeds, solved, tied};
use gne_robust::{Rule, Solution};

/// A small potential game whose ball is large enough for ties.
fn crowded(seed: u64) -> Case {
    let mut case = (0..)
        .map(|k| Case::random(1000 * seed + k, true))
        .find(|case| {
            case.agents <= 3
                && (2..=3).contains(&case.n)
                && case.bounds.len() <= 20
                && case.bounds.len() * case.bounds[0].len() >= 3
                && !case.joint
        })
        .unwrap();
    case.rho *= 2.0;
    case
}

fn choices(facets: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..1usize << facets).filter(move |choice| choice.count_ones() as usize == most.min(facets))
}

fn potential(solution: &Solution) -> f64 {
    solution.record().equilibrium.potential.unwrap()
}

#[test]
fn the_optimal_selection_matches_enumeration_and_the_default_reports_its_gap() {
    for_seeds(120, |seed| {
        let (case, most) = (crowded(seed), 1 + seed as usize % 2);
        let facets = case.facets();
        if facets.len() > 12 {
            return Ok(false);
        }
        let least = choices(facets.len(), most)
            .filter_map(|choice| case.least_potential(&case.feasible_set(&facets, |index| choice >> index & 1 == 1)))
            .reduce(f64::min);
        match (
            solved(case.scenario().relax(most).selection(Rule::Optimal))?,
            solved(case.scenario().relax(most))?,
            least,
        ) {
            (Some(optimal), Some(default), Some(least)) => {
                close("potentials", &[potential(&optimal)], &[least], 1e-7)?;
                let bound = potential(&default) - default.record().selection.as_ref().unwrap().gap.unwrap();
                if bound <= least + 1e-7 && least <= potential(&default) + 1e-7 {
                    Ok(tied(&default) || seed % 4 == 0)
                } else {
                    Err(format!("the bound {bound} is above {least}"))
                }
            }
            (None, None, None) => Ok(false),
            (_, _, least) => Err(format!("enumeration gives {least:?}")),
        }
    });
}

#[test]
fn the_crossing_facets_are_counted_right_and_are_at_most_m() {
    for_seeds(120, |seed| {
        let (case, most) = (Case::random(seed, seed % 2 == 0), 1 + seed as usize % 3);
        let Some(solution) = solved(case.scenario().relax(most))? else { return Ok(false) };
        let distances: Vec<f64> = case
            .facets()
            .iter()
            .map(|(normal, bound)| (bound - dot(normal, centre(&solution))) / case.radius())
            .collect();
        let (crossing, region) = (
            distances.iter().filter(|&&distance| distance < 1.0 - 1e-6).count(),
            solution.record().region.as_ref().unwrap(),
        );
        let sound = distances.iter().all(|&distance| distance > -1e-7)
            && crossing <= most
            && crossing == region.facets_crossing
            && region.facets_intersecting <= crossing;
        if sound { Ok(crossing > 0) } else { Err(format!("{crossing} cross, and {region:?}")) }
    });
}

#[test]
fn the_compression_set_alone_gives_the_same_region() {
    for_seeds(300, |seed| {
        let (case, most) = (if seed % 2 == 0 { crowded(seed) } else { Case::random(seed, false) }, seed as usize % 3);
        let Some(solution) = solved(case.scenario().relax(most))? else { return Ok(false) };
        let kept = &solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .a_posteriori
            .as_ref()
            .ok_or("no compression set")?
            .compression;
        if kept.is_empty() {
            return Ok(false);
        }
        let (normals, bounds) = kept
            .iter()
            .map(|&number| (case.normals[number as usize - 1].clone(), case.bounds[number as usize - 1].clone()))
            .unzip();
        let again = solved(Case { normals, bounds, ..case }.scenario().relax(most))?.ok_or("infeasible")?;
        let intersecting =
            |solution: &Solution| [solution.record().region.as_ref().unwrap().facets_intersecting as f64];
        close("centres", centre(&solution), centre(&again), 1e-7)
            .and_then(|_| close("counts", &intersecting(&solution), &intersecting(&again), 0.0))
    });
}
