//! A script of steps, and the state after each.

use std::fmt;
use std::sync::Arc;

use fastrand::Rng;
use metricdb::{Durability, IndexKind, IndexOptions, Options};

use super::PAGE_SIZE;
use super::state::{Row, State};

pub enum Change {
    Put(Arc<Row>),
    Delete(String),
}

pub enum Step {
    Commit(Vec<Change>),
    Rollback(Vec<Change>),
    /// Takes a snapshot, and verifies it several commits and checkpoints later.
    Hold,
    Reindex,
    Compact,
    Backup,
    Reopen,
}

/// One letter for each step. Every workload has all of them, in an order of its own.
const STEPS: &str = "sssssssmmdbrhicku";

pub struct Workload {
    seed: u64,
    pub kind: IndexKind,
    pub durability: Durability,
    page_size: usize,
    pool_pages: usize,
    checkpoint_pages: usize,
    pub steps: Vec<Step>,
    /// Before the first step, and after each.
    pub states: Vec<State>,
}

impl Workload {
    /// Consecutive seeds go through the index kinds. `bulk` is the size of the large transactions.
    pub fn new(seed: u64, bulk: usize) -> Self {
        let mut random = Rng::with_seed(seed);
        let kinds = IndexKind::ALL.len() as u64;
        let kind = IndexKind::ALL[(seed % kinds) as usize];
        let has_words = kind == IndexKind::Auto && (seed / kinds) % 3 != 1;
        let has_fields = has_words || seed % 4 == 2;
        let mut workload = Self {
            seed,
            kind,
            durability: if seed / kinds % 3 == 2 { Durability::Relaxed } else { Durability::Full },
            page_size: PAGE_SIZE * if seed % 5 == 4 { 2 } else { 1 },
            pool_pages: [8, 24, 1000][random.usize(..3)],
            checkpoint_pages: [8, 20, 60][random.usize(..3)],
            steps: Vec::new(),
            states: vec![State { has_fields, has_words, ..State::default() }],
        };
        let mut letters: Vec<char> = STEPS.chars().collect();
        random.shuffle(&mut letters);
        for letter in ['b'].into_iter().chain(letters).chain(['s', 's']) {
            workload.add_step(letter, bulk, &mut random);
        }
        workload
    }

    fn add_step(&mut self, letter: char, bulk: usize, random: &mut Rng) {
        let before = self.states[self.steps.len()].clone();
        let mut after = State { commits: before.commits + 1, ..before.clone() };
        let mut changes = |count, deletions| -> Vec<Change> {
            (0..count).map(|_| change(&mut after.rows, deletions, random)).collect()
        };
        let step = match letter {
            's' => Step::Commit(changes(1, 0.3)),
            'm' => Step::Commit(changes(bulk / 4, 0.3)),
            'd' => Step::Commit(changes(bulk * 3 / 4, 1.0)),
            'b' => Step::Commit(changes(bulk, 0.0)),
            'u' => Step::Rollback(changes(bulk, 0.1)),
            'h' => Step::Hold,
            'i' => Step::Reindex,
            'c' => Step::Compact,
            'k' => Step::Backup,
            _ => Step::Reopen,
        };
        self.states.push(if matches!(step, Step::Commit(_)) { after } else { before });
        self.steps.push(step);
    }

    /// Whether records have fields. Half of the other workloads start in format 1.
    pub fn has_fields(&self) -> bool {
        self.states[0].has_fields
    }

    /// Whether there are words in inverted lists too.
    pub fn has_words(&self) -> bool {
        self.states[0].has_words
    }

    /// Small segments make a few records reach all the upkeep of heads.
    pub fn index(&self) -> IndexOptions {
        match self.has_words() {
            true => IndexOptions::new(self.kind).set("layout", "heads").set("cluster-size", 6),
            false => self.kind.into(),
        }
    }

    /// The words lie in clusters or by length, beside their lists.
    pub fn word_index(&self) -> IndexOptions {
        let layout = if (self.seed / 12).is_multiple_of(2) { "clusters" } else { "lengths" };
        IndexOptions::new(IndexKind::Auto).set("lists", "always").set("layout", layout)
    }

    pub fn options(&self) -> Options {
        Options::new()
            .format_version(if self.has_fields() || self.seed % 4 == 1 { 2 } else { 1 })
            .page_size(self.page_size)
            .cache_size(self.pool_pages * self.page_size)
            .checkpoint_size((self.checkpoint_pages * self.page_size) as u64)
            .durability(self.durability)
    }

    /// The states that may be found if the process stops after `done` steps have returned.
    pub fn after_stop(&self, done: usize) -> &[State] {
        &self.states[done..self.states.len().min(done + 2)]
    }

    /// The same if the power fails.
    pub fn after_power_cut(&self, done: usize) -> &[State] {
        if self.durability == Durability::Full {
            return self.after_stop(done);
        }
        let syncs = |step: &Step| matches!(step, Step::Reopen | Step::Compact);
        let durable = self.steps[..done].iter().rposition(syncs).unwrap_or(0);
        &self.states[durable..self.states.len().min(done + 2)]
    }

    /// What the backup holds, and whether it must exist after `done` steps.
    pub fn backup(&self, done: usize) -> (&[State], bool) {
        let step = self.steps.iter().position(|step| matches!(step, Step::Backup)).unwrap();
        (&self.states[step..=step], done > step)
    }
}

fn change(rows: &mut Vec<Arc<Row>>, deletions: f64, random: &mut Rng) -> Change {
    let deletes = random.f64() < deletions;
    let key = if !rows.is_empty() && (deletes || random.u8(..8) == 0) {
        rows.remove(random.usize(..rows.len())).key.clone()
    } else {
        format!("{:016x}", random.u64(..))
    };
    if deletes {
        return Change::Delete(key);
    }
    let row = Row::random(key, random);
    rows.push(row.clone());
    Change::Put(row)
}

impl fmt::Display for Workload {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "workload {} ({}, {:?})", self.seed, self.kind, self.durability)
    }
}
