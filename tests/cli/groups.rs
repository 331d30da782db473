//! Networks as a user writes them: files with names, and the limits in the outputs.

use crate::{Desk, mentions, number, uniforms};

const DAYS: usize = 60;
const LEAVES: [&str; 3] = ["mill", "farm", "quay"];
const CABLES: &str = "node,parent,rating\nstation,,42\nnorth,station,29\nmill,north,19\n\
                      farm,north,13\nquay,station,20\n";

const SCENARIO: &str = r#"
[game]
kind = "aggregative"
equilibrium = "wardrop"
agents = 9
dimension = 4
C = 0.002
d = [0.1, 0.14, 0.3, 0.2]
curvature = 0.002
group = { file = "homes.csv", columns = ["node"] }

[local]
lower = 0
upper = 11
total = [8, 9, 10, 11, 12, 11, 10, 9, 8]

[[constraints]]
name = "cable"
on = "groups"
tree = { file = "cables.csv", columns = ["node", "parent"] }
base = { samples = "meters.csv", period = "day" }
upper = { file = "cables.csv", columns = ["rating"] }

[region]
rho = 0.5
norm = 1
"#;

/// For each step of each day, the load at each leaf.
fn loads() -> Vec<Vec<f64>> {
    let mut draws = uniforms(3).map(|draw| (1000.0 + 3000.0 * draw).round() / 1000.0);
    (0..4 * DAYS)
        .map(|_| draws.by_ref().take(3).collect())
        .collect()
}

/// With a column for each of the leaves in this `order`, under these `headers`.
fn meters(headers: &str, order: &[usize]) -> String {
    let mut text = format!("time,{headers}\n");
    for (step, load) in loads().iter().enumerate() {
        let day = step / 4;
        text += &format!(
            "2025-{:02}-{:02} {:02}:00",
            3 + day / 30,
            1 + day % 30,
            6 * (step % 4)
        );
        text.extend(order.iter().map(|&leaf| format!(",{}", load[leaf])));
        text.push('\n');
    }
    text
}

/// Nine vehicles, dealt in turn to the three leaves.
fn network() -> Desk {
    let desk = Desk::new();
    desk.write("s.toml", SCENARIO);
    desk.write("cables.csv", CABLES);
    let homes = (0..9).map(|home| format!("car {home},{}\n", LEAVES[home % 3]));
    desk.write(
        "homes.csv",
        format!("vehicle,node\n{}", homes.collect::<String>()),
    );
    desk.write("meters.csv", meters("mill,farm,quay", &[0, 1, 2]));
    desk
}

fn decisions(desk: &Desk) -> Vec<f64> {
    desk.run("solve s.toml");
    let text = desk.read("gne-out/equilibrium.csv");
    let cells = text
        .lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(1));
    cells.map(|cell| cell.parse().unwrap()).collect()
}

fn assert_alike(got: &[f64], expected: &[f64]) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-8;
    assert!(
        got.len() == expected.len() && got.iter().zip(expected).all(is_near),
        "{got:?}\n{expected:?}"
    );
}

#[test]
fn limits_csv_has_every_row_in_kilowatts() {
    let desk = network();
    let x = decisions(&desk);
    let lines = desk.table("gne-out/limits.csv");
    assert_eq!(lines.len(), 5 * 4);
    let nodes: [(&str, &[usize], f64); 5] = [
        ("station", &[0, 1, 2], 42.0),
        ("north", &[0, 1], 29.0),
        ("mill", &[0], 19.0),
        ("farm", &[1], 13.0),
        ("quay", &[2], 20.0),
    ];
    let mut binding = 0;
    for (row, line) in lines.iter().enumerate() {
        let ((node, leaves, rating), step) = (nodes[row / 4], row % 4);
        assert_eq!(
            (line["limit"].as_str(), &line["entry"]),
            (node, &(step + 1).to_string())
        );
        let below = (0..9).filter(|agent| leaves.contains(&(agent % 3)));
        let planned: f64 = below.map(|agent| x[4 * agent + step]).sum();
        let of_day = |load: Vec<f64>| leaves.iter().map(|&leaf| load[leaf]).sum::<f64>();
        let base = loads()
            .into_iter()
            .skip(step)
            .step_by(4)
            .map(of_day)
            .fold(0.0, f64::max);
        let figure = |name: &str| line[name].parse::<f64>().unwrap();
        assert_alike(
            &["planned", "base", "bound", "overload"].map(figure),
            &[planned, base, rating, 0.0],
        );
        assert!(line["source"].starts_with("meters.csv"), "{line:?}");
        if figure("price") > 0.0 {
            assert_alike(&[planned + base + 0.5], &[rating]);
            binding += 1;
        }
    }
    assert!(binding >= 3);
    mentions(
        &desk.run("solve s.toml"),
        &[&format!(
            "{binding} of 20 bind; the dearest is cable upper at "
        )],
    );
    assert!(!desk.table("gne-out/region.csv")[0].contains_key("a1"));
}

#[test]
fn names_are_matched_in_any_order_and_case() {
    let expected = decisions(&network());
    let desk = network();
    desk.write("meters.csv", meters("Quay, MILL,farm", &[2, 0, 1]));
    assert_alike(&decisions(&desk), &expected);

    desk.write("cables.csv", "rating;parent;node\r\n13;north;farm\r\n20;station;quay\r\n29;station;north\r\n19;north;mill\r\n42;;station\r\n");
    assert_alike(&decisions(&desk), &expected);

    desk.replace(
        "s.toml",
        r#""cables.csv", columns = ["rating"]"#,
        r#""ratings.csv""#,
    );
    for ratings in [
        "cable,kW\nmill,19\nquay,20\nstation,42\nfarm,13\nnorth,29\n",
        "north,mill,station,quay,farm\n29,19,42,20,13\n",
    ] {
        desk.write("ratings.csv", ratings);
        assert_alike(&decisions(&desk), &expected);
    }

    desk.replace(
        "s.toml",
        r#"tree = { file = "cables.csv", columns = ["node", "parent"] }"#,
        r#"weights = { file = "w.csv" }"#,
    );
    desk.write(
        "w.csv",
        "limit,quay,farm,mill\nnorth,0,1,1\nstation,1,1,1\nfarm,0,1,0\nmill,0,0,1\nquay,1,0,0\n",
    );
    assert_alike(&decisions(&desk), &expected);
}

#[test]
fn numbers_are_names_too() {
    let expected = decisions(&network());
    let desk = network();
    // As pandas writes a column of whole numbers with a gap.
    desk.write(
        "cables.csv",
        "node,parent,rating\n5,,42\n1,5.0,29\n4,1.0,19\n3,1.0,13\n2,5.0,20\n",
    );
    desk.write("homes.csv", format!("node\n{}", "4\n3\n2\n".repeat(3)));
    desk.write("meters.csv", meters("2,3,4", &[2, 1, 0]));
    assert_alike(&decisions(&desk), &expected);
    desk.replace(
        "s.toml",
        r#""cables.csv", columns = ["rating"]"#,
        r#""ratings.csv", columns = ["rating"]"#,
    );
    desk.write("ratings.csv", "node,rating\n1,29\n2,20\n3,13\n4,19\n5,42\n");
    assert_alike(&decisions(&desk), &expected);
}

/// The network with a table of samples, whose columns have the `steps` in this order.
fn with_a_column_for_each_step(steps: [usize; 4]) -> Desk {
    let desk = network();
    let cells = || {
        steps
            .into_iter()
            .flat_map(|step| [2, 0, 1].map(|leaf| (step, leaf)))
    };
    let header: Vec<String> = cells()
        .map(|(step, leaf)| format!("{}_{}", LEAVES[leaf], step + 1))
        .collect();
    let mut text = header.join(",");
    for day in loads().chunks(4) {
        let line: Vec<String> = cells()
            .map(|(step, leaf)| day[step][leaf].to_string())
            .collect();
        text += &format!("\n{}", line.join(","));
    }
    desk.write("meters.csv", text);
    desk.replace("s.toml", r#", period = "day""#, "");
    desk
}

#[test]
fn a_table_of_samples_may_name_each_node_and_entry() {
    let expected = decisions(&network());
    // Sorting by text gives such orders as the second: 1, 10, 11, 2.
    for steps in [[0, 1, 2, 3], [0, 2, 3, 1], [3, 2, 1, 0]] {
        assert_alike(&decisions(&with_a_column_for_each_step(steps)), &expected);
    }
    let parts = [
        "`quay`",
        "meters.csv",
        "start again",
        "let the numbers rise",
    ];
    with_a_column_for_each_step([2, 3, 0, 1]).fails(2, "solve s.toml", &parts);
}

#[test]
fn files_must_agree_on_names_that_the_scenario_does_not_give() {
    let desk = network();
    let without_groups = SCENARIO
        .replace("agents = 9", "agents = 3")
        .replace("[8, 9, 10, 11, 12, 11, 10, 9, 8]", "[27, 32, 29]");
    let lines = without_groups
        .lines()
        .filter(|line| !line.starts_with("group") && !line.starts_with("tree"));
    desk.write("s.toml", lines.collect::<Vec<_>>().join("\n"));
    desk.write("cables.csv", "node,rating\nmill,19\nfarm,13\nquay,20\n");
    let expected = decisions(&desk);

    desk.write("cables.csv", "node,rating\nfarm,13\nmill,19\nquay,20\n");
    let parts = ["cables.csv", "meters.csv", "different places", "game.group"];
    desk.fails(2, "solve s.toml", &parts);
    desk.write("cables.csv", "node,rating\n1,13\n0,19\n2,20\n");
    desk.fails(2, "solve s.toml", &["cables.csv", "number them from 1"]);
    desk.write("cables.csv", "node,rating\n2,13\n1,19\n3,20\n");
    assert_alike(&decisions(&desk), &expected);
}

#[test]
fn a_wrong_network_is_refused_with_its_place() {
    let tree = r#"tree = { file = "cables.csv", columns = ["node", "parent"] }"#;
    let ratings = r#"{ file = "cables.csv", columns = ["rating"] }"#;
    let cases: [(&str, &str, &str, &[&str]); 11] = [
        (
            "cables.csv",
            "north,station",
            "north,mill",
            &["cables.csv, line", "`north`", "`mill`", "loop"],
        ),
        (
            "cables.csv",
            "farm,north",
            "farm,nord",
            &["cables.csv, line 5", "`nord`"],
        ),
        (
            "cables.csv",
            "farm,north",
            "mill,north",
            &["cables.csv, line 5", "`mill`"],
        ),
        (
            "homes.csv",
            "car 4,farm",
            "car 4,fram",
            &["homes.csv, line 6", "`fram`", "`farm`"],
        ),
        (
            "homes.csv",
            "car 4,farm",
            "car 4,",
            &["homes.csv, line 6", "agent 5 has no group"],
        ),
        ("homes.csv", "car 4,farm\n", "", &["8 names", "9 agents"]),
        (
            "meters.csv",
            "quay",
            "key",
            &["`key` in meters.csv is no group"],
        ),
        ("meters.csv", "quay", "Mill", &["meters.csv", "twice"]),
        (
            "s.toml",
            ratings,
            "[42, 29, 19]",
            &["constraints[1].upper", "5 limits"],
        ),
        (
            "s.toml",
            tree,
            "weights = [[1, 1], [1, 0], [0, 1]]",
            &["constraints[1].weights", "3 groups", "transposed"],
        ),
        (
            "s.toml",
            r#"on = "groups""#,
            r#"on = "sum""#,
            &["constraints[1].tree", "on = \"groups\""],
        ),
    ];
    for (file, old, new, parts) in cases {
        let desk = network();
        desk.replace(file, old, new);
        desk.fails(2, "solve s.toml", parts);
    }
}

#[test]
fn a_line_of_totals_under_the_cables_is_pointed_out() {
    let desk = network();
    desk.write("cables.csv", format!("{CABLES}Total,,123\n"));
    mentions(
        &desk.warnings(""),
        &["cables.csv, line 7", "line of totals"],
    );
    desk.replace("cables.csv", "station,,", "station,Total,");
    assert!(!desk.warnings("").contains("totals"));
}

#[test]
fn check_describes_the_network() {
    let desk = network();
    desk.write("meters.csv", meters("mill,quay", &[0, 2]));
    let words = [
        "mill (3), farm (3), quay (3)",
        "5 limits, on a tree of depth 3",
        "station, north",
        "farm",
    ];
    mentions(&desk.run("check s.toml"), &words);
}

#[test]
fn an_overload_names_the_limit_and_the_entry() {
    let desk = network();
    desk.replace("cables.csv", "farm,north,13", "farm,north,9");
    desk.fails(3, "solve s.toml", &["cable upper at farm, entry 1"]);
}

#[test]
fn every_command_takes_a_network() {
    let desk = network();
    for flags in [
        "-M 2",
        "-M 2 --selection staged --discard 3",
        "-M 1 --method primal-dual",
        "--set region.norm=2 --trace",
    ] {
        desk.run(&format!("solve s.toml {flags}"));
        mentions(&desk.run("verify --solve"), &["Verified"]);
        desk.run("certify --beta 1e-3");
        desk.run("report");
        mentions(&desk.read("gne-out/report.html"), &["cable"]);
    }
    let sweep = desk.json("sweep s.toml -M 0..3 --out sweep");
    let potentials: Vec<f64> = sweep["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| number(&point["potential"]))
        .collect();
    assert!(potentials.is_sorted_by(|a, b| a > b), "{potentials:?}");
    desk.run("plan s.toml --epsilon 0.1");
}

#[test]
fn verify_notices_a_changed_price() {
    let desk = network();
    desk.run("solve s.toml");
    let lines = desk.table("gne-out/limits.csv");
    let price = lines
        .iter()
        .map(|line| &line["price"])
        .find(|price| *price != "0.0")
        .unwrap();
    desk.replace("gne-out/limits.csv", price, "0.5");
    desk.fails(5, "verify", &["limits.csv"]);
}

#[test]
fn a_limits_csv_of_the_users_own_is_left_alone() {
    let desk = network();
    desk.write("limits.csv", "mine");
    for _ in 0..2 {
        desk.run("solve s.toml --out .");
        desk.run("verify .");
    }
    assert_eq!(desk.read("limits.csv"), "mine");
    assert_eq!(desk.table("limits-solved.csv").len(), 20);
}

#[test]
fn base_on_the_sum_is_a_scale_and_an_offset() {
    let desk = Desk::with_config("ev");
    let expected = decisions(&desk);
    let written = desk.read("s.toml");
    desk.replace("s.toml", "base = { variable = \"load\" }", "");
    desk.replace(
        "s.toml",
        "upper = 2000",
        "upper = { variable = \"load\", scale = -1, offset = 2000 }",
    );
    assert_ne!(desk.read("s.toml"), written);
    assert_alike(&decisions(&desk), &expected);
}
