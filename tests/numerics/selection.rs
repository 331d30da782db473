//! The choice of facets, against enumeration.

use crate::games::{Case, dot};
use crate::{centre, close, for_seeds, solved, tied};
use gne_robust::{Rule, Solution};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A small potential game whose ball is large enough for ties.
fn crowded(seed: u64) -> Case {
    let mut case = Case::first(seed, true, |case| {
        case.agents <= 3
            && (2..=3).contains(&case.n)
            && case.bounds.len() <= 20
            && case.bounds.len() * case.bounds[0].len() >= 3
            && !case.joint
    });
    case.rho *= 2.0;
    case
}

/// Every way to choose `most` of the facets, one or two, with repeats.
fn choices(facets: usize, most: usize) -> impl Iterator<Item = [usize; 2]> {
    let firsts = 0..facets.max(1);
    firsts.flat_map(move |first| {
        (if most == 1 { first } else { 0 }..=first).map(move |second| [first, second])
    })
}

/// Whether it is feasible for any M, and its samples move the equilibrium.
fn is_constrained(case: &Case) -> bool {
    let free = Case {
        bounds: vec![vec![1e6; case.bounds[0].len()]; case.bounds.len()],
        ..case.clone()
    };
    let violates = |z: &[f64]| {
        case.remaining_rows()
            .iter()
            .any(|(normal, bound)| dot(normal, z) > bound + 1e-3)
    };
    case.is_feasible() && violates(centre(&free.scenario().solve().unwrap()))
}

fn potential(solution: &Solution) -> f64 {
    solution.record().equilibrium.potential.unwrap()
}

#[test]
fn the_optimal_selection_matches_enumeration_and_the_default_reports_its_gap() {
    let ties = AtomicU64::new(0);
    for_seeds(240, |seed| {
        let case = crowded(seed);
        let most = 1 + seed as usize % 2;
        let facets = case.facets();
        let least = choices(facets.len(), most)
            .filter_map(|choice| {
                case.least_potential(&case.feasible_set(&facets, |index| choice.contains(&index)))
            })
            .reduce(f64::min);
        match (
            solved(case.scenario().relax(most).selection(Rule::Optimal))?,
            solved(case.scenario().relax(most))?,
            least,
        ) {
            (Some(optimal), Some(default), Some(least)) => {
                close("potentials", &[potential(&optimal)], &[least], 1e-7)?;
                let bound =
                    potential(&default) - default.record().selection.as_ref().unwrap().gap.unwrap();
                if bound <= least + 1e-7 && least <= potential(&default) + 1e-7 {
                    ties.fetch_add(u64::from(tied(&default)), Relaxed);
                    Ok(())
                } else {
                    Err(format!("the bound {bound} is above {least}"))
                }
            }
            (None, None, None) => Ok(()),
            (_, _, least) => Err(format!("enumeration gives {least:?}")),
        }
    });
    assert!(
        ties.into_inner() >= 30,
        "too few ties to test their breaking"
    );
}

#[test]
fn the_crossing_facets_are_counted_right_and_are_at_most_m() {
    for_seeds(120, |seed| {
        let case = Case::first(seed, seed % 2 == 0, is_constrained);
        let most = 1 + seed as usize % 3;
        let solution = solved(case.scenario().relax(most))?.ok_or("infeasible")?;
        let distances: Vec<f64> = case
            .facets()
            .iter()
            .map(|(normal, bound)| (bound - dot(normal, centre(&solution))) / case.radius())
            .collect();
        let crossing = distances
            .iter()
            .filter(|&&distance| distance < 1.0 - 1e-6)
            .count();
        let region = solution.record().region.as_ref().unwrap();
        let sound = distances.iter().all(|&distance| distance > -1e-7)
            && crossing <= most
            && crossing == region.facets_crossing
            && region.facets_intersecting <= crossing;
        if sound && crossing > 0 {
            Ok(())
        } else {
            Err(format!("{crossing} cross, and {region:?}"))
        }
    });
}

#[test]
fn the_compression_set_alone_gives_the_same_region() {
    for_seeds(300, |seed| {
        let case = match seed % 2 {
            0 => (0..1000)
                .map(|k| crowded(1000 * seed + k))
                .find(is_constrained)
                .unwrap(),
            _ => Case::first(seed, false, is_constrained),
        };
        let most = seed as usize % 3;
        let solution = solved(case.scenario().relax(most))?.ok_or("infeasible")?;
        let kept = &solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .a_posteriori
            .as_ref()
            .ok_or("no compression set")?
            .compression;
        let (normals, bounds) = kept
            .iter()
            .map(|&number| {
                (
                    case.normals[number as usize - 1].clone(),
                    case.bounds[number as usize - 1].clone(),
                )
            })
            .unzip();
        let again = solved(
            Case {
                normals,
                bounds,
                ..case
            }
            .scenario()
            .relax(most),
        )?
        .ok_or("infeasible")?;
        let intersecting = |solution: &Solution| {
            [solution
                .record()
                .region
                .as_ref()
                .unwrap()
                .facets_intersecting as f64]
        };
        close("centres", centre(&solution), centre(&again), 1e-7).and_then(|()| {
            close(
                "counts",
                &intersecting(&solution),
                &intersecting(&again),
                0.0,
            )
        })
    });
}
