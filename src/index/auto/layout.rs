//! The structure that holds every record, and the reviews that replace it.

use super::change::Change;
use super::settings::Settings;
use crate::Result;
use crate::decoder::Decoder;
use crate::index::clusters::Clusters;
use crate::index::heads::{self, Heads, Preference, Review, usual_segment_size};
use crate::index::lengths::Lengths;
use crate::index::lists::Policy;
use crate::index::{Index, WriteContext};
use crate::metric::properties::Terms;
use crate::pager::Pages;
use crate::store::{RecordId, free_visited};

/// The state of clusters starts with a page number. After this instead, a byte names the layout.
/// The heads have the bytes 1 and 3.
const OTHER_LAYOUT: [u8; 4] = [0xff; 4];
const NO_LAYOUT: u8 = 0;
const LENGTHS: u8 = 2;
const CHANGING: u8 = 4;

/// A collection of up to this many segments is rebuilt in one commit, which leaves better clusters.
const MAX_SEGMENTS_AT_ONCE: u64 = 4;

/// An empty index is empty clusters.
#[derive(Clone)]
pub(super) enum Layout {
    Clusters(Clusters),
    Heads(Heads),
    Lengths(Lengths),
    Changing(Box<Change>),
    /// The lists, if there are any, and a scan serve all queries.
    None,
}

impl Layout {
    pub(super) fn open(state: &[u8], settings: &Settings) -> Result<Self> {
        let Some(state) = state.strip_prefix(&OTHER_LAYOUT) else {
            return settings.open_clusters(state).map(Self::Clusters);
        };
        // This refuses unknown options.
        settings.open_clusters(&[])?;
        let mut decoder = Decoder::new(state, "the state of an index");
        Ok(match decoder.u8()? {
            NO_LAYOUT => Self::None,
            LENGTHS => Self::Lengths(Lengths::open(&mut decoder)?),
            CHANGING => Self::Changing(Box::new(Change::open(&mut decoder, settings)?)),
            other => Self::Heads(Heads::open(other, &mut decoder)?),
        })
    }

    pub(super) fn state(&self) -> Vec<u8> {
        match self {
            Self::Clusters(clusters) => clusters.state(),
            Self::Heads(heads) => [&OTHER_LAYOUT[..], &heads.state()].concat(),
            Self::Lengths(lengths) => [&OTHER_LAYOUT[..], &[LENGTHS], &lengths.state()].concat(),
            Self::Changing(change) => [&OTHER_LAYOUT[..], &[CHANGING], &change.state()].concat(),
            Self::None => [&OTHER_LAYOUT[..], &[NO_LAYOUT]].concat(),
        }
    }

    pub(super) fn index(&self) -> Option<&dyn Index> {
        match self {
            Self::Clusters(clusters) => Some(clusters),
            Self::Heads(heads) => Some(heads),
            Self::Lengths(lengths) => Some(lengths),
            Self::Changing(change) => Some(&**change),
            Self::None => None,
        }
    }

    pub(super) fn index_mut(&mut self) -> Option<&mut dyn Index> {
        match self {
            Self::Clusters(clusters) => Some(clusters),
            Self::Heads(heads) => Some(heads),
            Self::Lengths(lengths) => Some(lengths),
            Self::Changing(change) => Some(&mut **change),
            Self::None => None,
        }
    }

    /// Frees the layout, and leaves an empty one.
    pub(super) fn clear(&mut self, writing: &mut WriteContext, settings: &Settings) -> Result<()> {
        if let Some(layout) = self.index() {
            free_visited(writing.pages, |pages, visit| layout.visit_pages(pages, visit))?;
        }
        *self = Self::Clusters(settings.open_clusters(&[])?);
        Ok(())
    }

    /// See [`Index::extend`].
    pub(super) fn extend(
        &mut self,
        writing: &mut WriteContext,
        settings: &Settings,
        (first, count): (RecordId, u64),
    ) -> Result<()> {
        let (total, end) = (writing.objects.len(), writing.objects.next_id());
        let is_emptied = self.review(writing, settings, (first, count))?;
        let (first, count) = if is_emptied { (RecordId(0), total) } else { (first, count) };
        if count == total && matches!(self, Self::Clusters(_)) && !wants_clusters(writing, settings)
        {
            *self = Self::None;
        }
        match self.index_mut() {
            Some(layout) => layout.extend(writing, first, count)?,
            None => writing.advance(count)?,
        }
        if let Self::Changing(change) = self
            && let Some(layout) = change.finish(writing.pages, end)?
        {
            *self = layout;
        }
        Ok(())
    }

    /// Turns to the layout that suits the records now, and says whether that emptied it.
    ///
    /// A review costs about as much as indexing a sample. It is due after a batch that adds a quarter,
    /// and whenever the ids pass a multiple of the collection's size, rounded down to a power of two.
    fn review(
        &mut self,
        writing: &mut WriteContext,
        settings: &Settings,
        (first, count): (RecordId, u64),
    ) -> Result<bool> {
        let (total, end) = (writing.objects.len(), writing.objects.next_id());
        let (period, is_large) = (total.checked_ilog2().unwrap_or(0), count >= total / 5);
        let is_due = is_large || first.0 >> period != end.0 >> period;
        let size = settings.segment_size;
        let is_at_once = is_large
            || total <= MAX_SEGMENTS_AT_ONCE * usual_segment_size(size) as u64
            || writing.pages.format_version() < 3;
        let review = match &*self {
            Self::Lengths(_) => return Ok(false),
            _ if Lengths::is_due(writing, count, settings.layout) => {
                self.clear(writing, settings)?;
                *self = Self::Lengths(Lengths::create(writing.pages)?);
                return Ok(true);
            }
            Self::Changing(_) if !is_large => return Ok(false),
            Self::Heads(heads) if is_due || heads.has_too_many_models() => {
                heads::review(writing, Some(heads), settings.layout)?
            }
            _ if is_due => heads::review(writing, None, settings.layout)?,
            _ => Review::Keep,
        };
        let change = |both, is_to_heads| Box::new(Change::start(both, is_to_heads, settings));
        match (review, &mut *self) {
            (Review::Keep, Self::Heads(heads)) => heads.follow_drift(writing, first, size)?,
            (Review::Keep, _) | (Review::NoHeads, Self::Clusters(_) | Self::None) => {}
            (Review::Build(fitted), Self::Heads(heads)) if !is_at_once => {
                heads.adopt(writing.pages, (*fitted, RecordId(0)), size)?;
            }
            (Review::Build(fitted), Self::Clusters(clusters)) if !is_at_once => {
                let heads = Heads::create(writing.pages, *fitted, size)?;
                *self = Self::Changing(change((heads, clusters.clone()), true));
            }
            (Review::NoHeads, Self::Heads(heads))
                if !is_at_once && wants_clusters(writing, settings) =>
            {
                *self =
                    Self::Changing(change((heads.clone(), settings.open_clusters(&[])?), false));
            }
            (review, _) => {
                self.clear(writing, settings)?;
                if let Review::Build(fitted) = review {
                    *self = Self::Heads(Heads::create(writing.pages, *fitted, size)?);
                }
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Clusters need a metric. Most sparse vectors are at right angles to each other, so their
/// clusters cost many distances to keep and rule out nothing that the lists do not.
fn wants_clusters(writing: &WriteContext, settings: &Settings) -> bool {
    let properties = writing.space.properties();
    let lists_suffice = properties.terms == Some(Terms::Weights)
        && settings.lists != Policy::Never
        && settings.layout != Preference::Clusters
        && writing.pages.format_version() >= 3;
    properties.is_metric && !lists_suffice
}
