//! The columns that are stored as fields, and their names.

mod column;
mod locale;

use metricdb::FieldType;

use self::column::FieldColumn;
use super::cells::Cells;
use super::columns::{matching, resolve};
use super::exported::{move_types_out_of_names, parse_exported};
use super::sample::Sample;
use crate::escape::quoted;
use crate::input::{InputError, Request, Row};
use crate::notation::fields::about_field;
use crate::notation::{DateOrder, Decimal};

pub(super) struct FieldColumns {
    columns: Vec<FieldColumn>,
    /// The columns `fields` and `field_types` of an export in JSON Lines.
    exported: Option<(usize, Option<usize>)>,
    /// Whether the columns became fields without the user asking for them.
    are_automatic: bool,
    /// The decimal mark of the table as a whole.
    decimal: Decimal,
}

impl FieldColumns {
    /// The fields that `--fields` names, or those of an export in JSON Lines.
    pub(super) fn plan(
        sample: &mut Sample,
        is_export: bool,
        decimal: Decimal,
        request: &Request,
    ) -> Result<Self, InputError> {
        if is_export {
            move_types_out_of_names(sample);
        }
        let mut plan = Self { columns: Vec::new(), exported: None, are_automatic: false, decimal };
        if request.options.fields.is_none() && is_export && request.target.fields.is_some() {
            let is_fields = |cell: &str| parse_exported(cell, "{}").is_ok();
            let column = sample
                .find(&["fields"])
                .filter(|&it| sample.types.is_empty() && sample.mostly(it, is_fields));
            plan.exported = column.map(|column| (column, sample.find(&["fieldtypes"])));
        }
        for (list, stated) in request.options.field_columns() {
            let columns = resolve(list, sample.names.as_deref(), sample.width);
            let columns =
                columns.map_err(|cause| InputError::fatal(format!("--fields: {cause}")))?;
            let columns = match stated {
                Some(_) => columns,
                // What is a record in one row may be a plain value in another.
                None if sample.may_gain_members => {
                    columns.into_iter().flat_map(|column| sample.with_members(column)).collect()
                }
                None => sample.flatten(&columns, &|_| true),
            };
            columns.into_iter().try_for_each(|column| plan.add(column, stated, sample, request))?;
        }
        Ok(plan)
    }

    pub(super) fn add(
        &mut self,
        column: usize,
        stated: Option<FieldType>,
        sample: &Sample,
        request: &Request,
    ) -> Result<(), InputError> {
        let own = sample.name(column).filter(|name| !name.is_empty());
        let own = own.map_or_else(|| format!("column{}", column + 1), String::from);
        let is_taken = |name: &str| sample.names.iter().flatten().any(|other| other == name);
        let name = field_name(&own, is_taken, request).map_err(InputError::fatal)?;
        if let Some(other) = self.columns.iter().find(|other| other.name == name) {
            return Err(InputError::fatal(
                match sample.name(other.column) == sample.name(column) {
                    true => format!("--fields: {} is there twice", quoted(name)),
                    false => format!(
                        "{} both match the field {}; --fields chooses one",
                        sample.describe(&[other.column, column]),
                        quoted(name)
                    ),
                },
            ));
        }
        if name != own {
            request.note(format!("took column {} as the field {}", quoted(&own), quoted(name)));
        }
        self.columns.push(FieldColumn::new(column, name, stated, sample, self.decimal, request));
        Ok(())
    }

    /// Without `--fields`, adds the `unused` columns that have declared types, and returns them.
    pub(super) fn add_typed(
        &mut self,
        unused: Vec<usize>,
        sample: &Sample,
        request: &Request,
    ) -> Result<Vec<usize>, InputError> {
        let mut typed = Vec::new();
        if request.options.fields.is_some()
            || request.target.fields.is_none()
            || sample.types.is_empty()
        {
            return Ok(typed);
        }
        self.are_automatic = true;
        for column in sample.flatten(&unused, &|_| true) {
            let name = sample.name(column).filter(|name| !name.is_empty());
            let is_new = name.is_some() && typed.iter().all(|&other| sample.name(other) != name);
            if is_new && sample.declared_type(column).is_some() {
                self.add(column, None, sample, request)?;
                typed.push(column);
            }
        }
        Ok(typed)
    }

    /// The columns, without the records whose members are among them.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> {
        let exported = self.exported.into_iter().flat_map(|(fields, types)| [Some(fields), types]);
        let leaves = self.columns.iter().filter(|field| !field.has_members);
        leaves.map(|field| field.column).chain(exported.flatten())
    }

    pub(super) fn open_records(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().filter(|field| field.opens_records).map(|field| field.column)
    }

    /// The fields whose types are known.
    pub(super) fn types(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.columns.iter().filter_map(|field| Some((field.name.as_str(), field.field_type?)))
    }

    pub(super) fn date_order(&self, name: &str) -> Option<DateOrder> {
        self.columns.iter().find(|field| field.name == name)?.locale.date_order()
    }

    pub(super) fn fill(
        &mut self,
        cells: &Cells,
        row: &mut Row,
        request: &Request,
    ) -> Result<(), InputError> {
        if let Some((column, types)) = self.exported {
            let fields = parse_exported(cells.get(column), types.map_or("", |it| cells.get(it)));
            let fields = fields.map_err(|cause| row.bad(cause))?;
            let matched = fields.iter().map(|(own, value)| {
                Ok((field_name(own, |name| fields.get(name).is_some(), request)?, value.clone()))
            });
            let matched: metricdb::Fields =
                matched.collect::<Result<_, String>>().map_err(InputError::fatal)?;
            if matched.len() < fields.len() {
                return Err(row.bad("two of its fields match the same field of the collection"));
            }
            row.fields = matched;
        }
        // Every column learns from the row, even if an earlier one makes it bad.
        self.columns.iter_mut().for_each(|field| field.observe(cells));
        for field in &mut self.columns {
            let value = field.value(cells, request).map_err(|cause| {
                let error = row.bad(about_field(&field.name, &cause));
                let error = error.with_remedy(field.remedy(cells));
                match self.are_automatic {
                    true => error.with_hint("--fields chooses the fields and their types"),
                    false => error,
                }
            })?;
            // A record is no field itself.
            if field.field_type.is_some() || !field.opens_records {
                row.fields.set(&field.name, value);
            }
        }
        Ok(())
    }
}

/// The collection's field that a column matches, or else the column's `own` name. A field
/// `is_taken` if another column has exactly its name.
fn field_name<'a>(
    own: &'a str,
    is_taken: impl Fn(&str) -> bool,
    request: &'a Request,
) -> Result<&'a str, String> {
    let known = request.target.fields.as_deref().unwrap_or_default();
    let found = matching(own, known.iter().map(|(name, _)| name.as_str()));
    let mut found = found.into_iter().map(|at| known[at].0.as_str());
    let mut next = || found.find(|&name| name == own || !is_taken(name));
    match (next(), next()) {
        (Some(first), Some(second)) if first != second => Err(format!(
            "column {} matches both the fields {} and {}; give it the name of one",
            quoted(own),
            quoted(first),
            quoted(second)
        )),
        (name, _) => Ok(name.unwrap_or(own)),
    }
}
