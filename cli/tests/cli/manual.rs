//! Runs the examples of the docs, straight from their pages.
//!
//! A `sh` block prepares files. In a `console` block, each `$` command must print what follows it.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::support::{BINARY, Folder};

fn shell(folder: &Folder, script: &str) -> String {
    let binaries = Path::new(BINARY).parent().unwrap().display();
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1\n{script}")]).current_dir(folder.path(""));
    let output = shell.env("PATH", format!("{binaries}:{}", env::var("PATH").unwrap())).output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

/// Runs a page in one folder, and returns the number of commands whose output was compared.
fn run_page(name: &str) -> usize {
    let page =
        fs::read_to_string(format!("{}/../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let (folder, mut compared) = (Folder::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        if let Some(script) = block.strip_prefix("sh\n") {
            assert_eq!(shell(&folder, script), "", "{script}");
        }
        for example in block.strip_prefix("console").unwrap_or_default().split("\n$ ").skip(1) {
            let (command, expected) = example.split_once('\n').unwrap_or((example, ""));
            let printed = shell(&folder, command);
            let lines = |text: &str| text.lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
            assert_eq!(lines(&printed), lines(expected), "{name}: {command}\n{printed}");
            compared += 1;
        }
    }
    compared
}

#[test]
fn the_recipes_print_what_they_show() {
    assert!(run_page("recipes.md") >= 10);
}

#[test]
fn the_reference_pages_print_what_they_show() {
    assert!(
        ["cli.md", "documents.md", "importing.md", "joins.md", "linking.md", "text.md"]
            .iter()
            .all(|page| run_page(page) > 0)
    );
}

#[test]
fn the_docs_name_every_command_and_flag() {
    let docs = [
        include_str!("../../../docs/cli.md"),
        include_str!("../../../docs/importing.md"),
        include_str!("../../../docs/linking.md"),
    ]
    .concat();
    let folder = Folder::new();
    let help = folder.run("--help").succeeds().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        assert!(docs.contains(&format!("`{command} ")), "{command}");
        let help = folder.run(&format!("{command} --help")).succeeds().stdout;
        for flag in help.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(docs.contains(flag), "{command} {flag}");
        }
    }
}
