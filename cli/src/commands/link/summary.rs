//! What `link` says at its end, so that the user can choose a threshold.

use super::table::Table;
use crate::messages::{Messages, counted};

/// A bin for each tenth, and one for 1 and above.
const BINS: usize = 11;
const LONGEST_BAR: u64 = 40;

pub(super) struct Summary {
    rows: u64,
    blank: u64,
    pub(super) matched: u64,
    /// The number of groups with several rows, if there is one input.
    pub(super) groups: Option<u64>,
    /// The matched rows by the similarity of their best match.
    bins: [u64; BINS],
}

impl Summary {
    pub(super) fn of(left: &Table) -> Self {
        let (rows, blank) = (left.row_count, left.blank_count);
        Self { rows, blank, matched: 0, groups: None, bins: [0; BINS] }
    }

    pub(super) fn count_match(&mut self, similarity: Option<f64>) {
        self.matched += 1;
        if let Some(similarity) = similarity {
            // This compares as a threshold would, which a product with ten does not.
            self.bins[(1..BINS).filter(|&bin| similarity >= least_in(bin)).count()] += 1;
        }
    }

    pub(super) fn show(&self, messages: &Messages) {
        let Self { rows, blank, matched, groups, bins } = *self;
        let groups = groups.map(|count| format!(" in {}", counted(count, "group")));
        let blank = (blank > 0).then(|| format!(" ({blank} blank)"));
        messages.note(&format!(
            "{}: {matched} matched{}, {} unmatched{}",
            counted(rows, "row"),
            groups.unwrap_or_default(),
            rows - matched,
            blank.unwrap_or_default()
        ));
        let is_used = |count: &u64| *count > 0;
        let (Some(lowest), Some(highest), false) =
            (bins.iter().position(is_used), bins.iter().rposition(is_used), messages.is_quiet())
        else {
            return;
        };
        let most = bins.into_iter().max().unwrap_or(1);
        let width = most.to_string().len().max(4);
        messages.line(&format!("  similarity  {:>width$}", "rows"));
        for (bin, count) in bins.into_iter().enumerate().take(highest + 1).skip(lowest).rev() {
            let range = match bin {
                _ if bin + 1 == BINS => "1 or more".into(),
                _ => format!("{:.1} to {:.1}", least_in(bin), least_in(bin + 1)),
            };
            let bar = "#".repeat((count * LONGEST_BAR).div_ceil(most.max(LONGEST_BAR)) as usize);
            messages.line(format!("  {range:<10}  {count:>width$}  {bar}").trim_end());
        }
    }
}

fn least_in(bin: usize) -> f64 {
    bin as f64 / 10.0
}
