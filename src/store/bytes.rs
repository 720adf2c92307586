//! Byte strings on their way out of pages, and on their way in.

use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::pager::Page;

/// Stored bytes: a slice of a page that it keeps alive, or a copy of an overflow chain.
#[derive(Clone)]
pub(crate) struct Bytes(Storage);

#[derive(Clone)]
enum Storage {
    Page(Page, Range<usize>),
    Copy(Arc<Vec<u8>>),
}

impl Bytes {
    pub(super) fn in_page(page: Page, range: Range<usize>) -> Self {
        Self(Storage::Page(page, range))
    }

    pub(super) fn copied(bytes: Vec<u8>) -> Self {
        Self(Storage::Copy(Arc::new(bytes)))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Storage::Page(page, range) => &page.body()[range.clone()],
            Storage::Copy(bytes) => bytes,
        }
    }
}

/// A byte string given in pieces, which go straight to their pages without being joined first.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    current: &'a [u8],
    later: &'a [&'a [u8]],
    len: usize,
}

impl<'a> Parts<'a> {
    #[inline]
    pub(super) fn new(parts: &'a [&'a [u8]]) -> Self {
        Self { current: &[], later: parts, len: parts.iter().map(|part| part.len()).sum() }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Moves bytes off the front into `target`, until either runs out.
    #[inline]
    pub(super) fn move_into(&mut self, mut target: &mut [u8]) {
        while !target.is_empty() {
            if self.current.is_empty() {
                let Some(next) = self.later.split_off_first() else { return };
                self.current = next;
            }
            let count = self.current.len().min(target.len());
            target[..count].copy_from_slice(&self.current[..count]);
            target = &mut target[count..];
            self.current = &self.current[count..];
            self.len -= count;
        }
    }
}
