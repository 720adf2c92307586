//! What the metadata of Arrow and Parquet says about columns, beyond their types.

use arrow_schema::{Field, Schema};
use serde_json::Value;

use crate::notation::{ForeignSystem, json};

const EXTENSION_NAME: &str = "ARROW:extension:name";
const EXTENSION_METADATA: &str = "ARROW:extension:metadata";
pub(super) const UUID: &str = "arrow.uuid";
pub(super) const WKB: &str = "geoarrow.wkb";
const POINT: &str = "geoarrow.point";
/// This name is the command's own, and is never in a file.
pub(super) const PADDED_BYTES: &str = "metricdb.padded_bytes";

/// What a column's values stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Plain,
    Uuid,
    /// A struct or list of x and y.
    Point,
    /// NumPy's strings of bytes. Zeros at the end are padding in text, and data in a hash.
    PaddedBytes,
}

/// The field, marked as being of this extension type.
pub(super) fn with_extension(field: &Field, name: &str, details: Option<String>) -> Field {
    let mut metadata = field.metadata().clone();
    metadata.insert(EXTENSION_NAME.to_owned(), name.to_owned());
    if let Some(details) = details {
        metadata.insert(EXTENSION_METADATA.to_owned(), details);
    }
    field.clone().with_metadata(metadata)
}

/// The names of the columns that pandas wrote its index to.
pub(super) fn pandas_index(schema: &Schema) -> Option<Vec<String>> {
    let members = json::members(schema.metadata().get("pandas")?).ok()?;
    json::strings(json::member(&members, "index_columns")?)
}

/// GeoParquet's description of the geometry columns, which a column's extension type may repeat.
pub(super) struct Geometries(Value);

impl Geometries {
    pub(super) fn of(schema: &Schema) -> Self {
        Self(parsed(schema.metadata().get("geo")))
    }

    pub(super) fn meaning(&self, name: &str, field: &Field) -> Meaning {
        match field.metadata().get(EXTENSION_NAME).map(String::as_str) {
            Some(UUID) => Meaning::Uuid,
            Some(PADDED_BYTES) => Meaning::PaddedBytes,
            Some(POINT) => Meaning::Point,
            _ if self.0["columns"][name]["encoding"] == "point" => Meaning::Point,
            _ => Meaning::Plain,
        }
    }

    pub(super) fn foreign_system(&self, name: &str, field: &Field) -> Option<ForeignSystem> {
        let extension = parsed(field.metadata().get(EXTENSION_METADATA));
        ForeignSystem::from_value(&self.0["columns"][name]["crs"])
            .or_else(|| ForeignSystem::from_value(&extension["crs"]))
    }
}

fn parsed(json: Option<&String>) -> Value {
    json.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
}
