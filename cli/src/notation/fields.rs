//! The values of fields as text, and the type that a text suggests.

use metricdb::{FieldType, FieldValue};

use super::dates::{self, DateStyle};
use super::json;
use super::numbers::{self, Decimal, GROUP_MARKS, has_thousands, is_number};
use super::sets::list_items;
use crate::escape::quoted;

/// How a column writes the numbers and dates that countries write differently.
#[derive(Clone, Copy)]
pub(crate) struct Locale {
    pub(crate) decimal: Decimal,
    pub(crate) dates: DateStyle,
}

impl Locale {
    /// As programs write them.
    pub(crate) const PLAIN: Self = Self { decimal: Decimal::Point, dates: DateStyle::Unknown };
}

/// Splits `price:float` into the name and the type. Any other colon is part of the name.
pub(crate) fn split_type(text: &str) -> (&str, Option<FieldType>) {
    let typed = text.rsplit_once(':').and_then(|(name, suffix)| Some((name, suffix.parse().ok()?)));
    typed.map_or((text, None), |(name, field_type)| (name, Some(field_type)))
}

/// The type that loses nothing of this text. So `007` and `+41` are text.
pub(crate) fn infer(text: &str, locale: Locale) -> FieldType {
    let unsigned = text.strip_prefix(['-', '\u{2212}']).unwrap_or(text);
    let is_code = matches!(unsigned.as_bytes(), [b'+', ..] | [b'0', b'0'..=b'9', ..]);
    let other_mark = if locale.decimal == Decimal::Point { ',' } else { '.' };
    if !unsigned.is_empty() && unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        if is_code || parse_int(text).is_none() { FieldType::Text } else { FieldType::Int }
    } else if !is_code && !text.contains(other_mark) && is_number(text) {
        FieldType::Float
    } else if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        FieldType::Bool
    } else if dates::is_timestamp(text, locale.dates) {
        FieldType::Timestamp
    } else if text.starts_with(['[', '{', '(']) && !text.contains("\":") && is_list(text) {
        FieldType::Tags
    } else {
        FieldType::Text
    }
}

/// Why a column of these texts is probably not meant as text, and what to do about it.
pub(crate) fn unlikely_as_text<'a>(
    name: &str,
    mut texts: impl Iterator<Item = &'a str> + Clone,
) -> Option<String> {
    const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '%'];
    let is_plain_number = |text: &str| {
        [Decimal::Point, Decimal::Comma]
            .into_iter()
            .map(|decimal| infer(text, Locale { decimal, ..Locale::PLAIN }))
            .any(|found| matches!(found, FieldType::Int | FieldType::Float))
    };
    let is_amount = |text: &str| {
        let digits = text.trim_matches(CURRENCIES).trim().replace(GROUP_MARKS, "");
        (text.contains(CURRENCIES) || has_thousands(text)) && is_number(&digits)
    };
    let advice = if texts.clone().all(is_plain_number) && !texts.clone().any(has_thousands) {
        format!("pass --fields {name}:float or :int")
    } else if texts.clone().all(|text| is_amount(text) || is_plain_number(text)) {
        format!(
            "save numbers without units or separators, or pass --fields {name}:float with \
             --decimal point or comma"
        )
    } else if texts.clone().all(dates::needs_order) {
        "pass --dates day-first or month-first, or save dates as 2024-01-31".into()
    } else {
        return None;
    };
    let (field, example) = (quoted(name), quoted(texts.next()?));
    Some(format!(
        "the field {field} is text, so {example} will compare as text; {advice}, or \
         {name}:text to confirm"
    ))
}

/// Why a column of whole numbers may be meant as dates: its name, and the range of Excel's dates.
pub(crate) fn unlikely_as_int<'a>(
    name: &str,
    mut texts: impl Iterator<Item = &'a str> + Clone,
) -> Option<String> {
    const WORDS: [&str; 12] = [
        "date", "datum", "fecha", "day", "dob", "born", "birthday", "created", "updated",
        "released", "opened", "since",
    ];
    let lower = name.to_lowercase();
    let is_named = name.ends_with("Date")
        || lower.split(|it: char| !it.is_alphabetic()).any(|word| WORDS.contains(&word));
    let are_serials = is_named && texts.clone().all(|text| dates::from_serial(text).is_some());
    let (field, example) = (quoted(name), quoted(texts.next().filter(|_| are_serials)?));
    Some(format!(
        "the field {field} is int, but {example} may be a date as Excel counts them; pass --fields \
         {name}:timestamp, or {name}:int to confirm"
    ))
}

fn is_list(text: &str) -> bool {
    list_items(text, false).is_some() && !text.contains("':")
}

/// Reads the text as a value of this type. An error is the cause, in words.
pub(crate) fn parse(
    text: &str,
    field_type: FieldType,
    locale: Locale,
) -> Result<FieldValue, String> {
    let value = match field_type {
        FieldType::Int => parse_int(text.trim()).map(FieldValue::Int),
        FieldType::Float => Some(FieldValue::Float(numbers::parse(text, locale.decimal)?)),
        FieldType::Bool => parse_bool(text.trim()).map(FieldValue::Bool),
        FieldType::Timestamp => {
            Some(FieldValue::Timestamp(dates::parse(text.trim(), locale.dates)?))
        }
        FieldType::Tags => Some(parse_tags(json::with_whole_characters(text.trim())?)),
        _ => Some(FieldValue::Text(text.into())),
    };
    value.ok_or_else(|| match field_type {
        FieldType::Int => format!("{} is not a whole number of 64 bits", quoted(text)),
        _ => format!("{} is not true or false", quoted(text)),
    })
}

/// Says which field an error is about.
pub(crate) fn about_field(name: &str, cause: &str) -> String {
    format!("the field {}: {cause}", quoted(name))
}

fn parse_int(text: &str) -> Option<i64> {
    // pandas writes `2020.0` in a column of whole numbers that has a gap.
    let whole = text.strip_suffix(".0").or(text.strip_suffix(",0")).unwrap_or(text);
    whole.parse().ok().or_else(|| whole.replace('\u{2212}', "-").parse().ok())
}

fn parse_bool(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Some(true),
        "false" | "f" | "no" | "n" | "0" => Some(false),
        _ => None,
    }
}

/// A list, or else tags between commas, semicolons or bars.
fn parse_tags(text: &str) -> FieldValue {
    match list_items(text, true) {
        Some(items) => FieldValue::tags(items),
        None => FieldValue::tags(
            text.split([',', ';', '|']).map(str::trim).filter(|tag| !tag.is_empty()),
        ),
    }
}
