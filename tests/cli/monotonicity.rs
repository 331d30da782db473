//! The four states of monotonicity, which bound is quoted, and better responses.

use crate::{Desk, mentions, number};
use serde_json::Value;

/// Two firms in one market. `extra` is added to the second firm's cost.
fn firms(extra: &str, limit: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        format!(
            "local = {{ lower = 0, upper = 500 }}
             constraints = [{{ on = 'joint', {limit} }}]
             samples.count = 200
             region.rho = 1
             [game]
             kind = 'formula'
             definitions.price = '30 - 0.02*(a + b)'
             players = [
               {{ variables = ['a'], cost = '10*a + 0.02*a^2 - a*price' }},
               {{ name = 'south', variables = ['b'], cost = '{extra} + 15*b + 0.02*b^2 - b*price' }},
             ]"
        ),
    );
    desk
}

const LOOSE_CAP: &str = "A = [1, 1], upper = { distribution = 'normal', mean = 400, std = 10 }";
const START_UP_COST: &str = "1500*(1 - exp(-b/2))";

/// A monotone game for which no proof is found.
fn unproved() -> Desk {
    let desk = Desk::new();
    let fixture = crate::project("tests/fixtures/format-1/unproved-game/scenario.toml");
    desk.write("s.toml", std::fs::read(fixture).unwrap());
    desk
}

fn state_and_quoted(result: &Value) -> [&str; 2] {
    [
        &result["region"]["monotonicity"],
        &result["certificates"]["quoted"],
    ]
    .map(|name| name.as_str().unwrap())
}

#[test]
fn the_shipped_configs_are_proved() {
    for entry in std::fs::read_dir(crate::project("configs")).unwrap() {
        let path = entry.unwrap().path();
        let description = Desk::new().json(&format!("check {}", path.display()));
        assert_eq!(description["monotonicity_state"], "proved", "{path:?}");
    }
}

#[test]
fn a_tested_game_quotes_the_a_posteriori_bound_until_it_is_declared() {
    let desk = unproved();
    let (summary, warnings) = desk.exits(0, "solve s.toml");
    mentions(&summary, &["(a priori)", "conditional"]);
    mentions(
        &warnings,
        &[
            "not proved",
            "may not be a best response",
            "game.monotone = true",
        ],
    );
    let tested = desk.json("solve s.toml");
    assert_eq!(state_and_quoted(&tested), ["tested", "a_posteriori"]);
    assert!(
        tested["certificates"]["a_priori"].is_null() && tested["certificates"]["support"].is_null()
    );
    desk.run("verify --solve");

    let declared = desk.json("solve s.toml --set game.monotone=true");
    assert_eq!(state_and_quoted(&declared), ["declared", "a_priori"]);
    assert_eq!(declared["warnings"], serde_json::json!([]));
    for bound in ["a_priori", "support"] {
        assert_eq!(
            declared["certificates"][bound],
            tested["certificates"]["conditional"][bound]
        );
    }
    desk.run("report");
    for text in [
        desk.run("certify"),
        desk.run("verify"),
        desk.read("gne-out/report.html"),
        desk.run("sweep s.toml -M 0,1 --set game.monotone=true --out swept"),
    ] {
        mentions(&text, &["provided that the game is monotone"]);
    }
}

#[test]
fn a_stored_state_cannot_be_raised_by_an_edit() {
    let desk = unproved();
    desk.run("solve s.toml --set game.monotone=true");
    desk.replace("gne-out/result.json", "\"declared\"", "\"proved\"");
    desk.replace(
        "gne-out/result.json",
        "\"assumes_monotone\": true",
        "\"assumes_monotone\": false",
    );
    desk.fails(5, "verify", &["region.monotonicity"]);
    desk.fails(5, "certify", &["region.monotonicity"]);
}

#[test]
fn a_tested_game_is_planned_for_by_the_bound_that_it_quotes() {
    let desk = unproved();
    mentions(&desk.run("plan s.toml --epsilon 0.05"), &["a posteriori"]);
    desk.replace(
        "s.toml",
        "samples = { count = 100 }",
        "certificate.epsilon = 0.05",
    );
    let certificates = &desk.json("solve s.toml")["certificates"];
    assert_eq!(certificates["target"]["met"], true);
    assert_eq!(certificates["K"], desk.json("plan s.toml")["samples"]);
}

#[test]
fn a_counterexample_outweighs_a_declaration_and_the_gain_is_named() {
    let desk = firms(START_UP_COST, LOOSE_CAP);
    let result = desk.json("solve s.toml --set game.monotone=true");
    assert_eq!(state_and_quoted(&result), ["refuted", "a_posteriori"]);
    assert!(result["certificates"]["conditional"].is_null());
    // At (650/3, 400/3) the firm pays 1500 - 0.04 b², and at b = 0 nothing.
    let better = &result["equilibrium"]["better_response"];
    assert!((number(&better["gain"]) - (1500.0 - 0.04 * (400.0f64 / 3.0).powi(2))).abs() < 1e-6);
    assert_eq!(
        (&better["agent"], number(&better["decision"][0])),
        (&2.into(), 0.0)
    );
    mentions(
        &result["warnings"].to_string(),
        &["game.monotone = true is set aside"],
    );
    for command in ["solve s.toml", "verify", "certify"] {
        let warnings = desk.exits(0, command).1;
        mentions(
            &warnings,
            &["agent 2 (south) is not at a best response", "788.889 less"],
        );
    }
}

#[test]
fn a_deviation_that_a_shared_row_forbids_is_no_better_response() {
    let least = "{ distribution = 'uniform', low = 20, high = 30 }";
    let random_normal = "{ distribution = 'uniform', low = [0, 1], high = [0.01, 1.1] }";
    for limit in [
        "A = [0, 1], lower = 20".into(),
        format!("A = [0, 1], lower = {least}"),
        format!("A = {random_normal}, lower = {least}"),
    ] {
        let result = firms(START_UP_COST, &limit).json("solve s.toml");
        assert!(
            result["equilibrium"]["better_response"].is_null(),
            "{limit}"
        );
    }
    // Nor is one into the margin that the ball needs, however that is measured.
    let tight = "A = [1, 1], upper = { distribution = 'normal', mean = 300, std = 10 }";
    for flags in [
        "",
        "--set region.tightening=sphere --set region.norm=1",
        "-M 1",
        "-M all",
    ] {
        let result = firms("15*(1 - exp(-b/2))", tight).json(&format!("solve s.toml {flags}"));
        assert_eq!(result["region"]["monotonicity"], "refuted");
        assert!(
            result["equilibrium"]["better_response"].is_null(),
            "{flags}"
        );
    }
}

#[test]
fn a_narrow_step_in_a_nash_price_is_found_with_the_gain_from_staying_below_it() {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        "local = { lower = 0, upper = 10 }
         constraints = [{ on = 'aggregate', upper = { distribution = 'uniform', low = 8, high = 9 } }]
         samples.count = 100
         region.rho = 0.1
         [game]
         kind = 'aggregative'
         equilibrium = 'nash'
         agents = 2
         dimension = 1
         price = 'sigma - 10 + (sigma - 5.7) / sqrt((sigma - 5.7)^2 + 1e-12)'
         curvature = 0.01",
    );
    let result = desk.json("solve s.toml");
    assert_eq!(state_and_quoted(&result), ["refuted", "a_posteriori"]);
    // Above the step each plays 9 / 1.51. One of them can bring the mean just under it.
    let own = 9.0 / 1.51;
    let cost = |x: f64, price: f64| x * price + 0.005 * x * x;
    let best_gain = cost(own, own - 9.0) - cost(2.0 * 5.7 - own, 5.7 - 11.0);
    assert!((number(&result["equilibrium"]["aggregate"][0]) - own).abs() < 1e-6);
    let gain = number(&result["equilibrium"]["better_response"]["gain"]);
    assert!(
        gain <= best_gain && gain > 0.999 * best_gain,
        "{gain} beside {best_gain}"
    );
}

fn with_few_samples() -> Desk {
    let desk = Desk::with_cap(40, "{ distribution = 'uniform', low = 1, high = 2 }");
    let base = format!("d = [-1e5{}]", ", 1".repeat(39));
    desk.replace("s.toml", "d = -1e5", &base);
    desk
}

#[test]
fn an_a_priori_epsilon_of_one_gives_way_to_the_support_bound() {
    let desk = with_few_samples();
    // With as many samples as rows it is below 1, but only in its eighth digit.
    for samples in [30, 40] {
        assert_eq!(
            desk.json(&format!("check s.toml --samples {samples}"))["quoted"],
            "support"
        );
        let certificates = &desk.json(&format!("solve s.toml --samples {samples}"))["certificates"];
        assert_eq!(certificates["quoted"], "support");
        assert_eq!(certificates["epsilon"], certificates["support"]["epsilon"]);
        assert!(number(&certificates["epsilon"]) < 0.5);
    }
    assert_eq!(
        desk.json("solve s.toml --samples 80")["certificates"]["quoted"],
        "a_priori"
    );
    mentions(&desk.run("plan s.toml --epsilon 0.5"), &["a priori"]);
    assert_eq!(
        desk.json("certify --samples 30 --dimension 40 --support 1")["quoted"],
        "support"
    );
}

#[test]
fn the_method_chooses_the_bound_in_every_command() {
    let desk = with_few_samples();
    for method in ["a-priori", "support", "a-posteriori"] {
        let name = method.replace('-', "_");
        let flags = format!("s.toml --set certificate.method={method}");
        let certificates = &desk.json(&format!("solve {flags} --samples 80"))["certificates"];
        assert_eq!(certificates["epsilon"], certificates[&name]["epsilon"]);
        assert_eq!(desk.json("certify --beta 0.01")["quoted"], name);
        desk.run("verify");
        let swept = desk.json(&format!("sweep {flags} --samples 80 -M 0 --out swept"));
        assert_eq!(swept["epsilon_simultaneous"], certificates["epsilon"]);
        let planned = &desk.json(&format!("plan {flags} --epsilon 0.3"))["samples"];
        desk.run(&format!(
            "solve {flags} --samples {planned} --set certificate.epsilon=0.3"
        ));
    }
}

#[test]
fn a_method_that_the_scenario_cannot_have_is_refused() {
    let a_priori = "--set certificate.method=a-priori";
    let desk = with_few_samples();
    for command in ["solve --samples 80", "plan --epsilon 0.1"] {
        desk.fails(
            2,
            &format!("{command} s.toml --discard 2 {a_priori}"),
            &["samples are discarded"],
        );
    }
    unproved().fails(
        2,
        &format!("solve s.toml {a_priori}"),
        &["certificate.method", "game.monotone"],
    );
    let random = Desk::with_config("overfit");
    random.fails(
        2,
        "solve s.toml --set certificate.method=support",
        &["\"staged\""],
    );
    random.fails(
        2,
        &format!("sweep s.toml -M 0,all {a_priori}"),
        &["certificate.method", "\"all\""],
    );
}

#[test]
fn a_validation_warns_when_few_trials_solve() {
    // A trial solves only if none of its 30 caps is below the lower bound: one in five.
    let desk = Desk::with_cap(1, "{ distribution = 'uniform', low = -1.1e4, high = 1e4 }");
    let flags = "validate s.toml --trials 60 --samples 30 --beta 0.1";
    mentions(&desk.exits(0, flags).1, &["of the 60 trials were solved"]);
    let (_, warnings) = desk.exits(0, &format!("{flags} --set constraints.1.upper.low=0"));
    assert_eq!(warnings, "");
}
