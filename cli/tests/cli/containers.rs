//! Parquet, Arrow, `.npz` and `.xlsx`, as `tests/fixtures/make.py` has their libraries write them.

use crate::reading::{read, read_fixture};
use crate::support::{Folder, fixture, gzip, npy, zip_of};

const ROWS: [&str; 3] = ["a|1 2.5", "b|3 4", "c|5 6"];

#[test]
fn every_writer_and_compression_gives_the_same_rows() {
    let codecs = ["none", "snappy", "gzip", "zstd", "lz4", "brotli", "polars"];
    let parquet = codecs.map(|codec| format!("{codec}.parquet"));
    let arrow = ["lz4.feather", "zstd.arrows", "polars.arrow"];
    for name in parquet.iter().map(String::as_str).chain(arrow) {
        read_fixture(&format!("{name} l2 --key id")).gives(&ROWS).never_warns();
        read("- l2 --key id", gzip(&fixture(name))).gives(&ROWS);
        read_fixture(&format!("{name} keys")).gives(&["a", "b", "c"]);
    }
    let folder = Folder::importing(fixture("snappy.parquet"), "-m l2 --key id");
    assert_eq!(folder.records()[0], "a|[1.0,2.5]|");
}

#[test]
fn typed_columns_become_fields_and_a_null_object_is_a_bad_row() {
    for name in ["typed.parquet", "typed.arrow"] {
        let folder = Folder::new();
        (folder.pipe(fixture(name), "import db.msi - -m l2 --key id --skip-bad-rows").succeeds())
            .says("row 3: \"vector\" is missing or null")
            .says("row 4: the list has a null");
        let a = concat!(
            r#"{"year":2020,"price":9.5,"zip":"8001","new":true,"seen":"2024-02-29T12:30:00Z","#,
            r#""day":"1969-12-31T00:00:00Z","tags":["x","y z"],"meta.lang":"en"}"#
        );
        let b = r#"{"price":10.0,"zip":"","new":false,"tags":[]}"#;
        for (key, object, fields) in [("a", "1.0,2.0", a), ("b", "3.0,4.0", b)] {
            let record =
                format!(r#"{{"key":"{key}","object":[{object}],"value":"","fields":{fields}}}"#);
            folder.run(&format!("get db.msi {key} -o jsonl")).prints(&format!("{record}\n"));
        }
        let chosen =
            read_fixture(&format!("{name} l2 --object vector --value tags,price --fields zip:int"));
        assert_eq!(chosen.rows[0], "1 2|[\"x\",\"y z\"]\t9.50|zip=Int(8001)");
    }
}

#[test]
fn columns_hold_every_kind_of_object() {
    for (how, object) in [
        ("haversine", "47.56 7.59"),
        ("damerau --object name", "Basel"),
        ("hamming --object signed", "fffffffffffffffe"),
        ("hamming --object packed", "ab01"),
        ("tanimoto --object flags", "90"),
        ("sparse-angular --object terms", "wing=2"),
        ("l2 --object halves", "0.5 2"),
    ] {
        read_fixture(&format!("objects.parquet {how} --value name --fields="))
            .gives(&[&format!("{object}|Basel")])
            .never_warns();
    }
    read_fixture("objects.parquet damerau --object flags").fails(&["not a string"]);
}

#[test]
fn the_arrays_of_an_archive_are_columns() {
    read_fixture("one.npz l2").gives(&["1 2.5", "3 4", "5 6"]);
    read_fixture("several.npz l2 --key ids")
        .gives(&["a|1 2.5|day=Timestamp(2024-02-29T00:00:00Z)", "bé|3 4", "c|5 6"])
        .warns("\"pickled\"")
        .notes("\"mean\"");
    read_fixture("two.npz l2").fails(&["\"train\", \"test\"", "--object"]);
    read_fixture("two.npz l2 --object test").gives(&["1 2.5"]);
    let (vector, hash) =
        (npy("|u1", false, "(1, 2)", &[1, 2]), npy("<u8", false, "(1,)", &[255; 8]));
    let archive = zip_of(&[("vector.npy", &vector), ("hash.npy", &hash)]);
    read("a.npz l2", &archive).fails(&["\"hash\"", "--fields"]);
    read("a.npz l2 --fields hash:text", &archive)
        .gives(&["1 2|hash=Text(\"18446744073709551615\")"]);
    let array = npy("|u1", false, "(1,)", &[1]);
    let sparse = ["format.npy", "shape.npy", "data.npy"].map(|name| (name, &array[..]));
    read("a.npz l2", zip_of(&sparse)).fails(&["SciPy"]);
    read("a.zip l2", zip_of(&[("a.csv", b"1,2")])).fails(&["unpack"]);
}

#[test]
fn a_sheet_is_read_as_its_csv_would_be() {
    let rows = [
        r#"Basel|47.56 7.59|Zip=Text("007") Opened=Timestamp(2024-02-29T00:00:00Z) Staff=Int(3)"#,
        r#"Zürich|47.37 8.54|Zip=Text("8001") Staff=Int(4)"#,
    ];
    let how = "shops.xlsx haversine --key name --fields zip-";
    read_fixture(how).keeps(&rows).fails(&["row 6", "--skip-footer 1"]).warns("--sheet");
    read_fixture(&format!("{how} --skip-footer 1 --sheet shops")).gives(&rows).never_warns();
    read_fixture("shops.xlsx damerau --object name")
        .warns("row 6: the last row looks like a total");
    read_fixture("shops.xlsx damerau --sheet 3").gives(&["colour"]);
    read_fixture("shops.xlsx damerau --sheet 4").fails(&["\"Shops\", \"Words\""]);
    read_fixture("pandas.xlsx l2").gives(&["1 2.5|0", "3 4|1", "5 6|2"]);
}

#[test]
fn a_file_that_expands_absurdly_is_refused_before_any_row() {
    for name in ["zeros.parquet", "zeros.arrow"] {
        read_fixture(&format!("{name} l2")).keeps(&[]).fails(&["would expand to"]);
    }
    for name in ["a.npy", "xl/workbook.xml"] {
        let mut archive = zip_of(&[(name, &[0; 1000])]);
        let entry = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
        let size = entry + 24..entry + 28;
        archive[size.clone()].copy_from_slice(&u32::to_le_bytes(1 << 30));
        read("- l2", &archive).fails(&["would expand to 1.00 GiB"]);
        // An entry may also understate its size.
        archive[size].copy_from_slice(&u32::to_le_bytes(10));
        read("- l2", &archive).fails(&["wrong size"]);
    }
}

#[test]
fn a_cut_file_fails_and_no_damage_upsets_a_decoder() {
    let names = [
        "typed.parquet",
        "zstd.parquet",
        "typed.arrow",
        "lz4.feather",
        "zstd.arrows",
        "several.npz",
        "pandas.xlsx",
    ];
    let mut random = fastrand::Rng::with_seed(11);
    for name in names {
        let (whole, how) = (fixture(name), format!("{name} l2"));
        for length in [8, whole.len() / 2, whole.len() - 1] {
            let folder = Folder::new();
            folder.write(name, &whole[..length]);
            folder.run(&format!("import db.msi {name} -m l2")).exits(1).says("cut short");
        }
        let intact = read(&how, &whole).rows;
        let noticed = (0..100).filter(|_| {
            let mut damaged = whole.clone();
            damaged[random.usize(8..whole.len())] = random.u8(..);
            read(&how, damaged).rows != intact
        });
        assert!(noticed.count() > 5, "{name}");
    }
}
