//! Works out a text's encoding, and decodes it.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use crate::input::{InputError, Request};

/// How the bytes of a line become text.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Charset {
    /// Only ASCII so far. The first line with anything else decides.
    Undecided,
    Utf8,
    /// Guessed, and to be announced at the first line where it matters.
    Windows1252 {
        announced: bool,
    },
    /// The named encoding, which reaches the line reader as UTF-8.
    Declared(&'static str),
}

impl Charset {
    pub(super) fn guess(bytes: &[u8]) -> Result<Self, InputError> {
        if bytes.is_ascii() {
            Ok(Self::Undecided)
        } else if is_mostly_utf8(bytes) {
            Ok(Self::Utf8)
        } else if could_be_western(bytes) {
            Ok(Self::Windows1252 { announced: false })
        } else {
            Err(InputError::fatal(
                "it is not UTF-8, and does not look like Latin-1 or Windows-1252; name its \
                 encoding, as in --encoding windows-1251 or --encoding shift_jis",
            ))
        }
    }
}

/// The encoding that a byte-order mark, the user or a pattern of zero bytes gives.
pub(in crate::input) fn identify(
    head: &[u8],
    request: &Request,
) -> Result<Option<&'static Encoding>, InputError> {
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(InputError::fatal("it is UTF-32, which is not supported; save it as UTF-8"));
    }
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or(request.options.encoding) {
        return Ok(Some(encoding));
    }
    let start = &head[..head.len().min(4096)];
    let zeros = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match (zeros(0), zeros(1)) {
        // A stray zero is one bad line.
        (even, odd) if 16 * (even + odd) <= start.len() || even + odd < 2 => return Ok(None),
        (even, odd) if odd > 8 * even => UTF_16LE,
        (even, odd) if even > 8 * odd => UTF_16BE,
        _ => {
            return Err(InputError::fatal(
                "it is not text, nor a binary format known by its content; pass --format \
                 (or --encoding, if it is text after all)",
            ));
        }
    };
    request.note(format!("guessed the encoding {}; --encoding overrides", encoding.name()));
    Ok(Some(encoding))
}

/// Other encodings seldom make valid multi-byte sequences by chance.
pub(super) fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    // The bytes may stop in the middle of a character.
    let is_cut = str::from_utf8(bytes).is_err_and(|error| error.error_len().is_none());
    valid >= invalid || (is_cut && bytes.len() >= 1 << 20)
}

/// Western text has its accents in ones and twos; other scripts fill whole words with high bytes.
fn could_be_western(bytes: &[u8]) -> bool {
    const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
    let runs = bytes.split(u8::is_ascii).map(<[u8]>::len);
    let in_long_runs: usize = runs.clone().filter(|&length| length > 3).sum();
    4 * in_long_runs <= runs.sum() && !bytes.iter().any(|byte| UNASSIGNED.contains(byte))
}

/// The stream as UTF-8 without a byte-order mark, or as it is if there is no `encoding`.
///
/// A malformed sequence becomes a byte that UTF-8 forbids, so its line is reported, not altered.
pub(in crate::input) fn transcoded(
    reader: Box<dyn BufRead>,
    encoding: Option<&'static Encoding>,
) -> Box<dyn BufRead> {
    let Some(encoding) = encoding else { return reader };
    let decoder = Some(encoding.new_decoder_with_bom_removal());
    Box::new(BufReader::new(Transcoder { reader, decoder, decoded: Cursor::default() }))
}

struct Transcoder {
    reader: Box<dyn BufRead>,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let input = self.reader.fill_buf()?;
            let is_last = input.is_empty();
            let output = self.decoded.get_mut();
            output.resize(8192, 0);
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, output, is_last);
            output.truncate(written);
            match result {
                DecoderResult::Malformed(..) => output.push(0xff),
                DecoderResult::InputEmpty if is_last => self.decoder = None,
                _ => {}
            }
            self.reader.consume(read);
            self.decoded.set_position(0);
        }
        self.decoded.read(buffer)
    }
}
