//! The options of `auto`.

use std::sync::Arc;

use crate::Result;
use crate::index::OptionReader;
use crate::index::clusters::{Clusters, Variant};
use crate::index::heads::Preference;

const LAYOUT: &str = "layout";

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) layout: Preference,
    /// The most members of a segment of heads.
    pub(super) segment_size: Option<usize>,
    /// All options but `layout`.
    for_clusters: Arc<[(String, String)]>,
}

impl Settings {
    pub(super) fn parse(options: &[(String, String)]) -> Result<Self> {
        use Preference::*;
        let mut reader = OptionReader::new(options);
        let layout = reader
            .choice(LAYOUT, &[("auto", Fastest), ("clusters", Clusters), ("heads", Heads)])?;
        let segment_size = reader.number("cluster-size", 2..=1_000_000)?;
        let tunes_clusters = segment_size.is_some() || reader.flag("bulk-load")? == Some(false);
        Ok(Self {
            layout: layout.unwrap_or(if tunes_clusters { Clusters } else { Fastest }),
            segment_size,
            for_clusters: options.iter().filter(|(name, _)| name != LAYOUT).cloned().collect(),
        })
    }

    pub(super) fn open_clusters(&self, state: &[u8]) -> Result<Clusters> {
        Clusters::open(Variant::Auto, &self.for_clusters, state)
    }
}
