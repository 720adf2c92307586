//! Each instruction set's kernels against the metrics, which measure one pair at a time.

use fastrand::Rng;

use super::*;
use crate::Metric;
use crate::metric::text::class_of;
use crate::metric::{Builtin, Object};

const METRICS: [(Builtin, TextMeasure); 5] = [
    (Builtin::Levenshtein, TextMeasure::Levenshtein),
    (Builtin::Damerau, TextMeasure::Damerau),
    (Builtin::Ratio, TextMeasure::Ratio),
    (Builtin::LevenshteinRatio, TextMeasure::LevenshteinRatio),
    (Builtin::JaroWinkler, TextMeasure::JaroWinkler),
];

/// A block of texts, and queries of all lengths. Half of each are near one text.
struct Case {
    lengths: RangeInclusive<usize>,
    layout: TextLayout,
    bytes: Vec<u8>,
    alphabet: Alphabet,
    texts: Vec<String>,
    queries: Vec<String>,
}

impl Case {
    fn all() -> impl Iterator<Item = Self> {
        let han: Vec<_> = ('一'..).take(150).collect();
        let alphabets = [vec!['a', 'b'], "etaoin\0é語🦀".chars().collect(), han];
        let lengths = [0..=0, 1..=1, 5..=5, 16..=16, 17..=17, 33..=36, 73..=80, 241..=256];
        lengths.into_iter().flat_map(move |lengths| {
            alphabets.clone().map(|letters| Self::new(lengths.clone(), &letters))
        })
    }

    fn new(lengths: RangeInclusive<usize>, letters: &[char]) -> Self {
        let random = &mut Rng::with_seed((lengths.end() * letters.len()) as u64);
        let letter = |random: &mut Rng| letters[random.usize(..letters.len())];
        let common: Vec<_> = (0..600).map(|_| letter(random)).collect();
        let draw = |length: usize, random: &mut Rng| {
            let mut text = common[random.usize(..2)..][..length].to_vec();
            for _ in 0..[random.usize(..4), 2 * length][random.usize(..2)].min(length * length) {
                let at = random.usize(..length);
                match random.u8(..3) {
                    0 => text.swap(at, (at + random.usize(1..3)).min(length - 1)),
                    _ => text[at] = letter(random),
                }
            }
            String::from_iter(text)
        };
        let layout = TextLayout::new(*lengths.end(), 16 << 10);
        let count = layout.capacity().min(160) - lengths.end() % 2;
        let texts: Vec<_> =
            (0..count).map(|_| draw(random.usize(lengths.clone()), random)).collect();
        let (mut bytes, mut alphabet) = (vec![0; layout.size()], Alphabet::default());
        for (member, text) in texts.iter().enumerate() {
            layout.write(&mut bytes, (member, 0), &mut alphabet, text.as_bytes()).unwrap();
        }
        let (least, most) = lengths.clone().into_inner();
        let own = [0, 1, least / 3, least, least + 1, most + 2, 2 * most];
        let queries = own.map(|length| draw(length, random)).into();
        Self { lengths, layout, bytes, alphabet, texts, queries }
    }

    fn block(&self) -> TextBlock<'_> {
        TextBlock { layout: self.layout, bytes: &self.bytes, len: self.texts.len() }
    }

    /// The members that pass the counts and the planes, with their distances.
    fn search(&self, query: &TextQuery, cutoff: f64) -> Vec<(usize, f64)> {
        let (limits, mut masks) = (query.limits(&self.lengths, cutoff), Vec::new());
        let (mut workspace, mut found) = (Workspace::default(), Vec::new());
        let masks = query.filter(self.block(), limits, PrefetchOffset::default(), &mut masks);
        for (group, &mask) in masks.iter().enumerate() {
            let near = query.measure(self.block(), (group, mask), limits, &mut workspace);
            found.extend(near.map(|(place, distance)| (group * GROUP + place, distance)));
        }
        found.retain(|(_, distance)| *distance <= cutoff);
        found
    }
}

#[test]
fn the_planes_give_each_distance_or_a_bound_where_codes_are_shared() {
    let mut loose_bounds = 0;
    for case in Case::all() {
        for (text, (metric, measure)) in case.queries.iter().flat_map(|it| METRICS.map(|m| (it, m)))
        {
            let distance = |other: &String| {
                metric.distance(&Object::Text(text.clone()), &Object::Text(other.clone()))
            };
            let distances: Vec<_> = case.texts.iter().map(distance).collect();
            let prepare = |isa| TextQuery::new(isa, measure, &case.alphabet, text.as_bytes());
            let queries: Vec<_> = Isa::available().into_iter().flat_map(prepare).collect();
            for cutoff in [f64::INFINITY, distances[0], distances[1], distances[2].next_down()] {
                let cutoff = cutoff.max(0.0);
                let found = case.search(&queries[0], cutoff);
                assert!(queries[1..].iter().all(|query| case.search(query, cutoff) == found));
                let within = (0..).zip(distances.iter().copied()).filter(|hit| hit.1 <= cutoff);
                if queries[0].is_exact() {
                    assert_eq!(found, Vec::from_iter(within), "{metric} {text:?} within {cutoff}");
                    continue;
                }
                for (member, distance) in within {
                    let bound = found.iter().find(|hit| hit.0 == member).unwrap().1;
                    assert!(bound <= distance, "{metric} {text:?}");
                    loose_bounds += usize::from(bound < distance);
                }
            }
        }
    }
    assert!(loose_bounds > 100);
}

#[test]
fn the_counts_pass_just_the_members_that_lack_few_enough_characters() {
    let count = |text: &str, class| text.chars().filter(|it| class_of(*it) == class).count();
    for case in Case::all().filter(|case| *case.lengths.end() < 100) {
        for (text, lacking) in case.queries.iter().zip([[0, 1], [1, 1], [2, 5]].into_iter().cycle())
        {
            let passes = |other: &String| {
                let over = |class| count(text, class).saturating_sub(count(other, class));
                let [own, first] = [text, other].map(|it| block::initial(Text::Unicode(it)));
                (0..CLASSES).map(over).sum::<usize>() < lacking[usize::from(own == first)]
            };
            let expected: Vec<_> =
                (0..case.texts.len()).filter(|at| passes(&case.texts[*at])).collect();
            for isa in Isa::available() {
                let measure = TextMeasure::JaroWinkler;
                let query = TextQuery::new(isa, measure, &case.alphabet, text.as_bytes()).unwrap();
                let (limits, mut masks) = (Limits { lacking, max_edits: 0 }, Vec::new());
                let masks =
                    query.filter(case.block(), limits, PrefetchOffset::default(), &mut masks);
                let passed = (0..masks.len() * GROUP)
                    .filter(|at| masks[at / GROUP] >> (at % GROUP) & 1 == 1);
                assert_eq!(passed.collect::<Vec<_>>(), expected, "{text:?} on {}", isa.name());
            }
        }
    }
}
