//! What growth, replacement, crashes and equal objects do to a collection.

use std::fs;

use anyhow::{Result, ensure};
use metricdb::metric::L2;
use metricdb::{Durability, Options};

use crate::data::{Folders, Stored, VectorSet};
use crate::report::{Target, equal, median, race, row, timed};

const QUERIES: usize = 200;

fn compare_queries(
    work: &str,
    changed: &Stored<L2>,
    fresh: &Stored<L2>,
    set: &VectorSet,
) -> Result<()> {
    let queries = || set.queries.rows().take(QUERIES);
    let times =
        race(QUERIES, || changed.ten_nearest(queries()), || fresh.ten_nearest(queries()), equal)?;
    row(
        &format!("{work}: {}", set.name),
        "a bulk-loaded collection",
        "ms",
        times,
        Target::AtMost(1.5),
    );
    Ok(())
}

/// Without `bulk-load`, a commit indexes its records one by one, as single commits would.
pub fn grown_against_loaded(folders: &Folders) -> Result<()> {
    for set in folders.vector_sets(&["uniform-10", "fashion"]) {
        let set = set?;
        let (loaded, mut vectors) = (folders.load(&set)?, set.base.rows().collect::<Vec<_>>());
        for order in ["random", "sorted"] {
            match order {
                "random" => fastrand::Rng::with_seed(1).shuffle(&mut vectors),
                _ => vectors.sort_by(|a, b| a.partial_cmp(b).expect("the data has no NaN")),
            }
            let relaxed = Options::new().durability(Durability::Relaxed);
            let grown = Stored::open(folders.vacant("grown.msi"), &relaxed, L2)?;
            let records: Vec<_> = vectors.iter().copied().enumerate().collect();
            records.chunks(100).try_for_each(|records| grown.write(records.iter().copied()))?;
            let grown = grown.reopen(&Options::new())?;
            compare_queries(
                &format!("10-NN after commits of 100 in {order} order"),
                &grown,
                &loaded,
                &set,
            )?;
        }
    }
    Ok(())
}

/// Each round gives every key another vector of the set, a thousand keys to a commit.
pub fn after_ten_replacements(folders: &Folders) -> Result<()> {
    let mut set = folders.vectors("glove")?;
    set.base.values.truncate(50_000 * set.base.width);
    set.name = "50,000 of glove".into();
    let churned =
        Stored::create(folders.vacant("churned.msi"), &Options::new(), L2, set.base.rows())?;
    let (mut random, mut sizes) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..10 {
        let mut keys: Vec<_> = (0..set.base.rows().len()).collect();
        random.shuffle(&mut keys);
        let records: Vec<_> = keys.into_iter().zip(set.base.rows()).collect();
        records.chunks(1000).try_for_each(|records| churned.write(records.iter().copied()))?;
        sizes.push(churned.file_size()? / 1e6);
    }
    row(
        &format!("file after ten rounds of replacement: {}", set.name),
        "after the first round",
        "MB",
        [sizes[9], sizes[0]],
        Target::AtMost(1.5),
    );
    compare_queries(
        "10-NN after ten rounds of replacement",
        &churned.reopen(&Options::new())?,
        &folders.load(&set)?,
        &set,
    )
}

/// A copy of both files of an open database is what a crash would leave.
pub fn recovery_against_size(folders: &Folders) -> Result<()> {
    let set = folders.vectors("uniform-10")?;
    let crashed = |size: usize| -> Result<_> {
        let path = folders.vacant(&format!("crashed-{size}.msi"));
        let stored = Stored::create(path, &Options::new(), L2, set.base.rows().take(size))?
            .reopen(&Options::new())?;
        (size..).zip(set.queries.rows().take(100)).try_for_each(|record| stored.write([record]))?;
        Ok((stored, size as u64 + 100))
    };
    let recover = |(stored, records): &(Stored<L2>, u64)| -> Result<f64> {
        let copy = folders.vacant("recovered.msi");
        for extension in ["msi", "msi-wal"] {
            fs::copy(stored.path.with_extension(extension), copy.with_extension(extension))?;
            fs::File::open(copy.with_extension(extension))?.sync_all()?;
        }
        let (recovered, seconds) = timed(|| Stored::open(copy, &Options::new(), L2))?;
        ensure!(recovered.collection.len()? == *records, "a commit was lost");
        Ok(seconds * 1e3)
    };
    let (files, mut times) = ([crashed(1_000_000)?, crashed(100_000)?], [Vec::new(), Vec::new()]);
    for turn in 0..14 {
        times[turn % 2].push(recover(&files[turn % 2])?);
    }
    row(
        "opening after a crash, 100 commits in the log: 1M records",
        "100,000 records",
        "ms",
        times.map(median),
        Target::None,
    );
    Ok(())
}

pub fn equal_objects(folders: &Folders) -> Result<()> {
    let import = |count: usize| {
        let copies = std::iter::repeat_n(&[0.5_f32; 10][..], count);
        let stored = Stored::create(folders.vacant("copies.msi"), &Options::new(), L2, copies)?;
        Ok(stored.collection.search(&[0.5; 10]).within(0.0).count()? == count as u64)
    };
    let [large, small] =
        race(1, || import(200_000), || import(20_000), |large, small| large && small)?;
    row(
        "import per record: 200,000 equal objects",
        "20,000 equal objects",
        "µs",
        [large / 200.0, small / 20.0],
        Target::None,
    );
    Ok(())
}
