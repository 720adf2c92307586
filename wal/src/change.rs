//! One page's change: the byte ranges that differ from its previous contents, or from zeros.

use std::io;
use std::ops::Range;

use byteorder::{ByteOrder, LE};

use crate::File;

const HEADER_LENGTH: usize = 8;
const RANGE_HEADER_LENGTH: usize = 4;
const IMAGE_FLAG: u32 = 1 << 31;
/// Pages are compared this many bytes at a time.
const STRIDE: usize = 32;
static ZEROS: [u8; 1 << 16] = [0; 1 << 16];

/// Where in the log one change to one page lies.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    page: u32,
    is_image: bool,
    /// Of the ranges, in the file.
    offset: u64,
    length: usize,
}

impl Change {
    /// The page's number.
    pub fn page(&self) -> u32 {
        self.page
    }

    /// Where it lies in the log: inside its transaction's batches, and after all earlier ones.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Whether it gives the whole page, whatever was there before.
    pub fn is_image(&self) -> bool {
        self.is_image
    }

    /// Reads the change from `log` and makes it in `page`.
    pub fn apply(&self, log: &dyn File, page: &mut [u8]) -> io::Result<()> {
        let mut ranges = vec![0; self.length];
        log.read_exact_at(&mut ranges, self.offset)?;
        if self.is_image {
            page.fill(0);
        }
        for_each_range(&ranges, page.len(), |range, bytes| page[range].copy_from_slice(bytes))
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "a change is malformed"))
    }

    /// Appends a change to a batch that will be written at `batch_offset`.
    pub(crate) fn encode(
        batch: &mut Vec<u8>,
        batch_offset: u64,
        page: u32,
        before: Option<&[u8]>,
        after: &[u8],
    ) -> Self {
        let start = batch.len() + HEADER_LENGTH;
        batch.resize(start, 0);
        encode_ranges(batch, before.unwrap_or(&ZEROS[..after.len()]), after);
        let (length, is_image) = (batch.len() - start, before.is_none());
        // An image costs little more, and saves the checkpoint from logging one.
        if !is_image && length > after.len() / 2 {
            batch.truncate(start - HEADER_LENGTH);
            return Self::encode(batch, batch_offset, page, None, after);
        }
        let flag = if is_image { IMAGE_FLAG } else { 0 };
        LE::write_u32_into(&[page, length as u32 | flag], &mut batch[start - HEADER_LENGTH..start]);
        Self { page, is_image, offset: batch_offset + start as u64, length }
    }

    /// The changes in a payload that lies at `offset`, or `None` if any is malformed.
    pub(crate) fn decode_all(payload: &[u8], offset: u64, page_size: usize) -> Option<Vec<Self>> {
        let (mut rest, mut changes) = (payload, Vec::new());
        while !rest.is_empty() {
            let (header, body) = rest.split_at_checked(HEADER_LENGTH)?;
            let word = LE::read_u32(&header[4..]);
            let (ranges, after) = body.split_at_checked((word & !IMAGE_FLAG) as usize)?;
            for_each_range(ranges, page_size, |_, _| {})?;
            changes.push(Self {
                page: LE::read_u32(header),
                is_image: word & IMAGE_FLAG != 0,
                offset: offset + (payload.len() - body.len()) as u64,
                length: ranges.len(),
            });
            rest = after;
        }
        Some(changes)
    }
}

fn encode_ranges(out: &mut Vec<u8>, before: &[u8], after: &[u8]) {
    let (old, new) = (before.as_chunks::<STRIDE>().0, after.as_chunks::<STRIDE>().0);
    let mut next = 0;
    while let Some(first) = (next..new.len()).find(|&stride| old[stride] != new[stride]) {
        next = (first..new.len()).find(|&stride| old[stride] == new[stride]).unwrap_or(new.len());
        let mut differing = (first * STRIDE..next * STRIDE).filter(|&at| before[at] != after[at]);
        let start = differing.next().unwrap_or(first * STRIDE);
        let last = differing.next_back().unwrap_or(start);
        out.extend((start as u16).to_le_bytes());
        out.extend((last as u16).to_le_bytes());
        out.extend_from_slice(&after[start..=last]);
    }
}

fn for_each_range(
    mut ranges: &[u8],
    page_size: usize,
    mut visit: impl FnMut(Range<usize>, &[u8]),
) -> Option<()> {
    while !ranges.is_empty() {
        let (header, body) = ranges.split_at_checked(RANGE_HEADER_LENGTH)?;
        let range = usize::from(LE::read_u16(header))..usize::from(LE::read_u16(&header[2..])) + 1;
        if range.is_empty() || range.end > page_size {
            return None;
        }
        let (bytes, rest) = body.split_at_checked(range.len())?;
        visit(range, bytes);
        ranges = rest;
    }
    Some(())
}
