//! Texts by length, in pages of [blocks](crate::metric::sketch::text) that are searched in SIMD lanes.
//!
//! A query reads only the [classes](class) of lengths that its cut-off reaches. Nothing here needs
//! the triangle inequality, so it serves the string scores as it does the edit distances.

mod class;
mod directory;
mod scan;
mod search;
mod write;

use smallvec::smallvec;

use self::class::Class;
use self::directory::{Directory, Entry, NO_ID};
use crate::decoder::Decoder;
use crate::index::heads::Preference;
use crate::index::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::metric::sketch::text::Alphabet;
use crate::metric::text::TextMeasure;
use crate::pager::{PageId, PageKind, PageWriter, Pages};
use crate::store::{BTree, PageVisitor, RecordId};
use crate::{Error, Result};

/// Each class takes a page, so fewer records would waste more room than they save time.
const MIN_RECORDS: u64 = 1024;

#[derive(Clone)]
pub(super) struct Lengths {
    directory: Directory,
    alphabet: Alphabet,
    /// The classes that have members, in order, each with the number of its pages.
    classes: Vec<(Class, u32)>,
}

impl Lengths {
    /// Whether the newest `count` records bring a collection of texts to the size for this layout.
    /// One that has outgrown that size without it keeps its layout, so that no commit is slow.
    pub(super) fn is_due(writing: &WriteContext, count: u64, preference: Preference) -> bool {
        let min_records = if preference == Preference::Lengths { 1 } else { MIN_RECORDS };
        let total = writing.objects.len();
        (total.saturating_sub(count) + 1..=total).contains(&min_records)
            && preference != Preference::Clusters
            && writing.pages.format_version() >= 3
            && writing.space.properties().text_measure.is_some()
    }

    pub(super) fn create(pages: &mut PageWriter) -> Result<Self> {
        let directory = Directory(BTree::create(pages)?);
        Ok(Self { directory, alphabet: Alphabet::default(), classes: Vec::new() })
    }

    pub(super) fn open(state: &mut Decoder) -> Result<Self> {
        let directory = Directory(BTree { root: PageId(state.u32()?) });
        let alphabet = Alphabet::decode(state)?;
        let classes = (0..state.u8()?).map(|_| Ok((Class(state.u8()?), state.u32()?)));
        let classes = classes.collect::<Result<Vec<_>>>()?;
        let is_sound = classes.is_sorted_by(|a, b| a.0 < b.0)
            && classes.last().is_some_and(|(last, _)| *last <= Class::LAST);
        match is_sound {
            true => Ok(Self { directory, alphabet, classes }),
            false => Err(Error::damaged("the classes of lengths in an index are impossible")),
        }
    }

    /// Writes a page anew from its records, and compares the bytes. Its ids must lie before `end`.
    fn check_page(
        &self,
        reading: &ReadContext,
        (class, entry, end): (Class, Entry, RecordId),
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let page = reading.pages.read(entry.page, PageKind::Texts)?;
        let (layout, mut alphabet) = (class.layout(reading.pages), self.alphabet.clone());
        let (block, mut derived) = (entry.block(layout, page.body()), vec![0; page.body().len()]);
        for member in 0..entry.len {
            let id = entry.id(block, member);
            let record = reading.fetch(id)?;
            if id >= end || Class::of(record.object()) != class {
                return Err(entry.page.damaged(format!("record {} does not belong in it", id.0)));
            }
            let place = (member, block.tag(member));
            layout.write(&mut derived, place, &mut alphabet, record.object())?;
            found(id)?;
        }
        match derived == page.body() && alphabet == self.alphabet {
            true => Ok(()),
            false => Err(entry.page.damaged("its columns do not match its records")),
        }
    }
}

fn measure_of(reading: &ReadContext) -> Result<TextMeasure> {
    let measure = reading.space.properties().text_measure;
    measure.ok_or_else(|| Error::damaged("an index of texts belongs to a metric on other objects"))
}

impl Index for Lengths {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let mut state = self.directory.0.root.0.to_le_bytes().to_vec();
        self.alphabet.encode(&mut state);
        state.push(self.classes.len() as u8);
        for (class, pages) in &self.classes {
            state.push(class.0);
            state.extend(pages.to_le_bytes());
        }
        state
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.delete(writing.pages, id, Class::of(object))
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, _: u64) -> Result<()> {
        self.append(writing, first)
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    /// It reads only the directory, so an index whose members are damaged can still be replaced.
    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.directory.0.visit_pages(pages, visit)?;
        let mut entries = Vec::new();
        for &(class, _) in &self.classes {
            self.directory.list(pages, class, &mut entries)?;
            let used = |entry: &Entry| class.layout(pages).with_capacity(entry.len).size();
            entries.iter().try_for_each(|entry| visit(entry.page, used(entry)))?;
        }
        Ok(())
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        measure_of(reading)?;
        let mut entries = Vec::new();
        for &(class, pages) in &self.classes {
            self.directory.list(reading.pages, class, &mut entries)?;
            if entries.len() != pages as usize {
                return Err(self.directory.0.root.damaged("its index has another number of pages"));
            }
            let ends = entries.iter().skip(1).map(|next| next.first).chain([NO_ID]);
            for (&entry, end) in entries.iter().zip(ends) {
                self.check_page(reading, (class, entry, end), found)?;
            }
        }
        Ok(())
    }
}

impl Path for Lengths {
    fn name(&self) -> AccessPath {
        AccessPath::Lengths
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        Ok(Some(search::estimate(self, measure_of(workload.reading)?, workload)))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        search::run(self, measure_of(reading)?, reading, queries)
    }
}
