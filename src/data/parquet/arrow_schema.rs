//! What Parquet's own types cannot say: the zone of a timestamp, and that an integer is a duration.
//!
//! pandas and polars store that in an Arrow schema, which is a FlatBuffer in base 64. The numbers here are
//! those of Arrow's Message.fbs and Schema.fbs. Its crates would add much to the build for three fields.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const TIMESTAMP_TAG: u8 = 10;
const TIMESTAMP_ZONE: usize = 1;
const DURATION_TAG: u8 = 18;
const DURATION_UNIT: usize = 0;
/// Of the units from seconds, 0, to nanoseconds, 3.
const MILLISECONDS: u8 = 1;

#[derive(Clone)]
pub enum ArrowType {
    /// With the name of its zone.
    Zoned(String),
    /// With its units in a second.
    Duration(i64),
    Other,
}

/// A table of a FlatBuffer, or a string or a vector.
#[derive(Clone, Copy)]
struct Node<'a> {
    buffer: &'a [u8],
    at: usize,
}

impl<'a> Node<'a> {
    fn bytes<const N: usize>(self) -> Option<[u8; N]> {
        self.buffer.get(self.at..)?.first_chunk().copied()
    }

    fn moved(self, by: isize) -> Option<Self> {
        let at = self.at.checked_add_signed(by)?;
        Some(Self { at, ..self })
    }

    fn short(self) -> Option<isize> {
        u16::from_le_bytes(self.bytes()?).try_into().ok()
    }

    fn word(self) -> Option<isize> {
        i32::from_le_bytes(self.bytes()?).try_into().ok()
    }

    /// What the offset that is stored here points to.
    fn followed(self) -> Option<Self> {
        self.moved(self.word()?)
    }

    /// Where a table stores this field. None if it has its default.
    fn field(self, number: usize) -> Option<Self> {
        let offsets = self.moved(self.word()?.checked_neg()?)?;
        let entry = Some(4 + 2 * number as isize).filter(|&entry| Some(entry) < offsets.short())?;
        self.moved(offsets.moved(entry)?.short().filter(|&offset| offset > 0)?)
    }

    fn byte(self) -> Option<u8> {
        self.buffer.get(self.at).copied()
    }

    fn text(self) -> Option<&'a str> {
        let content = self.buffer.get(self.moved(4)?.at..)?;
        std::str::from_utf8(content.get(..self.word()?.try_into().ok()?)?).ok()
    }
}

fn type_of(field: Node) -> Option<ArrowType> {
    let details = field.field(FIELD_TYPE)?.followed()?;
    match field.field(FIELD_TYPE_TAG)?.byte()? {
        TIMESTAMP_TAG => {
            let zone = details.field(TIMESTAMP_ZONE)?.followed()?.text()?;
            Some(ArrowType::Zoned(zone.into()))
        }
        DURATION_TAG => {
            let unit = details.field(DURATION_UNIT).and_then(Node::byte);
            Some(ArrowType::Duration(
                1000_i64.pow(unit.unwrap_or(MILLISECONDS).min(3).into()),
            ))
        }
        _ => None,
    }
}

/// The type of each of the table's columns. None unless the schema is sound and has this `count`.
pub fn types_in(encoded: &str, count: usize) -> Option<Vec<ArrowType>> {
    let message = BASE64_STANDARD.decode(encoded).ok()?;
    // Its length comes first, after a marker that early writers left out.
    let buffer = message
        .strip_prefix(&[0xFF; 4])
        .unwrap_or(&message)
        .get(4..)?;
    let schema = Node { buffer, at: 0 }
        .followed()?
        .field(MESSAGE_HEADER)?
        .followed()?;
    let fields = schema.field(SCHEMA_FIELDS)?.followed()?;
    let type_at = |place: isize| {
        let field = fields.moved(4 + 4 * place)?.followed()?;
        Some(type_of(field).unwrap_or(ArrowType::Other))
    };
    (0..fields.word().filter(|&own| own as usize == count)?)
        .map(type_at)
        .collect()
}
