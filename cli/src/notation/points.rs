//! Points as geographic software writes them: WKT, WKB in hex, and GeoJSON. All put the longitude
//! first.

use metricdb::dynamic::{PlaceColumns, latitude_first, place_columns};
use metricdb::metric::{Object, ObjectKind};

use super::numbers::{self, Decimal};
use super::{ForeignSystem, json, place, push_hex_bytes};
use crate::escape::quoted;

const WKT_TYPES: [&str; 7] = [
    "POINT",
    "LINESTRING",
    "POLYGON",
    "MULTIPOINT",
    "MULTILINESTRING",
    "MULTIPOLYGON",
    "GEOMETRYCOLLECTION",
];

pub(super) struct Point {
    /// x and y, then perhaps a height.
    coordinates: Vec<f64>,
    system: Option<ForeignSystem>,
}

impl Point {
    pub(super) fn into_object(self, kind: ObjectKind) -> Result<Object, String> {
        match kind {
            ObjectKind::Vector => Ok(Object::Vector64(self.coordinates)),
            _ if let Some(system) = &self.system => Err(system.refusal()),
            _ => place(&latitude_first(self.coordinates)),
        }
    }
}

/// Whether the text is a geometry of any type, so that a polygon among points is a bad row.
pub(crate) fn is_point(text: &str) -> bool {
    parse(text).is_some()
}

/// `None` if the text is no geometry, and an error if it is one but no point.
pub(super) fn parse(text: &str) -> Option<Result<Point, String>> {
    match text.as_bytes() {
        [b'{', ..] => parse_json(text, true),
        [b'0', b'0' | b'1', ..] | [b'\\', b'x', ..] => parse_wkb(text),
        [first, ..] if first.is_ascii_alphabetic() => parse_wkt(text),
        _ => None,
    }
}

fn not_a_point(geometry: &str) -> Option<Result<Point, String>> {
    Some(Err(format!("the geometry {} is not a point", quoted(geometry))))
}

fn system_of(srid: Option<u32>) -> Option<ForeignSystem> {
    ForeignSystem::from_text(&format!("SRID:{}", srid?))
}

fn point(
    coordinates: impl Iterator<Item: AsRef<str>>,
    system: Option<ForeignSystem>,
) -> Result<Point, String> {
    let coordinates = coordinates.map(|number| numbers::parse(number.as_ref(), Decimal::Point));
    Ok(Point { coordinates: coordinates.collect::<Result<_, _>>()?, system })
}

/// `POINT (7.59 47.56)` or `SRID=4326;POINT Z (7.59 47.56 260)`.
fn parse_wkt(text: &str) -> Option<Result<Point, String>> {
    let text = text.trim_end().to_ascii_uppercase();
    let (srid, geometry) = match text.strip_prefix("SRID=") {
        Some(rest) => {
            rest.split_once(';').and_then(|(srid, rest)| Some((Some(srid.parse().ok()?), rest)))?
        }
        None => (None, text.as_str()),
    };
    let (tag, rest) = geometry.split_once('(').or_else(|| geometry.split_once("EMPTY"))?;
    let tag = tag.trim_end();
    let name = tag.trim_end_matches(['Z', 'M', ' ']);
    match (name, rest.strip_suffix(')')) {
        ("POINT", Some(numbers)) => {
            // A measure is no coordinate.
            let count = if tag.ends_with('M') && !tag.ends_with("ZM") { 2 } else { 3 };
            Some(point(numbers.split_whitespace().take(count), system_of(srid)))
        }
        _ if WKT_TYPES.contains(&name) => not_a_point(geometry),
        _ => None,
    }
}

/// A byte order, a type with flags, PostGIS's SRID if a flag says so, and the coordinates.
fn parse_wkb(text: &str) -> Option<Result<Point, String>> {
    const SHORTEST: usize = 21;
    const HAS_Z: u32 = 1 << 31;
    const HAS_SRID: u32 = 1 << 29;
    let mut bytes = Vec::new();
    if text.len() < 2 * SHORTEST || text.contains(' ') {
        return None;
    }
    push_hex_bytes(text, &mut bytes).ok()?;
    let (&order, mut rest) = bytes.split_first()?;
    let mut next = |size: usize| {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        let item = rest.split_off(..size)?.iter();
        Some(if order == 0 { item.fold(0, append) } else { item.rev().fold(0, append) })
    };
    let code = next(4)? as u32;
    // ISO adds 1000 to the type for a height, and 2000 for a measure.
    let (extras, kind) = ((code & 0xffff) / 1000, (code & 0xffff) % 1000);
    if kind != 1 {
        return not_a_point(WKT_TYPES.get((kind as usize).checked_sub(1)?)?);
    }
    let srid = if code & HAS_SRID != 0 { Some(next(4)? as u32) } else { None };
    let count = if code & HAS_Z != 0 || extras % 2 == 1 { 3 } else { 2 };
    let coordinates = (0..count).map(|_| next(8).map(f64::from_bits)).collect::<Option<_>>()?;
    Some(Ok(Point { coordinates, system: system_of(srid) }))
}

/// A GeoJSON geometry or feature, or an object with a named latitude and longitude.
fn parse_json(text: &str, may_be_feature: bool) -> Option<Result<Point, String>> {
    // pandas writes a dictionary with Python's quotes and tuples.
    let from_python = text
        .starts_with("{'")
        .then(|| text.replace('\'', "\"").replace('(', "[").replace(')', "]"));
    let members = json::members(from_python.as_deref().unwrap_or(text)).ok()?;
    let member = |name| json::member(&members, name);
    let system = member("crs").and_then(ForeignSystem::from_json);
    if let Some(geometry) = member("geometry").filter(|_| may_be_feature) {
        let inherit = |point: Point| Point { system: point.system.or(system), ..point };
        return Some(parse_json(geometry, false)?.map(inherit));
    }
    if let (Some(kind), Some(coordinates)) = (member("type").map(json::text), member("coordinates"))
    {
        if !kind.eq_ignore_ascii_case("point") {
            return not_a_point(&kind);
        }
        return Some(
            json::items(coordinates).and_then(|it| point(it.into_iter().map(json::text), system)),
        );
    }
    let names: Vec<_> = members.iter().map(|(name, _)| name).collect();
    let PlaceColumns::Named { latitude, longitude } = place_columns(&names) else { return None };
    let numbers = [longitude, latitude].map(|position| json::text(members[position].1));
    Some(point(numbers.into_iter(), None))
}
