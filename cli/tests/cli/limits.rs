//! Small files that expand are refused, in little memory and time.

use std::io::Write;

use crate::reading::read;
use crate::support::gzip;

/// Gzip of `text` as many times over, made quickly: an archive may have several members.
fn repeated(text: &str, times: usize) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap().repeat(times)
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_file_that_expands_is_refused_under_a_cap_on_memory_and_time() {
    use crate::support::{BINARY, Folder, fixture};
    use crate::workbooks::{SHARED, workbook};

    const MIB: usize = 1 << 20;
    let line_of =
        |text: &str, mib| [repeated(&text.repeat(MIB / text.len()), mib), gzip(b"\n")].concat();
    let between = |start: &str, text, end: &str| {
        [gzip(start.as_bytes()), repeated(&str::repeat(text, MIB / 2), 9), gzip(end.as_bytes())]
            .concat()
    };
    let grid = format!("{}\n", [SHARED; 40].join("|")).repeat(400);
    let columns = format!("{{\"{}\":[{}[1]]}}", "n".repeat(100_000), "[1],".repeat(50_000));
    let cases = [
        (
            "shared.xlsx",
            "import -m damerau --object 1",
            workbook("xl/", &"x".repeat(32_000), &[&grid]),
        ),
        ("commas.csv.gz", "import -m l2", line_of(",", 20).repeat(50)),
        ("line.csv.gz", "import -m l2", line_of(",", 20)),
        ("wide.csv.gz", "import -m l2", line_of("1,", 1)),
        ("long.txt.gz", "import -m damerau", line_of("a", 1).repeat(4000)),
        ("words.txt.gz", "import -m jaccard", line_of("a ", 9)),
        ("record.json.gz", "import -m l2", between("[{\"v\":[", "1,", "1]}]")),
        ("columns.json", "import -m l2", columns.into()),
        ("repeats.parquet", "import -m damerau", fixture("repeats.parquet")),
        ("repeats.arrow", "import -m jaccard", fixture("repeats.arrow")),
        ("keys.txt.gz", "delete --keys -", line_of("a", 1).repeat(4000)),
    ];
    for (name, command, bytes) in cases {
        let folder = Folder::importing("a\n", "-m damerau -c old");
        folder.write(name, bytes);
        let command = match command.strip_prefix("import") {
            Some(flags) => format!("$0 import new.msi {name} {flags}"),
            None => format!("cat {name} | $0 {command} db.msi"),
        };
        // 1 GB of address space, 20 s on the processor, and files of 200 MB.
        let script = format!("ulimit -v 1000000; ulimit -t 20; ulimit -f 400000; {command}");
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", &script, BINARY]).current_dir(folder.path("")).output();
        let (status, stderr) = output.map(|it| (it.status, it.stderr)).unwrap();
        let stderr = String::from_utf8_lossy(&stderr);
        assert!(status.code() == Some(1) && stderr.contains("--no-limits"), "{name}: {stderr}");
        assert!(!folder.path("new.msi").exists());
    }
}

#[test]
fn a_flag_lifts_each_limit() {
    let blank_lines = repeated(&format!("{}\n", " ".repeat(1 << 20)), 65);
    let long = [gzip(b"a\nb\nc\nd\n"), blank_lines].concat();
    let wide = format!("{}\n", ",".repeat(250_000) + "a");
    let wordy = "a ".repeat(4_000_001) + "a";
    let many = repeated(&"a\n".repeat(100_000), 11);
    for (how, bytes, cause, rows) in [
        ("a.txt damerau", &long[..], "500 times", 4),
        ("a.csv damerau --object 250001", wide.as_bytes(), "250,000 columns", 1),
        ("a.txt damerau --format lines", wordy.as_bytes(), "4,000,000", 1),
        ("a.txt damerau", &many, "rows or more", 1_100_000),
    ] {
        read(how, bytes).fails(&[cause, "--no-limits"]);
        assert_eq!(read(&format!("{how} --no-limits"), bytes).rows.len(), rows, "{how}");
    }
}
