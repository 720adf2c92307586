//! Objects, names and headers as other programs spell them.

use crate::reading::read;
use crate::support::{Folder, floats};

const BASEL: &str = "47.56 7.59";

/// A CSV file with this one cell under the header `o`.
fn cell(text: &str) -> String {
    format!("id,o\n1,\"{}\"\n", text.replace('"', "\"\""))
}

#[test]
fn the_words_in_a_name_tell_latitude_from_longitude() {
    let gtfs = "stop_id,stop_name,stop_lon,stop_lat\n1,Basel,7.59,47.56\n";
    read("a.csv haversine", gtfs).gives(&["47.56 7.59|1\tBasel"]).never_warns();
    for header in ["pickupLongitude,pickupLatitude", "LON_DD,LAT_DD", "Long (E),Lat (N)"] {
        read("a.csv haversine", format!("{header}\n7.59,47.56\n")).gives(&[BASEL]).never_warns();
    }
    read("a.csv haversine", "lon_lat\n\"[7.59, 47.56]\"\n").gives(&[BASEL]).never_warns();
    read("a.csv haversine --object stop_lon,stop_lat", gtfs).fails(&["latitude comes first"]);
    read("a.csv haversine", "a_lat,a_lon,b_lat,b_lon\n1,2,3,4\n").fails(&["--object LAT,LON"]);
    read("a.csv haversine", "id,POINT_X,POINT_Y\n1,2,3\n").fails(&["--object LAT,LON"]);
    read("a.csv haversine", "name,lat,lon\nx,47°N,8°W\n").fails(&["line 2", "\"47°N\""]);
    read("a.csv damerau", "d17 Lon\nLong Beach\n").gives(&["d17 Lon", "Long Beach"]);
    read("a.csv haversine", "p,q\n47.56,7.59\n").gives(&[BASEL]).warns("\"p\" as the latitude");
    read("a.jsonl haversine", "{\"at\":[47.56,7.59]}").gives(&[BASEL]).warns("lon_lat");
}

#[test]
fn points_have_the_longitude_first() {
    for point in [
        "POINT (7.59 47.56)",
        "SRID=4326;point(7.59 47.56)",
        "POINT Z (7.59 47.56 260)",
        "0101000020E61000005C8FC2F5285C1E4048E17A14AEC74740",
        r#"{"type": "Point", "coordinates": [7.59, 47.56, 260]}"#,
        r#"{"type": "Point", "coordinates": ["7.59", "47.56"]}"#,
        "{'type': 'Point', 'coordinates': (7.59, 47.56)}",
        r#"{"lng": 7.59, "lat": 47.56}"#,
    ] {
        read("a.csv haversine", cell(point)).gives(&["47.56 7.59|1"]).never_warns();
    }
    read("a.txt haversine", "POINT (7.59 47.56)\n").gives(&[BASEL]);
    read("a.csv haversine", "WKT\nPOINT (7.59 47.56)\n").gives(&[BASEL]);
    read("a.txt l2", "POINT (500000.25 3)\n").gives(&["500000.25 3"]);
    read("a.csv haversine", cell("POLYGON ((0 0, 1 1, 0 0))")).fails(&["not a point"]);
    read("a.csv haversine", cell("SRID=3857;POINT(7 47)")).fails(&["3857"]);
}

#[test]
fn tokens_come_in_the_lists_of_many_languages() {
    for list in [
        "['dark red', 'green']",
        "('dark red', \"green\")",
        "{'green', 'dark red'}",
        "['dark red'\n 'green']",
        "frozenset({'green', u'dark red'})",
        "array(['dark red', 'green'], dtype=object)",
        "[np.str_('dark red'), np.str_('green')]",
        "c(\"dark red\", \"green\")",
        "{\"dark red\",green}",
        "[dark red, green]",
    ] {
        let folder = Folder::importing(cell(list), "-m jaccard --object o");
        assert_eq!(folder.records(), [r#"0|["dark red","green"]|"#], "{list}");
    }
    read("a.csv jaccard --object o", cell(r#"["it's", 'a\'b\xe9,']"#)).gives(&["a'bé, it's"]);
    read("a.csv jaccard --object o", cell("('one',)")).gives(&["one"]);
    read("a.csv jaccard --object o", cell("set()")).gives(&[""]);
    read("a.csv jaccard --object o", cell("['dark red', 'gre")).fails(&["line 2", "cut short"]);
    let prose = "(see above, below)\n[sic] it\n(1)\nplain\n";
    read("a.txt jaccard", prose).gives(&["(see above, below)", "[sic] it", "(1)", "plain"]);
}

#[test]
fn terms_come_in_the_dictionaries_of_many_languages() {
    for dictionary in [
        "{'wing': 2, 'flow': 1}",
        "Counter({'wing': 2, 'flow': 1})",
        "defaultdict(<class 'int'>, {'wing': 2, 'flow': 1})",
        "{'wing': np.float64(2.0), 'flow': 1}",
        "[('wing', 2), ('flow', 1.0)]",
        "[[\"wing\", 2], [\"flow\", 1]]",
        "['wing', 'flow', 'wing']",
        "{wing -> 2.0, flow -> 1.0}",
    ] {
        read("a.csv sparse-angular", cell(dictionary)).gives(&["flow=1 wing=2|1"]);
    }
    read("a.csv sparse-angular", "id,embedding\n1,\"{1:1,3:2}/5\"\n").gives(&["1=1 3=2|1"]);
    read("a.csv sparse-angular", cell("{'a:b': 2}")).gives(&["a:b=2|1"]);
    read("a.csv sparse-angular", cell("{'wing': x}")).fails(&["\"x\" is not a number"]);
}

#[test]
fn vectors_come_as_numpy_torch_and_r_print_them() {
    for vector in [
        "[np.float32(0.13), np.float32(-1.0)]",
        "array([ 0.13, -1.  ], dtype=float32)",
        "tensor([[0.13, -1.0]], device='cuda:0')",
        "[ 0.13\n -1.  ]",
        "c(0.13, -1)",
        "['0.13', '-1']",
    ] {
        read("a.csv l2", cell(vector)).gives(&["0.13 -1|1"]);
    }
    read("a.txt l2", "[np.float64(1.0), np.float64(2.0)]\n[3 4]\n").gives(&["1 2", "3 4"]);
    read("a.csv l2", cell("[0.1 0.2 ... 0.9]")).fails(&["shortened"]);
}

#[test]
fn a_number_is_rounded_to_float32_only_once() {
    // As an `f64` this is exactly halfway between two `f32`s, and would round to the wrong one.
    let folder = Folder::importing("7.038531e-26\n", "-m l2");
    assert_eq!(folder.records(), ["0|[7.038531e-26]|"]);
}

#[test]
fn the_numbered_header_of_pandas_may_have_names_beside_it() {
    let rows = "0.13,-0.13,0.64,p\n-0.13,1.37,-0.67,q\n";
    for header in ["0,1,2,label", "0,1,2,anything"] {
        read("a.csv l2", format!("{header}\n{rows}"))
            .gives(&["0.13 -0.13 0.64|p", "-0.13 1.37 -0.67|q"]);
    }
    read("a.csv l2", "0,1,y\n5,6,1\n").gives(&["5 6|1"]);
    read("a.csv l2", ",0,1,label\n0,5,6,p\n").gives(&["5 6|0\tp"]);
    read("a.csv levenshtein", ",0\n0,colour\n").gives(&["colour|0"]);
    read("a.csv levenshtein", "0\ncolour\n").gives(&["colour"]);
    read("a.csv l2", "0,1,2,p\n5,6,7,q\n").gives(&["0 1 2|p", "5 6 7|q"]).warns("--header");
}

#[test]
fn the_first_line_of_word2vec_gives_the_keys_and_the_number_of_rows() {
    let rows = "10 0.1 0.2\n7 0.3 0.4\n22 0.5 0.6\n";
    read("a.vec l2", format!("3 2\n{rows}"))
        .gives(&["10|0.1 0.2", "7|0.3 0.4", "22|0.5 0.6"])
        .never_warns();
    read("a.txt l2", rows).warns("--key 1");
    read("a.vec l2", "3 2\ncat 0.1 0.2\ndog 0.3 0.4\n").fails(&["cut short", "3 rows"]);
    read("a.vec l2", "1 2\ncat 0.1 0.2\ndog 0.3 0.4\n").warns("promises 1 row");
    read("a.vec l2 --skip-lines 1 --key 1", "3 2\ncat 0.1 0.2\n").gives(&["cat|0.1 0.2"]);
}

#[test]
fn a_key_may_have_spaces_before_its_numbers() {
    let glove = "the 0.1 0.2\n. . . 0.4 0.5\n\u{a0} 1 1\nroute 66 0.5 0.6\nat a@b.c 1 2\n# 3 4\n";
    let rows =
        ["the|0.1 0.2", ". . .|0.4 0.5", "\u{a0}|1 1", "route 66|0.5 0.6", "at a@b.c|1 2", "#|3 4"];
    read("a.txt l2", glove).gives(&rows);
    read("a.vec l2", "2 2\nnew york 1 2\nsan jose 3 4\n").gives(&["new york|1 2", "san jose|3 4"]);
    read("a.txt l2", "a 0.1 0.2\nb 0.1 0.2 0.3\nc 0.5 0.6\n").fails(&["line 2", "found 4"]);
    read("a.txt l2", "a noun 1 2\nb verb 3 4\n").gives(&["a|1 2|noun", "b|3 4|verb"]);
}

#[test]
fn binary_word2vec_is_known_by_its_content() {
    for end in ["", "\n"] {
        let word =
            |word: &str, vector| [word.as_bytes(), b" ", &floats(vector), end.as_bytes()].concat();
        let words = [word("a", &[0.13, -1.0]), word("né", &[2.0, 0.64])].concat();
        let file = [&b"2 2\n"[..], &words].concat();
        read("a.bin l2", &file).gives(&["a|0.13 -1", "né|2 0.64"]);
        read("a.bin keys", &file).gives(&["a", "né"]);
        read("a.bin l2", &file[..file.len() - 3]).fails(&["row 2", "cut short"]);
        read("a.bin l2", [&file[..], b"more"].concat()).fails(&["goes on after"]);
    }
}

#[test]
fn a_checksum_list_has_a_hash_and_a_name_with_anything_in_it() {
    let rows = ["c3d1a4f08e5b7792|a, b.jpg", "1f60b85ad3e4092c|my  c, d.jpg"];
    for list in [
        "c3d1a4f08e5b7792  a, b.jpg\n1f60b85ad3e4092c  my  c, d.jpg\n",
        "c3d1a4f08e5b7792 *a, b.jpg\n1f60b85ad3e4092c *my  c, d.jpg\n",
        "XXH (a, b.jpg) = c3d1a4f08e5b7792\nXXH (my  c, d.jpg) = 1f60b85ad3e4092c\n",
    ] {
        read("a.txt hamming", list).gives(&rows);
    }
    read("a.txt hamming", "a.jpg c3d1a4f0\nmy b.jpg 1f60b85a\n")
        .gives(&["c3d1a4f0|a.jpg", "1f60b85a|my b.jpg"]);
    read("a.txt hamming", "c3d1a4f0  May 2024\n").gives(&["c3d1a4f0|May 2024"]);
    read("a.txt hamming", "\\c3d1a4f0  a\\nb\n").gives(&["c3d1a4f0|a\nb"]);
    read("a.txt hamming --key 2", "c3d1a4f0 a 12\n1f60b85a b 13\n")
        .gives(&["a|c3d1a4f0|12", "b|1f60b85a|13"]);
}

#[test]
fn a_fastq_read_is_one_record() {
    let reads = "@r1 lane 3\nACGT\n+\n@III\n@r2\nAC\nGA\n+r2\n+I\nII\n";
    for name in ["a.fastq", "a.fq", "-"] {
        read(&format!("{name} levenshtein"), reads).gives(&["r1|ACGT|lane 3", "r2|ACGA"]);
    }
    read("a.fq levenshtein", &reads[..reads.len() - 2])
        .keeps(&["r1|ACGT|lane 3"])
        .fails(&["line 5", "cut short"]);
    read("a.fq levenshtein", "@r1\nAC\n+\nIII\n").fails(&["line 1", "qualities"]);
    read("a.txt levenshtein", "@ada\nwei\n+41\n").gives(&["@ada", "wei", "+41"]);
}

#[test]
fn a_doubtful_reading_is_kept_with_a_warning_that_names_the_flag() {
    let counts = "the 2313\nof 1315\ncolour 99\n";
    let flags = "--delimiter space --object 1 --value 2";
    read("a.txt damerau", counts).gives(&["the 2313", "of 1315", "colour 99"]).warns(flags);
    read(&format!("a.txt damerau {flags}"), counts)
        .gives(&["the|2313", "of|1315", "colour|99"])
        .never_warns();
    read("a.txt damerau", "   12 the\n    3 of\n").warns("--object 2");
    read("a.txt damerau", "the,12\nof,3\n").warns("--delimiter ,");
    read("a.txt damerau", "Apollo 11\nVostok\nGemini\nSoyuz\n").never_warns();

    let bits = "1100001111010001".repeat(4);
    read("a.txt hamming", &bits).gives(&[&bits]).warns("--hashes binary");
    read("a.csv hamming", format!("id,fp\n7,{bits}\n")).warns("--hashes binary");
    read("a.txt hamming --hashes hex", &bits).never_warns();
    read("a.txt hamming", "1234567890123456\n6543210987654321\n").warns("--hashes unsigned");

    read("a.csv damerau", "id,name\n1,Al\n2,\n3, \n4,NA\n").warns("3 rows, from line 3");
    read("a.txt damerau", "null\nNA\n").never_warns();
    Folder::new()
        .pipe("id,name\n1,Al\n2,\n", "import db.msi - -m damerau -q")
        .succeeds()
        .says("1 row");
}

#[test]
fn a_closing_total_gets_a_warning() {
    for total in ["Total", "TOTAL:", "Grand Total", "Summe"] {
        let table = format!("name,x,y\na,1,2\n{total},1,2\n");
        assert_eq!(read("a.csv l2", &table).warns("line 3: the last row").rows.len(), 2);
        read("a.csv l2 --skip-footer 1", &table).gives(&["1 2|a"]).never_warns();
    }
    read("a.csv l2", "name,x,y\nTotal,1,2\nTotality,1,2\n").never_warns();
    read("a.csv l2", "name,x,y\na,1,2\nb,1,2\nTotal,,4\n").fails(&["--skip-footer 1"]);
    read("a.csv l2 --skip-footer 2", "1,2\n3,4\nx,y\n5\n").gives(&["1 2", "3 4"]);
}

#[test]
fn under_a_stated_dimension_any_text_is_a_key() {
    for key in ["EUR 4,50", "Web 2.0", "1 1/2", " ", "\u{3000}"] {
        for name in ["a.vec", "-"] {
            let file = format!("3 2\nthe 0.1 0.2\n{key} 0.3 0.4\nof 1 2 \n");
            read(&format!("{name} l2"), file).gives(&[
                "the|0.1 0.2",
                &format!("{key}|0.3 0.4"),
                "of|1 2",
            ]);
        }
    }
    read("a.vec l2", "3 2\nthe 0.1 0.2\n0.3 0.4\nof 1 2\n").fails(&["line 3", "found 2"]);
}

#[test]
fn hex_with_an_odd_number_of_digits_is_a_number_once_the_flag_says_hex() {
    read("a.txt hamming --hashes hex", "ab3849931\n0xab3849935\n")
        .gives(&["0ab3849931", "0ab3849935"]);
    read("a.txt hamming", "ab3849931\n").fails(&["odd number", "--hashes hex"]);
}

#[test]
fn a_null_in_a_list_is_no_item() {
    for list in [
        r#"["a", null]"#,
        r#"["a", NaN]"#,
        "['a', None]",
        "['a' nan]",
        "{a,NULL}",
        "[a, NULL]",
        r#"c("a", NA)"#,
    ] {
        read("a.csv jaccard --object o", cell(list)).gives(&["a"]);
        read("a.csv sparse-angular --object o", cell(list)).gives(&["a=1"]);
        read("a.csv l2 --object id --fields o:tags", cell(list)).gives(&[r#"1|o=Tags({"a"})"#]);
    }
    read("a.csv jaccard --object o", cell("[EU, NA]")).gives(&["EU NA"]);
    read("a.csv jaccard --object o", cell("['None', 'null']")).gives(&["None null"]);
}
