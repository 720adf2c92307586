//! Rules that the command line and the Python package share, so that both store the same data
//! alike. Not part of the stable API.

mod bits;
mod keys;
mod places;

pub use bits::{pack_flags, pack_integers};
pub use keys::Numbering;
pub use places::{Coordinate, PlaceColumns, coordinate_of, first_coordinate, place_columns};

pub use crate::metric::vector::RoundingCheck;
