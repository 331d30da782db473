//! What is said in words: on the terminal, and at the top of a report.

use crate::certificate::{Certificates, Grounds};
use crate::game::Costs;
use crate::solver::{StepBounds, constants};
use crate::study::sweep::{Line, Status, Sweep};
use crate::study::validate::Validation;
use crate::study::{Problem, Record, relaxed_text};
use crate::text::{counted, listed, rounded_up, short, significant};

const WIDTH: usize = 96;
pub const SPENT_ONCE: &str = "Each epsilon holds by itself. Quoting the best of several spends beta once for each.";

pub fn risk(epsilon: f64) -> String {
    rounded_up(epsilon, 4)
}

fn optional(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or("-".into(), show)
}

/// Breaks a paragraph into lines.
pub fn wrapped(text: &str) -> String {
    let (mut lines, mut length) = (String::new(), 0);
    for word in text.split_whitespace() {
        let fits = length + word.len() < WIDTH;
        lines += if length == 0 {
            ""
        } else if fits {
            " "
        } else {
            "\n"
        };
        (lines, length) = (lines + word, word.len() + if fits && length > 0 { length + 1 } else { 0 });
    }
    lines + "\n"
}

fn fields(lines: &[(&str, String)]) -> String {
    lines.iter().map(|(name, value)| format!("{name:<14}{value}\n")).collect()
}

/// Columns aligned to the right.
pub fn table(rows: &[Vec<String>]) -> String {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0))
        .collect();
    rows.iter()
        .map(|row| {
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect::<Vec<_>>().join("  ")
                + "\n"
        })
        .collect()
}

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
            "It assumes independent samples from one distribution, and that adding samples leaves the choice of facets stable. The any-selection epsilon needs independence alone."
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
            .map(|bound| format!("{} alone give this region", counted(bound.compression.len(), "sample"))),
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

pub fn step_bounds((bounds, [tau, zeta], _): &(StepBounds, [f64; 2], Option<String>)) -> String {
    let verdict = |bound: f64| format!("tau < {} ({})", short(bound), if *tau < bound { "met" } else { "not met" });
    let (lipschitz, monotonicity) = (short(bounds.constants.lipschitz), short(bounds.constants.monotonicity));
    let steps = format!(
        "tau = {}, zeta = {}; L = {lipschitz}, alpha = {monotonicity}, |A| = {}",
        short(*tau),
        short(*zeta),
        short(bounds.norm)
    );
    fields(&[("primal-dual", steps), ("Lemma 3", verdict(bounds.lemma_3)), ("Theorem 2", verdict(bounds.theorem_2))])
        + "Under the bound of Theorem 2 no multiplier can leave zero, so a larger tau is needed in practice.\n"
}

/// What a scenario was understood to say, as JSON and in words.
pub fn understood(problem: &Problem) -> (serde_json::Value, String) {
    let (game, samples, settings, layout) = (&problem.game, &problem.samples, &problem.settings, problem.game.layout());
    let (kind, monotonicity) = match &game.costs {
        Costs::Aggregative(costs) => {
            (if costs.nash { "aggregative, Nash" } else { "aggregative, Wardrop" }, constants(game, &[]).monotonicity)
        }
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
            if monotonicity > 0.0 { "" } else { "not " },
            short(monotonicity)
        ),
        _ => format!("strongly monotone, with constant at least {}", short(monotonicity)),
    };
    let grounds = problem.is_uncertain().then(|| problem.grounds(settings));
    let a_priori = grounds.as_ref().and_then(|grounds| grounds.certify(settings.beta, None).a_priori);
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
                "{} deterministic; {} a sample",
                counted(problem.deterministic.rows.len(), "row"),
                counted(samples.rows(), "row")
            ),
        ),
    ];
    if let Some(grounds) = &grounds {
        lines.push((
            "normals",
            format!(
                "{}, of rank {}, on {} entries",
                if grounds.random_normals { "random" } else { "fixed" },
                grounds.rank,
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
                relaxed_text(settings.relaxed)
            ),
        ));
        let bound = |bound: &crate::certificate::APriori| {
            format!(
                "epsilon = {} at beta = {} (dimension {}); any selection {}",
                risk(bound.epsilon),
                short(settings.beta),
                bound.dimension,
                risk(bound.epsilon_any_selection)
            )
        };
        lines.push((
            "a priori",
            a_priori.as_ref().map_or("none, because M = \"all\" and the normals are random".into(), bound),
        ));
    }
    let json = serde_json::json!({
        "game": kind, "agents": layout.agents, "entries": layout.length(), "has_potential": game.has_potential(), "monotonicity": monotonicity,
        "deterministic_rows": problem.deterministic.rows.len(), "rows": samples.rows(), "rank": grounds.map(|grounds| grounds.rank), "K": samples.count(),
        "radius": problem.ball(settings).radius, "beta": settings.beta, "a_priori": a_priori, "warnings": problem.warnings,
    });
    (json, fields(&lines))
}

pub fn point_name(sweep: &Sweep, number: usize) -> String {
    let (line, varies) = (&sweep.points[number], |key: &dyn Fn(&Line) -> f64| {
        sweep.points.iter().any(|line| key(line) != key(&sweep.points[0]))
    });
    let others = [
        ("rho", varies(&|line| line.rho), short(line.rho)),
        ("K", varies(&|line| line.samples as f64), line.samples.to_string()),
        ("seed", varies(&|line| line.seed as f64), line.seed.to_string()),
    ];
    others
        .iter()
        .filter(|other| other.1)
        .fold(format!("M = {}", relaxed_text(line.relaxed)), |name, (key, _, value)| format!("{name}, {key} = {value}"))
}

pub fn sweep_rows(sweep: &Sweep) -> Vec<Vec<String>> {
    let header = [
        "M",
        "rho",
        "K",
        "seed",
        "cost",
        "potential",
        "price",
        "cross",
        "meet",
        "volume",
        "a priori",
        "any sel.",
        "a post.",
        "holdout",
        "all at once",
    ];
    let row = |line: &Line| {
        let count = |count: Option<usize>| optional(count.map(|count| count as f64), short);
        let cost = match line.status {
            Status::Solved => optional(line.social_cost, short),
            Status::Infeasible => "infeasible".into(),
            Status::NotConverged => "not converged".into(),
        };
        // A price that is rounding error beside the cost is shown as none.
        let price = optional(line.price_of_robustness, |price| {
            significant(if price.abs() < 1e-9 * line.cost().unwrap_or(0.0).abs() { 0.0 } else { price }, 3)
        });
        let given = [relaxed_text(line.relaxed), short(line.rho), line.samples.to_string(), line.seed.to_string()];
        let found = [
            cost,
            optional(line.potential, short),
            price,
            count(line.facets_crossing),
            count(line.facets_intersecting),
            optional(line.volume_share, |share| significant(share, 3)),
        ];
        given
            .into_iter()
            .chain(found)
            .chain(
                line.epsilons()
                    .into_iter()
                    .chain([line.epsilon_simultaneous])
                    .map(|epsilon| optional(epsilon, |epsilon| rounded_up(epsilon, 3))),
            )
            .collect()
    };
    let mut rows: Vec<Vec<String>> =
        [header.map(String::from).into()].into_iter().chain(sweep.points.iter().map(row)).collect();
    for column in (0..header.len()).rev().filter(|&column| column > 4) {
        if rows[1..].iter().all(|row| row[column] == "-") {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    rows
}

/// The guarantee for all points at once, then what else to know.
pub fn sweep_sentences(sweep: &Sweep) -> Vec<String> {
    let guarantee = sweep.epsilon_simultaneous.map_or("No point was solved, so there is no certificate.".into(), |epsilon| {
        format!("With confidence 1 - {}, for all points at once, a new sample cuts a point's region with probability at most {}.", short(sweep.beta), risk(epsilon))
    });
    let cheapest = sweep.target.map(|target| match sweep.cheapest {
        Some(number) => {
            format!("The cheapest point that meets epsilon = {} is {}.", short(target), point_name(sweep, number - 1))
        }
        None => format!("No point meets epsilon = {}; use more samples or a smaller M.", short(target)),
    });
    let spent = "Choosing a point after the sweep spends beta once for each point, so quote its \"all at once\" epsilon. Like the a priori one it assumes independent samples and, for M above 0, a stable choice of facets.".into();
    [guarantee].into_iter().chain(cheapest).chain([spent]).collect()
}

pub fn validation_rows(validation: &Validation) -> Vec<Vec<String>> {
    let rows = validation.tallies().map(|(name, tally)| {
        let interval = format!("{} to {}", significant(tally.interval[0], 3), significant(tally.interval[1], 3));
        let verdict = if tally.significantly_above_beta { "FAILS" } else { "holds" };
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
    [["certificate", "mean epsilon", "exceeded", "share", "95% interval", "beta", "verdict"].map(String::from).into()]
        .into_iter()
        .chain(rows)
        .collect()
}

pub fn validation_sentences(validation: &Validation) -> Vec<String> {
    let failing: Vec<&str> =
        validation.tallies().filter(|(_, tally)| tally.significantly_above_beta).map(|(name, _)| name).collect();
    let (trials, beta) = (counted(validation.trials, "trial"), short(validation.beta));
    let verdict = match failing.is_empty() {
        _ if validation.solved == 0 => format!("None of the {trials} was solved, so no certificate was tested."),
        true => format!("In {trials}, no certificate was exceeded significantly more often than beta = {beta}."),
        false => format!(
            "In {trials}, these certificates were exceeded significantly more often than beta = {beta}: {}.",
            failing.join(", ")
        ),
    };
    let Validation { solved, infeasible, not_converged, .. } = validation;
    let [mean, largest] =
        [validation.mean_risk, validation.largest_risk].map(|risk| optional(risk, |risk| significant(risk, 3)));
    let counts = format!(
        "{solved} solved, {infeasible} infeasible, {not_converged} not converged. The true risk had a mean of {mean} and was at most {largest}."
    );
    let power = (validation.beta * (validation.trials as f64) < 1.0)
        .then(|| "At this beta no failure is expected in so few trials; --beta 0.1 gives a sharper test.".into());
    [verdict, counts].into_iter().chain(power).collect()
}
