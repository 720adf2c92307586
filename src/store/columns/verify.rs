//! The invariants of the columns.

use std::ops::Bound;

use super::segment::{Segment, SegmentKey, malformed};
use super::{Columns, LIVE};
use crate::pager::Pages;
use crate::store::IdSet;
use crate::{Error, Result};

impl Columns {
    /// Verifies every segment, and that the columns describe exactly the records in `live`.
    pub(crate) fn check(&self, pages: &dyn Pages, live: &IdSet) -> Result<()> {
        let marked = self.collect(pages, LIVE, |segment| segment.present)?;
        if let Some(id) = live.difference(&marked).iter().next() {
            return Err(Error::damaged(format!("the fields lack record {}", id.0)));
        }
        let mut previous = None;
        self.tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |key, bytes| {
            let key = SegmentKey::parse(key)?;
            let entries = Segment::parse(bytes)?.entries();
            if Segment::encode(&entries) != bytes || usize::from(key.column) > self.schema.len() {
                return Err(malformed());
            }
            let field_type = usize::from(key.column).checked_sub(1).map(|at| self.schema[at].1);
            for record in entries.chunk_by(|a, b| a.0 == b.0) {
                let at = SegmentKey { last: key.id(record[0].0), ..key };
                let mut terms = record.iter().filter_map(|(_, term)| *term);
                let has_its_type = match field_type {
                    Some(field_type) => field_type.decode(terms).is_some(),
                    None => terms.next().is_none(),
                };
                let fault = if !live.contains(at.last) {
                    "belongs to no record"
                } else if at > key || Some(at) <= previous {
                    "lies in the wrong segment"
                } else if !has_its_type {
                    "is not of its field's type"
                } else {
                    continue;
                };
                let (id, column) = (at.last.0, key.column);
                return Err(Error::damaged(format!("value {id} of column {column} {fault}")));
            }
            previous = Some(key);
            Ok(())
        })
    }
}
