//! Answers that are too large to hold, and taking them in pieces.

use fastrand::Rng;
use metricdb::metric::{Builtin, L2};
use metricdb::{Collection, Database, IndexKind, Options, Pairs, Stats};

use crate::support::{Model, random_object, small_pages};

/// Points on a line, each with a value of `value_size` bytes.
fn line(db: &Database, count: u16, value_size: usize) -> Collection<L2> {
    let (points, value) = (db.collection("points", L2).unwrap(), vec![7; value_size]);
    let mut transaction = db.begin_write().unwrap();
    for x in 0..count {
        transaction.insert(&points, x.to_string(), &[x.into()], &value).unwrap();
    }
    transaction.commit().unwrap();
    points
}

#[test]
fn the_pieces_of_a_batch_add_up_to_it_and_outlive_later_commits() {
    let mut random = Rng::with_seed(1);
    let model = Model::random(Builtin::L2, 400, &mut random);
    let queries: Vec<_> = (0..600).map(|_| random_object(Builtin::L2, &mut random)).collect();
    let radii: Vec<_> = (0..600).map(|n| if n % 50 == 7 { 9.0 } else { 0.4 }).collect();
    for (limit, threads) in [(0, 0), (3, 1), (300, 2), (usize::MAX, 1), (usize::MAX, 3)] {
        let things = model.store(&small_pages(), "things", IndexKind::Auto);
        let batch = || things.search_batch(&queries).within_each(radii.clone()).limit(limit);
        let (expected, pieces) =
            (batch().run().unwrap(), batch().threads(threads).pieces().unwrap());
        things.insert("late", &queries[599], b"").unwrap();
        let pieces = std::thread::spawn(|| pieces.map(Result::unwrap).collect::<Vec<_>>());
        assert!(pieces.join().unwrap().concat() == expected, "{limit} {threads}");
        assert_eq!(things.search_batch(&queries[..0]).pieces().unwrap().count(), 0);
    }
}

#[test]
fn a_piece_of_a_batch_is_bounded_in_bytes() {
    let points = line(&small_pages(), 200, 10_000);
    let pieces = points.search_batch([&[0.0]; 40]).threads(2).pieces().unwrap();
    let sizes: Vec<_> = pieces.map(|piece| piece.unwrap().len()).collect();
    // Each query finds 2 MB.
    assert!(sizes.iter().all(|&queries| queries <= 8), "{sizes:?}");
    assert_eq!(sizes.iter().sum::<usize>(), 40);
}

#[test]
fn the_pieces_of_a_join_add_up_to_it_and_outlive_later_commits() {
    // The small cache has the right side partitioned in several blocks.
    for (cache_size, scan) in [(256 << 10, false), (64 << 20, false), (64 << 20, true)] {
        let db = Options::new().page_size(4096).cache_size(cache_size).open_in_memory().unwrap();
        let points = line(&db, 3000, 0);
        let join = || points.join(70.0).objects(true).scan(scan).threads(2);
        let (whole, pieces) = (join().run().unwrap(), join().pieces().unwrap());
        assert_eq!(whole.len(), 3000 * 70 - 70 * 71 / 2);
        let mut expected = whole.iter();
        join().for_each(|pair| assert_eq!(Some(pair), expected.next())).unwrap();

        points.delete("2999").unwrap();
        let pieces = std::thread::spawn(|| pieces.map(Result::unwrap).collect::<Vec<_>>());
        let (pieces, mut stats) = (pieces.join().unwrap(), Stats::default());
        assert!(pieces.len() > 1 && pieces.iter().flat_map(Pairs::iter).eq(whole.iter()));
        pieces.iter().for_each(|piece| stats += piece.stats());
        assert_eq!(stats.queries(), whole.stats().queries());
    }
}

/// The test runs itself again in a process with 400 MB of address space.
#[test]
#[cfg(target_os = "linux")]
fn an_answer_that_does_not_fit_is_an_error() {
    const NAME: &str = "pieces::an_answer_that_does_not_fit_is_an_error";
    if std::env::var_os("METRICDB_TEST_CAPPED").is_none() {
        let mut command = std::process::Command::new("sh");
        command.args(["-c", r#"ulimit -v 400000 && exec "$@""#, "sh"]);
        command.arg(std::env::current_exe().unwrap()).args(["--exact", NAME]);
        let output = command.env("METRICDB_TEST_CAPPED", "1").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains(" 1 passed"), "{output:?}");
        return;
    }
    let is_refused = |outcome| matches!(outcome, Err(metricdb::Error::OutOfMemory));
    for (count, value_size) in [(20_000, 0), (500, 5000)] {
        let points = line(&small_pages(), count, value_size);
        let batch = || points.search_batch([&[0.0]; 2000]).threads(2);
        assert!(is_refused(batch().run().map(drop)));
        assert!(is_refused(batch().limit(usize::from(count) - 1).run().map(drop)));
        let first = batch().pieces().unwrap().next().unwrap().unwrap();
        assert_eq!(first[0].len(), count.into());
    }
    let long = small_pages().collection("long", L2).unwrap();
    for key in 0..200 {
        long.insert(key.to_string(), &[0.0; 4000], b"").unwrap();
    }
    assert!(is_refused(long.join(1.0).objects(true).threads(2).run().map(drop)));
}
