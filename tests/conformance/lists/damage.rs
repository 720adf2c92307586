//! Pages of postings with faults and valid checksums: `check` sees them, and nothing panics.

use std::path::Path;

use fastrand::Rng;
use metricdb::metric::Builtin;
use metricdb::{AccessPath, Database, Durability, Options, Result};

use super::{Families, Listed};
use crate::support::Change;

#[path = "../../maintenance/image.rs"]
#[expect(dead_code, reason = "only its access to whole pages is needed here")]
mod image;

pub use self::image::Image;
use self::image::PAGE_SIZE;

const POSTINGS: u8 = 10;

pub fn open(path: &Path) -> Database {
    Options::new().page_size(PAGE_SIZE).durability(Durability::Relaxed).open(path).unwrap()
}

/// Searches, and then writes enough to merge the damaged run.
fn exercise(listed: &Listed, families: &Families, random: &mut Rng) -> Result<()> {
    for _ in 0..10 {
        let _ = listed.collection.search(&families.draw(random)).limit(3).run();
    }
    let mut writer = listed.database.begin_write()?;
    for key in 250..350_u32 {
        writer.insert(&listed.collection, key.to_be_bytes(), &families.draw(random), b"")?;
    }
    writer.commit()
}

#[test]
fn check_finds_any_changed_posting_and_salvage_lists_anew() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    let all = [
        Families::strings(Builtin::Damerau, "abcd", 3..50, 2),
        Families::hashes(8, 8, 6),
        Families::sets(200, 9, &["the"]),
        Families::vectors(200, 9, Rng::f32),
    ];
    for families in all {
        let path = folder.path().join(families.metric.to_string());
        let reopen = || Listed::create(open(&path), families.metric, "always");
        let mut listed = reopen();
        listed.fill(0..300, &families, random);
        listed.database.close().unwrap();
        let sound = Image::read(&path);
        let pages: Vec<_> = sound.pages().filter(|page| sound.kind(*page) == POSTINGS).collect();

        for _ in 0..25 {
            let (mut image, page) = (sound.clone(), pages[random.usize(..pages.len())]);
            let used = sound.body(page).iter().rposition(|byte| *byte != 0).unwrap();
            let at = if random.u8(..4) == 0 { random.usize(..4) } else { random.usize(16..=used) };
            image.forge(page, at, &[sound.body(page)[at] ^ 1 << random.u8(..8)]);
            image.write();
            let damaged = reopen();
            assert!(!damaged.database.check().run().unwrap().is_ok(), "byte {at} of page {page}");
            let _ = exercise(&damaged, &families, random);
            damaged.database.close().unwrap();
        }

        let mut image = sound.clone();
        image.overwrite(pages[0]);
        image.write();
        let copy = path.with_extension("saved");
        assert!(Database::salvage(&path, &copy).run().unwrap().is_complete());
        let mut saved =
            Listed { scan: listed.scan, ..Listed::create(open(&copy), families.metric, "always") };
        saved.apply([Change::Delete(7)]);
        assert_eq!(saved.path_within(&families.draw(random), 0.9), AccessPath::Lists);
        saved.check();
    }
}
