//! What is on the simulated disk, what is on its way there, and what a power cut makes of both.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::files::blocks::Blocks;

const SECTOR: u64 = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FileNumber(usize);

pub(super) enum Pending {
    Write { offset: u64, bytes: Box<[u8]> },
    SetSize(u64),
}

#[derive(Default)]
pub(super) struct StoredFile {
    durable: Blocks,
    pending: Vec<Pending>,
}

/// A creation, rename or removal. It reaches stable storage whole or not at all.
struct NameChange {
    file: FileNumber,
    from: Option<PathBuf>,
    to: Option<PathBuf>,
}

type Names = BTreeMap<PathBuf, FileNumber>;

#[derive(Default)]
pub(super) struct DurableState {
    files: Vec<StoredFile>,
    names: Names,
    durable_names: Names,
    name_changes: Vec<NameChange>,
}

impl DurableState {
    pub(super) fn names(&self) -> Vec<PathBuf> {
        self.names.keys().cloned().collect()
    }

    pub(super) fn number_of(&self, path: &Path) -> Option<FileNumber> {
        self.names.get(path).copied()
    }

    pub(super) fn name_of(&self, file: FileNumber) -> Option<PathBuf> {
        self.names.iter().find(|(_, number)| **number == file).map(|(name, _)| name.clone())
    }

    pub(super) fn file(&mut self, number: FileNumber) -> &mut StoredFile {
        &mut self.files[number.0]
    }

    pub(super) fn install(&mut self, path: &Path, contents: Blocks) {
        let number = self.create(path);
        self.file(number).durable = contents;
        self.sync_names();
    }

    pub(super) fn create(&mut self, path: &Path) -> FileNumber {
        let file = FileNumber(self.files.len());
        self.files.push(StoredFile::default());
        self.queue(NameChange { file, from: None, to: Some(path.to_owned()) });
        file
    }

    pub(super) fn rename(&mut self, from: &Path, to: Option<&Path>) {
        if let Some(file) = self.number_of(from) {
            self.queue(NameChange {
                file,
                from: Some(from.to_owned()),
                to: to.map(Path::to_owned),
            });
        }
    }

    fn queue(&mut self, change: NameChange) {
        change.apply(&mut self.names);
        self.name_changes.push(change);
    }

    pub(super) fn sync_names(&mut self) {
        self.name_changes.clear();
        self.durable_names = self.names.clone();
    }

    pub(super) fn survivors(&self, random: &mut Rng) -> Vec<(PathBuf, Blocks)> {
        let mut names = self.durable_names.clone();
        self.name_changes
            .iter()
            .filter(|_| random.bool())
            .for_each(|change| change.apply(&mut names));
        names.into_iter().map(|(name, file)| (name, self.files[file.0].torn(random))).collect()
    }
}

impl NameChange {
    fn apply(&self, names: &mut Names) {
        if let Some(from) = self.from.as_ref().filter(|from| names.get(*from) == Some(&self.file)) {
            names.remove(from);
        }
        names.extend(self.to.clone().map(|to| (to, self.file)));
    }
}

impl StoredFile {
    pub(super) fn queue(&mut self, change: Pending) {
        self.pending.push(change);
    }

    pub(super) fn sync(&mut self, size: u64) {
        self.pending.drain(..).for_each(|change| change.apply(&mut self.durable));
        self.durable.set_size(size);
    }

    pub(super) fn fail_sync(&mut self, random: &mut Rng) {
        self.durable = self.torn(random);
        self.pending.clear();
    }

    fn torn(&self, random: &mut Rng) -> Blocks {
        let mut contents = self.durable.clone();
        let mut sizes = vec![contents.size()];
        // Even odds for each change would almost never keep, or lose, nearly all of many.
        let harm = [0.0, 0.1, 0.5, 1.0][random.usize(..4)];
        for change in &self.pending {
            match change {
                _ if random.f64() >= harm => change.apply(&mut contents),
                Pending::Write { offset, bytes } if random.bool() => {
                    tear(&mut contents, *offset, bytes, random);
                }
                _ => {}
            }
            sizes.push(contents.size());
        }
        if random.f64() < harm / 2.0 {
            contents.set_size(sizes[random.usize(..sizes.len())]);
        }
        contents
    }
}

impl Pending {
    fn apply(&self, contents: &mut Blocks) {
        match self {
            Self::Write { offset, bytes } => contents.write(bytes, *offset),
            Self::SetSize(size) => contents.set_size(*size),
        }
    }
}

/// Leaves each sector of a write new, old or garbage.
fn tear(contents: &mut Blocks, offset: u64, bytes: &[u8], random: &mut Rng) {
    let end = offset + bytes.len() as u64;
    contents.set_size(contents.size().max(end));
    let harm = [0.05, 0.5, 0.9][random.usize(..3)];
    let mut scratch = [0; SECTOR as usize];
    for sector in (offset / SECTOR..end.div_ceil(SECTOR)).map(|index| index * SECTOR) {
        let start = sector.max(offset);
        let new = &bytes[(start - offset) as usize..(end.min(sector + SECTOR) - offset) as usize];
        let old = &mut scratch[..new.len()];
        if random.f64() >= harm {
            contents.write(new, start);
        } else if random.bool() && contents.read(old, start).is_ok() && old != new {
            let garbage = &mut scratch[..SECTOR.min(contents.size() - sector) as usize];
            random.fill(garbage);
            contents.write(garbage, sector);
        }
    }
}
