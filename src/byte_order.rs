//! Comparing and copying short byte strings without a call to `memcmp` or `memcpy`, which costs
//! more than they do.

use std::cmp::Ordering;

/// The same order as `a.cmp(b)`.
#[inline(always)]
pub(crate) fn compare_bytes(a: &[u8], b: &[u8]) -> Ordering {
    leading_word(a).cmp(&leading_word(b)).then_with(|| compare_after_leading_word(a, b))
}

/// The order of two strings whose leading words are equal.
#[inline]
pub(crate) fn compare_after_leading_word(a: &[u8], b: &[u8]) -> Ordering {
    if a.len().min(b.len()) <= 8 { a.len().cmp(&b.len()) } else { a[8..].cmp(&b[8..]) }
}

/// The first eight bytes as a big-endian number, padded with zeros.
#[inline(always)]
pub(crate) fn leading_word(bytes: &[u8]) -> u64 {
    if let Some(word) = bytes.first_chunk() {
        return u64::from_be_bytes(*word);
    }
    // Two loads that may overlap cover four to seven bytes.
    if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        let [first, last] = [first, last].map(|half| u64::from(u32::from_be_bytes(*half)));
        return first << 32 | last << (64 - 8 * bytes.len());
    }
    // Likewise, three cover one to three bytes.
    let Some(last) = bytes.len().checked_sub(1) else { return 0 };
    let placed = |index: usize| u64::from(bytes[index]) << (56 - 8 * index);
    placed(0) | placed(last / 2) | placed(last)
}

/// Appends the first `len` bytes of a word.
#[inline]
pub(crate) fn push_cut(bytes: &mut Vec<u8>, word: [u8; 8], len: usize) {
    bytes.extend_from_slice(&word);
    bytes.truncate(bytes.len() - (8 - len));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_slices() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let [a, b] = [(); 2].map(|()| {
                let len = random.usize(..12);
                (0..len).map(|_| if random.u8(..8) == 0 { 255 } else { 0 }).collect::<Vec<u8>>()
            });
            assert_eq!(compare_bytes(&a, &b), a.cmp(&b), "{a:?} {b:?}");
        }
    }
}
