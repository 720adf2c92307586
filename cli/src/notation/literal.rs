//! Lists and dictionaries as Python, NumPy, R and SQL databases print them into a cell.

use std::borrow::Cow;

use super::numbers::is_number;

/// Functions that are printed around a value. Any `np.name(` is one too.
const CONSTRUCTORS: &[&str] = &[
    "array",
    "c",
    "Counter",
    "defaultdict",
    "deque",
    "dict_keys",
    "frozenset",
    "list",
    "OrderedDict",
    "set",
    "tensor",
];
/// Keyword arguments that are printed after the value.
const KEYWORDS: &[&str] = &["dtype=", "device=", "grad_fn=", "requires_grad=", "shape="];
/// How Python, pandas, R and SQL print a missing item.
const NULLS: &[&str] = &["None", "nan", "NaN", "<NA>", "NA", "null", "NULL"];
const BRACKETS: [(char, char); 3] = [('[', ']'), ('(', ')'), ('{', '}')];

/// The value inside `array([1, 2], dtype=float32)` or `np.str_('a')`. Other text stays as it is.
pub(super) fn without_constructors(text: &str) -> &str {
    let text = text.trim();
    let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
    let is_numpy = |name: &str| name.starts_with("np.") || name.starts_with("numpy.");
    let Some((name, arguments)) =
        call.filter(|&(name, _)| CONSTRUCTORS.contains(&name) || is_numpy(name))
    else {
        return text;
    };
    // `defaultdict(<class 'int'>, {...})`
    let mut value = match name {
        "defaultdict" => arguments.find('{').map_or(arguments, |start| &arguments[start..]),
        _ => arguments,
    };
    while let Some((before, last)) = value.rsplit_once(',')
        && KEYWORDS.iter().any(|keyword| last.trim_start().starts_with(keyword))
    {
        value = before;
    }
    value.trim()
}

/// What is between the outer brackets of a list, if the text is one.
pub(super) fn inside_brackets(text: &str) -> Option<&str> {
    let value = without_constructors(text);
    let inside = |(open, close)| value.strip_prefix(open)?.strip_suffix(close);
    // The items of R's `c(1, 2)` and of Python's `set()` have no brackets of their own.
    let is_call = value.len() < text.trim().len() && !text.contains("np.");
    BRACKETS.into_iter().find_map(inside).or(is_call.then_some(value))
}

/// Whether every text is in square brackets or braces, as in a column of lists.
pub(crate) fn are_all_lists<'a>(mut texts: impl Iterator<Item = &'a str>) -> bool {
    texts.all(|text| text.starts_with(['[', '{']) && inside_brackets(text).is_some())
}

/// An item of a list, or an entry of a dictionary.
pub(super) struct Item<'a> {
    pub(super) text: Cow<'a, str>,
    /// What follows the colon in `'a': 2`, or the comma in `('a', 2)`.
    pub(super) weight: Option<&'a str>,
}

/// The items of a list, tuple, set or dictionary.
///
/// Prose has brackets too, so items must be quoted or be numbers unless `allow_unquoted` is set.
pub(super) fn items(text: &str, allow_unquoted: bool) -> Option<Vec<Item<'_>>> {
    let mut parts = split_items(inside_brackets(text)?)?;
    // A number or a quotation in round brackets is prose. A tuple has a comma.
    if text.starts_with('(') && parts.len() == 1 && !text.trim_end_matches(')').ends_with(',') {
        return None;
    }
    // Among words without quotes, `NA` and `None` may be words too. Databases quote the word `NULL`.
    let has_bare_words = parts[..] == ["NA"]
        || parts.iter().any(|part| !NULLS.contains(part) && scalar(part, false).is_none());
    parts.retain(|part| if has_bare_words { *part != "NULL" } else { !NULLS.contains(part) });
    let is_dictionary = without_constructors(text).starts_with('{');
    parts.into_iter().map(|part| item(part, is_dictionary, allow_unquoted)).collect()
}

fn item(part: &str, is_dictionary: bool, allow_unquoted: bool) -> Option<Item<'_>> {
    let pair = match inside_brackets(part).and_then(split_items).as_deref() {
        Some(&[text, weight]) => Some((text, weight)),
        // Spark writes `a -> 2`, and DuckDB `a=2`.
        _ if is_dictionary => ["->", ":", "="].iter().find_map(|mark| {
            part.rsplit_once(mark).filter(|(text, weight)| {
                is_number(weight) || scalar(text, false).is_some() && !weight.contains(['\'', '"'])
            })
        }),
        _ => None,
    };
    let (text, weight) = pair.map_or((part, None), |(text, weight)| (text, Some(weight.trim())));
    Some(Item { text: scalar(text, allow_unquoted)?, weight })
}

fn scalar(text: &str, allow_unquoted: bool) -> Option<Cow<'_, str>> {
    let text = without_constructors(text);
    // Python 2 marks text with a `u`, and Python 3 marks bytes with a `b`.
    let unmarked = text.strip_prefix(['u', 'b']).filter(|rest| rest.starts_with(['\'', '"']));
    match unmarked.unwrap_or(text) {
        quoted if quoted.starts_with(['\'', '"']) => {
            (quoted_length(quoted)? == quoted.len()).then(|| unescape(&quoted[1..quoted.len() - 1]))
        }
        _ if is_number(text) || allow_unquoted && !text.is_empty() => Some(text.into()),
        _ => None,
    }
}

/// Splits at the commas outside quotes and brackets. NumPy has only spaces between its items.
fn split_items(list: &str) -> Option<Vec<&str>> {
    let mut parts = split_outside_quotes(list, |character| character == ',')?;
    if let [only] = parts[..] {
        let words = split_outside_quotes(only, char::is_whitespace)?;
        let is_item = |word: &&str| NULLS.contains(word) || scalar(word, false).is_some();
        if words.iter().filter(|word| !word.is_empty()).all(is_item) {
            parts = words;
        }
    }
    parts.retain(|part| !part.is_empty());
    Some(parts)
}

fn split_outside_quotes(list: &str, is_separator: fn(char) -> bool) -> Option<Vec<&str>> {
    let (mut parts, mut start, mut offset, mut depth) = (Vec::new(), 0, 0, 0_usize);
    while let Some(character) = list[offset..].chars().next() {
        // An apostrophe within a word opens no string, except after the mark in `u'a'`.
        let word = || list[start..offset].rsplit(|c: char| !c.is_alphanumeric()).next();
        match character {
            '\'' | '"' if matches!(word(), Some("" | "u" | "b")) => {
                offset += quoted_length(&list[offset..])?;
                continue;
            }
            '[' | '(' | '{' => depth += 1,
            ']' | ')' | '}' => depth = depth.checked_sub(1)?,
            _ if depth == 0 && is_separator(character) => {
                parts.push(list[start..offset].trim());
                start = offset + character.len_utf8();
            }
            _ => {}
        }
        offset += character.len_utf8();
    }
    parts.push(list[start..].trim());
    (depth == 0).then_some(parts)
}

/// The length of the quoted string that `text` starts with, both quotes included.
fn quoted_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate();
    let (_, quote) = bytes.next()?;
    loop {
        match bytes.next()? {
            (_, b'\\') => _ = bytes.next(),
            (offset, byte) if byte == quote => return Some(offset + 1),
            _ => {}
        }
    }
}

/// Undoes the backslash escapes of Python's strings.
fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let (mut out, mut rest) = (String::new(), text);
    while let Some((plain, tail)) = rest.split_once('\\') {
        out.push_str(plain);
        let coded = |digits: usize| {
            let code = u32::from_str_radix(tail.get(1..=digits)?, 16).ok()?;
            Some((char::from_u32(code)?, digits + 1))
        };
        let escape = match tail.chars().next() {
            Some('n') => Some(('\n', 1)),
            Some('r') => Some(('\r', 1)),
            Some('t') => Some(('\t', 1)),
            Some('x') => coded(2),
            Some('u') => coded(4),
            Some('U') => coded(8),
            Some(character @ ('\\' | '\'' | '"')) => Some((character, 1)),
            _ => None,
        };
        let (character, used) = escape.unwrap_or(('\\', 0));
        out.push(character);
        rest = &tail[used..];
    }
    (out + rest).into()
}
