//! The default index, which suits its layout to the metric and the data.

use super::Index;
use super::clusters::{Clusters, Variant};
use crate::Result;

pub(super) fn open(options: &[(String, String)], state: &[u8]) -> Result<Box<dyn Index>> {
    Ok(Box::new(Clusters::open(Variant::Auto, options, state)?))
}
