//! A file's bytes, read and damaged as `docs/internals/format/records.md` describes them.

use std::path::{Path, PathBuf};

pub const PAGE_SIZE: usize = 4096;
const BODY_SIZE: usize = PAGE_SIZE - 8;
const HEADER_PAGES: usize = 2;

pub const FREE_LIST: u8 = 1;
const LEAF: u8 = 2;
pub const OVERFLOW: u8 = 4;

pub const CATALOG: u8 = 1;
pub const SPARE_CATALOG: u8 = 2;
pub const KEYS: u8 = 3;
pub const IDS: u8 = 4;

pub const OWNER: usize = 0;
pub const FIRST_CHILD: usize = 4;
const ROLE: usize = 8;
pub const LEVEL: usize = 9;
pub const LEN: usize = 10;
pub const CELL_BYTES: usize = 16;
pub const SLOTS: usize = 26;
pub const SLOT_SIZE: usize = 6;

#[derive(Clone)]
pub struct Image {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl Image {
    pub fn read(path: &Path) -> Self {
        Self { path: path.to_owned(), bytes: std::fs::read(path).unwrap() }
    }

    pub fn write(&self) {
        std::fs::write(&self.path, &self.bytes).unwrap();
    }

    pub fn pages(&self) -> std::ops::Range<usize> {
        HEADER_PAGES..self.bytes.len() / PAGE_SIZE
    }

    pub fn body(&self, page: usize) -> &[u8] {
        &self.bytes[page * PAGE_SIZE..][..BODY_SIZE]
    }

    pub fn kind(&self, page: usize) -> u8 {
        self.bytes[page * PAGE_SIZE + BODY_SIZE]
    }

    pub fn first_of_kind(&self, kind: u8) -> usize {
        self.pages().find(|&page| self.kind(page) == kind).unwrap()
    }

    /// A little-endian number of `size` bytes.
    pub fn number(&self, page: usize, at: usize, size: usize) -> usize {
        self.body(page)[at..at + size]
            .iter()
            .rev()
            .fold(0, |high, &low| high << 8 | usize::from(low))
    }

    /// The first tree with this role.
    pub fn root(&self, role: u8) -> usize {
        let is_root = |&page: &usize| {
            (LEAF..OVERFLOW).contains(&self.kind(page))
                && self.number(page, OWNER, 4) == page
                && self.body(page)[ROLE] == role
        };
        self.pages().find(is_root).unwrap()
    }

    /// The leftmost page of a tree at `level`.
    pub fn leftmost(&self, role: u8, level: u8) -> usize {
        let mut page = self.root(role);
        while self.body(page)[LEVEL] > level {
            page = self.number(page, FIRST_CHILD, 4);
        }
        assert_eq!(self.body(page)[LEVEL], level);
        page
    }

    pub fn cell(&self, page: usize, index: usize) -> usize {
        self.number(page, SLOTS + index * SLOT_SIZE + 4, 2)
    }

    /// Where the value lies in a cell whose two lengths take a byte each.
    pub fn value(&self, page: usize, index: usize) -> usize {
        let cell = self.cell(page, index);
        cell + 2 + self.number(page, cell, 1) / 2
    }

    /// The keys of the inline records in all leaves of id trees, freed leaves included.
    pub fn record_keys(&self) -> impl Iterator<Item = &[u8]> {
        let is_leaf = |&page: &usize| self.kind(page) == LEAF && self.body(page)[ROLE] == IDS;
        let keys = self.pages().filter(is_leaf).flat_map(move |page| {
            let key = move |index| &self.body(page)[self.cell(page, index) + 11..][..9];
            (0..self.number(page, LEN, 2)).map(key)
        });
        keys.filter(|key| key.starts_with(b"key-"))
    }

    /// The offset just after the first `text` in a page.
    pub fn after(&self, page: usize, text: &[u8]) -> usize {
        self.body(page).windows(text.len()).position(|window| window == text).unwrap() + text.len()
    }

    /// Changes bytes and repairs the checksum, as a bug would.
    pub fn forge(&mut self, page: usize, at: usize, bytes: &[u8]) {
        let whole = &mut self.bytes[page * PAGE_SIZE..][..PAGE_SIZE];
        whole[at..at + bytes.len()].copy_from_slice(bytes);
        let (covered, checksum) = whole.split_at_mut(PAGE_SIZE - 4);
        let mut hasher = crc32fast::Hasher::new_with_initial(page as u32);
        hasher.update(covered);
        checksum.copy_from_slice(&hasher.finalize().wrapping_mul(0x9e37_79b1).to_le_bytes());
    }

    pub fn forge_number(&mut self, page: usize, at: usize, size: usize, number: usize) {
        self.forge(page, at, &number.to_le_bytes()[..size]);
    }

    /// Overwrites a page, as a failing disk would.
    pub fn overwrite(&mut self, page: usize) {
        self.bytes[page * PAGE_SIZE..][..PAGE_SIZE].fill(0xee);
    }

    pub fn cut_off(&mut self, page: usize) {
        self.bytes.truncate(page * PAGE_SIZE + 100);
    }
}
