//! A validation, as a table and in words.

use super::optional;
use crate::certificate::CertificateKind;
use crate::study::validate::Tally;
use crate::study::validate::ValidationRecord;
use crate::text::{counted, short, significant};

pub fn validation_rows(validation: &ValidationRecord) -> Vec<Vec<String>> {
    let row = |name: &str, tally: &Tally, verdict: &str| {
        let [low, high] = tally.interval;
        vec![
            name.into(),
            significant(tally.mean_epsilon, 3),
            tally.exceeded.to_string(),
            significant(tally.share, 3),
            format!("{} to {}", significant(low, 3), significant(high, 3)),
            short(validation.beta),
            verdict.into(),
        ]
    };
    let header = [
        "certificate",
        "mean epsilon",
        "exceeded",
        "share",
        "95% interval",
        "beta",
        "verdict",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for kind in CertificateKind::ALL {
        if let Some(tally) = validation.tally(kind) {
            let verdict = if tally.significantly_above_beta {
                "FAILS"
            } else {
                "holds"
            };
            rows.push(row(kind.name(), tally, verdict));
        }
    }
    if let Some(tally) = validation.unproved_tally() {
        let verdict = if tally.significantly_above_beta {
            "exceeded"
        } else {
            "not proved"
        };
        rows.push(row("paper's figure", tally, verdict));
    }
    rows
}

pub fn validation_verdict(validation: &ValidationRecord) -> String {
    let failing: Vec<&str> = validation
        .failing()
        .into_iter()
        .map(CertificateKind::name)
        .collect();
    let trials = counted(validation.trials, "trial");
    let beta = short(validation.beta);
    match failing.is_empty() {
        _ if validation.solved == 0 => {
            format!("None of the {trials} was solved, so no certificate was tested.")
        }
        true => format!(
            "In {trials}, no certificate was exceeded significantly more often than beta = {beta}."
        ),
        false => format!(
            "In {trials}, these certificates were exceeded significantly more often than beta = \
             {beta}: {}.",
            failing.join(", ")
        ),
    }
}

pub fn validation_sentences(validation: &ValidationRecord) -> Vec<String> {
    let ValidationRecord {
        solved,
        infeasible,
        not_converged,
        ..
    } = validation;
    let [mean, largest] = [validation.mean_risk, validation.largest_risk]
        .map(|risk| optional(risk, |risk| significant(risk, 3)));
    let not_met = match validation.risk_not_met {
        0 => String::new(),
        count => format!(", {count} with no plan that meets epsilon"),
    };
    let counts = format!(
        "{solved} solved, {infeasible} infeasible, {not_converged} not converged{not_met}. The true \
         risk had a mean of {mean} and was at most {largest}."
    );
    let power = (validation.beta * (validation.trials as f64) < 1.0).then(|| {
        "At this beta no failure is expected in so few trials; --beta 0.1 gives a sharper test."
            .into()
    });
    let paper = validation.unproved_tally().map(|_| {
        "The paper's figure is that of its Theorem 3. It is not a guarantee, and has no part in \
         the verdict."
            .into()
    });
    [validation_verdict(validation), counts]
        .into_iter()
        .chain(paper)
        .chain(power)
        .collect()
}
