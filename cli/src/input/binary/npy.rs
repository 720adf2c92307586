//! The header of NumPy's `.npy`, versions 1 to 3.

use metricdb::metric::ObjectKind;

use super::element::{Class, Element};
use super::matrix::{Header, Matrix};
use crate::escape::quoted;
use crate::input::{InputError, Request, Source};

pub(in crate::input) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_AXES: usize = 64;

pub(in crate::input) fn open(source: Source, request: &Request) -> Result<Matrix, InputError> {
    let (mut header, mut dtype) = parse_header(&source.head).map_err(InputError::fatal)?;
    // A digest in a string of bytes is laid out like a row of bytes.
    if let Some(length) = length_of(&dtype, ['S', 'V'])
        && request.kind() == Some(ObjectKind::Bits)
        && !header.column_major
    {
        header.shape.push(length as u64);
        dtype = "u1".into();
    }
    let element = parse_element(&dtype).map_err(InputError::fatal)?;
    Matrix::open(source, (&header, element), request)
}

/// The header and its dtype, such as `<f4`.
pub(in crate::input) fn parse_header(head: &[u8]) -> Result<(Header, String), String> {
    let (start, claimed) = match *head.strip_prefix(MAGIC).ok_or("it is not a .npy file")? {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        [version @ (0 | 4..), ..] => return Err(format!(".npy version {version} is not known")),
        _ => return Err("it is cut short in its header".into()),
    };
    let dictionary = head[start..].get(..claimed).ok_or_else(|| {
        format!("its header claims to be {claimed} bytes long: it is cut short or damaged")
    })?;
    let dictionary = String::from_utf8_lossy(dictionary).replace('"', "'").replace(' ', "");
    let entry = |name: &str| match dictionary.split_once(&format!("'{name}':")) {
        Some((_, rest)) => Ok(rest),
        None => Err(format!("its header has no {name}")),
    };
    let column_major = match entry("fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => return Err("its header has a damaged fortran_order".into()),
    };
    let (dtype, _) = (entry("descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\'')))
        .ok_or("it is a structured array; save a plain array of numbers")?;
    let shape = parse_shape(entry("shape")?).ok_or("its header has an impossible shape")?;
    Ok((Header { length: start + claimed, shape, column_major }, dtype.into()))
}

/// The length in a dtype such as `|S16`, if it has one of these `letters`.
pub(in crate::input) fn length_of<const N: usize>(
    dtype: &str,
    letters: [char; N],
) -> Option<usize> {
    let length = dtype.trim_start_matches(['<', '>', '|', '=']).strip_prefix(letters)?;
    length.parse::<u32>().ok().filter(|&length| length > 0).map(|length| length as usize)
}

pub(in crate::input) fn parse_element(name: &str) -> Result<Element, String> {
    let (class, size) = match name.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        b"b1" => (Class::Bool, b'1'),
        &[b'u', size @ (b'1' | b'2' | b'4' | b'8')] => (Class::Unsigned, size),
        &[b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Class::Signed, size),
        &[b'f', size @ (b'2' | b'4' | b'8')] => (Class::Float, size),
        _ => {
            return Err(format!(
                "its dtype is {}; only floats of up to 64 bits, integers and booleans are read",
                quoted(name)
            ));
        }
    };
    Ok(Element { class, size: usize::from(size - b'0'), big_endian: name.starts_with('>') })
}

fn parse_shape(text: &str) -> Option<Vec<u64>> {
    let (axes, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote an L after each number.
    let axes = axes.split_terminator(',').map(|axis| axis.trim_end_matches('L').parse().ok());
    axes.collect::<Option<Vec<_>>>().filter(|shape| shape.len() <= MAX_AXES)
}
