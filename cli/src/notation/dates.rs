//! Dates as people and spreadsheets write them.

use metricdb::{Error, Timestamp};

use crate::escape::quoted;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const LONGEST: usize = 48;

/// Reads ISO 8601, and the other spellings that have only one meaning: `2024/01/31`, `31.01.2024`,
/// `31 Jan 2024` and `January 31, 2024`. Any of them may have a time after it.
pub(super) fn parse(text: &str) -> Result<Timestamp, String> {
    // BigQuery and R name the zone.
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    let outcome =
        text.parse().or_else(|error| to_iso(text).and_then(|iso| iso.parse().ok()).ok_or(error));
    outcome.map_err(|error: Error| match is_ambiguous(text) {
        true => format!(
            "{} may have the day or the month first; save dates as 2024-01-31",
            quoted(text)
        ),
        false => error.to_string(),
    })
}

pub(crate) fn is_timestamp(text: &str) -> bool {
    text.len() <= LONGEST
        && text.bytes().filter(u8::is_ascii_digit).count() > 4
        && parse(text).is_ok()
}

/// Whether the text is a date such as `01/02/2024`, whose order depends on the country.
pub(super) fn is_ambiguous(text: &str) -> bool {
    let date = text.split(' ').next().unwrap_or_default();
    let parts: Vec<_> = date.split(['/', '-']).collect();
    let [first, second, year] = parts[..] else { return false };
    is_digits(first, 1, 2) && is_digits(second, 1, 2) && is_digits(year, 2, 4)
}

fn is_digits(text: &str, fewest: usize, most: usize) -> bool {
    (fewest..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn to_iso(text: &str) -> Option<String> {
    let time_start = text.find(':').and_then(|colon| text[..colon].rfind(' '));
    let (date, time) = text.split_at(time_start.unwrap_or(text.len()));
    let parts: Vec<_> =
        date.split(['/', '-', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let named = |name: &str| {
        let name = name.to_ascii_lowercase();
        MONTHS
            .iter()
            .position(|month| name.len() >= 3 && month.starts_with(&name))
            .map(|index| index + 1)
    };
    let (year, month, day) = match parts[..] {
        [year, month, day] if is_digits(year, 4, 4) && date.contains('/') => {
            (year, month.parse().ok()?, day)
        }
        [day, month, year] | [month, day, year] if let Some(month) = named(month) => {
            (year, month, day)
        }
        [day, month, year] if date.matches('.').count() == 2 => (year, month.parse().ok()?, day),
        _ => return None,
    };
    // An hour may have one digit.
    let padded = if time.find(':') == Some(2) { time.replacen(' ', " 0", 1) } else { time.into() };
    (is_digits(year, 4, 4) && is_digits(day, 1, 2))
        .then(|| format!("{year}-{month:02}-{day:0>2}{padded}"))
}
