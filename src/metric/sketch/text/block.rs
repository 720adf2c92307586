//! Where the columns of a block lie. They are part of the file format.

use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::Alphabet;
use crate::Result;
use crate::metric::text::{CLASSES, Text, class_of};

/// The characters in one word of a plane.
pub(super) const STRIPE: usize = u16::BITS as usize;
pub(super) const PLANES: usize = u8::BITS as usize;
const MAX_STRIPES: usize = 16;
/// A capacity is a multiple of this, so that the columns are aligned.
const CAPACITY_STEP: usize = 32;
const TAG_SIZE: usize = 4;

/// A block has these columns, in order: the counts of each class and the initials, of a byte each;
/// the planes of each stripe and the lengths, of two bytes; and the owner's tags, of four.
#[derive(Clone, Copy)]
pub(crate) struct TextLayout {
    capacity: usize,
    /// Zero if the texts are too long to have planes.
    stripes: usize,
    max_length: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct TextBlock<'a> {
    pub(crate) layout: TextLayout,
    pub(crate) bytes: &'a [u8],
    /// The members, of which there is at least one.
    pub(crate) len: usize,
}

/// How many characters of each class a text has. 255 stands for that many or more.
pub(super) fn counts(text: Text) -> [u8; CLASSES] {
    let mut counts = [0_u8; CLASSES];
    text.for_each(|character| {
        let count = &mut counts[class_of(character)];
        *count = count.saturating_add(1);
    });
    counts
}

/// The low byte of the first code point.
pub(super) fn initial(text: Text) -> u8 {
    match text {
        Text::Ascii(bytes) => bytes.first().copied().unwrap_or(0),
        Text::Unicode(text) => text.chars().next().map_or(0, |first| u32::from(first) as u8),
    }
}

impl TextLayout {
    /// The layout of `size` bytes for texts of up to `max_length` code points.
    pub(crate) fn new(max_length: usize, size: usize) -> Self {
        let with = |stripes| {
            let member_size = Self { capacity: 1, stripes, max_length }.size();
            let capacity = size / member_size / CAPACITY_STEP * CAPACITY_STEP;
            Self { capacity, stripes, max_length }
        };
        let stripes = Some(max_length.div_ceil(STRIPE).max(1)).filter(|n| *n <= MAX_STRIPES);
        stripes.map(with).filter(|layout| layout.capacity > 0).unwrap_or(with(0))
    }

    pub(crate) fn with_capacity(self, capacity: usize) -> Self {
        Self { capacity, ..self }
    }

    pub(crate) fn capacity(self) -> usize {
        self.capacity
    }

    pub(crate) fn stripes(self) -> usize {
        self.stripes
    }

    pub(super) fn max_length(self) -> usize {
        self.max_length
    }

    pub(crate) fn size(self) -> usize {
        self.tag_at(self.capacity)
    }

    /// Writes a text of this layout's lengths, having added its characters to `alphabet`.
    pub(crate) fn write(
        self,
        bytes: &mut [u8],
        (member, tag): (usize, u32),
        alphabet: &mut Alphabet,
        object: &[u8],
    ) -> Result<()> {
        let text = Text::read(object)?;
        for (column, count) in counts(text).into_iter().chain([initial(text)]).enumerate() {
            bytes[self.byte_at(column, member)] = count;
        }
        let mut planes = [[0_u16; PLANES]; MAX_STRIPES];
        if self.stripes > 0 {
            alphabet.learn(text);
            let mut place = 0;
            text.for_each(|character| {
                let code = u16::from(alphabet.code(character));
                for (bit, plane) in planes[place / STRIPE % MAX_STRIPES].iter_mut().enumerate() {
                    *plane |= (code >> bit & 1) << (place % STRIPE);
                }
                place += 1;
            });
        }
        let length = text.code_points().try_into().unwrap_or(u16::MAX);
        for (column, word) in planes[..self.stripes].iter().flatten().chain([&length]).enumerate() {
            LE::write_u16(&mut bytes[self.word_at(column, member)..], *word);
        }
        self.set_tag(bytes, member, tag);
        Ok(())
    }

    pub(crate) fn set_tag(self, bytes: &mut [u8], member: usize, tag: u32) {
        LE::write_u32(&mut bytes[self.tag_at(member)..], tag);
    }

    /// The bytes of one member, column by column.
    pub(crate) fn parts(self, member: usize) -> impl Iterator<Item = Range<usize>> {
        let bytes = (0..=CLASSES).map(move |column| (self.byte_at(column, member), 1));
        let words = (0..=self.length_column()).map(move |column| (self.word_at(column, member), 2));
        let parts = bytes.chain(words).chain([(self.tag_at(member), TAG_SIZE)]);
        parts.map(|(start, size)| start..start + size)
    }

    /// Copies just what measuring needs from a member of a block that has the same lengths.
    #[inline]
    pub(crate) fn gather(self, bytes: &mut [u8], member: usize, from: TextBlock, source: usize) {
        let targets = bytes[self.word_at(0, 0)..self.tag_at(0)].as_chunks_mut::<2>().0;
        let words = from.bytes[from.layout.word_at(0, 0)..].as_chunks::<2>().0;
        for column in 0..=self.length_column() {
            targets[column * self.capacity + member] =
                words[column * from.layout.capacity + source];
        }
    }

    #[inline(always)]
    pub(super) fn byte_at(self, column: usize, member: usize) -> usize {
        column * self.capacity + member
    }

    #[inline(always)]
    pub(super) fn word_at(self, column: usize, member: usize) -> usize {
        self.byte_at(CLASSES + 1, 0) + 2 * (column * self.capacity + member)
    }

    #[inline(always)]
    pub(super) fn length_column(self) -> usize {
        self.stripes * PLANES
    }

    #[inline(always)]
    fn tag_at(self, member: usize) -> usize {
        self.word_at(self.length_column() + 1, 0) + TAG_SIZE * member
    }
}

impl TextBlock<'_> {
    /// A member's code points. 65,535 stands for that many or more.
    #[inline]
    pub(crate) fn length(self, member: usize) -> usize {
        LE::read_u16(&self.bytes[self.layout.word_at(self.layout.length_column(), member)..]).into()
    }

    #[inline]
    pub(crate) fn tag(self, member: usize) -> u32 {
        LE::read_u32(&self.bytes[self.layout.tag_at(member)..])
    }
}
