//! How arrays become bit strings. The most significant bit comes first, as in hex and in
//! `numpy.packbits`.

/// Appends one bit for each flag, set if the flag is not 0. Zero bits fill the last byte.
pub fn pack_flags(flags: &[u8], bits: &mut Vec<u8>) {
    let pack = |flags: [u8; 8]| flags.iter().fold(0, |byte, &flag| byte << 1 | u8::from(flag != 0));
    let (whole, rest) = flags.as_chunks();
    bits.extend(whole.iter().copied().map(pack));
    if !rest.is_empty() {
        let mut padded = [0; 8];
        padded[..rest.len()].copy_from_slice(rest);
        bits.push(pack(padded));
    }
}

/// Appends integers of `size` bytes each, so that a hash has the same bits as a number and in hex.
pub fn pack_integers(integers: &[u8], size: usize, big_endian: bool, bits: &mut Vec<u8>) {
    let start = bits.len();
    bits.extend_from_slice(integers);
    if !big_endian && size > 1 {
        bits[start..].chunks_exact_mut(size).for_each(<[u8]>::reverse);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_significant_bit_comes_first() {
        let mut bits = Vec::new();
        pack_flags(&[1, 0, 0, 0, 0, 0, 7, 1, 0, 1], &mut bits);
        pack_integers(&[1, 2, 3, 4], 2, false, &mut bits);
        pack_integers(&[5, 6], 2, true, &mut bits);
        assert_eq!(bits, [0b1000_0011, 0b0100_0000, 2, 1, 4, 3, 5, 6]);
    }
}
