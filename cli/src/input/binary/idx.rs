//! The header of IDX, the format of MNIST: two zeros, a type, a count of axes, and their lengths.

use super::element::{Class, Element};
use super::matrix::{Header, Matrix};
use crate::input::{InputError, Request, Source};

pub(in crate::input) fn is_idx(head: &[u8]) -> bool {
    parse_header(head).is_some()
}

pub(in crate::input) fn open(source: Source, request: &Request) -> Result<Matrix, InputError> {
    let (header, element) =
        parse_header(&source.head).ok_or_else(|| InputError::fatal("it is not an IDX file"))?;
    Matrix::open(source, (&header, element), request)
}

fn parse_header(head: &[u8]) -> Option<(Header, Element)> {
    let &[0, 0, code, axes @ 1..=8, ..] = head else { return None };
    let (class, size) = match code {
        0x08 => (Class::Unsigned, 1),
        0x09 => (Class::Signed, 1),
        0x0b => (Class::Signed, 2),
        0x0c => (Class::Signed, 4),
        0x0d => (Class::Float, 4),
        0x0e => (Class::Float, 8),
        _ => return None,
    };
    let length = 4 + 4 * usize::from(axes);
    let (axes, _) = head.get(4..length)?.as_chunks();
    let shape = axes.iter().map(|&axis| u32::from_be_bytes(axis).into()).collect();
    let element = Element { class, size, big_endian: true };
    Some((Header { length, shape, column_major: false }, element))
}
