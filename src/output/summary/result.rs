//! A solve and its certificates, in words.

use super::{fields, risk, wrapped};
use crate::certificate::CertificateKind;
use crate::certificate::{APriori, Certificates};
use crate::study::Record;
use crate::text::{counted, listed, short, significant};

pub const ASSUMED: &str = "It assumes independent samples from one distribution.";
pub const BY_DIMENSION: &str = "\
    This bound is proved where the dimension is the rank and M = 0, or the rows of a sample with \
    fixed normals. With rank + M it is the paper's figure, and not a guarantee.";
pub const SPENT_ONCE: &str =
    "Each epsilon holds by itself. Quoting the best of several spends beta once for each.";

pub fn guarantee(certificates: &Certificates) -> String {
    let beta = short(certificates.beta);
    let samples = counted(certificates.samples as usize, "sample");
    match certificates.epsilon() {
        Some(epsilon) => format!(
            "With confidence 1 - {beta} over the {samples}, a new sample cuts the region with \
             probability at most {}.",
            risk(epsilon)
        ),
        None => "There is no certificate for this result.".into(),
    }
}

/// The line on the paper's figure, where that is not the proved bound.
pub fn paper_figure(bound: &APriori) -> Option<String> {
    let figure = risk(bound.unproved_figure()?);
    Some(format!(
        "The paper's Theorem 3 gives {figure}. That is the paper's figure, and not a guarantee."
    ))
}

/// What one kind of certificate rests on.
fn remark(certificates: &Certificates, kind: CertificateKind) -> Option<String> {
    Some(match kind {
        CertificateKind::APriori => "known before the samples are seen".into(),
        CertificateKind::Support => {
            format!(
                "the solves rest on {}",
                counted(certificates.support_size()?, "sample")
            )
        }
        CertificateKind::APosteriori => {
            let size = certificates.a_posteriori.as_ref()?.compression.len();
            format!("a compression set of {}", counted(size, "sample"))
        }
        CertificateKind::Holdout => {
            let held = certificates.holdout.as_ref()?;
            format!(
                "{} of {} cut the region; the equilibrium violates {}",
                held.cuts, held.samples, held.violations
            )
        }
    })
}

/// A name, an ε and a remark for each certificate.
pub fn certificate_rows(certificates: &Certificates) -> Vec<[String; 3]> {
    let row = |kind: CertificateKind| {
        let epsilon = certificates.epsilon_of(kind)?;
        Some([
            kind.name().into(),
            risk(epsilon),
            remark(certificates, kind)?,
        ])
    };
    CertificateKind::ALL.into_iter().filter_map(row).collect()
}

pub fn certificates(certificates: &Certificates) -> String {
    let rows: String = certificate_rows(certificates)
        .iter()
        .map(|[name, epsilon, remark]| format!("  {name:<15}epsilon = {epsilon:<11}{remark}\n"))
        .collect();
    let target = certificates
        .target
        .as_ref()
        .map_or(String::new(), |target| {
            let beta = certificates
                .quoted
                .and_then(|quoted| target.beta_of(quoted))
                .filter(|&beta| beta < 1.0);
            let confidence = beta.map_or("0".into(), |beta| format!("1 - {}", risk(beta)));
            format!(
                "At the target epsilon = {} the confidence is {confidence}, which {} 1 - {}.\n",
                short(target.epsilon),
                if target.met { "meets" } else { "is short of" },
                short(certificates.beta)
            )
        });
    let paper = certificates
        .a_priori
        .as_ref()
        .and_then(paper_figure)
        .map_or(String::new(), |line| line + "\n");
    format!(
        "{}{ASSUMED}\n\n{rows}{SPENT_ONCE}\n{paper}{target}",
        wrapped(&guarantee(certificates))
    )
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
    lines.extend(equilibrium.aggregate.as_ref().map(|aggregate| {
        (
            "aggregate",
            listed(aggregate.iter().map(|&entry| significant(entry, 5)), 6),
        )
    }));
    lines.extend(
        [
            ("social cost", equilibrium.social_cost),
            ("potential", equilibrium.potential),
        ]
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
                selection.gap.map_or(String::new(), |gap| format!(
                    ", gap {}",
                    significant(gap, 3)
                ))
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
                region.relaxation()
            ),
        ));
    }
    lines
}

pub const NOTHING_UNCERTAIN: &str =
    "Nothing in this scenario is uncertain, so there is no region to certify.";

pub fn solve(record: &Record) -> String {
    let certified = record
        .certificates
        .as_ref()
        .map_or(format!("{NOTHING_UNCERTAIN}\n"), certificates);
    format!("{}\n{certified}", fields(&facts(record)))
}

/// What `verify` has confirmed of a record.
pub fn verified(record: &Record) -> String {
    let provenance = &record.provenance;
    let files = counted(
        provenance.data.len() + provenance.stored_samples.len(),
        "data file",
    );
    let certificates = record.certificates.as_ref();
    let samples = counted(certificates.map_or(0, |all| all.samples as usize), "sample");
    let mut text = wrapped(&format!(
        "Verified: the hashes of {files}, local feasibility, coupling feasibility on {samples}, \
         the equilibrium conditions, the facet counts and every epsilon."
    ));
    text.extend(certificates.map(|all| wrapped(&guarantee(all))));
    text
}
