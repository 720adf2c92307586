//! Plain loops over arrays, shaped so that compilers vectorise them for any CPU.

use bytemuck::cast;

use super::{GROUP, LANES, STRIP, Simd};
use crate::metric::sketch::isa::sign_bits;

#[derive(Clone, Copy)]
pub(super) struct Portable;

#[inline(always)]
fn each<T: Copy + Default, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut lanes = [T::default(); N];
    for (lane, slot) in lanes.iter_mut().enumerate() {
        *slot = value(lane);
    }
    lanes
}

/// Four of the query's codes, once for each member.
#[inline(always)]
fn repeated(query: &[u8; GROUP], half: usize) -> [u16; 2 * LANES] {
    cast([cast::<_, [u32; 2]>(*query)[half]; LANES])
}

/// Adds the two signed 16-bit numbers in each lane.
#[inline(always)]
fn add_pairs(sums: [i32; LANES], pairs: [i16; 2 * LANES]) -> [i32; LANES] {
    let pairs: [i32; LANES] = cast(pairs);
    each(|lane| sums[lane].wrapping_add((pairs[lane] >> 16) + (pairs[lane] << 16 >> 16)))
}

/// For each two bytes, the sum of their products.
#[inline(always)]
fn pair_products(codes: [i32; LANES], query: [u16; 2 * LANES]) -> [i16; 2 * LANES] {
    let codes: [u16; 2 * LANES] = cast(codes);
    each(|pair| {
        let (codes, query) = (codes[pair], query[pair].cast_signed());
        let low = (codes & 0xff).cast_signed().wrapping_mul(query << 8 >> 8);
        low.wrapping_add((codes >> 8).cast_signed().wrapping_mul(query >> 8))
    })
}

/// For each two bytes, the sum of their distances.
#[inline(always)]
fn pair_differences(codes: [i32; LANES], query: [u16; 2 * LANES]) -> [i16; 2 * LANES] {
    let [codes, query]: [[u8; 4 * LANES]; 2] = [cast(codes), cast(query)];
    let differences: [u8; 4 * LANES] = each(|index| codes[index].abs_diff(query[index]));
    let pairs: [u16; 2 * LANES] = cast(differences);
    each(|pair| ((pairs[pair] & 0xff) + (pairs[pair] >> 8)).cast_signed())
}

impl Simd for Portable {
    type Ints = [i32; LANES];
    type Floats = [f32; LANES];
    const REGISTERS: usize = 4;

    #[inline(always)]
    fn add(self, a: Self::Floats, b: Self::Floats) -> Self::Floats {
        each(|lane| a[lane] + b[lane])
    }

    #[inline(always)]
    fn mul(self, a: Self::Floats, b: Self::Floats) -> Self::Floats {
        each(|lane| a[lane] * b[lane])
    }

    #[inline(always)]
    fn to_floats(self, ints: Self::Ints) -> Self::Floats {
        each(|lane| ints[lane] as f32)
    }

    #[inline(always)]
    fn not_above(self, values: Self::Floats, limit: f32) -> u16 {
        !sign_bits(each(|lane| -i32::from(values[lane] > limit))) as u16
    }

    #[inline(always)]
    fn and(self, ints: Self::Ints, mask: u32) -> Self::Ints {
        each(|lane| ints[lane] & mask.cast_signed())
    }

    #[inline(always)]
    fn raise_halves(self, ints: Self::Ints) -> Self::Ints {
        each(|lane| ints[lane] << 16)
    }

    #[inline(always)]
    fn nibbles<const RAISED: bool>(self, codes: Self::Ints) -> [Self::Ints; 2] {
        match RAISED {
            true => {
                [self.and(each(|lane| codes[lane] << 4), 0xf0f0_f0f0), self.and(codes, 0xf0f0_f0f0)]
            }
            false => {
                [self.and(codes, 0x0f0f_0f0f), self.and(each(|lane| codes[lane] >> 4), 0x0f0f_0f0f)]
            }
        }
    }

    #[inline(always)]
    fn add_products<const LINES: usize>(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints {
        let first = pair_products(codes[0], repeated(query, 0));
        let second = pair_products(codes[1], repeated(query, 1));
        match LINES {
            1 => add_pairs(sums, each(|pair| first[pair].wrapping_add(second[pair]))),
            _ => add_pairs(add_pairs(sums, first), second),
        }
    }

    #[inline(always)]
    fn add_differences(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints {
        let first = pair_differences(codes[0], repeated(query, 0));
        let second = pair_differences(codes[1], repeated(query, 1));
        add_pairs(sums, each(|pair| first[pair].wrapping_add(second[pair])))
    }

    #[inline(always)]
    fn add_strip(self, sums: Self::Ints, codes: &[u8; STRIP], query: &[i16; STRIP]) -> Self::Ints {
        let product =
            |index: usize| i32::from(codes[index].cast_signed()) * i32::from(query[index]);
        each(|lane| sums[lane].wrapping_add(product(2 * lane) + product(2 * lane + 1)))
    }
}
