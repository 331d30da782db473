//! Which lines of a text table are samples.

use crate::{Desk, cap_keys, mentions};

const LINES: &str = "a;b\n3,5;4\n2,5;6\n";

fn table(content: impl AsRef<[u8]>) -> Desk {
    let desk = Desk::with_cap(2, "{ samples = 't' }");
    desk.write("t", content);
    desk
}

#[test]
fn a_spreadsheets_error_is_no_comment_in_any_language() {
    for error in [
        "#N/D",
        "#Н/Д",
        "#¡DIV/0!",
        "#NOM?",
        "#¿NOMBRE?",
        "#WERT!",
        "#YOK",
        "#SPILL!",
        "Err:502",
    ] {
        let desk = table(format!("{LINES}{error};1\n4;5\n"));
        desk.fails(2, "solve s.toml", &["line 4, column 1", error]);
        assert_eq!(
            desk.limits(&cap_keys("incomplete=skip")),
            (3, vec![2.5, 4.0])
        );
    }
    table(b"a;b\n1,5;2\n#\xCD/\xC4;1\n").fails(2, "solve s.toml", &["line 3, column 1"]);
    mentions(
        &table(format!("{LINES}#UNHEARD;1\n4;5\n")).warnings(""),
        &["from line 4"],
    );
    assert_eq!(
        table(format!("{LINES}#why?\n# N/A\n#old;1\n")).limits("").0,
        2
    );
    let unused = table("date,a,b\n2024-01-01,3.5,4\n#N/A,2.5,6\n2024-01-03,4,5\n");
    assert_eq!(unused.limits(""), (3, vec![2.5, 4.0]));
}

#[test]
fn a_line_break_in_quotes_makes_no_sample_and_a_stray_quote_swallows_none() {
    let keys = cap_keys("columns=[1,2]");
    for end in ["\n", "\r\n", "\r"] {
        let text = "a,\"b\n(MW)\",note\n3.5,4,\"swapped\n0,0,\"\"x\"\"\n\"\n2.5,6,ok\n";
        let desk = table(text.replace('\n', end));
        assert_eq!(desk.limits(&keys), (2, vec![2.5, 4.0]));
        mentions(
            &desk.read("gne-out/region.csv"),
            &["t, line 6", "t, line 3"],
        );
    }
    for note in ["\"", "\"open", "5\" pipe", " \" ,"] {
        let desk = table(format!(
            "\"Title\na,b,note\n3.5,4,{note}\n2.5,6,{note}\n4,5,{note}\n"
        ));
        assert_eq!(desk.limits(&keys), (3, vec![2.5, 4.0]), "{note}");
    }
}

#[test]
fn a_footer_is_left_out_and_a_spoilt_last_line_is_not() {
    for footer in [
        "Source: a utility",
        "\nPreliminary\n",
        "These figures are made up;\nThanks\n",
    ] {
        let desk = table(format!("{LINES}{footer}"));
        assert_eq!(desk.limits(""), (2, vec![2.5, 4.0]));
        mentions(&desk.warnings(""), &["footer"]);
    }
    for line in ["oops", "12 MW;x", "n/a;n/a", "A note with a number;5"] {
        table(format!("{LINES}{line}\n")).fails(2, "solve s.toml", &["line 4"]);
    }
}

#[test]
fn a_code_stands_out_only_far_from_its_column() {
    mentions(
        &table(format!("{LINES}4;-999,9\n")).warnings(""),
        &["t, line 4", "missing = [-999.9]"],
    );
    assert!(
        !table("a,b\n500,-500\n999,-999\n950,-950\n")
            .warnings("")
            .contains("missing")
    );
}

#[test]
fn files_that_lose_other_lines_are_not_paired() {
    let desk = Desk::with_cap(
        1,
        "{ samples = 't', incomplete = 'skip' }\nlower = { samples = 'u', incomplete = 'skip', scale = -1 }",
    );
    desk.write("t", "v\n1.5\nNaN\n2.5\n");
    desk.write("u", "v\n1.5\n2.5\nNaN\n");
    desk.fails(2, "solve s.toml", &["missing values on other lines"]);
    desk.write("u", "v\n1.5\nNaN\n2.5\n");
    assert_eq!(desk.limits("").0, 2);
}

#[test]
fn a_large_file_is_filtered_joined_and_unpacked_as_it_is_streamed() {
    const SAMPLES: u64 = 120_000;
    const TIGHTEST: u64 = 100_003;
    let mut text = String::from("zone,a,b,note\n");
    for k in 1..=SAMPLES {
        let value = if k == TIGHTEST {
            1.5
        } else {
            10.25 + (k * 7919 % 1000) as f64
        };
        text += &format!(
            "S,0,0,\nN,{value},{value},\"a note that runs on and on, and on\nN,0,0,more\"\nN,-9999,0,\n"
        );
    }
    text += "These figures are made up.\n";
    assert!(text.len() > 8 << 20);
    let keys = cap_keys("columns=['a','b'] where.zone=N missing=-9999 incomplete=skip");
    for content in [
        crate::formats::gzipped(text.as_bytes()),
        crate::workbooks::zipped(&[("t.csv", &text)]),
        text.into_bytes(),
    ] {
        let desk = table(content);
        assert_eq!(desk.limits(&keys), (SAMPLES, vec![1.5, 1.5]));
        mentions(
            &desk.read("gne-out/region.csv"),
            &[&format!("t, line {}", 4 * TIGHTEST - 1)],
        );
        desk.run("verify");
    }
}

#[test]
fn a_spoilt_first_line_that_passes_for_a_second_header_is_pointed_out() {
    let keys = cap_keys("columns=['a','b']");
    let spoilt = table("a,b\nabout 16.5,some\n1.5,2\n2.5,3\n");
    mentions(&spoilt.warnings(&keys), &["above line 3", "about 16.5"]);
    let units = table("a,b\nMW,m3\n1.5,2\n2.5,3\n");
    assert!(!units.warnings(&keys).contains("second header"));
}

#[test]
fn numbers_above_the_header_are_not_left_out_in_silence() {
    let desk = table("7\n8\na,b\n1.5,2\n2.5,3\n3.5,2\n");
    assert_eq!(desk.limits(""), (3, vec![1.5, 2.0]));
    mentions(
        &desk.warnings(""),
        &["above the header (2 lines, from line 1)"],
    );
}
