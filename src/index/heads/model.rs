//! What an index learns from a sample of its records.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::page::{Format, PageLayout};
use crate::decoder::Decoder;
use crate::metric::sketch::Isa;
use crate::metric::sketch::heads::{Codec, Points, Shape};
use crate::pager::{MemoryLoan, PageId, PageWriter, Pages};
use crate::store::Chain;
use crate::{Error, Result};

#[derive(PartialEq)]
pub(in crate::index) struct Model {
    pub(super) codec: Codec,
    pub(super) frequent: FrequentObjects,
}

impl Model {
    /// The geometric mean of what the heads of some points [lose](Shape::loss), which an outlier
    /// hardly moves.
    pub(super) fn loss(&self, points: &Points) -> f32 {
        let (shape, mut heads) = (self.codec.shape(), Vec::new());
        self.codec.sketch(Isa::chosen(), points, &mut heads, &mut Vec::new());
        let losses = heads.chunks_exact(shape.head_size()).map(|head| shape.loss(head));
        let logarithms = losses.map(|loss| libm::log(loss.clamp(1e-12, 1e12)));
        libm::exp(logarithms.sum::<f64>() / points.len().max(1) as f64) as f32
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.codec.encode(&mut bytes);
        for object in &self.frequent.objects {
            bytes.extend((object.len() as u32).to_le_bytes());
            bytes.extend_from_slice(object);
        }
        bytes
    }

    fn decode(format: Format, bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes, "the model of an index");
        let (codec, mut frequent) =
            (Codec::decode(format.shape, &mut decoder)?, FrequentObjects::default());
        for _ in 0..format.frequent_objects {
            let len = decoder.u32()? as usize;
            frequent.add(decoder.take(len)?);
        }
        match decoder.is_empty() {
            true => Ok(Self { codec, frequent }),
            false => Err(Error::damaged("the model of an index is too long")),
        }
    }
}

/// What the catalog says of a model.
#[derive(Clone, Copy)]
pub(super) struct StoredModel {
    pub(super) chain: Chain,
    format: Format,
}

pub(super) struct LoadedModel {
    pub(super) model: Model,
    pub(super) layout: PageLayout,
    /// The model's share of the cache size.
    _loan: MemoryLoan,
}

impl StoredModel {
    pub(super) fn create(
        pages: &mut PageWriter,
        model: Model,
        segment_size: Option<usize>,
    ) -> Result<(Self, Arc<LoadedModel>)> {
        let format = Format::new(model.codec.shape(), model.frequent.len(), segment_size);
        let stored = Self { chain: Chain::write(pages, &model.encode())?, format };
        Ok((stored, stored.loaded_as(pages, model)?))
    }

    pub(super) fn layout(&self, pages: &dyn Pages) -> Result<PageLayout> {
        PageLayout::new(self.format, pages.body_size())
            .ok_or_else(|| Error::damaged("the sketches of an index do not fit in its pages"))
    }

    pub(super) fn load(&self, pages: &dyn Pages) -> Result<Arc<LoadedModel>> {
        self.loaded_as(pages, Model::decode(self.format, &self.chain.read(pages)?)?)
    }

    fn loaded_as(&self, pages: &dyn Pages, model: Model) -> Result<Arc<LoadedModel>> {
        let (layout, _loan) = (self.layout(pages)?, pages.borrow_up_to(self.chain.len as usize));
        Ok(Arc::new(LoadedModel { model, layout, _loan }))
    }

    pub(super) fn encode(&self, state: &mut Vec<u8>) {
        state.extend([self.chain.first.0, self.chain.len].into_iter().flat_map(u32::to_le_bytes));
        self.format.shape.encode(state);
        state.extend((self.format.segment_size as u16).to_le_bytes());
        state.push(self.format.frequent_objects as u8);
    }

    pub(super) fn decode(state: &mut Decoder) -> Result<Self> {
        let chain = Chain { first: PageId(state.u32()?), len: state.u32()? };
        let format = Format {
            shape: Shape::decode(state)?,
            segment_size: state.u16()?.into(),
            frequent_objects: state.u8()?.into(),
        };
        Ok(Self { chain, format })
    }
}

/// Something for each model of an index, under the number that segments know the model by.
#[derive(Clone)]
pub(super) struct Models<T> {
    /// The model of new records.
    newest: (u8, T),
    older: Vec<(u8, T)>,
}

impl<T> Models<T> {
    pub(super) fn new(number: u8, model: T) -> Self {
        Self { newest: (number, model), older: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        1 + self.older.len()
    }

    pub(super) fn newest(&self) -> (u8, &T) {
        (self.newest.0, &self.newest.1)
    }

    /// The newest comes first.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u8, &T)> {
        [&self.newest].into_iter().chain(&self.older).map(|(number, model)| (*number, model))
    }

    pub(super) fn get(&self, number: u8) -> Result<&T> {
        let found = self.iter().find(|(own, _)| *own == number).map(|(_, model)| model);
        found.ok_or_else(|| Error::damaged(format!("an index of heads lacks its model {number}")))
    }

    pub(super) fn try_map<U>(&self, map: impl Fn(&T) -> Result<U>) -> Result<Models<U>> {
        let map = |(number, model): &(u8, T)| Ok((*number, map(model)?));
        let older = self.older.iter().map(map).collect::<Result<_>>()?;
        Ok(Models { newest: map(&self.newest)?, older })
    }

    /// Makes `model` the newest, under the least number that is free.
    pub(super) fn push(&mut self, model: T) -> Result<()> {
        let number = (0..u8::MAX).find(|number| self.iter().all(|(own, _)| own != *number));
        let number = number.ok_or_else(|| Error::damaged("an index has too many models"))?;
        self.older.push(std::mem::replace(&mut self.newest, (number, model)));
        Ok(())
    }

    /// Takes out the older models that `is_used` refuses.
    pub(super) fn remove_unused(&mut self, is_used: impl Fn(u8) -> bool) -> Vec<(u8, T)> {
        self.older.extract_if(.., |(number, _)| !is_used(*number)).collect()
    }
}

impl Models<StoredModel> {
    pub(super) fn encode(&self, state: &mut Vec<u8>) {
        state.push(self.older.len() as u8);
        for (number, model) in self.iter() {
            state.push(number);
            model.encode(state);
        }
    }

    pub(super) fn decode(state: &mut Decoder) -> Result<Self> {
        let older = state.u8()?;
        let mut models = Self::new(state.u8()?, StoredModel::decode(state)?);
        for _ in 0..older {
            let (number, model) = (state.u8()?, StoredModel::decode(state)?);
            let [own, newest] = [model, models.newest.1]
                .map(|model| (model.format.shape.measure, model.format.shape.dimension));
            if own != newest || models.get(number).is_ok() {
                return Err(Error::damaged("the models of an index contradict each other"));
            }
            models.older.push((number, model));
        }
        Ok(models)
    }
}

/// Objects that many records share, such as a vector of zeros for "unknown".
///
/// No sketch can prove that two distances tie, so each of those records would have to be fetched.
/// Instead a member has a label that names its object here, and a query measures the object once.
#[derive(Clone, Default, PartialEq)]
pub(super) struct FrequentObjects {
    objects: Vec<Arc<[u8]>>,
    labels: FxHashMap<Arc<[u8]>, u8>,
}

impl FrequentObjects {
    /// The label of every other object.
    pub(super) const UNLABELLED: u8 = 0;
    pub(super) const MOST: usize = u8::MAX as usize;

    pub(super) fn len(&self) -> usize {
        self.objects.len()
    }

    /// There must be fewer than `MOST` so far.
    pub(super) fn add(&mut self, object: &[u8]) {
        let object = Arc::<[u8]>::from(object);
        self.objects.push(object.clone());
        self.labels.insert(object, self.objects.len() as u8);
    }

    pub(super) fn label(&self, object: &[u8]) -> u8 {
        self.labels.get(object).copied().unwrap_or(Self::UNLABELLED)
    }

    /// The objects in the order of their labels, which start at 1.
    pub(super) fn objects(&self) -> &[Arc<[u8]>] {
        &self.objects
    }
}
