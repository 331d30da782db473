//! A scenario before it is solved, in words.

use super::{fields, paper_figure, risk};
use crate::game::Costs;
use crate::selection::StepReport;
use crate::solver::constants;
use crate::study::Problem;
use crate::text::{counted, listed, short};

pub fn step_bounds(report: &StepReport) -> String {
    let StepReport {
        bounds, tau, zeta, ..
    } = report;
    let verdict = |bound: f64| {
        format!(
            "tau < {} ({})",
            short(bound),
            if *tau < bound { "met" } else { "not met" }
        )
    };
    let lipschitz = short(bounds.constants.lipschitz);
    let monotonicity = short(bounds.constants.monotonicity);
    let steps = format!(
        "tau = {}, zeta = {}; L = {lipschitz}, alpha = {monotonicity}, |A| = {}",
        short(*tau),
        short(*zeta),
        short(bounds.norm)
    );
    fields(&[
        ("primal-dual", steps),
        ("Lemma 3", verdict(bounds.lemma_3)),
        ("Theorem 2", verdict(bounds.theorem_2)),
    ]) + "Under the bound of Theorem 2 no multiplier can leave zero, so a larger tau is needed in practice.\n"
}

/// What a scenario was understood to say, as JSON and in words.
pub fn understood(problem: &Problem) -> (serde_json::Value, String) {
    let game = &problem.game;
    let samples = &problem.samples;
    let settings = &problem.settings;
    let layout = problem.game.layout();
    let (kind, monotonicity) = match &game.costs {
        Costs::Aggregative(costs) => (
            if costs.nash {
                "aggregative, Nash"
            } else {
                "aggregative, Wardrop"
            },
            constants(game, &[]).monotonicity,
        ),
        Costs::Quadratic(_) => ("quadratic", constants(game, &[]).monotonicity),
        Costs::Smooth(costs) => ("formula", costs.weakest.0),
    };
    let monotone = match &game.costs {
        Costs::Aggregative(costs) if costs.is_flat() => format!(
            "strongly monotone in the aggregate, with constant {}; the decisions are not unique",
            short(monotonicity)
        ),
        Costs::Smooth(_) => format!(
            "{}strongly monotone at the points tested; least eigenvalue {}",
            if game.is_monotone() { "" } else { "not " },
            short(monotonicity)
        ),
        _ => format!(
            "strongly monotone, with constant at least {}",
            short(monotonicity)
        ),
    };
    let bound_inputs = problem
        .is_uncertain()
        .then(|| problem.bound_inputs(settings));
    let a_priori = bound_inputs
        .as_ref()
        .and_then(|bound_inputs| bound_inputs.certify(settings.beta, None).a_priori);
    let mut lines = vec![
        (
            "game",
            format!(
                "{kind}; {}, {} entries in x; {} potential",
                counted(layout.agents, "agent"),
                layout.length(),
                if game.has_potential() { "has a" } else { "no" }
            ),
        ),
        ("monotonicity", monotone),
        (
            "coupling",
            format!(
                "{}; {} a sample",
                counted(problem.deterministic.rows.len(), "deterministic row"),
                counted(samples.rows(), "row")
            ),
        ),
    ];
    if let Some(bound_inputs) = &bound_inputs {
        lines.push((
            "normals",
            format!(
                "{}, of rank {}, on {} entries",
                if bound_inputs.random_normals {
                    "random"
                } else {
                    "fixed"
                },
                bound_inputs.rank,
                samples.dimension
            ),
        ));
        lines.push((
            "samples",
            format!(
                "K = {}, {} held out, seed {}",
                samples.count(),
                problem.holdout.as_ref().map_or(0, |picks| picks.len()),
                samples.seed
            ),
        ));
        for file in samples.files() {
            lines.push((
                "",
                format!(
                    "{} from {}, in columns {}",
                    counted(file.count(), "sample"),
                    file.place(0),
                    listed((0..file.width()).map(|column| file.column_name(column)), 4)
                ),
            ));
        }
        lines.push((
            "ball",
            format!(
                "rho = {} in the {}-norm, radius {}; M = {}",
                short(settings.rho),
                settings.norm.name(),
                short(problem.ball(settings).radius),
                settings.relaxed
            ),
        ));
        let bound = match &a_priori {
            Some(bound) => format!(
                "epsilon = {} at beta = {}",
                risk(bound.epsilon),
                short(settings.beta)
            ),
            None => format!(
                "none, because {}",
                bound_inputs.why_no_a_priori().unwrap_or_default()
            ),
        };
        lines.push(("a priori", bound));
        lines.extend(
            a_priori
                .as_ref()
                .and_then(paper_figure)
                .map(|line| ("", line)),
        );
    }
    let json = serde_json::json!({
        "game": kind,
        "agents": layout.agents,
        "entries": layout.length(),
        "has_potential": game.has_potential(),
        "monotonicity": monotonicity,
        "deterministic_rows": problem.deterministic.rows.len(),
        "rows": samples.rows(),
        "rank": bound_inputs.map(|bound_inputs| bound_inputs.rank),
        "K": samples.count(),
        "radius": problem.ball(settings).radius,
        "beta": settings.beta,
        "a_priori": a_priori,
        "warnings": problem.warnings,
    });
    (json, fields(&lines))
}
