//! What an index needs from its collection in order to read or to change.

use crate::Result;
use crate::metric::space::{Probe, Scale, Space};
use crate::pager::{PageWriter, Pages};
use crate::store::{Objects, RecordId, StoredRecord};

#[derive(Clone, Copy)]
pub(crate) struct ReadContext<'a> {
    pub(crate) pages: &'a dyn Pages,
    /// The source of what is indexed.
    pub(crate) objects: &'a Objects,
    pub(crate) space: &'a dyn Space,
}

impl<'a> ReadContext<'a> {
    pub(crate) fn fetch(&self, id: RecordId) -> Result<StoredRecord> {
        self.objects.fetch(self.pages, id)
    }

    /// See [`Objects::fetch_each`].
    pub(crate) fn fetch_each<T>(
        &self,
        wanted: &mut [(RecordId, T)],
        object_bytes: usize,
        visit: impl FnMut(&T, &StoredRecord) -> Result<()>,
    ) -> Result<()> {
        self.objects.fetch_each(self.pages, wanted, object_bytes, visit)
    }
}

pub(crate) struct WriteContext<'a> {
    pub(crate) pages: &'a mut PageWriter,
    pub(crate) objects: &'a Objects,
    pub(crate) space: &'a dyn Space,
    /// Takes the number of records indexed since the last call. It fails if the user cancels.
    pub(crate) progress: &'a mut dyn FnMut(u64) -> Result<()>,
}

impl WriteContext<'_> {
    pub(crate) fn reading(&self) -> ReadContext<'_> {
        ReadContext { pages: self.pages, objects: self.objects, space: self.space }
    }

    /// Reports `records` more as indexed. Zero only gives the caller a chance to cancel.
    pub(crate) fn advance(&mut self, records: u64) -> Result<()> {
        (self.progress)(records)
    }

    /// Calls `index` with each record from `first` on, and reports the progress.
    pub(crate) fn for_each_record(
        &mut self,
        first: RecordId,
        mut index: impl FnMut(&mut Self, RecordId, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = self.objects.scan(first);
        while let Some(record) = cursor.next(self.pages)? {
            index(self, record.id(), record.object())?;
            self.advance(1)?;
        }
        Ok(())
    }
}

/// Measures index distances from one object.
pub(crate) struct PreparedDistance<'a> {
    probe: Box<dyn Probe + 'a>,
    scale: Scale,
}

impl<'a> PreparedDistance<'a> {
    pub(crate) fn new(space: &'a dyn Space, object: &[u8]) -> Result<Self> {
        Ok(Self { probe: space.probe(object)?, scale: space.scale() })
    }

    pub(crate) fn to(&mut self, object: &[u8]) -> Result<f64> {
        Ok(self.scale.to_index(self.probe.stored_distance(object)?))
    }
}

/// The index distance between two objects. For many from the same one, a `PreparedDistance` is faster.
pub(crate) fn index_distance(space: &dyn Space, a: &[u8], b: &[u8]) -> Result<f64> {
    Ok(space.scale().to_index(space.stored_distance(a, b)?))
}
