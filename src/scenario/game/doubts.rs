//! What the tests of a game have to warn of.

use crate::message::Warning;
use crate::model::{Costs, Counterexample, Game, Monotonicity, WrongRow};
use crate::text::{listed, short};

const MAY_BE_STATIONARY: &str = "\
    The answer meets each agent's first-order conditions, but may not be a best response.";

/// `is_declared` is `game.monotone`.
pub fn warnings_about(game: &Game, is_declared: bool, is_uncertain: bool) -> Vec<Warning> {
    let of_monotonicity = match &game.counterexample {
        Some(found) => Some(refuted(game, found, is_declared, is_uncertain)),
        None => (game.monotonicity == Monotonicity::Tested).then(|| unproved(game, is_uncertain)),
    };
    let is_refuted = game.counterexample.is_some();
    let of_monotonicity = of_monotonicity.map(|note| Warning::Monotonicity { is_refuted, note });
    doubt_about_jacobian(game)
        .into_iter()
        .chain(of_monotonicity)
        .collect()
}

fn as_point(point: &[f64]) -> String {
    format!(
        "x = ({})",
        listed(point.iter().map(|&entry| short(entry)), 6)
    )
}

fn doubt_about_jacobian(game: &Game) -> Option<Warning> {
    let Costs::Smooth(costs) = &game.costs else {
        return None;
    };
    let WrongRow { row, point } = costs.wrong_row.as_ref()?;
    let note = format!(
        "the Jacobian that was given is not that of the pseudo-gradient, so finite differences \
         are used instead: its row {} is wrong at {}. Row i must hold the derivatives of F_i.",
        row + 1,
        as_point(point)
    );
    Some(Warning::WrongJacobian { row: row + 1, note })
}

/// What follows for the answer. A price taker's own problem is convex under any price.
fn consequences(game: &Game, of_certificates: Option<&str>) -> String {
    let takes_prices = matches!(&game.costs, Costs::Aggregative(costs) if !costs.nash);
    let sentences = [
        Some("It may have several equilibria."),
        (!takes_prices).then_some(MAY_BE_STATIONARY),
        of_certificates,
    ];
    sentences
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ")
}

fn unproved(game: &Game, is_uncertain: bool) -> String {
    let of_certificates =
        "The a posteriori bound is quoted, as the a priori and support bounds need monotonicity.";
    let can_be_proved = !matches!(&game.costs, Costs::Smooth(costs) if costs.formulas.is_none());
    format!(
        "the game passes the tests of monotonicity, but is not proved to be monotone. {} If you \
         know that it is monotone, set game.monotone = true.{}",
        consequences(game, is_uncertain.then_some(of_certificates)),
        if can_be_proved {
            " Narrower local bounds may allow a proof."
        } else {
            ""
        }
    )
}

/// Where the game fails, in words.
pub fn describe(found: &Counterexample) -> String {
    match found {
        Counterexample::Jacobian { point, eigenvalue } => format!(
            "at {} the symmetric part of F's Jacobian has the eigenvalue {}",
            as_point(point),
            short(*eigenvalue)
        ),
        Counterexample::AgentsDiffer {
            entry,
            aggregate,
            eigenvalue,
        } => format!(
            "where entry {} of sigma is {} and the agents differ most, the symmetric part of F's \
             Jacobian has the eigenvalue {}",
            entry + 1,
            short(*aggregate),
            short(*eigenvalue)
        ),
        Counterexample::PriceFalls {
            entry,
            aggregate,
            slope,
        } => format!(
            "the price falls at sigma = {} in entry {}, with the slope {}",
            short(*aggregate),
            entry + 1,
            short(*slope)
        ),
    }
}

fn refuted(game: &Game, found: &Counterexample, is_declared: bool, is_uncertain: bool) -> String {
    let mend = match found {
        Counterexample::Jacobian { .. } => {
            "narrow the local bounds, or add a convex term to each player's own cost"
        }
        Counterexample::AgentsDiffer { .. } => "use a Wardrop equilibrium, or raise game.curvature",
        Counterexample::PriceFalls { .. } => "use a price that does not fall",
    };
    let of_certificates = "There is no a priori certificate and no support bound.";
    format!(
        "{}the game is not strongly monotone on all of X: {}. {} To mend it, {mend}.",
        if is_declared {
            "game.monotone = true is set aside, because "
        } else {
            ""
        },
        describe(found),
        consequences(game, is_uncertain.then_some(of_certificates))
    )
}
