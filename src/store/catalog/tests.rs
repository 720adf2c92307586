use super::*;
use crate::FieldType;
use crate::store::RecordParts;
use crate::store::tests::pager;
use crate::store::{FieldStore, RecordId, Records};

fn entry(pages: &mut PageWriter) -> CatalogEntry {
    let mut records = Records::create(pages).unwrap();
    records.try_insert(pages, RecordParts::new(b"key", b"object", b"value")).unwrap();
    let mut fields = FieldStore::default();
    let schema = fields.schema().with("é", FieldType::Tags).unwrap();
    fields.set_schema(pages, &records, schema).unwrap();
    CatalogEntry {
        metric: "minkowski".to_owned(),
        metric_parameters: Some("p=3".to_owned()),
        dimension: Some(50),
        options: vec![("normalize".to_owned(), "nfc".to_owned())],
        fields,
        dimension_names: ["lat".to_owned(), String::new()].into(),
        field_indexes: Vec::new(),
        metadata: [("model".to_owned(), "e5".to_owned())].into(),
        records,
        index: IndexEntry {
            kind: "dsat-plus".to_owned(),
            options: vec![("arity".to_owned(), "32".to_owned()), Default::default()],
            state: vec![9; 5000],
            first_unindexed: RecordId(1),
            len: 1,
        },
    }
}

#[test]
fn entries_round_trip_in_name_order() {
    let mut pages = pager(4096).begin_write().unwrap();
    assert_eq!(Catalog::entries(&pages, None).unwrap(), []);
    let mut expected = Vec::new();
    for name in (0..40).rev().map(|number| format!("é{number:02}")) {
        let mut entry = entry(&mut pages);
        Catalog::put(&mut pages, &name, &entry).unwrap();
        entry.dimension = None;
        Catalog::put(&mut pages, &name, &entry).unwrap();
        expected.insert(0, (name, entry));
    }
    Catalog::remove(&mut pages, &expected.remove(7).0).unwrap();
    assert_eq!(Catalog::entries(&pages, pages.root()).unwrap(), expected);
    Catalog::check(&pages, Catalog::trees(&pages, pages.root().unwrap()).unwrap()).unwrap();
}

#[test]
fn an_unknown_field_is_refused_by_name_only_if_it_is_required() {
    let entry = entry(&mut pager(4096).begin_write().unwrap());
    let with_flags = |flags| [&[flags][..], b"\x03\0\0\0ttl\x01\0\0\0x", &entry.encode()].concat();
    assert_eq!(CatalogEntry::decode(&with_flags(0)).unwrap(), entry);
    let refusal = CatalogEntry::decode(&with_flags(1)).unwrap_err();
    assert!(matches!(refusal, Error::Unsupported { what } if what == "the catalog field \"ttl\""));
}

#[test]
fn an_entry_that_is_cut_short_is_damage() {
    let bytes = entry(&mut pager(4096).begin_write().unwrap()).encode();
    for len in 0..bytes.len() {
        assert!(matches!(CatalogEntry::decode(&bytes[..len]), Err(Error::Damaged { .. })));
    }
}
