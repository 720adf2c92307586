//! FPS, the chemical fingerprint format: `#` headers, then hex, a tab and an identifier.

use metricdb::metric::ObjectKind;

use super::{Lines, Text, trim};
use crate::escape::quoted;
use crate::input::{InputError, MAX_OBJECT_BYTES, Reader, Request, Row};
use crate::notation::{push_hex_bytes, refill_bits};

pub(in crate::input) struct Fps {
    lines: Lines,
    declared_bits: Option<usize>,
}

impl Fps {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Result<Self, InputError> {
        if request.kind().is_some_and(|kind| kind != ObjectKind::Bits) {
            return Err(InputError::fatal(
                "FPS holds bit strings, for --metric tanimoto or hamming",
            ));
        }
        Ok(Self { lines: text.lines, declared_bits: None })
    }

    fn read_header(&mut self) -> Result<(), InputError> {
        if let Some(count) = trim(self.lines.text()).strip_prefix("#num_bits=") {
            let plausible = |bits: &usize| (1..=8 * MAX_OBJECT_BYTES).contains(bits);
            let bits = trim(count).parse().ok().filter(plausible).ok_or_else(|| {
                let cause = format!("no fingerprint has {} bits", quoted(count));
                InputError::fatal_at(self.lines.position(), cause)
            })?;
            self.declared_bits = Some(bits);
        }
        Ok(())
    }
}

impl Reader for Fps {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        loop {
            if !self.lines.advance_past_blanks()? {
                return Ok(false);
            }
            if !trim(self.lines.text()).starts_with('#') {
                break;
            }
            self.read_header()?;
        }
        row.start(self.lines.position());
        let (hex, rest) = (trim(self.lines.text()).split_once(['\t', ' ']))
            .ok_or_else(|| row.bad("the fingerprint has no identifier after it"))?;
        let (identifier, extra) = trim(rest).split_once('\t').unwrap_or((rest, ""));
        row.key_mut().extend(trim(identifier).as_bytes());
        row.value.extend(extra.as_bytes());
        let length =
            refill_bits(&mut row.object, |bytes| push_hex_bytes(hex, bytes).map(|()| bytes.len()));
        match (length.map_err(|cause| row.bad(cause))?, self.declared_bits) {
            (length, Some(bits)) if length != bits.div_ceil(8) => Err(row.bad(format!(
                "wrong length: num_bits={bits} makes {} bytes, found {length}",
                bits.div_ceil(8)
            ))),
            _ => Ok(true),
        }
    }
}
