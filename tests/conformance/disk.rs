//! The disk indexes, through the public API, in the smallest pages.

use metricdb::metric::Object;
use metricdb::{
    Collection, CollectionOptions, Database, Hit, IndexKind, IndexOptions, Metric, Options,
};

use crate::support::{Change, Distance, Found, Scan};
use crate::trial::{Design, Subject};

conformance!(auto: [IndexOptions::new(IndexKind::Auto)]);
conformance!(dsc: [IndexOptions::new(IndexKind::Dsc).set("bulk-load", false)]);
conformance!(dlc: [IndexOptions::new(IndexKind::Dlc)]);
conformance!(pivots: pivots() => graph_metrics objects_of_any_size tiny_sets equal_objects equidistant_objects);
conformance!(dsat_star: [IndexOptions::new(IndexKind::DsatStar)]);
conformance!(dsat_plus: [IndexOptions::new(IndexKind::DsatPlus)]);
conformance!(dsacl_star: [IndexOptions::new(IndexKind::DsaclStar)]);
conformance!(tree_options: tree_options() => a_little_of_each);
conformance!(dsc_policies: policies(IndexKind::Dsc) => a_little_of_each);
conformance!(dlc_policies: policies(IndexKind::Dlc) => a_little_of_each);
conformance!(cluster_options: cluster_options() => a_little_of_each);

/// Every combination, with clusters small enough to split often.
fn policies(kind: IndexKind) -> Vec<IndexOptions> {
    let centres = ["rand-1", "rand-2", "sampl-1", "sampl-2", "m-lb-dist", "mm-rad", "m-dist"];
    let choices = [
        ("insertion", &["compactness", "occupancy"][..]),
        ("centres", &centres),
        ("partition", &["hyperplane", "balanced", "mixed"]),
    ];
    let mut designs = vec![IndexOptions::new(kind).set("bulk-load", false).set("cluster-size", 30)];
    for (name, values) in choices {
        let with = |value| designs.iter().map(move |design| design.clone().set(name, value));
        designs = values.iter().flat_map(with).collect();
    }
    designs
}

fn cluster_options() -> Vec<IndexOptions> {
    let options = [
        ("cluster-size", "2"),
        ("cluster-pages", "3"),
        ("min-fill", "0"),
        ("min-fill", "0.5"),
        ("recentre", "false"),
    ];
    let with = |kind| options.map(|(name, value)| IndexOptions::new(kind).set(name, value));
    let tiny_auto = IndexOptions::new(IndexKind::Auto).set("cluster-size", 8);
    [IndexKind::Dsc, IndexKind::Dlc].into_iter().flat_map(with).chain([tiny_auto]).collect()
}

/// `auto` would go without pivots on many of these spaces.
fn pivots() -> [IndexOptions; 3] {
    let with = |kind, pivots| IndexOptions::new(kind).pivots(pivots);
    [
        with(IndexKind::Auto, 17).bulk_load(false),
        with(IndexKind::Dsc, 5).bulk_load(false),
        with(IndexKind::Dlc, 1),
    ]
}

fn tree_options() -> Vec<IndexOptions> {
    let kinds = [IndexKind::DsatStar, IndexKind::DsatPlus, IndexKind::DsaclStar];
    let with_arity = |arity| kinds.map(|kind| IndexOptions::new(kind).set("arity", arity));
    let tiny_clusters = IndexOptions::new(IndexKind::DsaclStar).set("cluster-size", 1);
    [2, 64].into_iter().flat_map(with_arity).chain([tiny_clusters]).collect()
}

impl Design for IndexOptions {
    fn create(&self, metric: &Distance) -> Box<dyn Subject> {
        match metric.clone() {
            Distance::Builtin(metric) => Box::new(Stored::new(metric, self)),
            Distance::Custom(metric) => Box::new(Stored::new(metric, self)),
        }
    }
}

struct Stored<M> {
    database: Database,
    collection: Collection<M>,
}

impl<M: Metric> Stored<M> {
    fn new(metric: M, index: &IndexOptions) -> Self {
        let database = Options::new().page_size(4096).open_in_memory().unwrap();
        let options = CollectionOptions::new().index(index.clone());
        let collection = database.collection_with("trial", metric, &options).unwrap();
        Self { database, collection }
    }
}

impl<M: Metric<Object = Object>> Subject for Stored<M> {
    fn apply(&mut self, changes: &[Change], outcome: &Scan) {
        let mut writer = self.database.begin_write().unwrap();
        changes.iter().for_each(|change| change.make(&mut writer, &self.collection));
        writer.commit().unwrap();
        assert_eq!(self.collection.len().unwrap(), outcome.records().count() as u64);
    }

    fn search(&self, query: &Object, limit: Option<usize>, radius: Option<f64>) -> Found {
        let mut search = self.collection.search(query);
        if let Some(limit) = limit {
            search = search.limit(limit);
        }
        if let Some(radius) = radius {
            search = search.within(radius);
        }
        let found = |hit: Hit| (u32::from_be_bytes(hit.key().try_into().unwrap()), hit.distance());
        search.run().unwrap().into_iter().map(found).collect()
    }

    fn check(&self) {
        let report = self.database.check().run().unwrap();
        assert!(report.is_ok(), "{:?}", report.problems());
    }
}
