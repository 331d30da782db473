//! The deviations that a guarantee covers, in words.

use crate::region::Norm;
use crate::scenario::LoadedScenario;
use crate::study::{RegionRecord, Rule, Selection};
use crate::text::{counted, short, significant};

/// What a covered deviation is.
pub const COVERED: &str =
    "A deviation is covered if it is below rho and keeps to the limits that the plan was made for.";

/// What a ball of radius `rho` lets the agents do. `radius` is its radius in z.
pub fn ball(scenario: &LoadedScenario, norm: Norm, rho: f64, radius: f64) -> String {
    let (unit, entry) = match scenario.site.fleet {
        Some(_) => (" kW", "step"),
        None => ("", "entry"),
    };
    let measure = match norm {
        Norm::One => "in total".into(),
        Norm::Two => "in Euclidean length".into(),
        Norm::Infinity => format!("each, in each {entry}"),
    };
    let of_mean = match scenario.problem.named_space.is_aggregate() {
        true => format!(", and their mean by {}{unit}", short(radius)),
        false => String::new(),
    };
    format!(
        "agents may deviate by rho = {}{unit} {measure} ({}-norm){of_mean}",
        short(rho),
        norm.name()
    )
}

/// How many limits reach into the ball, and how those were chosen.
pub fn facets(region: &RegionRecord, selection: &Selection) -> Vec<String> {
    let allowed = region.relaxation();
    let mut lines = vec![match region.facets_crossing {
        0 => format!("the whole ball fits within the plan's uncertain limits (M = {allowed})"),
        crossing => format!(
            "the ball passes {}, so deviations beyond {} are not covered (M = {allowed})",
            counted(crossing, "limit"),
            if crossing == 1 { "it" } else { "them" }
        ),
    }];
    let hidden = region
        .facets_crossing
        .saturating_sub(region.facets_intersecting);
    if hidden > 0 {
        lines.push(format!(
            "it passes {hidden} of those only where it is beyond another limit already"
        ));
    }
    lines.extend(how_chosen(selection));
    lines
}

fn how_chosen(selection: &Selection) -> Option<String> {
    match (selection.rule, selection.tie, selection.gap) {
        (Rule::Staged, ..) => Some("the plan was found in stages".into()),
        (_, false, _) => None,
        (_, true, None) => Some("a tie among the limits was broken".into()),
        (_, true, Some(gap)) => Some(format!(
            "a tie among the limits was broken; the potential is within {} of the best",
            significant(gap, 3)
        )),
    }
}
