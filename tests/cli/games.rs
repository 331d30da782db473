//! Which games are accepted, and what is said of the others.

use crate::{Desk, mentions, number};

fn desk_with(scenario: &str) -> Desk {
    let desk = Desk::new();
    desk.write("s.toml", scenario);
    desk
}

fn priced(equilibrium: &str, price: &str, rest: &str) -> Desk {
    desk_with(&format!(
        "[game]\nkind = 'aggregative'\nequilibrium = '{equilibrium}'\nagents = 10\ndimension = 3\n\
         price = '{price}'\nparameters = {{ b = [1, 2, 3] }}\n{rest}"
    ))
}

fn formula(cost: &str, rest: &str) -> Desk {
    desk_with(&format!(
        "[game]\nkind = 'formula'\nplayers = [{{ variables = ['x', 'y'], cost = '{cost}' }}]\n{rest}"
    ))
}

/// The number that follows `words` in the refusal of s.toml.
fn advised(desk: &Desk, words: &str) -> f64 {
    let message = desk.exits(2, "solve s.toml").1;
    let (_, rest) = message.split_once(words).expect(&message);
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn a_price_that_falls_or_is_undefined_is_pointed_at() {
    for (price, said) in [
        (
            "b - sigma",
            &["line 6", "falls at sigma = 1 in entry 1", "from 0 to 2"][..],
        ),
        (
            "sigma + (b - 1) * (sigma - 1.9)^2 * -3",
            &["falls", "entry 3"],
        ),
        (
            "sigma - 1e-3 * exp(-1e8 * (sigma - 1.2345)^2)",
            &["falls at sigma = 1.234"],
        ),
        (
            "1 + log(sigma)",
            &["character 5", "undefined at sigma = 0 in entry 1"],
        ),
        (
            "sqrt(sigma - b + 1)",
            &["character 1", "undefined at sigma = 0 in entry 2"],
        ),
        (
            "1 / (b + 0.5 - sigma)",
            &["character 3", "sigma = 1.5", "divides by zero"],
        ),
        ("sigma + 1 / (b - 2)", &["in entry 2, this comes to inf"]),
        ("sigm", &["nearest is `sigma`"]),
    ] {
        priced("wardrop", price, "[local]\nlower = 0\nupper = 2").fails(2, "solve s.toml", said);
    }
    let desk = priced("wardrop", "sigma", "");
    desk.fails(
        2,
        "solve s.toml --set game.C=1",
        &["game.C", "with a `price`"],
    );
    desk.fails(
        2,
        "solve s.toml --set game.parameters.b=[1,2]",
        &["list of 3"],
    );
    desk.fails(2, "solve s.toml --set game.parameters.sigma=1", &["taken"]);
}

#[test]
fn each_way_to_narrow_the_range_mends_a_price() {
    let desk = priced(
        "wardrop",
        "b / (2 - sigma)",
        "[local]\nlower = 0\ntotal = 3",
    );
    desk.fails(
        2,
        "solve s.toml",
        &["local.upper or a constant limit on the aggregate"],
    );
    for mend in [
        "local.upper=1.9",
        "constraints=[{on='sum',upper=19}]",
        "local.rows=[{A=[[1,0,0],[0,1,0],[0,0,1]],upper=1.9}]",
    ] {
        let result = desk.json(&format!("solve s.toml --set {mend}"));
        assert!((number(&result["equilibrium"]["aggregate"][0]) - 1.5).abs() < 1e-9);
    }
}

#[test]
fn a_price_that_never_balances_gives_no_equilibrium() {
    priced("wardrop", "-1 / (b + sigma)", "[local]\nlower = 0").fails(
        2,
        "solve s.toml",
        &["unbounded"],
    );
}

#[test]
fn a_nash_game_that_fails_the_test_under_its_price_gets_no_a_priori_certificate() {
    let rest = "[local]\nlower = 0\ntotal = 3\n[[constraints]]\non = 'aggregate'\n\
                upper = { distribution = 'uniform', low = 1.1, high = 2 }\n\
                [samples]\ncount = 100\n[region]\nrho = 0.1";
    // With one agent alone on an entry, σ^k keeps F monotone for any number of agents up to k = 3.
    for (equilibrium, power, is_monotone) in
        [("nash", 3, true), ("nash", 4, false), ("wardrop", 4, true)]
    {
        let desk = priced(equilibrium, &format!("b + sigma^{power}"), rest);
        let result = desk.json("solve s.toml");
        assert_eq!(result["certificates"]["a_priori"].is_object(), is_monotone);
        assert_eq!(result["certificates"]["support"].is_object(), is_monotone);
        assert_eq!(
            result["warnings"]
                .to_string()
                .contains("not strongly monotone"),
            !is_monotone
        );
        desk.run("verify --solve");
    }
}

#[test]
fn the_shift_that_a_refusal_advises_works() {
    for [a, b, c, d] in [
        [1.0, 2.0, 0.0, 1.0],
        [0.0, 1.0, -1.0, 0.0],
        [1.0, 3.0, 3.0, 1.0],
        [1.0, 1.0, 1.0, 1.0 - 1e-9],
        [0.0, 0.0, 0.0, -1e-20],
    ] {
        let matrix = |shift: f64| format!("[[{:e},{b:e}],[{c:e},{:e}]]", a + shift, d + shift);
        let rest = "local = { lower = -1, upper = 2 }";
        let desk = desk_with(&format!(
            "game = {{ kind = 'quadratic', sizes = [1, 1], H = {}, h = [-1, 0.3] }}\n{rest}",
            matrix(0.0)
        ));
        let shift = advised(&desk, "; add");
        desk.run(&format!("solve s.toml --set game.H={}", matrix(shift)));
        for equilibrium in ["wardrop", "nash"] {
            let desk = desk_with(&format!(
                "game = {{ kind = 'aggregative', equilibrium = '{equilibrium}', agents = 3, \
                 dimension = 2, C = {}, d = [-1, 0.3] }}\n{rest}",
                matrix(0.0)
            ));
            let curvature = advised(&desk, "make every curvature");
            desk.run(&format!("solve s.toml --set game.curvature={curvature:e}"));
        }
    }
}

#[test]
fn an_uncertain_joint_row_needs_curvature_only_where_there_is_no_potential() {
    let desk = Desk::with_config("paper");
    desk.replace("s.toml", "\"aggregate\"", "\"joint\"");
    desk.replace("s.toml", "agents = 50", "agents = 5");
    mentions(&desk.run("solve s.toml --rho 0.1"), &["a priori"]);
    desk.replace("s.toml", "[0.2, 1.0]]", "[0.5, 1.0]]");
    let curvature = advised(&desk, "make every curvature");
    desk.run(&format!(
        "solve s.toml --rho 0.1 --set game.curvature={curvature:e}"
    ));
}

#[test]
fn an_unbounded_game_is_named_and_its_mend_works() {
    let quadratic = "game = { kind = 'quadratic', sizes = [1, 1], H = [1, 0], h = [-1, 2] }";
    for (desk, said, mend) in [
        (
            desk_with(quadratic),
            "entry 1 of agent 2 falls",
            "local.lower",
        ),
        (
            priced("nash", "2.5 - b", "[local]\nlower = -9"),
            "entry 3 of agent 1 rises",
            "local.upper",
        ),
        (
            formula("x^2 - log(y)", "[local]\nlower = 0"),
            "entry 2 of agent 1 rises",
            "local.upper",
        ),
        (formula("(x - y)^2 + x + 2*y", ""), "falls", "local.lower"),
    ] {
        desk.fails(2, "solve s.toml", &["unbounded", said, mend]);
        desk.run(&format!("solve s.toml --set {mend}=5"));
    }
}

#[test]
fn a_ray_of_a_game_with_no_potential_is_not_taken_for_a_solution() {
    let first = "{ variables = ['x', 'y'], cost = '(x - y)^2 + x + y' }";
    let second = "{ variables = ['w'], cost = 'w^2 + w*(x - y)' }";
    let desk = desk_with(&format!(
        "game = {{ kind = 'formula', players = [{first}, {second}] }}"
    ));
    desk.fails(2, "solve s.toml", &["unbounded"]);
}

#[test]
fn a_cost_may_be_undefined_on_an_edge_but_not_at_the_solution() {
    let barrier = formula(
        "-log(1 - x - y) - log(x) - log(y)",
        "[local]\nlower = 0\nrows = [{ A = [1, 1], upper = 1 }]",
    );
    let result = barrier.json("solve s.toml");
    assert!((number(&result["equilibrium"]["aggregate"][1]) - 1.0 / 3.0).abs() < 1e-9);
    let desk = formula("(x - 1)^2 + y*sqrt(y) + y", "[local]\nlower = 0");
    desk.fails(
        2,
        "solve s.toml",
        &["entry 2 of agent 1 tends to 0", "inwards"],
    );
    desk.run("solve s.toml --set local.lower=1e-9");
    let desk = formula("x^2 + y*log(y)", "");
    desk.fails(
        2,
        "solve s.toml",
        &["character 9", "undefined at", "local.lower"],
    );
    desk.run("solve s.toml --set local.lower=0");
}

#[test]
fn a_flat_formula_is_certified_only_if_its_flat_directions_stay_the_same() {
    let rest = "[local]\nlower = 1\nupper = 3\n[[constraints]]\non = 'joint'\nA = [1, 2]\n\
                upper = { distribution = 'uniform', low = 8, high = 9 }\n\
                [samples]\ncount = 100\n[region]\nrho = 0.1";
    let straight = formula("(x + y - 3)^2", rest).json("solve s.toml");
    assert!(straight["certificates"]["a_priori"].is_object());
    assert!((number(&straight["region"]["centre"][0]) - 1.5).abs() < 1e-9);
    let along_rays = formula("x^2/y - 2*x + y", rest).json("solve s.toml");
    assert!(along_rays["certificates"]["a_priori"].is_null());
}

#[test]
fn a_mistake_in_a_definition_is_pointed_at() {
    for (definitions, said) in [
        (
            "s = 'x + z'",
            &["game.definitions.s", "character 5", "unknown name `z`"][..],
        ),
        ("s = 't', t = 'u + 1', u = '2 * t'", &["by way of itself"]),
        ("s = 'x', y = '1'", &["game.definitions.y", "taken"]),
        (
            "s = '2 + 1/(x - y)'",
            &["game.definitions.s", "character 6", "divides by zero"],
        ),
    ] {
        formula("s^2", &format!("definitions = {{ {definitions} }}")).fails(
            2,
            "solve s.toml",
            said,
        );
    }
}

#[test]
#[ignore = "needs python3"]
#[cfg(unix)]
fn a_tntp_network_becomes_a_scenario() {
    let desk = Desk::new();
    // The quick way by node 3 is closed, as that is a zone. The other two share 300 trips 2 to 1.
    let links = [
        (1, 3, 1, 0.1),
        (3, 2, 1, 0.1),
        (1, 2, 200, 5.0),
        (1, 4, 100, 5.0),
        (4, 2, 9, 0.0),
    ];
    let line = |(from, to, capacity, free)| {
        format!("\t{from}\t{to}\t{capacity}\t1\t{free}\t0.15\t4\t0\t0\t1\t;\n")
    };
    let header = "<FIRST THRU NODE> 4\n<NUMBER OF LINKS> 5\n<END OF METADATA>\n~ a comment\n";
    desk.write("net", format!("{header}{}", links.map(line).concat()));
    desk.write(
        "trips",
        "<TOTAL OD FLOW> 307\nOrigin 1\n 1 : 7; 2 : 300.0;\nOrigin 2\n1 : 0;\n",
    );
    let convert = |folder: &str| {
        desk.shell(&format!(
            "{} net trips {folder}",
            crate::project("scripts/tntp_scenario.py").display()
        ))
    };
    let converted = convert("roads");
    assert!(converted.status.success() && converted.stderr.is_empty());
    let flows = &desk.json("solve roads/scenario.toml")["equilibrium"]["aggregate"];
    for (link, wanted) in [0.0, 0.0, 200.0, 100.0, 100.0].into_iter().enumerate() {
        assert!((number(&flows[link]) - wanted).abs() < 1e-6, "{flows}");
    }
    mentions(
        &String::from_utf8_lossy(&convert("roads").stderr),
        &["never overwritten"],
    );
    desk.replace("net", "0\t1\t;", "0\t0\t;");
    mentions(
        &String::from_utf8_lossy(&convert("junctions").stderr),
        &["asymmetric costs", "types 0 and 1"],
    );
    desk.replace("trips", "1 : 0;", "1 : 5;");
    mentions(
        &String::from_utf8_lossy(&convert("other").stderr),
        &["no route leads from 2 to 1"],
    );
}
