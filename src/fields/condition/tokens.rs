//! Splits the text of a condition into tokens.

use super::{Comparison, Located, invalid};
use crate::Result;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A keyword, or a field's name without quotes.
    Word(&'a str),
    QuotedName(String),
    Text(String),
    /// Without its sign.
    Number(&'a str),
    Comparison(Comparison),
    /// One of `( ) , ? + -`.
    Symbol(char),
    End,
}

/// Longer spellings come first, since the first match wins.
const COMPARISONS: [(&str, Comparison); 8] = [
    ("==", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<>", Comparison::NotEqual),
    ("<=", Comparison::AtMost),
    (">=", Comparison::AtLeast),
    ("=", Comparison::Equal),
    ("<", Comparison::Less),
    (">", Comparison::Greater),
];

/// The first token from `offset` on, and the offset after it.
pub(super) fn next_token(text: &str, offset: usize) -> Result<(Located<Token<'_>>, usize)> {
    let rest = text[offset..].trim_start();
    let offset = text.len() - rest.len();
    let (item, size) = token(rest).map_err(|reason| invalid(Some(text), offset, reason))?;
    Ok((Located { item, offset }, offset + size))
}

/// The token at the start of `text`, and its size.
fn token(text: &str) -> Result<(Token<'_>, usize), String> {
    if let Some((spelling, comparison)) = COMPARISONS.iter().find(|(at, _)| text.starts_with(at)) {
        return Ok((Token::Comparison(*comparison), spelling.len()));
    }
    let Some(first) = text.chars().next() else { return Ok((Token::End, 0)) };
    Ok(match first {
        '\'' => quoted(text, first).map(|(inside, size)| (Token::Text(inside), size))?,
        '"' | '`' => quoted(text, first).map(|(inside, size)| (Token::QuotedName(inside), size))?,
        '(' | ')' | ',' | '?' | '+' | '-' => (Token::Symbol(first), 1),
        '0'..='9' | '.' => {
            let mut size = word_size(text);
            if text[..size].ends_with(['e', 'E']) && text[size..].starts_with(['+', '-']) {
                size += 1 + word_size(&text[size + 1..]);
            }
            (Token::Number(&text[..size]), size)
        }
        _ if is_in_word(first) => (Token::Word(&text[..word_size(text)]), word_size(text)),
        _ => return Err(format!("{first:?} has no meaning here")),
    })
}

/// A word may hold dots, since nested fields are named by their paths.
fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.')
}

fn word_size(text: &str) -> usize {
    text.find(|character| !is_in_word(character)).unwrap_or(text.len())
}

/// What stands between two quotes, where a doubled quote stands for itself.
fn quoted(text: &str, quote: char) -> Result<(String, usize), String> {
    let (mut inside, mut rest) = (String::new(), &text[1..]);
    loop {
        let (part, after) = rest.split_once(quote).ok_or("this quote is never closed")?;
        inside.push_str(part);
        let Some(after) = after.strip_prefix(quote) else {
            return Ok((inside, text.len() - after.len()));
        };
        inside.push(quote);
        rest = after;
    }
}
