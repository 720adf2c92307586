//! Column lists as users write them: `name`, `3`, `2-129`, `2-`, `x1-x50`, `lat,lon`.

use std::ops::RangeInclusive;

use crate::escape::quoted;

/// A name without its case, spaces and punctuation, so that `Last Name` is `last_name`.
pub(in crate::input) fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The positions of the names that equal `wanted`, or else of those that do when simplified.
pub(super) fn matching<'a>(
    wanted: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Vec<usize> {
    let positions = |is_same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        names.clone().enumerate().filter(|(_, name)| is_same(name)).map(|(at, _)| at).collect()
    };
    let (exact, simple) = (positions(&|name| name == wanted), simplified(wanted));
    match exact.is_empty() && !simple.is_empty() {
        true => positions(&|name| simplified(name) == simple),
        false => exact,
    }
}

/// Whether an item of a list is neither a number, nor a range, nor like any of these names.
pub(in crate::input) fn is_unknown_name(item: &str, names: &[String]) -> bool {
    !is_positional(item)
        && resolve(item, Some(names), names.len()).is_err()
        && matching(item, names.iter().map(String::as_str)).is_empty()
}

/// Whether the list has numbers only, and so needs no header.
pub(super) fn is_positional(list: &str) -> bool {
    list.chars().all(|character| character.is_ascii_digit() || ",- ".contains(character))
}

/// The columns of `list`, counted from 0, in the order given.
pub(super) fn resolve(
    list: &str,
    names: Option<&[String]>,
    width: usize,
) -> Result<Vec<usize>, String> {
    let table = Table { names, width };
    // A name may itself hold a comma.
    if let Some(column) = names.and_then(|names| names.iter().position(|name| name == list))
        && !is_positional(list)
    {
        return table.named(list).map(|_| vec![column]);
    }
    let ranges = list.split(',').map(|item| table.range(item.trim()));
    Ok(ranges.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

struct Table<'a> {
    names: Option<&'a [String]>,
    width: usize,
}

impl Table<'_> {
    fn range(&self, item: &str) -> Result<RangeInclusive<usize>, String> {
        let failure = match self.column(item) {
            Ok(column) => return Ok(column..=column),
            Err(failure) => failure,
        };
        let Some((first, last)) = item.split_once('-') else { return Err(failure) };
        let end = |text: &str, open: usize| match text.trim() {
            "" => Ok(open),
            text => self.column(text),
        };
        match (end(first, 0), end(last, self.width.saturating_sub(1))) {
            (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
            (Ok(_), Ok(_)) => Err(format!("the range {item} runs backwards")),
            (Err(failure), _) | (_, Err(failure)) if is_positional(item) => Err(failure),
            _ => Err(failure),
        }
    }

    fn column(&self, item: &str) -> Result<usize, String> {
        match item.parse::<usize>() {
            Ok(0) => Err("there is no column 0; columns are counted from 1".into()),
            Ok(number) if number <= self.width => Ok(number - 1),
            Ok(number) => Err(format!("there is no column {number}; the last is {}", self.width)),
            Err(_) if is_positional(item) => Err(format!("{} is not a column", quoted(item))),
            Err(_) => self.named(item),
        }
    }

    fn named(&self, wanted: &str) -> Result<usize, String> {
        let Some(names) = self.names else {
            return Err(format!("{} names a column, but there is no header", quoted(wanted)));
        };
        let mut found = matching(wanted, names.iter().map(String::as_str));
        // An open range such as `x-` must not pass for the name `x`.
        found.retain(|&column| wanted.trim_matches('-') == wanted || names[column] == wanted);
        match found[..] {
            [column] => Ok(column),
            [] => Err(format!(
                "there is no column {}; there are {}",
                quoted(wanted),
                abbreviated(names.iter().map(quoted))
            )),
            [first, second, ..] => Err(format!(
                "columns {} and {} are both called {}; give the number",
                first + 1,
                second + 1,
                quoted(wanted)
            )),
        }
    }
}

/// The first few items, for a message.
pub(in crate::input) fn abbreviated(mut items: impl Iterator<Item = String>) -> String {
    let shown = items.by_ref().take(12).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
