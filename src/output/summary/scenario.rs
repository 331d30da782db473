//! A scenario before it is solved, in words.

use super::files::{FileDescription, days_of, first_samples, forecast_and_errors};
use super::plan::{energy_asked_for, who_and_when};
use super::region::ball;
use super::{fields, named, paper_figure, risk};
use crate::certificate::bounds::Bound;
use crate::certificate::{APriori, BoundInputs, Calibrated, Quoted};
use crate::message::Warning;
use crate::model::{Costs, Game, Groups, Monotonicity, Uniqueness};
use crate::scenario::LoadedScenario;
use crate::selection::StepReport;
use crate::solver::constants;
use crate::study::{NetworkFacts, Problem};
use crate::text::{counted, excerpt, listed, short};
use itertools::Itertools;
use serde::Serialize;

/// The groups that a line names.
const NAMES_SHOWN: usize = 12;

#[derive(Debug, Clone, PartialEq, Serialize)]
struct GroupSize {
    name: String,
    agents: usize,
}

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
    ]) + "Under the bound of Theorem 2 no multiplier can leave zero, so a larger tau is needed in \
         practice.\n"
}

/// What a scenario was understood to say. It prints and serialises as `gne-robust check` does.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    game: &'static str,
    /// N.
    pub agents: usize,
    /// The number of entries in x.
    pub entries: usize,
    /// Whether F is the gradient of a function.
    pub has_potential: bool,
    /// A lower bound on F's strong monotonicity. For a formula, the least value at the points
    /// tested, and under a price formula the least curvature.
    pub monotonicity: f64,
    /// How well the game is known to be monotone.
    pub monotonicity_state: Monotonicity,
    /// The coupling rows that no sample changes.
    pub deterministic_rows: usize,
    /// The rows that one sample gives.
    pub rows: usize,
    /// The rank of the uncertain normals. None when nothing is uncertain.
    pub rank: Option<u64>,
    /// K.
    #[serde(rename = "K")]
    pub samples: usize,
    /// The ball's radius in z.
    pub radius: f64,
    /// The chance that a certificate fails.
    pub beta: f64,
    /// The certificate that is known before the solve, if there is one.
    pub a_priori: Option<APriori>,
    /// The bound that a solve will quote. None when nothing is uncertain.
    pub quoted: Option<Quoted>,
    /// The most samples that are discarded.
    pub discard: usize,
    /// With stages or discarding, the size of the support that a plan allows for.
    pub largest_support: Option<u64>,
    /// What to know before relying on a result.
    pub warnings: Vec<String>,
    /// Which samples are used, if K is less than the files hold.
    first_samples: Option<String>,
    files: Vec<FileDescription>,
    /// The time of day of each entry. Empty without a horizon.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    times: Vec<String>,
    /// Those that have agents.
    groups: Vec<GroupSize>,
    /// The constraints on groups.
    networks: Vec<NetworkFacts>,
    #[serde(skip)]
    lines: Vec<(&'static str, String)>,
}

impl std::fmt::Display for Description {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&fields(&self.lines))
    }
}

impl Description {
    pub(crate) fn of(scenario: &LoadedScenario) -> Self {
        let problem = &scenario.problem;
        let game = &problem.game;
        let settings = &problem.settings;
        let inputs = problem
            .is_uncertain()
            .then(|| problem.bound_inputs(settings));
        let mut description = Self {
            game: match &game.costs {
                Costs::Aggregative(costs) if costs.nash => "aggregative, Nash",
                Costs::Aggregative(_) => "aggregative, Wardrop",
                Costs::Quadratic(_) => "quadratic",
                Costs::Smooth(_) => "formula",
            },
            agents: game.layout().shown_agents(),
            entries: game.layout().shown_length(game.layout().length()),
            has_potential: game.has_potential(),
            monotonicity: match &game.costs {
                Costs::Smooth(costs) => costs.findings.weakest.0,
                Costs::Aggregative(costs) if !game.is_affine() => costs.least_curvature,
                _ => constants(game, &[]).monotonicity,
            },
            monotonicity_state: game.monotonicity,
            deterministic_rows: problem.deterministic.rows.len(),
            rows: problem.samples.rows(),
            rank: inputs.as_ref().map(|inputs| inputs.rank),
            samples: problem.samples.count(),
            radius: problem.ball(settings).radius,
            beta: settings.beta,
            a_priori: inputs
                .as_ref()
                .and_then(|inputs| inputs.certify(settings.beta, None).a_priori),
            quoted: inputs.as_ref().map(|inputs| inputs.quoted(settings.beta)),
            discard: settings.discard,
            largest_support: inputs.as_ref().and_then(BoundInputs::largest_support),
            warnings: Warning::texts(&problem.warnings),
            first_samples: first_samples(problem),
            files: Vec::new(),
            times: problem.times.to_vec(),
            groups: Vec::new(),
            networks: problem.networks.clone(),
            lines: Vec::new(),
        };
        description
            .lines
            .extend(who_and_when(scenario).map(|day| ("plan", day)));
        description
            .lines
            .extend(energy_asked_for(scenario).map(|energy| ("energy", energy)));
        description.describe_game(game);
        if let Some(groups) = &game.layout().groups {
            description.describe_groups(groups);
        }
        if let Some(inputs) = &inputs {
            description.describe_samples(problem, inputs);
            description.describe_region(scenario, inputs);
        }
        description
    }

    fn describe_game(&mut self, game: &Game) {
        let potential = if self.has_potential { "has a" } else { "no" };
        let size = format!(
            "{}; {}, {} entries in x; {potential} potential",
            self.game,
            counted(self.agents, "agent"),
            self.entries
        );
        let monotone = self.monotonicity_of(game);
        let coupling = format!(
            "{} that no sample changes, and {} in each sample",
            counted(self.deterministic_rows, "shared row"),
            counted(self.rows, "row")
        );
        self.lines.push(("game", size));
        self.lines.push(("monotonicity", monotone));
        self.lines.push(("coupling", coupling));
    }

    fn describe_groups(&mut self, groups: &Groups) {
        let size = |(group, name): (usize, &String)| GroupSize {
            name: name.clone(),
            agents: groups.members(group).len(),
        };
        self.groups = groups.names.iter().enumerate().map(size).collect();
        let sizes = self.groups.iter().map(|group| group.agents);
        let range = match sizes.minmax().into_option().unwrap_or_default() {
            (least, most) if least < most => format!("{least} to {most} agents"),
            (size, _) => counted(size, "agent"),
        };
        let each = self
            .groups
            .iter()
            .map(|group| format!("{} ({})", excerpt(&group.name, 40), group.agents));
        self.lines.push((
            "groups",
            format!(
                "{} of {range}: {}",
                groups.count(),
                listed(each, NAMES_SHOWN)
            ),
        ));
        for network in &self.networks {
            let tree = network.depth.map_or(String::new(), |depth| {
                format!(", on a tree of depth {depth}")
            });
            self.lines.push((
                "",
                format!(
                    "{} has {}{tree}",
                    network.constraint,
                    counted(network.limits, "limit")
                ),
            ));
            if !network.without_base.is_empty() {
                let names = network.without_base.iter().map(|name| excerpt(name, 40));
                self.lines.push((
                    "",
                    format!(
                        "{} has no base load at {}",
                        network.constraint,
                        listed(names, NAMES_SHOWN)
                    ),
                ));
            }
        }
    }

    fn monotonicity_of(&self, game: &Game) -> String {
        let constant = short(self.monotonicity);
        let kind = match game.uniqueness {
            Uniqueness::Strong if game.is_affine() => {
                return format!("strongly monotone, with constant at least {constant}");
            }
            Uniqueness::InAggregate if game.is_affine() => {
                return format!(
                    "strongly monotone in the aggregate, with constant {constant}; the decisions are \
                     not unique"
                );
            }
            Uniqueness::Strong => "strongly monotone",
            Uniqueness::AlongEqualities => "strongly monotone along the equalities",
            Uniqueness::InAggregate => "strictly monotone in the aggregate alone",
            Uniqueness::Flat => "monotone and flat in some directions",
            Uniqueness::Unknown => "not strongly monotone",
        };
        let evidence = match game.monotonicity {
            Monotonicity::Refuted => return "refuted: not strongly monotone on all of X".into(),
            _ if game.is_affine() => "",
            Monotonicity::Proved => ", proved on all of X",
            Monotonicity::Declared => ", as declared",
            Monotonicity::Tested => " at the points tested, and not proved",
        };
        let least = match &game.costs {
            Costs::Smooth(_) => format!("; least eigenvalue {constant} at seeded points"),
            _ => String::new(),
        };
        let is_flat = game.uniqueness == Uniqueness::Flat && self.rank.is_some();
        let choice = if is_flat {
            "; of several equilibria, that of least norm is taken"
        } else {
            ""
        };
        format!("{kind}{evidence}{least}{choice}")
    }

    fn describe_samples(&mut self, problem: &Problem, inputs: &BoundInputs) {
        let samples = &problem.samples;
        let (kind, meaning) = if inputs.random_normals {
            ("random", "the samples change the rows' coefficients")
        } else {
            ("fixed", "the samples change only the limits")
        };
        let normals = format!(
            "{kind}, of rank {}, on {} entries: {meaning}",
            inputs.rank,
            problem.shown_dimension()
        );
        let held_out = problem.holdout.as_ref().map_or(0, |picks| picks.len());
        let counts = format!(
            "K = {}, {held_out} held out, seed {}",
            self.samples, samples.seed
        );
        self.lines.push(("normals", normals));
        self.lines.push(("samples", counts));
        self.lines
            .extend(self.first_samples.clone().map(|which| ("", which)));
        self.lines
            .extend(forecast_and_errors(problem).map(|which| ("forecast", which)));
        let files = samples.files();
        self.files = files
            .iter()
            .map(|file| FileDescription::of(&**file))
            .collect();
        self.lines
            .extend(self.files.iter().flat_map(FileDescription::lines));
        if let Some(file) = files.iter().find(|file| !file.dates().is_empty()) {
            let used = [
                ("solved on", Some(&samples.picks)),
                ("held out", problem.holdout.as_ref()),
            ];
            for (label, picks) in used {
                let some = picks.filter(|picks| picks.len() < file.count());
                self.lines.extend(
                    some.and_then(|picks| days_of(&**file, picks))
                        .map(|days| (label, days)),
                );
            }
        }
    }

    fn describe_region(&mut self, scenario: &LoadedScenario, inputs: &BoundInputs) {
        let settings = &scenario.problem.settings;
        let ball = vec![
            ball(scenario, settings.norm, settings.rho, self.radius),
            format!(
                "the ball may pass M = {} of the uncertain limits",
                settings.relaxed
            ),
        ];
        let bound = match &self.a_priori {
            Some(bound) => format!(
                "epsilon = {} at beta = {}",
                risk(bound.epsilon),
                short(self.beta)
            ),
            None => format!(
                "none, because {}",
                inputs.why_not(Quoted::APriori).unwrap_or_default()
            ),
        };
        self.lines.extend(named("ball", ball));
        self.lines.push(("a priori", bound));
        if let Some(line) = self.a_priori.as_ref().and_then(paper_figure) {
            self.lines.push(("", line));
        }
        if let Some(size) = self.largest_support {
            let bound = Bound::Support {
                samples: inputs.samples,
                size,
            };
            let worst = format!(
                "if the plan rests on {size} samples, with {} discarded, then epsilon = {}",
                self.discard,
                risk(bound.epsilon(self.beta))
            );
            self.lines.push(("support", worst));
        }
        let test = settings.target.filter(|_| inputs.is_calibrated());
        let test = test.and_then(|epsilon| Calibrated::test_of(inputs.samples, epsilon, self.beta));
        self.lines.extend(test.map(|test| {
            let line = format!(
                "epsilon = {}: {} samples fit the limits, {} test them, and a limit may be broken \
                 in {} of those",
                short(test.epsilon),
                test.fitted,
                test.tested,
                test.allowed
            );
            ("calibrated", line)
        }));
        let quoted = self
            .quoted
            .map(|bound| format!("the {} bound", bound.kind().name()));
        self.lines.extend(quoted.map(|bound| ("quoted", bound)));
    }
}
