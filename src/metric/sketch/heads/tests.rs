//! The bounds against distances in plain `f64`, on data that is chosen to break them.

use fastrand::Rng;

use super::*;
use crate::metric::properties::Properties;
use crate::metric::sketch::{LANES, PrefetchOffset};
use crate::metric::space::{Probe, Space};

type Vector = Vec<f64>;
const MEASURES: [Measure; 3] = [Measure::L1, Measure::L2, Measure::Product];

/// Vectors of `f64`, whose points are rounded as those of a `float64` collection are.
struct Doubles(Measure);

impl Space for Doubles {
    fn properties(&self) -> Properties {
        Properties::METRIC
    }

    fn probe(&self, _: &[u8]) -> Result<Box<dyn Probe + '_>> {
        Err(Error::unsupported("a probe"))
    }

    fn distance(&self, _: &[u8], _: &[u8]) -> Result<f64> {
        Err(Error::unsupported("a distance"))
    }

    fn embed(&self, object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        let exact: Vector = bytemuck::pod_collect_to_vec(object);
        let rounded: Vec<f32> =
            exact.iter().map(|x| (*x as f32).clamp(f32::MIN, f32::MAX)).collect();
        point.extend(&rounded);
        let norm = if self.0 == Measure::L1 { Measure::L1 } else { Measure::L2 };
        Ok(distance(norm, &exact, &Vec::from_iter(rounded.into_iter().map(f64::from))) * 1.000_001)
    }
}

fn distance(measure: Measure, a: &[f64], b: &[f64]) -> f64 {
    let pairs = a.iter().zip(b);
    match measure {
        Measure::L1 => pairs.map(|(a, b)| (a - b).abs()).sum(),
        Measure::L2 => pairs.map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt(),
        Measure::Product => -pairs.map(|(a, b)| a * b).sum::<f64>(),
    }
}

fn points(measure: Measure, vectors: &[Vector]) -> Points {
    let mut points = Points::new(vectors[0].len());
    for vector in vectors {
        points.embed(&Doubles(measure), bytemuck::cast_slice(vector)).unwrap();
    }
    points
}

/// Values that `f32` holds exactly, whose spread falls from one coordinate to the next.
fn ordinary(random: &mut Rng, dimension: usize) -> Vector {
    let bell = |random: &mut Rng| random.f32() + random.f32() + random.f32() - 1.5;
    (0..dimension).map(|index| (bell(random) / (1 + index) as f32).into()).collect()
}

/// A codec of each kind for the measure.
fn codecs(measure: Measure, sample: &[Vector], axes: &[usize]) -> Vec<Codec> {
    let dimension = sample[0].len();
    let most = axes.iter().copied().max().unwrap_or(0).min(dimension);
    let fit = Fit::new(measure, &points(measure, sample), &Vec::from_iter(0..sample.len()), most);
    let axes = axes.iter().filter(|_| measure != Measure::L1).map(|axes| Some(most.min(*axes)));
    let shapes = axes
        .chain([None])
        .flat_map(|axes| [4, 8].map(|bits| Shape { measure, dimension, axes, bits }));
    shapes.map(|shape| fit.codec(shape).unwrap()).collect()
}

struct Sketched {
    blocks: Vec<u8>,
    rows: Vec<u8>,
    shape: Shape,
}

impl Sketched {
    fn new(codec: &Codec, isa: Isa, members: &[Vector]) -> Self {
        let (shape, mut heads, mut rows) = (codec.shape, Vec::new(), Vec::new());
        codec.sketch(isa, &points(shape.measure, members), &mut heads, &mut rows);
        let mut blocks = vec![0; members.len().next_multiple_of(LANES) * shape.head_size()];
        for (member, head) in heads.chunks(shape.head_size()).enumerate() {
            scatter_head(&mut blocks, member, head);
        }
        rows.extend([0x80; ROW_OVERREAD]);
        Self { blocks, rows, shape }
    }

    fn scan(&self, query: &QuerySketch, member: usize, radius: f64) -> Option<Score> {
        let bytes = &self.blocks[member / LANES * LANES * self.shape.head_size()..];
        let blocks =
            HeadBlocks { bytes, masks: &[1 << (member % LANES)], ahead: PrefetchOffset::default() };
        let mut buffer = ScanBuffer::default();
        blocks.scan(&[(&query.head, query.head.within(radius))], &mut buffer);
        buffer.survivors.first().map(|survivor| survivor.score)
    }

    fn bounds(&self, query: &QuerySketch, member: usize) -> (f64, f64) {
        query.row.bounds(&self.rows[member * self.shape.row_size()..])
    }
}

/// Every member passes its head's test at exactly its distance, and lies within its row's bounds.
fn assert_true_bounds(case: &str, codec: &Codec, vectors: &[Vector]) {
    let (shape, isa) = (codec.shape, Isa::chosen());
    let sketched = Sketched::new(codec, isa, vectors);
    for (query, sketch) in vectors.iter().zip(codec.prepare(isa, &points(shape.measure, vectors))) {
        for (member, vector) in vectors.iter().enumerate() {
            let exact = distance(shape.measure, query, vector);
            let (at_least, at_most) = sketched.bounds(&sketch, member);
            assert!(
                at_least <= exact && exact <= at_most,
                "{case}, {shape:?}: {at_least} {exact} {at_most}"
            );
            let score = sketched.scan(&sketch, member, exact);
            assert!(
                score.is_some_and(|score| sketch.head.within(exact).passes(score)),
                "{case}, {shape:?}: {exact}"
            );
        }
    }
}

/// Vectors like the sample, and some of each kind that a fit to it does not expect.
fn hostile(random: &mut Rng, dimension: usize) -> Vec<Vector> {
    let mut vectors: Vec<Vector> = (0..6).map(|_| ordinary(random, dimension)).collect();
    let (first, spike) = (vectors[0].clone(), random.usize(..dimension));
    let changed = |change: &dyn Fn(usize, f64) -> f64| -> Vector {
        first.iter().enumerate().map(|(index, value)| change(index, *value)).collect()
    };
    vectors.push(changed(&|_, _| 0.0));
    vectors.push(changed(&|index, _| first[dimension - 1 - index]));
    vectors.push(changed(&|index, _| if index % 2 == 0 { 1.0 } else { -1.0 }));
    for size in [1e-12, 1e-7, 1e-3, 30.0, 1e9] {
        vectors.push(changed(&|index, value| if index == spike { value + size } else { value }));
    }
    for factor in [-1.0, 1.0 + 1e-6, 1.01, 2.0, 1e-9, 1e-25, 1e-44, 1e5, 1e12, 1e20, 1e38] {
        vectors.push(changed(&|_, value| value * factor));
    }
    vectors
}

#[test]
fn bounds_hold_for_outliers_near_duplicates_and_data_outside_the_axes_at_any_scale_and_offset() {
    let placements = [
        (1.0, 0.0),
        (1.0, 1e3),
        (1.0, 5e6),
        (1e-3, 1e12),
        (1e-20, 0.0),
        (1e-42, 0.0),
        (1e-60, 0.0),
        (1e36, 0.0),
        (1e60, 0.0),
    ];
    let mut random = Rng::with_seed(1);
    for (nth, (scale, offset)) in placements.into_iter().enumerate() {
        for is_single in [false, true] {
            let dimension = [1, 3, 17, 40, 70][(2 * nth + usize::from(is_single)) % 5];
            let place = |vector: Vector| -> Vector {
                let round = |value: f64| f64::from((value as f32).clamp(f32::MIN, f32::MAX));
                let placed = vector.into_iter().map(|value| value * scale + offset);
                if is_single { placed.map(round).collect() } else { placed.collect() }
            };
            let sample: Vec<_> = (0..50).map(|_| place(ordinary(&mut random, dimension))).collect();
            let vectors: Vec<_> = hostile(&mut random, dimension).into_iter().map(place).collect();
            for codec in
                MEASURES.into_iter().flat_map(|measure| codecs(measure, &sample, &[0, 5, 70]))
            {
                assert_true_bounds(&format!("scale {scale}, offset {offset}"), &codec, &vectors);
            }
        }
    }
}

/// Whole numbers round without loss, which leaves the bounds no slack but their margins.
#[test]
fn bounds_hold_where_rounding_loses_nothing() {
    let mut random = Rng::with_seed(2);
    for dimension in [1, 2, 9] {
        let sample = [vec![1.0; dimension], vec![-1.0; dimension], vec![0.0; dimension]];
        let mut whole = |highest: i32| {
            let mut vector: Vector =
                (0..dimension).map(|_| random.i32(-highest..=highest).into()).collect();
            vector[0] = highest.into();
            vector
        };
        let vectors: Vec<_> = (0..40).map(|nth| whole([7, 63, 127][nth % 3])).collect();
        for codec in MEASURES.into_iter().flat_map(|measure| codecs(measure, &sample[2..], &[0, 1]))
        {
            assert_true_bounds("whole numbers", &codec, &vectors);
        }
    }
}

#[test]
fn bounds_hold_for_axes_that_are_not_quite_orthonormal() {
    let mut random = Rng::with_seed(3);
    let vectors =
        [hostile(&mut random, 2), vec![vec![127.0, 0.0], vec![-127.0, 0.0], vec![63.0, 0.0]]]
            .concat();
    for (measure, stretch) in
        [(Measure::L2, 1.0012), (Measure::Product, 0.9988), (Measure::L2, 0.9988)]
    {
        let axes = Axes::new(&points(measure, &[vec![stretch, 0.0], vec![0.001, stretch]]));
        let shape = Shape { measure, dimension: 2, axes: Some(2), bits: 8 };
        let codec = Codec { shape, centre: vec![0.0; LANES], scale: 1.0, grid: 1.0, axes };
        assert!(codec.axes.is_some());
        assert_true_bounds("skewed axes", &codec, &vectors);
    }
    assert!(Axes::new(&points(Measure::L2, &[vec![1.0, 0.0], vec![0.1, 1.0]])).is_none());
}

#[test]
fn the_longest_rows_do_not_overflow_their_sums() {
    let vectors = [vec![1.0; 65_000], vec![-1.0; 65_000], vec![0.0; 65_000]];
    for measure in [Measure::L2, Measure::Product] {
        assert_true_bounds("long rows", &codecs(measure, &vectors, &[0])[0], &vectors);
    }
}

#[test]
fn heads_and_rows_rule_out_what_is_well_beyond_the_radius() {
    let mut random = Rng::with_seed(4);
    let vectors: Vec<_> = (0..200).map(|_| ordinary(&mut random, 64)).collect();
    for codec in MEASURES.into_iter().flat_map(|measure| codecs(measure, &vectors, &[16])) {
        let (shape, isa) = (codec.shape, Isa::chosen());
        let sketched = Sketched::new(&codec, isa, &vectors);
        let query = ordinary(&mut random, 64);
        let sketch = &codec.prepare(isa, &points(shape.measure, std::slice::from_ref(&query)))[0];
        let radius = vectors
            .iter()
            .map(|vector| distance(shape.measure, &query, vector))
            .fold(f64::MAX, f64::min);
        let members = 0..vectors.len();
        let by_heads = members
            .clone()
            .filter(|member| sketched.scan(sketch, *member, radius).is_some())
            .count();
        let by_rows = members.filter(|member| sketched.bounds(sketch, *member).0 <= radius).count();
        assert!(by_heads < 150 && by_rows < 25, "{shape:?} leaves {by_heads} and {by_rows}");
        assert!(by_heads < 30 || shape.axes.is_none(), "{shape:?} leaves {by_heads}");
    }
}

#[test]
fn every_instruction_set_makes_the_same_sketches_and_the_same_scores() {
    let mut random = Rng::with_seed(5);
    let vectors: Vec<_> = (0..70).map(|_| ordinary(&mut random, 83)).collect();
    let portable = Isa::available()[0];
    for codec in MEASURES.into_iter().flat_map(|measure| codecs(measure, &vectors, &[0, 83])) {
        let (expected, queries) =
            (Sketched::new(&codec, portable, &vectors), points(codec.shape.measure, &vectors[..9]));
        let scan = |isa: Isa| {
            // The portable query has codes that every instruction set can take.
            let mut sketches = codec.prepare(portable, &queries);
            sketches.iter_mut().for_each(|sketch| sketch.head.isa = isa);
            let tests = Vec::from_iter(
                sketches.iter().map(|sketch| (&sketch.head, sketch.head.within(f64::INFINITY))),
            );
            let masks = [0xffff, 0, 0x8421, 0xffff];
            let blocks = HeadBlocks {
                bytes: &expected.blocks,
                masks: &masks,
                ahead: PrefetchOffset::default(),
            };
            let mut buffer = ScanBuffer::default();
            isa.assert_used_by(|| blocks.scan(&tests, &mut buffer));
            buffer.survivors.sort_by_key(|survivor| survivor.nth);
            assert_eq!(buffer.survivors.len(), 9 * 36);
            let sketch = &codec.prepare(isa, &queries)[0];
            let bounds = isa.assert_used_by(|| expected.bounds(sketch, 69));
            format!("{:?} {bounds:?}", buffer.survivors)
        };
        for isa in Isa::available() {
            let sketched = Sketched::new(&codec, isa, &vectors);
            assert!(
                sketched.blocks == expected.blocks && sketched.rows == expected.rows,
                "{isa:?}"
            );
            assert!(scan(isa) == scan(portable), "{isa:?}, {:?}", codec.shape);
        }
    }
}

/// The products are then as large as they can be, and some kernels add them in 16 bits.
#[test]
fn the_highest_codes_of_each_instruction_set_do_not_overflow() {
    let vectors = [vec![1.0; 24], vec![-1.0; 24], vec![0.0; 24]];
    for codec in MEASURES.into_iter().flat_map(|measure| codecs(measure, &vectors, &[])) {
        let sketched = Sketched::new(&codec, Isa::chosen(), &vectors);
        for isa in Isa::available() {
            for mut sketch in codec.prepare(isa, &points(codec.shape.measure, &vectors)) {
                let scores = [isa, Isa::available()[0]].map(|isa| {
                    sketch.head.isa = isa;
                    [0, 1].map(|member| sketched.scan(&sketch, member, 1e9).unwrap().estimate)
                });
                assert_eq!(scores[0], scores[1], "{isa:?}, {:?}", codec.shape);
            }
        }
    }
}

#[test]
fn the_axes_hold_the_variance_of_a_hidden_subspace_in_spite_of_an_outlier() {
    let mut random = Rng::with_seed(6);
    let basis: Vec<Vector> =
        (0..5).map(|_| (0..60).map(|_| random.f64() - 0.5).collect()).collect();
    let mut vectors: Vec<Vector> = (0..200)
        .map(|_| {
            let weights = ordinary(&mut random, 5);
            (0..60)
                .map(|index| {
                    9.0 + (0..5).map(|axis| weights[axis] * basis[axis][index]).sum::<f64>()
                })
                .collect()
        })
        .collect();
    vectors[0][7] = 1e30;
    let fit = Fit::new(Measure::L2, &points(Measure::L2, &vectors), &Vec::from_iter(0..200), 8);
    assert!(fit.variance_share(1) < 0.9 && (fit.variance_share(5) - 1.0).abs() < 0.001);
}
