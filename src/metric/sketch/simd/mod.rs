//! The operations that the vector kernels are written in, for each instruction set.

#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::{Pod, cast};

#[cfg(target_arch = "aarch64")]
use crate::metric::sketch::neon::Neon;
use crate::metric::sketch::{Isa, LANES};

/// A word of each of sixteen members.
pub(super) type Line = [u8; 4 * LANES];
/// How many codes of a head one step takes.
pub(crate) const GROUP: usize = 8;
/// How many codes of a row one step takes. Rows are padded to whole strips.
pub(super) const STRIP: usize = 32;
pub(super) type Strip = [u8; STRIP];

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub(super) trait Kernel {
    type Output;

    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

#[inline]
pub(super) fn run<K: Kernel>(isa: Isa, kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = x86::Avx512::of(isa) {
        return simd.run(kernel);
    } else if let Some(simd) = x86::Avx2::of(isa) {
        return simd.run(kernel);
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(simd) = Neon::<true>::of(isa) {
        return simd.run(
            #[inline(always)]
            move || kernel.run(simd),
        );
    } else if let Some(simd) = Neon::<false>::of(isa) {
        return simd.run(
            #[inline(always)]
            move || kernel.run(simd),
        );
    }
    let _ = isa;
    kernel.run(portable::Portable)
}

/// The largest query code whose products with a member's codes `isa` can sum. AVX2 and plain NEON
/// add a few products in 16 bits. The portable kernels keep to that limit, so that every
/// instruction set can take their queries.
pub(super) fn highest_query_code(isa: Isa, bits: usize) -> i16 {
    #[cfg(target_arch = "x86_64")]
    if x86::Avx512::of(isa).is_some() {
        return 127;
    }
    #[cfg(target_arch = "aarch64")]
    if Neon::<true>::of(isa).is_some() {
        return 127;
    }
    let _ = isa;
    if bits == 4 { 127 } else { 63 }
}

/// Likewise for `add_quads`, in which only AVX2 adds a pair of products in 16 bits.
pub(super) fn highest_quad_code(isa: Isa) -> u8 {
    #[cfg(target_arch = "aarch64")]
    if Neon::<false>::of(isa).is_some() {
        return 127;
    }
    highest_query_code(isa, 8) as u8
}

/// Every implementation gives the same bits, but for `add_scaled`.
pub(super) trait Simd: Copy {
    /// Sixteen `i32`s, or four codes for each of sixteen members.
    type Ints: Pod;
    /// Sixteen `f32`s.
    type Floats: Pod;
    /// How many `Ints` or `Floats` fit in the CPU's registers.
    const REGISTERS: usize;
    /// The part of `Ints` that one instruction takes, which holds at least a strip.
    type Register: Pod;
    /// How many of those may hold sums, leaving enough for the operands.
    const MAX_SUMS: usize;
    /// Whether `add_products` and `add_quads` take their bias of 128 off codes of 8 bits.
    const REMOVES_BYTE_BIAS: bool = false;

    fn add(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn mul(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn to_floats(self, ints: Self::Ints) -> Self::Floats;
    /// A bit for each lane that does not exceed `limit`. A NaN exceeds nothing.
    fn not_above(self, values: Self::Floats, limit: f32) -> u16;

    fn and(self, ints: Self::Ints, mask: u32) -> Self::Ints;
    /// Shifts each lane left by 16 bits.
    fn raise_halves(self, ints: Self::Ints) -> Self::Ints;
    /// The low and the high half of each byte, each in a byte of its own: at the top if `RAISED`.
    fn nibbles<const RAISED: bool>(self, codes: Self::Ints) -> [Self::Ints; 2];

    /// Adds the products of each member's eight unsigned codes with the query's signed ones.
    /// `LINES` is 1 if the members' codes are below 16.
    fn add_products<const LINES: usize>(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints;
    /// Adds the distances between each member's eight codes and the query's, all unsigned.
    fn add_differences(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints;

    /// Adds the products of a row's signed codes with the query's, each to any lane.
    fn add_strip(self, sums: Self::Ints, codes: &[u8; STRIP], query: &[i16; STRIP]) -> Self::Ints;

    /// Adds to each 32-bit lane the dot product of its four unsigned codes with the query's.
    fn add_quads(
        self,
        sums: Self::Register,
        codes: Self::Register,
        query: Self::Register,
    ) -> Self::Register;
    /// The sum of each register's lanes.
    fn totals(self, sums: [Self::Register; 4]) -> [i32; 4];

    /// A register that starts with a strip, and has zeros in any room beyond.
    #[inline(always)]
    fn load_strip(self, strip: Strip) -> Self::Register {
        cast(strip)
    }

    /// It may round once or twice, so it serves only for tests that have a margin.
    #[inline(always)]
    fn add_scaled(self, sums: Self::Floats, values: Self::Floats, by: f32) -> Self::Floats {
        self.add(sums, self.mul(values, cast([by; LANES])))
    }

    /// The sum of the lanes.
    #[inline(always)]
    fn total(self, sums: Self::Ints) -> i32 {
        cast::<_, [i32; LANES]>(sums).iter().fold(0, |total, lane| total.wrapping_add(*lane))
    }

    /// Reads sixteen little-endian words.
    #[inline(always)]
    fn words(self, line: &Line) -> Self::Ints {
        match cfg!(target_endian = "little") {
            true => cast(*line),
            false => cast(cast::<_, [u32; LANES]>(*line).map(u32::from_le)),
        }
    }
}

/// The first or the second four of a query's codes.
#[inline(always)]
fn quad(query: &[u8; GROUP], nth: usize) -> i32 {
    i32::from_le_bytes(query.as_chunks().0[nth])
}

/// Defines methods of `Simd` whose bodies use the instructions that `self` proves.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! instructions {
    ($(fn $name:ident $(<const $constant:ident: $kind:ty>)? ($($argument:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name $(<const $constant: $kind>)? (self, $($argument: $type),*) -> $output {
            // SAFETY: `self` exists, so the CPU has the instructions. None of them takes a pointer.
            unsafe { $body }
        }
    )*};
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use instructions;
