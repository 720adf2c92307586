//! Works out a column's decimal mark and the order in its dates, from a flag or from its cells.

use crate::input::Request;
use crate::input::table::cells::CellKind;
use crate::input::table::sample::Sample;
use crate::notation::dates::{DateStyle, needs_order, shown_order};
use crate::notation::fields::Locale;
use crate::notation::{
    DateOrder, Decimal, could_be_thousands, decimal_mark, has_decimal_comma, is_number, ungrouped,
};

pub(super) struct ColumnLocale {
    locale: Locale,
    is_decimal_stated: bool,
    /// Whether no number has had a mark yet, so that the next may still set the decimal mark.
    is_decimal_open: bool,
    /// Whether a later date may still show the order.
    is_order_open: bool,
}

impl ColumnLocale {
    /// `table` is the decimal mark to assume until the column shows its own.
    pub(super) fn new(
        column: usize,
        field: &str,
        sample: &Sample,
        table: Decimal,
        request: &Request,
    ) -> Self {
        let is_typed = sample.declared_type(column).is_some();
        let stated = request.options.decimal.filter(|_| !is_typed);
        let found = stated
            .or(is_typed.then_some(Decimal::Point))
            .or_else(|| decimal_of(column, sample, table));
        let searched = request.target.date_orders.iter().find(|(name, _)| name == field);
        let mut shown = sample.cells(column).filter_map(shown_order);
        let first = shown.next();
        // A column that shows both orders has none.
        let order = first.filter(|&first| shown.all(|order| order == first));
        let order = searched.map_or(order, |&(_, order)| order);
        let dates = (request.options.dates.map(DateStyle::Stated))
            .or(order.map(DateStyle::Shown))
            .unwrap_or(DateStyle::Unknown);
        Self {
            locale: Locale { decimal: found.unwrap_or(table), dates },
            is_decimal_stated: stated.is_some(),
            is_decimal_open: found.is_none(),
            is_order_open: dates == DateStyle::Unknown && first.is_none() && searched.is_none(),
        }
    }

    pub(super) fn observe(&mut self, cell: &str) {
        if self.is_decimal_open && cell.contains(['.', ',']) {
            let shown = decimal_mark(cell);
            self.locale.decimal = shown.unwrap_or(self.locale.decimal);
            self.is_decimal_open = shown.is_none() && !is_number(cell);
        }
        if self.is_order_open
            && let Some(order) = shown_order(cell)
        {
            (self.locale.dates, self.is_order_open) = (DateStyle::Shown(order), false);
        }
    }

    pub(super) fn of(&self, kind: CellKind) -> Locale {
        if kind.has_plain_numbers() { Locale::PLAIN } else { self.locale }
    }

    pub(super) fn date_order(&self) -> Option<DateOrder> {
        match self.locale.dates {
            DateStyle::Unknown => None,
            DateStyle::Shown(order) | DateStyle::Stated(order) => Some(order),
        }
    }

    /// Whether a later row may tell how to read this date.
    pub(super) fn awaits_order(&self, cell: &str) -> bool {
        self.is_order_open && needs_order(cell)
    }

    /// The number without its thousands separators. `1,500` has two readings, so it needs the flag.
    /// `12 500` may be a code, so it needs the flag or a field that `is_typed` as a number.
    pub(super) fn ungrouped(&self, cell: &str, is_typed: bool) -> Option<String> {
        let has_both_marks = || cell.contains('.') && cell.contains(',');
        ungrouped(cell, self.locale.decimal).filter(|_| {
            self.is_decimal_stated || has_both_marks() || (is_typed && !is_number(cell))
        })
    }
}

/// The decimal mark of the column's first numbers, if they have marks.
fn decimal_of(column: usize, sample: &Sample, table: Decimal) -> Option<Decimal> {
    let numbers = || sample.cells(column).filter(|cell| is_number(cell));
    let is_comma = |cell: &str| has_decimal_comma(cell) && !could_be_thousands(cell);
    let has_commas = |column| sample.cells(column).any(is_comma);
    let mut with_points = numbers().filter(|cell| cell.contains('.')).peekable();
    if with_points.peek().is_some() {
        // Beside decimal commas, `1.234` is likely to be a thousand and more.
        let is_doubtful = with_points.all(could_be_thousands)
            && (table == Decimal::Comma || (0..sample.width).any(has_commas));
        Some(if is_doubtful { Decimal::Comma } else { Decimal::Point })
    } else {
        has_commas(column).then_some(Decimal::Comma)
    }
}
