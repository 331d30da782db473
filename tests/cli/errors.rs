use crate::{Desk, mentions};

#[test]
fn a_bad_scenario_is_refused_with_its_key_and_line() {
    for (old, new, said) in [
        (
            "rho = 10",
            "rhoo = 10",
            &[
                "line 30",
                "unknown key `rhoo`",
                "nearest is `rho`",
                "| rhoo = 10",
            ][..],
        ),
        (
            "low = 0.2",
            "lwo = 0.2",
            &["constraints[1].lower.lwo", "nearest is `low`"],
        ),
        (
            "\"wardrop\"",
            "\"wardorp\"",
            &["game.equilibrium", "nearest is `wardrop`"],
        ),
        (
            "d = [1.0, 0.2]",
            "d = [1.0, 0.2, 3]",
            &["game.d", "3 numbers", "list of 2"],
        ),
        (
            "d = [1.0, 0.2]",
            "d = [1.0, nan]",
            &["game.d[2]", "NaN", "line 12"],
        ),
        ("d = [1.0, 0.2]", "d = [1.0, inf]", &["game.d", "finite"]),
        ("d = [1.0, 0.2]", "d = [1.0, 0.2", &["not TOML", "line"]),
        ("rho = 10", "rho = -1", &["region.rho", "zero or more"]),
        ("rho = 10", "", &["region.rho", "missing"]),
        ("norm = 1", "norm = 3", &["region.norm", "1, 2 or inf"]),
        ("M = 1 ", "M = -1 ", &["region.M"]),
        (
            "lower = 0\n",
            "lower = 4\n",
            &["local.lower", "lower is above upper"],
        ),
        (
            "high = 1.0",
            "high = 0.1",
            &["constraints[1].lower", "low must not be above high"],
        ),
        (
            "[0.2, 1.0]]",
            "[3.8, 1.0]]",
            &["game.C", "not strongly monotone", "eigenvalue -1"],
        ),
        (
            "agents = 50",
            "agents = 50\nH = 1",
            &["game.H", "does not go with"],
        ),
        ("count = 1000", "count = 0", &["samples.count"]),
        ("format = 1", "format = 2", &["reads format 1"]),
    ] {
        let desk = Desk::with_config("paper");
        desk.replace("s.toml", old, new);
        desk.fails(2, "solve s.toml", said);
        assert!(!desk.path("gne-out").exists());
    }
}

#[test]
fn a_bad_flag_is_named() {
    let desk = Desk::with_config("paper");
    desk.fails(2, "solve s.toml --rho -1", &["--rho", "region.rho"]);
    desk.fails(2, "solve s.toml --beta 2", &["--beta"]);
    desk.fails(2, "solve s.toml -M some", &["-M", "\"all\""]);
    desk.fails(
        2,
        "solve s.toml --set region.rh=1",
        &["--set", "nearest is `rho`"],
    );
    desk.fails(
        2,
        "solve s.toml --set constraints.0.upper=1",
        &["from 1 to 1"],
    );
    desk.fails(
        2,
        "solve s.toml --selection optimal --set game.C=[[1,0.5],[0,1]]",
        &["potential", "multipliers"],
    );
    desk.fails(2, "sweep s.toml -M 4..0", &["-M", "rising"]);
    desk.fails(1, "solve missing.toml", &["missing.toml"]);
}

#[test]
fn a_bad_formula_is_pointed_at() {
    let deep = format!("{}q1{}", "(".repeat(200), ")".repeat(200));
    for (new, said) in [
        ("6*q4", "character 3: unknown name `q4`"),
        ("6**/q1", "character 4: expected a number"),
        (
            "log(q1 - 3)",
            "character 1: the cost is undefined at q1 = 2",
        ),
        (&deep, "nest more than 100"),
    ] {
        let desk = Desk::with_config("formula");
        desk.replace("s.toml", "6*q1", new);
        desk.fails(
            2,
            "solve s.toml",
            &["game.players[1].cost", "line 12", said],
        );
    }
}

#[test]
fn a_formula_game_is_refused_only_where_it_fails_to_be_monotone_at_its_solution() {
    let desk = Desk::new();
    let game = |cost: &str| {
        desk.write(
            "s.toml",
            format!(
                "local = {{ lower = -1, upper = 3 }}\n[game]\nkind = 'formula'\nplayers = [{{ \
                 variables = ['x'], cost = '{cost}' }}]"
            ),
        )
    };
    game("x^3 - 12*x");
    crate::mentions(
        &desk.says("solve s.toml"),
        &["aggregate 2 ", "not strongly monotone on all of X"],
    );
    game("-x^2");
    desk.fails(
        2,
        "solve s.toml",
        &["not strongly monotone at its solution", "eigenvalue -2"],
    );
}

#[test]
fn an_infeasible_scenario_says_why_and_what_would_work() {
    let desk = Desk::with_cap(
        1,
        "{ samples = \"band.csv\", columns = [\"high\"] }\nlower = { samples = \"band.csv\", \
         columns = [\"low\"] }",
    );
    desk.write("band.csv", "low,high\n0.5,3.5\n\n1.0,2.5\n0.7,1.6\n");
    let lines = [
        "cap lower row 1, sample 2 (band.csv, line 4)",
        "cap upper row 1, sample 3 (band.csv, line 5)",
    ];
    desk.fails(
        3,
        "solve s.toml",
        &[
            lines[0],
            lines[1],
            "largest rho that fits at M = 0 is 0.29999",
            "smallest M that fits at rho = 0.5 is 1",
        ],
    );
    assert!(!desk.path("gne-out").exists());
    desk.run("solve s.toml --rho 0.29999");
    desk.run("solve s.toml -M 1");
    desk.replace("band.csv", "1.6", "0.9");
    desk.fails(
        3,
        "solve s.toml -M 2",
        &[lines[0], lines[1], "whatever rho and M are"],
    );
}

#[test]
fn a_row_that_is_impossible_alone_is_named_alone() {
    let message = Desk::with_cap(3, "[5, -2e4, 5]").exits(3, "solve s.toml").1;
    assert!(
        message.contains("cap upper row 2") && message.matches("cap upper").count() == 1,
        "{message}"
    );
}

#[test]
fn an_empty_local_set_names_its_agent() {
    let desk = Desk::with_cap(2, "1");
    desk.fails(
        3,
        "solve s.toml --set local.total=[1,1,1,1,1,1,3e5,1,1,1]",
        &["agent 7", "total"],
    );
    desk.fails(
        3,
        "solve s.toml --set local.rows=[{A=[1,-1],lower=2e5,agents=[4]}]",
        &["agent 4", "local.rows"],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn what_is_too_large_is_refused_under_a_cap_on_memory_and_time() {
    let desk = Desk::with_config("paper");
    desk.write("long.csv", "1".repeat(17 << 20));
    desk.write("deep.toml", format!("x = {}", "[".repeat(100_000)));
    for (arguments, said) in [
        ("s.toml --set game.agents=1e12", "limit of 100000000"),
        ("s.toml --set game.agents=1e8", "GiB of memory"),
        ("s.toml --set game.dimension=1e6", "limit of 4096"),
        ("s.toml --samples 1e12", "limit of 10000000000"),
        (
            "s.toml --set 'game={kind=\"quadratic\",sizes=[9000000],H=1}'",
            "GiB of memory",
        ),
        (
            "s.toml --set 'constraints.1.upper={samples=\"long.csv\"}'",
            "limit of 16 MiB",
        ),
        (
            "s.toml --set 'constraints.1.upper={samples=\"/dev/zero\"}'",
            "not a regular file",
        ),
        (
            "s.toml --set game.agents=9000 --set 'constraints.1={on=\"joint\",upper=3}' \
             --set 'game.C=[[1,0],[0,-0.1]]' --set game.curvature=1",
            "limit of 512",
        ),
        ("deep.toml", "line 1"),
    ] {
        let output = desk.shell(&format!(
            "ulimit -v 1000000 -t 2; gne-robust solve --threads 2 {arguments}"
        ));
        crate::mentions(&String::from_utf8_lossy(&output.stderr), &[said]);
        assert_eq!(output.status.code(), Some(2), "{arguments}");
    }
}

/// Ten vehicles that need 4 each in two hours, under a rating of 100 less a sampled load.
fn under_a_rating(loads: &str) -> Desk {
    let desk = Desk::new();
    desk.write("load.csv", loads);
    desk.write(
        "s.toml",
        "game = { kind = 'aggregative', equilibrium = 'nash', agents = 10, dimension = 2, C = 1 }
         local = { lower = 0, upper = 7, total = 4 }
         constraints = [{ name = 'feeder', on = 'sum', upper = { samples = 'load.csv', scale = -1, offset = 100 } }]
         region = { rho = 1, norm = 1 }",
    );
    desk
}

#[test]
fn rho_is_not_blamed_for_what_is_infeasible_without_it() {
    let overloaded = under_a_rating("50,60\n135,10\n120,20\n");
    let too_little_energy = under_a_rating("50,60\n85,90\n86,80\n");
    for (desk, figures) in [
        (
            &overloaded,
            "the limit is -35 (100 less the sample's 135), and the agents' load is at least 0",
        ),
        (
            &too_little_energy,
            "the 2 limits come to 24, and the agents' load is at least 40",
        ),
    ] {
        let solved = desk.exits(3, "solve s.toml").1;
        let swept = desk.json("sweep s.toml -M 0,1")["points"][1]["message"].to_string();
        let discarding = desk.exits(3, "solve s.toml --discard 1").1;
        mentions(&solved, &[figures]);
        for message in [solved, swept, discarding] {
            mentions(&message, &["whatever rho and M are", "the limit is"]);
            assert!(!message.contains("a ball"), "{message}");
        }
    }
    let limit = "--set constraints.1.lower=45";
    let desk = under_a_rating("50,60\n");
    desk.fails(
        3,
        &format!("solve s.toml {limit}"),
        &[
            "feeder lower row",
            "the limit is 45, and the agents' load is at most 40",
        ],
    );
    under_a_rating("80,79\n").fails(
        3,
        "solve s.toml",
        &[
            "no plan leaves room for deviations of rho = 1 ",
            "The largest rho",
        ],
    );
}
