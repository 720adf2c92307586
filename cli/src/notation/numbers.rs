//! Numbers, and lists of them.

use std::str::FromStr;

use super::literal::{inside_brackets, without_constructors};
use crate::escape::quoted;

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    /// 1.5
    Point,
    /// 1,5
    Comma,
}

impl Decimal {
    fn mark(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

/// What people put between groups of digits.
pub(super) const GROUP_MARKS: [char; 7] = [',', '.', '\'', '’', ' ', '\u{a0}', '\u{202f}'];

/// Parses a finite number.
pub(super) fn parse<T>(text: &str, decimal: Decimal) -> Result<T, String>
where
    T: FromStr + Into<f64> + Copy,
{
    let number = match decimal {
        Decimal::Point => text.parse().ok().or_else(|| tidy(text).parse().ok()),
        Decimal::Comma if text.contains('.') => None,
        Decimal::Comma => tidy(text).replace(',', ".").parse::<T>().ok(),
    };
    match number {
        Some(number) if number.into().is_finite() => Ok(number),
        Some(_) if text.contains(|c: char| c.is_ascii_digit()) => {
            Err(format!("{} is too large a number", quoted(text)))
        }
        Some(_) => Err(format!("{} is not a finite number", quoted(text))),
        None if text.trim().is_empty() => Err("a number is missing".into()),
        None if text == "..." => {
            Err("the list was shortened with \"...\" when it was printed; save it in full".into())
        }
        None if is_number(text) => {
            let (expected, other) = match decimal {
                Decimal::Point => ("point", "comma"),
                Decimal::Comma => ("comma", "point"),
            };
            Err(format!(
                "{} is not a number with a decimal {expected}; if the input uses a decimal \
                 {other} throughout, pass --decimal {other}",
                quoted(text)
            ))
        }
        None if is_number(&text.replace(GROUP_MARKS, "")) => Err(format!(
            "{} is not a number; save numbers without thousands separators, or name the decimal \
             mark with --decimal",
            quoted(text)
        )),
        None => Err(format!("{} is not a number", quoted(text))),
    }
}

/// Parses a number that will be stored as an `f32`, and keeps the digits that this will drop.
pub(super) fn parse_for_single(text: &str, decimal: Decimal) -> Result<f64, String> {
    const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - f32::MANTISSA_DIGITS;
    let number = parse::<f64>(text, decimal)?;
    // Rounding twice can go the wrong way, but only from halfway between two `f32`s.
    let is_halfway = number.to_bits().trailing_zeros() == DROPPED_BITS - 1;
    if is_halfway || (number != 0.0 && !(number as f32).is_normal()) {
        return parse::<f32>(text, decimal).map(f64::from);
    }
    Ok(number)
}

/// Undoes NumPy's `np.float32(0.5)`, and the true minus sign of word processors and web pages.
fn tidy(text: &str) -> String {
    let text = text.trim();
    let is_numpy = text.starts_with("np.") || text.starts_with("numpy.");
    (if is_numpy { without_constructors(text) } else { text }).replace('\u{2212}', "-")
}

/// Whether this is a number under either decimal mark. NaN counts: it is bad data, not a label.
pub(crate) fn is_number(text: &str) -> bool {
    // Tidying copies the text, which is slow for the long cells that are never numbers.
    const MAX_UNTIDY_BYTES: usize = 1024;
    let tidied = || tidy(text).replacen(',', ".", 1);
    text.parse::<f64>().is_ok()
        || (text.len() <= MAX_UNTIDY_BYTES && tidied().parse::<f64>().is_ok())
}

pub(crate) fn has_decimal_comma(text: &str) -> bool {
    text.contains(',') && is_number(text)
}

/// Whether the mark may separate thousands: `1,234` is a fraction in only some countries.
pub(crate) fn could_be_thousands(number: &str) -> bool {
    number.trim_start_matches('-').split_once([',', '.']).is_some_and(|(whole, part)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && part.len() == 3
    })
}

/// Whether the digits are in groups of three, as in `1 234,5` or `1'234'567`.
pub(super) fn has_thousands(number: &str) -> bool {
    let groups: Vec<_> = number.trim_start_matches('-').split(GROUP_MARKS).collect();
    let ([first, whole @ .., _], Some(second)) = (&groups[..], groups.get(1)) else { return false };
    let is_first = (1..=3).contains(&first.len()) && !first.starts_with('0');
    is_first && whole.iter().chain([second]).all(|group| group.len() == 3)
}

/// The number without the marks between its thousands, if it has such: `1,249.99`, `12 500`, or
/// `1,00,000` as in India.
pub(crate) fn ungrouped(number: &str, decimal: Decimal) -> Option<String> {
    let unsigned = number.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(number);
    let (whole, fraction) = unsigned.split_once(decimal.mark()).unwrap_or((unsigned, ""));
    let mark = whole.chars().find(|character| GROUP_MARKS.contains(character))?;
    let groups: Vec<_> = whole.split(mark).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let has_length = |length| middle.iter().all(|group| group.len() == length);
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && (has_length(3) || has_length(2))
        && last.len() == 3
        && groups.iter().chain([&fraction]).all(|it| it.bytes().all(|byte| byte.is_ascii_digit()));
    is_grouped.then(|| number.replace(mark, ""))
}

/// The decimal mark of a number that has only one reading.
pub(crate) fn decimal_mark(number: &str) -> Option<Decimal> {
    let fits =
        |decimal| parse::<f64>(number, decimal).is_ok() || ungrouped(number, decimal).is_some();
    match (fits(Decimal::Point), fits(Decimal::Comma)) {
        (true, false) => Some(Decimal::Point),
        (false, true) => Some(Decimal::Comma),
        _ => None,
    }
}

/// Whether this one cell holds a whole vector.
pub(crate) fn is_number_list(text: &str, decimal: Decimal) -> bool {
    let (items, _) = split_list(text, decimal);
    let numbers = items.take(2).filter(|item| is_number(item)).count();
    numbers == 2 || (numbers == 1 && text.starts_with('['))
}

/// The items of `1,2`, `1 2`, `[1, 2]`, `array([1, 2])` or `1,5;2,5`, and their decimal mark.
pub(super) fn split_list(text: &str, decimal: Decimal) -> (impl Iterator<Item = &str>, Decimal) {
    let bracketed = inside_brackets(text);
    // A model's output for one input is a matrix of one row: `[[1, 2]]`.
    let only_row = |rows| inside_brackets(rows).filter(|row| !row.contains(['[', ']']));
    let bracketed = bracketed.map(|list| match list.trim_start().starts_with('[') {
        true => only_row(list).unwrap_or(list),
        false => list,
    });
    let list = bracketed.unwrap_or(text).trim();
    let (separator, decimal) = if list.contains(';') {
        (Some(';'), if list.contains(',') { Decimal::Comma } else { Decimal::Point })
    } else if decimal == Decimal::Comma && bracketed.is_none() {
        (None, decimal)
    } else {
        (list.contains(',').then_some(','), Decimal::Point)
    };
    let items = list
        .split(move |c: char| separator.map_or(c.is_whitespace(), |separator| c == separator))
        .map(|item| item.trim().trim_matches(['"', '\'']))
        .filter(move |item| separator.is_some() || !item.is_empty());
    (items, decimal)
}
