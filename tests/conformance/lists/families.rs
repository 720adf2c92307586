//! Objects in families of near-duplicates, since lists matter only where some records are near.

use std::ops::Range;

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};

/// Two tokens with the same hash.
pub const COLLIDING: [&str; 2] = ["8yn0iYCKYHlIj4-BwPqk", "GReLUrM4wMqfg9yzV3KQ"];

/// Draws a member of the family that the first generator stands for.
type Draw = dyn Fn(&mut Rng, &mut Rng) -> Object;

pub struct Families {
    pub metric: Builtin,
    count: u64,
    member: Box<Draw>,
}

impl Families {
    fn new(metric: Builtin, member: impl Fn(&mut Rng, &mut Rng) -> Object + 'static) -> Self {
        Self { metric, count: 25, member: Box::new(member) }
    }

    pub fn numbering(self, count: u64) -> Self {
        Self { count, ..self }
    }

    pub fn draw(&self, random: &mut Rng) -> Object {
        (self.member)(&mut Rng::with_seed(random.u64(..self.count)), random)
    }

    /// Strings that are up to `edits` from their family's.
    pub fn strings(metric: Builtin, alphabet: &str, lengths: Range<usize>, edits: usize) -> Self {
        Self::affixed(metric, ["", alphabet, ""], lengths, edits)
    }

    /// Likewise between a prefix and a suffix that all families share. Edits fall on those too.
    pub fn affixed(metric: Builtin, parts: [&str; 3], lengths: Range<usize>, edits: usize) -> Self {
        let [prefix, alphabet, suffix] = parts.map(|part| part.chars().collect::<Vec<_>>());
        Self::new(metric, move |family, random| {
            let letter = |random: &mut Rng| alphabet[random.usize(..alphabet.len())];
            let mut text = prefix.clone();
            text.extend((0..family.usize(lengths.clone())).map(|_| letter(family)));
            text.extend(&suffix);
            for _ in 0..random.usize(..=edits) {
                let at = random.usize(..=text.len());
                match (random.u8(..6), text.len() - at) {
                    (0, 1..) => drop(text.remove(at)),
                    (1, 1..) => text[at] = letter(random),
                    (2, 2..) => text.swap(at, at + 1),
                    // Swaps with a character inserted or deleted between the two.
                    (3, 2..) => {
                        drop(text.splice(at..at + 2, [text[at + 1], letter(random), text[at]]))
                    }
                    (4, 3..) => drop(text.splice(at..at + 3, [text[at + 2], text[at]])),
                    _ => text.insert(at, letter(random)),
                }
            }
            Object::Text(text.into_iter().collect())
        })
    }

    /// Bit strings of `bytes`, of which only the first `used` are other than zero.
    pub fn hashes(bytes: usize, used: usize, flips: usize) -> Self {
        Self::new(Builtin::Hamming, move |family, random| {
            let mut bits: Vec<_> = (0..used).map(|_| family.u8(..)).collect();
            (0..random.usize(..=flips))
                .for_each(|_| bits[random.usize(..used)] ^= 1 << random.u8(..8));
            bits.resize(bytes, 0);
            Object::Bits(bits)
        })
    }

    /// Sets of up to `size` tokens, of which the low-numbered are common, and then the `shared` ones.
    pub fn sets(vocabulary: u32, size: usize, shared: &'static [&str]) -> Self {
        Self::new(Builtin::Jaccard, move |family, random| {
            let shared = shared.iter().map(|token| token.to_string());
            Object::Tokens(tokens(vocabulary, size, family, random).chain(shared).collect())
        })
    }

    /// Vectors on such tokens and one more, with weights from `weight`.
    pub fn vectors(vocabulary: u32, size: usize, weight: fn(&mut Rng) -> f32) -> Self {
        Self::new(Builtin::SparseAngular, move |family, random| {
            let mut terms: Vec<_> = tokens(vocabulary, size, family, random).collect();
            terms.push(format!("last {}", family.u32(..vocabulary)));
            terms.sort();
            terms.dedup();
            Object::Terms(terms.into_iter().map(|term| (term, weight(random))).collect())
        })
    }
}

fn tokens(
    vocabulary: u32,
    size: usize,
    family: &mut Rng,
    random: &mut Rng,
) -> impl Iterator<Item = String> + use<> {
    let token = |random: &mut Rng| match f64::from(vocabulary).powf(random.f64()) as usize {
        number @ (3 | 4) => COLLIDING[number - 3].to_owned(),
        number => number.to_string(),
    };
    let mut tokens: Vec<_> = (0..family.usize(..=size)).map(|_| token(family)).collect();
    tokens.retain(|_| random.u8(..5) > 0);
    tokens.extend((0..random.usize(..3)).map(|_| token(random)));
    tokens.into_iter()
}
