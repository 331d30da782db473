use super::{Counterexample, Monotonicity};
use crate::linalg::smallest_eigenvalue;
use crate::model::Game;
use crate::model::formula::tests::{Random, random_expression};
use crate::scenario::problem_of;
use itertools::Itertools;
use std::sync::Arc;

/// Players with one entry each. In `cost`, X is the player's own entry, I its number from 1, and S
/// the sum of all entries.
fn players(count: usize, cost: impl Fn(usize) -> String, local: &str) -> String {
    let sum = (1..=count).map(|i| format!("x{i}")).join(" + ");
    let player = |i: usize| {
        let cost = cost(i)
            .replace('X', &format!("x{i}"))
            .replace('I', &i.to_string());
        format!("{{ variables = ['x{i}'], cost = '{cost}' }}")
    };
    let players = (1..=count).map(player).join(", ");
    format!(
        "game = {{ kind = 'formula', definitions.S = '{sum}', players = [{players}] }}\nlocal = {{ {local} }}"
    )
}

fn alike(count: usize, cost: &str, local: &str) -> String {
    players(count, |_| cost.into(), local)
}

fn one_player(cost: &str, local: &str) -> String {
    format!(
        "game = {{ kind = 'formula', players = [{{ variables = ['a', 'b', 'c'], cost = '{cost}' }}] }}\nlocal = {{ {local} }}"
    )
}

fn under_price(equilibrium: &str, agents: usize, price: &str, keys: &str) -> String {
    format!(
        "game.kind = 'aggregative'\ngame.equilibrium = '{equilibrium}'\ngame.agents = {agents}\n\
         game.dimension = 2\ngame.price = '{price}'\n{keys}"
    )
}

fn game_of(scenario: &str) -> Arc<Game> {
    problem_of(scenario)
        .unwrap_or_else(|error| panic!("{error}\n{scenario}"))
        .game
}

fn assert_all(state: Monotonicity, scenarios: impl IntoIterator<Item = String>) {
    let others = scenarios.into_iter().filter_map(|scenario| {
        let found = game_of(&scenario).monotonicity;
        (found != state).then(|| format!("{found:?}: {}", crate::text::excerpt(&scenario, 400)))
    });
    let others = others.collect_vec();
    assert!(others.is_empty(), "{}", others.join("\n\n"));
}

/// With thirty players no search over cells could end, so these are proved on the whole box.
#[test]
fn ordinary_games_of_many_players_are_proved() {
    let games = [
        (
            "I*X + 0.02*X^2 + 3*exp(X/200) - X*(30 - 0.02*S)",
            "lower = 0, upper = 500",
        ),
        ("X*log(X) + X*S/100", "lower = 0"),
        (
            "X*log(X) + (1 - X)*log(1 - X) - I*X",
            "lower = 0, upper = 1",
        ),
        ("X^4 - I*X", ""),
        ("(X - I)^4 + (S - 3)^2", ""),
        ("X^4 - 4*X^3 + 6.1*X^2", "lower = -1e3, upper = 1e6"),
        ("X^1.5 - I*sqrt(X)", "lower = 0"),
        ("-I*log(1 + X) + 0.1*X", "lower = 0"),
        ("I/X + X", "lower = 0"),
        ("X/(10 - X) - I*X", "lower = 0, upper = 10"),
        ("log(1 + exp(X)) - 0.3*X", "lower = -20, upper = 20"),
        ("log(1 + exp(X)) + sqrt(1 + X^2) + 0.01*X^2", ""),
        (
            "0.01*X^2 + 1.5*(X - 10 + sqrt((X - 10)^2 + 1e-8))",
            "lower = 0, upper = 100",
        ),
        (
            "1e-12*X^2 + exp(X/1e6/I) + 1e-24*S^4",
            "lower = 0, upper = 1e7",
        ),
        ("X^2 + 2^(S/30) - I*X", "lower = 0"),
        // Markets: Cournot with a constant elasticity, a contest, and congestion.
        (
            "I*X + 0.1*X^1.8 - X*(5000/S)^(1/1.1)",
            "lower = 1, upper = 150",
        ),
        ("I*X + 0.1*X^2 - X*(5000/S)^(1/1.1)", "lower = 0"),
        ("X*(I - 40 + 0.001*S^2) + 0.1*X^2", "lower = 0, upper = 50"),
        ("0.1*X^2 - 50*X/(1 + S)", "lower = 0, upper = 50"),
        ("X/(400 - S) - I*log(1 + X)", "lower = 0, upper = 10"),
        ("X*S^2 - I*X", "lower = 0, upper = 10"),
    ];
    assert_all(
        Monotonicity::Proved,
        games.map(|(cost, local)| alike(30, cost, local)),
    );
}

#[test]
fn convex_terms_of_several_entries_and_flat_games_are_proved() {
    let games = [
        (
            "log(exp(a) + exp(b) + 2*exp(c - a)) + 0.1*(a^2 + b^2 + c^2)",
            "",
        ),
        ("sqrt(1 + a^2 + (b - c)^2) + a^2 + b^2 + c^2", ""),
        ("(a^2 + b^2 + 1)^2 + c^2 + 0.001*(a^2 + b^2)", ""),
        (
            "a^2/b - sqrt(b*c) - a^0.3*c^0.6 + 0.1*(a^2 + b^2 + c^2)",
            "lower = 0",
        ),
        ("a*log(a) + b*log(b) + c*log(c)", "lower = 0, total = 1"),
        // Flat along c, and along a + b.
        ("exp(a - b) + c", "lower = 0, upper = 3"),
        ("a + 2*b - c", "lower = 0, upper = 3"),
        ("(a + b)^4 + (b - c)^2 - a", "lower = 0"),
        // Convex only along the total, and only with c fixed.
        (
            "a^2 + b^2 + c^2 - 2*(a + b + c)^2 + exp(a)",
            "lower = 0, upper = 1, total = 1",
        ),
        (
            "c*a^2 + exp(b*c) - c^4",
            "lower = [-1, -1, 2], upper = [1, 1, 2]",
        ),
    ];
    assert_all(
        Monotonicity::Proved,
        games.map(|(cost, local)| one_player(cost, local)),
    );
}

/// No rule fits these, and one interval Jacobian over the whole box is too wide.
#[test]
fn small_games_are_proved_cell_by_cell() {
    assert_all(
        Monotonicity::Proved,
        [
            alike(2, "0.1*X^2 - (10 + I)*X/S", "lower = 1, upper = 10"),
            alike(3, "0.5*X^2 - (10 + I)*X/(1 + S)", "lower = 0.5, upper = 6"),
            one_player("-(a*b)^0.3 + c^2 + 0.1*a*c", "lower = 1, upper = 3"),
            one_player("a^2/b + b^2 + c^2", "lower = 1, upper = 3"),
        ],
    );
}

#[test]
fn ordinary_prices_are_proved() {
    let limits = "local = { lower = 0, upper = 11 }";
    let curved = "local = { lower = 0, upper = 11 }\ngame.curvature = 0.01";
    assert_all(
        Monotonicity::Proved,
        [
            under_price(
                "wardrop",
                24,
                "6 * (1 + 0.15 * (agents * sigma / 4000)^4)",
                "local.lower = 0",
            ),
            under_price("wardrop", 5, "sigma^3", ""),
            under_price("wardrop", 5, "sqrt(sigma) + exp(sigma)", "local.lower = 0"),
            under_price(
                "wardrop",
                7,
                "sqrt(agents * sigma - 2.1)",
                "local.lower = 0.3",
            ),
            under_price("wardrop", 5, "sigma / (1 + sigma)", limits),
            under_price("wardrop", 5, "1 / (1 + exp(5 - sigma))", limits),
            under_price("wardrop", 5, "sigma^3 - 3*sigma^2 + 3.01*sigma", limits),
            under_price("nash", 1000, "0.15 * ((9 + sigma) / 12)^1.5", limits),
            under_price("nash", 100_000, "sigma^2", "local.lower = 0"),
            under_price("nash", 50, "sqrt(sigma)", limits),
            under_price("nash", 4, "sigma^4", limits),
            under_price("nash", 1, "sigma^6", limits),
            under_price("nash", 100, "1 / (12 - sigma)", curved),
            under_price("nash", 100, "exp(sigma / 5)", curved),
        ],
    );
}

#[test]
fn a_nash_price_is_refuted_only_by_a_point_of_the_agents_sets() {
    let steep = |local: &str| game_of(&under_price("nash", 10, "sigma^4", local));
    let game = steep("local = { lower = 0, upper = 5 }");
    assert!(matches!(
        game.counterexample,
        Some(Counterexample::AgentsDiffer { .. })
    ));
    // The box allows one agent to be alone on an entry. The rows keep all of them near each other.
    let close = "local = { lower = 0, upper = 5, rows = [{ A = [[1, 0], [0, 1]], lower = 2, upper = 2.1 }] }";
    assert_eq!(steep(close).monotonicity, Monotonicity::Tested);
}

/// A function of `argument` whose slope falls by `depth` within about `width` of `place`.
fn narrow_band(form: usize, argument: &str, place: f64, width: f64, depth: f64) -> String {
    let shifted = format!("(({argument} - {place:e}) / {width:e})");
    let height = depth * width;
    match form % 3 {
        0 => format!("-{height:e} * sqrt({shifted}^2 + 1)"),
        1 => format!("{height:e} * exp(-{shifted}^2)"),
        _ => format!("{height:e} / (1 + {shifted}^2)"),
    }
}

#[test]
fn a_narrow_band_in_a_random_place_is_never_proved() {
    let mut refuted = 0;
    const GAMES: usize = 120;
    for seed in 0..GAMES {
        let mut random = Random::new(seed as u64);
        let count = 10 + seed % 7;
        let sizes = (0..count)
            .map(|_| 10f64.powf(random.between(-4.0, 4.0)))
            .collect_vec();
        let in_units = |i: usize| format!("(x{} / {:e})", i + 1, sizes[i]);
        let owner = random.below(count);
        let other = (owner + 1 + random.below(count - 1)) % count;
        // Each runs from 0 to 1: one entry, a sum of two, and a product, which is no ridge.
        let argument = match seed / 3 % 3 {
            0 => in_units(owner),
            1 => format!("0.5 * ({} + {})", in_units(owner), in_units(other)),
            _ => format!("{} * (0.9 + 0.1 * {})", in_units(owner), in_units(other)),
        };
        let width = 10f64.powf(random.between(-9.0, -4.0));
        let band = narrow_band(
            seed,
            &argument,
            random.between(0.05, 0.85),
            width,
            1e3 * width,
        );
        let cost = |i: usize| {
            let own = in_units(i - 1);
            let has_band = i - 1 == owner || (i - 1 == other && seed % 2 == 0);
            format!(
                "{own}^2 + exp({own}) + {}",
                if has_band { &band } else { "0" }
            )
        };
        let scenario = players(count, cost, &format!("lower = 0, upper = {sizes:?}"));
        let state = game_of(&scenario).monotonicity;
        assert_ne!(state, Monotonicity::Proved, "{scenario}");
        refuted += usize::from(state == Monotonicity::Refuted);
    }
    // A band in one entry, which is a third of them, is found too.
    assert!(refuted >= GAMES / 3, "{refuted}");
}

#[test]
fn a_narrow_step_in_a_price_is_never_proved() {
    let mut refuted = 0;
    const GAMES: u64 = 60;
    for seed in 0..GAMES {
        let mut random = Random::new(seed);
        let size = 10f64.powf(random.between(-4.0, 4.0));
        let width = 10f64.powf(random.between(-8.0, -4.0));
        let shifted = format!(
            "((sigma / {size:e} - {:e}) / {width:e})",
            random.between(0.1, 0.9)
        );
        // A Nash game fails even at a step up.
        let (equilibrium, sign) = if seed % 2 == 0 {
            ("nash", '+')
        } else {
            ("wardrop", '-')
        };
        let price = format!(
            "sigma / {size:e} {sign} {:e} * {shifted} / sqrt(1 + {shifted}^2)",
            30.0 * width
        );
        let keys = format!("local = {{ lower = 0, upper = {size:e} }}");
        let scenario = under_price(equilibrium, 10 + seed as usize, &price, &keys);
        match problem_of(&scenario) {
            Ok(problem) => {
                assert_ne!(
                    problem.game.monotonicity,
                    Monotonicity::Proved,
                    "{scenario}"
                );
                refuted += u64::from(problem.game.monotonicity == Monotonicity::Refuted);
            }
            Err(error) => {
                assert!(error.to_string().contains("the price falls"), "{error}");
                refuted += 1;
            }
        }
    }
    assert_eq!(refuted, GAMES);
}

/// Each is convex on both sides of a point at which it is not smooth.
#[test]
fn a_kink_or_a_pole_is_never_proved() {
    for cost in [
        "X^2 - sqrt((X - 0.3)^2)",
        "X^2 - ((X - 0.3)^2)^0.25",
        "X^2 + 1/(X - 0.3)^2",
        "X^2 - log((X - 0.3)^2)",
    ] {
        let state = problem_of(&alike(3, cost, "lower = 0, upper = 1"))
            .map(|problem| problem.game.monotonicity);
        assert_ne!(state, Ok(Monotonicity::Proved), "{cost}");
    }
}

/// The curvature of each game is set just above and just below what a fine grid says that it needs.
#[test]
fn a_proof_agrees_with_the_eigenvalues_on_a_grid() {
    let mut proved = 0;
    let mut tried = 0;
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let term = match seed % 3 {
            0 => random_expression(&mut random, 3, &["X"]),
            1 => format!("X * ({})", random_expression(&mut random, 2, &["S"])),
            _ => random_expression(&mut random, 3, &["X", "S", "x1"]),
        };
        let with_curvature = |curvature: f64| {
            problem_of(&alike(
                2,
                &format!("{term} + {:e} * X^2", 0.5 * curvature),
                "lower = 0.5, upper = 2",
            ))
        };
        let Ok(plain) = with_curvature(0.0) else {
            continue;
        };
        let grid = || (0..=40).map(|step| 0.5 + 1.5 * f64::from(step) / 40.0);
        let eigenvalues = grid()
            .cartesian_product(grid())
            .map(|(a, b)| smallest_eigenvalue(&plain.game.jacobian(&[a, b])));
        let needed = -eigenvalues.fold(f64::INFINITY, f64::min);
        if !(1e-6..1e6).contains(&needed.abs()) {
            continue;
        }
        let state = |margin: f64| {
            with_curvature(needed + margin * needed.abs())
                .unwrap()
                .game
                .monotonicity
        };
        assert_ne!(state(-1e-4), Monotonicity::Proved, "{term}");
        tried += 1;
        proved += usize::from(state(0.2) == Monotonicity::Proved);
    }
    assert!(tried > 60 && 10 * proved > 9 * tried, "{proved} of {tried}");
}
