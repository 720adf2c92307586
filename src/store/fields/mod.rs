//! A collection's fields: a row for each record, and an index from their values to record ids.

mod check;
mod columns;
mod copy;
mod groups;
mod index;
mod recent;
mod row;
mod rows;
mod schema;
mod select;

pub(crate) use copy::{FieldSalvage, Renumbering};
pub(crate) use groups::ValueGroups;
pub(crate) use schema::Schema;
pub(crate) use select::{Selector, SetEstimate};

use self::columns::Columns;
use self::index::ValueIndex;
use self::recent::RecentSelections;
use self::rows::Rows;
use self::schema::Assignment;
use super::{BTree, Objects, PageVisitor, RecordId, free_visited};
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Fields, Result};

/// This struct describes one version of the pages, so it is committed or rolled back with them.
#[derive(Clone, Default)]
pub(crate) struct FieldStore {
    schema: Schema,
    layout: Layout,
    has_unflushed_changes: bool,
    recent: RecentSelections,
}

#[derive(Clone, Default)]
enum Layout {
    /// No field has a type, so there are no pages.
    #[default]
    Empty,
    Rows(Rows, ValueIndex),
    /// Format version 2, which the first change turns into rows.
    Columns(Columns),
}

/// The fields' attributes in a catalog entry.
#[derive(Default, PartialEq)]
pub(super) struct FieldAttributes<T> {
    pub(super) rows: Option<T>,
    pub(super) columns: Option<T>,
    pub(super) untyped: Option<T>,
}

impl FieldStore {
    pub(crate) fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The tree of values comes first.
    pub(crate) fn trees(&self) -> Vec<BTree> {
        match &self.layout {
            Layout::Empty => Vec::new(),
            Layout::Rows(rows, index) => vec![rows.tree, index.tree],
            Layout::Columns(columns) => vec![columns.tree],
        }
    }

    pub(crate) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.trees().into_iter().try_for_each(|tree| tree.visit_pages(pages, visit))
    }

    /// All the fields of one record.
    pub(crate) fn read(&self, pages: &dyn Pages, id: RecordId) -> Result<Fields> {
        let (typed, mut fields) = (self.schema.typed(), Fields::new());
        let mut add = |field: usize, stored: &[u8]| {
            let value = row::decode(self.schema.type_at(field)?, stored)?;
            fields.push(&typed[field].0, value);
            Ok(())
        };
        match &self.layout {
            Layout::Empty => {}
            Layout::Rows(rows, _) => rows.with_row(pages, id, |row| row.for_each(add))?,
            Layout::Columns(_) => (0..typed.len()).try_for_each(|field| {
                self.for_each_value(pages, field, [id].into_iter(), |_, stored| {
                    stored.map_or(Ok(()), |stored| add(field, stored))
                })
            })?,
        }
        Ok(fields)
    }

    /// Calls `visit` with each id and its record's stored value of one field. It is fastest if the
    /// ids ascend. Stored values are equal if the values are, and but for tags sort as they do.
    pub(crate) fn for_each_value(
        &self,
        pages: &dyn Pages,
        field: usize,
        mut ids: impl Iterator<Item = RecordId>,
        mut visit: impl FnMut(RecordId, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        match &self.layout {
            Layout::Empty => ids.try_for_each(|id| visit(id, None)),
            Layout::Rows(rows, _) => {
                rows.with_each_row(pages, ids, |row| visit(row.id, row.get(field)?.as_deref()))
            }
            Layout::Columns(columns) => {
                let field = (field, self.schema.type_at(field)?);
                ids.try_for_each(|id| visit(id, columns.value(pages, field, id)?.as_deref()))
            }
        }
    }

    /// Stores the fields of the newest of `records`. They have passed [`Schema::validate`].
    pub(crate) fn insert(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        id: RecordId,
        fields: &Fields,
    ) -> Result<()> {
        let assignments = self.schema.learn(fields)?;
        self.prepare_change(pages, records, id)?;
        self.append(pages, id, &assignments)
    }

    /// Changes some of a record's fields. They have passed [`Schema::validate`].
    pub(crate) fn set(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        id: RecordId,
        fields: &Fields,
    ) -> Result<()> {
        let assignments = self.schema.learn(fields)?;
        self.prepare_change(pages, records, records.next_id())?;
        let Self { schema, layout: Layout::Rows(rows, index), .. } = self else { return Ok(()) };
        rows.update(pages, id, &assignments, &mut |field, [old, new]| {
            if old != new {
                index.change(id, (field, schema.type_at(field)?), [old, new]);
            }
            Ok(())
        })?;
        index.write_changes_if_full(pages)
    }

    /// Removes the fields of a record that is still among `records`, but is about to go.
    pub(crate) fn remove(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        id: RecordId,
    ) -> Result<()> {
        self.prepare_change(pages, records, records.next_id())?;
        let Layout::Rows(rows, index) = &mut self.layout else { return Ok(()) };
        rows.remove(pages, id)?;
        index.remove(id, self.schema.typed().len());
        index.write_changes_if_full(pages)
    }

    /// Changes the schema. Unless it only gains fields, every row is written anew, and must have
    /// values that the new types can hold.
    pub(crate) fn set_schema(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        schema: Schema,
    ) -> Result<()> {
        if !schema.typed().starts_with(self.schema.typed()) {
            return self.rewrite(pages, records, records.next_id(), schema);
        }
        self.schema = schema;
        self.prepare_change(pages, records, records.next_id())
    }

    pub(crate) fn has_unflushed_changes(&self) -> bool {
        self.has_unflushed_changes
    }

    /// Brings the index up to date. A [`Selector`] and [`ValueGroups`] see only what is flushed.
    pub(crate) fn flush(&mut self, pages: &mut PageWriter, records: &Objects) -> Result<()> {
        self.recent = RecentSelections::default();
        match (std::mem::take(&mut self.has_unflushed_changes), &mut self.layout) {
            (true, Layout::Rows(rows, index)) => {
                index.flush(pages, (rows, &self.schema), records.next_id())
            }
            _ => Ok(()),
        }
    }

    #[cfg(feature = "internals")]
    pub(crate) fn is_merging(&self) -> bool {
        matches!(&self.layout, Layout::Rows(_, index) if index.is_merging())
    }

    /// The store without what changes from commit to commit.
    pub(super) fn description(&self) -> Self {
        let layout = match &self.layout {
            Layout::Rows(rows, index) => Layout::Rows(*rows, ValueIndex::empty(index.tree)),
            other => other.clone(),
        };
        Self { schema: self.schema.clone(), layout, ..Self::default() }
    }

    pub(super) fn encode(&self) -> FieldAttributes<Vec<u8>> {
        let untyped = Some(self.schema.encode_untyped()).filter(|names| !names.is_empty());
        let mut attributes = FieldAttributes { untyped, ..FieldAttributes::default() };
        let bytes = match &self.layout {
            Layout::Empty => return attributes,
            Layout::Rows(rows, index) => {
                let bytes = attributes.rows.insert(rows.tree.root.0.to_le_bytes().into());
                index.encode(bytes);
                bytes
            }
            Layout::Columns(old) => attributes.columns.insert(old.tree.root.0.to_le_bytes().into()),
        };
        self.schema.encode_typed(bytes);
        attributes
    }

    pub(super) fn decode(attributes: FieldAttributes<&[u8]>) -> Result<Self> {
        let decoder = |bytes| Decoder::new(Option::unwrap_or_default(bytes), "a catalog entry");
        let mut rest = decoder(attributes.rows.or(attributes.columns));
        let mut tree = || rest.u32().map(|root| BTree { root: PageId(root) });
        let layout = match (attributes.rows, attributes.columns) {
            (Some(_), _) => Layout::Rows(Rows::open(tree()?), ValueIndex::decode(&mut rest)?),
            (None, Some(_)) => Layout::Columns(Columns { tree: tree()? }),
            (None, None) => Layout::Empty,
        };
        let schema = Schema::decode(&mut rest, &mut decoder(attributes.untyped))?;
        Ok(Self { schema, layout, ..Self::default() })
    }

    /// A store without records. It has pages if a field has a type.
    fn create(pages: &mut PageWriter, schema: Schema) -> Result<Self> {
        if schema.typed().is_empty() {
            return Ok(Self { schema, ..Self::default() });
        }
        pages.require_format(3);
        let layout = Layout::Rows(Rows::create(pages)?, ValueIndex::empty(BTree::create(pages)?));
        Ok(Self { schema, layout, has_unflushed_changes: true, ..Self::default() })
    }

    /// Gives the records below `end` their rows, if they need them and have none yet.
    #[inline]
    fn prepare_change(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        end: RecordId,
    ) -> Result<()> {
        match self.layout {
            Layout::Empty if self.schema.typed().is_empty() => {}
            Layout::Rows(..) => self.has_unflushed_changes = true,
            _ => self.rewrite(pages, records, end, self.schema.clone())?,
        }
        Ok(())
    }

    /// Moves the fields of the records below `end` to new trees, as far as `schema` has them.
    fn rewrite(
        &mut self,
        pages: &mut PageWriter,
        records: &Objects,
        end: RecordId,
        schema: Schema,
    ) -> Result<()> {
        let old = std::mem::replace(self, Self::create(pages, schema)?);
        for id in records.ids(pages)?.iter().take_while(|id| *id < end) {
            let assignments = self.schema.assignments(&old.read(pages, id)?)?;
            self.append(pages, id, &assignments)?;
        }
        free_visited(pages, |pages, visit| old.visit_pages(pages, visit))
    }

    #[inline]
    fn append(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        assignments: &[Assignment],
    ) -> Result<()> {
        let Self { schema, layout: Layout::Rows(rows, index), .. } = self else { return Ok(()) };
        rows.insert(pages, id, assignments)?;
        index.insert(id);
        for (field, stored) in assignments {
            index.change(id, (*field, schema.type_at(*field)?), [None, stored.as_deref()]);
        }
        index.write_changes_if_full(pages)
    }
}

/// Two are equal when the catalog would say the same of them.
impl PartialEq for FieldStore {
    fn eq(&self, other: &Self) -> bool {
        self.encode() == other.encode()
    }
}

impl std::fmt::Debug for FieldStore {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("FieldStore").field(&self.trees()).field(&self.schema).finish()
    }
}
