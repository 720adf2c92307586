//! Counts the bits of many words at once.

use std::ops::{Add, BitAnd, Mul, Sub};

use bytemuck::Zeroable;

use crate::metric::sketch::LANES;
use crate::prefetch::CACHE_LINE;

pub(super) type Line = [u8; CACHE_LINE];
/// The words of the widest register.
const WORDS_AT_A_TIME: usize = CACHE_LINE / 8;

/// The same word of each of sixteen members.
pub(super) type Words = [[u8; 8]; LANES];

/// Which bits to count.
#[derive(Clone, Copy)]
pub(super) enum Bits {
    OnlyInQuery,
    OnlyInMember,
    Differing,
}

/// How an instruction set counts bits.
pub(super) trait Popcount: Copy {
    /// The integer that its counts cost least to produce in.
    type Count: Count;
    /// The counts of sixteen members while they are added up. There is room for four words.
    type Sums: Zeroable;

    /// Adds the `bits` of one word of each member.
    fn add(self, sums: &mut Self::Sums, words: &Words, bits: Bits, query: u64);
    fn counts(self, sums: Self::Sums) -> [Self::Count; LANES];

    /// The bits in which `a` and `b` differ. `reading` is told of each line of `b`.
    fn differing(self, a: &[Line], b: &[Line], reading: impl Fn(*const u8)) -> u64;
}

/// A signed integer of 32 bits or more.
pub(super) trait Count:
    Copy
    + Ord
    + From<i32>
    + Into<i64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + BitAnd<Output = Self>
{
}

impl Count for i32 {}
impl Count for i64 {}

/// Evaluates `$work` with `$popcount` as the [`Popcount`] of `$isa`, compiled for that instruction set.
macro_rules! with_popcount {
    ($isa:ident, |$popcount:ident| $work:expr) => {
        'chosen: {
            #[cfg(target_arch = "aarch64")]
            if let Some($popcount) = $crate::metric::sketch::neon::Neon::<true>::of($isa) {
                break 'chosen $popcount.run(
                    #[inline(always)]
                    move || $work,
                );
            } else if let Some($popcount) = $crate::metric::sketch::neon::Neon::<false>::of($isa) {
                break 'chosen $popcount.run(
                    #[inline(always)]
                    move || $work,
                );
            }
            let $popcount = $crate::metric::sketch::signature::popcount::Loops;
            break 'chosen $isa.run(
                #[inline(always)]
                move || $work,
            );
        }
    };
}
pub(super) use with_popcount;

/// Plain loops, which compilers vectorise well for every level of x86-64.
#[derive(Clone, Copy)]
pub(super) struct Loops;

impl Popcount for Loops {
    /// Lanes as wide as a word need no shuffling.
    type Count = i64;
    type Sums = [i64; LANES];

    #[inline(always)]
    fn add(self, sums: &mut Self::Sums, words: &Words, bits: Bits, query: u64) {
        for lane in 0..LANES {
            let member = u64::from_le_bytes(words[lane]);
            let chosen = match bits {
                Bits::OnlyInQuery => query & !member,
                Bits::OnlyInMember => member & !query,
                Bits::Differing => query ^ member,
            };
            sums[lane] += i64::from(chosen.count_ones());
        }
    }

    #[inline(always)]
    fn counts(self, sums: Self::Sums) -> [i64; LANES] {
        sums
    }

    #[inline(always)]
    fn differing(self, a: &[Line], b: &[Line], reading: impl Fn(*const u8)) -> u64 {
        let mut counts = [0; WORDS_AT_A_TIME];
        for (a, b) in a.iter().zip(b) {
            reading(b.as_ptr());
            let [a, b]: [[u64; WORDS_AT_A_TIME]; 2] = [bytemuck::cast(*a), bytemuck::cast(*b)];
            for lane in 0..WORDS_AT_A_TIME {
                counts[lane] += u64::from((a[lane] ^ b[lane]).count_ones());
            }
        }
        counts.into_iter().sum()
    }
}
