//! The default index, which keeps the structures that suit the metric and the data.
//!
//! Its [layout] holds every record: heads for long vectors where a trial says that they are faster,
//! lengths for texts, and clusters otherwise. Strings, hashes and sets also get inverted lists, and
//! sparse vectors get only those. The layout is reviewed as the collection grows or its records
//! are replaced.

mod change;
mod layout;
mod settings;

use self::layout::Layout;
use self::settings::Settings;
use super::lists::Lists;
use super::scan::Scan;
use super::{Index, Paths, ReadContext, WriteContext};
use crate::Result;
use crate::decoder::Decoder;
use crate::metric::Statistics;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};

/// This starts a state that has lists, and never that of a layout.
const WITH_LISTS: [u8; 4] = [0; 4];

/// Among fewer records, finding out whether a scan is cheaper costs more than a wrong choice.
const MIN_RECORDS_TO_WEIGH_A_SCAN: u64 = 1024;

#[derive(Clone)]
pub(super) struct Auto {
    settings: Settings,
    layout: Layout,
    lists: Option<Lists>,
}

impl Auto {
    pub(super) fn open(options: &[(String, String)], mut state: &[u8]) -> Result<Self> {
        let settings = Settings::parse(options)?;
        let mut lists = None;
        if let Some(rest) = state.strip_prefix(&WITH_LISTS) {
            let mut decoder = Decoder::new(rest, "the state of inverted lists");
            let len = decoder.u32()?;
            state = decoder.take(len as usize)?;
            lists = Some(Lists::decode(&mut decoder, settings.lists)?);
        }
        Ok(Self { layout: Layout::open(state, &settings)?, settings, lists })
    }
}

impl Index for Auto {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let layout = self.layout.state();
        let Some(lists) = &self.lists else { return layout };
        let mut state = [&WITH_LISTS, &(layout.len() as u32).to_le_bytes(), &layout[..]].concat();
        lists.encode(&mut state);
        state
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.layout.index_mut().map_or(Ok(()), |layout| layout.remove(writing, id, object))?;
        if matches!(&self.layout, Layout::Heads(heads) if heads.is_empty()) {
            self.layout.clear(writing, &self.settings)?;
        }
        self.lists.as_mut().map_or(Ok(()), |lists| lists.remove(writing, id, object))
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        if self.lists.is_none() {
            self.lists = Lists::start_if_due(&writing.reading(), count, self.settings.lists)?;
        }
        self.layout.extend(writing, &self.settings, (first, count))
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        if writing.objects.len() == 0 {
            self.layout.clear(writing, &self.settings)?;
        }
        self.layout.index_mut().map_or(Ok(()), |layout| layout.flush(writing))?;
        self.lists.as_mut().map_or(Ok(()), |lists| lists.flush(writing))?;
        self.lists.take_if(|lists| lists.is_empty());
        Ok(())
    }

    fn paths(&self, records: u64) -> Paths<'_> {
        let mut paths: Paths = self.lists.iter().map(|lists| lists as _).collect();
        paths.extend(self.layout.index().into_iter().flat_map(|layout| layout.paths(records)));
        let weighs_a_scan = match self.layout {
            Layout::None => true,
            // At their worst the lengths measure every record, as a scan does.
            Layout::Lengths(_) => false,
            _ => records >= MIN_RECORDS_TO_WEIGH_A_SCAN,
        };
        if weighs_a_scan {
            paths.push(&Scan);
        }
        paths
    }

    fn count(&self, pages: &dyn Pages, statistics: &mut Statistics) -> Result<RecordId> {
        self.lists.as_ref().map_or(Ok(RecordId(0)), |lists| lists.count(pages, statistics))
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.layout.index().map_or(Ok(()), |layout| layout.visit_pages(pages, visit))?;
        self.lists.as_ref().map_or(Ok(()), |lists| lists.visit_pages(pages, visit))
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        match self.layout.index() {
            Some(layout) => layout.check(reading, found)?,
            None => reading.objects.ids(reading.pages)?.iter().try_for_each(found)?,
        }
        self.lists.as_ref().map_or(Ok(()), |lists| lists.check(reading))
    }
}
