//! What differs between kinds of object: how one is cut into postings, and how they are searched.

use bytemuck::Pod;

use super::reader::RunReader;
use crate::index::{Query, ReadContext, Workload};
use crate::metric::properties::Terms;
use crate::{Error, Result};

/// A number that names a list. Lists are stored in the order of their terms.
pub(super) trait Term: Copy + Ord + Into<u128> {
    /// The little-endian form.
    type Bytes: Pod;

    fn load(bytes: Self::Bytes) -> Self;
    fn store(self) -> Self::Bytes;

    /// Orders postings by term and then by `offset`, in one comparison where the two fit in a number.
    fn sort_key(self, offset: u32) -> impl Ord;
}

macro_rules! impl_term {
    ($($number:ty: $sort_key:expr;)*) => {$(
        impl Term for $number {
            type Bytes = [u8; size_of::<$number>()];

            #[inline(always)]
            fn load(bytes: Self::Bytes) -> Self {
                Self::from_le_bytes(bytes)
            }

            #[inline(always)]
            fn store(self) -> Self::Bytes {
                self.to_le_bytes()
            }

            #[inline(always)]
            fn sort_key(self, offset: u32) -> impl Ord {
                $sort_key(self, offset)
            }
        }
    )*};
}
impl_term! {
    u32: |term, offset| u64::from(term) << 32 | u64::from(offset);
    u64: |term, offset| u128::from(term) << 32 | u128::from(offset);
    u128: |term, offset| (term, offset);
}

pub(super) trait Scheme: Sized + 'static {
    type Term: Term;
    /// The bytes that a posting carries beside its record's id, so that most records are ruled
    /// out without being fetched.
    type Payload: Pod;

    /// The ids of a run agree in all but this many of their lowest bits.
    const SPAN_BITS: u32 = u32::BITS - 1;

    /// Calls `emit` with each posting of an object.
    fn postings(object: &[u8], emit: impl FnMut(Self::Term, Self::Payload)) -> Result<()>;

    /// See [`Path::estimate`](crate::index::Path::estimate).
    fn estimate(workload: &Workload) -> Option<f64>;

    /// Offers each query the records of `runs` that it cannot rule out, or gives it up.
    fn search(lists: &Searcher<Self>, queries: &mut [Query]) -> Result<()>;
}

/// The lists of one collection, ready to be searched.
pub(super) struct Searcher<'a, S> {
    pub(super) reading: &'a ReadContext<'a>,
    pub(super) runs: Vec<RunReader<'a, S>>,
    /// Whether to go on even where another access path looks cheaper.
    pub(super) is_forced: bool,
}

impl<S: Scheme> Searcher<'_, S> {
    /// Adds the pages that were read since the last call to a query's statistics.
    pub(super) fn count_pages(&self, query: &mut Query) -> Result<()> {
        query.count_pages(self.runs.iter().map(RunReader::take_pages_read).sum())
    }
}

/// The scheme of a collection's lists, as its state names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SchemeId {
    Strings = 1,
    ShortHashes = 2,
    LongHashes = 3,
    Tokens = 4,
    Weights = 5,
    Bags = 6,
}

impl SchemeId {
    /// The scheme for a collection of objects like `sample`, if lists can serve it.
    pub(super) fn choose(terms: Terms, sample: &[u8]) -> Option<Self> {
        match (terms, sample.len()) {
            (Terms::Text(_), _) => Some(Self::Strings),
            (Terms::Bits, 4..=8) => Some(Self::ShortHashes),
            (Terms::Bits, 9..=32) => Some(Self::LongHashes),
            (Terms::Tokens, _) => Some(Self::Tokens),
            (Terms::Weights, _) => Some(Self::Weights),
            (Terms::Bags, _) => Some(Self::Bags),
            (Terms::Bits, _) => None,
        }
    }

    pub(super) fn decode(byte: u8) -> Result<Self> {
        [
            Self::Strings,
            Self::ShortHashes,
            Self::LongHashes,
            Self::Tokens,
            Self::Weights,
            Self::Bags,
        ]
        .into_iter()
        .find(|scheme| *scheme as u8 == byte)
        .ok_or_else(|| Error::unsupported(format!("the scheme {byte} of inverted lists")))
    }
}

/// Evaluates `$body` with the type `$S` standing for the scheme that `$id` names.
macro_rules! with_scheme {
    ($id:expr, $S:ident => $body:expr) => {{
        use $crate::index::lists::scheme::SchemeId;
        use $crate::index::lists::{hashes, sets, strings};
        match $id {
            SchemeId::Strings => with_scheme!(@as $S = strings::Strings, $body),
            SchemeId::ShortHashes => with_scheme!(@as $S = hashes::Hashes<6>, $body),
            SchemeId::LongHashes => with_scheme!(@as $S = hashes::Hashes<2>, $body),
            SchemeId::Tokens => with_scheme!(@as $S = sets::Sets<sets::Tokens>, $body),
            SchemeId::Weights => with_scheme!(@as $S = sets::Sets<sets::Weights>, $body),
            SchemeId::Bags => with_scheme!(@as $S = sets::Sets<sets::Bags>, $body),
        }
    }};
    (@as $S:ident = $scheme:ty, $body:expr) => {{
        type $S = $scheme;
        $body
    }};
}
pub(super) use with_scheme;
