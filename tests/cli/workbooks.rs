//! Sheets of .xlsx, .ods and .xls workbooks.

use crate::{Desk, cap_keys, mentions, project};
use std::io::{Cursor, Write};

pub fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default().compression_level(Some(1));
    for (path, text) in parts {
        archive.start_file(*path, options).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// With one sheet of these `rows`. Style 1 is a date and style 2 a duration.
pub fn xlsx(rows: &str, settings: &str) -> Vec<u8> {
    let relation = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id='r1' Target='{target}' \
             Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}'/></Relationships>"
        )
    };
    let workbook = format!(
        "<workbook><sheets><sheet name='a' sheetId='1' r:id='r1'/></sheets>{settings}</workbook>"
    );
    zipped(&[
        (
            "_rels/.rels",
            &relation("officeDocument", "xl/workbook.xml"),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            &relation("worksheet", "worksheets/sheet1.xml"),
        ),
        ("xl/workbook.xml", &workbook),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/><xf numFmtId='46'/></cellXfs></styleSheet>",
        ),
        (
            "xl/worksheets/sheet1.xml",
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ),
    ])
}

/// A row from cells with spaces between: a number, `@` and a date's serial, `~` and a duration's, `=`
/// and a formula's result, an error, `_` for none, or a text.
fn row(cells: &str) -> String {
    let cell = |cell: &str| match cell.split_at(1) {
        ("@", serial) => format!("<c s='1'><v>{serial}</v></c>"),
        ("~", serial) => format!("<c s='2'><v>{serial}</v></c>"),
        ("=", result) => format!("<c><f>A1*2</f><v>{result}</v></c>"),
        ("#", _) => format!("<c t='e'><v>{cell}</v></c>"),
        ("_", _) => "<c/>".into(),
        _ if cell.parse::<f64>().is_ok() => format!("<c><v>{cell}</v></c>"),
        _ => format!("<c t='inlineStr'><is><t>{cell}</t></is></c>"),
    };
    format!(
        "<row>{}</row>",
        cells.split_whitespace().map(cell).collect::<String>()
    )
}

/// `|` parts the rows.
fn rows(cells: &str) -> String {
    cells.split('|').map(row).collect()
}

fn sheet(cells: &str) -> Desk {
    let desk = Desk::with_cap(2, "{ samples = 't' }");
    desk.write("t", xlsx(&rows(cells), ""));
    desk
}

#[test]
fn a_time_just_short_of_midnight_stays_on_its_day() {
    for short in ["0.99999999999", "0.999999999", "0.9999999", "0.999997"] {
        let midnight = 45_000.0 + short.parse::<f64>().unwrap();
        let desk = sheet(&format!(
            "time v | @45000 3 | @45000.5 4 | @{midnight} 2 | @45001.49999999 5"
        ));
        assert_eq!(
            desk.limits(&cap_keys("period=day")),
            (2, vec![2.0, 4.0]),
            "{short}"
        );
    }
    let desk = sheet("date time v | @45000 ~0.5 3 | @45000 ~1 4 | @45001 ~0.5 2 | @45001 ~1 5");
    assert_eq!(desk.limits(&cap_keys("period=day")), (2, vec![2.0, 4.0]));
}

#[test]
fn a_formula_that_was_never_computed_is_refused_where_it_is_used() {
    sheet("a b | 1.5 = | 2.5 =").fails(2, "solve s.toml", &["line 2, column 2", "never computed"]);
    let skip = format!("solve s.toml {}", cap_keys("incomplete=skip"));
    sheet("a b | 1.5 2 | = = | 2.5 3").fails(2, &skip, &["line 3", "never computed"]);
    sheet("a b | 1.5 2 | = =").fails(2, "solve s.toml", &["line 3", "never computed"]);

    let desk = sheet("a b c | 1.5 =0 =0 | 2.5 =0 =0");
    mentions(
        &desk.warnings(&cap_keys("columns=[1,2]")),
        &["every formula"],
    );
    let asks_to_be_computed = "<calcPr fullCalcOnLoad='1'/>";
    desk.write(
        "t",
        xlsx(&rows("a b c | 1.5 =0 =0 | 2.5 =0 =5"), asks_to_be_computed),
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("columns=[1,2]")),
        &["never computed"],
    );
    assert_eq!(desk.limits(&cap_keys("columns=[1,3]")), (2, vec![1.5, 0.0]));
}

#[test]
fn empty_and_hidden_rows_are_reported() {
    let desk = sheet("a b | 1.5 2 | _ _ | 2.5 3");
    mentions(&desk.warnings(""), &["from line 3", "empty rows"]);
    let hidden = row("1 1").replace("<row>", "<row hidden='1'>");
    desk.write("t", xlsx(&(rows("a b | 1.5 2") + &hidden), ""));
    mentions(&desk.warnings(""), &["1 hidden row, from row 3"]);
    assert_eq!(desk.limits(""), (2, vec![1.0, 1.0]));
}

#[test]
fn columns_count_from_a_and_an_error_matters_only_where_it_is_used() {
    let desk = sheet("_ a b c | _ 1.5 #SPILL! 2 | _ 2.5 7 3");
    assert_eq!(desk.limits(&cap_keys("columns=[2,4]")), (2, vec![1.5, 2.0]));
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("columns=[1,2]")),
        &["count from A"],
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("columns=[2,3]")),
        &["line 2, column 3 (b)", "#SPILL!"],
    );
}

#[test]
fn numeric_cells_neither_settle_nor_follow_the_decimal_mark_of_text() {
    let desk = sheet("a b | 1,234 0.000125 | 5000.5 163.696");
    desk.fails(2, "solve s.toml", &["could be 1234 or 1.234"]);
    assert_eq!(desk.limits(&cap_keys("decimal=,")).1, [1.234, 0.000125]);
    assert_eq!(desk.limits(&cap_keys("decimal=.")).1, [1234.0, 0.000125]);
}

/// With one sheet of these `rows`.
pub fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:spreadsheet><table:table table:name='a'>{rows}</table:table></office:spreadsheet>"
    );
    zipped(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
}

#[test]
fn ods_and_xls_sheets_are_read_like_the_others() {
    let desk = Desk::with_cap(2, "{ samples = 't', period = 'day' }");
    let reading = |k: usize| {
        let shown = if k == 2 { "filter" } else { "visible" };
        format!(
            "<table:table-row table:visibility='{shown}'><table:table-cell office:date-value='2024-03-{}'/>\
             <table:table-cell office:time-value='PT{}H00M00S'/><table:table-cell office:value='{}'/></table:table-row>",
            13 + k / 2,
            12 * (k % 2),
            10.5 - k as f64
        )
    };
    desk.write("t", ods(&(0..6).map(reading).collect::<String>()));
    assert_eq!(desk.limits(""), (3, vec![6.5, 5.5]));
    mentions(&desk.warnings(""), &["1 hidden row, from row 3"]);

    for unclosed in [
        "<!--",
        "<table:table-row><table:table-cell office:value-type='string'><office:annotation>",
    ] {
        desk.write("t", ods(unclosed));
        desk.fails(2, "solve s.toml", &["not a readable workbook"]);
    }

    let workbook = std::fs::read(project("tests/fixtures/workbook.xls")).unwrap();
    desk.write("t", &workbook);
    assert_eq!(
        desk.limits(&cap_keys("columns=['load']")),
        (3, vec![6.5, 5.5])
    );
    mentions(
        &desk.warnings(&cap_keys("columns=['load']")),
        &["1 hidden row, from row 4"],
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("columns=['twice']")),
        &["never computed"],
    );
    desk.write("t", &workbook[..2000]);
    desk.fails(2, "solve s.toml", &["not a readable workbook"]);
}

#[test]
fn an_ods_cell_that_shows_an_error_is_not_read_as_the_number_that_it_stores() {
    let desk = Desk::with_cap(2, "{ samples = 't' }");
    let row = |cells: &str| format!("<table:table-row>{cells}</table:table-row>");
    let plain = |value: f64| {
        format!(
            "<table:table-cell office:value='{value}'><text:p>{value}</text:p></table:table-cell>"
        )
    };
    let sound = [3.5, 4.5, 5.5]
        .map(|value| row(&plain(value).repeat(2)))
        .concat();
    for (attributes, text, shown) in [
        (
            "office:value-type='float' office:value='0'",
            "#DIV/0!",
            "#DIV/0!",
        ),
        (
            "office:value-type='float' office:value='0'",
            "Err:502",
            "Err:502",
        ),
        (
            "office:value='0' office:value-type='float' calcext:value-type='error'",
            "Fehler:532",
            "#ERROR!",
        ),
        (
            "office:value-type='string' office:string-value='' calcext:value-type='error'",
            "#N/A",
            "#N/A",
        ),
    ] {
        let error = |repeats: usize| {
            format!(
                "<table:table-cell table:number-columns-repeated='{repeats}' {attributes}><text:p>{text}</text:p></table:table-cell>"
            )
        };
        let twice = row(&error(2)).replacen("row>", "row table:number-rows-repeated='2'>", 1);
        desk.write(
            "t",
            ods(&[&*sound, &row(&(plain(9.5) + &error(1))), &twice, &sound].concat()),
        );
        desk.fails(2, "solve s.toml", &["line 4, column 2", shown]);
        assert_eq!(
            desk.limits(&cap_keys("incomplete=skip")),
            (6, vec![3.5, 3.5])
        );
    }
}
