//! A roll and its guarantee, in words.

use super::holdout::percent;
use super::{COVERED, amount, fields, wrapped};
use crate::study::roll::{DayOfRoll, DayStatus, Measurement, Policy, RollDay, RollRecord};
use crate::text::{counted, short, significant};

const A_COUNT: &str = "\
    The guarantee holds on any data. It bounds a count of days, and not the probability that tomorrow's plan is cut.";
const CUT: &str = "\
    A plan is cut if it, or a covered deviation from it, would break a limit under the load that \
    is measured on its day.";
const NO_GUARANTEE: &str = "\
    --policy samples gives no guarantee. It repeats the scenario's own method on the latest days, \
    for comparison.";

fn bound(epsilon: f64, burst: f64) -> String {
    format!(
        "In any T consecutive days, at most {} T + {} of the promised plans are cut",
        short(epsilon),
        short(burst)
    )
}

/// The guarantee with the number of alerts, and then what it means.
pub fn roll_sentences(roll: &RollRecord) -> Vec<String> {
    if roll.policy != Policy::Balance {
        return vec![NO_GUARANTEE.into(), CUT.into()];
    }
    let guarantee = format!(
        "{}. So far that comes with {} in {}; an alert is a day with no promise.",
        bound(roll.epsilon, roll.burst),
        counted(roll.alerts, "alert"),
        counted(roll.days, "day")
    );
    let unmeasured = (roll.never_measured > 0).then(|| {
        format!(
            "It says nothing of the {} whose measurements were missing.",
            counted(roll.never_measured, "day")
        )
    });
    [guarantee, format!("{CUT} {COVERED}"), A_COUNT.into()]
        .into_iter()
        .chain(unmeasured)
        .collect()
}

fn cuts(roll: &RollRecord) -> String {
    if roll.scored == 0 {
        return "no promised plan is scored yet".into();
    }
    format!(
        "{} of the {} that are scored, or {}",
        roll.cuts,
        counted(roll.scored, "promised plan"),
        percent(roll.cuts as f64 / roll.scored as f64)
    )
}

/// "3.1 on 2025-01-08, at north, 18:00".
fn largest_overload(days: &[RollDay]) -> Option<String> {
    let overload = |day: &RollDay| day.overload.unwrap_or(0.0);
    let worst = days
        .iter()
        .min_by(|a, b| overload(b).total_cmp(&overload(a)))?;
    let (limit, entry) = worst.limit.as_ref().zip(worst.entry.as_ref())?;
    let entry = if entry.contains(':') {
        entry.clone()
    } else {
        format!("entry {entry}")
    };
    Some(format!(
        "the largest was {}, on {} at {limit}, {entry}",
        significant(overload(worst), 4),
        worst.date
    ))
}

fn newest(day: &RollDay) -> String {
    let margin = day
        .margin
        .filter(|_| day.measurement != Measurement::NoPlan);
    let margin = margin.map_or(String::new(), |margin| {
        format!(
            ", at a margin of {} standard deviations",
            significant(margin, 3)
        )
    });
    match &day.reason {
        None => format!("{} is promised{margin}", day.date),
        Some(reason) => format!("{} is an ALERT{margin}: {reason}", day.date),
    }
}

/// A line for each fact.
pub fn roll_facts(roll: &RollRecord) -> Vec<(&'static str, String)> {
    let days = format!(
        "{} from {} to {}: {} promised, {}",
        roll.days,
        roll.first_day,
        roll.last_day,
        roll.promised,
        counted(roll.alerts, "alert")
    );
    let excess = format!(
        "the worst stretch of days has {} cuts more than {} of its length",
        significant(roll.largest_excess, 3),
        percent(roll.epsilon)
    );
    let on_alerts = format!(
        "{} of the plans for alert days were cut too",
        roll.cuts_on_alerts
    );
    let unscored = format!(
        "{} not measured yet, {} never measured",
        roll.awaited, roll.never_measured
    );
    let facts = [
        ("days", Some(days)),
        ("cuts", Some(cuts(roll))),
        ("", (roll.cuts > 0).then_some(excess)),
        ("", (roll.cuts_on_alerts > 0).then_some(on_alerts)),
        ("overload", largest_overload(&roll.lines)),
        (
            "headroom",
            roll.headroom_share.map(|share| {
                format!(
                    "the plans were given {} of the room that the measured load left",
                    percent(share)
                )
            }),
        ),
        ("all costs", roll.cost.map(amount)),
        (
            "not scored",
            (roll.awaited + roll.never_measured > 0).then_some(unscored),
        ),
        ("newest", roll.lines.last().map(newest)),
    ];
    facts
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

/// With the facts of its `newest` plan, if there are any.
pub fn roll(roll: &RollRecord, newest: &[(&str, String)]) -> String {
    let guarantee = wrapped(&roll_sentences(roll).join(" "));
    format!(
        "{}{}\n{guarantee}",
        fields(&roll_facts(roll)),
        fields(newest)
    )
}

/// What stands in place of the guarantee in the result of one day.
pub fn promise(day: &DayOfRoll) -> String {
    let date = &day.date;
    match (day.policy, day.status) {
        (Policy::Balance, DayStatus::Promised) => {
            format!(
                "The plan of {date} is promised. {}. {CUT} {A_COUNT}",
                bound(day.epsilon, day.burst)
            )
        }
        (_, DayStatus::Promised) => format!("This is the plan of {date}. {NO_GUARANTEE}"),
        _ => format!(
            "{date} is an alert, and its plan has no promise: {}.",
            day.reason.as_deref().unwrap_or_default()
        ),
    }
}

/// What `verify` has confirmed of a ledger, in which so many days were `rescored` and others are `trusted`.
pub fn verified_ledger(rescored: usize, trusted: usize, has_checked_newest: bool) -> String {
    let mut text = format!(
        "Verified: the ledger's hashes, each day's plan, balance and status, days.csv and roll.json. \
         Scoring again confirmed {}.",
        counted(rescored, "day")
    );
    if trusted > 0 {
        text += &format!(
            " The scores of {} are taken on trust, as their data have changed or gone.",
            counted(trusted, "day")
        );
    }
    if has_checked_newest {
        text += " The newest plan passed the independent check.";
    }
    wrapped(&text)
}
