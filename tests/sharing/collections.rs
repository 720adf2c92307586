//! Handles that create, change, rename and drop many collections by turns.

use std::collections::BTreeMap;

use fastrand::Rng;
use metricdb::metric::Levenshtein;
use metricdb::{Durability, Error};

use crate::support::*;

#[test]
fn each_handle_sees_every_collection_as_the_last_commit_left_it() {
    let (folder, random) = (Folder::new(), &mut Rng::with_seed(1));
    let handles = [(); 3].map(|()| folder.open(shared().durability(Durability::Relaxed)));
    let mut model = BTreeMap::<String, Vec<String>>::new();
    for step in 0..1500 {
        let (db, [name, other]) =
            (&handles[random.usize(..3)], [(); 2].map(|()| random.u8(..12).to_string()));
        match random.u8(..12) {
            0 => assert_eq!(db.drop_collection(&name).unwrap(), model.remove(&name).is_some()),
            1 if model.contains_key(&name) && !model.contains_key(&other) => {
                db.rename_collection(&name, &other).unwrap();
                let words = model.remove(&name).unwrap();
                model.insert(other, words);
            }
            2..5 => {
                let word = step.to_string();
                db.collection(&name, Levenshtein).unwrap().insert(&word, &word, b"").unwrap();
                model.entry(name).or_default().push(word);
            }
            5 => {
                let listed = db.collections().unwrap();
                let sizes = model.iter().map(|(name, words)| (&**name, words.len() as u64));
                assert!(listed.iter().map(|info| (info.name(), info.records())).eq(sizes));
            }
            _ => match db.existing_collection(&name, Levenshtein) {
                Ok(words) => {
                    let hits = words.search("").run().unwrap();
                    assert!(
                        hits.iter().map(|hit| hit.key_text().into_owned()).eq(model[&name].clone()),
                        "{step}"
                    );
                }
                Err(error) => {
                    assert!(matches!(error, Error::NoSuchCollection { .. }), "{error}");
                    assert!(!model.contains_key(&name), "{step}");
                }
            },
        }
    }
}
