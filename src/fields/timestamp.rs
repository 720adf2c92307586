//! Instants, and their ISO 8601 form.

use std::fmt;
use std::str::FromStr;

use super::value::excerpt;
use crate::{Error, Result};

const SECOND: i64 = 1_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// An instant, in microseconds since the start of 1970 in UTC, without leap seconds.
///
/// It parses from an ISO 8601 date, with or without a time. A time without an offset is in UTC.
///
/// ```
/// use metricdb::Timestamp;
///
/// let instant: Timestamp = "2024-02-29 14:30+02:00".parse()?;
/// assert_eq!(instant.to_string(), "2024-02-29T12:30:00Z");
/// assert_eq!("1970-01-02".parse::<Timestamp>()?.micros(), 86_400_000_000);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The instant this many microseconds after the start of 1970.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The microseconds since the start of 1970.
    pub const fn micros(self) -> i64 {
        self.0
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Scanner(text.as_bytes()).instant().map(Self).ok_or_else(|| {
            Error::invalid_argument(format!(
                "{} is not a timestamp such as 2024-01-31 or 2024-01-31T12:30:00.250+01:00",
                excerpt(text)
            ))
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, time) = (self.0.div_euclid(DAY), self.0.rem_euclid(DAY));
        // The mean length of a year gives the year to within one.
        let guess = 1970 + (days * 400).div_euclid(146_097);
        let year = (guess..=guess + 1).rfind(|year| month_start(*year, 1) <= days);
        let year = year.unwrap_or(guess - 1);
        let month = (1..=12).rfind(|month| month_start(year, *month) <= days).unwrap_or(1);
        match year {
            0..=9999 => write!(formatter, "{year:04}")?,
            _ => write!(formatter, "{year:+07}")?,
        }
        let day = days - month_start(year, month) + 1;
        let (hour, minute, second) = (time / HOUR, time / MINUTE % 60, time / SECOND % 60);
        write!(formatter, "-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")?;
        match time % SECOND {
            0 => formatter.write_str("Z"),
            fraction => write!(formatter, ".{fraction:06}Z"),
        }
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// The days from 1970-01-01 to the first of a month of the Gregorian calendar. Month 13 is the
/// next year's January.
fn month_start(year: i64, month: i64) -> i64 {
    const DAYS_BEFORE: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let leap_years_to =
        |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let leap_days = leap_years_to(year - i64::from(month <= 2)) - leap_years_to(1969);
    (year - 1970) * 365 + leap_days + DAYS_BEFORE[month as usize - 1]
}

/// The text that is still to be read.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn instant(&mut self) -> Option<i64> {
        let days = self.date()?;
        let time = if self.take(b"Tt ").is_some() { self.time()? - self.offset()? } else { 0 };
        let micros = i128::from(days) * i128::from(DAY) + i128::from(time);
        micros.try_into().ok().filter(|_| self.0.is_empty())
    }

    fn date(&mut self) -> Option<i64> {
        let year = match self.sign() {
            Some(sign) => sign * self.number(6, 999_999)?,
            None => self.number(4, 9999)?,
        };
        let month = self.take(b"-").and_then(|_| self.number(2, 12)).filter(|month| *month > 0)?;
        let start = month_start(year, month);
        self.take(b"-")?;
        let day = self.number(2, month_start(year, month + 1) - start).filter(|day| *day > 0)?;
        Some(start + day - 1)
    }

    fn time(&mut self) -> Option<i64> {
        let mut time = self.number(2, 23)? * HOUR;
        self.take(b":")?;
        time += self.number(2, 59)? * MINUTE;
        if self.take(b":").is_some() {
            time += self.number(2, 59)? * SECOND;
            if self.take(b".,").is_some() {
                time += self.fraction()?;
            }
        }
        Some(time)
    }

    /// Digits beyond the microseconds are dropped.
    fn fraction(&mut self) -> Option<i64> {
        let (mut micros, mut unit) = (self.number(1, 9)? * SECOND / 10, SECOND / 100);
        while let Some(digit) = self.number(1, 9) {
            micros += digit * unit;
            unit /= 10;
        }
        Some(micros)
    }

    fn offset(&mut self) -> Option<i64> {
        let Some(sign) = self.sign() else {
            self.take(b"Zz");
            return Some(0);
        };
        let hours = self.number(2, 23)?;
        let has_minutes = self.take(b":").is_some() || !self.0.is_empty();
        let minutes = if has_minutes { self.number(2, 59)? } else { 0 };
        Some(sign * (hours * HOUR + minutes * MINUTE))
    }

    fn sign(&mut self) -> Option<i64> {
        self.take(b"+-").map(|sign| if sign == b'-' { -1 } else { 1 })
    }

    fn take(&mut self, choices: &[u8]) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| choices.contains(byte))?;
        self.0 = rest;
        Some(byte)
    }

    fn number(&mut self, digits: usize, greatest: i64) -> Option<i64> {
        let digit = |number, _| Some(number * 10 + i64::from(self.take(b"0123456789")? - b'0'));
        (0..digits).try_fold(0, digit).filter(|number| *number <= greatest)
    }
}
