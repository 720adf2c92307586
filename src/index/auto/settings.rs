//! The options of `auto`.

use std::sync::Arc;

use crate::Result;
use crate::index::OptionReader;
use crate::index::clusters::{Clusters, Variant};
use crate::index::heads::Preference;
use crate::index::lists::Policy;

const LAYOUT: &str = "layout";
const LISTS: &str = "lists";

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) layout: Preference,
    pub(super) lists: Policy,
    /// The most members of a segment of heads.
    pub(super) segment_size: Option<usize>,
    /// All options but `layout` and `lists`.
    for_clusters: Arc<[(String, String)]>,
}

impl Settings {
    pub(super) fn parse(options: &[(String, String)]) -> Result<Self> {
        use Preference::*;
        let mut reader = OptionReader::new(options);
        let layouts =
            [("auto", Fastest), ("clusters", Clusters), ("heads", Heads), ("lengths", Lengths)];
        let layout = reader.choice(LAYOUT, &layouts)?;
        let policies =
            [("true", Policy::IfCheapest), ("false", Policy::Never), ("always", Policy::Always)];
        let lists = reader.choice(LISTS, &policies)?.unwrap_or(Policy::IfCheapest);
        let is_for_clusters = |(name, _): &&(String, String)| name != LAYOUT && name != LISTS;
        let segment_size = reader.number("cluster-size", 2..=1_000_000)?;
        let tunes_clusters = segment_size.is_some() || reader.flag("bulk-load")? == Some(false);
        Ok(Self {
            layout: layout.unwrap_or(if tunes_clusters { Clusters } else { Fastest }),
            lists,
            segment_size,
            for_clusters: options.iter().filter(is_for_clusters).cloned().collect(),
        })
    }

    pub(super) fn open_clusters(&self, state: &[u8]) -> Result<Clusters> {
        Clusters::open(Variant::Auto, &self.for_clusters, state)
    }
}
