//! The order in which queries visit the classes and their pages.
//!
//! A query with a limit starts at its own length, where its cut-off shrinks fastest, and goes
//! outwards. All queries that visit a class together read each of its pages once.

use std::ops::RangeInclusive;

use super::Lengths;
use super::class::{Class, code_points};
use super::directory::NO_ID;
use super::scan::{Held, Scanner};
use crate::index::{Query, ReadContext, Workload};
use crate::metric::sketch::Isa;
use crate::metric::sketch::text::{GROUP, TextQuery};
use crate::metric::text::TextMeasure;
use crate::pager::PageKind;
use crate::{Result, cost};

/// The gaps between a query's class and those that it visits, round by round.
const ROUNDS: [RangeInclusive<i16>; 7] =
    [0..=0, 1..=1, -1..=-1, 2..=3, -3..=-2, 4..=255, -255..=-4];
const ONE_ROUND: [RangeInclusive<i16>; 1] = [-255..=255];
/// The pages that one query after another goes through. They must stay in the CPU's cache.
const HELD_BYTES: usize = 256 << 10;

pub(super) fn run(
    index: &Lengths,
    measure: TextMeasure,
    reading: &ReadContext,
    queries: &mut [Query],
) -> Result<()> {
    let prepare = |query: &Query| {
        let text = TextQuery::new(Isa::chosen(), measure, &index.alphabet, query.object())?;
        Ok((Class::of_length(text.length()), text))
    };
    let texts = queries.iter().map(prepare).collect::<Result<Vec<_>>>()?;
    let (mut scanner, mut entries, mut held) = (Scanner::new(measure), Vec::new(), Vec::new());
    // The queries that visit a class, each with the least distance that its lengths allow.
    let mut visitors = Vec::new();
    let pages_held = (HELD_BYTES / reading.pages.body_size()).max(1);
    let rounds: &[_] = if queries.iter().any(Query::is_limited) { &ROUNDS } else { &ONE_ROUND };
    for gaps in rounds {
        for nth in 0..index.classes.len() {
            let nth = if *gaps.end() < 0 { index.classes.len() - 1 - nth } else { nth };
            let (class, _) = index.classes[nth];
            visitors.clear();
            for (position, (own, text)) in texts.iter().enumerate() {
                if gaps.contains(&(i16::from(class.0) - i16::from(own.0))) {
                    let least = measure.least_by_length(text.length(), &class.lengths());
                    if least <= queries[position].radius() {
                        visitors.push((position, least));
                    }
                }
            }
            if visitors.is_empty() {
                continue;
            }
            index.directory.list(reading.pages, class, &mut entries)?;
            scanner.enter(class.lengths(), class.layout(reading.pages));
            for (start, part) in (0..).step_by(pages_held).zip(entries.chunks(pages_held)) {
                part.iter().for_each(|entry| reading.pages.prefetch(entry.page));
                held.clear();
                for (next, &entry) in (start + 1..).zip(part) {
                    let end = entries.get(next).map_or(NO_ID, |next| next.first);
                    let is_wanted = |&(position, least): &(usize, f64)| {
                        queries[position].could_take_any(entry.first, end, least)
                    };
                    if visitors.iter().any(is_wanted) {
                        let page = reading.pages.read(entry.page, PageKind::Texts)?;
                        held.push(Held { entry, end, page });
                    }
                }
                for (turn, &(position, least)) in visitors.iter().enumerate() {
                    let (query, text) = (&mut queries[position], &texts[position].1);
                    scanner.scan(&held, (query, text, least), turn == 0)?;
                }
            }
        }
    }
    Ok(())
}

pub(super) fn estimate(index: &Lengths, measure: TextMeasure, workload: &Workload) -> f64 {
    let (query, pages) = (workload.query, workload.reading.pages);
    let length = code_points(query.object());
    // A search with a limit is taken to end where a third of the query is changed, and one that
    // must pass over many records to read them all.
    let cutoff = match query.goal().limit {
        Some(_) if workload.selected * 16.0 > workload.records => {
            query.cutoff().min(measure.least(length - length / 3, 0, (length, length)))
        }
        _ => query.cutoff(),
    };
    let measured_share = measured_share(measure, query.object(), length, cutoff);
    let per_page = cost::TEXT_PAGE + cost::COLD_TEXT_PAGE / workload.batch;
    let mut total = cost::TEXT_SEARCH_START + workload.candidates() * cost::OFFER;
    for &(class, count) in &index.classes {
        if measure.least_by_length(length, &class.lengths()) <= cutoff {
            let layout = class.layout(pages);
            // A class's last page is half full.
            let members = (f64::from(count) - 0.5) * layout.capacity() as f64;
            let per_member = match layout.stripes() {
                0 => cost::FETCH.of(length) + workload.distance_cost,
                stripes => (stripes * length) as f64 * cost::LANE_STEP / GROUP as f64,
            };
            total += f64::from(count) * per_page + members * measured_share * per_member;
        }
    }
    total
}

/// The share of the members that their counts do not rule out. A query with few different
/// characters, as DNA has, lacks few of any text's.
fn measured_share(measure: TextMeasure, object: &[u8], length: usize, cutoff: f64) -> f64 {
    let shared = measure.min_shared(length, &(length..=length), 0, cutoff).unwrap_or(length);
    let different = object.iter().fold(0_u64, |seen, byte| seen | 1 << (byte % 64)).count_ones();
    let ratio = (length - shared) as f64 / f64::from(different.max(1));
    (2.0 * ratio).powi(4).min(1.0)
}
