//! The files that `bench/run` prepares, and databases made from them.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use metricdb::metric::L2;
use metricdb::{Collection, Database, Metric, Options};

pub struct Folders {
    pub data: PathBuf,
    pub scratch: PathBuf,
    /// The vector sets to use in place of a group's usual ones.
    pub only: Vec<String>,
}

/// Rows of equal length.
pub struct Matrix<T> {
    pub width: usize,
    pub values: Vec<T>,
}

impl<T> Matrix<T> {
    pub fn rows(&self) -> std::slice::ChunksExact<'_, T> {
        self.values.chunks_exact(self.width)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }
}

pub struct VectorSet {
    pub name: String,
    pub base: Matrix<f32>,
    pub queries: Matrix<f32>,
}

impl VectorSet {
    /// New and distinct vectors, each a quarter of the way from one of the base to the next.
    pub fn fresh(&self, count: usize) -> Matrix<f32> {
        let Matrix { width, values } = &self.base;
        let pairs = values.iter().zip(&values[*width..]).take(count * width);
        Matrix { width: *width, values: pairs.map(|(a, b)| 0.75 * a + 0.25 * b).collect() }
    }
}

impl Folders {
    /// A matrix file is its width as a little-endian `u32`, and then its rows.
    pub fn matrix<T, const SIZE: usize>(
        &self,
        name: &str,
        decode: fn([u8; SIZE]) -> T,
    ) -> Result<Matrix<T>> {
        let path = self.data.join(name).with_extension("matrix");
        let bytes = fs::read(&path).with_context(|| path.display().to_string())?;
        let (width, rows) = bytes.split_first_chunk().context("an empty matrix file")?;
        let values = rows.as_chunks().0.iter().copied().map(decode).collect();
        Ok(Matrix { width: u32::from_le_bytes(*width) as usize, values })
    }

    pub fn vectors(&self, name: &str) -> Result<VectorSet> {
        let base = self.matrix(name, f32::from_le_bytes)?;
        Ok(VectorSet {
            name: name.into(),
            base,
            queries: self.matrix(&format!("{name}-queries"), f32::from_le_bytes)?,
        })
    }

    pub fn vector_sets(&self, usual: &[&str]) -> impl Iterator<Item = Result<VectorSet>> {
        let names = if self.only.is_empty() {
            usual.iter().map(|name| name.to_string()).collect()
        } else {
            self.only.clone()
        };
        names.into_iter().map(|name| self.vectors(&name))
    }

    pub fn lines(&self, name: &str) -> Result<Vec<String>> {
        let path = self.data.join(name).with_extension("txt");
        let text = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
        Ok(text.lines().map(String::from).collect())
    }

    /// A path in the scratch folder, cleared of any earlier file.
    pub fn vacant(&self, name: &str) -> PathBuf {
        let path = self.scratch.join(name);
        for leftover in [path.clone(), self.scratch.join(format!("{name}-wal"))] {
            fs::remove_file(leftover).ok();
        }
        path
    }

    /// Loads a vector set into a new file, and reopens it.
    pub fn load(&self, set: &VectorSet) -> Result<Stored<L2>> {
        Stored::create(self.vacant("vectors.msi"), &Options::new(), L2, set.base.rows())?
            .reopen(&Options::new())
    }
}

/// A file with one collection, whose keys are the objects' positions.
pub struct Stored<M> {
    pub path: PathBuf,
    pub db: Database,
    pub collection: Collection<M>,
}

impl<M: Metric + Clone> Stored<M> {
    pub fn open(path: PathBuf, options: &Options, metric: M) -> Result<Self> {
        let db = options.open(&path)?;
        Ok(Self { collection: db.collection("objects", metric)?, db, path })
    }

    pub fn create<'o>(
        path: PathBuf,
        options: &Options,
        metric: M,
        objects: impl IntoIterator<Item = &'o M::Object>,
    ) -> Result<Self> {
        let stored = Self::open(path, options, metric)?;
        stored.write(objects.into_iter().enumerate())?;
        Ok(stored)
    }

    /// Inserts or replaces in one transaction.
    pub fn write<'o>(
        &self,
        records: impl IntoIterator<Item = (usize, &'o M::Object)>,
    ) -> Result<()> {
        let mut transaction = self.db.begin_write()?;
        for (key, object) in records {
            transaction.insert(&self.collection, key.to_string(), object, b"")?;
        }
        Ok(transaction.commit()?)
    }

    pub fn reopen(self, options: &Options) -> Result<Self> {
        self.db.close()?;
        Self::open(self.path, options, self.collection.metric().clone())
    }

    pub fn file_size(&self) -> Result<f64> {
        let usage = self.db.snapshot()?.file_usage();
        Ok(usage.pages() as f64 * usage.page_size() as f64)
    }

    /// The positions of the hits within `radius`, in ascending order.
    pub fn positions_within(&self, query: &M::Object, radius: f64) -> Result<Vec<usize>> {
        let hits = self.collection.search(query).within(radius).run()?;
        let mut positions =
            hits.iter().map(|hit| hit.key_text().parse()).collect::<Result<Vec<_>, _>>()?;
        positions.sort_unstable();
        Ok(positions)
    }
}

impl Stored<L2> {
    /// The distances of each query's ten nearest, searched one by one.
    pub fn ten_nearest<'q>(
        &self,
        queries: impl IntoIterator<Item = &'q [f32]>,
    ) -> Result<Vec<Vec<f64>>> {
        let search = |query| {
            Ok(self
                .collection
                .search(query)
                .limit(10)
                .run()?
                .iter()
                .map(|hit| hit.distance())
                .collect())
        };
        queries.into_iter().map(search).collect()
    }
}
