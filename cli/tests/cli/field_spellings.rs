//! The names, numbers and dates of fields, as people and spreadsheets write them.

use serde_json::json;

use crate::reading::{Reading, read};
use crate::support::{Folder, fixture};

/// Reads these cells as the column `f` of a table with this delimiter.
fn column(delimiter: char, flags: &str, cells: &[&str]) -> Reading {
    let rows: String = cells.iter().map(|cell| format!("a{delimiter}\"{cell}\"\n")).collect();
    read(&format!("a.csv damerau --object name {flags}"), format!("name{delimiter}f\n{rows}"))
}

#[test]
fn a_column_matches_a_field_as_loosely_as_a_flag() {
    let folder = Folder::importing("id,x,unit_price\na,1,4.25\n", "-m l2 --key id --fields 3");
    let import = |table, flags| folder.pipe(table, &format!("import db.msi - --key 1 {flags}"));
    import("id,x,Unit Price\nb,2,3\n", "--fields unitprice").succeeds();
    assert_eq!(folder.fields("b"), json!({"unit_price": 3.0}));
    import(r#"{"key":"c","object":[1],"fields":{"UnitPrice":2.5}}"#, "").succeeds();
    assert_eq!(folder.fields("c"), json!({"unit_price": 2.5}));
    folder.pipe("key,UNIT_PRICE\na,1.5\n", "set-fields db.msi --keys - --fields 2").succeeds();
    assert_eq!(folder.fields("a"), json!({"unit_price": 1.5}));

    import("id,x,UnitPrice,Unit Price\nd,1,2,3\n", "--fields 3,4").exits(1).says("both match");
    import("id,x,UnitPrice,unit_price\nd,1,2,3\n", "--fields 3,4").succeeds();
    assert_eq!(folder.fields("d"), json!({"UnitPrice": 2, "unit_price": 3.0}));
    import("id,x,Unit Price\ne,1,2\n", "--fields 3").exits(1).says("matches both");

    let typed = Folder::importing("a,b,Doc\n1,2,3\n", "-m l2 --fields doc");
    typed.pipe(fixture("index.parquet"), "import db.msi -").succeeds();
    assert_eq!(typed.fields("1"), json!({"Doc": 17}));
}

#[test]
fn a_mark_that_may_separate_thousands_is_never_read_silently_between_semicolons() {
    column(';', "--fields f", &["1.500", "12"]).warns("--decimal");
    column(';', "--fields f", &["1,500", "12"]).warns("--decimal");
    column(';', "--fields f:float", &["1.500", "12"]).fails(&["line 2", "--decimal"]);
    column(';', "--fields f", &["1.500", "4.25"]).gives(&["a|f=Float(1.5)", "a|f=Float(4.25)"]);
    column(',', "--fields f", &["1.500"]).gives(&["a|f=Float(1.5)"]).never_warns();
    let late = |last| column(';', "--fields f:float", &[&["1"; 300][..], &[last]].concat());
    late("1.500").fails(&["line 302", "--decimal"]);
    assert_eq!(late("9.5").rows[300], "a|f=Float(9.5)");
    assert_eq!(late("9,5").rows[300], "a|f=Float(9.5)");
}

#[test]
fn a_number_may_have_thousands_separators_if_it_has_one_reading() {
    for cell in ["1,249.99", "1.249,99", "1 249,99", "1\u{a0}249.99", "1'249.99"] {
        column(',', "--fields f:float", &[cell]).gives(&["a|f=Float(1249.99)"]).never_warns();
    }
    column(',', "--fields f:float --decimal point", &["1,249.99", "4.25", "-1,500", "1,00,000"])
        .gives(&[
            "a|f=Float(1249.99)",
            "a|f=Float(4.25)",
            "a|f=Float(-1500.0)",
            "a|f=Float(100000.0)",
        ]);
    column(';', "--fields f:int --decimal comma", &["1.500"]).gives(&["a|f=Int(1500)"]);
    column(',', "--fields f", &["4.25", "1,249.99"])
        .gives(&["a|f=Float(4.25)", "a|f=Float(1249.99)"]);
    column(';', "--fields f --decimal comma", &["1.500"]).gives(&["a|f=Int(1500)"]).never_warns();
    for bad in ["1,24.5", "12,5", "1.249,99", "0,500"] {
        column(',', "--fields f:float --decimal point", &[bad]).fails(&["line 2"]);
    }
    column(',', "--fields f:float", &["4.25", "1,500"]).fails(&["line 3", "--decimal"]);
    read("a.csv l2 --object x,y --decimal comma", "x;y\n1.500;2,5\n").gives(&["1500 2.5"]);
}

#[test]
fn a_long_number_among_floats_is_not_rounded_unasked() {
    column(',', "--fields f", &["0.5", "9007199254740993"]).fails(&["line 3"]);
}

#[test]
fn the_order_of_day_and_month_comes_from_the_column_or_a_flag() {
    let rows = ["a|f=Timestamp(2023-11-05T00:00:00Z)", "a|f=Timestamp(2024-03-25T14:05:00Z)"];
    for cells in [
        ["05/11/2023", "25/03/2024 14:05"],
        ["5-11-2023", "25-3-2024 14:05:00"],
        ["11/5/2023 12:00 AM", "3/25/2024 2:05:00 PM"],
    ] {
        for flags in ["--fields f", "--fields f:timestamp"] {
            column(',', flags, &cells).gives(&rows).never_warns();
        }
    }
    for (order, cell) in [("day", "05/11/2023"), ("month", "11/05/23"), ("day", "5-Nov-23")] {
        column(',', &format!("--fields f --dates {order}-first"), &[cell]).gives(&rows[..1]);
    }
    let stated = |cells| column(',', "--fields f:timestamp", cells);
    stated(&["05/11/2023"]).fails(&["line 2", "--dates"]);
    stated(&["25/03/24"]).fails(&["line 2", "--dates"]);
    stated(&["25/03/2024", "03/25/2024"]).keeps(&[]);
    column(',', "--fields f:timestamp --dates day-first", &["03/25/2024"]).fails(&["day first"]);
}

#[test]
fn a_late_date_settles_the_order_if_the_input_can_be_read_again() {
    let folder = Folder::new();
    let doubtful = format!("x,day\n{}", "1,02/01/2024\n".repeat(500));
    let import = "import db.msi in.csv -m l2 --fields day:timestamp";
    folder.write("in.csv", &doubtful);
    folder.run(import).exits(1).says("line 2").says("--dates");
    folder.write("in.csv", doubtful + "2,13/01/2024\n");
    folder.run(import).succeeds().says("501 records");
    assert_eq!(folder.fields("0"), json!({"day": "2024-01-02T00:00:00Z"}));
}

#[test]
fn excels_count_of_days_is_a_date_in_a_field_of_timestamps() {
    column(',', "--fields f:timestamp", &["45356", "45356.75"])
        .gives(&["a|f=Timestamp(2024-03-05T00:00:00Z)", "a|f=Timestamp(2024-03-05T18:00:00Z)"])
        .warns("Excel");
    for other in ["2024", "1709596800", "20240305"] {
        column(',', "--fields f:timestamp", &[other]).fails(&["line 2"]);
    }
    column(',', "--fields f", &["45356"]).gives(&["a|f=Int(45356)"]).never_warns();
    read("a.csv l2 --fields 2", "x,Order date\n1,45356\n").warns("Order date:timestamp");
}
