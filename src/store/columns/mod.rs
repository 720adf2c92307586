//! A collection's fields, stored column by column in one B+tree.
//!
//! Column 0 marks the live records, and each field has a column after it. A condition reads only
//! the columns that it names, and no record.

mod changes;
mod copy;
mod segment;
mod select;
mod verify;

use std::ops::Bound;
use std::sync::Arc;

pub(crate) use copy::{ColumnCopy, Renumbering};

use self::changes::Changes;
use self::segment::{Segment, SegmentKey, malformed, offset_of};
use self::select::RecentSelections;
use super::btree::Role;
use super::{BTree, Bytes, RecordId, Records};
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, FieldType, FieldValue, Fields, Result};

const LIVE: u16 = 0;
const MAX_FIELDS: usize = 1024;
const MAX_NAME_SIZE: usize = 255;
/// Of a text, or of all tags of one value with a byte more for each.
const MAX_FIELD_SIZE: usize = 1 << 20;

/// The name and type of each field, in the order of their columns.
pub(crate) type Schema = [(Arc<str>, FieldType)];

/// This struct describes one version of the pages, so it is committed or rolled back with them.
#[derive(Clone)]
pub(crate) struct Columns {
    tree: BTree,
    schema: Arc<Schema>,
    /// Changes wait here, so that a load writes each segment once.
    changes: Changes,
    recent: RecentSelections,
}

impl Columns {
    /// Starts the columns of a collection that may already have records.
    pub(crate) fn create(
        pages: &mut PageWriter,
        schema: Arc<Schema>,
        records: &Records,
    ) -> Result<Self> {
        let mut columns = Self::new(BTree::create_as(pages, Role::Fields)?, schema);
        records.ids(pages)?.iter().try_for_each(|id| columns.insert(pages, id))?;
        Ok(columns)
    }

    pub(crate) fn tree(&self) -> BTree {
        self.tree
    }

    pub(crate) fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    /// Refuses fields that a collection with this schema cannot take.
    pub(crate) fn validate(schema: &Schema, fields: &Fields) -> Result<()> {
        let mut count = schema.len();
        for (guess, (name, value)) in fields.iter().enumerate() {
            let field_type = match (position(schema, name, guess), value.field_type()) {
                (_, None) => continue,
                (Some(position), _) => schema[position].1,
                (None, Some(field_type)) => {
                    count += 1;
                    validate_new(name, count).map(|()| field_type)?
                }
            };
            let mut size = 0;
            let encoded = field_type.encode(value, |term| size += term.len() + 1);
            encoded.map_err(|reason| invalid_field(name, reason))?;
            if size > MAX_FIELD_SIZE + 1 {
                return Err(invalid_field(name, "its value is larger than the limit of 1 MiB"));
            }
        }
        Ok(())
    }

    /// Whether a field is new to a schema. One that it cannot take is an error.
    pub(crate) fn lacks(schema: &Schema, name: &str, field_type: FieldType) -> Result<bool> {
        match position(schema, name, 0).map(|position| schema[position].1) {
            None => validate_new(name, schema.len() + 1).map(|()| true),
            Some(held) if held == field_type => Ok(false),
            Some(held) => Err(invalid_field(name, format!("its type is {held}, not {field_type}"))),
        }
    }

    /// Adds a field that the schema lacks, and returns its position.
    pub(crate) fn add_field(&mut self, name: &str, field_type: FieldType) -> usize {
        self.schema = self.schema.iter().cloned().chain([(name.into(), field_type)]).collect();
        self.schema.len() - 1
    }

    /// Takes note of a new record, which has no fields yet.
    pub(crate) fn insert(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        self.changes.start_value(LIVE, id);
        self.flush_if_full(pages)
    }

    /// Changes some of a record's fields. They have passed `validate`.
    pub(crate) fn set(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        fields: &Fields,
    ) -> Result<()> {
        for (guess, (name, value)) in fields.iter().enumerate() {
            let position = match (position(&self.schema, name, guess), value.field_type()) {
                (None, None) => continue,
                (None, Some(field_type)) => self.add_field(name, field_type),
                (Some(position), _) => position,
            };
            if matches!(value, FieldValue::Null) {
                self.changes.remove(column_of(position), id);
                continue;
            }
            let mut terms = self.changes.start_value(column_of(position), id);
            let encoded = self.schema[position].1.encode(value, |term| terms.push(term));
            encoded.map_err(|reason| invalid_field(name, reason))?;
        }
        self.flush_if_full(pages)
    }

    pub(crate) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        (LIVE..column_of(self.schema.len())).for_each(|column| self.changes.remove(column, id));
        self.flush_if_full(pages)
    }

    pub(crate) fn has_unwritten_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// Writes the changes that wait. `select` sees only what is written.
    pub(crate) fn flush(&mut self, pages: &mut PageWriter) -> Result<()> {
        self.recent = RecentSelections::default();
        std::mem::take(&mut self.changes).write(pages, self.tree)
    }

    /// Reads the fields of records, fastest in the order of their ids.
    pub(crate) fn reader<'a>(&'a self, pages: &'a dyn Pages) -> FieldReader<'a> {
        FieldReader { columns: self, pages, segments: vec![None; self.schema.len()] }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = self.tree.root.0.to_le_bytes().to_vec();
        for text in self.schema.iter().flat_map(|(name, field_type)| [name, field_type.name()]) {
            bytes.push(text.len() as u8);
            bytes.extend_from_slice(text.as_bytes());
        }
        bytes
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let (tree, mut schema) = (BTree { root: PageId(decoder.u32()?) }, Vec::new());
        while !decoder.is_empty() {
            let mut text = || decoder.u8().and_then(|size| decoder.take(size.into()));
            let [name, type_name] = [text()?, text()?].map(String::from_utf8_lossy);
            let field_type = (type_name.parse())
                .map_err(|_| Error::unsupported(format!("the field type {type_name:?}")))?;
            if !Self::lacks(&schema, &name, field_type).unwrap_or(false) {
                return Err(Error::damaged("the catalog has an impossible list of fields"));
            }
            schema.push((name.into(), field_type));
        }
        Ok(Self::new(tree, schema.into()))
    }

    fn new(tree: BTree, schema: Arc<Schema>) -> Self {
        Self { tree, schema, changes: Changes::default(), recent: RecentSelections::default() }
    }

    fn flush_if_full(&mut self, pages: &mut PageWriter) -> Result<()> {
        if self.changes.is_full() { self.flush(pages) } else { Ok(()) }
    }

    /// Calls `visit` with each segment of a column, in order.
    fn for_each_segment(
        &self,
        pages: &dyn Pages,
        column: u16,
        mut visit: impl FnMut(SegmentKey, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let [start, end] = [column, column + 1].map(u16::to_be_bytes);
        let cursor = self.tree.range(Bound::Included(&start), Bound::Excluded(&end));
        cursor.for_each(pages, |key, bytes| visit(SegmentKey::parse(key)?, bytes))
    }
}

/// Two are equal when the catalog would say the same of them.
impl PartialEq for Columns {
    fn eq(&self, other: &Self) -> bool {
        (self.tree, &self.schema) == (other.tree, &other.schema)
    }
}

impl std::fmt::Debug for Columns {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Columns").field(&self.tree).field(&self.schema).finish()
    }
}

pub(crate) struct FieldReader<'a> {
    columns: &'a Columns,
    pages: &'a dyn Pages,
    /// For each field, the segment that was read last, after the id that it was found for.
    segments: Vec<Option<(RecordId, SegmentKey, Bytes)>>,
}

impl FieldReader<'_> {
    pub(crate) fn read(&mut self, id: RecordId) -> Result<Fields> {
        let mut fields = Fields::new();
        for (position, (name, field_type)) in self.columns.schema.iter().enumerate() {
            let value = match self.columns.changes.latest(column_of(position), id) {
                Some(terms) => terms.map(|terms| field_type.decode(terms)),
                None => (self.segment(position, id)?.filter(|segment| segment.has(offset_of(id))))
                    .map(|segment| field_type.decode(segment.terms_of(offset_of(id)))),
            };
            if let Some(value) = value {
                fields.push(name, value.ok_or_else(malformed)?);
            }
        }
        Ok(fields)
    }

    fn segment(&mut self, position: usize, id: RecordId) -> Result<Option<Segment<'_>>> {
        let held = &mut self.segments[position];
        if !held.as_ref().is_some_and(|(first, key, _)| (*first..=key.last).contains(&id)) {
            let wanted = SegmentKey { column: column_of(position), last: id };
            let found = find_segment(self.pages, self.columns.tree, wanted)?;
            *held = found.map(|(key, bytes)| (id, key, bytes));
        }
        held.as_ref().map(|(.., bytes)| Segment::parse(bytes)).transpose()
    }
}

/// The segment that covers the id in `wanted`.
fn find_segment(
    pages: &dyn Pages,
    tree: BTree,
    wanted: SegmentKey,
) -> Result<Option<(SegmentKey, Bytes)>> {
    let Some((key, bytes)) = tree.first_from(pages, &wanted.to_bytes())? else { return Ok(None) };
    let key = SegmentKey::parse(&key)?;
    Ok(key.covers(wanted).then_some((key, bytes)))
}

fn column_of(position: usize) -> u16 {
    position as u16 + 1
}

/// Records usually name their fields in the schema's order, so `guess` is tried first.
fn position(schema: &Schema, name: &str, guess: usize) -> Option<usize> {
    let is_named = |(held, _): &(Arc<str>, FieldType)| **held == *name;
    if schema.get(guess).is_some_and(is_named) {
        Some(guess)
    } else {
        schema.iter().position(is_named)
    }
}

/// Refuses a new field that would be the `count`th.
fn validate_new(name: &str, count: usize) -> Result<()> {
    if !(1..=MAX_NAME_SIZE).contains(&name.len()) {
        return Err(invalid_field(name, format!("a name has 1 to {MAX_NAME_SIZE} bytes")));
    }
    if count > MAX_FIELDS {
        return Err(invalid_field(name, format!("a collection has at most {MAX_FIELDS} fields")));
    }
    Ok(())
}

fn invalid_field(name: &str, reason: impl Into<String>) -> Error {
    Error::InvalidField { name: name.to_owned(), reason: reason.into() }
}
