//! A collection's entry in the catalog, stored as named attributes so that later releases can add some.

use std::sync::Arc;

use super::text;
use crate::decoder::Decoder;
use crate::pager::Pages;
use crate::store::fields::FieldAttributes;
use crate::store::{FieldStore, Objects, RecordId, Records};
use crate::{Error, Result};

/// The flag of an attribute without which a release must not use the collection.
const REQUIRED: u8 = 1;
const OPTIONAL: u8 = 0;
/// No record takes less room than this in the two trees.
const MIN_RECORD_SIZE: u64 = 16;

/// What the file records about one collection.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CatalogEntry {
    pub(crate) metric: String,
    /// `None` for a built-in metric.
    pub(crate) metric_parameters: Option<String>,
    /// Fixed by the first object, under a metric that has dimensions.
    pub(crate) dimension: Option<u32>,
    /// The collection's own options, as names and values.
    pub(crate) options: Vec<(String, String)>,
    pub(crate) records: Records,
    pub(crate) fields: FieldStore,
    /// What the user calls the values of an object, if that is known.
    pub(crate) dimension_names: Arc<[String]>,
    /// The user's own names and texts, in the order of the names.
    pub(crate) metadata: Arc<[(String, String)]>,
    pub(crate) index: IndexEntry,
    pub(crate) field_indexes: Vec<FieldIndexEntry>,
}

/// What the file records about the index on one text field.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FieldIndexEntry {
    pub(crate) field: Arc<str>,
    pub(crate) metric: String,
    pub(crate) options: Vec<(String, String)>,
    pub(crate) objects: Objects,
    pub(crate) index: IndexEntry,
}

/// What the file records about one index.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct IndexEntry {
    pub(crate) kind: String,
    pub(crate) options: Vec<(String, String)>,
    /// The index's roots and counters, which only its kind can read.
    pub(crate) state: Vec<u8>,
    /// The index holds exactly the records below this id.
    pub(crate) first_unindexed: RecordId,
    /// How many records the index holds.
    pub(crate) len: u64,
}

impl IndexEntry {
    pub(crate) fn empty(kind: &str, options: &[(String, String)]) -> Self {
        Self { kind: kind.to_owned(), options: options.to_vec(), ..Self::default() }
    }

    fn fits(&self, objects: &Objects, room: u64) -> bool {
        let (len, next_id) = (objects.len(), objects.next_id());
        self.len <= len && len <= room.min(next_id.0) && self.first_unindexed <= next_id
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        let mut attribute = |name, value: &[u8]| push_attribute(bytes, REQUIRED, name, value);
        attribute("index", self.kind.as_bytes());
        attribute("index-options", &encode_options(&self.options));
        attribute("first-unindexed", &self.first_unindexed.to_bytes());
        attribute("indexed", &self.len.to_le_bytes());
        attribute("index-state", &self.state);
    }

    fn from_attributes(attributes: &mut Attributes) -> Result<Self> {
        let [kind, options, state, first_unindexed, len] =
            ["index", "index-options", "index-state", "first-unindexed", "indexed"]
                .map(|name| attributes.take(name));
        Ok(Self {
            kind: text(kind?)?,
            options: decode_options(options?)?,
            state: state?.to_vec(),
            first_unindexed: decoder(first_unindexed?).record_id()?,
            len: decoder(len?).u64()?,
        })
    }
}

impl FieldIndexEntry {
    /// The same index without any page.
    pub(crate) fn emptied(&self) -> Self {
        let index = IndexEntry::empty(&self.index.kind, &self.index.options);
        Self { objects: Objects::NONE, index, ..self.clone() }
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut attribute = |name, value: &[u8]| push_attribute(&mut bytes, REQUIRED, name, value);
        attribute("field", self.field.as_bytes());
        attribute("metric", self.metric.as_bytes());
        attribute("options", &encode_options(&self.options));
        attribute("objects", &self.objects.encode());
        self.index.encode(&mut bytes);
        bytes
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let mut attributes = Attributes::split(bytes)?;
        let [field, metric, options, objects] =
            ["field", "metric", "options", "objects"].map(|name| attributes.take(name));
        let index = IndexEntry::from_attributes(&mut attributes);
        attributes.refuse_unknown()?;
        Ok(Self {
            field: text(field?)?.into(),
            metric: text(metric?)?,
            options: decode_options(options?)?,
            objects: Objects::decode(&mut decoder(objects?))?,
            index: index?,
        })
    }
}

impl CatalogEntry {
    /// The same collection over other records, with nothing indexed.
    pub(crate) fn with_records(&self, records: Records) -> Self {
        let index = IndexEntry::empty(&self.index.kind, &self.index.options);
        let field_indexes = self.field_indexes.iter().map(FieldIndexEntry::emptied).collect();
        Self { records, index, field_indexes, ..self.clone() }
    }

    /// The entry without what changes from commit to commit.
    pub(super) fn description(&self) -> Self {
        let records = Records::uncounted(self.records.by_key, self.records.by_id);
        Self { fields: self.fields.description(), ..self.with_records(records) }
    }

    /// Whether the counts can be trusted in arithmetic, and as sizes to allocate.
    pub(super) fn has_possible_counts(&self, pages: &dyn Pages) -> bool {
        let room = u64::from(pages.page_count()) * pages.body_size() as u64 / MIN_RECORD_SIZE;
        self.index.fits(&self.records, room)
            && self
                .field_indexes
                .iter()
                .all(|each| each.index.fits(&each.objects, self.records.len()))
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(512);
        if !self.dimension_names.is_empty() {
            let mut names = Vec::new();
            self.dimension_names.iter().for_each(|name| push_sized(&mut names, name.as_bytes()));
            push_attribute(&mut bytes, OPTIONAL, "dimension-names", &names);
        }
        let fields = self.fields.encode();
        if let Some(names) = &fields.untyped {
            push_attribute(&mut bytes, OPTIONAL, "untyped-fields", names);
        }
        let mut attribute = |name, value: &[u8]| push_attribute(&mut bytes, REQUIRED, name, value);
        attribute("metric", self.metric.as_bytes());
        if let Some(parameters) = &self.metric_parameters {
            attribute("custom-metric", parameters.as_bytes());
        }
        if let Some(dimension) = self.dimension {
            attribute("dimension", &dimension.to_le_bytes());
        }
        attribute("options", &encode_options(&self.options));
        if !self.metadata.is_empty() {
            attribute("metadata", &encode_options(&self.metadata));
        }
        attribute("records", &self.records.encode());
        fields.rows.inspect(|rows| attribute("field-rows", rows));
        fields.columns.inspect(|columns| attribute("fields", columns));
        self.field_indexes.iter().for_each(|each| attribute("field-index", &each.encode()));
        self.index.encode(&mut bytes);
        bytes
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        let mut attributes = Attributes::split(bytes)?;
        let entry = Self::from_attributes(&mut attributes);
        // A later release may have replaced a known attribute, so an unknown one is reported first.
        attributes.refuse_unknown()?;
        entry
    }

    /// Takes every known attribute before it reports an error, so that only unknown ones remain.
    fn from_attributes(attributes: &mut Attributes) -> Result<Self> {
        let metric = attributes.take("metric");
        let metric_parameters = attributes.take("custom-metric").ok();
        let dimension = attributes.take("dimension").ok();
        let options = attributes.take("options");
        let records = attributes.take("records");
        let fields = FieldAttributes {
            rows: attributes.take("field-rows").ok(),
            columns: attributes.take("fields").ok(),
            untyped: attributes.take("untyped-fields").ok(),
        };
        let dimension_names = attributes.take("dimension-names").unwrap_or_default();
        let metadata = attributes.take("metadata").unwrap_or_default();
        let index = IndexEntry::from_attributes(attributes);
        let field_indexes =
            Vec::from_iter(std::iter::from_fn(|| attributes.take("field-index").ok()));
        Ok(Self {
            metric: text(metric?)?,
            metric_parameters: metric_parameters.map(text).transpose()?,
            dimension: dimension.map(|bytes| decoder(bytes).u32()).transpose()?,
            options: decode_options(options?)?,
            records: Records::decode(&mut decoder(records?))?,
            fields: FieldStore::decode(fields)?,
            dimension_names: decode_texts(dimension_names)?.into(),
            metadata: decode_options(metadata)?.into(),
            index: index?,
            field_indexes: field_indexes
                .into_iter()
                .map(FieldIndexEntry::decode)
                .collect::<Result<_>>()?,
        })
    }
}

struct Attribute<'a> {
    flags: u8,
    name: &'a [u8],
    value: &'a [u8],
}

/// The attributes of an entry that have not been taken yet.
struct Attributes<'a>(Vec<Attribute<'a>>);

impl<'a> Attributes<'a> {
    fn split(bytes: &'a [u8]) -> Result<Self> {
        let (mut rest, mut attributes) = (decoder(bytes), Vec::new());
        while !rest.is_empty() {
            let flags = rest.u8()?;
            attributes.push(Attribute {
                flags,
                name: take_sized(&mut rest)?,
                value: take_sized(&mut rest)?,
            });
        }
        Ok(Self(attributes))
    }

    fn take(&mut self, name: &str) -> Result<&'a [u8]> {
        match self.0.iter().position(|attribute| attribute.name == name.as_bytes()) {
            Some(position) => Ok(self.0.remove(position).value),
            None => Err(Error::damaged(format!("a catalog entry lacks the attribute {name:?}"))),
        }
    }

    fn refuse_unknown(&self) -> Result<()> {
        let Some(attribute) = self.0.iter().find(|attribute| attribute.flags & REQUIRED != 0)
        else {
            return Ok(());
        };
        let name = String::from_utf8_lossy(attribute.name);
        Err(Error::unsupported(format!("the catalog field {name:?}")))
    }
}

fn decoder(bytes: &[u8]) -> Decoder<'_> {
    Decoder::new(bytes, "a catalog entry")
}

fn push_attribute(bytes: &mut Vec<u8>, flags: u8, name: &str, value: &[u8]) {
    bytes.push(flags);
    push_sized(bytes, name.as_bytes());
    push_sized(bytes, value);
}

fn push_sized(bytes: &mut Vec<u8>, piece: &[u8]) {
    bytes.extend_from_slice(&(piece.len() as u32).to_le_bytes());
    bytes.extend_from_slice(piece);
}

fn take_sized<'a>(decoder: &mut Decoder<'a>) -> Result<&'a [u8]> {
    let len = decoder.u32()?;
    decoder.take(len as usize)
}

fn encode_options(options: &[(String, String)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (name, value) in options {
        push_sized(&mut bytes, name.as_bytes());
        push_sized(&mut bytes, value.as_bytes());
    }
    bytes
}

fn decode_options(bytes: &[u8]) -> Result<Vec<(String, String)>> {
    let (mut rest, mut options) = (decoder(bytes), Vec::new());
    while !rest.is_empty() {
        options.push((text(take_sized(&mut rest)?)?, text(take_sized(&mut rest)?)?));
    }
    Ok(options)
}

fn decode_texts(bytes: &[u8]) -> Result<Vec<String>> {
    let (mut rest, mut texts) = (decoder(bytes), Vec::new());
    while !rest.is_empty() {
        texts.push(text(take_sized(&mut rest)?)?);
    }
    Ok(texts)
}
