//! What an index learns from its records when it is built.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::page::Format;
use crate::decoder::Decoder;
use crate::metric::sketch::heads::Codec;
use crate::{Error, Result};

#[derive(PartialEq)]
pub(in crate::index) struct Model {
    pub(super) codec: Codec,
    pub(super) frequent: FrequentObjects,
}

impl Model {
    pub(super) fn format(&self, segment_size: Option<usize>) -> Format {
        Format::new(self.codec.shape(), self.frequent.len(), segment_size)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.codec.encode(&mut bytes);
        for object in &self.frequent.objects {
            bytes.extend((object.len() as u32).to_le_bytes());
            bytes.extend_from_slice(object);
        }
        bytes
    }

    pub(super) fn decode(format: Format, bytes: &[u8]) -> Result<Self> {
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
