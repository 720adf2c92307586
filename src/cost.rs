//! What the steps of a search cost, in nanoseconds on one core of a server.
//!
//! Every choice between access paths, layouts and join methods is made from this table and from
//! counts, never from a clock, so the same query always goes the same way. The figures are rough,
//! and only their ratios matter.

/// The cost of a step whose time grows with the bytes that it handles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cost {
    pub(crate) fixed_ns: f64,
    pub(crate) per_byte_ns: f64,
}

impl Cost {
    const fn new(fixed_ns: f64, per_byte_ns: f64) -> Self {
        Self { fixed_ns, per_byte_ns }
    }

    #[inline]
    pub(crate) const fn of(self, bytes: usize) -> f64 {
        self.fixed_ns + self.per_byte_ns * bytes as f64
    }
}

// Distances, by the size of an object.

pub(crate) const SIMD_DISTANCE: Cost = Cost::new(20.0, 0.06);
pub(crate) const EDIT_DISTANCE: Cost = Cost::new(20.0, 2.0);
pub(crate) const SET_DISTANCE: Cost = Cost::new(20.0, 2.0);
pub(crate) const PLACE_DISTANCE: Cost = Cost::new(84.0, 0.0);
/// Nothing is known of a user's metric, but that it decodes each object.
pub(crate) const CUSTOM_DISTANCE: Cost = Cost::new(100.0, 1.0);
/// The share of its bytes after which a distance usually passes its cut-off.
pub(crate) const SHARE_BEFORE_CUTOFF: f64 = 0.2;

// Pages and records.

/// Reading memory in order.
pub(crate) const STREAMED_BYTE: f64 = 0.03;
/// Taking a page from the pool, when its number is known well ahead.
pub(crate) const POOL_PAGE: f64 = 60.0;
/// Getting to a page that the CPU's cache does not hold.
pub(crate) const COLD_PAGE: f64 = 200.0;
/// Reading a page from the operating system's cache, and then each byte of many in order.
pub(crate) const MISSED_PAGE: f64 = 3000.0;
pub(crate) const MISSED_BYTE: f64 = 0.15;
/// Moving on to the next record of a scan.
pub(crate) const NEXT_RECORD: Cost = Cost::new(6.0, STREAMED_BYTE);
/// Fetching a record by its id, once its page is at hand.
pub(crate) const RECORD_IN_PAGE: Cost = Cost::new(100.0, 0.125);
/// Fetching a record that shares its page with no other that is wanted.
pub(crate) const FETCH: Cost =
    Cost::new(COLD_PAGE + RECORD_IN_PAGE.fixed_ns, RECORD_IN_PAGE.per_byte_ns);

// Indexes.

/// What an index spends on a query before it reads its first member.
pub(crate) const SEARCH_START: f64 = 3500.0;
/// Bounding a member of a cluster by its sketch.
pub(crate) const SKETCH: Cost = Cost::new(0.1, 0.035);
/// Getting to the object of a member that its sketch has let through.
pub(crate) const PICKED_MEMBER: f64 = 15.0;
/// Bounding a vector by its row, out of order, among other rows of its page or as the only one.
pub(crate) const PICKED_ROW: Cost = Cost::new(9.0, 0.06);
pub(crate) const LONE_ROW: Cost = Cost::new(50.0, 0.1);
/// Turning the product of a query and a row into bounds.
pub(crate) const ROW_BOUND: f64 = 0.72;

// Texts by length.

/// Preparing a query, and finding the pages of its classes.
pub(crate) const TEXT_SEARCH_START: f64 = 1000.0;
/// Bounding the texts of a page by their counts; and getting to it, which a batch does only once.
pub(crate) const TEXT_PAGE: f64 = 60.0;
pub(crate) const COLD_TEXT_PAGE: f64 = 120.0;
/// Comparing one character of the query with 16 of each text of a group.
pub(crate) const LANE_STEP: f64 = 3.5;
/// Copying 16 characters of a text into a group.
pub(crate) const GATHERED_STRIPE: f64 = 3.0;

// Inverted lists.

/// Finding a term's page, and the term in it.
pub(crate) const LIST_LOOKUP: f64 = 150.0;
/// A lookup that leads into a walk of short strings, for each edit that the walk allows.
pub(crate) const STRING_LOOKUP_PER_EDIT: f64 = 240.0;
/// Matching one term of a string against the query.
pub(crate) const STRING_TERM: f64 = 30.0;
/// Testing a whole term for a single edit.
pub(crate) const WHOLE_STRING_TERM: f64 = 3.0;
/// Preparing the walk of one window of long strings, and reaching its first term.
pub(crate) const LONG_STRING_WALK: f64 = 500.0;
/// Adding a posting to its record's score, or comparing its payload with the query.
pub(crate) const SCORED_POSTING: f64 = 0.6;
pub(crate) const COMPARED_POSTING: f64 = 1.0;
/// Testing that a posting's record is live and selected.
pub(crate) const ADMITTED_POSTING: f64 = 2.0;
/// Offering a record whose distance is known already.
pub(crate) const OFFER: f64 = 10.0;

// Fields.

/// Testing a record's row: one alone, one of many whose ids ascend, or the next one of a scan.
pub(crate) const ROW_ALONE: f64 = 500.0;
pub(crate) const ROW_IN_ORDER: f64 = 120.0;
pub(crate) const NEXT_ROW: f64 = 30.0;
/// Finding a term in one run of the fields' index, and adding one of its postings to a set.
pub(crate) const VALUE_LOOKUP: f64 = 700.0;
pub(crate) const VALUE_POSTING: f64 = 1.5;
/// One record's share of a pass over a bitmap.
pub(crate) const BITMAP_BIT: f64 = 0.05;

// Partitions of a join.

/// Copying a record out of its page.
pub(crate) const COPIED_RECORD: f64 = 60.0;
/// Storing a record in one cell, and looking one cell up.
pub(crate) const CELL_STORE: f64 = 40.0;
pub(crate) const CELL_LOOKUP: f64 = 35.0;
/// Filtering a record that shares a cell.
pub(crate) const CELL_ENTRY: f64 = 4.0;
/// Getting to a record that passes the filter, before it is measured.
pub(crate) const CELL_CANDIDATE: f64 = 60.0;
/// Making one pattern of a string's cells while a join is planned.
pub(crate) const CELL_PATTERN: f64 = 150.0;
