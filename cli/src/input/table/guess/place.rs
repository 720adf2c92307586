//! Finds the columns of a place.

use metricdb::dynamic::{PlaceColumns, place_columns};

use super::{Guess, filter};
use crate::input::table::order::is_geojson_position;
use crate::notation::{is_number, is_point};

impl Guess<'_> {
    pub(super) fn place(&self) -> Option<Vec<usize>> {
        let by_names = |columns: &[usize]| {
            let names: Vec<_> =
                columns.iter().map(|&it| self.sample.name(it).unwrap_or_default()).collect();
            match place_columns(&names) {
                PlaceColumns::Named { latitude, longitude } => {
                    Ok(vec![columns[latitude], columns[longitude]])
                }
                other => Err(other),
            }
        };
        let (numbers, lists) = (self.numbers(), self.lists());
        // The name of a column of pairs may mention a coordinate too.
        let scalars = filter(&self.free, |column| !lists.contains(&column));
        let is_numeric = |pair: &Vec<usize>| {
            pair.iter().all(|&it| {
                self.sample.cells(it).next().is_none() || self.sample.cells(it).any(is_number)
            })
        };
        let names = match by_names(&scalars) {
            Ok(pair) if is_numeric(&pair) => return Some(pair),
            other => other,
        };
        if let Some(point) = self.point() {
            return Some(point);
        }
        // These names suggest the longitude first, but do not settle it.
        let has_axis = self.free.iter().any(|&it| self.sample.is_called(it, &["x", "coordinates"]));
        if has_axis || matches!(names, Err(PlaceColumns::Ambiguous | PlaceColumns::Axes { .. })) {
            return None;
        }
        let is_counted = numbers.len() == 3 && self.sample.counts_up(numbers[0], 2);
        match &numbers[usize::from(is_counted)..] {
            pair @ [_, _] => Some(by_names(pair).unwrap_or_else(|_| pair.to_vec())),
            // If the named columns hold no numbers, their first row will say so.
            _ => self.only(lists).or(names.ok()),
        }
    }

    /// The one column of WKT or GeoJSON.
    pub(super) fn point(&self) -> Option<Vec<usize>> {
        let sample = self.sample;
        let mut points = filter(&self.free, |column| {
            !sample.rows.is_empty()
                && (sample.mostly(column, is_point) || is_geojson_position(column, sample))
        });
        if points.len() > 1 {
            points.retain(|&column| sample.is_called(column, &["geometry", "geom"]));
        }
        (points.len() == 1).then_some(points)
    }
}
