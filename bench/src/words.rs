//! Misspelt words: against an automaton over a finite-state transducer, and against a scan.

use anyhow::Result;
use fst::automaton::Levenshtein as Automaton;
use fst::{IntoStreamer, Map};
use metricdb::Options;
use metricdb::metric::Levenshtein;

use crate::data::{Folders, Stored};
use crate::report::{Target, equal, race, row};
use crate::scans::Words;

/// The default limit refuses long words.
const MAX_STATES: usize = 10_000_000;

pub fn against_fst_and_a_scan(folders: &Folders) -> Result<()> {
    let words = folders.lines("words")?;
    let mut queries: Vec<_> = folders.lines("misspellings")?.into_iter().step_by(4).collect();
    queries.retain(|query| !words.contains(query));
    let path = folders.vacant("words.msi");
    let stored =
        Stored::create(path, &Options::new(), Levenshtein, words.iter().map(String::as_str))?;
    let ours = |radius: u32| {
        queries
            .iter()
            .map(|query| stored.positions_within(query, radius.into()))
            .collect::<Result<Vec<_>>>()
    };

    let mut sorted: Vec<_> = words.iter().zip(0..).collect();
    sorted.sort_unstable();
    let map = Map::from_iter(sorted)?;
    for radius in [1, 2] {
        // fst calls its own way to build an automaton slow, so that is left out of its time.
        let automata = (queries.iter())
            .map(|query| Automaton::new_with_limit(query, radius, MAX_STATES))
            .collect::<Result<Vec<_>, _>>()?;
        let search = |automaton| {
            let found = map.search::<&Automaton>(automaton).into_stream().into_values();
            let mut positions: Vec<_> =
                found.into_iter().map(|position| position as usize).collect();
            positions.sort_unstable();
            Ok(positions)
        };
        let times =
            race(queries.len(), || ours(radius), || automata.iter().map(search).collect(), equal)?;
        let work = format!("words, r = {radius}");
        row(&work, "fst with a ready automaton", "ms", times, Target::AtLeast(1.0));
    }

    let array = Words::new(&words);
    let scan = || Ok(queries.iter().map(|query| array.within(query, 2)).collect());
    row(
        "words, r = 2",
        "a bit-parallel scan",
        "ms",
        race(queries.len(), || ours(2), scan, equal)?,
        Target::AtLeast(10.0),
    );
    Ok(())
}
