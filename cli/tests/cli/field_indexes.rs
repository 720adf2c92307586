//! `create-index`, `drop-index`, and the flags that search by a field.

use crate::support::Folder;

const PEOPLE: &str = "id,x,name,town\n1,1,Anna Meier,Bern\n2,2,Ana Meier,Bern\n3,3,Otto,Chur\n";

fn people() -> Folder {
    let folder = Folder::new();
    let import = "import db.msi - --format csv -m l1 --key id --object x --fields name,town";
    folder.pipe(PEOPLE, import).succeeds();
    folder.run("create-index db.msi name -m levenshtein --analyzer fold").succeeds();
    folder
}

#[test]
fn a_field_serves_searches_batches_and_joins() {
    let folder = people();
    folder.run("search db.msi OTO --on name -k 1").prints("0\t3\t1\t\t\n");
    folder.pipe("ana meyer\n", "search db.msi --queries - --on name -r 2 --count").prints("0\t2\n");
    folder.run("search db.msi --like 1 --on name -r 1 --count").prints("0\t1\n");
    folder.run("search db.msi 0 --per town --count").prints("0\t2\n");
    folder.run("join db.msi --on name -r 1").prints("1\t2\t1\n");
    let info = folder.run("info db.msi --json").json_lines().remove(0);
    assert_eq!(info["collections"][0]["field_indexes"][0]["analyzer"], "fold");
}

#[test]
fn a_wrong_field_is_named() {
    let folder = people();
    folder.run("create-index db.msi nmae -m bm25").exits(1).says("[\"name\", \"town\"]");
    folder.run("search db.msi Bern --on town").says("no index");
    folder.run("search db.msi 0 --also name").exits(2).says("FIELD=TEXT");
    folder.run("drop-index db.msi town").exits(1).says("no index");
}
