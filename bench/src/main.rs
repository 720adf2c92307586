//! Runs one group of benchmarks and prints its rows for `bench/run` to collect.

mod data;
mod index_against_scan;
mod key_value;
mod molecules;
mod report;
mod resources;
mod scans;
mod upkeep;
mod vectors;
mod words;

use anyhow::{Result, bail};

use crate::data::Folders;

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

type Group = fn(&Folders) -> Result<()>;

const GROUPS: &[(&str, Group)] = &[
    ("scan", vectors::against_a_scan),
    ("fst", words::against_fst_and_a_scan),
    ("molecules", molecules::against_a_scan),
    ("redb", key_value::against_redb),
    ("threads", vectors::on_two_threads),
    ("grown", upkeep::grown_against_loaded),
    ("churn", upkeep::after_ten_replacements),
    ("recovery", upkeep::recovery_against_size),
    ("copies", upkeep::equal_objects),
    ("file", resources::size_pool_and_opening),
    ("heap", resources::heap_with_a_small_pool),
    ("scale", resources::ten_times_the_records),
    ("index-against-scan", index_against_scan::for_every_metric),
    ("kernels", vectors::query_times),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [group, data, scratch, sets @ ..] = &arguments[..] else {
        bail!("usage: metricdb-bench GROUP DATA SCRATCH [VECTOR-SET]...");
    };
    match GROUPS.iter().find(|(name, _)| name == group) {
        Some((_, run)) => {
            run(&Folders { data: data.into(), scratch: scratch.into(), only: sets.to_vec() })
        }
        None => bail!("no group is called {group}"),
    }
}
