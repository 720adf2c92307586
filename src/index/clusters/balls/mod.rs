//! Balls serve every metric under `dlc` and `dsc`, and under `auto` what neither sketches nor pivots suit.
//!
//! A cluster is a ball around one of its members, and the triangle inequality prunes.

mod dlc;
mod dsc;
mod lookup;
mod scan;
mod split;

use std::sync::Arc;

use fastrand::Rng;

use self::dlc::DlcCentres;
use self::dsc::DscCentres;
pub(super) use self::lookup::Insertion;
pub(super) use self::split::{Partition, Selection};
use super::columns::Columns;
use super::geometry::{Capacity, Centres, Geometry, Packing, sample};
use super::layout::Signatures;
use super::pivots::Pivots;
use super::rows::{Row, Scorer};
use super::settings::{Settings, Variant};
use crate::Result;
use crate::index::PreparedDistance;
use crate::metric::space::{SignatureRule, Space};
use crate::store::RecordId;

/// A bulk load finds each pair of pivots in a sample of this size.
const PIVOT_SAMPLE_SIZE: usize = 24;
const MIN_AUTO_MEMBERS: usize = 64;

/// A row is the codes, if there are pivots, and then the object. A centre is its record's id and
/// then its object.
#[derive(Clone)]
pub(super) struct Balls {
    pub(super) signatures: Option<Signatures>,
    pub(super) pivots: Option<Arc<Pivots>>,
    pub(super) columns: Columns,
    pub(super) settings: Settings,
}

impl Balls {
    pub(super) fn with_its_centres(self) -> (Arc<dyn Geometry>, Box<dyn Centres>) {
        let geometry = Arc::new(self.clone());
        match self.settings.variant {
            Variant::Dlc => (geometry, Box::new(DlcCentres(self))),
            Variant::Auto if self.are_strings() => (geometry, Box::new(DlcCentres(self))),
            Variant::Dsc | Variant::Auto => (geometry, Box::new(DscCentres::new(self))),
        }
    }

    /// The rows without their codes.
    fn objects<'r>(&self, rows: &[Row<'r>]) -> Vec<Row<'r>> {
        rows.iter().map(|row| Row::new(row.id, self.object(row.bytes))).collect()
    }

    /// Whether these are long strings under `auto`, which only release 0.1.0 put in balls. A search
    /// ignores their centres: a whole edit distance costs more than all that it could rule out.
    fn are_strings(&self) -> bool {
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
    fn make_row(&self, space: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()> {
        match &self.pivots {
            Some(pivots) => pivots.make_row(space, object, row)?,
            None => object.clone_into(row),
        }
        Ok(())
    }

    fn object<'r>(&self, row: &'r [u8]) -> &'r [u8] {
        &row[self.columns.code_size()..]
    }

    /// Without a sketch each member that is not ruled out costs a distance, so `auto` keeps its
    /// clusters as small as the number of centres allows.
    fn capacity(&self, records: u64) -> Capacity {
        let by_records = (self.settings.variant == Variant::Auto)
            .then(|| (records.isqrt() as usize / 2).max(MIN_AUTO_MEMBERS));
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
        let (mut candidates, mut witnesses) = (self.objects(rows), self.objects(rows));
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
        distances_from(space, centre_object(centre), &self.objects(rows))
    }

    fn sketch(
        &self,
        space: &dyn Space,
        _centre: &[u8],
        row: &[u8],
        sketch: &mut Vec<u8>,
    ) -> Result<()> {
        sketch.extend_from_slice(&row[..self.columns.code_size()]);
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
        let sample = self.objects(&sample(rows, PIVOT_SAMPLE_SIZE, random));
        let [first, second] = split::tightest_pivots(space, &sample)?;
        let (mut first, mut second) = (
            PreparedDistance::new(space, sample[first].bytes)?,
            PreparedDistance::new(space, sample[second].bytes)?,
        );
        let code_size = self.columns.code_size();
        Ok(Box::new(move |rows| {
            for row in rows {
                let object = &row.bytes[code_size..];
                row.score = (first.to(object)? - second.to(object)?) as f32;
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
        let objects = self.objects(rows);
        split::split(space, &self.settings, (rows, &objects), old_centre.unwrap_or(0), random)
    }
}
