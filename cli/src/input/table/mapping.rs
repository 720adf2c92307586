//! Which columns are the key, the object and the value.

use std::collections::HashSet;

use metricdb::metric::ObjectKind;

use super::cells::Cells;
use super::columns::resolve;
use super::guess::Guess;
use super::sample::{LATITUDE, LONGITUDE, Sample};
use crate::input::{InputError, Request, Row};
use crate::notation::{Hashes, Notation, is_number};

pub(super) struct ColumnMapping {
    pub(super) key: Option<usize>,
    /// Empty when only keys are wanted.
    pub(super) object: Vec<usize>,
    pub(super) value: Vec<usize>,
    notation: Notation,
    /// Whether the columns are those of `export`, where even an empty key is meant.
    is_export: bool,
}

impl ColumnMapping {
    /// Follows the flags, and guesses the rest. With `words_are_keys`, a leading word is the key.
    pub(super) fn plan(
        sample: &Sample,
        mut notation: Notation,
        words_are_keys: bool,
        request: &Request,
    ) -> Result<Self, InputError> {
        let options = &request.options;
        let flag = |name: &str, list: &Option<String>| {
            let columns =
                list.as_ref().map(|list| resolve(list, sample.names.as_deref(), sample.width));
            columns.transpose().map_err(|cause| InputError::fatal(format!("{name}: {cause}")))
        };
        let (object, value) =
            (flag("--object", &options.object)?, flag("--value", &options.value)?);
        let is_export = sample.find(&["key"]).is_some() && sample.find(&["object"]).is_some();
        let value = value
            .or_else(|| sample.find(&["value"]).filter(|_| is_export).map(|column| vec![column]));
        let taken: HashSet<usize> =
            [&object, &value].into_iter().flatten().flatten().copied().collect();
        let is_taken = |column| taken.contains(&column);
        let has_leading_word = || sample.width > 1 && sample.mostly(0, |cell| !is_number(cell));
        let key = match flag("--key", &options.key)?.as_deref() {
            Some(&[column]) => Some(column),
            Some(_) => return Err(InputError::fatal("--key takes one column")),
            None if !request.wants_objects() => Some(guess_key(sample)?),
            None if is_export => sample.find(&["key"]),
            None => (words_are_keys && !is_taken(0) && has_leading_word()).then_some(0),
        };
        if is_export {
            notation.hashes.get_or_insert(Hashes::Hex);
        }
        let free = (0..sample.width).filter(|&column| Some(column) != key && !is_taken(column));
        let mut free: Vec<_> = free.collect();
        if free.is_empty() && notation.is_free_text() {
            free.extend(key);
        }
        let mut mapping = Self { key, object: Vec::new(), value: Vec::new(), notation, is_export };
        if !request.wants_objects() {
            return Ok(mapping);
        }
        if let Some(object) = object {
            check_order(&object, sample, notation)?;
            return Ok(Self { object, value: value.unwrap_or_default(), ..mapping });
        }
        let guess = Guess { sample, free, notation, request };
        mapping.object = guess.object_columns().map_err(InputError::fatal)?;
        // Without --object or --value, the remaining columns are kept in the value.
        let in_object: HashSet<_> = mapping.object.iter().collect();
        let rest = guess.free.into_iter().filter(|column| !in_object.contains(column));
        mapping.value = value.unwrap_or_else(|| rest.collect());
        if mapping.object.len() < sample.width && !is_export {
            request.note(mapping.describe(sample));
        }
        Ok(mapping)
    }

    fn describe(&self, sample: &Sample) -> String {
        let roles =
            [("key", self.key.as_slice()), ("object", &self.object), ("value", &self.value)];
        let roles = (roles.into_iter().filter(|(_, columns)| !columns.is_empty()))
            .map(|(role, columns)| format!("{} as the {role}", sample.describe(columns)));
        let roles = roles.collect::<Vec<_>>().join(", ");
        format!("took {roles}; --key, --object and --value override")
    }

    pub(super) fn fill(&self, cells: &Cells, row: &mut Row) -> Result<(), InputError> {
        if let Some(column) = self.key {
            if cells.get(column).is_empty() && !self.is_export {
                return Err(row.bad("the key is empty"));
            }
            cells.append_to(column, row.key_mut());
        }
        for (position, &column) in self.value.iter().enumerate() {
            if position > 0 {
                row.value.push(b'\t');
            }
            cells.append_to(column, &mut row.value);
        }
        let parsed = match self.object[..] {
            [] => Ok(()),
            [column] => {
                cells.decoded(column).and_then(|text| self.notation.parse(&text, &mut row.object))
            }
            _ => {
                let parts = self.object.iter().map(|&column| cells.get(column));
                self.notation.parse_cells(parts, &mut row.object)
            }
        };
        parsed.map_err(|cause| row.bad(cause))
    }
}

fn guess_key(sample: &Sample) -> Result<usize, InputError> {
    let only = (sample.width == 1).then_some(0);
    only.or_else(|| sample.find(&["key"])).or_else(|| sample.find(&["id"])).ok_or_else(|| {
        let columns = sample.describe(&(0..sample.width).collect::<Vec<_>>());
        InputError::fatal(format!(
            "cannot tell which of {columns} holds the keys; pass --key (or --format lines, if \
             each whole line is a key)"
        ))
    })
}

/// Refuses `--object lon,lat`. Swapped coordinates are usually in range, so no later check would.
fn check_order(object: &[usize], sample: &Sample, notation: Notation) -> Result<(), InputError> {
    let is_swapped = matches!(*object, [first, second]
        if sample.is_called(first, LONGITUDE) && sample.is_called(second, LATITUDE));
    if is_swapped && notation.kind == ObjectKind::Place {
        return Err(InputError::fatal("--object: the latitude comes first, then the longitude"));
    }
    Ok(())
}
