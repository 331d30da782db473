//! Matrix Market files, and an A for each agent.

use crate::{Desk, number};

fn aggregate(desk: &Desk, flags: &str) -> Vec<f64> {
    let result = desk.json(&format!("solve s.toml {flags}"));
    let entries = result["equilibrium"]["aggregate"].as_array().unwrap();
    entries.iter().map(number).collect()
}

fn is_near(got: &[f64], wanted: &[f64]) -> bool {
    got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-9)
}

/// A game whose answer is H⁻¹ (4, 7), with H in the file.
fn with_matrix(content: impl AsRef<[u8]>) -> Desk {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        "game = { kind = 'quadratic', sizes = [2], H = { file = 'H.mtx' }, h = [-4, -7] }",
    );
    desk.write("H.mtx", content);
    desk
}

#[test]
fn every_layout_of_a_matrix_market_file_is_read() {
    for (rest, wanted) in [
        (
            "coordinate real general\n% H\n\n2 2 3\n2 1 1.5\n1 1 2\n2 2 0.4D1\n",
            [2.0, 1.0],
        ),
        (
            "coordinate integer symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 3",
            [1.0, 2.0],
        ),
        (
            "COORDINATE Pattern General\n2 2 3\n1 1\n2 1\n2 2\n",
            [4.0, 3.0],
        ),
        ("array real general\n2 2\n2\n1.5\n0\n4\n", [2.0, 1.0]),
        ("array real symmetric\n2 2\n2\n1\n3\n", [1.0, 2.0]),
    ] {
        let text = format!("%%MatrixMarket matrix {rest}");
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for content in [text.into_bytes(), windows.into_bytes(), wide] {
            let desk = with_matrix(content);
            assert!(is_near(&aggregate(&desk, ""), &wanted), "{rest}");
            desk.run("verify");
        }
    }
    // As the rows (0, −2) and (2, 0) of a constraint, on the game with H = I.
    for rest in [
        "coordinate real skew-symmetric\n2 2 1\n2 1 2",
        "array real skew-symmetric\n2 2\n2",
    ] {
        let desk = with_matrix(format!("%%MatrixMarket matrix {rest}"));
        let flags =
            "--set game.H=1 --set constraints=[{on='joint',A={file='H.mtx'},lower=-1,upper=2}]";
        assert!(is_near(&aggregate(&desk, flags), &[1.0, 0.5]), "{rest}");
    }
}

#[test]
fn a_damaged_matrix_market_file_is_refused_at_its_line() {
    for (rest, said) in [
        (
            "coordinate real general\n2 2 2\n1 1 2\n",
            &["1 line of entries", "call for 2"][..],
        ),
        (
            "coordinate real general\n2 2 1\n0 1 2\n",
            &["line 3", "rows count from 1 to 2"],
        ),
        (
            "coordinate real general\n2 2 1\n1 1 2,5\n",
            &["line 3", "not a finite number"],
        ),
        (
            "coordinate real general\n2 2 1\n1 1 nan\n",
            &["line 3", "not a finite number"],
        ),
        (
            "coordinate real general\n2 2 1\n1 1\n",
            &["line 3", "row, column, value"],
        ),
        (
            "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n",
            &["line 4", "twice"],
        ),
        (
            "coordinate complex general\n2 2 1\n1 1 2 0\n",
            &["line 1", "real values"],
        ),
        ("array real symmetric\n2 3\n", &["line 2", "square"]),
        (
            "array real general\n4000000000 4000000000\n",
            &["line 2", "memory"],
        ),
        ("array real general\n", &["nothing follows"]),
    ] {
        with_matrix(format!("%%MatrixMarket matrix {rest}")).fails(2, "solve s.toml", said);
    }
    with_matrix("%MatrixMarket matrix array real general\n2 2\n").fails(
        2,
        "solve s.toml",
        &["line 1", "starts with a line such as"],
    );
}

#[test]
fn each_form_of_an_a_for_each_agent_gives_the_same_sets() {
    // Each agent takes all that it can: (1, 1/2), (1/3, 1/4) and (1/5, 1/6).
    let desk = Desk::new();
    desk.write(
        "s.toml",
        "game = { kind = 'aggregative', equilibrium = 'wardrop', agents = 3, dimension = 2, C = 0, d = -1 }\n\
         local.rows = [{ upper = 1, A = [[[1, 0], [0, 2]], [[3, 0], [0, 4]], [[5, 0], [0, 6]]] }]",
    );
    let wanted = [23.0 / 45.0, 11.0 / 36.0];
    let numbers = [1.0, 0.0, 0.0, 2.0, 3.0, 0.0, 0.0, 4.0, 5.0, 0.0, 0.0, 6.0];
    let array = ndarray::Array3::from_shape_vec((3, 2, 2), numbers.to_vec()).unwrap();
    ndarray_npy::write_npy(desk.path("A.npy"), &array).unwrap();
    desk.write(
        "A.csv",
        "name,a,b,c,d\nann,1,0,0,2\nbob,3,0,0,4\ncy,5,0,0,6\n",
    );
    let from_csv = "--set local.rows.1.A={file='A.csv'}";
    let line_each = format!("{from_csv} --set local.rows.1.per_agent=true");
    for flags in ["", "--set local.rows.1.A={file='A.npy'}", &line_each] {
        assert!(is_near(&aggregate(&desk, flags), &wanted), "{flags}");
        desk.run("verify");
    }
    assert!(desk.read("gne-out/equilibrium.csv").contains("bob"));
    desk.fails(
        2,
        &format!("solve s.toml {from_csv}"),
        &["per_agent = true"],
    );
    desk.fails(
        2,
        "solve s.toml --set game.agents=4",
        &["each of the 4 agents"],
    );
    desk.fails(
        2,
        "solve s.toml --set game.C=[[[1]]]",
        &["only A in local.rows"],
    );

    let drawn = "--set samples.variables.eta={distribution='discrete',values=[0.5]} \
                 --set local.rows.1.A={variable='eta',scale=[[1,0],[0,4]]}";
    assert!(is_near(&aggregate(&desk, drawn), &[2.0, 0.5]));
}

#[test]
fn an_array_of_one_row_matrices_is_shared_unless_it_is_said_to_be_per_agent() {
    let desk = Desk::new();
    desk.write(
        "s.toml",
        "game = { kind = 'aggregative', equilibrium = 'nash', agents = 2, dimension = 2, C = 1, d = -9 }\n\
         local = { lower = 0, upper = 2, rows = [{ upper = 1, A = { file = 'A.npy' } }] }",
    );
    let array = ndarray::array![[[1.0, 0.0]], [[0.0, 1.0]]];
    ndarray_npy::write_npy(desk.path("A.npy"), &array).unwrap();
    for (flags, wanted, warns) in [
        ("", 1.0, true),
        ("--set local.rows.1.per_agent=false", 1.0, false),
        ("--set local.rows.1.per_agent=true", 1.5, false),
    ] {
        assert!(is_near(&aggregate(&desk, flags), &[wanted; 2]), "{flags}");
        let result = desk.read("gne-out/result.json");
        assert_eq!(result.contains("add per_agent = true"), warns, "{flags}");
        desk.run("verify");
    }
}

/// In full, H would take 29 GB.
#[test]
fn a_large_sparse_game_works_with_every_command() {
    const SIZE: usize = 60_000;
    let desk = Desk::new();
    let file = |rows: usize, entries: Vec<(usize, usize, f64)>| {
        let lines: String = entries
            .iter()
            .map(|(i, j, a)| format!("{} {} {a}\n", i + 1, j + 1))
            .collect();
        format!(
            "%%MatrixMarket matrix coordinate real general\n{rows} {SIZE} {}\n{lines}",
            entries.len()
        )
    };
    // Entries come in pairs, and are 1 where nothing limits them.
    let pairs = (0..SIZE).flat_map(|j| [(j, j, 2.0), (j, j ^ 1, 1.0)]);
    desk.write("H.mtx", file(SIZE, pairs.collect()));
    // The sum of each pair is at most 1.5, and that of the first few has a sampled limit.
    let sums = |rows: usize| file(rows, (0..2 * rows).map(|j| (j / 2, j, 1.0)).collect());
    desk.write("all.mtx", sums(SIZE / 2));
    desk.write("few.mtx", sums(10));
    desk.write(
        "limits.csv",
        ["1.4", "1.2", "1.3"]
            .map(|limit| [limit; 10].join(","))
            .join("\n"),
    );
    desk.write(
        "s.toml",
        format!(
            "game = {{ kind = 'quadratic', sizes = [{SIZE}], H = {{ file = 'H.mtx' }}, h = -3 }}
             local = {{ lower = 0, upper = 2 }}
             region = {{ rho = 0.2, norm = 1, M = 3 }}
             constraints = [
               {{ on = 'joint', A = {{ file = 'all.mtx' }}, upper = 1.5 }},
               {{ on = 'joint', A = {{ file = 'few.mtx' }}, upper = {{ samples = 'limits.csv' }} }},
             ]"
        ),
    );
    let result = desk.json("solve s.toml");
    assert_eq!(result["solver"]["algorithm"], "sparse");
    assert_eq!(result["region"]["rank"], 10);
    assert_eq!(result["region"]["facets_crossing"], 3);
    let centre: Vec<f64> = result["region"]["centre"]
        .as_array()
        .unwrap()
        .iter()
        .map(number)
        .collect();
    let wanted = [vec![0.6; 6], vec![0.5; 14], vec![0.75; SIZE - 20]].concat();
    assert!(is_near(&centre, &wanted));
    for command in ["check s.toml", "verify", "certify", "report"] {
        desk.run(command);
    }

    let saddle = (0..SIZE).flat_map(|j| [(j, j, 1.0), (j, j ^ 1, 3.0)]);
    desk.write("H.mtx", file(SIZE, saddle.collect()));
    desk.fails(2, "check s.toml", &["game.H", "the eigenvalue -2"]);
    desk.fails(
        2,
        "check s.toml --set game.H.file=all.mtx",
        &["30000 rows of 60000 numbers"],
    );
}
