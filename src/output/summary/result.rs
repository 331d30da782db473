//! A solve and its certificates, in words.

use super::{fields, optional, risk, wrapped};
use crate::certificate::{Certificates, Grounds};
use crate::study::{Record, relaxed_text};
use crate::text::{counted, listed, short, significant};

pub const SPENT_ONCE: &str = "Each epsilon holds by itself. Quoting the best of several spends beta once for each.";

pub fn guarantee(certificates: &Certificates) -> String {
    let (beta, samples) = (short(certificates.beta), counted(certificates.samples as usize, "sample"));
    match certificates.epsilon() {
        Some(epsilon) => format!(
            "With confidence 1 - {beta} over the {samples}, a new sample cuts the region with probability at most {}.",
            risk(epsilon)
        ),
        None => "There is no certificate for this result.".into(),
    }
}

/// What the quoted ε rests on.
pub fn basis(grounds: &Grounds) -> &'static str {
    match grounds.dimension() {
        Some(dimension) if grounds.relaxed != Some(0) && (grounds.random_normals || dimension < grounds.rows) => {
            "It assumes independent samples from one distribution, and that adding samples leaves the choice of facets \
             stable. The any-selection epsilon needs independence alone."
        }
        _ => "It assumes independent samples from one distribution.",
    }
}

/// A name, an ε and a remark for each certificate.
pub fn certificate_rows(certificates: &Certificates) -> Vec<[String; 3]> {
    let remarks = [
        certificates.a_priori.as_ref().map(|bound| format!("dimension {}", bound.dimension)),
        Some("however the facets are chosen".into()),
        certificates
            .a_posteriori
            .as_ref()
            .map(|bound| format!("a compression set of {}", counted(bound.compression.len(), "sample"))),
        certificates.holdout.as_ref().map(|held| {
            format!("{} of {} cut the region; the equilibrium violates {}", held.cuts, held.samples, held.violations)
        }),
    ];
    Certificates::NAMES
        .iter()
        .zip(certificates.epsilons())
        .zip(remarks)
        .filter_map(|((name, epsilon), remark)| Some([name.to_string(), risk(epsilon?), remark?]))
        .collect()
}

pub fn certificates(grounds: &Grounds, certificates: &Certificates) -> String {
    let rows: String = certificate_rows(certificates)
        .iter()
        .map(|[name, epsilon, remark]| format!("  {name:<15}epsilon = {epsilon:<11}{remark}\n"))
        .collect();
    let target = certificates.target.as_ref().map_or(String::new(), |target| {
        let beta = optional(target.beta_a_priori.or(target.beta_a_posteriori), risk);
        format!(
            "At the target epsilon = {} the confidence is 1 - {beta}, which {} 1 - {}.\n",
            short(target.epsilon),
            if target.met { "meets" } else { "is short of" },
            short(certificates.beta)
        )
    });
    format!("{}{}\n{rows}{SPENT_ONCE}\n{target}", wrapped(&guarantee(certificates)), wrapped(basis(grounds)))
}

/// The equilibrium and the region, a line for each fact.
pub fn facts(record: &Record) -> Vec<(&'static str, String)> {
    let equilibrium = &record.equilibrium;
    let mut lines = vec![(
        "equilibrium",
        format!(
            "{}, checked to a residual of {}",
            counted(equilibrium.agents, "agent"),
            significant(equilibrium.residual, 2)
        ),
    )];
    lines.extend(
        equilibrium
            .aggregate
            .as_ref()
            .map(|aggregate| ("aggregate", listed(aggregate.iter().map(|&entry| significant(entry, 5)), 6))),
    );
    lines.extend(
        [("social cost", equilibrium.social_cost), ("potential", equilibrium.potential)]
            .into_iter()
            .filter_map(|(name, value)| Some((name, short(value?)))),
    );
    if let (Some(region), Some(selection)) = (&record.region, &record.selection) {
        lines.push((
            "ball",
            format!(
                "rho = {} in the {}-norm, radius {} in the {} space",
                short(region.rho),
                region.norm.name(),
                short(region.radius),
                region.space
            ),
        ));
        let tie = if selection.tie {
            format!(
                "; a tie was broken{}",
                selection.gap.map_or(String::new(), |gap| format!(", gap {}", significant(gap, 3)))
            )
        } else {
            String::new()
        };
        lines.push((
            "facets",
            format!(
                "{} crossing, {} intersecting, M = {}{tie}",
                region.facets_crossing,
                region.facets_intersecting,
                relaxed_text(region.relaxed)
            ),
        ));
    }
    lines
}

pub const NOTHING_UNCERTAIN: &str = "Nothing in this scenario is uncertain, so there is no region to certify.";

pub fn solve(record: &Record) -> String {
    let certified = record
        .grounds()
        .zip(record.certificates.as_ref())
        .map_or(format!("{NOTHING_UNCERTAIN}\n"), |(grounds, all)| certificates(&grounds, all));
    format!("{}\n{certified}", fields(&facts(record)))
}
