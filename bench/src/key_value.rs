//! Durable commits and lookups by key, against redb.

use anyhow::{Context, Result, ensure};
use redb::{ReadableDatabase, ReadableTableMetadata, TableDefinition};

use crate::data::Folders;
use crate::report::{LONG_ROUNDS, Target, equal, long_race, race, row};

const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("objects");
/// In each turn. All turns together span two checkpoints.
const COMMITS: usize = 500;
const LOOKUPS: usize = 200_000;

fn bytes(vector: &[f32]) -> Vec<u8> {
    vector.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn write<'v>(
    peer: &redb::Database,
    records: impl IntoIterator<Item = (usize, &'v [f32])>,
) -> Result<()> {
    let transaction = peer.begin_write()?;
    let mut table = transaction.open_table(TABLE)?;
    for (key, vector) in records {
        table.insert(key.to_string().as_str(), &bytes(vector)[..])?;
    }
    drop(table);
    Ok(transaction.commit()?)
}

pub fn against_redb(folders: &Folders) -> Result<()> {
    for set in folders.vector_sets(&["uniform-10", "glove"]) {
        let set = set?;
        let (stored, size) = (folders.load(&set)?, set.base.rows().len());
        let peer = redb::Database::create(folders.vacant("peer.redb"))?;
        write(&peer, set.base.rows().enumerate())?;

        let mut random = fastrand::Rng::with_seed(1);
        let keys: Vec<_> = (0..LOOKUPS).map(|_| random.usize(..size).to_string()).collect();
        let ours = || {
            let view = stored.collection.view()?;
            keys.iter()
                .map(|key| Ok(view.get(key)?.context("a key is missing")?.object()[0]))
                .sum::<Result<f32>>()
        };
        let theirs = || {
            let table = peer.begin_read()?.open_table(TABLE)?;
            let first = |value: &[u8]| f32::from_le_bytes([value[0], value[1], value[2], value[3]]);
            keys.iter()
                .map(|key| Ok(first(table.get(key.as_str())?.context("a key is missing")?.value())))
                .sum()
        };
        let times = race(LOOKUPS, ours, theirs, equal)?.map(|milliseconds| milliseconds * 1e3);
        row(&format!("get by key: {}", set.name), "redb", "µs", times, Target::AtLeast(0.7));

        let fresh = set.fresh(COMMITS * LONG_ROUNDS);
        let (mut for_us, mut for_them) = ((size..).zip(fresh.rows()), (size..).zip(fresh.rows()));
        let ours = || for_us.by_ref().take(COMMITS).try_for_each(|record| stored.write([record]));
        let theirs =
            || for_them.by_ref().take(COMMITS).try_for_each(|record| write(&peer, [record]));
        let times = long_race(COMMITS, ours, theirs)?;
        ensure!(stored.collection.len()? == peer.begin_read()?.open_table(TABLE)?.len()?);
        row(&format!("one-record commit: {}", set.name), "redb", "ms", times, Target::AtLeast(1.0));
    }
    Ok(())
}
