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

/// Which comes first in a date such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// 31/01/2024
    DayFirst,
    /// 01/31/2024
    MonthFirst,
}

/// What is known of how a column writes its dates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DateStyle {
    Unknown,
    /// The order that some of its dates show.
    Shown(DateOrder),
    /// The order that the user gave. It also holds between dots, and a year may have two digits.
    Stated(DateOrder),
}

/// Reads ISO 8601, and `2024/01/31`, `31.01.2024`, `31 Jan 2024` and `January 31, 2024`. With an
/// order it reads `01/02/2024` too. Any of them may have a time after it.
pub(super) fn parse(text: &str, style: DateStyle) -> Result<Timestamp, String> {
    // BigQuery and R name the zone.
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    let outcome = text
        .parse()
        .or_else(|error| to_iso(text, style).and_then(|iso| iso.parse().ok()).ok_or(error));
    outcome.map_err(|error: Error| match style {
        _ if !needs_order(text) => error.to_string(),
        DateStyle::Shown(order) | DateStyle::Stated(order)
            if style == DateStyle::Stated(order) || shown_order(text).is_some() =>
        {
            let first = if order == DateOrder::DayFirst { "day" } else { "month" };
            format!("{} is no date with the {first} first, as this column has it", quoted(text))
        }
        _ => format!(
            "{} may have the day or the month first; save dates as 2024-01-31",
            quoted(text)
        ),
    })
}

pub(crate) fn is_timestamp(text: &str, style: DateStyle) -> bool {
    let min_digits = if matches!(style, DateStyle::Stated(_)) { 3 } else { 5 };
    text.len() <= LONGEST
        && text.bytes().filter(u8::is_ascii_digit).count() >= min_digits
        && parse(text, style).is_ok()
}

/// Whether the text is a date such as `01/02/2024`, whose order depends on the country.
pub(crate) fn needs_order(text: &str) -> bool {
    let date = text.split([' ', ',']).next().unwrap_or_default();
    let parts: Vec<_> = date.splitn(4, ['/', '-']).collect();
    let [first, second, year] = parts[..] else { return false };
    is_digits(first, 1, 2) && is_digits(second, 1, 2) && is_digits(year, 2, 4)
}

/// The order of a date that has only one reading, as `25/03/2024` has.
pub(crate) fn shown_order(text: &str) -> Option<DateOrder> {
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    let fits = |order| {
        to_iso(text, DateStyle::Shown(order)).is_some_and(|iso| iso.parse::<Timestamp>().is_ok())
    };
    match needs_order(text).then(|| (fits(DateOrder::DayFirst), fits(DateOrder::MonthFirst)))? {
        (true, false) => Some(DateOrder::DayFirst),
        (false, true) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// A date as Excel counts them, in days since 1900. Only five digits are taken, which span 1927
/// to 2173, so that neither a year nor a Unix time passes for one.
pub(crate) fn from_serial(text: &str) -> Option<Timestamp> {
    const START_OF_1970: f64 = 25_569.0;
    const MILLIS_A_DAY: f64 = 86_400_000.0;
    let whole = text.split(['.', ',']).next().filter(|whole| is_digits(whole, 5, 5))?;
    let days: f64 = text.replace(',', ".").parse().ok()?;
    let is_plain = !whole.starts_with('0') && !text.contains(['e', 'E']);
    let millis = ((days - START_OF_1970) * MILLIS_A_DAY).round() as i64;
    is_plain.then(|| Timestamp::from_micros(millis * 1000))
}

fn is_digits(text: &str, fewest: usize, most: usize) -> bool {
    (fewest..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn to_iso(text: &str, style: DateStyle) -> Option<String> {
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
        [first, second, year] => {
            let order = match style {
                DateStyle::Stated(order) if !date.trim_end_matches(',').contains(' ') => order,
                _ if date.matches('.').count() == 2 => DateOrder::DayFirst,
                DateStyle::Shown(order) if needs_order(text) => order,
                _ => return None,
            };
            let (day, month) =
                if order == DateOrder::DayFirst { (first, second) } else { (second, first) };
            (year, month.parse().ok()?, day)
        }
        _ => return None,
    };
    let century = match style {
        _ if is_digits(year, 4, 4) => "",
        // This is Excel's rule.
        DateStyle::Stated(_) if is_digits(year, 2, 2) && year < "30" => "20",
        DateStyle::Stated(_) if is_digits(year, 2, 2) => "19",
        _ => return None,
    };
    let time = if time.is_empty() { String::new() } else { iso_time(time.trim_start())? };
    is_digits(day, 1, 2).then(|| format!("{century}{year}-{month:02}-{day:0>2}{time}"))
}

/// An hour may have one digit, and be followed by AM or PM.
fn iso_time(time: &str) -> Option<String> {
    let time = time.to_ascii_uppercase();
    let (hour, rest) = time.split_once(':').filter(|(hour, _)| is_digits(hour, 1, 2))?;
    let hour: u8 = hour.parse().ok()?;
    let (hour, rest) = match (rest.strip_suffix("AM"), rest.strip_suffix("PM")) {
        (Some(rest), _) if hour <= 12 => (hour % 12, rest),
        (_, Some(rest)) if hour <= 12 => (hour % 12 + 12, rest),
        _ => (hour, rest),
    };
    Some(format!("T{hour:02}:{}", rest.trim_end()))
}
