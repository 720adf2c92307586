//! Every choice of cells must bring together every two objects within the radius.

use std::sync::Arc;

use fastrand::Rng;

use super::{CellList, choices_for};
use crate::metric::space::space_of;
use crate::metric::{Builtin, Metric, Object};

/// Returns how many choices of cells there were, and how many pairs within the radius.
fn assert_no_pair_is_missed(metric: Builtin, radius: f64, objects: &[Object]) -> (usize, usize) {
    let space = space_of(&Arc::new(metric));
    let encode = |object| {
        let mut bytes = Vec::new();
        metric.encode(object, &mut bytes).unwrap();
        bytes
    };
    let encoded: Vec<_> = objects.iter().map(encode).collect();
    let sample: Vec<&[u8]> = encoded.iter().map(Vec::as_slice).collect();
    let is_near = |a: usize, b: usize| space.distance(sample[a], sample[b]).unwrap() <= radius;
    let partners = |left| (0..sample.len()).filter(|&right| is_near(left, right)).collect();
    let partners: Vec<Vec<usize>> = (0..sample.len()).map(partners).collect();

    let mut choices = 0;
    for cells in choices_for(&space, radius, &sample).unwrap().into_iter().flatten() {
        let mut stored = CellList::default();
        for object in &sample {
            cells.stored(object, &mut stored).unwrap();
        }
        let mut searched = CellList::for_lengths(stored.lengths());
        let stored: Vec<_> = stored.by_object().collect();
        assert!(stored.iter().all(|(list, _)| list.len() <= cells.most_stored()));
        for (left, partners) in partners.iter().enumerate() {
            searched.clear();
            cells.searched(sample[left], &mut searched).unwrap();
            searched.cells.sort_unstable();
            let (searched, summary) = searched.by_object().next().unwrap();
            for &right in partners {
                let (stored, other_summary) = stored[right];
                assert!(
                    stored.iter().any(|cell| searched.binary_search(cell).is_ok())
                        && cells.filter().passes(summary, other_summary),
                    "{metric} at {radius}, choice {choices}: {:?} misses {:?}",
                    objects[left],
                    objects[right]
                );
            }
        }
        choices += 1;
    }
    (choices, partners.iter().map(|partners| partners.len() - 1).sum())
}

/// A few insertions, deletions, substitutions and swaps, often next to each other.
fn edited(text: &[char], edits: usize, random: &mut Rng) -> Vec<char> {
    let (mut text, mut at) = (text.to_vec(), 0);
    for _ in 0..edits {
        at = if random.bool() { random.usize(..=text.len()) } else { (at + 1).min(text.len()) };
        let letter = random.choice(['w', 'x', 'é', '語']).unwrap();
        match random.u8(..4) {
            0 if at < text.len() => text[at] = letter,
            1 if at < text.len() => drop(text.remove(at)),
            2 if at + 1 < text.len() => text.swap(at, at + 1),
            _ => text.insert(at, letter),
        }
    }
    text
}

#[test]
fn edited_strings_of_every_length_meet() {
    let mut random = Rng::with_seed(1);
    for metric in [Builtin::Levenshtein, Builtin::Damerau] {
        for (edits, shared) in [(0, ""), (1, ""), (2, ""), (3, ""), (6, ""), (1, "http"), (2, "ab")]
        {
            let mut objects = Vec::new();
            for length in (0..14).chain([23, 70]) {
                let own = (0..length).map(|_| random.lowercase());
                let text: Vec<char> = shared.chars().chain(own).chain(shared.chars()).collect();
                for count in 0..12 {
                    let text = edited(&text, count.min(edits), &mut random);
                    objects.push(Object::Text(text.into_iter().collect()));
                }
            }
            let (choices, pairs) = assert_no_pair_is_missed(metric, edits as f64 + 0.5, &objects);
            assert!(choices > 0 && pairs > 200, "{choices} choices, {pairs} pairs");
        }
    }
}

#[test]
fn every_short_string_meets_all_within_the_radius() {
    let word = |mut number: u32| {
        let mut text = String::new();
        while number > 0 {
            text.push(['a', 'b', 'c'][(number - 1) as usize % 3]);
            number = (number - 1) / 3;
        }
        Object::Text(text)
    };
    let objects: Vec<_> = (0..364).map(word).collect();
    for metric in [Builtin::Levenshtein, Builtin::Damerau] {
        for edits in [1.0, 2.0, 3.0] {
            assert!(assert_no_pair_is_missed(metric, edits, &objects).0 > 1);
        }
    }
}

#[test]
fn strings_on_both_sides_of_the_longest_hashed_length_meet() {
    let objects: Vec<_> = (32_767..32_771).map(|length| Object::Text("a".repeat(length))).collect();
    assert_eq!(assert_no_pair_is_missed(Builtin::Levenshtein, 1.0, &objects).1, 6);
}

#[test]
fn bit_strings_with_flipped_bits_meet() {
    let mut random = Rng::with_seed(2);
    for (size, errors) in [(1, 2), (8, 0), (8, 3), (8, 7), (13, 4), (32, 31)] {
        let original: Vec<u8> = (0..size).map(|_| random.u8(..)).collect();
        let flipped = |count: usize| {
            let mut bits = original.clone();
            for bit in random.choose_multiple(0..8 * size, count.min(errors + 1)) {
                bits[bit / 8] ^= 1 << (bit % 8);
            }
            Object::Bits(bits)
        };
        let objects: Vec<_> = [0, 0].into_iter().chain([errors; 60]).map(flipped).collect();
        let (choices, pairs) = assert_no_pair_is_missed(Builtin::Hamming, errors as f64, &objects);
        assert!(choices > 0 && pairs >= 240, "{choices} choices, {pairs} pairs");
    }
}

#[test]
fn points_meet_at_every_magnitude() {
    let mut random = Rng::with_seed(3);
    let scales = [(0.0, 1.0), (0.0, 1e-44), (-3e7, 2.0), (1e6, 0.1), (0.0, 6e37), (1.0, 1e-7)];
    for metric in [Builtin::L1, Builtin::L2, Builtin::Linf, Builtin::Angular, Builtin::Cosine] {
        for ((centre, step), dimension) in scales.into_iter().zip([3, 2, 2, 5, 3, 14]) {
            let mut coordinate =
                || centre + step * f32::from(random.choice([-3_i8, -1, 1, 2, 4]).unwrap());
            let mut point = |_| Object::Vector((0..dimension).map(|_| coordinate()).collect());
            let objects: Vec<_> = (0..50).map(&mut point).collect();
            let nearest = objects[1..].iter().map(|other| metric.distance(&objects[0], other));
            let nearest = nearest.fold(f64::INFINITY, f64::min);
            assert!(assert_no_pair_is_missed(metric, nearest, &objects).1 > 0);
            assert_no_pair_is_missed(metric, 0.0, &objects);
        }
    }
}

#[test]
fn places_meet_across_the_poles_and_the_date_line() {
    let mut random = Rng::with_seed(4);
    let place = |_| {
        let latitude = random.choice([90.0, -90.0, 0.00002]).unwrap() * (1.0 - 1e-6 * random.f64());
        let longitude = random.choice([180.0, -180.0]).unwrap() * (1.0 - 1e-7 * random.f64());
        Object::Place([latitude, longitude])
    };
    let objects: Vec<_> = (0..150).map(place).collect();
    for metres in [0.2, 1.5, 5.0, 1e7, 3e7] {
        assert!(assert_no_pair_is_missed(Builtin::Haversine, metres, &objects).1 > 0);
    }
}
