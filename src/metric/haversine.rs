//! Great-circle distance.

use std::borrow::Cow;

use super::Metric;
use super::angle::angle_from_chords;
use super::properties::{CellKind, Properties};
use super::space::{Norm, Probe, Scale, Sketching, Space, malformed};
use crate::{Error, Result, cost};

/// The Earth's mean radius in metres.
const EARTH_RADIUS: f64 = 6_371_008.8;

/// Metres between two places, each `[latitude, longitude]` in degrees, on a sphere of the Earth's
/// mean radius (6,371,008.8 m). Latitudes run from -90 to 90 and longitudes from -180 to 180.
///
/// ```
/// use metricdb::metric::{Haversine, Metric};
///
/// let (london, paris) = ([51.5074, -0.1278], [48.8566, 2.3522]);
/// assert_eq!((Haversine.distance(&london, &paris) / 1000.0).round(), 344.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Haversine;

impl Metric for Haversine {
    type Object = [f64; 2];

    fn name(&self) -> &str {
        "haversine"
    }

    fn distance(&self, a: &[f64; 2], b: &[f64; 2]) -> f64 {
        PreparedPlace::new(*a).metres_to(&PreparedPlace::new(*b))
    }

    fn encode(&self, place: &[f64; 2], bytes: &mut Vec<u8>) -> Result<()> {
        check_range(*place)?;
        bytes.extend(place.iter().flat_map(|degrees| degrees.to_le_bytes()));
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, [f64; 2]>> {
        let (&[latitude, longitude], []) = bytes.as_chunks() else {
            return Err(Error::invalid_object(format!(
                "a place has 16 bytes, not {}",
                bytes.len()
            )));
        };
        let place = [latitude, longitude].map(f64::from_le_bytes);
        check_range(place)?;
        Ok(Cow::Owned(place))
    }
}

fn check_range([latitude, longitude]: [f64; 2]) -> Result<()> {
    if !(-90.0..=90.0).contains(&latitude) {
        return Err(Error::invalid_object(format!(
            "latitude {latitude:?} is not between -90 and 90 (latitude comes first, in degrees)"
        )));
    }
    if !(-180.0..=180.0).contains(&longitude) {
        let reason = format!("longitude {longitude:?} is not between -180 and 180");
        return Err(Error::invalid_object(reason));
    }
    Ok(())
}

struct PreparedPlace {
    latitude: f64,
    longitude: f64,
    /// The cosine of the latitude, exactly 0 at the poles.
    parallel_radius: f64,
}

impl PreparedPlace {
    fn new([latitude, longitude]: [f64; 2]) -> Self {
        Self { latitude, longitude, parallel_radius: sine(90.0 - latitude.abs()) }
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        Haversine.decode(bytes).map(|place| Self::new(*place)).map_err(|_| malformed("a place"))
    }

    fn metres_to(&self, other: &Self) -> f64 {
        let radii = self.parallel_radius * other.parallel_radius;
        let chord_squared = |north: f64, east: f64| {
            let (north, east) = (sine(north.abs() / 2.0), sine(east / 2.0));
            4.0 * (north * north + radii * (east * east))
        };
        let east = self.degrees_of_longitude_to(other);
        let chord = chord_squared(self.latitude - other.latitude, east);
        let antipodal = || chord_squared(self.latitude + other.latitude, 180.0 - east);
        EARTH_RADIUS * angle_from_chords(chord, antipodal)
    }

    /// The short way round, with no digits lost across the 180th meridian.
    fn degrees_of_longitude_to(&self, other: &Self) -> f64 {
        let direct = (self.longitude - other.longitude).abs();
        if direct > 180.0 {
            (180.0 - self.longitude.abs()) + (180.0 - other.longitude.abs())
        } else {
            direct
        }
    }
}

fn sine(degrees: f64) -> f64 {
    libm::sin(degrees.to_radians())
}

pub(super) struct PlaceSpace;

impl Space for PlaceSpace {
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        Ok(Box::new(PreparedPlace::read(object)?))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        PreparedPlace::read(a)?.distance_within(b, f64::INFINITY)
    }

    fn properties(&self) -> Properties {
        Properties {
            scale: Scale::Arc(EARTH_RADIUS),
            cells: Some(CellKind::Points(Norm::L2)),
            distance_cost: cost::PLACE_DISTANCE,
            ..Properties::METRIC
        }
    }

    fn sketching(&self, _sample: &[u8]) -> Result<Sketching> {
        Ok(Sketching::Vector { norm: Norm::L2, dimension: 3 })
    }

    fn embed(&self, object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        let PreparedPlace { latitude, longitude, parallel_radius } = PreparedPlace::read(object)?;
        let (east, prime) = libm::sincos(longitude.to_radians());
        let unit = [parallel_radius * prime, parallel_radius * east, sine(latitude)];
        point.extend(unit.map(|value| value as f32));
        Ok(f32::EPSILON.into())
    }
}

impl Probe for PreparedPlace {
    fn distance_within(&mut self, object: &[u8], _cutoff: f64) -> Result<f64> {
        Ok(self.metres_to(&Self::read(object)?))
    }
}
