//! Random fields and conditions, with an evaluator that shares no code with the engine's.
//!
//! There is one field of each type, named after it.

use std::cmp::Ordering;

use fastrand::Rng;
use metricdb::{Condition, FieldType, FieldValue, Fields, Timestamp, field};

const BIG: i64 = 1 << 53;
const INTS: [i64; 10] = [i64::MIN, -BIG - 1, -3, -2, 0, 2, 3, BIG, BIG + 1, i64::MAX];
const FLOATS: [f64; 11] =
    [-1e300, i64::MIN as f64, -2.5, -2.0, -0.0, 0.0, 1e-300, 2.5, 3.0, BIG as f64, i64::MAX as f64];
const TEXTS: [&str; 10] =
    ["", "\0", "a", "a\0", "it's", "CH", "MUENCHEN", "MUENCHEN OST", "MUENCHEN WEST", "é"];

pub fn random_value(field_type: FieldType, random: &mut Rng) -> FieldValue {
    let is_common = random.bool();
    match field_type {
        _ if random.u8(..8) == 0 => FieldValue::Null,
        FieldType::Int if is_common => random.choice(INTS).unwrap().into(),
        FieldType::Int => random.i64(-500..500).into(),
        FieldType::Float if is_common => random.choice(FLOATS).unwrap().into(),
        FieldType::Float => (random.f64() * 1000.0 - 500.0).into(),
        FieldType::Text if is_common => random.choice(TEXTS).unwrap().into(),
        // Some are longer than a page, and some too long for 16-bit offsets.
        FieldType::Text if random.u8(..100) == 0 => "long".repeat(random.usize(..20_000)).into(),
        FieldType::Text => match usize::from(random.u8(..)) {
            // These are about as long as the index's terms may be, and share their start.
            n @ ..64 => ("p".repeat(62 + n % 4) + ["", "\0", "a", "pz"][n / 16]).into(),
            n => format!("text number {n}").into(),
        },
        FieldType::Bool => is_common.into(),
        FieldType::Timestamp => Timestamp::from_micros(random.i64(-9..9) * 43_200_000_001).into(),
        _ => FieldValue::tags(TEXTS.into_iter().filter(|_| random.u8(..5) == 0)),
    }
}

/// Fields as a record has them, without NULLs.
pub fn random_fields(random: &mut Rng) -> Fields {
    let values = FieldType::ALL.iter().map(|&of| (of.name(), random_value(of, random)));
    values.filter(|(_, value)| *value != FieldValue::Null).collect()
}

pub enum Expression {
    Compare(FieldType, &'static str, FieldValue),
    Between(FieldType, FieldValue, FieldValue),
    In(FieldType, Vec<FieldValue>),
    IsNull(FieldType),
    HasTag(&'static str),
    Not(Box<Self>),
    And(Box<Self>, Box<Self>),
    Or(Box<Self>, Box<Self>),
}

impl Expression {
    pub fn random(depth: u8, random: &mut Rng) -> Self {
        let (of, choice) =
            (FieldType::ALL[random.usize(..5)], random.u8(..if depth == 0 { 8 } else { 20 }));
        let literal = |random: &mut Rng| match of {
            FieldType::Int | FieldType::Float => {
                random_value(FieldType::ALL[random.usize(..2)], random)
            }
            _ => random_value(of, random),
        };
        let inner = |random: &mut Rng| Box::new(Self::random(depth - 1, random));
        match choice {
            0..4 => {
                let operator = random.choice(["=", "!=", "<>", "<", "<=", ">", ">="]).unwrap();
                Self::Compare(of, operator, literal(random))
            }
            4 => Self::Between(of, literal(random), literal(random)),
            5 => Self::In(of, (0..random.usize(..9)).map(|_| literal(random)).collect()),
            6 => Self::IsNull(FieldType::ALL[random.usize(..6)]),
            7 => Self::HasTag(random.choice(TEXTS).unwrap()),
            8..12 => Self::Not(inner(random)),
            12..16 => Self::And(inner(random), inner(random)),
            _ => Self::Or(inner(random), inner(random)),
        }
    }

    /// SQL's three values: `None` is unknown.
    pub fn evaluate(&self, fields: &Fields) -> Option<bool> {
        let order = |of: &FieldType, value| compare(fields.get(of.name())?, value);
        match self {
            Self::Compare(of, operator, value) => order(of, value).map(|order| match *operator {
                "=" => order.is_eq(),
                "<" => order.is_lt(),
                "<=" => order.is_le(),
                ">" => order.is_gt(),
                ">=" => order.is_ge(),
                _ => order.is_ne(),
            }),
            Self::Between(of, low, high) => {
                and(order(of, low).map(Ordering::is_ge), order(of, high).map(Ordering::is_le))
            }
            Self::In(of, values) => values
                .iter()
                .map(|value| order(of, value).map(Ordering::is_eq))
                .fold(Some(false), or),
            Self::IsNull(of) => Some(fields.get(of.name()).is_none()),
            Self::HasTag(tag) => (fields.get("tags"))
                .map(|tags| matches!(tags, FieldValue::Tags(tags) if tags.contains(*tag))),
            Self::Not(inner) => inner.evaluate(fields).map(|truth| !truth),
            Self::And(left, right) => and(left.evaluate(fields), right.evaluate(fields)),
            Self::Or(left, right) => or(left.evaluate(fields), right.evaluate(fields)),
        }
    }

    pub fn build(&self) -> Condition {
        match self {
            Self::Compare(of, operator, value) => {
                let (field, value) = (field(of.name()), value.clone());
                match *operator {
                    "=" => field.eq(value),
                    "<" => field.lt(value),
                    "<=" => field.le(value),
                    ">" => field.gt(value),
                    ">=" => field.ge(value),
                    _ => field.ne(value),
                }
            }
            Self::Between(of, low, high) => field(of.name()).between(low.clone(), high.clone()),
            Self::In(of, values) => field(of.name()).is_in(values.clone()),
            Self::IsNull(of) => field(of.name()).is_null(),
            Self::HasTag(tag) => field("tags").contains(*tag),
            Self::Not(inner) => !inner.build(),
            Self::And(left, right) => left.build().and(right.build()),
            Self::Or(left, right) => left.build().or(right.build()),
        }
    }
}

/// Writes an expression in one of SQL's many ways, with as few parentheses as precedence allows.
pub struct Writer<'a> {
    pub random: &'a mut Rng,
    pub parameters: Vec<FieldValue>,
}

impl Writer<'_> {
    pub fn write(&mut self, expression: &Expression, binding: u8) -> String {
        let (text, own) = match expression {
            Expression::Or(left, right) => {
                (format!("{} or {}", self.write(left, 0), self.write(right, 0)), 0)
            }
            Expression::And(left, right) => {
                (format!("{}\nAND {}", self.write(left, 1), self.write(right, 1)), 1)
            }
            Expression::Not(inner) => match self.test(inner, "nOt ") {
                Some(text) => (text, 2),
                None => (format!("NOT {}", self.write(inner, 2)), 2),
            },
            Expression::Compare(of, operator, value) if self.random.bool() => {
                (format!("\"{of}\"{operator}{}", self.value(value)), 2)
            }
            Expression::Compare(of, operator, value) => {
                let mirrored = operator.replace('<', "#").replace('>', "<").replace('#', ">");
                (format!("{} {} {of}", self.value(value), mirrored.replace("><", "<>")), 2)
            }
            test => (self.test(test, "").unwrap(), 2),
        };
        if own < binding || self.random.u8(..9) == 0 { format!("({text})") } else { text }
    }

    /// The tests that have a negated form of their own.
    fn test(&mut self, test: &Expression, not: &str) -> Option<String> {
        Some(match test {
            Expression::Between(of, low, high) => {
                format!("{of} {not}between {} and {}", self.value(low), self.value(high))
            }
            Expression::In(of, values) => {
                let values: Vec<_> = values.iter().map(|value| self.value(value)).collect();
                format!("{of} {not}IN ({})", values.join(","))
            }
            Expression::IsNull(of) => format!("{of} Is {not}null"),
            Expression::HasTag(tag) => format!("{} {not}in tags", self.value(&(*tag).into())),
            _ => return None,
        })
    }

    fn value(&mut self, value: &FieldValue) -> String {
        if self.random.u8(..3) == 0 {
            self.parameters.push(value.clone());
            return "?".to_owned();
        }
        match value {
            FieldValue::Int(int) => int.to_string(),
            FieldValue::Float(float) => format!("{float:?}"),
            FieldValue::Text(text) => format!("'{}'", text.replace('\'', "''")),
            FieldValue::Bool(truth) => truth.to_string(),
            FieldValue::Timestamp(instant) => format!("'{instant}'"),
            _ => "NULL".to_owned(),
        }
    }
}

fn and(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    if left == Some(false) || right == Some(false) { Some(false) } else { left.and(right) }
}

fn or(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    if left == Some(true) || right == Some(true) { Some(true) } else { left.and(right) }
}

pub fn compare(left: &FieldValue, right: &FieldValue) -> Option<Ordering> {
    use FieldValue::{Bool, Float, Int, Text, Timestamp};
    match (left, right) {
        (Int(left), Int(right)) => Some(left.cmp(right)),
        (Float(left), Float(right)) => left.partial_cmp(right),
        // Where the rounded int ties with the float, the float is whole and fits in 128 bits.
        (Int(int), Float(float)) => {
            Some((*int as f64).partial_cmp(float)?.then(i128::from(*int).cmp(&(*float as i128))))
        }
        (Float(_), Int(_)) => compare(right, left).map(Ordering::reverse),
        (Text(left), Text(right)) => Some(left.as_bytes().cmp(right.as_bytes())),
        (Bool(left), Bool(right)) => Some(left.cmp(right)),
        (Timestamp(left), Timestamp(right)) => Some(left.micros().cmp(&right.micros())),
        _ => None,
    }
}
