//! A run: the postings of one range of record ids, sorted by term, in pages that never change.

use std::sync::{Arc, OnceLock};

use super::deleted::Deleted;
use super::page::PostingsPage;
use super::scheme::Scheme;
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{Chain, PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// A run's pages in order, each with its last term.
#[derive(Clone, Default)]
pub(super) struct Directory {
    pub(super) pages: Vec<PageId>,
    pub(super) last_terms: Vec<u128>,
}

impl Directory {
    const ENTRY_SIZE: usize = 20;

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.pages.len() * Self::ENTRY_SIZE);
        for (page, term) in self.pages.iter().zip(&self.last_terms) {
            bytes.extend(page.0.to_le_bytes());
            bytes.extend(term.to_le_bytes());
        }
        bytes
    }

    pub(super) fn load(pages: &dyn Pages, chain: Chain) -> Result<Self> {
        let (bytes, mut directory) = (chain.read(pages)?, Self::default());
        let mut decoder = Decoder::new(&bytes, "the directory of an inverted list");
        while !decoder.is_empty() {
            directory.pages.push(PageId(decoder.u32()?));
            let (low, high) = (decoder.u64()?, decoder.u64()?);
            directory.last_terms.push(u128::from(high) << 64 | u128::from(low));
        }
        if !directory.last_terms.is_sorted() {
            return Err(chain.first.damaged("the terms of a directory are out of order"));
        }
        Ok(directory)
    }
}

/// The records of a run.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Extent {
    pub(super) first: RecordId,
    /// How many ids the run covers, from `first` on.
    pub(super) span: u32,
    /// How many records had those ids when the run was written.
    pub(super) records: u32,
}

impl Extent {
    pub(super) fn end(self) -> RecordId {
        RecordId(self.first.0 + u64::from(self.span))
    }

    /// `None` if the run does not cover the id.
    pub(super) fn offset_of(self, id: RecordId) -> Option<u32> {
        (self.first..self.end()).contains(&id).then(|| (id.0 - self.first.0) as u32)
    }

    /// Whether one run may cover both these records and the later record `id`.
    pub(super) fn can_reach<S: Scheme>(self, id: RecordId) -> bool {
        self.first.0 >> S::SPAN_BITS == id.0 >> S::SPAN_BITS
    }
}

#[derive(Clone)]
pub(super) struct Run {
    pub(super) extent: Extent,
    pub(super) deleted: Deleted,
    pub(super) chain: Chain,
    /// Read on first use, for all snapshots that have the run.
    directory: Arc<OnceLock<Directory>>,
}

impl Run {
    /// Stores the directory of pages that have just been written.
    pub(super) fn create(
        pages: &mut PageWriter,
        (extent, deleted): (Extent, Deleted),
        directory: Directory,
    ) -> Result<Self> {
        let chain = Chain::write(pages, &directory.encode())?;
        let directory = Arc::new(directory.into());
        Ok(Self { extent, deleted, chain, directory })
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        let Extent { first, span, records } = self.extent;
        bytes.extend(first.to_bytes());
        for number in [span, records, self.chain.first.0, self.chain.len] {
            bytes.extend(number.to_le_bytes());
        }
        self.deleted.encode(bytes);
    }

    pub(super) fn decode<S: Scheme>(decoder: &mut Decoder) -> Result<Self> {
        let extent =
            Extent { first: decoder.record_id()?, span: decoder.u32()?, records: decoder.u32()? };
        let chain = Chain { first: PageId(decoder.u32()?), len: decoder.u32()? };
        let deleted = Deleted::decode(decoder)?;
        if deleted.len() > extent.records
            || !(1..=extent.span).contains(&extent.records)
            || !extent.can_reach::<S>(RecordId(extent.end().0 - 1))
        {
            return Err(Error::damaged("a run of inverted lists has impossible counts"));
        }
        Ok(Self { extent, deleted, chain, directory: Arc::default() })
    }

    /// The number of records that have not been deleted.
    pub(super) fn live(&self) -> u64 {
        self.extent.records.saturating_sub(self.deleted.len()).into()
    }

    /// The number of its pages of postings.
    pub(super) fn page_count(&self) -> usize {
        self.chain.len as usize / Directory::ENTRY_SIZE
    }

    pub(super) fn directory(&self, pages: &dyn Pages) -> Result<&Directory> {
        if let Some(directory) = self.directory.get() {
            return Ok(directory);
        }
        let directory = Directory::load(pages, self.chain)?;
        Ok(self.directory.get_or_init(|| directory))
    }

    pub(super) fn visit_pages<S: Scheme>(
        &self,
        pages: &dyn Pages,
        visit: &mut PageVisitor,
    ) -> Result<()> {
        self.visit_bookkeeping(pages, visit)?;
        let mut owned = self.directory(pages)?.pages.iter();
        owned.try_for_each(|&id| visit(id, PostingsPage::<S>::read(pages, id)?.used_bytes()))
    }

    /// Frees all its pages, without reading those of postings.
    pub(super) fn free(&self, pages: &mut PageWriter) -> Result<()> {
        self.directory(pages)?.pages.iter().try_for_each(|id| pages.free(*id))?;
        self.free_bookkeeping(pages)
    }

    pub(super) fn free_bookkeeping(&self, pages: &mut PageWriter) -> Result<()> {
        free_visited(pages, |pages, visit| self.visit_bookkeeping(pages, visit))
    }

    /// Visits the run's pages other than those of its postings.
    fn visit_bookkeeping(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.chain.visit_pages(pages, visit)?;
        self.deleted.visit_pages(pages, visit)
    }
}
