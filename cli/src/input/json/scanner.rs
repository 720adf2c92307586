//! Finds where JSON values begin and end in a stream. It does not validate them.

use std::io::BufRead;

use crate::input::InputError;
use crate::input::source::LONGEST_LINE;
use crate::notation::json;

pub(super) struct Scanner<R>(pub(super) R);

impl<R: BufRead> Scanner<R> {
    /// The next byte that is not white space.
    pub(super) fn peek(&mut self) -> Result<Option<u8>, InputError> {
        loop {
            let buffer = self.0.fill_buf()?;
            // DOS tools end a file with Ctrl-Z.
            let spaces =
                buffer.iter().take_while(|&&b| b.is_ascii_whitespace() || b == 0x1a).count();
            if spaces == 0 {
                return Ok(buffer.first().copied());
            }
            self.0.consume(spaces);
        }
    }

    /// Passes over `byte` if it comes next.
    pub(super) fn take(&mut self, byte: u8) -> Result<bool, InputError> {
        let is_next = self.peek()? == Some(byte);
        self.0.consume(is_next.into());
        Ok(is_next)
    }

    pub(super) fn expect(&mut self, byte: u8) -> Result<(), InputError> {
        if self.take(byte)? {
            Ok(())
        } else {
            Err(self.unexpected(&format!("{:?}", char::from(byte))))
        }
    }

    /// Moves to the next item of an array or object, or past its closing bracket `close`.
    pub(super) fn next_item(&mut self, close: u8) -> Result<bool, InputError> {
        self.take(b',')?;
        Ok(!self.take(close)?)
    }

    /// The name of the next member of an object, or `None` after its closing brace.
    pub(super) fn next_name(&mut self) -> Result<Option<String>, InputError> {
        if !self.next_item(b'}')? {
            return Ok(None);
        }
        let name = self.text()?;
        self.expect(b':')?;
        Ok(Some(json::string(&name).map_err(InputError::fatal)?.into()))
    }

    /// The next value, which must be UTF-8.
    pub(super) fn text(&mut self) -> Result<String, InputError> {
        let mut bytes = Vec::new();
        self.value(&mut bytes)?;
        String::from_utf8(bytes).map_err(|_| InputError::fatal(NOT_UTF8))
    }

    /// Appends the next value. If the input ends within it, `bytes` has its start.
    pub(super) fn value(&mut self, bytes: &mut Vec<u8>) -> Result<(), InputError> {
        let Some(first) = self.peek()?.filter(|byte| !b",:]}".contains(byte)) else {
            return Err(self.unexpected("a value"));
        };
        let is_bare = !b"[{\"".contains(&first);
        let (mut depth, mut in_string, mut is_escaped) = (0_u64, false, false);
        while bytes.len() < LONGEST_LINE {
            let buffer = self.0.fill_buf()?;
            if buffer.is_empty() {
                return Err(self.unexpected("the end of a value"));
            }
            let end = buffer.iter().position(|&byte| {
                match byte {
                    _ if is_bare => return byte.is_ascii_whitespace() || b",]}".contains(&byte),
                    _ if std::mem::take(&mut is_escaped) => {}
                    b'\\' if in_string => is_escaped = true,
                    b'"' => in_string = !in_string,
                    b'[' | b'{' if !in_string => depth += 1,
                    b']' | b'}' if !in_string => depth -= 1,
                    _ => {}
                }
                depth == 0 && !in_string
            });
            let length = end.map_or(buffer.len(), |end| end + usize::from(!is_bare));
            bytes.extend(&buffer[..length]);
            self.0.consume(length);
            if end.is_some() {
                return Ok(());
            }
        }
        Err(InputError::fatal(
            "a JSON value in it is over 256 MiB long; save it as a list of records",
        ))
    }

    fn unexpected(&mut self, expected: &str) -> InputError {
        match self.peek() {
            Ok(None) => InputError::fatal("the JSON ends too early: it was cut short"),
            Ok(Some(byte)) => InputError::fatal(format!(
                "bad JSON: expected {expected}, found {:?}",
                char::from(byte)
            )),
            Err(error) => error,
        }
    }
}

pub(super) const NOT_UTF8: &str = "it is not valid UTF-8; --encoding names another encoding";
