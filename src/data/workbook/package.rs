//! A zip archive of XML parts, as .xlsx and .ods workbooks are.

use super::damaged;
use crate::data::format::{UNPACK, not_read};
use crate::data::{beyond_memory, memory};
use crate::error::{Result, refuse};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use std::io::{self, BufReader, Cursor, Read};
use zip::ZipArchive;

/// The bytes of memory that reading takes for each unpacked one. A part may be one long text.
const MEMORY_PER_BYTE: f64 = 3.0;
/// The same limit where the system tells of no memory.
const UNPACKED_BYTES: f64 = (16u64 << 30) as f64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Xlsx,
    Ods,
}

pub struct Package<'a> {
    pub name: &'a str,
    pub kind: Kind,
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// The path of each part, in small letters and with forward slashes.
    parts: Vec<String>,
    pub unpacked_bytes: u64,
}

pub enum Node<'a> {
    Start(&'a Element<'a>),
    Text(&'a str),
}

pub struct Element<'a>(&'a BytesStart<'a>);

impl Element<'_> {
    /// Whether the element has this name, in any namespace.
    pub fn is(&self, name: &str) -> bool {
        self.0.local_name().as_ref() == name
    }

    /// The values of an attribute, which several namespaces may have.
    pub fn all(&self, attribute: &str) -> impl Iterator<Item = String> {
        let mut attributes = self.0.attributes();
        attributes.with_checks(false);
        attributes
            .map_while(|own| own.ok())
            .filter(move |own| own.key.local_name().as_ref() == attribute)
            .filter_map(|own| {
                Some(
                    own.normalized_value(XmlVersion::Implicit1_0)
                        .ok()?
                        .into_owned(),
                )
            })
    }

    pub fn get(&self, attribute: &str) -> Option<String> {
        self.all(attribute).next()
    }

    pub fn number(&self, attribute: &str) -> Option<u64> {
        self.get(attribute)?.parse().ok()
    }

    pub fn has_flag(&self, attribute: &str) -> bool {
        matches!(self.get(attribute).as_deref(), Some("1" | "true"))
    }
}

/// `parts` are the paths in an archive, in small letters.
fn kind_by_parts(parts: &[String]) -> Option<Kind> {
    let has = |ending: &str| parts.iter().any(|part| part.ends_with(ending));
    if has("[content_types].xml") || has("workbook.xml") || has("workbook.bin") {
        Some(Kind::Xlsx)
    } else {
        has("content.xml").then_some(Kind::Ods)
    }
}

pub fn is_workbook(parts: &[String]) -> bool {
    kind_by_parts(parts).is_some()
}

fn kind_of(parts: &[String], name: &str) -> Result<Kind> {
    if parts.iter().any(|part| part.ends_with("workbook.bin")) {
        return Err(not_read(name, "an .xlsb workbook", "save it as .xlsx"));
    }
    kind_by_parts(parts).ok_or_else(|| not_read(name, "packed many times over", UNPACK))
}

impl<'a> Package<'a> {
    pub fn open(content: &'a [u8], name: &'a str) -> Result<Self> {
        let mut archive =
            ZipArchive::new(Cursor::new(content)).map_err(|cause| damaged(name, cause))?;
        let mut parts = Vec::new();
        for place in 0..archive.len() {
            let part = archive
                .by_index_raw(place)
                .map_err(|cause| damaged(name, cause))?;
            parts.push(
                String::from_utf8_lossy(part.name_raw())
                    .to_lowercase()
                    .replace('\\', "/"),
            );
        }
        let mut package = Self {
            name,
            kind: kind_of(&parts, name)?,
            archive,
            parts,
            unpacked_bytes: 0,
        };
        package.measure()?;
        Ok(package)
    }

    /// Measures the XML parts by unpacking them, since the sizes that an archive states may be
    /// false.
    fn measure(&mut self) -> Result<()> {
        let name = self.name;
        let most = (memory() / MEMORY_PER_BYTE).min(UNPACKED_BYTES) as u64;
        for (place, path) in self.parts.iter().enumerate() {
            if path.contains("media/") || path.starts_with("pictures/") {
                continue;
            }
            let part = self
                .archive
                .by_index(place)
                .map_err(|cause| damaged(name, cause))?;
            let mut size = part.size();
            if size <= most - self.unpacked_bytes {
                let mut within = part.take(most + 1 - self.unpacked_bytes);
                size =
                    io::copy(&mut within, &mut io::sink()).map_err(|cause| damaged(name, cause))?;
            }
            self.unpacked_bytes = self.unpacked_bytes.saturating_add(size);
            if self.unpacked_bytes > most {
                let reason = beyond_memory(MEMORY_PER_BYTE * self.unpacked_bytes as f64 / 8.0);
                refuse!(
                    "{name} unpacks to at least {} MiB: {}",
                    self.unpacked_bytes >> 20,
                    reason.unwrap_or("that is beyond the limit; save the sheet as CSV".into())
                );
            }
        }
        Ok(())
    }

    /// Shows `visit` the nodes of the first part whose path has this `ending`, until it returns false.
    /// A part that is not there has none.
    pub fn walk(&mut self, ending: &str, mut visit: impl FnMut(Node) -> bool) -> Result<()> {
        let name = self.name;
        let ending = format!("/{}", ending.trim_start_matches(['/', '.']).to_lowercase());
        let matching = (0..self.parts.len())
            .filter(|&place| format!("/{}", self.parts[place]).ends_with(&ending));
        let Some(place) = matching.min_by_key(|&place| self.parts[place].len()) else {
            return Ok(());
        };
        let part = self
            .archive
            .by_index(place)
            .map_err(|cause| damaged(name, cause))?;
        let mut reader = quick_xml::Reader::from_reader(BufReader::new(part));
        // `calamine` never comes to an end on an .ods table that is not closed.
        let must_be_closed = self.kind == Kind::Ods;
        reader.config_mut().check_end_names = must_be_closed;
        reader.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        let mut open_elements: i64 = 0;
        loop {
            buffer.clear();
            let goes_on = match reader
                .read_event_into(&mut buffer)
                .map_err(|cause| damaged(name, cause))?
            {
                Event::Start(start) => {
                    open_elements += 1;
                    visit(Node::Start(&Element(&start)))
                }
                Event::End(_) => {
                    open_elements -= 1;
                    true
                }
                Event::Eof if must_be_closed && open_elements > 0 => {
                    return Err(damaged(name, "a part is cut short"));
                }
                Event::Text(text) => visit(Node::Text(&text)),
                Event::Eof => false,
                _ => true,
            };
            if !goes_on {
                return Ok(());
            }
        }
    }

    /// The same for all of its elements.
    pub fn for_each(&mut self, ending: &str, mut visit: impl FnMut(&Element)) -> Result<()> {
        self.walk(ending, |node| {
            if let Node::Start(element) = node {
                visit(element);
            }
            true
        })
    }
}
