//! Integer dot products of queries' codes with those of many members.
//!
//! A member's codes are unsigned and the query's are signed, as the multiply-add instructions want
//! them.

#[cfg(target_arch = "x86_64")]
mod blocked;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use crate::metric::sketch::{Isa, LANES, PrefetchOffset};

/// The codes that share a 32-bit lane.
pub(super) const QUAD: usize = 4;
pub(super) type Quad = [u8; QUAD];
/// The same four codes of each of sixteen members.
pub(super) type QuadBlock = [u8; QUAD * LANES];
/// Rows are padded to whole strips.
pub(super) const STRIP: usize = 32;
pub(super) type Strip = [u8; STRIP];

/// The greatest code of a query. Without VNNI, a pair of products must fit in 16 bits.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(super) fn query_levels(isa: Isa) -> u8 {
    #[cfg(target_arch = "x86_64")]
    if x86::Avx512::of(isa).is_some() {
        return 127;
    }
    63
}

/// The codes of one page's members.
#[derive(Clone, Copy)]
pub(super) enum Members<'a> {
    /// For each sixteen members, one `QuadBlock` for each quad of a query.
    Interleaved(&'a [QuadBlock]),
    /// Each of this many members' codes in turn, as long as a query's.
    Rows(&'a [Strip], usize),
}

/// The dot products of `Q` queries of equal length with some members.
pub(super) struct Products<'a, const Q: usize> {
    pub(super) queries: [&'a [u8]; Q],
    pub(super) members: Members<'a>,
    /// For each sixteen members, the results of each query.
    pub(super) dots: &'a mut [[[i32; LANES]; Q]],
}

impl<const Q: usize> Products<'_, Q> {
    #[inline]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(super) fn compute(self, isa: Isa, ahead: PrefetchOffset) {
        #[cfg(target_arch = "x86_64")]
        if let Some(registers) = x86::Avx512::of(isa) {
            return blocked::compute(isa, registers, ahead, self);
        } else if let Some(registers) = x86::Avx2::of(isa) {
            return blocked::compute(isa, registers, ahead, self);
        }
        portable::compute(self);
    }
}
