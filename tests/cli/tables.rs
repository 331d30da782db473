use crate::{Desk, independent, mentions, number, uniforms};
use serde_json::Value;

type Numbers = Vec<Vec<f64>>;

/// Every number of the table takes part: the first and the last sample are the tightest in one
/// column each.
fn numbers(seed: u64, columns: usize) -> Numbers {
    let mut draws = uniforms(seed).map(|draw| (draw * 8000.0).round() / 4.0 + 900.25);
    let mut lines: Numbers = (0..12)
        .map(|_| draws.by_ref().take(columns).collect())
        .collect();
    lines[0][0] = -1234.5;
    lines[11][columns - 1] = -1500.75;
    lines
}

/// K, and the tightest sample of each column.
fn understood(desk: &Desk, content: impl AsRef<[u8]>) -> (Value, Vec<(f64, f64)>) {
    desk.write("t", content);
    let result = desk.json("solve s.toml");
    (
        result["certificates"]["K"].clone(),
        result["facets"]
            .as_array()
            .unwrap()
            .iter()
            .map(|facet| (number(&facet["sample"]), number(&facet["b"])))
            .collect(),
    )
}

fn expected(lines: &Numbers) -> (Value, Vec<(f64, f64)>) {
    let tightest = |j: usize| {
        lines
            .iter()
            .zip(1..)
            .map(|(line, k)| (f64::from(k), line[j]))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap()
    };
    (
        lines.len().into(),
        (0..lines[0].len()).map(tightest).collect(),
    )
}

fn grouped(value: f64, separator: &str, mark: &str) -> String {
    let whole = value.abs().trunc() as u64;
    let cents = (value.abs().fract() * 100.0) as u64;
    let digits = if whole >= 1000 {
        format!("{}{separator}{:03}", whole / 1000, whole % 1000)
    } else {
        whole.to_string()
    };
    format!(
        "{}{digits}{mark}{cents:02}",
        if value < 0.0 { "-" } else { "" }
    )
}

/// The table as some tool might save it, with every choice made by the seed.
fn saved(lines: &Numbers, seed: u64) -> Vec<u8> {
    let mut draws = uniforms(!seed);
    let mut pick = |choices: usize| (draws.next().unwrap() * choices as f64) as usize;
    let delimiter = [",", ";", "\t", "   "][pick(4)];
    let spelling = pick(7);
    let header = pick(3);
    let label = pick(4);
    let top = pick(3);
    let end = ["\n", "\r\n", "\r"][pick(3)];
    let trailing = if pick(4) == 0 { delimiter } else { "" };
    let gaps = pick(4) == 0;
    let encoding = pick(4);
    let spell = |value: f64| match spelling {
        0 => format!("{value}"),
        1 => format!("{value:.8E}"),
        2 => format!("{value:.8e}").replace('e', "D+0"),
        3 => format!("\"{}\"", grouped(value, ",", ".")),
        4 if delimiter != "," => grouped(value, "", ","),
        5 if delimiter == ";" => grouped(value, ".", ","),
        _ => format!(" \"{value}\" "),
    };
    let mut text = [
        "",
        "Größe des Netzes\n\n",
        "# exported 2024-03-01, 12 lines\n",
    ][top]
        .to_string();
    let indexed = label == 1 && header > 0 && delimiter != "   ";
    let line = |first: Option<String>, cells: Vec<String>| {
        first
            .into_iter()
            .chain(cells)
            .collect::<Vec<_>>()
            .join(delimiter)
            + trailing
            + "\n"
    };
    if header > 0 {
        let name = |j| {
            if header == 1 {
                format!("h{j}")
            } else {
                format!(" \"Höhe {j}\"")
            }
        };
        text += &line(
            indexed
                .then(String::new)
                .or((label > 1).then(|| "date".into())),
            (0..lines[0].len()).map(name).collect(),
        );
    }
    for (k, values) in lines.iter().enumerate() {
        let first = [
            None,
            indexed.then(|| k.to_string()),
            Some(format!("2024-01-{:02}", k + 1)),
            Some(format!("{:02}.01.2024", k + 1)),
        ][label]
            .clone();
        text += &(line(first, values.iter().map(|&value| spell(value)).collect())
            + if gaps && k % 5 == 1 { "\n" } else { "" });
    }
    let text = text.replace('\n', end);
    match encoding {
        0 => text.into_bytes(),
        1 => format!("\u{feff}{text}").into_bytes(),
        2 => format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        _ => text.chars().map(|c| c as u8).collect(),
    }
}

#[test]
fn every_way_of_saving_gives_the_same_samples() {
    use rayon::prelude::*;
    (0..400).into_par_iter().for_each(|seed| {
        let columns = 1 + seed as usize % 3;
        let desk = Desk::with_cap(columns, "{ samples = \"t\" }");
        let lines = numbers(seed, columns);
        let content = saved(&lines, seed);
        desk.write("t", &content);
        let shown = format!(
            "seed {seed}:\n{}",
            String::from_utf8_lossy(&content).replace('\r', "\n")
        );
        let output = desk.command("check s.toml").output().unwrap();
        assert!(
            output.status.success(),
            "{}{shown}",
            String::from_utf8_lossy(&output.stderr)
        );
        assert_eq!(understood(&desk, &content), expected(&lines), "{shown}");
    });
}

#[test]
fn a_spoilt_cell_or_line_is_never_read_past() {
    use rayon::prelude::*;
    (0..240u64).into_par_iter().for_each(|seed| {
        let desk = Desk::with_cap(3, "{ samples = \"t\" }");
        let header = ["", "a,b,c\n"][seed as usize % 2];
        let spoilt = ["", "NaN", "#N/A", "1.2.3", "inf", "12 MW", "1,1"][seed as usize % 7];
        let line = [0, 5, 11][seed as usize / 7 % 3];
        let column = seed as usize / 21 % 3;
        let mut cells: Vec<Vec<String>> = numbers(seed, 3)
            .iter()
            .map(|line| line.iter().map(f64::to_string).collect())
            .collect();
        cells[line][column] = spoilt.into();
        desk.write(
            "t",
            cells.iter().fold(header.to_string(), |text, line| {
                text + &line.join(",") + "\n"
            }),
        );
        desk.fails(
            2,
            "solve s.toml",
            &[&format!(
                "t, line {}, column",
                line + 1 + header.len().min(1)
            )],
        );
    });
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused_with_its_mend() {
    for (content, said) in [
        (
            "1.5,2.5\n3.5\n1.5,2.5\n",
            &["line 2, column 2", "short"][..],
        ),
        ("a,b\n1.5,2\n2.5,3\n3.5,4\nTotal,9\n", &["line 5", "totals"]),
        (
            "day,a,b\nMon,1.5,2\nTue,2.5,3\nTotal,4,5\n",
            &["line 4", "totals"],
        ),
        (
            "1.5,2\n2.5,3\n3.5,4\n7.5,9\n",
            &["line 4", "sum of those above", "totals = false"],
        ),
        (
            "\"1,234\",5\n\"2,345\",6\n",
            &["line 1, column 1", "could be 1234 or 1.234", "decimal"],
        ),
        ("1.234;5\n2.345;6\n", &["could be 1.234 or 1234"]),
        (
            "1.5;2.5\n1.5;2.5\n1,5;2.5\n",
            &["line 3, column 1", "decimal mark"],
        ),
        ("0,1\n1.5,2.5\n2.5,1.5\n", &["line 1", "header = true"]),
        ("1.5,2,3,4,5\n2.5,3,4,5,6\n", &["transposed"]),
        ("a,b\n", &["no line of numbers"]),
        (
            "2023,2024\n1.5,2.5\n2.5,1.5\n",
            &["line 1", "header = true"],
        ),
        (
            "n;a;b\nx;1;2\ny;3;4\nTotal (MWh);4;6\n",
            &["line 4", "totals"],
        ),
        (
            "date,a,b\n2024-01-01,,\n2024-01-02,1.5,2\n2024-01-03,1.5,2\n",
            &["line 2, column 2", "empty"],
        ),
        (
            "name,a,b\nx,,\ny,1.5,2\nz,1.5,2\n",
            &["line 2, column 2", "empty"],
        ),
    ] {
        let desk = Desk::with_cap(2, "{ samples = \"t\" }");
        desk.write("t", content);
        desk.fails(2, "solve s.toml", said);
    }
    let desk = Desk::with_cap(
        1,
        "{ samples = \"t\", columns = [\" B \"] }\nlower = { samples = \"u\", scale = -1 }",
    );
    desk.write("t", "a,b,note\n,2.5,x\n,3.5,\n");
    desk.write("u", "1.5\n2.5\n");
    desk.run("solve s.toml");
    desk.fails(
        2,
        "solve s.toml --samples 3",
        &["samples.count", "more than the 2 samples"],
    );
    desk.fails(
        2,
        "solve s.toml --set constraints.1.upper.columns=['bb']",
        &["nearest is `b`"],
    );
    desk.write("u", "1.5\n2.5\n\n1.5\n");
    desk.fails(2, "solve s.toml", &["has 3 samples", "has 2 samples"]);
}

#[test]
fn the_stated_mends_work_and_an_empty_line_in_one_column_is_reported() {
    for (keys, content, tightest) in [
        ("decimal = ','", "1.234;5\n2.345;6\n", 1234.0),
        ("header = true", "0,1\n1.5,2.5\n", 1.5),
        ("header = false", "0,1\n1.5,2.5\n", 0.0),
        ("totals = false", "1.5,2\n2.5,3\n3.5,4\n7.5,9\n", 1.5),
    ] {
        assert_eq!(
            understood(
                &Desk::with_cap(2, &format!("{{ samples = 't', {keys} }}")),
                content
            )
            .1[0]
                .1,
            tightest
        );
    }
    let desk = Desk::with_cap(1, "{ samples = \"t\" }");
    desk.write("t", "load\n1.5\n\n2.5\n");
    mentions(
        &desk.says("solve s.toml"),
        &["1 line among the data, from line 3"],
    );
    desk.write("t", "load\n1.5\n\"\"\n");
    desk.fails(2, "solve s.toml", &["line 3, column 1", "empty"]);
    assert_eq!(
        understood(
            &desk,
            "Meter,12345\nUnit,kW\ndate,load\n2024-01-01,5.5\n2024-01-02,7\n2024-01-03,7\n"
        ),
        (3.into(), vec![(1.0, 5.5)])
    );
}

#[test]
fn columns_of_words_are_left_out_only_where_the_rest_fit_and_names_keep_their_letters() {
    let desk = Desk::with_cap(2, "{ samples = \"t\" }");
    for content in [
        "a,b,date\n1.5,2.5,2024-01-01\n",
        "a,note,b\n1.5,fine,2.5\n",
        "1 May 2024 00:00,1.5,2.5\n",
        "Depot 1\t1.5\t2.5\n",
        "Tag;1;2\n01.01.2024;1,5;2,5\n02.01.2024;8;9\n",
        "time,cost\n1.5,2.5\r7.25,8\n",
    ] {
        assert_eq!(
            understood(&desk, content).1,
            [(1.0, 1.5), (1.0, 2.5)],
            "{content}"
        );
    }
    desk.write("t", "a,b\n1.5,2 MW\n");
    desk.fails(2, "solve s.toml", &["line 2, column 2"]);
    desk.write("t", "n,a,b\n\"two\nlines\",1.5,2.5\n");
    assert_eq!(desk.limits(""), (1, vec![1.5, 2.5]));

    let desk = Desk::with_cap(1, "1e5");
    let flags = "solve s.toml --set game.agents=2 --set local.upper.file=u";
    desk.write("u", b"\xD1\xE5\xE2\xE5\xF0,1.5\nS\xC3\xBCd \xE9,2.5\n");
    mentions(&desk.says(flags), &["give its `encoding`"]);
    mentions(&desk.read("gne-out/equilibrium.csv"), &["Süd é"]);
    desk.run(&format!("{flags} --set local.upper.encoding=windows-1251"));
    mentions(&desk.read("gne-out/equilibrium.csv"), &["Север"]);
}

#[test]
fn npy_files_are_read_in_either_order_and_any_number_type() {
    use ndarray::{Array2, ShapeBuilder};
    use ndarray_npy::WriteNpyExt;
    let desk = Desk::with_cap(3, "{ samples = \"t\" }");
    let lines = numbers(1, 3)
        .iter()
        .map(|line| line.iter().map(|value| value.round()).collect())
        .collect::<Numbers>();
    for fortran in [false, true] {
        let array = Array2::from_shape_fn((12, 3).set_f(fortran), |(i, j)| lines[i][j]);
        let mut files = [Vec::new(), Vec::new(), Vec::new()];
        array.write_npy(&mut files[0]).unwrap();
        array
            .mapv(|value| value as f32)
            .write_npy(&mut files[1])
            .unwrap();
        array
            .mapv(|value| value as i16)
            .write_npy(&mut files[2])
            .unwrap();
        files
            .iter()
            .for_each(|file| assert_eq!(understood(&desk, file), expected(&lines)));
        desk.write("t", &files[0][..files[0].len() - 8]);
        desk.fails(2, "solve s.toml", &["cut short"]);
    }
    ndarray_npy::write_npy(
        desk.path("t"),
        &ndarray::arr2(&[[1.0, 2.0, 3.0], [1.0, f64::NAN, 3.0]]),
    )
    .unwrap();
    desk.fails(2, "solve s.toml", &["row 2, column 2"]);
}

#[test]
fn a_workbook_is_read_by_sheet_and_its_rows_are_named() {
    let desk = Desk::with_cap(2, "{ samples = \"t\", sheet = \"load\" }");
    let workbook = std::fs::read(crate::project("tests/fixtures/workbook.xlsx")).unwrap();
    assert_eq!(
        understood(&desk, workbook),
        (3.into(), vec![(2.0, 1.234), (3.0, 7.0)])
    );
    mentions(&desk.read("gne-out/region.csv"), &["t, line 5"]);
    desk.fails(
        2,
        "solve s.toml --set constraints.1.upper.sheet=broken",
        &["line 3, column 2", "#N/A"],
    );
    desk.fails(
        2,
        "solve s.toml --set constraints.1.upper={samples='t'}",
        &["several sheets"],
    );
}

#[test]
fn a_file_too_large_for_memory_gives_the_same_result_and_the_right_lines() {
    let desk = Desk::with_cap(2, "{ samples = \"t\" }");
    let text = independent(5, 400_000, 2);
    let lines: Numbers = text
        .lines()
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert!(text.len() > 8 << 20);
    let found = understood(
        &desk,
        format!(
            "a,b\r\n\r\n{}",
            text.replace('\n', "\r\n").replacen('\n', "\n# note\n", 3)
        ),
    );
    assert_eq!(found, expected(&lines));
    mentions(
        &desk.read("gne-out/region.csv"),
        &[&format!("t, line {}", found.1[0].0 + 5.0)],
    );
}

#[test]
fn per_agent_files_name_the_agents_and_are_not_taken_transposed() {
    let desk = Desk::with_cap(2, "1e5");
    let flags = "solve s.toml --set game.agents=3 --set local.upper={file='u'}";
    desk.write("u", "depot;limit\nNord;1,5\n=cmd();2,5\n\"Süd; 2\";4\n");
    desk.run(flags);
    assert_eq!(
        desk.read("gne-out/equilibrium.csv"),
        "agent,x1,x2\nNord,1.5,1.5\n'=cmd(),2.5,2.5\n\"Süd; 2\",4.0,4.0\n"
    );
    desk.write("u", "0,1\n1.5,2\n2.5,3\n3.5,4\n");
    assert_eq!(
        number(&desk.json(flags)["equilibrium"]["aggregate"][0]),
        2.5
    );
    desk.write("u", "1.5,2,3\n2.5,3,4\n");
    desk.fails(2, flags, &["local.upper", "transposed"]);
}

#[test]
fn a_scenario_is_read_in_any_encoding() {
    let desk = Desk::with_config("paper");
    let text = desk.read("s.toml") + "# Größe\n";
    let wanted = desk.json("solve s.toml")["region"].clone();
    let wide: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    for content in [
        wide,
        format!("\u{feff}{}", text.replace('\n', "\r")).into_bytes(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        desk.write("s.toml", content);
        assert_eq!(desk.json("solve s.toml")["region"], wanted);
    }
}
