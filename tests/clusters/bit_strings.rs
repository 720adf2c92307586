use fastrand::Rng;
use metricdb::IndexKind;
use metricdb::metric::{Builtin, Object};

use crate::Fixture;

/// The widths end in whole lines, words and bytes. The last is too long for a page to hold.
#[test]
fn strings_of_every_width_are_measured_as_the_metric_does() {
    let mut rng = Rng::with_seed(1);
    for metric in [Builtin::Hamming, Builtin::Tanimoto] {
        for width in [21, 33, 64, 96, 128, 141, 255, 256] {
            // Some strings are dense, some sparse and a few empty.
            let mut draw = || {
                let density = rng.choice([0, 3, 3, 30, 30, 255, 255, 255]).unwrap();
                let byte = |_| if rng.u8(..255) < density { rng.u8(..) } else { 0 };
                Object::Bits((0..width).map(byte).collect())
            };
            let mut fixture = Fixture::new(metric, IndexKind::Auto, (0..700).map(|_| draw()));
            fixture.change((0..30).map(|_| draw()), (0..700).step_by(9));
            for k in [1, 10, 10, 10, 400, 600] {
                fixture.assert_exact(&draw(), k);
            }
        }
    }
}
