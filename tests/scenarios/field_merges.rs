//! Runs of the fields' index that are written, changed, merged and emptied, driven by any bytes.

use std::collections::BTreeMap;

use metricdb::metric::L2;
use metricdb::{Database, FieldValue, Fields, Options, Order, Result, View, field};

/// Each record has this many tags, so that few records fill a run, and a merge takes many slices.
const TAGS: u32 = 120;

/// One commit: what to do, and two arguments.
pub type Step = [u8; 3];

/// The steps that leave seven runs and a tail that the next record fills. A large commit would
/// finish the merge that it starts.
pub fn before_a_merge() -> Vec<Step> {
    [[[4, 0, 0], [2, 0, 0]].repeat(7), vec![[3, 0, 0]; 2], vec![[2, 0, 0]; 3]].concat()
}

/// What a database should hold.
#[derive(Clone, Default)]
pub struct Model {
    /// By key, which ascends with age.
    rows: BTreeMap<u32, Fields>,
    next_key: u32,
}

/// Takes a step for each three bytes, and counts those that end in the middle of a merge.
pub fn run(input: &[u8]) -> usize {
    let db = Options::new().page_size(4096).open_in_memory().unwrap();
    let mut model = Model::default();
    let is_merging = |step: &&Step| {
        model.take(&db, **step).unwrap();
        assert!(model.is_in(&db).unwrap(), "the fields differ after {step:?}");
        db.collection("things", L2).unwrap().view().unwrap().is_merging_fields()
    };
    let paused = input.as_chunks().0.iter().take(200).filter(is_merging).count();
    let report = db.check().run().unwrap();
    assert!(report.is_ok(), "{:?}", report.problems());
    paused
}

impl Model {
    pub fn take(&mut self, db: &Database, [action, x, y]: Step) -> Result<()> {
        let mut transaction = db.begin_write()?;
        let things = transaction.collection("things", L2)?;
        let first = self.next_key * u32::from(x) / 256;
        let chosen = self.rows.range(first..).map(|(key, _)| *key);
        let chosen: Vec<_> =
            chosen.take(if y < 240 { usize::from(y % 4) + 1 } else { 90 }).collect();
        match action % 8 {
            0..5 => {
                for _ in 0..[1, 1, 3, 12, 34][usize::from(action % 8)] {
                    let (key, fields) = (self.next_key, fields(self.next_key + u32::from(x)));
                    transaction.insert_with_fields(
                        &things,
                        key.to_be_bytes(),
                        &[0.0],
                        "",
                        &fields,
                    )?;
                    self.rows.insert(key, fields);
                    self.next_key += 1;
                }
            }
            5 => {
                for key in chosen {
                    transaction.delete(&things, key.to_be_bytes())?;
                    self.rows.remove(&key);
                }
            }
            _ => {
                // A second change takes back some of the first before the index hears of either.
                let values = [y, x].map(u32::from).into_iter().take(usize::from(action % 8 - 5));
                for (key, fields) in
                    values.flat_map(|n| chosen.iter().map(move |key| (key, fields(n))))
                {
                    transaction.set_fields(&things, key.to_be_bytes(), &fields)?;
                    self.rows.insert(*key, fields);
                }
            }
        }
        transaction.commit()
    }

    /// Whether the database lists, selects, orders and counts as the model does.
    pub fn is_in(&self, db: &Database) -> Result<bool> {
        let view = db.collection("things", L2)?.view()?;
        let keys_where = |passes: &dyn Fn(&Fields) -> bool| -> Vec<u32> {
            self.rows.iter().filter(|(_, fields)| passes(fields)).map(|(key, _)| *key).collect()
        };
        let number = |fields: &Fields| match fields.get("number") {
            Some(FieldValue::Int(number)) => *number,
            _ => 0,
        };
        let path = |key: &u32| self.rows[key].get("path").map(ToString::to_string);
        let mut by_path = keys_where(&|_| true);
        by_path.sort_by_cached_key(path);
        let tags = view.distinct("tags")?.into_iter().map(|(_, count)| count).sum::<u64>();
        let has_tag = |fields: &Fields| matches!(fields.get("tags"), Some(FieldValue::Tags(tags)) if tags.contains("7"));
        let wanted = fields(9).get("path").cloned();

        Ok(tags == self.rows.len() as u64 * u64::from(TAGS)
            && keys(view.records_by("path", Order::Ascending)?)? == by_path
            && matching(&view, field("tags").contains("7"))? == keys_where(&has_tag)
            && matching(&view, field("number").ne(0))? == keys_where(&|it| number(it) != 0)
            && matching(&view, field("path").eq(wanted.clone()))?
                == keys_where(&|it| it.get("path") == wanted.as_ref()))
    }
}

/// Paths are short, too long for the index, or too long for their rows.
fn fields(seed: u32) -> Fields {
    let folder = "folder/".repeat([0, 10, 40, 0, 10][seed as usize % 5]);
    (Fields::new().with("number", i64::from(seed % 7) - 3))
        .with("path", format!("{folder}{:02}", seed % 23))
        .with("tags", FieldValue::tags((0..TAGS).map(|tag| ((seed + 3 * tag) % 1000).to_string())))
}

fn matching(view: &View<L2>, condition: metricdb::Condition) -> Result<Vec<u32>> {
    keys(view.matching(&condition)?.records())
}

fn keys(records: metricdb::Records<L2>) -> Result<Vec<u32>> {
    records.map(|record| Ok(u32::from_be_bytes(record?.key().try_into().unwrap()))).collect()
}
