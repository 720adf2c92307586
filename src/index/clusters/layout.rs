//! Which geometry and which sketches an index uses. It is chosen at each build and then stored.

use super::columns::Columns;
use super::pivots::StoredPivots;
use super::settings::{Settings, Variant};
use crate::decoder::Decoder;
use crate::index::{ReadContext, Workload};
use crate::metric::sketch::VectorSketches;
use crate::metric::sketch::pivots::MAX_PIVOTS;
use crate::metric::space::{Norm, Signature, SignatureRule, Sketching};
use crate::pager::Pages;
use crate::store::RecordId;
use crate::{Error, Result, cost};

/// The share of strings that pass their signatures, where no sample says so.
const USUAL_PASSING_SHARE: f64 = 0.125;
/// Members are measured out of order, which costs this much more than in a scan.
const MEMBER_SLOWDOWN: f64 = 1.3;

const NORMS: [Norm; 3] = [Norm::L1, Norm::L2, Norm::Linf];
const RULES: [SignatureRule; 4] =
    [SignatureRule::Edits, SignatureRule::Hamming, SignatureRule::Jaccard, SignatureRule::Opaque];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Signatures {
    pub(super) rule: SignatureRule,
    pub(super) words: usize,
    /// Whether a signature is the whole object, so that its bound is the distance.
    pub(super) are_whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ClusterLayout {
    /// Each centre is one of the members, and the triangle inequality prunes.
    Balls(Option<Signatures>),
    /// Each centre is the mean of its members' points.
    Means(VectorSketches),
    /// Each centre is what its members' signatures have in common.
    Boxes(Signatures),
    /// Each centre is the box around its members' codes for this many pivots.
    PivotBoxes(usize),
    /// Balls whose members have codes for this many pivots.
    PivotBalls(usize),
}

impl ClusterLayout {
    /// Balls whose members have no sketch.
    pub(super) const PLAIN: Self = Self::Balls(None);

    /// The layout that suits the metric, leaving pivots aside.
    pub(super) fn choose(reading: &ReadContext, settings: &Settings) -> Result<Self> {
        reading.space.properties().require_metric("a cluster index", "this distance")?;
        let mut records = reading.objects.scan(RecordId(0));
        let Some(first) =
            records.next(reading.pages)?.filter(|_| settings.variant == Variant::Auto)
        else {
            return Ok(Self::Balls(None));
        };
        Ok(match reading.space.sketching(first.object())? {
            Sketching::None | Sketching::Product { .. } => Self::Balls(None),
            Sketching::Vector { norm, dimension } => {
                Self::for_vectors(norm, dimension, reading.pages.body_size())
            }
            Sketching::Signature { rule, words } => {
                let are_whole = rule == SignatureRule::Hamming && first.object().len() <= words * 8;
                let signatures = Signatures { rule, words, are_whole };
                match rule {
                    SignatureRule::Opaque => Self::Balls(Some(signatures)),
                    // Long strings all have the same bits, but their boxes still differ in length.
                    // Balls would cost whole edit distances to their centres, with no cut-off.
                    _ => Self::Boxes(signatures),
                }
            }
        })
    }

    /// Whether a trial is to say if pivots are used. They serve where there are no other sketches.
    pub(super) fn may_have_pivots(self, settings: &Settings, pages: &dyn Pages) -> bool {
        (self == Self::PLAIN || self.pivots().is_some())
            && settings.pivots != Some(0)
            && pages.format_version() >= 3
    }

    pub(super) fn with_pivots(settings: &Settings, count: usize) -> Self {
        match settings.variant {
            Variant::Auto => Self::PivotBoxes(count),
            Variant::Dsc | Variant::Dlc => Self::PivotBalls(count),
        }
    }

    /// The number of pivots, if there are any.
    #[inline]
    pub(super) fn pivots(self) -> Option<usize> {
        match self {
            Self::PivotBoxes(count) | Self::PivotBalls(count) => Some(count),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn has_balls(self) -> bool {
        matches!(self, Self::Balls(_) | Self::PivotBalls(_))
    }

    /// What a search of such clusters costs.
    pub(super) fn estimate(self, workload: &Workload, pivots: Option<&StoredPivots>) -> f64 {
        let sketch_size = match self {
            Self::Balls(_) => return workload.metric_index_cost(),
            Self::PivotBoxes(_) | Self::PivotBalls(_) => {
                let columns = Columns::new(self, workload.reading.pages.body_size());
                let holds_objects = columns.inline(workload.query.object()).is_some();
                return pivots.map_or(0.0, |pivots| pivots.estimate(workload, holds_objects));
            }
            // A search reads about half of the clusters.
            Self::Means(VectorSketches { dimension, .. }) => dimension / 2,
            Self::Boxes(Signatures { words, .. }) => 8 * words,
        };
        let measuring = match self {
            // The clusters hold strings in their pages, so they beat a scan while they rule out a few.
            Self::Boxes(Signatures { rule: SignatureRule::Edits, .. }) => {
                let each = cost::NEXT_RECORD.of(workload.object_size()) + workload.distance_cost;
                let passing = workload.shares.passing.unwrap_or(USUAL_PASSING_SHARE);
                (passing * workload.selected + workload.passed_over()) * each * MEMBER_SLOWDOWN
            }
            _ => workload.fetch_cost(workload.candidates()),
        };
        cost::SEARCH_START + workload.records * cost::SKETCH.of(sketch_size) + measuring
    }

    /// Interleaved codes scan faster, but come in blocks of sixteen, which may waste much of a page.
    fn for_vectors(norm: Norm, dimension: usize, body_size: usize) -> Self {
        let [interleaved, rows] = [true, false]
            .map(|interleaved| Self::Means(VectorSketches { norm, dimension, interleaved }));
        let per_page = |layout| Columns::new(layout, body_size).most_members();
        match (per_page(interleaved), per_page(rows)) {
            (_, 0) => Self::Balls(None),
            (in_blocks, in_rows) if in_blocks * 10 >= in_rows * 9 => interleaved,
            _ => rows,
        }
    }

    pub(super) fn encode(self, bytes: &mut Vec<u8>) {
        let (tag, variant, size) = match self {
            Self::Balls(None) => (0, None, 0),
            Self::Balls(Some(Signatures { rule, words, .. })) => {
                (1, RULES.iter().position(|r| *r == rule), words)
            }
            Self::Boxes(Signatures { rule, words, are_whole }) => {
                (if are_whole { 5 } else { 2 }, RULES.iter().position(|r| *r == rule), words)
            }
            Self::Means(VectorSketches { norm, dimension, interleaved }) => {
                (if interleaved { 3 } else { 4 }, NORMS.iter().position(|n| *n == norm), dimension)
            }
            Self::PivotBoxes(count) => (6, None, count),
            Self::PivotBalls(count) => (7, None, count),
        };
        bytes.extend([tag, variant.unwrap_or(0) as u8]);
        bytes.extend((size as u16).to_le_bytes());
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let (tag, variant, size) =
            (decoder.u8()?, usize::from(decoder.u8()?), usize::from(decoder.u16()?));
        let signatures =
            (RULES.get(variant).filter(|_| (1..=Signature::MAX_WORDS).contains(&size)))
                .map(|&rule| Signatures { rule, words: size, are_whole: tag == 5 });
        let vectors = (NORMS.get(variant).filter(|_| size > 0)).map(|&norm| VectorSketches {
            norm,
            dimension: size,
            interleaved: tag == 3,
        });
        let pivots = Some(size).filter(|count| variant == 0 && (1..=MAX_PIVOTS).contains(count));
        match tag {
            0 => Some(Self::Balls(None)),
            1 => signatures.map(|signatures| Self::Balls(Some(signatures))),
            2 | 5 => signatures.map(Self::Boxes),
            3 | 4 => vectors.map(Self::Means),
            6 => pivots.map(Self::PivotBoxes),
            7 => pivots.map(Self::PivotBalls),
            _ => None,
        }
        .ok_or_else(|| Error::unsupported(format!("the cluster layout {tag}.{variant}.{size}")))
    }
}

impl Signatures {
    pub(super) fn size(self) -> usize {
        self.words * 8 + 2
    }

    pub(super) fn encode(self, signature: &Signature, bytes: &mut Vec<u8>) {
        bytes.extend(signature.words[..self.words].iter().flat_map(|word| word.to_le_bytes()));
        bytes.extend(signature.weight.to_le_bytes());
    }

    /// The signature that `bytes` starts with, which must be at least `size` long.
    #[inline]
    pub(super) fn decode(self, bytes: &[u8]) -> Signature {
        let (words, weight) = bytes.split_at(self.words * 8);
        let mut signature = Signature {
            weight: u16::from_le_bytes([weight[0], weight[1]]),
            ..Signature::default()
        };
        for (word, bytes) in signature.words.iter_mut().zip(words.as_chunks().0) {
            *word = u64::from_le_bytes(*bytes);
        }
        signature
    }
}
