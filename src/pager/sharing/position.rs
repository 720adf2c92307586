//! The name that all processes have for a commit.

use bytemuck::{Pod, Zeroable};
use metricdb_wal::{BLOCK, Tail};

const BLOCK_BITS: u32 = 32;
const EPOCH_BITS: u32 = 28;

/// A place in a file's history. A commit is at the end of its last batch in the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Position {
    pub(crate) epoch: u64,
    pub(crate) offset: u64,
}

impl Position {
    /// Packed positions are below this.
    pub(crate) const PACKED_LIMIT: u64 = 1 << (BLOCK_BITS + EPOCH_BITS);

    /// Before the first commit of an epoch.
    pub(crate) fn start(epoch: u64) -> Self {
        Self { epoch, offset: Tail::START.offset }
    }

    /// A commit's position in one word, which keeps only the low bits of the epoch.
    pub(crate) fn pack(self) -> u64 {
        ((self.epoch << BLOCK_BITS) | (self.offset / BLOCK as u64)) % Self::PACKED_LIMIT
    }

    /// Of the epochs with those low bits, it takes the nearest to `epoch`.
    pub(crate) fn unpack(word: u64, epoch: u64) -> Self {
        let unused = u64::BITS - EPOCH_BITS;
        let difference = ((word >> BLOCK_BITS).wrapping_sub(epoch) << unused) as i64 >> unused;
        let offset = u64::from(word as u32) * BLOCK as u64;
        Self { epoch: epoch.saturating_add_signed(difference), offset }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn packing_survives_the_epoch_wrapping_around() {
        for epoch in [9, (1 << EPOCH_BITS) - 1, 1 << EPOCH_BITS, u64::MAX / 2] {
            let position = Position { epoch, offset: 7 << 40 };
            for near in [epoch - 9, epoch, epoch + 1000] {
                assert_eq!(Position::unpack(position.pack(), near), position);
            }
        }
    }
}
