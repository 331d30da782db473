//! Splits a line into cells, and reads a cell as a number.

/// What stands between cells.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Delimiter {
    Byte(u8),
    /// Runs of spaces and tabs.
    Spaces,
}

/// The decimal mark. The other of the two may group thousands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CellKind {
    Number,
    /// Empty, or a word for a missing value.
    Missing,
    Text,
}

const MISSING: [&str; 22] = [
    "", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "nat", "null", "none", "missing", "-", "--",
    "?", "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
];
/// Spaces that do not break, in UTF-8 and in a code page, and a byte-order mark.
const PADDING: [&[u8]; 4] = [b"\xC2\xA0", b"\xE2\x80\xAF", b"\xEF\xBB\xBF", b"\xA0"];

/// Without the spaces around it, or the end-of-file byte of old tools.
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

/// The cells of a line, trimmed and without their quotes.
pub fn cells(line: &[u8], delimiter: Delimiter) -> impl Iterator<Item = &[u8]> {
    let ends = move |byte: u8| match delimiter {
        Delimiter::Byte(delimiter) => byte == delimiter,
        Delimiter::Spaces => byte == b' ' || byte == b'\t',
    };
    let mut rest = Some(if delimiter == Delimiter::Spaces {
        trimmed(line)
    } else {
        line
    });
    std::iter::from_fn(move || {
        let line = rest?;
        let line = &line[line
            .iter()
            .position(|&byte| {
                byte != b' ' && (byte != b'\t' || delimiter == Delimiter::Byte(b'\t'))
            })
            .unwrap_or(line.len())..];
        let mut quoted = false;
        let end = match line.first() {
            Some(b'"') => line.iter().position(|&byte| {
                quoted ^= byte == b'"';
                !quoted && ends(byte)
            }),
            _ => line.iter().position(|&byte| ends(byte)),
        };
        rest = end.map(|end| &line[end + 1..]);
        Some(match trimmed(&line[..end.unwrap_or(line.len())]) {
            [b'"', inner @ .., b'"'] => trimmed(inner),
            cell => cell,
        })
    })
}

#[inline]
pub fn number(cell: &[u8], mark: Mark) -> Option<f64> {
    if mark == Mark::Point
        && let Ok(value) = fast_float2::parse::<f64, _>(cell)
    {
        return Some(value).filter(|value| !value.is_nan());
    }
    spelled_otherwise(cell, mark)
}

/// A number with a decimal comma, groups of thousands, a Fortran exponent or a typeset minus.
fn spelled_otherwise(cell: &[u8], mark: Mark) -> Option<f64> {
    let (decimal, grouping): (u8, &[u8]) = if mark == Mark::Point {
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
    // A comma with no digit after it parts cells.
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

pub fn kind(cell: &[u8]) -> CellKind {
    if number(cell, Mark::Point)
        .or_else(|| number(cell, Mark::Comma))
        .is_some()
    {
        CellKind::Number
    } else if MISSING
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
    {
        CellKind::Missing
    } else {
        CellKind::Text
    }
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

/// A line that holds no data.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Filler {
    Blank,
    /// Nothing but separators, empty quotes, or the hashes of a cell too narrow for its number.
    Separators,
    Comment,
}

#[inline]
pub fn filler(line: &[u8], delimiter: Delimiter) -> Option<Filler> {
    if line
        .first()
        .is_some_and(|byte| byte.is_ascii_digit() || *byte == b'-')
    {
        return None;
    }
    let mut cells = cells(line, delimiter);
    match trimmed(line) {
        [] => Some(Filler::Blank),
        // That is how pandas writes a missing value in a table of one column.
        b"\"\"" => None,
        banner if banner.len() > 1 && banner.iter().all(|&byte| byte == b'#') => {
            Some(Filler::Separators)
        }
        // "#N/A" and "#####" are a spreadsheet's failed cells, and "#1" is a name.
        [b'#', second, ..] if second.is_ascii_digit() => None,
        [b'#' | b'%', ..] | [b'/', b'/', ..] => {
            let failed = |cell: &[u8]| {
                kind(cell) == CellKind::Missing
                    || cell.ends_with(b"!") && !cell.contains(&b' ')
                    || cell.starts_with(b"##") && cell.iter().all(|&byte| byte == b'#')
            };
            (!cells.next().is_some_and(failed)).then_some(Filler::Comment)
        }
        _ => cells.all(<[u8]>::is_empty).then_some(Filler::Separators),
    }
}
