//! The default index, which keeps the structures that suit the metric and the data.
//!
//! Its *layout* holds every record: [`heads`] for long vectors where a trial says that they are
//! faster, and clusters otherwise. Strings, hashes and sets also get inverted lists, and sparse
//! vectors get only those. The layout is reviewed as the collection grows or its records are replaced.

mod settings;

use self::settings::Settings;
use super::clusters::Clusters;
use super::heads::{self, Heads, Preference, Review};
use super::lists::{Lists, Policy};
use super::scan::Scan;
use super::{Index, Paths, ReadContext, WriteContext};
use crate::decoder::Decoder;
use crate::metric::properties::Terms;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// The state of clusters starts with a page number, which is neither of these. The first starts a
/// state that has lists. After the second, a byte names another layout.
const WITH_LISTS: [u8; 4] = [0; 4];
const OTHER_LAYOUT: [u8; 4] = [0xff; 4];
const NO_LAYOUT: u8 = 0;
const HEADS: u8 = 1;

/// Among fewer records, finding out whether a scan is cheaper costs more than a wrong choice.
const MIN_RECORDS_TO_WEIGH_A_SCAN: u64 = 1024;

#[derive(Clone)]
pub(super) struct Auto {
    settings: Settings,
    layout: Layout,
    lists: Option<Lists>,
}

/// An empty index is empty clusters.
#[derive(Clone)]
enum Layout {
    Clusters(Clusters),
    Heads(Heads),
    /// The lists, if there are any, and a scan serve all queries.
    None,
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
        let layout = match state.strip_prefix(&OTHER_LAYOUT) {
            None => Layout::Clusters(settings.open_clusters(state)?),
            Some(state) => {
                // This refuses unknown options.
                settings.open_clusters(&[])?;
                let mut decoder = Decoder::new(state, "the state of an index");
                match decoder.u8()? {
                    NO_LAYOUT => Layout::None,
                    HEADS => Layout::Heads(Heads::open(&mut decoder)?),
                    other => return Err(Error::unsupported(format!("the index layout {other}"))),
                }
            }
        };
        Ok(Self { settings, layout, lists })
    }

    /// Frees the layout, and leaves an empty one.
    fn clear_layout(&mut self, writing: &mut WriteContext) -> Result<()> {
        if let Some(layout) = self.layout.index() {
            free_visited(writing.pages, |pages, visit| layout.visit_pages(pages, visit))?;
        }
        self.layout = Layout::Clusters(self.settings.open_clusters(&[])?);
        Ok(())
    }

    /// Clusters need a metric. Most sparse vectors are at right angles to each other, so their
    /// clusters cost many distances to keep and rule out nothing that the lists do not.
    fn wants_clusters(&self, writing: &WriteContext) -> bool {
        let properties = writing.space.properties();
        let lists_suffice = properties.terms == Some(Terms::Weights)
            && self.settings.lists != Policy::Never
            && self.settings.layout != Preference::Clusters
            && writing.pages.format_version() >= 3;
        properties.is_metric && !lists_suffice
    }

    /// Changes to the layout that suits the records now, and says whether that emptied it.
    fn review(&mut self, writing: &mut WriteContext) -> Result<bool> {
        let current = if let Layout::Heads(heads) = &self.layout { Some(heads) } else { None };
        match heads::review(writing, current, self.settings.layout)? {
            Review::Keep => return Ok(false),
            Review::NoHeads if current.is_none() => return Ok(false),
            Review::NoHeads => self.clear_layout(writing)?,
            Review::Build(model) => {
                self.clear_layout(writing)?;
                let heads = Heads::create(writing.pages, *model, self.settings.segment_size)?;
                self.layout = Layout::Heads(heads);
            }
        }
        Ok(true)
    }
}

impl Layout {
    fn index(&self) -> Option<&dyn Index> {
        match self {
            Self::Clusters(clusters) => Some(clusters),
            Self::Heads(heads) => Some(heads),
            Self::None => None,
        }
    }

    fn index_mut(&mut self) -> Option<&mut dyn Index> {
        match self {
            Self::Clusters(clusters) => Some(clusters),
            Self::Heads(heads) => Some(heads),
            Self::None => None,
        }
    }

    fn state(&self) -> Vec<u8> {
        match self {
            Self::Clusters(clusters) => clusters.state(),
            Self::Heads(heads) => [&OTHER_LAYOUT[..], &[HEADS], &heads.state()].concat(),
            Self::None => [&OTHER_LAYOUT[..], &[NO_LAYOUT]].concat(),
        }
    }
}

/// A review costs about as much as indexing a sample. It is due after a batch that adds a quarter,
/// and whenever the ids pass a multiple of the collection's size, rounded down to a power of two.
fn is_review_due(writing: &WriteContext, first: RecordId, count: u64) -> bool {
    let (total, end) = (writing.objects.len(), writing.objects.next_id());
    let period = total.checked_ilog2().unwrap_or(0);
    count >= total / 5 || first.0 >> period != end.0 >> period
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
            self.clear_layout(writing)?;
        }
        self.lists.as_mut().map_or(Ok(()), |lists| lists.remove(writing, id))
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        if self.lists.is_none() {
            self.lists = Lists::start_if_due(&writing.reading(), count, self.settings.lists)?;
        }
        let is_emptied = is_review_due(writing, first, count) && self.review(writing)?;
        let (first, count) =
            if is_emptied { (RecordId(0), writing.objects.len()) } else { (first, count) };
        let is_new = count == writing.objects.len();
        if is_new && matches!(self.layout, Layout::Clusters(_)) && !self.wants_clusters(writing) {
            self.layout = Layout::None;
        }
        match self.layout.index_mut() {
            Some(layout) => layout.extend(writing, first, count),
            None => writing.advance(count),
        }
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.layout.index_mut().map_or(Ok(()), |layout| layout.flush(writing))?;
        self.lists.as_mut().map_or(Ok(()), |lists| lists.flush(writing))?;
        self.lists.take_if(|lists| lists.is_empty());
        Ok(())
    }

    fn paths(&self, records: u64) -> Paths<'_> {
        let mut paths: Paths = self.lists.iter().map(|lists| lists as _).collect();
        paths.extend(self.layout.index().into_iter().flat_map(|layout| layout.paths(records)));
        if records >= MIN_RECORDS_TO_WEIGH_A_SCAN || matches!(self.layout, Layout::None) {
            paths.push(&Scan);
        }
        paths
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
