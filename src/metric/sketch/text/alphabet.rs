//! A byte for each character. The codes are part of the file format.

use crate::Result;
use crate::decoder::Decoder;
use crate::metric::text::Text;

const FIRST_LETTER: u8 = 128;
const FIRST_SHARED: u8 = 224;
const MAX_LETTERS: usize = (FIRST_SHARED - FIRST_LETTER) as usize;

/// ASCII keeps its values, but for NUL, since the code 0 stands for no character. The first 96
/// other characters of a collection are its *letters*, which get a code each. The rest share 32.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Alphabet {
    letters: Vec<u32>,
}

impl Alphabet {
    pub(crate) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let count = usize::from(decoder.u8()?);
        if count > MAX_LETTERS {
            return Err(crate::Error::damaged("the alphabet of an index has too many letters"));
        }
        Ok(Self { letters: (0..count).map(|_| decoder.u32()).collect::<Result<_>>()? })
    }

    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.letters.len() as u8);
        bytes.extend(self.letters.iter().flat_map(|letter| letter.to_le_bytes()));
    }

    /// Makes letters of a text's new characters while there is room. No stored code changes,
    /// since none is shared until the alphabet is full.
    pub(super) fn learn(&mut self, text: Text) {
        text.for_each(|character| {
            if self.letters.len() < MAX_LETTERS && self.code(character) >= FIRST_SHARED {
                self.letters.push(character.into());
            }
        });
    }

    #[inline]
    pub(super) fn code(&self, character: char) -> u8 {
        let number = u32::from(character);
        if (1..FIRST_LETTER.into()).contains(&number) {
            return number as u8;
        }
        match self.letters.iter().position(|letter| *letter == number) {
            Some(nth) => FIRST_LETTER + nth as u8,
            None => FIRST_SHARED + (number.wrapping_mul(0x9e37_79b1) >> 27) as u8,
        }
    }

    /// Whether the stored texts have no other character with this code.
    pub(super) fn is_exact(&self, code: u8) -> bool {
        code < FIRST_SHARED || self.letters.len() < MAX_LETTERS
    }
}
