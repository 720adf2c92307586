//! Typed fields, and the flags that select records by them.

use serde_json::json;

use crate::reading::read;
use crate::support::Folder;

const BOOKS: &str = "\
id,x,year,lang,zip,price
a,1,1999,en,007,10
b,2,2020,de,8001,9.5
c,3,2021,en,,
d,4,,it's,123,1
";

fn books() -> Folder {
    Folder::importing(BOOKS, "-m l2 --key id --object x --fields year,lang,zip,price")
}

/// One column of what a command prints, with `condition` as its `--where`.
fn column(folder: &Folder, command: &str, condition: &str, column: usize) -> String {
    let output = folder.command(command).args(["--where", condition]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| line.split('\t').nth(column).unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_column_gets_the_type_that_loses_nothing() {
    for (cells, fields) in [
        (["7", "-8"], ["Int(7)", "Int(-8)"]),
        (["7", "9.5"], ["Float(7.0)", "Float(9.5)"]),
        (["7", "007"], ["Text(\"7\")", "Text(\"007\")"]),
        (["+41", "99999999999999999999"], ["Text(\"+41\")", "Text(\"99999999999999999999\")"]),
        (["TRUE", "false"], ["Bool(true)", "Bool(false)"]),
        (["NA", "CH"], ["Text(\"NA\")", "Text(\"CH\")"]),
        (["1,5", "2"], ["Float(1.5)", "Float(2.0)"]),
        (["['a', 'b']", "[]"], ["Tags({\"a\", \"b\"})", "Tags({})"]),
        (
            ["1970-01-02", "1970-01-01 01:00:00+01:00"],
            ["Timestamp(1970-01-02T00:00:00Z)", "Timestamp(1970-01-01T00:00:00Z)"],
        ),
    ] {
        let table = format!("name;f\na;{}\nb;{}\n", cells[0], cells[1]);
        let rows = [format!("a|f={}", fields[0]), format!("b|f={}", fields[1])];
        assert_eq!(read("a.csv damerau --fields f", table).never_warns().rows, rows);
    }
    read("a.csv damerau --fields f", "name,f\na,1\nb,NA\n").gives(&["a|f=Int(1)", "b"]);
    read("a.csv damerau --fields f", "name,f\na,1\nb,n.d.\n").warns("--fields f:int");
    read("a.csv damerau --fields f:int,g:tags", "name,f,g\na,007,x|y\n")
        .gives(&[r#"a|f=Int(7) g=Tags({"x", "y"})"#]);
    read("a.jsonl damerau --fields f", r#"{"name":"a","f":"7"}"#).gives(&[r#"a|f=Text("7")"#]);
    read("a.csv l2 --fields 3", "1,2,3\n").gives(&["1 2|column3=Int(3)"]);
}

#[test]
fn a_date_is_read_if_it_has_one_meaning_and_text_that_looks_typed_gets_a_warning() {
    let field = |cell: &str| {
        read("a.tsv damerau --object name --fields f", format!("name\tf\na\t{cell}\n"))
    };
    for date in
        ["2024/1/31 9:05", "31.01.2024 09:05", "31-Jan-2024 9:05", "January 31, 2024 09:05:00 UTC"]
    {
        field(date).gives(&["a|f=Timestamp(2024-01-31T09:05:00Z)"]).never_warns();
    }
    for text in ["1.2.3", "May", "10.0.0.1", "192.168.0.1", "007"] {
        field(text).gives(&[&format!("a|f=Text({text:?})")]).never_warns();
    }
    field("01/02/2024").gives(&["a|f=Text(\"01/02/2024\")"]).warns("2024-01-31");
    field("$1,200.50").warns("without units");
    for grouped in ["1,200", "421\u{a0}878", "1 234 567,5", "1'200"] {
        field(grouped).warns("without units or separators");
    }
    let beside_commas = |arguments: &str, cell| {
        let table = format!("name;area;f\na;87,88;{cell}\n");
        read(&format!("a.csv damerau --fields f {arguments}"), &table)
    };
    beside_commas("--object name", "421.878").warns("--decimal");
    beside_commas("--object name", "421.87").gives(&["a|f=Float(421.87)"]).never_warns();
    beside_commas("--object name --decimal point", "421.878").gives(&["a|f=Float(421.878)"]);
    read("a.jsonl damerau --fields f", r#"{"name":"a","f":"7"}"#).warns("f:float");
}

#[test]
fn a_cell_of_the_wrong_type_is_a_bad_row() {
    read("a.csv damerau --fields f:int", "name,f\na,1\nb,x\n").fails(&["line 3", "\"f\"", "\"x\""]);
    read("a.csv damerau --fields f", "name,f\na,1.5\nb,NaN\n").fails(&["line 3", "finite"]);
    read("a.csv damerau --fields f:timestamp", "name,f\na,01/02/2024\n")
        .fails(&["line 2", "2024-01-31"]);
    let records = "{\"name\":\"a\",\"f\":1}\n{\"name\":\"b\",\"f\":\"2\"}\n";
    read("a.jsonl damerau --fields f", records).fails(&["line 2", "f:text"]);
    let folder = books();
    folder
        .pipe("id,x,year\ne,5,2000\nf,6,0123\n", "import db.msi - --key id --fields year")
        .exits(1)
        .says("line 3");
    folder
        .pipe("id,x,year\ne,5,1\n", "import db.msi - --key id --fields year:text")
        .exits(1)
        .says("year");
    assert_eq!(folder.records().len(), 4);
}

#[test]
fn a_late_row_widens_an_inferred_type_if_the_input_can_be_read_again() {
    let folder = Folder::new();
    let table = format!("x,price,zip\n{}1,9.5,8001\n1,3,007\n", "1,10,8001\n".repeat(500));
    folder.write("in.csv", &table);
    folder
        .run("import db.msi in.csv -m l2 --fields price,zip")
        .succeeds()
        .says("row 502")
        .says("502 records");
    assert_eq!(folder.fields("0"), json!({"price": 10.0, "zip": "8001"}));
    assert_eq!(folder.fields("501"), json!({"price": 3.0, "zip": "007"}));
    folder
        .pipe(&table, "import piped.msi - -m l2 --fields price")
        .exits(1)
        .says("line 502")
        .says("price:float");
    folder.pipe("x,zip\n1,2\n", "import old.msi - -m l2 --fields zip").succeeds();
    folder.run("import old.msi in.csv --object x --fields zip").exits(1).says("line 503");
}

#[test]
fn every_command_honours_a_condition_and_a_list_of_keys() {
    let folder = books();
    folder.write("keys", "a\nb\nd\nnope\n");
    assert_eq!(column(&folder, "search db.msi 0 -k 2", "year >= 2020", 1), "b c");
    assert_eq!(column(&folder, "search db.msi --like b", "lang = 'en'", 1), "a c");
    assert_eq!(column(&folder, "search db.msi 0 --count --among keys", "year > 0", 1), "2");
    let parameters = "search db.msi 0 --param 123 --param it's --param -5";
    assert_eq!(column(&folder, parameters, "zip = ? and lang = ? and price > ?", 1), "d");
    assert_eq!(column(&folder, "export db.msi", "price is null", 0), "key c");
    assert_eq!(column(&folder, "join db.msi -r 2", "lang = 'en'", 1), "c");
    assert_eq!(column(&folder, "join db.msi -r 1 --groups", "year < 2021", 1), "a b");
    let sides =
        "join db.msi -k 1 --with default --with-where year>? --with-param 2000 --with-among keys";
    assert_eq!(column(&folder, sides, "lang = 'en'", 1), "b b");

    folder.run("delete db.msi a b --where year>2000").succeeds().says("deleted 1 record");
    folder.run("delete db.msi --where year>2000").succeeds().says("deleted 1 record");
    folder.pipe("d\n", "delete db.msi --among -").succeeds();
    assert_eq!(column(&folder, "export db.msi", "year is null or year > 0", 0), "key a");
}

#[test]
fn the_reading_flags_reach_among_unless_another_input_has_them() {
    let folder = books();
    folder.write("pairs.csv", "id,doc\na,b\n");
    folder.run("search db.msi 0 --among pairs.csv --key doc").prints("0\tb\t2\t\t\n");
    folder.run("delete db.msi --among pairs.csv --key doc").succeeds();
    assert_eq!(folder.records().iter().map(|row| &row[..1]).collect::<String>(), "acd");
    folder.run("export db.msi --among pairs.csv").says("took column \"id\" as the key\n");

    folder.write("unnamed.csv", "left,right\na,c\n");
    folder.write("ragged.csv", "id,doc\na,c\n,d\n");
    folder.run("delete db.msi --among unnamed.csv").exits(1).says("pass --key");
    for command in ["export db.msi", "join db.msi -r 1", "delete db.msi --keys pairs.csv"] {
        for file in ["unnamed.csv", "ragged.csv"] {
            let outcome = folder.run(&format!("{command} --among {file}")).exits(1).says(file);
            assert!(!outcome.stderr.contains("--"), "{outcome:?}");
        }
    }
}

#[test]
fn a_field_that_is_named_like_a_column_is_headed_with_its_type() {
    let folder = Folder::importing("1\n", "-m l2");
    folder.run("set-fields db.msi 0 --field key=7 --field distance=far").succeeds();
    folder
        .run("search db.msi 1 -o csv")
        .prints("query,key,distance,object,value,key:int,distance:text\n0,0,0,,,7,far\n");
    folder.run("get db.msi 0 -o csv").prints("key,object,value,key:int,distance\n0,[1.0],,7,far\n");
}

#[test]
fn a_bad_condition_is_wrong_usage_and_changes_nothing() {
    let folder = books();
    folder.run("delete db.msi --where yaer>1").exits(2).says("yaer");
    folder.run("search db.msi 0 --where year>").exits(2).says("condition");
    folder.run("search db.msi 0 --where year>? --param x").exits(2).says("\"x\"");
    folder.run("search db.msi --queries - --among -").exits(2).says("standard input");
    folder.run("delete db.msi").exits(2);
    assert_eq!(folder.records().len(), 4);
}

#[test]
fn fields_are_shown_in_json_and_under_a_header() {
    let folder = books();
    let hit = &folder.run("search db.msi 1 -k 1 -o jsonl").json_lines()[0];
    assert_eq!(hit["fields"], json!({"year": 1999, "lang": "en", "zip": "007", "price": 10.0}));
    folder
        .run("search db.msi 3 -k 1 -o csv")
        .prints("query,key,distance,object,value,year,lang,zip,price\n0,c,0,,,2021,en,,\n");
    folder.run("search db.msi 3 -k 1").prints("0\tc\t0\t\t\n");
    let info = &folder.run("info db.msi --json").json_lines()[0]["collections"][0];
    assert_eq!(
        info["fields"],
        json!({"year": "int", "lang": "text", "zip": "text", "price": "float"})
    );
    assert!(folder.run("info db.msi").stdout.contains("price (float)"));
}

#[test]
fn fields_change_without_their_records() {
    let folder = books();
    folder
        .run("set-fields db.msi a nope --field zip=8002 --field new=true --unset lang")
        .succeeds()
        .says("1 key not found");
    assert_eq!(
        folder.fields("a"),
        json!({"year": 1999, "zip": "8002", "price": 10.0, "new": true})
    );
    folder
        .run("set-fields db.msi --where year>2000 --field new:bool=no")
        .succeeds()
        .says("2 records");
    folder
        .pipe("id,price,year\nc,3,\n", "set-fields db.msi --keys - --fields price,year")
        .succeeds();
    assert_eq!(folder.fields("c"), json!({"lang": "en", "price": 3.0, "new": false}));
    folder.run("set-fields db.msi a --field year=soon").exits(2).says("\"soon\"");
    folder.run("set-fields db.msi a --unset yaer").exits(2).says("\"yaer\"");
    folder.run("set-fields db.msi a --field year:text=abc").exits(2).says("\"year\"");
    folder.run("put db.msi a 1 --field year:text=abc").exits(2).says("\"year\"");
    folder.run("set-fields db.msi a").exits(2);
    folder.run("put db.msi e 5 --field price=2").succeeds();
    assert_eq!(folder.fields("e"), json!({"price": 2.0}));
    assert_eq!(column(&folder, "export db.msi", "price > 0", 0), "key a b c d e");
}

#[test]
fn records_are_ordered_and_counted_by_a_field() {
    let folder = books();
    let exported = |flags: &str| column(&folder, &format!("export db.msi {flags}"), "true", 0);
    assert_eq!(exported("--order-by year"), "key d a b c");
    assert_eq!(exported("--order-by lang --descending --limit 3"), "key d a c");
    assert_eq!(exported("--descending --limit 2"), "key d c");
    folder.run("export db.msi --order-by yaer").exits(1).says("there is no field \"yaer\"");
    folder.run("distinct db.msi lang").prints("de\t1\nen\t2\nit's\t1\n");
    assert_eq!(column(&folder, "distinct db.msi lang", "year > 2000", 1), "1 1");
    let counts = folder.run("distinct db.msi price -o jsonl").json_lines();
    assert_eq!(counts[1], json!({"value": 9.5, "count": 1}));
}

#[test]
fn a_field_is_widened_or_dropped() {
    let folder = books();
    folder.run("declare-field db.msi lang int").exits(1).says("its type is text, not int");
    folder.run("declare-field db.msi year float").succeeds();
    folder.run("set-fields db.msi d --field year=2020.5").succeeds();
    assert_eq!(column(&folder, "export db.msi", "year > 2020", 0), "key c d");
    folder.run("drop-field db.msi year").succeeds().says("dropped the field");
    folder.run("drop-field db.msi year").exits(1).says("has no field");
    assert_eq!(column(&folder, "export db.msi", "true", 3), "lang:text en de en it's");
}
