use fastrand::Rng;
use metricdb::Metric;
use metricdb::metric::{Damerau, JaroWinkler, Levenshtein, LevenshteinRatio, Ratio};

/// The whole table of Wagner and Fischer, with the swaps of Lowrance and Wagner if asked for.
fn naive(a: &[char], b: &[char], swaps: bool) -> f64 {
    let mut table: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let replaced = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            table[i][j] = replaced.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if swaps
                && let Some(k) = a[..i - 1].iter().rposition(|&x| x == b[j - 1])
                && let Some(l) = b[..j - 1].iter().rposition(|&y| y == a[i - 1])
            {
                table[i][j] = table[i][j].min(table[k][l] + (i - k - 2) + 1 + (j - l - 2));
            }
        }
    }
    table[a.len()][b.len()] as f64
}

fn longest_common_subsequence(a: &[char], b: &[char]) -> usize {
    let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
    for (i, j) in (0..a.len()).flat_map(|i| (0..b.len()).map(move |j| (i, j))) {
        let paired = table[i][j] + usize::from(a[i] == b[j]);
        table[i + 1][j + 1] = paired.max(table[i][j + 1]).max(table[i + 1][j]);
    }
    table[a.len()][b.len()]
}

/// One less the score, by the textbook's steps on fractions.
fn naive_jaro_winkler(a: &[char], b: &[char]) -> f64 {
    let window = (a.len().max(b.len()) / 2).max(1) - 1;
    let (mut from_a, mut taken) = (Vec::new(), Vec::new());
    for (i, character) in a.iter().enumerate() {
        let fits =
            |j: &usize| b[*j] == *character && i.abs_diff(*j) <= window && !taken.contains(j);
        if let Some(j) = (0..b.len()).find(fits) {
            from_a.push(*character);
            taken.push(j);
        }
    }
    if taken.is_empty() {
        return f64::from(a != b);
    }
    taken.sort_unstable();
    let m = taken.len();
    let transpositions = (0..m).filter(|&nth| from_a[nth] != b[taken[nth]]).count() / 2;
    let add = |(p, q), (r, s)| (p * s + r * q, q * s);
    let (sum, divisor) = add(add((m, a.len()), (m, b.len())), (m - transpositions, m));
    let (mut score, mut whole) = (sum, 3 * divisor);
    if 10 * score > 7 * whole {
        let prefix = (0..4).take_while(|&i| i < a.len() && a.get(i) == b.get(i)).count();
        (score, whole) = (10 * score + prefix * (whole - score), 10 * whole);
    }
    (whole - score) as f64 / whole as f64
}

fn compare(a: &[char], b: &[char]) {
    let (first, second): (String, String) = (a.iter().collect(), b.iter().collect());
    let (edits, total) = (naive(a, b, false), a.len() + b.len());
    check(&Levenshtein, &first, &second, edits);
    check(&Damerau, &first, &second, naive(a, b, true));
    check(&LevenshteinRatio, &first, &second, edits / a.len().max(b.len()).max(1) as f64);
    let indels = total - 2 * longest_common_subsequence(a, b);
    check(&Ratio, &first, &second, indels as f64 / total.max(1) as f64);
    check(&JaroWinkler, &first, &second, naive_jaro_winkler(a, b));
}

fn check(metric: &impl Metric<Object = str>, a: &str, b: &str, expected: f64) {
    assert_eq!(metric.distance(a, b), expected, "{} {a:?} {b:?}", metric.name());
    let mut prepared = metric.prepare(a).unwrap();
    let near = [-2.0, -1.0, -0.5, 0.0, 1.0].map(|step| (expected + step).max(0.0));
    let just_below = expected.next_down().max(0.0);
    for cutoff in near.into_iter().chain([0.0, expected / 2.0, just_below, f64::INFINITY]) {
        for found in [prepared(b, cutoff), metric.distance_within(b, a, cutoff)] {
            let right = if expected <= cutoff { found == expected } else { found > cutoff };
            assert!(right, "{} {a:?} {b:?}: {found} for {expected} within {cutoff}", metric.name());
        }
    }
}

fn random_text(rng: &mut Rng, alphabet: &[char], length: usize) -> Vec<char> {
    (0..length).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
}

fn edited(rng: &mut Rng, alphabet: &[char], text: &[char], edits: usize) -> Vec<char> {
    let mut text = text.to_vec();
    for _ in 0..edits {
        let at = rng.usize(..=text.len());
        match rng.u8(..3) {
            0 if at + 1 < text.len() => text.swap(at, at + 1),
            1 if at < text.len() => _ = text.remove(at),
            _ => text.insert(at, alphabet[rng.usize(..alphabet.len())]),
        }
    }
    text
}

/// The last alphabet's characters all want the same slot of the pattern's hash table.
fn alphabets() -> [Vec<char>; 4] {
    let colliding = (1..80).filter_map(|step| char::from_u32(step * 128 + 127));
    [
        vec!['a', 'b'],
        ('a'..='z').collect(),
        "a\0é\u{301}я語🦀".chars().collect(),
        colliding.collect(),
    ]
}

#[test]
fn all_short_strings_agree_with_the_full_table() {
    let spell = |length, number: usize| {
        (0..length).map(|place| ['a', 'b', 'ç'][number / 3_usize.pow(place) % 3]).collect()
    };
    let words: Vec<Vec<char>> = (0..=4)
        .flat_map(|length| (0..3_usize.pow(length)).map(move |n| spell(length, n)))
        .collect();
    for a in &words {
        words.iter().for_each(|b| compare(a, b));
    }
}

#[test]
fn lengths_around_the_word_size_agree_with_the_full_table() {
    let mut rng = Rng::with_seed(1);
    for alphabet in alphabets() {
        for length in [7, 12, 30, 63, 64, 65, 127, 128, 129, 200] {
            for edits in [1, 2, 3, 4, 6, 9, 15, 40, 90] {
                let text = random_text(&mut rng, &alphabet, length);
                compare(&text, &edited(&mut rng, &alphabet, &text, edits));
                compare(&text, &random_text(&mut rng, &alphabet, edits * 2));
            }
        }
    }
}

#[test]
fn paths_far_from_the_diagonal_are_found() {
    let mut rng = Rng::with_seed(2);
    for alphabet in alphabets() {
        for shift in [1, 15, 16, 17, 64, 70, 150] {
            let text = random_text(&mut rng, &alphabet, 560 + shift);
            compare(&text[shift..], &text[..560]);
        }
    }
}

#[test]
fn a_prepared_query_is_not_changed_by_use() {
    let mut rng = Rng::with_seed(3);
    let alphabet = &alphabets()[2];
    for length in [0, 9, 100] {
        let query = random_text(&mut rng, alphabet, length);
        let mut prepared = Damerau.prepare(&String::from_iter(&query)).unwrap();
        for edits in [80, 3, 200, 0, 7] {
            let text = edited(&mut rng, alphabet, &query, edits);
            let found = prepared(&String::from_iter(&text), f64::INFINITY);
            assert_eq!(found, naive(&query, &text, true));
        }
    }
}

/// The full table would have 90 billion cells.
#[test]
fn long_similar_texts_need_only_a_band() {
    let middle = String::from_iter(random_text(&mut Rng::with_seed(4), &alphabets()[1], 300_000));
    let (a, b) = (format!("12{middle}34"), format!("21{middle}5"));
    assert_eq!(Levenshtein.distance(&a, &b), 4.0);
    assert_eq!(Damerau.distance(&a, &b), 3.0);
    assert_eq!(Ratio.distance(&a, &b), 5.0 / 600_007.0);
}

/// Its divisor is beyond the whole numbers that an `f64` holds.
#[test]
fn a_jaro_winkler_score_of_long_texts_is_rounded_once() {
    for length in [20, 200_020, 1_000_140] {
        let (kept, changed) = ("a".repeat(length / 20 * 17), length / 20 * 3);
        let [a, b] = ["x", "y"].map(|other| other.repeat(changed) + &kept);
        assert_eq!(JaroWinkler.distance(&a, &b), 0.1);
    }
}

#[test]
fn a_jaro_score_of_exactly_seven_tenths_gets_no_bonus() {
    // Three of five and three of six match: (3/5 + 3/6 + 1) / 3.
    assert_eq!(JaroWinkler.distance("abcde", "abcxyz"), 0.3);
}

/// A swap that spans rows 64 and 65, or more, is handed from one word to the next.
#[test]
fn swaps_around_other_characters_are_found_at_every_row() {
    let text = random_text(&mut Rng::with_seed(5), &alphabets()[1], 140);
    for (at, between) in (56..70).flat_map(|at| (0..4).map(move |between| (at, between))) {
        let swapped = ['Y'].into_iter().chain(vec!['-'; between]).chain(['X']);
        for padding in [0, 8] {
            let a = [&['<'], &text[..at], &['X', 'Y'], &text[at..], &vec!['>'; padding]].concat();
            let b =
                [&text[..at], &swapped.clone().collect::<Vec<_>>(), &text[at..], &['.']].concat();
            compare(&a, &b);
        }
    }
}

#[test]
fn one_accent_is_noticed_at_every_position() {
    for length in 1..20 {
        for position in 0..length {
            let mut text = vec!['e'; length];
            text[position] = 'é';
            compare(&vec!['e'; length], &text);
        }
    }
}
