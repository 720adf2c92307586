//! What a typed file says of itself is believed.

use serde_json::json;

use crate::reading::{read, read_fixture};
use crate::support::{Folder, fixture, npy, zip_of};

const UUID: &str = "80000000-0000-0000-0000-0000000000ab";

#[test]
fn the_index_of_pandas_is_no_coordinate() {
    for name in ["index.parquet", "index.arrow"] {
        read_fixture(&format!("{name} l2")).gives(&["1 2.5|doc=Int(17)"]);
        read_fixture(&format!("{name} l2 --key doc")).gives(&["17|1 2.5"]);
    }
    let table = r#"{"schema":{"primaryKey":["doc"]},"data":[{"doc":17,"a":1,"b":2.5}]}"#;
    read("a.json l2", table).gives(&["1 2.5|17"]);
}

#[test]
fn times_nulls_and_uuids_keep_their_meaning() {
    for name in ["spark.parquet", "uuids.arrow"] {
        let folder = Folder::importing(fixture(name), "-m l2 --key id");
        assert_eq!(
            folder.fields("00000000-0000-0000-0000-000000000000"),
            json!({"tags": ["a"], "valid.to": "9999-12-31T00:00:00Z"})
        );
        assert_eq!(
            folder.fields(UUID),
            json!({"tags": ["null"], "score": 0.5, "valid.to": "1500-01-01T00:00:00Z"})
        );
        let as_bits = read_fixture(&format!("{name} hamming --object id --fields="));
        assert_eq!(as_bits.rows[1], UUID.replace('-', ""));
    }
}

#[test]
fn a_collection_with_raw_uuids_goes_on_with_them() {
    let raw = format!("{{\"key\":{{\"hex\":\"{}\"}},\"object\":[0,0]}}", UUID.replace('-', ""));
    for (first, is_raw) in [(raw, true), (format!("key,object\n{UUID},0 0\n"), false)] {
        let folder = Folder::importing(first, "-m l2");
        folder.write("in", fixture("spark.parquet"));
        folder.run("import db.msi in --key id").succeeds().says("replacing 1 record");
        assert!(folder.records().iter().all(|record| record.starts_with("\\x") == is_raw));
        assert_eq!(folder.run("export db.msi --among in -o jsonl").json_lines().len(), 2);
        folder.run("delete db.msi --keys in").succeeds().says("deleted 2 records");
    }
}

#[test]
fn a_point_is_read_in_any_encoding_but_only_in_degrees_from_greenwich() {
    let place = |column| read_fixture(&format!("geo.parquet haversine --fields= {column}"));
    assert!(place("--header").never_warns().rows[0].starts_with("47.56 7.59|"));
    place("--object pairs").gives(&["47.56 7.59"]).never_warns();
    place("--object grads").fails(&["NTF (Paris)"]);
    place("--object ferro").fails(&["MGI (Ferro)"]);
    place("--object metres").fails(&["EPSG:3857"]);
    read_fixture("geo.parquet l2 --fields= --object grads").gives(&["7.59 47.56"]);
}

#[test]
fn geojson_may_name_its_system_anywhere() {
    let point = r#""type":"Point","coordinates":[7.59,47.56]"#;
    let feature = format!(r#"{{"geometry":{{{point}}},"properties":{{"lat":1,"lon":2}}}}"#);
    let features = format!(r#""features":[{}]"#, vec![&*feature; 500].join(","));
    for (name, is_read) in [
        ("urn:ogc:def:crs:OGC:1.3:CRS84", true),
        ("urn:ogc:def:crs:EPSG::4283", true),
        ("urn:ogc:def:crs:EPSG::4807", false),
        ("EPSG:2056", false),
    ] {
        let crs = format!(r#""crs":{{"type":"name","properties":{{"name":"{name}"}}}}"#);
        let first = format!("{{{crs},{features}}}");
        for document in [
            &first,
            &format!("{{{features},{crs}}}"),
            &format!(r#"{{"features":[{{"geometry":{{{crs},{point}}}}}]}}"#),
        ] {
            let reading = read("a.geojson haversine --object geometry", document);
            match is_read {
                true => assert_eq!(reading.rows[0], "47.56 7.59"),
                false => _ = reading.fails(&[name, "EPSG:4326"]),
            }
        }
        let beside = read("a.geojson haversine --object properties.lat,properties.lon", &first);
        beside.gives(&["1 2"; 500]);
    }
}

#[test]
fn zeros_at_the_end_of_numpys_bytes_count_in_a_hash_and_not_in_text() {
    let (hashes, ids) =
        (npy("|S4", false, "(2,)", b"\xab\xcd\0\0\0\0\0\0"), npy("|S2", false, "(2,)", b"a\0bc"));
    let archive = zip_of(&[("hash.npy", &hashes), ("id.npy", &ids)]);
    read("a.npz hamming --key id", &archive).gives(&["a|abcd0000", "bc|00000000"]);
    read("a.npz hamming --fields id", &archive)
        .gives(&["abcd0000|id=Text(\"a\")", "00000000|id=Text(\"bc\")"]);
    read("a.npz damerau --object id", &archive).gives(&["a", "bc"]);
    read("a.npy hamming", &hashes).gives(&["abcd0000", "00000000"]);
}
