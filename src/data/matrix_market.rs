//! Matrix Market files: a banner, comments, a line of sizes, and a line for each entry.

use super::array::Shape;
use super::bytes::Bytes;
use super::encoding::decoded;
use super::{DataTable, Purpose, Request, beyond_memory};
use crate::error::{Error, Result, refuse};
use crate::linalg::{Entry, SparseMatrix};
use crate::text::{counted, excerpt};
use std::collections::HashSet;

const BANNER: &str = "%%matrixmarket";
/// The banner's first word lies within this many bytes, in any encoding.
const BANNER_BYTES: u64 = 64;
/// The numbers that a solve keeps for each row and column of a sparse matrix, at the least.
const NUMBERS_PER_LINE: f64 = 16.0;

#[derive(Clone, Copy, PartialEq)]
enum Listing {
    /// A row, a column and a value on each line.
    Coordinates,
    /// The same with no value, which is then one.
    Pattern,
    /// Every value, column after column.
    Array,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// A line that is neither blank nor a comment.
struct Line<'a> {
    name: &'a str,
    number: usize,
    text: &'a str,
}

/// What the banner and the line of sizes say.
struct Header {
    listing: Listing,
    symmetry: Symmetry,
    rows: usize,
    columns: usize,
    /// The lines that follow.
    entries: usize,
}

/// Whether the file starts with a Matrix Market banner. A damaged banner counts too, and is refused
/// by [`read`], since a text table would take it for a comment.
pub fn is_matrix_market(bytes: &Bytes) -> Result<bool> {
    let start = decoded(&bytes.slice(0, BANNER_BYTES)?).to_lowercase();
    Ok(start
        .trim_start_matches(|c: char| c == '%' || c.is_whitespace())
        .starts_with("matrixmarket"))
}

pub fn read(bytes: &Bytes, request: &Request) -> Result<DataTable> {
    let name = request.name;
    request.require_plain_array("a matrix")?;
    let content = bytes.whole(name, 3.0)?;
    let text = decoded(&content).replace("\r\n", "\n");
    let mut lines = (1..)
        .zip(text.split(['\n', '\r']).map(str::trim))
        .filter(|(_, text)| !text.is_empty())
        .map(|(number, text)| Line { name, number, text });
    let Some(banner) = lines.next() else {
        refuse!("{name} is empty; save the matrix again");
    };
    let mut lines = lines.filter(|line| !line.text.starts_with('%'));
    let header = Header::read(&banner, lines.next())?;
    let matrix = header.matrix(&lines.collect::<Vec<_>>(), request)?;
    let is_whole_constant = request.purpose != Purpose::Samples
        && request.keys.columns.is_none()
        && request.keys.missing.is_none();
    if is_whole_constant && matrix.is_worth_keeping() {
        return Ok(DataTable::of_sparse(name, matrix));
    }
    if let Some(reason) = beyond_memory(header.rows as f64 * header.columns as f64) {
        refuse!("{name}: {reason}");
    }
    let values = matrix.in_full();
    let shape = Shape {
        lengths: &[header.rows, header.columns],
        is_fortran: false,
    };
    match request.keys.columns {
        None => shape.table_of_rows(values.into(), request),
        Some(_) => shape.table(|at| values[at], request),
    }
}

/// The file of a sparse matrix.
pub fn text_of(matrix: &SparseMatrix) -> Vec<u8> {
    let (rows, columns) = (matrix.height(), matrix.width());
    let mut text = format!(
        "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}\n",
        matrix.count()
    );
    for Entry { row, column, value } in matrix.entries() {
        text += &format!("{} {} {value:e}\n", row + 1, column + 1);
    }
    text.into_bytes()
}

impl Line<'_> {
    fn wrong(&self, cause: impl std::fmt::Display) -> Error {
        let Self { name, number, text } = self;
        Error::Input(format!(
            "{name}, line {number} (`{}`): {cause}",
            excerpt(text, 60)
        ))
    }

    /// Its words, if there is one for each of the things that it should hold.
    fn words(&self, wanted: &[&str]) -> Result<Vec<&str>> {
        let words: Vec<&str> = self.text.split_whitespace().collect();
        if words.len() != wanted.len() {
            let wanted = wanted.join(", ");
            return Err(self.wrong(format!("write these, with spaces between them: {wanted}")));
        }
        Ok(words)
    }

    /// A row or a column, from zero.
    fn index(&self, word: &str, what: &str, count: usize) -> Result<usize> {
        match word.parse::<usize>() {
            Ok(number) if (1..=count).contains(&number) => Ok(number - 1),
            _ => Err(self.wrong(format!(
                "{what}s count from 1 to {count}; correct the {what}"
            ))),
        }
    }

    /// Fortran writes an exponent with a D.
    fn value(&self, word: &str, request: &Request) -> Result<f64> {
        match word.replace(['D', 'd'], "e").parse() {
            Ok(value) if request.allows(value) => Ok(value),
            _ => Err(self.wrong("the value is not a finite number; write one such as 1.5e-3")),
        }
    }

    fn as_banner(&self) -> Result<(Listing, Symmetry)> {
        let lowered = self.text.to_lowercase();
        let words: Vec<&str> = lowered.split_whitespace().collect();
        let [BANNER, "matrix", format, field, symmetry] = words[..] else {
            return Err(self.wrong(
                "a Matrix Market file starts with a line such as `%%MatrixMarket matrix \
                 coordinate real general`; add or correct it",
            ));
        };
        let listing = match (format, field) {
            ("coordinate", "real" | "double" | "integer" | "unsigned-integer") => {
                Listing::Coordinates
            }
            ("coordinate", "pattern") => Listing::Pattern,
            ("array", "real" | "double" | "integer" | "unsigned-integer") => Listing::Array,
            _ => return Err(self.wrong("save it as `coordinate` or `array`, with real values")),
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return Err(self.wrong("save it as `general`, `symmetric` or `skew-symmetric`")),
        };
        Ok((listing, symmetry))
    }
}

impl Header {
    fn read(banner: &Line, sizes: Option<Line>) -> Result<Self> {
        let (listing, symmetry) = banner.as_banner()?;
        let line = sizes.ok_or_else(|| banner.wrong("nothing follows; save the matrix again"))?;
        let wanted: &[&str] = match listing {
            Listing::Array => &["rows", "columns"],
            Listing::Coordinates | Listing::Pattern => &["rows", "columns", "entries"],
        };
        let parsed = line
            .words(wanted)?
            .into_iter()
            .map(|word| word.parse::<u32>().ok());
        let sizes: Option<Vec<u32>> = parsed.collect();
        let Some(sizes) = sizes.filter(|sizes| sizes[0] > 0 && sizes[1] > 0) else {
            return Err(line.wrong("write the sizes as whole numbers, of rows and columns from 1"));
        };
        let rows = sizes[0] as usize;
        let columns = sizes[1] as usize;
        if symmetry != Symmetry::General && rows != columns {
            return Err(line.wrong("only a square matrix has a symmetry; save it as `general`"));
        }
        // Even an empty row or column takes memory, in the matrix or in the vectors that it multiplies.
        let stored = match listing {
            Listing::Array => rows as f64 * columns as f64,
            _ => (rows + columns) as f64 * NUMBERS_PER_LINE,
        };
        if let Some(reason) = beyond_memory(stored) {
            return Err(line.wrong(reason));
        }
        let entries = match (listing, symmetry) {
            (Listing::Array, Symmetry::General) => rows * columns,
            (Listing::Array, Symmetry::Symmetric) => rows * (rows + 1) / 2,
            (Listing::Array, Symmetry::Skew) => rows * (rows - 1) / 2,
            (Listing::Coordinates | Listing::Pattern, _) => sizes[2] as usize,
        };
        Ok(Self {
            listing,
            symmetry,
            rows,
            columns,
            entries,
        })
    }

    /// The rows and columns of an array's values. A symmetry leaves out the upper triangle.
    fn array_order(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.columns).flat_map(|column| {
            let first = match self.symmetry {
                Symmetry::General => 0,
                Symmetry::Symmetric => column,
                Symmetry::Skew => column + 1,
            };
            (first..self.rows).map(move |row| (row, column))
        })
    }

    fn entries(&self, lines: &[Line], request: &Request) -> Result<Vec<Entry>> {
        let of_array = |(line, (row, column)): (&Line, (usize, usize))| {
            let value = line.value(line.words(&["one value"])?[0], request)?;
            Ok(Entry { row, column, value })
        };
        let by_coordinates = |line: &Line, wanted: &[&str]| {
            let words = line.words(wanted)?;
            Ok(Entry {
                row: line.index(words[0], "row", self.rows)?,
                column: line.index(words[1], "column", self.columns)?,
                value: words
                    .get(2)
                    .map_or(Ok(1.0), |word| line.value(word, request))?,
            })
        };
        let wanted: &[&str] = match self.listing {
            Listing::Array => return lines.iter().zip(self.array_order()).map(of_array).collect(),
            Listing::Coordinates => &["row", "column", "value"],
            Listing::Pattern => &["row", "column"],
        };
        lines
            .iter()
            .map(|line| by_coordinates(line, wanted))
            .collect()
    }

    /// Readers differ on an entry that is given twice, so that is refused.
    fn matrix(&self, lines: &[Line], request: &Request) -> Result<SparseMatrix> {
        if lines.len() != self.entries {
            refuse!(
                "{} has {} of entries, and its sizes call for {}, so it is cut short or damaged; \
                 save it again",
                request.name,
                counted(lines.len(), "line"),
                self.entries
            );
        }
        let mut entries = Vec::new();
        let mut filled = HashSet::new();
        for (line, Entry { row, column, value }) in lines.iter().zip(self.entries(lines, request)?)
        {
            let mirrored = match self.symmetry {
                Symmetry::Skew if row == column && value != 0.0 => {
                    return Err(line.wrong("a skew matrix has no diagonal; save it as `general`"));
                }
                Symmetry::Symmetric if row != column => Some((column, row, value)),
                Symmetry::Skew if row != column => Some((column, row, -value)),
                _ => None,
            };
            for (row, column, value) in [(row, column, value)].into_iter().chain(mirrored) {
                if self.listing != Listing::Array && !filled.insert((row, column)) {
                    return Err(line.wrong(
                        "this entry is given twice; sum the repeats, and list only one triangle \
                         of a symmetric matrix",
                    ));
                }
                entries.push(Entry { row, column, value });
            }
        }
        Ok(SparseMatrix::of_entries(self.rows, self.columns, entries))
    }
}
