//! Integer dot products of queries' codes with those of many members.
//!
//! A member's codes are unsigned and the query's are signed, as x86's multiply-add instructions want
//! them.

mod blocked;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "aarch64")]
use crate::metric::sketch::neon::Neon;
use crate::metric::sketch::{Isa, LANES, PrefetchOffset};

/// The codes that share a 32-bit lane.
pub(super) const QUAD: usize = 4;
pub(super) type Quad = [u8; QUAD];
/// The same four codes of each of sixteen members.
pub(super) type QuadBlock = [u8; QUAD * LANES];
/// Rows are padded to whole strips.
pub(super) const STRIP: usize = 32;
pub(super) type Strip = [u8; STRIP];

/// The greatest code of a query. AVX2 must fit a pair of products with unsigned codes in 16 bits.
/// The portable kernels keep to its limit, so that every instruction set can take their queries.
pub(super) fn query_levels(isa: Isa) -> u8 {
    #[cfg(target_arch = "x86_64")]
    if x86::Avx512::of(isa).is_some() {
        return 127;
    }
    #[cfg(target_arch = "aarch64")]
    if Neon::<true>::of(isa).is_some() || Neon::<false>::of(isa).is_some() {
        return 127;
    }
    let _ = isa;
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
    /// What the members' bias adds to each query's products.
    pub(super) biases: [i32; Q],
    pub(super) members: Members<'a>,
    /// For each sixteen members, the results of each query.
    pub(super) dots: &'a mut [[[i32; LANES]; Q]],
}

impl<const Q: usize> Products<'_, Q> {
    #[inline]
    pub(super) fn compute(self, isa: Isa, ahead: PrefetchOffset) {
        #[cfg(target_arch = "x86_64")]
        if let Some(registers) = x86::Avx512::of(isa) {
            return blocked::compute(registers, ahead, self);
        } else if let Some(registers) = x86::Avx2::of(isa) {
            return blocked::compute(registers, ahead, self);
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(registers) = Neon::<true>::of(isa) {
            return blocked::compute(registers, ahead, self);
        } else if let Some(registers) = Neon::<false>::of(isa) {
            return blocked::compute(registers, ahead, self);
        }
        let _ = isa;
        blocked::compute(portable::Portable, ahead, self);
    }
}
