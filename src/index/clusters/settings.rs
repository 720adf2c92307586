//! The options of the cluster indexes.

use super::balls::{Insertion, Partition, Selection};
use crate::Result;
use crate::index::OptionReader;
use crate::metric::sketch::pivots::MAX_PIVOTS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index) enum Variant {
    Auto,
    Dsc,
    Dlc,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub(super) variant: Variant,
    pub(super) bulk_load: bool,
    /// The most members of a cluster. Without it, `auto` decides from the number of records.
    pub(super) cluster_size: Option<usize>,
    /// The number of pivots. Without it, `auto` decides by a trial.
    pub(super) pivots: Option<usize>,
    pub(super) cluster_pages: usize,
    /// A deletion dissolves a cluster that it leaves below this share of its capacity.
    pub(super) min_fill: f64,
    pub(super) arity: usize,
    pub(super) insertion: Insertion,
    pub(super) selection: Selection,
    pub(super) partition: Partition,
    /// The share of a cluster that the mixed partition guarantees to each side.
    pub(super) mixed_share: f64,
    /// Whether a new member becomes the centre when that shrinks the radius.
    pub(super) recentre: bool,
}

impl Settings {
    pub(super) fn parse(variant: Variant, options: &[(String, String)]) -> Result<Self> {
        let mut reader = OptionReader::new(options);
        let mut settings = Self {
            variant,
            bulk_load: reader.flag("bulk-load")?.unwrap_or(true),
            cluster_size: reader.number("cluster-size", 2..=1_000_000)?,
            pivots: reader.number("pivots", 0..=MAX_PIVOTS)?,
            cluster_pages: 1,
            min_fill: if variant == Variant::Auto { 0.1 } else { 0.2 },
            arity: 8,
            insertion: Insertion::Compactness,
            selection: Selection::Sample { confirmed: false },
            partition: Partition::Mixed,
            mixed_share: 0.25,
            recentre: true,
        };
        if variant != Variant::Auto {
            settings.read_policies(&mut reader)?;
        }
        reader.finish(match variant {
            Variant::Auto => "auto",
            Variant::Dsc => "dsc",
            Variant::Dlc => "dlc",
        })?;
        Ok(settings)
    }

    fn read_policies(&mut self, reader: &mut OptionReader) -> Result<()> {
        self.pivots = self.pivots.or(Some(0));
        self.cluster_pages = reader.number("cluster-pages", 1..=64)?.unwrap_or(self.cluster_pages);
        self.min_fill = reader.number("min-fill", 0.0..=0.5)?.unwrap_or(self.min_fill);
        self.insertion = reader.choice("insertion", Insertion::NAMED)?.unwrap_or(self.insertion);
        self.selection = reader.choice("centres", Selection::NAMED)?.unwrap_or(self.selection);
        self.partition = reader.choice("partition", Partition::NAMED)?.unwrap_or(self.partition);
        self.mixed_share = reader.number("mixed-share", 0.0..=0.5)?.unwrap_or(self.mixed_share);
        self.recentre = reader.flag("recentre")?.unwrap_or(self.recentre);
        if self.variant == Variant::Dsc {
            self.arity = reader.number("arity", 2..=1024)?.unwrap_or(self.arity);
        }
        Ok(())
    }
}
