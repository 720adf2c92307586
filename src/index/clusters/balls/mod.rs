//! Balls serve every metric under `dlc` and `dsc`, and `sparse-angular` and users' metrics under `auto`.
//!
//! A cluster is a ball around one of its members, and the triangle inequality prunes.

mod dlc;
mod dsc;
mod lookup;
mod scan;
mod split;

use fastrand::Rng;

pub(super) use self::dlc::DlcCentres;
pub(super) use self::dsc::DscCentres;
pub(super) use self::lookup::Insertion;
pub(super) use self::split::{Partition, Selection};
use super::columns::Columns;
use super::geometry::{Capacity, Geometry, Packing, sample};
use super::layout::Signatures;
use super::rows::{Row, Scorer};
use super::settings::{Settings, Variant};
use crate::Result;
use crate::index::PreparedDistance;
use crate::metric::space::{SignatureRule, Space};
use crate::store::RecordId;

/// A bulk load finds each pair of pivots in a sample of this size.
const PIVOT_SAMPLE_SIZE: usize = 24;
const FEWEST_AUTO_MEMBERS: usize = 64;

/// A row is the object. A centre is its record's id and then its object.
#[derive(Clone, Copy)]
pub(super) struct Balls {
    pub(super) signatures: Option<Signatures>,
    pub(super) columns: Columns,
    pub(super) settings: Settings,
}

impl Balls {
    /// Whether these are long strings under `auto`, which only release 0.1.0 put in balls. A search
    /// ignores their centres: a whole edit distance costs more than all that it could rule out.
    pub(super) fn are_strings(&self) -> bool {
        self.signatures.is_some_and(|signatures| signatures.rule == SignatureRule::Edits)
    }
}

fn centre_at(row: &Row) -> Vec<u8> {
    [&row.id.to_bytes(), row.bytes].concat()
}

fn centre_object(centre: &[u8]) -> &[u8] {
    &centre[RecordId::ENCODED_SIZE..]
}

fn distances_from(space: &dyn Space, object: &[u8], rows: &[Row]) -> Result<Vec<f64>> {
    let mut prepared = PreparedDistance::new(space, object)?;
    rows.iter().map(|row| prepared.to(row.bytes)).collect()
}

impl Geometry for Balls {
    fn make_row(&self, _: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()> {
        object.clone_into(row);
        Ok(())
    }

    fn object<'r>(&self, row: &'r [u8]) -> &'r [u8] {
        row
    }

    /// Without a sketch each member that is not ruled out costs a distance, so `auto` keeps its
    /// clusters as small as the number of centres allows.
    fn capacity(&self, records: u64) -> Capacity {
        let by_records = (self.settings.variant == Variant::Auto)
            .then(|| (records.isqrt() as usize / 2).max(FEWEST_AUTO_MEMBERS));
        Capacity {
            load: self.settings.cluster_pages * self.columns.room(),
            members: self.settings.cluster_size.or(by_records).unwrap_or(usize::MAX),
            bulk_share: 0.95,
            // Under `auto` smaller clusters prune better, and pages are not what limits them.
            packing: if by_records.is_some() { Packing::None } else { Packing::Clusters(0.85) },
        }
    }

    fn is_centre(&self, centre: &[u8]) -> bool {
        centre.len() >= RecordId::ENCODED_SIZE
    }

    /// The member with the least covering radius.
    fn centre_of(&self, space: &dyn Space, rows: &[Row], random: &mut Rng) -> Result<Vec<u8>> {
        let (mut candidates, mut witnesses) = (rows.to_vec(), rows.to_vec());
        random.shuffle(&mut candidates);
        let mut best = (f64::INFINITY, candidates[0]);
        'candidates: for candidate in candidates {
            if best.0 == 0.0 || rows.len() == 1 {
                break;
            }
            let (mut prepared, mut radius) =
                (PreparedDistance::new(space, candidate.bytes)?, 0.0_f64);
            for index in 0..witnesses.len() {
                radius = radius.max(prepared.to(witnesses[index].bytes)?);
                if radius >= best.0 {
                    // A member that is far from this candidate is likely far from the next: try it first.
                    witnesses[..=index].rotate_right(1);
                    continue 'candidates;
                }
            }
            best = (radius, candidate);
        }
        Ok(centre_at(&best.1))
    }

    fn centre_record(&self, centre: &[u8]) -> Option<RecordId> {
        centre.first_chunk().copied().map(RecordId::from_bytes)
    }

    fn distances(&self, space: &dyn Space, centre: &[u8], rows: &[Row]) -> Result<Vec<f64>> {
        distances_from(space, centre_object(centre), rows)
    }

    fn sketch(
        &self,
        space: &dyn Space,
        _centre: &[u8],
        row: &[u8],
        sketch: &mut Vec<u8>,
    ) -> Result<()> {
        if let Some(signatures) = self.signatures {
            signatures.encode(&space.signature(row)?, sketch);
        }
        Ok(())
    }

    fn scorer<'s>(
        &self,
        space: &'s dyn Space,
        rows: &[Row],
        random: &mut Rng,
    ) -> Result<Scorer<'s>> {
        let sample = sample(rows, PIVOT_SAMPLE_SIZE, random);
        let [first, second] = split::tightest_pivots(space, &sample)?;
        let (mut first, mut second) = (
            PreparedDistance::new(space, sample[first].bytes)?,
            PreparedDistance::new(space, sample[second].bytes)?,
        );
        Ok(Box::new(move |rows| {
            for row in rows {
                row.score = (first.to(row.bytes)? - second.to(row.bytes)?) as f32;
            }
            Ok(())
        }))
    }

    fn split(
        &self,
        space: &dyn Space,
        centre: &[u8],
        rows: &mut [Row],
        random: &mut Rng,
    ) -> Result<(usize, [Vec<u8>; 2])> {
        let old_centre = rows.iter().position(|row| Some(row.id) == self.centre_record(centre));
        split::split(space, &self.settings, rows, old_centre.unwrap_or(0), random)
    }
}
