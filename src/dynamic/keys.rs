//! Keys for rows that have none.

use crate::{Collection, Metric, Result, Transaction};

/// Hands out the whole numbers that are not keys yet, in rising order, as decimal text.
#[derive(Clone, Debug)]
pub struct Numbering {
    next: u64,
    digits: String,
    all_are_free: bool,
}

impl Numbering {
    /// Starts at `first`. `all_are_free` saves the look-ups: pass it if the collection is empty and
    /// will get no keys but these.
    pub fn new(first: u64, all_are_free: bool) -> Self {
        Self { next: first, digits: String::new(), all_are_free }
    }

    /// The next free key. It stays the same until [`advance`](Self::advance), so a row that is
    /// refused uses up no number.
    pub fn next_free<M: Metric>(
        &mut self,
        transaction: &Transaction,
        collection: &Collection<M>,
    ) -> Result<&[u8]> {
        loop {
            self.digits = self.next.to_string();
            if self.all_are_free || !transaction.contains(collection, &self.digits)? {
                return Ok(self.digits.as_bytes());
            }
            self.next += 1;
        }
    }

    /// Moves past the key of [`next_free`](Self::next_free), and returns it as a number.
    pub fn advance(&mut self) -> u64 {
        self.next += 1;
        self.next - 1
    }
}

/// Whether a key has the length of a UUID's bytes, and is not text. A collection of such keys goes
/// on with them, where a new one would get a UUID's usual text.
pub fn is_raw_uuid(key: &[u8]) -> bool {
    key.len() == 16 && !str::from_utf8(key).is_ok_and(|text| !text.contains(char::is_control))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Database;
    use crate::metric::Levenshtein;

    #[test]
    fn keys_in_use_are_passed_over() -> Result<()> {
        let mut transaction = Database::in_memory()?.begin_write()?;
        let words = transaction.collection("words", Levenshtein)?;
        transaction.insert(&words, "10", "taken", b"")?;
        let mut numbering = Numbering::new(9, false);
        assert_eq!(numbering.next_free(&transaction, &words)?, b"9");
        assert_eq!(numbering.next_free(&transaction, &words)?, b"9");
        assert_eq!(numbering.advance(), 9);
        assert_eq!(numbering.next_free(&transaction, &words)?, b"11");
        Ok(())
    }
}
