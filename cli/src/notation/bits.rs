//! Bit strings.

use crate::escape::quoted;

/// How hashes and fingerprints are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Hashes {
    /// Two hex digits a byte
    Hex,
    /// A signed 64-bit decimal number
    #[value(alias = "i64")]
    Signed,
    /// An unsigned 64-bit decimal number
    #[value(alias = "u64")]
    Unsigned,
    /// One 0 or 1 a bit
    Binary,
}

const DECIMAL_FLAGS: &str = "for decimal hashes pass --hashes signed or --hashes unsigned";

/// Appends the bytes of a bit string. A number's most significant byte comes first, as in hex.
pub(super) fn parse(text: &str, hashes: Option<Hashes>, bytes: &mut Vec<u8>) -> Result<(), String> {
    let text = text.trim();
    let out_of_range =
        |sort| format!("{} is not {sort} 64-bit number; --hashes names the notation", quoted(text));
    match hashes {
        _ if text.is_empty() => return Err("the bit string is empty".into()),
        Some(Hashes::Signed) => {
            bytes.extend(text.parse::<i64>().map_err(|_| out_of_range("a signed"))?.to_be_bytes());
        }
        Some(Hashes::Unsigned) => {
            let number = text.parse::<u64>().map_err(|_| out_of_range("an unsigned"))?;
            bytes.extend(number.to_be_bytes());
        }
        Some(Hashes::Binary) => {
            push_digits(&text.replace(['[', ',', ']'], ""), 1, bytes)
                .map_err(|bad| format!("{} has {bad:?} among its 0s and 1s", quoted(text)))?;
        }
        // Programs print a hash as a number, so the digit that it lacks is a zero in front.
        Some(Hashes::Hex) if hex_digits(text).bytes().filter(|&it| it != b' ').count() % 2 == 1 => {
            push_digits(&format!("0{}", hex_digits(text)), 4, bytes)
                .map_err(|bad| not_hex(text, bad))?;
        }
        Some(Hashes::Hex) => push_hex_bytes(text, bytes)?,
        None => {
            let digits = text.strip_prefix('-').unwrap_or(text);
            let is_decimal = digits.bytes().all(|byte| byte.is_ascii_digit());
            // Nearly every 64-bit number has this many digits, and hardly any hash in hex.
            if is_decimal && (17..=20).contains(&digits.len()) {
                return Err(format!(
                    "{} looks like a decimal number; {DECIMAL_FLAGS}, otherwise --hashes hex",
                    quoted(text)
                ));
            }
            push_hex_bytes(text, bytes).map_err(|cause| match is_decimal {
                true => format!("{cause}; {DECIMAL_FLAGS}, for 0s and 1s --hashes binary"),
                false if parse(text, Some(Hashes::Hex), bytes).is_ok() => {
                    format!("{cause}; --hashes hex puts a zero in front")
                }
                false => cause,
            })?;
        }
    }
    Ok(())
}

/// A warning for bit strings that are read as hex by default, but look like another notation.
pub(crate) fn unlikely_as_hex<'a>(texts: impl Iterator<Item = &'a str>) -> Option<&'static str> {
    let (mut digits, mut largest) = (0, b'0');
    for byte in texts.flat_map(str::bytes).filter(|&byte| byte != b' ') {
        if !byte.is_ascii_digit() {
            return None;
        }
        (digits, largest) = (digits + 1, largest.max(byte));
    }
    // Random hex passes either test less than once in a million times.
    match largest {
        b'1' if digits >= 8 => Some(
            "the bit strings have only 0s and 1s, but are read as hex, at 4 bits a digit; pass \
             --hashes binary, or --hashes hex to confirm",
        ),
        b'2'.. if digits >= 32 => Some(
            "the bit strings have only decimal digits, but are read as hex; pass --hashes \
             unsigned, or --hashes hex to confirm",
        ),
        _ => None,
    }
}

pub(crate) fn push_hex_bytes(text: &str, bytes: &mut Vec<u8>) -> Result<(), String> {
    match push_digits(hex_digits(text), 4, bytes) {
        Ok(bits) if bits % 8 == 0 => Ok(()),
        Ok(bits) => Err(format!("{} has an odd number of hex digits ({})", quoted(text), bits / 4)),
        Err(bad) => Err(not_hex(text, bad)),
    }
}

fn hex_digits(text: &str) -> &str {
    ["0x", "0X", "\\x"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text)
}

fn not_hex(text: &str, bad: char) -> String {
    format!("{} is not hex: it has {bad:?} in it", quoted(text))
}

/// Packs digits of `width` bits each, and returns the number of bits or the first non-digit.
fn push_digits(text: &str, width: usize, bytes: &mut Vec<u8>) -> Result<usize, char> {
    let (mut bits, mut byte) = (0, 0);
    for character in text.chars().filter(|&character| character != ' ') {
        let digit = character.to_digit(1 << width).ok_or(character)?;
        byte |= (digit as u8) << (8 - width - bits % 8);
        bits += width;
        if bits % 8 == 0 {
            bytes.push(std::mem::take(&mut byte));
        }
    }
    if bits % 8 != 0 {
        bytes.push(byte);
    }
    Ok(bits)
}
