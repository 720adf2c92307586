//! Guards against an object's columns being taken in the wrong order, which no later check would
//! notice.

use metricdb::dynamic::{Coordinate, PlaceColumns, first_coordinate, place_columns};

use super::columns::{abbreviated, simplified};
use super::sample::Sample;
use crate::escape::quoted;
use crate::input::Request;
use crate::notation::is_point;

/// Whether the column is the `coordinates` of a GeoJSON point.
pub(super) fn is_geojson_position(column: usize, sample: &Sample) -> bool {
    let siblings =
        sample.parent(column).map_or_else(|| (0..sample.width).collect(), |it| sample.members(it));
    sample.is_called(column, &["coordinates"])
        && siblings.into_iter().any(|sibling| {
            sample.is_called(sibling, &["type"])
                && sample.cells(sibling).any(|cell| cell == "Point")
        })
}

/// Refuses places from a column that the file declares to be in another system than degrees.
pub(super) fn check_system(object: &[usize], sample: &Sample) -> Result<(), String> {
    let columns = || object.iter().flat_map(|&column| sample.path(column));
    let mut systems = sample.declared.foreign_systems.iter();
    match systems.find(|(name, _)| columns().any(|column| sample.name(column) == Some(name))) {
        Some((_, system)) => Err(system.refusal()),
        None => Ok(()),
    }
}

/// Refuses `--object lon,lat`, and warns of an order that `is_doubted` and that no name confirms.
/// Returns whether the object is one column of pairs that have the longitude first.
pub(super) fn check_place(
    object: &[usize],
    sample: &Sample,
    is_doubted: bool,
    request: &Request,
) -> Result<bool, String> {
    check_system(object, sample)?;
    let Some(names) = names_of(object, sample) else { return Ok(false) };
    match (object, &names[..]) {
        (&[column], &[name]) => {
            let first = first_coordinate(name);
            if first == Some(Coordinate::Longitude) || is_geojson_position(column, sample) {
                return Ok(true);
            }
            let is_doubted = is_doubted || sample.is_called(column, &["coordinates"]);
            if is_doubted && first.is_none() && !sample.mostly(column, is_point) {
                request.warn(format!(
                    "read {} as latitude, then longitude; name the column lat_lon to confirm, or \
                     lon_lat for the other order",
                    sample.describe(object)
                ));
            }
        }
        (_, &[first, second]) => {
            let order = place_columns(&names);
            if order == (PlaceColumns::Named { latitude: 1, longitude: 0 }) {
                return Err("--object: the latitude comes first, then the longitude".into());
            }
            let is_named = matches!(order, PlaceColumns::Named { .. })
                && first_coordinate(&format!("{first} {second}")).is_some();
            if is_doubted && !is_named {
                request.warn(format!(
                    "took {} as the latitude and {} as the longitude; --object LAT,LON confirms or \
                     overrides",
                    quoted(first),
                    quoted(second)
                ));
            }
        }
        _ => {}
    }
    Ok(false)
}

/// The columns that the collection was first imported from, in that order, if all are among `free`.
pub(super) fn as_first_imported(
    sample: &Sample,
    free: &[usize],
    request: &Request,
) -> Option<Vec<usize>> {
    let free = sample.flatten(free, &|_| true);
    let names: Vec<_> = names_of(&free, sample)?.into_iter().map(simplified).collect();
    let find = |wanted: &String| {
        let wanted = simplified(wanted);
        let mut same = free.iter().zip(&names).filter(|(_, name)| **name == wanted);
        same.next().filter(|_| same.next().is_none()).map(|(&column, _)| column)
    };
    let columns: Vec<_> = request.target.column_names.iter().map(find).collect::<Option<_>>()?;
    if !columns.is_sorted() {
        request.note(format!(
            "took {} in the order of the collection's first import; --object overrides",
            sample.describe(&columns)
        ));
    }
    Some(columns).filter(|columns| !columns.is_empty())
}

/// Compares the names of the object's columns with those of the first import, and returns them.
pub(super) fn check_names(
    object: &[usize],
    sample: &Sample,
    is_guessed: bool,
    request: &Request,
) -> Result<Vec<String>, String> {
    let Some(names) = names_of(object, sample) else { return Ok(Vec::new()) };
    let target = &request.target;
    let here: Vec<_> = names.iter().copied().map(simplified).collect();
    let known: Vec<_> = target.column_names.iter().map(|name| simplified(name)).collect();
    let has_moved = |(position, name): (usize, &String)| {
        known.get(position) != Some(name) && known.contains(name)
    };
    let listed = abbreviated(names.iter().map(quoted));
    let mismatch = || {
        let first = abbreviated(target.column_names.iter().map(quoted));
        format!("the object's columns are {listed}, but the collection was imported from {first}")
    };
    if here.iter().enumerate().any(has_moved) {
        if is_guessed {
            return Err(format!("{}; pass --object with the columns in that order", mismatch()));
        }
        request.warn(format!("{}; they are matched as --object orders them", mismatch()));
    } else if is_guessed && !known.is_empty() && here != known {
        request
            .warn(format!("{}; they are matched by position, which --object confirms", mismatch()));
    } else if is_guessed && known.is_empty() && target.dimension.is_some() && !count_up(&here) {
        request.warn(format!(
            "the collection does not know its columns' names, so {listed} are matched by \
             position; --object confirms or changes their order"
        ));
    }
    Ok(names.into_iter().map(String::from).collect())
}

/// Whether the names are such as `x1`, `x2`, `x3`, which state their own order.
fn count_up(names: &[String]) -> bool {
    let number = |name: &String| name.trim_start_matches(char::is_alphabetic).parse::<u64>().ok();
    names.iter().map(number).collect::<Option<Vec<_>>>().is_some_and(|numbers| numbers.is_sorted())
}

fn names_of<'a>(columns: &[usize], sample: &'a Sample) -> Option<Vec<&'a str>> {
    sample.names.as_ref()?;
    columns.iter().map(|&column| sample.name(column)).collect()
}
