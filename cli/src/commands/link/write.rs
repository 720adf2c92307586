//! Writes the left rows in their order, each with its matches or its group.

use std::collections::HashMap;
use std::iter::repeat_n;

use anyhow::Result;
use metricdb::{Join, Pair};

use super::spool::{Spool, offset_of};
use super::summary::Summary;
use super::table::Table;
use crate::messages::Messages;
use crate::output::{Cell, Columns, Output, OutputFormat, push_free_name};

pub(super) struct Writer<'a> {
    pub(super) format: OutputFormat,
    pub(super) has_similarity: bool,
    pub(super) messages: &'a Messages,
}

impl Writer<'_> {
    pub(super) fn pairs(&self, left: &mut Table, right: &mut Table, join: Join) -> Result<Summary> {
        let score_name = if self.has_similarity { "similarity" } else { "distance" };
        let added = right.header.iter().map(|name| format!("right_{name}"));
        let mut output = self.start(left, added.chain([score_name.into()]));
        let (mut summary, empty_cells) = (Summary::of(left), right.header.len() + 1);
        let write_unmatched = |rows: &mut Spool, end: u64, output: &mut Output| -> Result<()> {
            while rows.next < end {
                rows.read(rows.next)?;
                let cells = rows.cells().chain(repeat_n(Cell::Absent, empty_cells));
                output.row(&cells.collect::<Vec<_>>())?;
            }
            Ok(())
        };
        join.progress(self.messages.follow("linking")).try_for_each(|pair: Pair| {
            let (offset, similarity) = (offset_of(pair.left()), pair.similarity());
            if offset >= left.rows.next {
                write_unmatched(&mut left.rows, offset, &mut output)?;
                left.rows.read(offset)?;
                summary.count_match(similarity);
            }
            right.rows.read(offset_of(pair.right()))?;
            let score = Cell::Distance(similarity.unwrap_or(pair.distance()));
            let cells = left.rows.cells().chain(right.rows.cells()).chain([score]);
            output.row(&cells.collect::<Vec<_>>())
        })?;
        let end = left.rows.end;
        write_unmatched(&mut left.rows, end, &mut output)?;
        self.messages.end_progress();
        output.flush().map(|()| summary)
    }

    /// Groups are numbered as their first rows come. A row without a match is a group of its own.
    /// `best_matches` serves only the summary.
    pub(super) fn groups<'a>(
        &self,
        table: &mut Table,
        join: Join,
        best_matches: impl FnOnce() -> Join<'a>,
    ) -> Result<Summary> {
        let groups = join.progress(self.messages.follow("grouping")).groups()?;
        let (mut summary, mut numbers) = (Summary::of(table), vec![None; groups.len()]);
        summary.groups = Some(groups.len() as u64);
        let mut group_of = HashMap::new();
        for (group, keys) in groups.into_iter().enumerate() {
            group_of.extend(keys.iter().map(|key| (offset_of(key), group)));
        }
        if !self.messages.is_quiet() {
            let join = best_matches().progress(self.messages.follow("summing up"));
            join.for_each(|pair| summary.count_match(pair.similarity()))?;
        }
        self.messages.end_progress();

        let (mut output, mut next_number) =
            (self.start(table, ["group".into()].into_iter()), 0_u64);
        while table.rows.next < table.rows.end {
            let group = group_of.get(&table.rows.next);
            let number = group.map_or(next_number, |&it| *numbers[it].get_or_insert(next_number));
            next_number = next_number.max(number + 1);
            table.rows.read(table.rows.next)?;
            output.row(&table.rows.cells().chain([Cell::Count(number)]).collect::<Vec<_>>())?;
        }
        output.flush().map(|()| summary)
    }

    fn start(&self, left: &Table, added: impl Iterator<Item = String>) -> Output<'_> {
        let mut names = Vec::new();
        left.header.iter().cloned().chain(added).for_each(|it| push_free_name(&mut names, it));
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let columns = Columns { names: &names, fields_of: None, is_export: true };
        Output::new(self.format, &columns, self.messages)
    }
}
