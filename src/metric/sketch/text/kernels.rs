//! The kernels on blocks of texts. A lane is a member, and a step is a character of the query.
//!
//! A load may run past the end of its column, into the next one. Masks leave those lanes out.
//! Loops go by index, since an iterator's adapter that is not inlined would spill every register.
#![allow(clippy::needless_range_loop, clippy::manual_memcpy, reason = "see above")]

use bytemuck::{Pod, Zeroable};

use super::block::{PLANES, STRIPE};
use super::lanes::{Kernel, Lanes};
use super::{GROUP, TextBlock, TextQuery};
use crate::metric::sketch::PrefetchOffset;
use crate::metric::text::column::{Carry, Column, Indels, Plain, WithSwaps};
use crate::metric::text::{CLASSES, Jaro, TextMeasure};
use crate::prefetch::CACHE_LINE;

/// Sets the bits of the members that lack fewer of the query's characters than `lacking`.
pub(super) struct Filter<'a> {
    pub(super) query: &'a TextQuery,
    pub(super) block: TextBlock<'a>,
    pub(super) lacking: [u8; 2],
    pub(super) ahead: PrefetchOffset,
    pub(super) masks: &'a mut [u64],
}

impl Kernel for Filter<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { query, block: TextBlock { layout, bytes, len }, lacking, ahead, masks } = self;
        let (other, same) = (repeat_byte::<V>(lacking[0]), repeat_byte::<V>(lacking[1]));
        let counts = query.counts.as_slice();
        for nth in 0..len.div_ceil(V::BYTES) {
            let first = nth * V::BYTES;
            let mut missing = V::zero();
            for &(class, count) in counts {
                let at = layout.byte_at(class as usize, first);
                if !ahead.is_none() {
                    for line in 0..V::BYTES.div_ceil(CACHE_LINE) {
                        ahead.fetch_like(bytes.as_ptr().wrapping_add(at + line * CACHE_LINE));
                    }
                }
                missing =
                    missing.plus_bytes(V::repeat(count).minus_bytes(V::load_bytes(bytes, at)));
            }
            let mut passed = !other.minus_bytes(missing).zero_bytes();
            if lacking[0] != lacking[1] {
                let initials = V::load_bytes(bytes, layout.byte_at(CLASSES, first));
                let starts_alike = (initials ^ repeat_byte(query.initial)).zero_bytes();
                passed |= starts_alike & !same.minus_bytes(missing).zero_bytes();
            }
            let (group, place) = (first / GROUP, first % GROUP);
            masks[group] = masks[group] & !(u64::MAX << place) | (passed as u64) << place;
            if V::BYTES > GROUP {
                masks[group + 1] = (passed >> GROUP) as u64;
            }
        }
    }
}

#[inline(always)]
fn repeat_byte<V: Lanes>(byte: u8) -> V {
    V::repeat(u32::from(byte) * 0x0101_0101)
}

/// Room for the widest [`Lanes`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Slot(pub(super) [u16; GROUP]);

/// The memory that measuring works in.
pub(crate) struct Workspace {
    slots: Vec<Slot>,
    /// For each member, its edits. Under Jaro-Winkler: the query's unmatched characters, the
    /// crossed matches, and a bit for each of the first places at which the two agree.
    pub(super) results: [Slot; 3],
}

impl Default for Workspace {
    fn default() -> Self {
        Self { slots: Vec::new(), results: Zeroable::zeroed() }
    }
}

/// Measures the group that starts at `first`, and gives the members of `mask` within `max_edits`.
pub(super) struct Measure<'a> {
    pub(super) query: &'a TextQuery,
    pub(super) block: TextBlock<'a>,
    pub(super) first: usize,
    pub(super) mask: u64,
    pub(super) max_edits: usize,
    pub(super) workspace: &'a mut Workspace,
}

impl Kernel for Measure<'_> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Lanes>(self) -> u64 {
        let Self { query, block, first, mask, max_edits, workspace } = self;
        let (codes, Workspace { slots, results }) = (query.codes.as_slice(), workspace);
        let needed = codes.len() * size_of::<Carry<u8>>() + block.layout.stripes();
        if slots.len() < needed {
            slots.resize(needed, Slot::zeroed());
        }
        let memory: &mut [V] = bytemuck::cast_slice_mut(slots);
        let (too_many, mut passed) = (V::splat(max_edits.min(0x7000) as u16 + 1), 0);
        for nth in 0..GROUP / V::WORDS {
            let place = nth * V::WORDS;
            if mask >> place << (GROUP - V::WORDS) == 0 {
                continue;
            }
            let members = Members { block, first: first + place };
            let edits = match query.measure {
                TextMeasure::Levenshtein | TextMeasure::LevenshteinRatio => {
                    members.edits::<V, Plain<V>>(codes, memory)
                }
                TextMeasure::Damerau => members.edits::<V, WithSwaps<V>>(codes, memory),
                TextMeasure::Ratio => members.edits::<V, Indels<V>>(codes, memory),
                TextMeasure::JaroWinkler => {
                    let (unmatched, crossed) = members.match_within_windows(codes, memory);
                    store(&mut results[1], place, crossed);
                    store(&mut results[2], place, members.agreeing::<V>(codes));
                    unmatched
                }
            };
            store(&mut results[0], place, edits);
            passed |= edits.minus(too_many).signs() << place;
        }
        passed & mask
    }
}

#[inline(always)]
fn store<V: Lanes>(results: &mut Slot, place: usize, lanes: V) {
    bytemuck::cast_slice_mut(std::slice::from_mut(results))[place / V::WORDS] = lanes;
}

/// For each code, each of its bits repeated through a word.
static SPREAD_BITS: [[u32; PLANES]; 256] = {
    let (mut table, mut index) = ([[0; PLANES]; 256], 0);
    while index < 256 * PLANES {
        let (code, bit) = (index / PLANES, index % PLANES);
        table[code][bit] = ((code >> bit & 1) as u32).wrapping_neg();
        index += 1;
    }
    table
};

/// Sixteen characters of each member. Bit i of plane p is bit p of the code at place i.
struct Stripe<V>([V; PLANES]);

impl<V: Lanes> Stripe<V> {
    /// The places that have this code.
    #[inline(always)]
    fn matches(&self, code: u8) -> V {
        let (planes, bits) = (&self.0, &SPREAD_BITS[usize::from(code)]);
        let mut differing = planes[0] ^ V::repeat(bits[0]);
        for plane in 1..PLANES {
            differing = differing.or_differing(planes[plane], V::repeat(bits[plane]));
        }
        !differing
    }
}

/// As many members as there are lanes.
#[derive(Clone, Copy)]
struct Members<'a> {
    block: TextBlock<'a>,
    first: usize,
}

impl Members<'_> {
    #[inline(always)]
    fn words<V: Lanes>(self, column: usize) -> V {
        V::load_words(self.block.bytes, self.block.layout.word_at(column, self.first))
    }

    #[inline(always)]
    fn stripe<V: Lanes>(self, nth: usize) -> Stripe<V> {
        let mut planes = [V::zero(); PLANES];
        for plane in 0..PLANES {
            planes[plane] = self.words(nth * PLANES + plane);
        }
        Stripe(planes)
    }

    /// Each member gives the rows of its table, and the query gives the columns.
    #[inline(always)]
    fn edits<V: Lanes, C: Column<V>>(self, codes: &[u8], memory: &mut [V]) -> V {
        let (stripes, mut edits) = (self.block.layout.stripes(), V::splat(codes.len() as u16));
        for nth in 0..stripes {
            let (stripe, mut column) = (self.stripe::<V>(nth), C::first());
            for index in 0..codes.len() {
                let (carry, mut above) = (index * C::CARRIES, [V::zero(); _]);
                if nth > 0 {
                    for word in 0..C::CARRIES {
                        above[word] = memory[carry + word];
                    }
                }
                let below = column.advance(stripe.matches(codes[index]), above);
                if nth + 1 < stripes {
                    for word in 0..C::CARRIES {
                        memory[carry + word] = below[word];
                    }
                }
            }
            let ((rises, falls), rows) = (column.steps(), !stripe.matches(0));
            edits = edits.plus((rises & rows).count_ones()).minus((falls & rows).count_ones());
        }
        edits
    }

    /// Jaro's matching: how many of the query's characters stay unmatched, and how many matches
    /// are crossed. A character takes the first free place, so the stripes can go in turn.
    #[inline(always)]
    fn match_within_windows<V: Lanes>(self, codes: &[u8], memory: &mut [V]) -> (V, V) {
        let (layout, length) = (self.block.layout, codes.len());
        let (lengths, widest) =
            (self.words::<V>(layout.length_column()), Jaro::window((length, layout.max_length())));
        let within_reach =
            |top: usize| top.saturating_sub(widest).min(length)..length.min(top + STRIPE + widest);
        // All ones for a character of the query that has no partner to be compared with.
        let (is_idle, taken_by_stripe) = memory.split_at_mut(length);
        let taken_by_stripe = &mut taken_by_stripe[..layout.stripes()];
        for index in 0..length {
            is_idle[index] = !V::zero();
        }

        let mut unmatched = V::splat(length as u16);
        for nth in 0..taken_by_stripe.len() {
            let (stripe, top) = (self.stripe::<V>(nth), nth * STRIPE);
            let (mut near, mut taken, reach) = (V::zero(), V::zero(), within_reach(top));
            // The windows slide in from before the query's start.
            let mut gap = widest.min(top + STRIPE);
            while gap > top {
                (near, gap) = (near.shifted(is_near(gap, length, lengths)), gap - 1);
            }
            for index in reach {
                near = near.shifted(is_near(index.abs_diff(top), length, lengths));
                let free = stripe.matches(codes[index]) & near & is_idle[index] & !taken;
                taken = taken | free.lowest_bit();
                is_idle[index] = is_idle[index] & free.is_zero();
            }
            taken_by_stripe[nth] = taken;
            unmatched = unmatched.minus(taken.count_ones());
        }

        // The nth matched characters of the two texts lie within a window of each other too.
        let mut crossed = V::zero();
        for nth in 0..taken_by_stripe.len() {
            let (stripe, mut left, mut differing) =
                (self.stripe::<V>(nth), taken_by_stripe[nth], V::zero());
            for index in within_reach(nth * STRIPE) {
                let partner = left.lowest_bit() & !is_idle[index];
                left = left ^ partner;
                differing = differing | (partner & !stripe.matches(codes[index]));
                is_idle[index] = is_idle[index] | !partner.is_zero();
            }
            crossed = crossed.plus(differing.count_ones());
        }
        (unmatched, crossed)
    }

    /// A bit for each of the first places at which a member has the query's character.
    #[inline(always)]
    fn agreeing<V: Lanes>(self, codes: &[u8]) -> V {
        let (stripe, mut agreeing) = (self.stripe::<V>(0), V::zero());
        for place in 0..codes.len().min(Jaro::MAX_PREFIX) {
            agreeing = agreeing | (stripe.matches(codes[place]) & V::splat(1 << place));
        }
        agreeing
    }
}

/// 1 in the lanes whose Jaro window takes characters that are `gap` apart: those where 2 `gap` + 1
/// is below the greater of the two lengths, or `gap` is 0.
#[inline(always)]
fn is_near<V: Lanes>(gap: usize, length: usize, lengths: V) -> V {
    let span = if 2 * gap + 1 < length.max(2) { 0 } else { 2 * gap + 1 };
    V::splat(span as u16).minus(lengths).last_row()
}
