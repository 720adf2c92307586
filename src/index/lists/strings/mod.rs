//! Strings under `levenshtein` and `damerau`.
//!
//! A string has a term for each of its [windows](terms). A search gives each window a piece of the
//! string and a share of the edits, and [walks](walk) its terms with an [automaton].

mod automaton;
mod one_edit;
mod terms;
mod walk;

use std::cell::OnceCell;

use self::automaton::{Band, Pattern, REACH, Rules, diagonals};
use self::terms::{LONGEST_SHORT, LengthClass, WIDTH};
use self::walk::{MAX_EDITS, Walk};
use super::pigeonhole::{self, Collector, Pieces, deal};
use super::reader::RunReader;
use super::scheme::{Scheme, Searcher};
use crate::index::{Query, Workload};
use crate::metric::properties::{Edits, Terms};
use crate::{Result, cost};

/// With more shares than this, a window of a long string matches much of its trie.
const MAX_LONG_SHARES: usize = 3;

pub(super) struct Strings;

impl Scheme for Strings {
    type Term = u128;
    type Payload = [u8; 0];

    fn postings(object: &[u8], mut emit: impl FnMut(u128, [u8; 0])) -> Result<()> {
        let codes = terms::encode(object)?;
        if codes.len() <= LONGEST_SHORT {
            let [backward, forward] = terms::short_windows(codes.len());
            emit(terms::term(backward, codes.iter().rev()), []);
            emit(terms::term(forward, codes.iter()), []);
        } else {
            let class = LengthClass::of(codes.len());
            for nth in 0..class.windows() {
                emit(terms::term(class.window(nth), codes[class.offset(nth)..].iter()), []);
            }
        }
        Ok(())
    }

    /// A search walks two windows of each length in reach, and more of each at a larger radius.
    fn estimate(workload: &Workload) -> Option<f64> {
        let radius = pigeonhole::first_radius(workload.query);
        // A code point has at least one byte, so a short query may be taken for a long one.
        let is_short = workload.object_size() <= LONGEST_SHORT + radius;
        if radius > if is_short { MAX_EDITS } else { REACH } {
            return None;
        }
        let lookups = if is_short { (2 * radius + 1) * (radius + 1).pow(2) } else { radius + 1 };
        let per_lookup = if is_short && radius > 1 {
            // A walk meets more terms as the strings fill the space that their length leaves.
            let crowding = workload.records / (32_u64 << workload.object_size()) as f64;
            radius as f64 * cost::STRING_LOOKUP_PER_EDIT * (1.0 + crowding.sqrt())
        } else {
            cost::LIST_LOOKUP
        };
        Some(lookups as f64 * per_lookup + workload.passed_over() * cost::FETCH.fixed_ns)
    }

    fn search(lists: &Searcher<Self>, queries: &mut [Query]) -> Result<()> {
        let swaps = lists.reading.space.properties().terms == Some(Terms::Text(Edits::WithSwaps));
        pigeonhole::search(lists, queries, |object| {
            let codes = terms::encode(object)?;
            let is_exact = !swaps && codes.iter().all(|code| terms::is_exact(*code));
            Ok(StringQuery { codes, ends: OnceCell::new(), swaps, is_exact })
        })
    }
}

struct StringQuery {
    codes: Vec<u8>,
    /// The patterns for the backward and the forward window of short strings.
    ends: OnceCell<Box<[Pattern; 2]>>,
    swaps: bool,
    /// Whether aligning codes gives the distance: no other character has any of the query's.
    is_exact: bool,
}

/// The strings of a run that share their windows, and a radius to search them at.
struct Group<'a> {
    run: &'a RunReader<'a, Strings>,
    radius: usize,
    /// Which of the windows to use.
    windows: Vec<usize>,
    /// A window with more candidates than this is taken to show what many strings have in common.
    most_postings: usize,
}

impl StringQuery {
    /// The characters between two pieces. One keeps a swap from spoiling both for a single edit.
    fn gap(&self) -> usize {
        self.swaps.into()
    }

    /// Searches the short strings of one length. Returns a window that had too many candidates.
    fn walk_short(
        &self,
        group: &Group,
        length: usize,
        found: &mut Collector,
    ) -> Result<Option<usize>> {
        let ends = self.ends.get_or_init(|| {
            Box::new([Pattern::new(self.codes.iter().rev(), 0), Pattern::new(self.codes.iter(), 0)])
        });
        let radius = group.radius;
        let mut uncut = length.saturating_sub(self.gap());
        for (&nth, shares) in group.windows.iter().zip(deal(radius + 1, group.windows.len())) {
            // More shares need a longer piece to rule out as much.
            let piece = match nth {
                0 => ((2 * uncut * (shares + 2) / (radius + 5)).div_ceil(2)).min(uncut).min(WIDTH),
                _ => uncut,
            };
            uncut -= piece;
            let rules = Rules {
                pattern: &ends[nth],
                swaps: self.swaps,
                starts: diagonals(0..=0),
                piece,
                shares,
                len: length,
                edits: radius,
                band: Band::Towards(self.codes.len() as isize - length as isize),
            };
            let walk = Walk {
                run: group.run,
                window: terms::short_windows(length)[nth],
                rules,
                is_exact: self.is_exact && length <= WIDTH,
                most_postings: if length <= WIDTH { usize::MAX } else { group.most_postings },
            };
            if shares > 0 && !walk.collect(found)? {
                return Ok(Some(nth));
            }
        }
        Ok(None)
    }

    /// Likewise for the long strings of one class.
    ///
    /// Take the first piece up to whose end an alignment has fewer edits than there are shares.
    /// That piece has fewer edits than its own shares, and has moved by fewer than all those shares.
    fn walk_long(
        &self,
        group: &Group,
        class: LengthClass,
        found: &mut Collector,
    ) -> Result<Option<usize>> {
        let dealt = group.windows.iter().copied().zip(deal(group.radius + 1, group.windows.len()));
        let mut dealt = dealt.filter(|(_, shares)| *shares > 0).peekable();
        let mut moved = -1;
        while let Some((nth, shares)) = dealt.next().filter(|_| !found.has_given_up()) {
            let end = dealt.peek().map(|(next, _)| class.offset(*next) - self.gap());
            let piece = end.unwrap_or(class.least_length()) - class.offset(nth);
            moved += shares as isize;
            let band = diagonals(-moved..=moved);
            let rules = Rules {
                pattern: &Pattern::new(self.codes.iter(), class.offset(nth)),
                swaps: self.swaps,
                starts: band,
                piece,
                shares,
                len: piece,
                edits: shares - 1,
                band: Band::Fixed(band),
            };
            let (run, most_postings) = (group.run, group.most_postings);
            let walk =
                Walk { run, window: class.window(nth), rules, is_exact: false, most_postings };
            if !walk.collect(found)? {
                return Ok(Some(nth));
            }
        }
        Ok(None)
    }
}

/// Calls `walk` until it gets through, each time without the window that stopped it. So a prefix
/// that all strings share costs one short attempt. If fewer than `fewest` windows remain, the
/// candidates are alike everywhere, and it takes them all.
fn avoiding_common_windows(
    (run, radius): (&RunReader<Strings>, usize),
    (windows, fewest): (usize, usize),
    found: &mut Collector,
    walk: impl Fn(&Group, &mut Collector) -> Result<Option<usize>>,
) -> Result<()> {
    let most_postings = 32 + run.extent.records as usize / 256;
    let mut group = Group { run, radius, windows: (0..windows).collect(), most_postings };
    let start = found.candidates.len();
    while let Some(common) = walk(&group, found)? {
        found.truncate(start);
        group.windows.retain(|nth| *nth != common);
        if group.windows.len() < fewest {
            (group.windows, group.most_postings) = ((0..windows).collect(), usize::MAX);
        }
    }
    Ok(())
}

impl Pieces<Strings> for StringQuery {
    const GROWTH: f64 = 10.0;

    fn widen(&self, radius: usize) -> usize {
        if self.codes.len() <= LONGEST_SHORT + MAX_EDITS {
            radius + 1
        } else {
            radius + 1 + radius / 2
        }
    }

    fn collect(
        &self,
        run: &RunReader<Strings>,
        radius: usize,
        found: &mut Collector,
    ) -> Result<()> {
        let is_one_edit = radius == 1 && !self.swaps && self.codes.len() <= one_edit::MAX_LENGTH;
        if is_one_edit && one_edit::collect(run, &self.codes, self.is_exact, found)? {
            return Ok(());
        }
        let (least, most) = (self.codes.len().saturating_sub(radius), self.codes.len() + radius);
        let is_too_wide = |class: LengthClass| radius >= class.windows() * MAX_LONG_SHARES;
        if radius > if least <= LONGEST_SHORT { MAX_EDITS } else { REACH }
            || LengthClass::covering(least..=most).any(is_too_wide)
        {
            found.give_up();
            return Ok(());
        }
        let walks =
            LengthClass::covering(least..=most).map(|class| class.windows().min(radius + 1));
        found.spend(0, walks.sum::<usize>() as f64 * cost::LONG_STRING_WALK);
        if found.has_given_up() {
            return Ok(());
        }
        for length in least..=most.min(LONGEST_SHORT) {
            let walk = |group: &Group, found: &mut Collector| self.walk_short(group, length, found);
            avoiding_common_windows((run, radius), (2, 1), found, walk)?;
        }
        for class in LengthClass::covering(least..=most) {
            let walk = |group: &Group, found: &mut Collector| self.walk_long(group, class, found);
            let windows = (class.windows(), (radius + 1).div_ceil(2));
            avoiding_common_windows((run, radius), windows, found, walk)?;
        }
        Ok(())
    }
}
