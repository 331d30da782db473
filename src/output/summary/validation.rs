//! A validation, as a table and in words.

use super::optional;
use crate::study::validate::ValidationRecord;
use crate::text::{counted, short, significant};

const PAPER: &str = "paper's figure";

pub fn validation_rows(validation: &ValidationRecord) -> Vec<Vec<String>> {
    let paper = validation.unproved_tally().map(|tally| (PAPER, tally));
    let rows = validation.tallies().chain(paper).map(|(name, tally)| {
        let interval = format!(
            "{} to {}",
            significant(tally.interval[0], 3),
            significant(tally.interval[1], 3)
        );
        let verdict = match (name, tally.significantly_above_beta) {
            (PAPER, true) => "exceeded",
            (PAPER, false) => "not proved",
            (_, true) => "FAILS",
            (_, false) => "holds",
        };
        vec![
            name.into(),
            significant(tally.mean_epsilon, 3),
            tally.exceeded.to_string(),
            significant(tally.share, 3),
            interval,
            short(validation.beta),
            verdict.into(),
        ]
    });
    [[
        "certificate",
        "mean epsilon",
        "exceeded",
        "share",
        "95% interval",
        "beta",
        "verdict",
    ]
    .map(String::from)
    .into()]
    .into_iter()
    .chain(rows)
    .collect()
}

pub fn validation_sentences(validation: &ValidationRecord) -> Vec<String> {
    let failing: Vec<&str> = validation
        .tallies()
        .filter(|(_, tally)| tally.significantly_above_beta)
        .map(|(name, _)| name)
        .collect();
    let trials = counted(validation.trials, "trial");
    let beta = short(validation.beta);
    let verdict = match failing.is_empty() {
        _ if validation.solved == 0 => {
            format!("None of the {trials} was solved, so no certificate was tested.")
        }
        true => format!(
            "In {trials}, no certificate was exceeded significantly more often than beta = {beta}."
        ),
        false => format!(
            "In {trials}, these certificates were exceeded significantly more often than beta = {beta}: {}.",
            failing.join(", ")
        ),
    };
    let ValidationRecord {
        solved,
        infeasible,
        not_converged,
        ..
    } = validation;
    let [mean, largest] = [validation.mean_risk, validation.largest_risk]
        .map(|risk| optional(risk, |risk| significant(risk, 3)));
    let counts = format!(
        "{solved} solved, {infeasible} infeasible, {not_converged} not converged. The true risk had a mean of {mean} \
         and was at most {largest}."
    );
    let power = (validation.beta * (validation.trials as f64) < 1.0).then(|| {
        "At this beta no failure is expected in so few trials; --beta 0.1 gives a sharper test."
            .into()
    });
    let paper = validation.unproved_tally().map(|_| {
        "The paper's figure is that of its Theorem 3. It is not a guarantee, and has no part in the verdict.".into()
    });
    [verdict, counts]
        .into_iter()
        .chain(paper)
        .chain(power)
        .collect()
}
