//! Inputs that are arrays of binary numbers.

pub(super) mod element;
pub(super) mod idx;
pub(super) mod matrix;
pub(super) mod npy;
mod transpose;
pub(super) mod vecs;
pub(super) mod word2vec;

use std::io::{self, BufRead, Read};

use super::{InputError, Position};

/// Reads up to `length` bytes. The buffer grows with what arrives, never with what is claimed.
pub(super) fn read_up_to(
    reader: &mut dyn Read,
    length: usize,
    buffer: &mut Vec<u8>,
) -> io::Result<usize> {
    buffer.clear();
    reader.take(length as u64).read_to_end(buffer)
}

/// Ends an input whose header gave the number of rows, and fails if there are more bytes.
pub(super) fn expect_end(reader: &mut dyn BufRead, rows: u64) -> Result<bool, InputError> {
    match reader.fill_buf()? {
        [] => Ok(false),
        _ => Err(InputError::fatal(format!("it goes on after the {rows} rows of its header"))),
    }
}

pub(super) fn cut_short(position: Position, rows: u64) -> InputError {
    InputError::fatal_at(position, format!("it is cut short here; its header claims {rows} rows"))
}
