//! JSON documents, and members that are nested.

use crate::reading::read;
use crate::support::{gzip, utf16};

const ROWS: [&str; 2] = ["a|1 2", "b|3 4"];
const RECORDS: &str = r#"[{"id":"a","embedding":[1,2]},{"id":"b","embedding":[3,4]}]"#;
const FEATURE: &str = concat!(
    r#"{"type":"Feature","properties":{"name":"Basel"},"#,
    r#""geometry":{"type":"Point","coordinates":[7.59,47.56]}}"#
);

/// The same document on one line, indented, in UTF-16 and gzipped.
fn saved(document: &str) -> [Vec<u8>; 4] {
    let indented = document.replace('[', "[\n  ").replace(',', ",\n  ").replace('{', "{\r\n");
    let wide = utf16(&format!("\u{feff}{indented}"), u16::to_le_bytes);
    [document.into(), indented.into(), wide, gzip(document.as_bytes())]
}

#[test]
fn a_document_gives_its_records_in_every_orientation() {
    for document in [
        RECORDS,
        &format!(r#"{{"object":"list","data":{RECORDS},"usage":{{"tokens":[8]}}}}"#),
        &format!(r#"{{"schema":{{"fields":[{{"name":"id"}}]}},"data":{RECORDS}}}"#),
        &format!(r#"{{"took":3,"hits":{{"total":2,"hits":{RECORDS}}}}}"#),
        &format!(r#"{{"anything":{RECORDS}}}"#),
        r#"{"columns":["id","embedding"],"index":[0,1],"data":[["a",[1,2]],["b",[3,4]]]}"#,
        r#"{"id":{"0":"a","1":"b"},"embedding":{"0":[1,2],"1":[3,4]}}"#,
        r#"{"0":{"id":"a","embedding":[1,2]},"1":{"id":"b","embedding":[3,4]}}"#,
        r#"{"id":["a","b"],"embedding":[[1,2],[3,4]],"uris":null}"#,
    ] {
        for bytes in saved(document) {
            read("a.json l2 --key id", &bytes).gives(&ROWS).never_warns();
            read("- l2 --key id --object embedding", &bytes).gives(&ROWS);
        }
    }
    read("a.json l2 --key 1", r#"[["a",[1,2]],["b",[3,4]]]"#).gives(&ROWS);
    let labelled = r#"{"columns":["x","y"],"index":["a","b"],"data":[[1,2],[3,4]]}"#;
    read("a.json l2 --key index", labelled).gives(&ROWS);
}

#[test]
fn a_list_holds_objects_unless_it_is_one() {
    for bytes in saved(r#"["colour","collar","dollar"]"#) {
        read("a.json levenshtein", &bytes).gives(&["colour", "collar", "dollar"]);
    }
    read("a.json levenshtein", r#"{"words":["a","b"]}"#).gives(&["a", "b"]);
    read("a.json l2", "[[1,2],[3,4]]").gives(&["1 2", "3 4"]);
    read("a.json l2", "[\n1,\n2\n]").gives(&["1 2"]);
    read("a.json l2", "[]").gives(&[]);
    read("a.json jaccard", r#"[["a","b"],["c"]]"#).gives(&["a b", "c"]);
    read("a.json jaccard", r#"["a b","c"]"#).gives(&["a b c"]).warns("--records .");
    read("a.json jaccard --records .", r#"["a b","c"]"#).gives(&["a b", "c"]);
}

#[test]
fn one_record_is_not_taken_for_a_document() {
    let record = r#"{"id":"a","values":[1,2],"authors":[{"name":"Ada"}]}"#;
    read("a.json l2 --key id --value id", record).gives(&["a|1 2|a"]);
    read("a.json damerau --object id", record).gives(&["a"]);
    read("a.jsonl l2 --object v", r#"{"v":[1,2],"items":[{"v":[3,4]}]}"#).gives(&["1 2"]);
    read("a.json hamming --value 2", r#"{"h":"00ff00ff","n":1,"items":[{"q":1}]}"#)
        .gives(&["00ff00ff|1"]);
    read("a.jsonl jaccard --value 1", r#"{"items":[{"q":1}],"tags":["a"]}"#)
        .gives(&[r#"a|[{"q":1}]"#]);
    read("a.json haversine --value 4", r#"{"lat":1,"tags":["a"],"lon":2,"items":[{}]}"#)
        .gives(&["1 2|[{}]"]);
    read("a.json damerau", r#"{"name":"Ada","items":[{"name":"tea"}]}"#)
        .gives(&["tea"])
        .warns("--object");
    let orders = "{\"name\":\"Ada\",\"items\":[{\"name\":\"tea\"}]}\n";
    read("a.jsonl damerau --value name", orders.replace("Ada\"", "Ada\",\"text\":\"hi\""))
        .gives(&["hi|Ada"]);
    assert!(read("- damerau", orders.repeat(2)).rows[1].starts_with("Ada|"));
    read("a.json l2", "{\n\"v\": [1, 2]\n}\n{\n\"v\": [3, 4]\n}\n").gives(&["1 2", "3 4"]);
}

#[test]
fn a_document_of_any_length_is_streamed_and_its_faults_are_named() {
    let long = format!("{{\"data\":[{}{{\"v\":[3,4]}}]}}", "{\"v\":[1,2]},".repeat(100_000));
    assert_eq!(read("- l2", &long).rows.len(), 100_001);
    read("- l2", &long[..long.len() - 1]).fails(&["cut short"]);
    read("a.json l2", &RECORDS[..RECORDS.len() - 9]).fails(&["cut short"]);
    read("a.json l2", r#"[{"v":[1]},{"v":[x]},{"v":[3]}]"#).keeps(&["1", "3"]).fails(&["record 2"]);
    read("a.json l2 --key id", format!("// saved\n{{\"data\":{RECORDS}}}"))
        .fails(&["\"// saved\""]);
    let two = format!(r#"{{"train":{RECORDS},"test":[{{"id":"c","embedding":[5,6]}}]}}"#);
    read("a.json l2", &two).fails(&["\"train\", \"test\"", "--records"]);
    read("a.json l2 --key id --records test", &two).gives(&["c|5 6"]);
    read("a.json l2 --records nope", &two).fails(&["no list \"nope\""]);
}

#[test]
fn a_path_names_a_nested_member() {
    let record = r#"{"id":"a","values":[0.1,0.2],"metadata":{"t":"x","n":{"m":2}}}"#;
    read("a.jsonl l2 --key metadata.t --value metadata.n.m", record).gives(&["x|0.1 0.2|2"]);
    read("a.jsonl l2 --object values --fields metadata", record)
        .gives(&[r#"0.1 0.2|metadata.t=Text("x") metadata.n.m=Int(2)"#]);
    read("a.jsonl l2 --key metadata.u", record).fails(&["\"metadata.t\""]);
    let batch = r#"{"response":{"data":[{"embedding":[1,2]}]}}"#.to_owned() + "\n";
    read("a.jsonl l2 --object response.data[0].embedding", batch.repeat(2)).gives(&["1 2"; 2]);
    read("a.jsonl l2", r#"{"year":2020,"doc":{"t":"x","vector":[1,2]}}"#).gives(&["1 2|2020\tx"]);
    read("a.jsonl l2 --key a.b", "{\"v\":[1],\"a\":{\"b\":1}}\n{\"v\":[2]}\n")
        .fails(&["line 2", "\"a.b\" is missing"]);
}

#[test]
fn a_member_named_object_is_not_always_the_object() {
    let reply = "{\"object\":\"embedding\",\"index\":0,\"embedding\":[0.1,0.2]}\n";
    read("a.jsonl l2 --key index", reply).gives(&["0|0.1 0.2|embedding"]);
    let texts =
        "{\"object\":\"message\",\"text\":\"hi\"}\n{\"object\":\"message\",\"text\":\"ho\"}\n";
    read("a.jsonl damerau", texts).gives(&["hi|message", "ho|message"]);
}

#[test]
fn geojson_has_the_longitude_first() {
    let collection = format!(
        r#"{{"type":"FeatureCollection","name":"towns","bbox":[7,47,8,48],"features":[{FEATURE}]}}"#
    );
    for (name, text) in [("a.jsonl", FEATURE), ("a.geojson", &collection)] {
        for object in ["", " --object geometry", " --object geometry.coordinates"] {
            let how = format!("{name} haversine --key properties.name --value type{object}");
            read(&how, text).gives(&["Basel|47.56 7.59|Feature"]).never_warns();
        }
        read(&format!("{name} damerau --object properties.name"), text).gives(&["Basel"]);
    }
    read("a.jsonl haversine", r#"{"type":"Point","coordinates":[7.59,47.56]}"#)
        .gives(&["47.56 7.59|Point"]);
    read("a.jsonl haversine", r#"{"coordinates":[7.59,47.56],"n":"a"}"#).fails(&["--object"]);
}

/// More records than the sample has, and then `last`.
fn ending_with(usual: &str, last: &str) -> String {
    format!("{}{last}\n", format!("{usual}\n").repeat(400))
}

#[test]
fn a_field_is_kept_however_late_it_first_appears() {
    let last = r#"{"v":[2],"meta":{"lang":"de","at":{"page":7}}}"#;
    let fields = r#"2|meta.lang=Text("de") meta.at.page=Int(7)"#;
    for meta in [r#"{"n":1}"#, r#"{"at":{"n":1},"lang":null}"#, "{}", "null"] {
        let records = ending_with(&format!(r#"{{"v":[1],"meta":{meta}}}"#), last);
        let document = format!("[{}]", records.trim_end().replace('\n', ","));
        for input in [records, document] {
            let row = read("- l2 --fields meta", input).never_warns().rows.remove(400);
            assert!(fields[2..].split(' ').all(|field| row.contains(field)), "{meta}: {row}");
        }
    }
    let plain = ending_with(r#"{"v":[1],"meta":{"n":1}}"#, r#"{"v":[2],"meta":5}"#);
    assert_eq!(read("- l2 --fields meta", plain).rows[400], "2|meta=Int(5)");

    let absent = ending_with(r#"{"v":[1]}"#, last);
    assert_eq!(read("- l2 --fields meta", &absent).rows[400], fields);
    assert_eq!(
        read("- l2 --fields Meta.Lang:text", &absent).rows[400],
        r#"2|Meta.Lang=Text("de")"#
    );
    read("- l2 --fields mtea", &absent).warns("\"mtea\"").fails(&["no column \"mtea\""]);
    read("- l2", &absent).warns("line 401: left out \"meta\"");
    read("- l2 --object v", &absent).never_warns();

    let many: Vec<_> = (0..300).map(|number| format!("\"m{number}\":1")).collect();
    let wide = format!("{{\"v\":[1],\"meta\":{{{}}}}}", many.join(","));
    assert!(read("a.jsonl l2 --fields meta", wide).rows[0].ends_with("meta.m299=Int(1)"));
}

#[test]
fn a_nan_from_python_is_a_missing_field_and_never_an_object_or_a_key() {
    let records = "{\"id\":\"NaN\",\"v\":[1],\"f\":1.5,\"s\":NaN}\n\
                   {\"id\":\"b\",\"v\":[2],\"f\":NaN,\"s\":\"x\",\"far\":-Infinity}\n";
    let document = format!("[{}]", records.trim_end().replace('\n', ","));
    for input in [records, &document] {
        read("- l2 --key id --object v --fields f,s --value far", input)
            .gives(&["NaN|1|f=Float(1.5)", "b|2|-Infinity|s=Text(\"x\")"]);
        read("- l2 --object v --key s", input).keeps(&["x|2"]).fails(&["\"s\" is NaN"]);
        read("- damerau --object s", input).keeps(&["x"]).fails(&["\"s\" is NaN"]);
        read("- l2 --object v --fields far", input).fails(&["not a finite number"]);
    }
}

#[test]
fn half_of_a_surrogate_pair_is_named_wherever_it_is() {
    for (how, bad) in [
        ("damerau", r#"{"text":"cut \ud83d"}"#),
        ("damerau", r#"{"text":"\ude00 cut"}"#),
        ("jaccard", r#"{"text":["\ud83d x"]}"#),
        ("sparse-angular", r#"{"text":["\ud83d"]}"#),
        ("damerau --fields tags:tags", r#"{"text":"a","tags":["\ud83d"]}"#),
    ] {
        let records = format!("{}\n{bad}\n", r#"{"text":"\ud83d\ude00"}"#);
        read(&format!("a.jsonl {how}"), records).fails(&["line 2", "half of a surrogate pair"]);
    }
}
