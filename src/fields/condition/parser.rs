//! Reads a condition by recursive descent. `OR` binds least, then `AND`, then `NOT`.

use super::tokens::{Token, next_token};
use super::{Comparison, Condition, Located, Operand, Parameter, Test, invalid, too_deep};
use crate::{Error, FieldValue, Result};

/// A field with one of these names must be quoted.
const KEYWORDS: [&str; 6] = ["and", "between", "in", "is", "not", "or"];

pub(super) fn parse(text: &str, parameters: &[Parameter]) -> Result<Condition> {
    let (token, end) = next_token(text, 0)?;
    let mut parser = Parser { text, token, end, parameters, used: 0, nesting: 0 };
    let condition = parser.disjunction()?;
    if parser.token.item != Token::End {
        return Err(parser.expected("AND, OR or the end"));
    }
    if parser.used < parameters.len() {
        let (given, used) = (parameters.len(), parser.used);
        return Err(parser.fault(format!("it takes {used} of the {given} parameters")));
    }
    Ok(condition)
}

struct Parser<'a> {
    text: &'a str,
    /// The next token, and the offset after it.
    token: Located<Token<'a>>,
    end: usize,
    parameters: &'a [Parameter],
    used: usize,
    nesting: usize,
}

impl Parser<'_> {
    fn disjunction(&mut self) -> Result<Condition> {
        let mut condition = self.conjunction()?;
        while self.take_keyword("or")? {
            condition = condition.or(self.conjunction()?);
        }
        Ok(condition)
    }

    fn conjunction(&mut self) -> Result<Condition> {
        let mut condition = self.negation()?;
        while self.take_keyword("and")? {
            condition = condition.and(self.negation()?);
        }
        Ok(condition)
    }

    fn negation(&mut self) -> Result<Condition> {
        if self.take_keyword("not")? {
            return Ok(!self.nested(Self::negation)?);
        }
        if !self.take_symbol('(')? {
            return self.test();
        }
        let condition = self.nested(Self::disjunction)?;
        if self.take_symbol(')')? { Ok(condition) } else { Err(self.expected("AND, OR or ')'")) }
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Result<Condition>) -> Result<Condition> {
        if self.nesting == Condition::MAX_NESTING {
            return Err(self.fault(too_deep()));
        }
        self.nesting += 1;
        let condition = rule(self);
        self.nesting -= 1;
        condition
    }

    fn test(&mut self) -> Result<Condition> {
        let left = self.operand()?;
        if let Token::Comparison(comparison) = self.token.item {
            self.advance()?;
            return self.comparison(left, comparison);
        }
        let is_null_test = self.take_keyword("is")?;
        let is_negated = self.take_keyword("not")?;
        let condition = if is_null_test {
            self.require_keyword("NULL")?;
            Condition::test(left, Test::IsNull)
        } else if self.take_keyword("between")? {
            let low = self.comparison(left.clone(), Comparison::AtLeast)?;
            self.require_keyword("AND")?;
            low.and(self.comparison(left, Comparison::AtMost)?)
        } else if self.take_keyword("in")? {
            self.membership(left)?
        } else if self.take_keyword("like")? {
            self.like(left)?
        } else if is_negated {
            return Err(self.expected("BETWEEN, IN or LIKE"));
        } else {
            self.truth(left)?
        };
        Ok(if is_negated { !condition } else { condition })
    }

    /// An operand alone must be true.
    fn truth(&self, operand: Located<Operand>) -> Result<Condition> {
        let is_last = matches!(self.token.item, Token::End | Token::Symbol(')'));
        if !is_last && !self.is_at_keyword("and") && !self.is_at_keyword("or") {
            return Err(self.expected("a comparison, BETWEEN, IN, LIKE or IS"));
        }
        let truth = Located { item: true.into(), offset: operand.offset };
        Ok(Condition::test(operand, Test::Compare(Comparison::Equal, truth)))
    }

    /// Reads the right side. A field on the right changes places with the value on the left.
    fn comparison(&mut self, left: Located<Operand>, comparison: Comparison) -> Result<Condition> {
        let right = self.operand()?;
        let (operand, comparison, other) = match (&left.item, &right.item) {
            (Operand::Value(_), Operand::Field(_)) => (right, mirrored(comparison), left),
            _ => (left, comparison, right),
        };
        Ok(Condition::test(operand, Test::Compare(comparison, self.as_value(other)?)))
    }

    /// Reads what follows `IN`: a list, or a field of tags.
    fn membership(&mut self, left: Located<Operand>) -> Result<Condition> {
        if !self.take_symbol('(')? {
            if matches!(left.item, Operand::Field(_)) {
                return Err(self.expected("a list in parentheses"));
            }
            return Ok(Condition::test(self.operand()?, Test::HasTag(self.as_value(left)?)));
        }
        let (mut values, mut is_first) = (Vec::new(), true);
        while !self.take_symbol(')')? {
            if !is_first && !self.take_symbol(',')? {
                return Err(self.expected("',' or ')'"));
            }
            if self.token.item == Token::Symbol('?')
                && let Some(Parameter::List(list)) = self.parameters.get(self.used)
            {
                let offset = self.token.offset;
                values.extend(list.iter().map(|item| Located { item: item.clone(), offset }));
                self.used += 1;
                self.advance()?;
            } else {
                values.push(self.value()?);
            }
            is_first = false;
        }
        Ok(Condition::test(left, Test::In(values)))
    }

    /// Reads what follows `LIKE`. Neither it nor `ESCAPE` is reserved, since no name can stand there.
    fn like(&mut self, left: Located<Operand>) -> Result<Condition> {
        let (pattern, mut escape) = (self.value()?, None);
        if self.take_keyword("escape")? {
            let Located { item, offset } = self.value()?;
            let character =
                if let FieldValue::Text(text) = item { text.parse().ok() } else { None };
            let reason = "ESCAPE takes a text of one character";
            escape = Some(character.ok_or_else(|| invalid(Some(self.text), offset, reason))?);
        }
        Ok(Condition::test(left, Test::Like { pattern, escape }))
    }

    fn value(&mut self) -> Result<Located<FieldValue>> {
        let operand = self.operand()?;
        self.as_value(operand)
    }

    fn as_value(&self, Located { item, offset }: Located<Operand>) -> Result<Located<FieldValue>> {
        let reason = "expected a value, not a field; a text goes in single quotes";
        match item {
            Operand::Value(item) => Ok(Located { item, offset }),
            Operand::Field(_) => Err(invalid(Some(self.text), offset, reason)),
        }
    }

    fn operand(&mut self) -> Result<Located<Operand>> {
        let offset = self.token.offset;
        let item = match self.token.item.clone() {
            Token::QuotedName(name) => Operand::Field(name),
            Token::Text(text) => Operand::Value(text.into()),
            Token::Number(_) => Operand::Value(self.number('+')?),
            Token::Symbol(sign @ ('+' | '-')) => {
                self.advance()?;
                Operand::Value(self.number(sign)?)
            }
            Token::Symbol('?') => Operand::Value(self.parameter()?),
            _ if self.is_at_keyword("null") => Operand::Value(FieldValue::Null),
            _ if self.is_at_keyword("true") => Operand::Value(true.into()),
            _ if self.is_at_keyword("false") => Operand::Value(false.into()),
            Token::Word(name) if !KEYWORDS.iter().any(|keyword| self.is_at_keyword(keyword)) => {
                Operand::Field(name.to_owned())
            }
            _ => return Err(self.expected("a field or a value")),
        };
        self.advance()?;
        Ok(Located { item, offset })
    }

    fn number(&self, sign: char) -> Result<FieldValue> {
        let Token::Number(digits) = self.token.item else { return Err(self.expected("a number")) };
        FieldValue::number(&format!("{sign}{digits}")).ok_or_else(|| self.expected("a number"))
    }

    fn parameter(&mut self) -> Result<FieldValue> {
        self.used += 1;
        match self.parameters.get(self.used - 1) {
            None => Err(self.fault(format!("parameter {} was not given", self.used))),
            Some(Parameter::Value(value)) => Ok(value.clone()),
            // A list of texts also serves as a set of tags.
            Some(Parameter::List(list)) => (list.iter())
                .map(|item| if let FieldValue::Text(tag) = item { Some(tag.clone()) } else { None })
                .collect::<Option<_>>()
                .map(FieldValue::Tags)
                .ok_or_else(|| self.fault("a list can stand only in IN (?)".to_owned())),
        }
    }

    fn advance(&mut self) -> Result<()> {
        (self.token, self.end) = next_token(self.text, self.end)?;
        Ok(())
    }

    fn is_at_keyword(&self, keyword: &str) -> bool {
        matches!(self.token.item, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    fn take_keyword(&mut self, keyword: &str) -> Result<bool> {
        self.advance_if(self.is_at_keyword(keyword))
    }

    fn take_symbol(&mut self, symbol: char) -> Result<bool> {
        self.advance_if(self.token.item == Token::Symbol(symbol))
    }

    fn advance_if(&mut self, is_wanted: bool) -> Result<bool> {
        if is_wanted {
            self.advance()?;
        }
        Ok(is_wanted)
    }

    fn require_keyword(&mut self, keyword: &str) -> Result<()> {
        if self.take_keyword(keyword)? { Ok(()) } else { Err(self.expected(keyword)) }
    }

    fn expected(&self, what: &str) -> Error {
        self.fault(format!("expected {what}"))
    }

    fn fault(&self, reason: String) -> Error {
        invalid(Some(self.text), self.token.offset, reason)
    }
}

/// The comparison that holds when its two sides change places.
fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::Greater,
        Comparison::AtMost => Comparison::AtLeast,
        Comparison::Greater => Comparison::Less,
        Comparison::AtLeast => Comparison::AtMost,
        symmetric => symmetric,
    }
}
