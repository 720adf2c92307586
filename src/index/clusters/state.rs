//! What the catalog keeps for a cluster index that is not empty.

use std::sync::Arc;

use super::layout::ClusterLayout;
use super::settings::Settings;
use crate::decoder::Decoder;
use crate::index::{WriteContext, visit_sample};
use crate::pager::PageId;
use crate::store::{BTree, StoredRecord};
use crate::{Error, Result};

const ORIGIN_SAMPLE_SIZE: u64 = 32;

#[derive(Clone)]
pub(super) struct StoredState {
    pub(super) directory: BTree,
    pub(super) layout: ClusterLayout,
    /// What points are measured from, or no values for zero: see `Space::origin`.
    pub(super) origin: Arc<[f64]>,
}

impl StoredState {
    /// Chooses a layout for the records at hand, and starts an empty directory.
    pub(super) fn create(writing: &mut WriteContext, settings: &Settings) -> Result<Self> {
        let reading = writing.reading();
        let layout = ClusterLayout::choose(&reading, settings)?;
        let origin = match layout {
            ClusterLayout::Means(_) if !reading.space.has_exact_points() => {
                let mut sample = Vec::new();
                visit_sample(&reading, None, ORIGIN_SAMPLE_SIZE, &mut |record| {
                    sample.push(record.clone());
                    Ok(())
                })?;
                reading.space.origin(&Vec::from_iter(sample.iter().map(StoredRecord::object)))?
            }
            _ => Vec::new(),
        };
        Ok(Self { directory: BTree::create(writing.pages)?, layout, origin: origin.into() })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = self.directory.root.0.to_le_bytes().to_vec();
        self.layout.encode(&mut bytes);
        bytes.extend(self.origin.iter().flat_map(|value| value.to_le_bytes()));
        bytes
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes, "a cluster index's state");
        let directory = BTree { root: PageId(decoder.u32()?) };
        let layout = ClusterLayout::decode(&mut decoder)?;
        let mut origin = Vec::new();
        while !decoder.is_empty() {
            origin.push(f64::from_bits(decoder.u64()?));
        }
        if !origin.iter().all(|value| value.is_finite()) {
            return Err(Error::damaged("a cluster index's origin is not finite"));
        }
        Ok(Self { directory, layout, origin: origin.into() })
    }
}
