//! The cells and summaries of some objects.

#[derive(Default)]
pub(crate) struct CellList {
    pub(super) cells: Vec<u32>,
    /// For each object, where its cells end, and its summary.
    objects: Vec<(u32, u32)>,
    /// A bit for each length of a stored string, modulo 64. Other lengths are not searched.
    pub(super) lengths: u64,
    /// Working memory.
    pub(super) hashes: Vec<u64>,
    pub(super) powers: Vec<u64>,
    pub(super) point: Vec<f32>,
}

impl CellList {
    pub(crate) fn with_capacity(objects: usize, cells_each: usize) -> Self {
        let cells = Vec::with_capacity(objects * cells_each);
        Self { cells, objects: Vec::with_capacity(objects), ..Self::default() }
    }

    /// A list for searching among stored objects whose lists had these `lengths`.
    pub(crate) fn for_lengths(lengths: u64) -> Self {
        Self { lengths, ..Self::default() }
    }

    pub(crate) fn lengths(&self) -> u64 {
        self.lengths
    }

    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.objects.clear();
    }

    /// Says that the cells added since the last call are those of one object.
    #[inline]
    pub(super) fn end_object(&mut self, summary: u32) {
        self.objects.push((self.cells.len() as u32, summary));
    }

    pub(crate) fn without_working_memory(self) -> Self {
        Self { hashes: Vec::new(), powers: Vec::new(), point: Vec::new(), ..self }
    }

    #[inline]
    pub(crate) fn all(&self) -> &[u32] {
        &self.cells
    }

    /// Each object's cells and summary.
    #[inline]
    pub(crate) fn by_object(&self) -> impl Iterator<Item = (&[u32], u32)> {
        let mut start = 0;
        self.objects.iter().map(move |&(end, summary)| {
            (&self.cells[std::mem::replace(&mut start, end as usize)..end as usize], summary)
        })
    }
}
