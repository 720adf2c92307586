//! The default index, which suits its layout to the metric and the data.
//!
//! Long vectors get [`heads`] where a trial says that they are faster. Everything else gets
//! clusters. The choice is reviewed as the collection grows or its records are replaced.

mod settings;

use self::settings::Settings;
use super::clusters::Clusters;
use super::heads::{self, Heads, Verdict};
use super::scan::Scan;
use super::{Index, Query, ReadContext, WriteContext};
use crate::decoder::Decoder;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// The state of clusters starts with a page number, which is never this one. The next byte then
/// names another layout.
const OTHER_LAYOUT: [u8; 4] = [0xff; 4];
const SCAN: u8 = 0;
const HEADS: u8 = 1;

pub(super) fn open(options: &[(String, String)], state: &[u8]) -> Result<Box<dyn Index>> {
    let settings = Settings::parse(options)?;
    let layout = match state.strip_prefix(&OTHER_LAYOUT) {
        None => Layout::Clusters(settings.open_clusters(state)?),
        Some(state) => {
            // This refuses unknown options.
            settings.open_clusters(&[])?;
            let mut decoder = Decoder::new(state, "the state of an index");
            match decoder.u8()? {
                SCAN => Layout::Scan(Scan),
                HEADS => Layout::Heads(Heads::open(&mut decoder)?),
                other => return Err(Error::unsupported(format!("the index layout {other}"))),
            }
        }
    };
    Ok(Box::new(Auto { settings, layout }))
}

#[derive(Clone)]
struct Auto {
    settings: Settings,
    layout: Layout,
}

/// An empty index is empty clusters.
#[derive(Clone)]
enum Layout {
    Clusters(Clusters),
    Heads(Heads),
    /// For the inner product where it has no heads, since clusters need a metric.
    Scan(Scan),
}

impl Auto {
    fn index(&self) -> &dyn Index {
        match &self.layout {
            Layout::Clusters(clusters) => clusters,
            Layout::Heads(heads) => heads,
            Layout::Scan(scan) => scan,
        }
    }

    fn index_mut(&mut self) -> &mut dyn Index {
        match &mut self.layout {
            Layout::Clusters(clusters) => clusters,
            Layout::Heads(heads) => heads,
            Layout::Scan(scan) => scan,
        }
    }

    /// Frees the index, and leaves an empty one.
    fn clear(&mut self, writing: &mut WriteContext) -> Result<()> {
        free_visited(writing.pages, |pages, visit| self.visit_pages(pages, visit))?;
        self.layout = Layout::Clusters(self.settings.open_clusters(&[])?);
        Ok(())
    }

    /// Changes to the layout that suits the records now, and says whether that emptied the index.
    fn review(&mut self, writing: &mut WriteContext) -> Result<bool> {
        let current = if let Layout::Heads(heads) = &self.layout { Some(heads) } else { None };
        match heads::review(writing, current, self.settings.layout)? {
            Verdict::Keep => return Ok(false),
            Verdict::NoHeads if current.is_none() => return Ok(false),
            Verdict::NoHeads => self.clear(writing)?,
            Verdict::Build(model) => {
                self.clear(writing)?;
                let heads = Heads::create(writing.pages, *model, self.settings.segment_size)?;
                self.layout = Layout::Heads(heads);
            }
        }
        Ok(true)
    }

    /// Gives up empty clusters for a scan if the space is no metric.
    fn suit_space(&mut self, writing: &WriteContext) {
        if matches!(self.layout, Layout::Clusters(_)) && !writing.space.scale().is_metric() {
            self.layout = Layout::Scan(Scan);
        }
    }
}

/// A review costs about as much as indexing a sample. It is due after a batch that adds a quarter,
/// and whenever the ids pass a multiple of the collection's size, rounded down to a power of two.
fn is_review_due(writing: &WriteContext, first: RecordId, count: u64) -> bool {
    let (total, end) = (writing.records.len(), writing.records.next_id());
    let period = total.checked_ilog2().unwrap_or(0);
    count >= total / 5 || first.0 >> period != end.0 >> period
}

impl Index for Auto {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let tag = match &self.layout {
            Layout::Clusters(clusters) => return clusters.state(),
            Layout::Heads(_) => HEADS,
            Layout::Scan(_) => SCAN,
        };
        [&OTHER_LAYOUT[..], &[tag], &self.index().state()].concat()
    }

    fn insert(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.suit_space(writing);
        self.index_mut().insert(writing, id, object)
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.index_mut().remove(writing, id, object)?;
        match &self.layout {
            Layout::Heads(heads) if heads.is_empty() => self.clear(writing),
            _ => Ok(()),
        }
    }

    fn extend(
        &mut self,
        writing: &mut WriteContext,
        mut first: RecordId,
        mut count: u64,
    ) -> Result<()> {
        if is_review_due(writing, first, count) && self.review(writing)? {
            (first, count) = (RecordId(0), writing.records.len());
        }
        self.suit_space(writing);
        self.index_mut().extend(writing, first, count)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.index_mut().flush(writing)
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        self.index().search(reading, queries)
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.index().visit_pages(pages, visit)
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        self.index().check(reading, found)
    }
}
