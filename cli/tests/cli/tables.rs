//! The text formats, and what is worked out about their columns.

use crate::reading::read;

#[test]
fn lines_are_whole_objects() {
    read("a.txt levenshtein", "name\nSmith, John\n#tag\n").gives(&["name", "Smith, John", "#tag"]);
    read("a.txt levenshtein --verbatim", " a \n").gives(&[" a "]);
    read("a.txt jaccard", "b a b\n[\"c d\", 1]\n").gives(&["a b", "1 c d"]);
    read("a.txt sparse-angular", "b a b\na:0.5 b:2\n{\"c\": 3}\nat 3:1 odds\n").gives(&[
        "a=1 b=2",
        "a=0.5 b=2",
        "c=3",
        "3:1=1 at=1 odds=1",
    ]);
}

#[test]
fn columns_go_by_name_number_or_range() {
    let table = "Item ID,x1,x2,x3,Note\n007,1,2,3,hi\n";
    for object in ["x1,x2,x3", "2-4", "x1-x3", "X1,3-4"] {
        read(&format!("a.csv l2 --key item_id --object {object} --value 5-"), table)
            .gives(&["007|1 2 3|hi"]);
    }
    read("a.csv l2 --object 4,2 --value note,1", table).gives(&["3 1|hi\t007"]);
    read("a.csv l2 --key nope", table).fails(&["--key", "\"nope\"", "\"Item ID\", \"x1\""]);
    read("a.csv l2 --object 0", table).fails(&["counted from 1"]);
    read("a.csv l2 --object 2-9", table).fails(&["no column 9"]);
    read("a.csv levenshtein --object first,last", "first,last\nAda,King\n").gives(&["Ada King"]);
}

#[test]
fn columns_that_are_not_the_object_become_the_value() {
    read("a.csv l2", "id,x,y,label\n7,1,2,0\n").gives(&["1 2|7\t0"]).notes("--key");
    read("a.csv haversine", "name,lng,lat\nOslo,10.75,59.91\n").gives(&["59.91 10.75|Oslo"]);
    read("a.csv l2", "id,embedding\na,\"[1, 2]\"\n").gives(&["1 2|a"]);
    read("a.csv hamming", "file,hash\na.jpg,00ff00ff\n").gives(&["00ff00ff|a.jpg"]);
    read("- jaccard", "1\tb a\n2\tc\n").gives(&["a b|1", "c|2"]).notes("column 2 as the object");
}

#[test]
fn a_coordinate_without_numbers_is_not_left_out_silently() {
    read("a.csv l2", "a,b,c\n1,NA,3\n").gives(&["1 3|NA"]).warns("left column \"b\" out");
    read("a.csv l2", "x1,x2,x3\n1,2,\n").gives(&["1 2"]).warns("\"x3\"");
    read("a.csv l2", "a,b,c\n1,2,3\n1,n.d.,3\n1,n.d.,3\n").warns("\"b\"");
    read("a.csv l2", "x1,city,x2,notes\n1,Oslo,3,\n").gives(&["1 3|Oslo\t"]).never_warns();
}

#[test]
fn an_unnamed_id_is_set_aside_only_in_a_wide_table() {
    let table = |rows: u32, first_id: u32| -> String {
        (0..rows).map(|row| format!("{}{}\n", "7\t".repeat(10), first_id + row)).collect()
    };
    let vector = ["7"; 10].join(" ");
    assert_eq!(read("a.tsv l2", table(5, 1)).notes("columns 1-10").rows[4], format!("{vector}|5"));
    read("a.tsv l2", table(1, 100_001)).gives(&[&format!("{vector}|100001")]);
    assert_eq!(read("a.tsv l2 --dimension 11", table(5, 1)).rows[0], format!("{vector} 1"));
    let narrow = read("a.csv l2", "0,9\n1,4\n2,1\n3,0\n4,1\n").notes("--key 1");
    assert_eq!(narrow.rows[0], "0 9");
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    read("a.csv levenshtein", "city,country\nOslo,Norway\n").fails(&["\"city\"", "--object"]);
    read("a.csv haversine", "x,y\n10,59\n").fails(&["--object LAT,LON"]);
    read("a.csv haversine --object lon,lat", "lon,lat\n10,59\n").fails(&["latitude comes first"]);
    read("a.tsv l2", "1,234\t5\n").fails(&["1,234", "--decimal comma"]);
    read("a.tsv l2 --decimal comma", "1,234\t5\n").gives(&["1.234 5"]);
    read("a.csv levenshtein", "Wort\nHaus\n").gives(&["Wort", "Haus"]).notes("--header");
    read("a.csv levenshtein --header", "Wort\nHaus\n").gives(&["Haus"]);
    read("a.csv levenshtein --no-header", "name\nHaus\n").gives(&["name", "Haus"]);
}

#[test]
fn a_leading_word_is_the_key() {
    let glove = "the 1 2\n, 3 4\n\" 5 6\n# 7 8\n2008 9 10\nnan 11 12\n";
    let rows = ["the|1 2", ",|3 4", "\"|5 6", "#|7 8", "2008|9 10", "nan|11 12"];
    read("a.txt l2", glove).gives(&rows);
    read("a.vec l2", format!("6 2\n{glove}")).gives(&rows);
    read("a.txt l2", "# x y\n 1  2e0\n-3\t4\n").gives(&["1 2", "-3 4"]);
}

#[test]
fn hashes_come_in_four_notations() {
    let rows = ["fffffffffffffffe", "0000000000000001"];
    read("a.txt hamming", "0xFFFFFFFFFFFFFFFE\n0000000000000001\n").gives(&rows);
    read("a.txt hamming --hashes signed", "-2\n1\n").gives(&rows);
    read("a.txt hamming --hashes unsigned", "18446744073709551614\n1\n").gives(&rows);
    read("a.jsonl hamming --hashes unsigned", "{\"h\":18446744073709551614}\n{\"h\":1}")
        .gives(&rows);
    read("a.txt tanimoto --hashes binary", "100000011\n").gives(&["8180"]);
    read("a.txt hamming", "18446744073709551614\n").fails(&["line 1", "--hashes unsigned"]);
}

#[test]
fn json_lines_are_records_or_bare_objects() {
    let records =
        "{\"id\":1.50,\"v\":[1,2],\"m\":{\"a\":1}}\n\n{\"m\":null,\"v\":[3,4],\"id\":\"x\"}\n";
    read("- l2 --key id", records).gives(&["1.50|1 2|{\"a\":1}", "x|3 4"]).notes("jsonl");
    read("- l2", "[1,2]\n[3,4]\n").gives(&["1 2", "3 4"]);
    read("a.jsonl levenshtein", "\"caf\\u00e9\"\n").gives(&["café"]);
    read("a.jsonl sparse-angular", "{\"a\":1}\n{\"b\":2}\n").gives(&["a=1", "b=2"]);
    read("a.jsonl haversine", "{\"lon\":2,\"lat\":48}\n").gives(&["48 2"]);
}

#[test]
fn fps_and_fasta_bring_their_own_keys() {
    let fps = "#FPS1\n#num_bits=12\n0f01\tmol 1\textra\nff00\t007\n";
    read("- tanimoto", fps).gives(&["mol 1|0f01|extra", "007|ff00"]);
    let fasta = ";note\n>a first one\nACGT\nAC\n\n>b\nTT\n";
    read("- levenshtein", fasta).gives(&["a|ACGTAC|first one", "b|TT"]);
}

#[test]
fn keys_come_from_lines_or_a_column() {
    read("a.txt keys", "007\r\n\r\na,b\r\n").gives(&["007", "a,b"]);
    read("a.csv keys", "name,id\nx,007\n").gives(&["007"]);
    read("- keys", "{\"query\":0,\"key\":{\"hex\":\"61\"},\"distance\":1.0}\n").gives(&["a"]);
    read("- keys --key 2", "0\t17\t1\n").gives(&["17"]);
    read("- keys", "0\t17\t1\n").fails(&["--key"]);
}

#[test]
fn whatever_the_csv_crate_writes_is_read_back() {
    let pieces = ["a", "b c", "\"", ",", ";", "x\ny", "é"];
    let mut random = fastrand::Rng::with_seed(3);
    for delimiter in [',', ';', '\t'] {
        let mut cell = || (0..random.usize(1..5)).map(|_| pieces[random.usize(..7)]).collect();
        let rows: Vec<[String; 3]> = (0..300).map(|_| [cell(), cell(), cell()]).collect();
        let mut writer =
            csv::WriterBuilder::new().delimiter(delimiter as u8).from_writer(Vec::new());
        writer.write_record(["k", "o", "v"]).unwrap();
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        let reading =
            read("a.csv levenshtein --key k --object o --value v", writer.into_inner().unwrap());
        assert_eq!(reading.rows, rows.iter().map(|row| row.join("|")).collect::<Vec<_>>());
    }
}

#[test]
fn a_quote_in_tsv_is_text_unless_it_encloses_a_cell() {
    read("a.tsv levenshtein", "1\t\"Hi\" she said\n2\t\"open\n3\tshut\"\n4\t\"a\"\"b\"\n")
        .gives(&["\"Hi\" she said|1", "\"open|2", "shut\"|3", "a\"b|4"]);
}
