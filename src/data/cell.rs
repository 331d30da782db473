//! Reads a cell as a number or as text.

use super::bytes::INNER_BREAK;
use super::encoding::decoded;

/// The decimal mark. The other of the two may group thousands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CellKind {
    Number,
    /// Empty, or a word for a missing value.
    Missing,
    Text,
}

const MISSING: [&str; 14] = [
    "", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "nat", "null", "none", "missing", "-", "--",
    "?",
];
/// What a spreadsheet's error is called in the languages where neither `!` nor `?` nor `/` marks it.
const UNMARKED_ERRORS: [&str; 12] = [
    "NV",
    "NB",
    "ND",
    "NA",
    "YOK",
    "SAKNAS",
    "PUUTTUU",
    "HIÁNYZIK",
    "NEDOSTUPNÝ",
    "NENÍ_K_DISPOZICI",
    "GETTING_DATA",
    "ERROR",
];
/// Stands in a sheet's text for a formula with no result. It counts as a number until it is read, so
/// that its column is not taken for one of names.
pub const UNCOMPUTED: &str = "=(never computed)";
/// Spaces that do not break, in UTF-8 and in a code page, and a byte-order mark.
const PADDING: [&[u8]; 4] = [b"\xC2\xA0", b"\xE2\x80\xAF", b"\xEF\xBB\xBF", b"\xA0"];

/// A cell without the spaces around it, and without the end-of-file byte of old tools.
#[inline]
pub fn trimmed(mut cell: &[u8]) -> &[u8] {
    loop {
        cell = cell.trim_ascii();
        match cell {
            [0x80..=0xFF, ..] if PADDING.iter().any(|pad| cell.starts_with(pad)) => {
                cell = PADDING
                    .iter()
                    .find_map(|pad| cell.strip_prefix(*pad))
                    .unwrap_or_default()
            }
            // A lone 0xA0 after another high byte is the tail of a UTF-8 letter.
            [rest @ .., 0xC2, 0xA0] | [rest @ .., 0xE2, 0x80, 0xAF] | [rest @ .., 0x1A] => {
                cell = rest
            }
            [.., 0..0x80, 0xA0] => cell = &cell[..cell.len() - 1],
            _ => return cell,
        }
    }
}

#[inline]
pub fn number(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    if mark == DecimalMark::Point
        && let Ok(value) = fast_float2::parse::<f64, _>(cell)
    {
        return Some(value).filter(|value| !value.is_nan());
    }
    spelled_otherwise(cell, mark)
}

/// A number with a decimal comma, groups of thousands, a Fortran exponent or a typeset minus.
fn spelled_otherwise(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    let (decimal, grouping): (u8, &[u8]) = if mark == DecimalMark::Point {
        (b'.', b",")
    } else {
        (b',', b".")
    };
    let (sign, mut rest) = match cell {
        [b'-', rest @ ..] | [0xE2, 0x88, 0x92, rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] | rest => (1.0, rest),
    };
    let digits = |bytes: &[u8]| {
        bytes
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
    };
    let mut plain = rest[..digits(rest)].to_vec();
    rest = &rest[plain.len()..];
    let separators: [&[u8]; 7] = [
        grouping,
        b" ",
        b"'",
        b"\xE2\x80\x99",
        PADDING[0],
        PADDING[1],
        PADDING[3],
    ];
    if (1..=3).contains(&plain.len())
        && plain[0] != b'0'
        && let Some(separator) = separators
            .iter()
            .find(|separator| rest.starts_with(separator))
    {
        while let Some(group) = rest.strip_prefix(*separator) {
            plain.extend(group.get(..3).filter(|_| digits(group) == 3)?);
            rest = &group[3..];
        }
        // Nobody groups the digits of a number with an exponent, so "1,500E+03" has a decimal
        // comma.
        rest.iter()
            .all(|&byte| byte.is_ascii_digit() || byte == decimal)
            .then_some(())?;
    }
    // A comma with no digit after it separates cells.
    (rest != b",").then_some(())?;
    for &byte in rest {
        plain.push(match byte {
            _ if byte == decimal => b'.',
            b'd' | b'D' => b'e',
            b'.' => return None,
            _ => byte,
        });
    }
    let value: f64 = fast_float2::parse(&plain)
        .ok()
        .filter(|_| !matches!(plain.first(), Some(b'-' | b'+')))?;
    Some(sign * value).filter(|value| !value.is_nan())
}

/// True for a spreadsheet's error, such as `#N/A`, `#Н/Д`, `#¡DIV/0!` and `#NOM?`, or LibreOffice's
/// `Err:502`.
pub fn is_spreadsheet_error(cell: &[u8]) -> bool {
    if let Some(code) = cell.strip_prefix(b"Err:") {
        return whole_number(code).is_some();
    }
    let Some(word) = cell
        .strip_prefix(b"#")
        .filter(|word| !word.starts_with(b" "))
    else {
        return false;
    };
    let word = decoded(word);
    let letters: Vec<char> = word.chars().collect();
    // Letters of another code page may decode as small ones.
    let is_in_capitals = !letters.iter().any(char::is_ascii_lowercase);
    let is_abbreviation = matches!(letters[..], [_, '/', _]);
    let is_marked = word.ends_with(['!', '?']) && (is_in_capitals || !word.contains(' '));
    let is_question = word.ends_with('?') && !is_in_capitals && !word.eq_ignore_ascii_case("name?");
    is_abbreviation
        || (is_marked && !is_question)
        || UNMARKED_ERRORS
            .iter()
            .any(|known| known.eq_ignore_ascii_case(&word))
}

/// Whether a cell is empty, or has a word such as "NaN" that programs write for an empty one.
pub fn is_blank(cell: &[u8]) -> bool {
    MISSING
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
}

pub fn kind(cell: &[u8]) -> CellKind {
    if number(cell, DecimalMark::Point)
        .or_else(|| number(cell, DecimalMark::Comma))
        .is_some()
        || cell == UNCOMPUTED.as_bytes()
    {
        CellKind::Number
    } else if is_blank(cell) || is_spreadsheet_error(cell) {
        CellKind::Missing
    } else {
        CellKind::Text
    }
}

/// Whether a name is empty, or stands for no value as "NaN" does.
pub fn is_missing_word(name: &str) -> bool {
    kind(name.as_bytes()) == CellKind::Missing
}

pub fn whole_number(cell: &[u8]) -> Option<u64> {
    std::str::from_utf8(cell).ok()?.parse().ok()
}

/// Whether a cell that is no number starts as a date or a time does.
pub fn is_date_like(cell: &[u8]) -> bool {
    cell.first().is_some_and(u8::is_ascii_digit)
        && cell.iter().any(|byte| b"-/.:".contains(byte))
        && kind(cell) == CellKind::Text
}

/// A cell as a name, on one line.
pub fn text_of(cell: &[u8]) -> String {
    let text = decoded(cell).replace("\"\"", "\"");
    text.replace('\r', "").replace(char::from(INNER_BREAK), " ")
}

/// A cell, as it is safe to print.
pub fn shown(cell: &[u8]) -> String {
    crate::text::excerpt(&text_of(&cell[..cell.len().min(200)]), 40)
}

/// A number as a cell with no decimal mark. It reads the same under either mark, and says nothing
/// about the mark of cells that were text.
pub fn without_decimal_mark(number: f64) -> String {
    if !number.is_finite() || (number.fract() == 0.0 && number.abs() < 1e15) {
        return number.to_string();
    }
    let scientific = format!("{number:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let (whole, decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<i32>().unwrap_or(0) - decimals.len() as i32;
    format!("{whole}{decimals}e{exponent}")
}
