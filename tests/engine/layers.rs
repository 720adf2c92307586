//! Reads the library's sources, and holds its imports to the layers of `docs/development.md`.

use std::fs;
use std::path::Path;

/// The parts of each module, lowest first. A part imports only from those before it. A single file
/// that is not listed lies below them all.
const LAYERS: [(&str, &str); 2] = [
    ("", "watch metric fields pager store memory index db dynamic"),
    ("pager", "sync page pool file sharing config read write handle maintenance"),
];

/// Modules that may import upwards all the same, each with the part that it may import.
const EXCEPTIONS: [(&str, &str); 0] = [];

type ModulePath = Vec<String>;

/// Each module below `folder` with its code, less comments and tests.
fn modules(folder: &Path, parent: &[String]) -> Vec<(ModulePath, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        module.extend((name != "mod" && name != "lib").then(|| name.to_owned()));
        if name != "tests" && path.is_dir() {
            found.extend(modules(&path, &module));
        } else if name != "tests" && path.extension().is_some_and(|ending| ending == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            found.push((module, lines.flat_map(|line| line.split("//").next()).collect()));
        }
    }
    found
}

/// Takes a path such as `a::{b, c::d}` off the start of `code`, and spells out its branches.
fn take_paths(code: &mut &str, mut prefix: ModulePath) -> Vec<ModulePath> {
    if code.starts_with('{') {
        let mut paths = Vec::new();
        while let Some(rest) = code.strip_prefix(['{', ',']) {
            *code = rest.trim_start();
            paths.extend(take_paths(code, prefix.clone()));
            *code = code.trim_start_matches(|letter| letter != ',' && letter != '}');
        }
        *code = &code[1..];
        return paths;
    }
    let end = code.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap();
    match &code[..end] {
        "" => return Vec::new(),
        "crate" => prefix.clear(),
        "super" => drop(prefix.pop()),
        "self" => {}
        name => prefix.push(name.to_owned()),
    }
    *code = &code[end..];
    let Some(rest) = code.strip_prefix("::") else { return vec![prefix] };
    *code = rest;
    take_paths(code, prefix)
}

#[test]
fn imports_run_one_way() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (modules, mut upward) = (modules(&source, &[]), Vec::new());
    for (parent, order) in LAYERS {
        let prefix: ModulePath = parent.split_terminator('/').map(str::to_owned).collect();
        let inside = |path: &ModulePath| path.strip_prefix(&prefix[..])?.first().cloned();
        let (_, root) = modules.iter().find(|(module, _)| *module == prefix).unwrap();
        let exports: Vec<_> = root
            .split(" use ")
            .skip(1)
            .flat_map(|mut rest| take_paths(&mut rest, vec![]))
            .collect();
        let rank = |name: &String| {
            let export = exports.iter().find(|path| path.last() == Some(name));
            let part = export.map_or(name, |path| &path[0]);
            let rank = order.split(' ').position(|listed| listed == part);
            assert!(rank.is_some() || !source.join(parent).join(part).is_dir(), "list {part}");
            (rank, part.clone())
        };
        for (module, code) in &modules {
            let Some(own) = inside(module) else { continue };
            let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
            let starts = starts.filter(|&(at, _)| !code[..at].ends_with(':'));
            for path in starts.flat_map(|(at, _)| take_paths(&mut &code[at..], module.clone())) {
                let Some((used, part)) = inside(&path).as_ref().map(rank) else { continue };
                if used > rank(&own).0 && !EXCEPTIONS.contains(&(&module.join("::"), &part)) {
                    upward.push(format!("{} imports {}", module.join("::"), path.join("::")));
                }
            }
        }
    }
    assert!(upward.is_empty(), "{upward:#?}");
}
