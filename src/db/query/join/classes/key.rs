//! The values of the fields that the two records of a pair must share, as one byte string.

use smallvec::SmallVec;

use crate::db::source::Source;
use crate::store::RecordId;
use crate::{Error, FieldType, Result};

pub(super) type Key = SmallVec<[u8; 24]>;

/// Reads the keys of one side's records. It is `None` if no record can have one.
pub(super) struct KeyReader(Option<Vec<KeyField>>);

struct KeyField {
    position: usize,
    field_type: FieldType,
    /// The field's type on the right side, in which both sides' keys are written.
    key_type: FieldType,
}

impl KeyReader {
    /// The readers of the left and the right side.
    pub(super) fn for_sides(sides: [&Source; 2], names: &[String]) -> Result<[Self; 2]> {
        let mut readers = [Vec::new(), Vec::new()];
        for name in names {
            let [Some(left), Some(right)] = [find(sides[0], name)?, find(sides[1], name)?] else {
                continue;
            };
            let is_number = |field_type| matches!(field_type, FieldType::Int | FieldType::Float);
            if left.1 != right.1 && !(is_number(left.1) && is_number(right.1)) {
                let reason = format!("it is {} on the left, but {} on the right", left.1, right.1);
                return Err(Error::invalid_field(name, reason));
            }
            for (fields, (position, field_type)) in readers.iter_mut().zip([left, right]) {
                fields.push(KeyField { position, field_type, key_type: right.1 });
            }
        }
        Ok(readers.map(|fields| Self((fields.len() == names.len()).then_some(fields))))
    }

    /// The key of each record, or `None` if it can equal no other.
    pub(super) fn read(&self, source: &Source, ids: &[RecordId]) -> Result<Vec<Option<Key>>> {
        let mut keys = vec![self.0.as_ref().map(|_| Key::new()); ids.len()];
        let (store, pages) = (&source.table.entry.fields, source.reading().pages);
        for field in self.0.iter().flatten() {
            let mut keys = keys.iter_mut();
            store.for_each_value(pages, field.position, ids.iter().copied(), |_, stored| {
                if let Some(key) = keys.next() {
                    key.take_if(|key| !stored.is_some_and(|stored| field.append(stored, key)));
                }
                Ok(())
            })?;
        }
        Ok(keys)
    }
}

impl KeyField {
    /// Appends a stored value to `key`, unless no value of the key's type equals it.
    fn append(&self, stored: &[u8], key: &mut Key) -> bool {
        let mut append = |bytes: &[u8]| {
            key.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
            key.extend_from_slice(bytes);
        };
        if self.field_type == self.key_type {
            append(stored);
            return true;
        }
        let number = self.field_type.decode(std::iter::once(stored));
        number.is_some_and(|number| self.key_type.encode(&number, append).is_ok())
    }
}

/// A field's position and type, or `None` if no record has a value for it yet.
fn find(source: &Source, name: &str) -> Result<Option<(usize, FieldType)>> {
    let schema = source.table.entry.fields.schema();
    match schema.position(name) {
        Some(position) => Ok(Some((position, schema.type_at(position)?))),
        None if schema.is_untyped(name) || source.table.entry.records.len() == 0 => Ok(None),
        None => Err(schema.unknown_field(name)),
    }
}
