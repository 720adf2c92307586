//! Coordinate reference systems, as GeoJSON, GeoParquet, GeoArrow and PostGIS name them.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::escape::quoted;

/// EPSG's blocks of geographic systems that count from Greenwich. Their datums put a place within
/// a few hundred metres of where WGS 84 has it.
const CODE_BLOCKS: [RangeInclusive<u32>; 2] = [4120..=4326, 4600..=4765];
/// PostGIS's code for an unknown system, and common geographic systems outside those blocks.
const OTHER_CODES: [u32; 22] = [
    0, 3824, 4019, 4023, 4075, 4081, 4483, 4490, 4937, 4979, 5013, 5324, 5340, 5360, 6318, 6365,
    6668, 6697, 6706, 7844, 8086, 9057,
];
const NAMES: [&str; 6] = ["", "CRS84", "CRS84H", "CRS83", "CRS27", "WGS84"];

/// A system whose coordinates are not known to be degrees from Greenwich.
#[derive(Clone)]
pub(crate) struct ForeignSystem(String);

impl ForeignSystem {
    pub(crate) fn from_json(json: &str) -> Option<Self> {
        Self::from_value(&serde_json::from_str(json).ok()?)
    }

    /// From `EPSG:3857`, an OGC name, WKT or PROJJSON.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let upper = text.trim().to_ascii_uppercase();
        let is_in_degrees = if upper.starts_with('{') {
            return Self::from_json(text);
        } else if upper.contains('[') {
            let meridian = upper.split_once("PRIMEM[").map(|(_, rest)| rest);
            upper.starts_with("GEOG")
                && upper.contains("\"DEGREE")
                && meridian.is_none_or(|name| name.starts_with("\"GREENWICH"))
        } else {
            let code = upper.rsplit([':', '/', '#']).next().unwrap_or_default();
            let is_listed = |code| {
                OTHER_CODES.contains(&code) || CODE_BLOCKS.iter().any(|it| it.contains(&code))
            };
            NAMES.contains(&code) || code.parse().is_ok_and(is_listed)
        };
        (!is_in_degrees).then(|| Self(text.into()))
    }

    /// From PROJJSON, GeoJSON's `crs`, a code or a name. A system that is not stated is WGS 84.
    pub(crate) fn from_value(crs: &Value) -> Option<Self> {
        const INNER: [&str; 5] =
            ["/properties/name", "/properties/code", "/source_crs", "/components/0", "/id/code"];
        let Some(axes) = crs["coordinate_system"]["axis"].as_array() else {
            return match crs {
                Value::String(text) => Self::from_text(text),
                Value::Number(code) => Self::from_text(&format!("EPSG:{code}")),
                _ => Self::from_value(INNER.iter().find_map(|path| crs.pointer(path))?),
            };
        };
        let is_degree = |axis: &Value| {
            let unit = axis["unit"].as_str().or(axis["unit"]["name"].as_str());
            unit.is_some_and(|unit| unit.to_ascii_lowercase().starts_with("degree"))
        };
        let meridian = &crs["datum"]["prime_meridian"]["longitude"];
        let is_in_degrees = crs.get("base_crs").is_none()
            && axes.iter().take(2).all(is_degree)
            && meridian.as_f64().or(meridian["value"].as_f64()).unwrap_or(0.0) == 0.0;
        let name = crs["name"].as_str().unwrap_or("unnamed");
        (!is_in_degrees).then(|| match &crs["id"]["code"] {
            Value::Number(code) => Self(format!("{name}, {code}")),
            _ => Self(name.into()),
        })
    }

    pub(crate) fn refusal(&self) -> String {
        format!(
            "the coordinate system is {}, but a place is in degrees from Greenwich; convert it to \
             EPSG:4326",
            quoted(&self.0)
        )
    }
}
