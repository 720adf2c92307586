//! Boxes serve `levenshtein`, `damerau`, `hamming`, `tanimoto` and `jaccard` under `auto`.
//!
//! Strings, bit strings and sets are all at nearly the same distance from any centre, so a ball around one rules
//! out little. Clusters are cut by weight and by bits instead, and a centre is the box of
//! what the members share.

mod feature;
mod list;
mod scan;

use fastrand::Rng;

use self::feature::CutFeature;
pub(super) use self::list::BoxList;
pub(super) use self::scan::scan_all_pages;
use super::columns::Columns;
use super::geometry::{Capacity, Geometry, Packing, sample};
use super::layout::Signatures;
use super::rows::{Row, Scorer, score_each};
use crate::Result;
use crate::metric::sketch::{SignatureBox, vectorized};
use crate::metric::space::{SignatureRule, Space};

const SAMPLE_SIZE: usize = 128;

/// A row is the signature and then the object. A centre is a [`SignatureBox`].
#[derive(Clone, Copy)]
pub(super) struct Boxes {
    pub(super) signatures: Signatures,
    pub(super) columns: Columns,
    pub(super) cluster_size: Option<usize>,
}

impl Boxes {
    fn encode(&self, bounds: SignatureBox) -> Vec<u8> {
        let (mut centre, bytes) = (Vec::new(), self.signatures.words * 8);
        self.signatures.encode(&bounds.low, &mut centre);
        self.signatures.encode(&bounds.high, &mut centre);
        centre.extend(bounds.fewest[..bytes].iter().chain(&bounds.most[..bytes]));
        centre
    }

    fn decode(&self, centre: &[u8]) -> SignatureBox {
        let (size, bytes) = (self.signatures.size(), self.signatures.words * 8);
        let (low, high) = (self.signatures.decode(centre), self.signatures.decode(&centre[size..]));
        let mut bounds = SignatureBox { low, high, ..SignatureBox::default() };
        bounds.fewest[..bytes].copy_from_slice(&centre[2 * size..][..bytes]);
        bounds.most[..bytes].copy_from_slice(&centre[2 * size + bytes..]);
        bounds
    }
}

impl Geometry for Boxes {
    fn make_row(&self, space: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()> {
        row.clear();
        self.signatures.encode(&space.signature(object)?, row);
        row.extend_from_slice(object);
        Ok(())
    }

    fn object<'r>(&self, row: &'r [u8]) -> &'r [u8] {
        &row[self.signatures.size()..]
    }

    fn capacity(&self, _records: u64) -> Capacity {
        // Moving a cut loosens a box. That pays only where objects are large and pages hold few.
        let has_large_members =
            self.signatures.rule != SignatureRule::Edits && !self.signatures.are_whole;
        Capacity {
            load: self.columns.room(),
            members: self.cluster_size.unwrap_or(usize::MAX),
            bulk_share: 0.97,
            packing: if has_large_members { Packing::Clusters(0.92) } else { Packing::None },
        }
    }

    fn is_centre(&self, centre: &[u8]) -> bool {
        centre.len() == 2 * (self.signatures.size() + self.signatures.words * 8)
    }

    fn centre_of(&self, _: &dyn Space, rows: &[Row], _: &mut Rng) -> Result<Vec<u8>> {
        let mut bounds = SignatureBox::around(&self.signatures.decode(rows[0].bytes));
        vectorized(
            #[inline(always)]
            || {
                for row in rows {
                    bounds = bounds.including(&self.signatures.decode(row.bytes));
                }
            },
        );
        Ok(self.encode(bounds))
    }

    fn widen(&self, centre: &[u8], row: &[u8]) -> Option<Vec<u8>> {
        let bounds = self.decode(centre);
        let wider = bounds.including(&self.signatures.decode(row));
        (wider != bounds).then(|| self.encode(wider))
    }

    fn distances(&self, _: &dyn Space, _centre: &[u8], rows: &[Row]) -> Result<Vec<f64>> {
        Ok(vec![0.0; rows.len()])
    }

    fn sketch(
        &self,
        _: &dyn Space,
        _centre: &[u8],
        row: &[u8],
        sketch: &mut Vec<u8>,
    ) -> Result<()> {
        sketch.extend_from_slice(&row[..self.signatures.size()]);
        Ok(())
    }

    fn scorer<'s>(&self, _: &'s dyn Space, rows: &[Row], random: &mut Rng) -> Result<Scorer<'s>> {
        let signatures = self.signatures;
        let sample: Vec<_> = sample(rows, SAMPLE_SIZE, random)
            .iter()
            .map(|row| signatures.decode(row.bytes))
            .collect();
        let feature = CutFeature::best_cut(&sample, signatures);
        Ok(Box::new(move |rows| {
            score_each(
                rows,
                #[inline(always)]
                |row| feature.score(&signatures.decode(row)),
            );
            Ok(())
        }))
    }
}
