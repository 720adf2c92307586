//! How `export` writes fields and their types.

use metricdb::{FieldType, FieldValue, Fields};

use super::sample::Sample;
use crate::notation::fields::{self, Locale, about_field, split_type};
use crate::notation::json;

/// An export heads a field's column `year:int`.
pub(super) fn move_types_out_of_names(sample: &mut Sample) {
    let Some(names) = &mut sample.names else { return };
    let width = names.len();
    for (column, name) in names.iter_mut().enumerate().take(sample.width) {
        if let (bare, Some(field_type)) = split_type(name) {
            *name = bare.into();
            sample.types.resize(width, None);
            sample.types[column] = Some(field_type);
        }
    }
}

/// The `fields` of an exported record. `types` names those whose JSON does not show their type.
pub(super) fn parse_exported<'a>(fields: &'a str, types: &'a str) -> Result<Fields, String> {
    let members = |json| json::members(if str::is_empty(json) { "{}" } else { json });
    let types = members(types)?;
    let field = |(name, json): json::Member<'a>| {
        let stated = json::member(&types, &name).map(|stated| json::text(stated).parse());
        let stated = stated.transpose().map_err(|error: metricdb::Error| error.to_string())?;
        let value = match (json.as_bytes().first(), stated) {
            _ if json::is_null(json) => Ok(FieldValue::Null),
            (Some(b'{'), _) => Err("a field cannot hold a JSON object".into()),
            (Some(b'"'), None) => Ok(FieldValue::Text(json::string(json)?.into())),
            _ => {
                let field_type = stated.unwrap_or_else(|| match json.starts_with('[') {
                    true => FieldType::Tags,
                    false => fields::infer(json, Locale::PLAIN),
                });
                fields::parse(&json::text(json), field_type, Locale::PLAIN)
            }
        };
        let value = value.map_err(|cause| about_field(&name, &cause))?;
        Ok((name.into_owned(), value))
    };
    members(fields)?.into_iter().map(field).collect()
}
