//! A solve and its certificates, in words.

use super::files::{first_samples, forecast_and_errors};
use super::holdout::{cut_days, percent};
use super::region::{ball, facets};
use super::{COVERED, LIMIT_IS_BROKEN, fields, named, plan_facts, promise, risk, wrapped};
use crate::certificate::CertificateKind;
use crate::certificate::{APriori, Certificates, Quoted};
use crate::output::DISCARDED;
use crate::scenario::LoadedScenario;
use crate::study::{BestEffort, DiscardedSample, LimitsRecord, Problem, Record, Solved};
use crate::text::{counted, listed, short, significant};

pub const ASSUMED: &str = "The guarantee assumes independent samples from one distribution.";
pub const IF_MONOTONE: &str = ", provided that the game is monotone, as the scenario declares";
pub const BY_DIMENSION: &str = "\
    This bound is proved in two cases: M = 0 with the rank as the dimension, and fixed normals \
    with the rows of a sample as the dimension. `gne-robust check` shows both numbers. With rank \
    + M it is the paper's figure, and not a guarantee.";
pub const WHICH_TO_QUOTE: &str =
    "Quote the epsilon above. Picking the best of n bounds lowers the confidence to 1 - n * beta.";

const STAGES_ARE_TIGHTER: &str = "\
    The samples change the constraints' coefficients (random normals) and M is above 0, so \
    --selection staged usually gives a smaller epsilon.";
/// Discarded samples that the summary names.
const DISCARDED_SHOWN: usize = 3;

pub fn guarantee(certificates: &Certificates) -> String {
    let beta = short(certificates.beta);
    let samples = counted(certificates.samples as usize, "sample");
    let is_declared =
        certificates.assumes_monotone && certificates.quoted != Some(Quoted::APosteriori);
    let proviso = if is_declared { IF_MONOTONE } else { "" };
    match certificates.epsilon() {
        Some(epsilon) => format!(
            "With confidence 1 - {beta} over the {samples}, {LIMIT_IS_BROKEN} is at most \
             {}{proviso}.",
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
                "the plan rests on {}",
                counted(certificates.support_size()?, "sample")
            )
        }
        CertificateKind::APosteriori => {
            let size = certificates.a_posteriori.as_ref()?.compression.len();
            format!(
                "the result can be found again from {}",
                counted(size, "sample")
            )
        }
        CertificateKind::Calibrated => {
            let test = certificates.calibrated?;
            format!(
                "a limit can break in {} of {} test samples; {} are allowed",
                test.cuts, test.tested, test.allowed
            )
        }
        CertificateKind::Holdout => {
            let held = certificates.holdout.as_ref()?;
            format!(
                "a limit can break in {} of {}; by the plan alone in {}",
                held.cuts, held.samples, held.violations
            )
        }
    })
}

/// A name, an ε and a remark for each certificate.
pub fn certificate_rows(certificates: &Certificates) -> Vec<[String; 3]> {
    let row = |kind: CertificateKind| {
        let epsilon = certificates.epsilon_of(kind)?;
        let mut remark = remark(certificates, kind)?;
        if certificates.assumes_monotone
            && matches!(kind, CertificateKind::APriori | CertificateKind::Support)
        {
            remark += "; assumes monotonicity";
        }
        Some([kind.name().into(), risk(epsilon), remark])
    };
    let certified = CertificateKind::ALL.into_iter().filter_map(row);
    certified.chain(conditional_rows(certificates)).collect()
}

/// The same for the bounds of a game that is only tested.
fn conditional_rows(certificates: &Certificates) -> impl Iterator<Item = [String; 3]> {
    let bounds = certificates.conditional.iter().flat_map(|bounds| {
        [
            (
                CertificateKind::APriori,
                bounds.a_priori.as_ref().map(|bound| bound.epsilon),
            ),
            (
                CertificateKind::Support,
                bounds.support.as_ref().map(|bound| bound.epsilon),
            ),
        ]
    });
    bounds.filter_map(|(kind, epsilon)| {
        let remark = "conditional: it holds only if the game is monotone";
        Some([format!("({})", kind.name()), risk(epsilon?), remark.into()])
    })
}

/// How often the event of the guarantee happened in the holdout.
fn share_that_cut(certificates: &Certificates) -> Option<String> {
    certificates.epsilon()?;
    let held = certificates.holdout.as_ref()?;
    let share = percent(held.cuts as f64 / held.samples as f64);
    Some(format!("It happened in {share} of the holdout."))
}

pub fn certificates(certificates: &Certificates) -> String {
    claim(certificates) + &each_certificate(certificates)
}

/// The sentence to quote, what it assumes, and what the holdout saw.
fn claim(certificates: &Certificates) -> String {
    let tested = share_that_cut(certificates).unwrap_or_default();
    let guarantee = wrapped(&format!("{} {tested}", guarantee(certificates)));
    format!("{guarantee}{COVERED}\n{ASSUMED}\n")
}

/// After an empty line.
fn each_certificate(certificates: &Certificates) -> String {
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
    format!("\n{rows}{WHICH_TO_QUOTE}\n{paper}{target}")
}

/// How many samples were discarded of the number `allowed`, then a line for each of the first few.
fn discarded(record: &Record, problem: &Problem, allowed: usize) -> Vec<(&'static str, String)> {
    let samples = record.discarded();
    let mut count = counted(samples.len(), "sample");
    if samples.len() < allowed {
        count += &format!(" of the {allowed} allowed, as no other costs anything");
    }
    if samples.len() > DISCARDED_SHOWN {
        count += &format!("; {DISCARDED} has them all, and starts with");
    }
    let name = |discarded: &DiscardedSample| {
        let draw = || format!("draw {}", discarded.sample);
        let date = problem
            .samples
            .date_of(discarded.sample)
            .map(|date| date.to_string());
        (
            "",
            date.or_else(|| discarded.source.clone())
                .unwrap_or_else(draw),
        )
    };
    let mut lines = vec![("discarded", count)];
    lines.extend(samples.iter().take(DISCARDED_SHOWN).map(name));
    lines
}

/// The line on stages, where only they would bring a support certificate.
pub fn advice_on_stages(record: &Record) -> Option<&'static str> {
    let inputs = record.bound_inputs()?;
    (inputs.monotonicity.is_relied_on() && inputs.needs_stages()).then_some(STAGES_ARE_TIGHTER)
}

/// "54 of 144 bind. The dearest is cable upper at north, entry 5, with a price of 0.031".
fn binding_limits(limits: &LimitsRecord) -> String {
    let LimitsRecord { rows, binding, .. } = limits;
    let Some(dearest) = &limits.dearest else {
        return format!("none of {rows} binds");
    };
    let verb = if *binding == 1 { "binds" } else { "bind" };
    format!(
        "{binding} of {rows} {verb}; the dearest is {dearest}, with a price of {}",
        significant(limits.price, 3)
    )
}

/// The mean decision, its costs, and the rows that bind.
fn figures_of_the_game(record: &Record) -> Vec<(&'static str, String)> {
    let equilibrium = &record.equilibrium;
    let aggregate = equilibrium.aggregate.as_ref();
    let lines = [
        (
            "aggregate",
            aggregate.map(|all| listed(all.iter().map(|&entry| significant(entry, 5)), 6)),
        ),
        ("social cost", equilibrium.social_cost.map(short)),
        ("potential", equilibrium.potential.map(short)),
        ("limits", record.limits.as_ref().map(binding_limits)),
    ];
    lines
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

/// The equilibrium and the region, a line for each fact. What a day's plan says in its own words is left out.
pub fn facts(record: &Record, scenario: &LoadedScenario) -> Vec<(&'static str, String)> {
    let problem = &scenario.problem;
    let equilibrium = &record.equilibrium;
    let mut lines = vec![(
        "equilibrium",
        format!(
            "{}, checked to a relative error of {}",
            counted(equilibrium.agents, "agent"),
            significant(equilibrium.residual, 2)
        ),
    )];
    lines.extend(equilibrium.better_response.as_ref().map(|better| {
        let gain = short(better.gain);
        (
            "",
            format!(
                "only a stationary point: agent {} can gain {gain}",
                better.agent
            ),
        )
    }));
    if record.totals.is_none() {
        lines.extend(figures_of_the_game(record));
    }
    lines.extend(problem.at_margin.as_ref().map(|own| {
        let margin = significant(own.margin, 4);
        (
            "margin",
            format!("each limit is planned {margin} standard deviations tighter than its mean"),
        )
    }));
    if let (Some(region), Some(selection)) = (&record.region, &record.selection) {
        lines.push((
            "ball",
            ball(scenario, region.norm, region.rho, region.radius),
        ));
        lines.extend(named("facets", facets(region, selection)));
        if selection.discard > 0 {
            lines.extend(discarded(record, problem, selection.discard));
        }
    }
    lines.extend(record.holdout_days.iter().flat_map(cut_days));
    lines
}

pub const NOTHING_UNCERTAIN: &str =
    "Nothing in this scenario is uncertain, so there is no region to certify.";

/// What stands in place of the guarantee of a best-effort plan.
fn no_guarantee(effort: &BestEffort) -> String {
    let how = match &effort.worst {
        Some(worst) => format!(
            "On the tightest samples it overloads {}, and most of all {worst}, by {}.",
            counted(effort.overloaded, "limit"),
            significant(effort.overload, 4)
        ),
        None => "It keeps less room under some uncertain limits than the scenario asks for, or passes them.".into(),
    };
    format!("No plan fits. This is a best-effort plan, and it has no certificate. {how}")
}

/// What is said of a result with no certificates.
pub fn without_certificates(record: &Record) -> String {
    match (&record.roll, &record.best_effort) {
        (Some(day), None) => promise(day),
        (Some(day), Some(effort)) => format!("{} {}", promise(day), no_guarantee(effort)),
        (None, Some(effort)) => no_guarantee(effort),
        (None, None) => NOTHING_UNCERTAIN.into(),
    }
}

/// With a horizon the plan and its guarantee lead, and the figures of the solve follow.
pub fn solve(scenario: &LoadedScenario, solved: &Solved) -> String {
    let (problem, record) = (&scenario.problem, &solved.record);
    let mut facts = facts(record, scenario);
    facts.extend(first_samples(problem).map(|which| ("samples", which)));
    facts.extend(forecast_and_errors(problem).map(|which| ("forecast", which)));
    let facts = fields(&facts);
    let (claim, details) = match &record.certificates {
        Some(all) => (claim(all), each_certificate(all)),
        None => (wrapped(&without_certificates(record)), String::new()),
    };
    let advice = advice_on_stages(record).map_or(String::new(), wrapped);
    match &plan_facts(scenario, solved)[..] {
        [] => format!("{facts}\n{claim}{details}{advice}"),
        plan => format!("{}\n{claim}\n{facts}{details}{advice}", fields(plan)),
    }
}

/// What it takes a solver to confirm, and whether one has.
fn left_to_the_solver(record: &Record, by_solving: bool) -> &'static str {
    match (record.was_cut_short(), by_solving) {
        (_, false) if record.margin().is_some() && record.certificates.is_some() => {
            "The tests at larger margins were not repeated; add --solve to repeat them."
        }
        (_, true) if record.margin().is_some() && record.certificates.is_some() => {
            "Solving again confirmed the margin, and the limits that the ball may pass."
        }
        (true, _) => "The search for the optimum was cut short, so its gap is taken on trust.",
        (false, true) => {
            "Solving again confirmed the limits that the ball may pass, and the samples that the \
             certificates rest on."
        }
        (false, false) => {
            "Two things are taken on trust: the choice of limits that the ball may pass, and that \
             the samples which the certificates rest on are enough. Add --solve to check them."
        }
    }
}

/// What `verify` has confirmed of a record.
pub fn verified(record: &Record, by_solving: bool) -> String {
    let provenance = &record.provenance;
    let files = counted(
        provenance.data.len() + provenance.stored_samples.len() + provenance.stored_tables.len(),
        "data file",
    );
    if let Some(effort) = &record.best_effort {
        let least = match by_solving {
            true => "Solving again confirmed that no smaller widening would let a plan fit.",
            false => {
                "That no smaller widening would let a plan fit is taken on trust; add --solve to check it."
            }
        };
        let checked = format!(
            "Verified: the hashes of {files}, the agents' own limits, and the equilibrium \
             conditions under the widened limits. {least}"
        );
        return wrapped(&checked) + &wrapped(&no_guarantee(effort));
    }
    if let Some(day) = &record.roll {
        let checked = format!(
            "Verified: the hashes of {files}, the limits that the plan was made for, and the \
             equilibrium conditions. The folder has no ledger, so the day's status is taken on \
             trust."
        );
        return wrapped(&checked) + &wrapped(&promise(day));
    }
    let certificates = record.certificates.as_ref();
    let samples = counted(certificates.map_or(0, |all| all.samples as usize), "sample");
    let mut text = wrapped(&format!(
        "Verified: the hashes of {files}, the agents' own limits, the shared limits on {samples}, \
         the equilibrium conditions, the limits that the ball passes, and every epsilon."
    ));
    if record.selection.is_some() {
        text += &wrapped(left_to_the_solver(record, by_solving));
    }
    text.extend(certificates.map(|all| wrapped(&guarantee(all))));
    text
}
