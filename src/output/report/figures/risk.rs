//! Certified against observed risk.

use super::{MARK_STYLES, MARKS, panel, thinned};
use crate::certificate::CertificateKind;
use crate::certificate::Certificates;
use crate::output::report::plot::{
    BLUE, Figure, GREY, INK, Panel, SERIES, Style, Ticks, VERMILION, layer,
};
use crate::study::sweep::{SweepPoint, SweepRecord};
use crate::study::validate::Trial;
use crate::study::validate::ValidationRecord;

fn risk_figure(caption: &str, plot: Option<Panel>) -> Figure {
    Figure {
        name: "risk",
        caption: caption.into(),
        aspect: 1.8,
        panels: plot.into_iter().collect(),
    }
}

pub fn risk_of_result(certificates: &Certificates) -> Figure {
    let (names, epsilons): (Vec<String>, Vec<f64>) = CertificateKind::ALL
        .into_iter()
        .filter_map(|kind| Some((kind.name().to_string(), certificates.epsilon_of(kind)?)))
        .unzip();
    let across = |level: f64| [[-0.5, level], [names.len() as f64 - 0.5, level]];
    let plot = certificates.holdout.as_ref().map(|holdout| {
        let layers = vec![
            layer("", Style::Thin, GREY, across(0.0)),
            layer(
                "certified epsilon",
                Style::Dots,
                BLUE,
                epsilons
                    .iter()
                    .zip(0..)
                    .map(|(&epsilon, place)| [f64::from(place), epsilon]),
            ),
            layer(
                "observed on the holdout",
                Style::Dashed,
                VERMILION,
                across(holdout.cuts as f64 / holdout.samples as f64),
            ),
        ];
        panel(
            ["certificate", "probability of a cut"],
            [Ticks::Names(names.clone()), Ticks::Numbers],
            layers,
        )
    });
    risk_figure("Certified against observed risk.", plot)
}

/// Each certificate's ε against the risk that was observed. `solves` pairs each with that risk.
fn against_observed<T>(
    solves: &[(f64, &T)],
    epsilon_of: fn(&T, CertificateKind) -> Option<f64>,
    observed: &str,
) -> Option<Panel> {
    let looks = MARK_STYLES.into_iter().cycle().zip(SERIES);
    let series = CertificateKind::ALL
        .into_iter()
        .zip(looks)
        .map(|(kind, (style, colour))| {
            let points =
                thinned(solves).filter_map(|&(risk, solve)| Some([risk, epsilon_of(solve, kind)?]));
            layer(kind.name(), style, colour, points)
        });
    let largest = solves.iter().map(|&(risk, _)| risk).reduce(f64::max)?;
    let layers = series
        .chain([layer(
            "epsilon = risk",
            Style::Dashed,
            INK,
            [[0.0; 2], [largest; 2]],
        )])
        .collect();
    Some(panel(
        [observed, "certified epsilon"],
        Default::default(),
        layers,
    ))
}

pub fn risk_of_sweep(sweep: &SweepRecord) -> Figure {
    let pairs: Vec<_> = sweep
        .points
        .iter()
        .filter_map(|line| Some((line.holdout_risk?, line)))
        .collect();
    risk_figure(
        "Certified against observed risk, for each point. A certificate holds above the dashed \
         line.",
        against_observed(
            &pairs,
            SweepPoint::epsilon_of,
            "share of the holdout with a broken limit",
        ),
    )
}

pub fn risk_of_trials(validation: &ValidationRecord) -> Figure {
    let pairs: Vec<_> = validation
        .lines
        .iter()
        .filter_map(|line| Some((line.risk?, line)))
        .collect();
    risk_figure(
        &format!(
            "Certified against true risk, for up to {MARKS} trials. A certificate failed where \
             its mark is below the dashed line."
        ),
        against_observed(&pairs, Trial::epsilon_of, "true risk of the region"),
    )
}
