//! Tells latitude from longitude, in GeoJSON and by the words in columns' names.

use Coordinate::{Latitude, Longitude};

use crate::metric::Object;

/// One of the two numbers of a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinate {
    /// Degrees north.
    Latitude,
    /// Degrees east.
    Longitude,
}

/// Words that name a coordinate. A word comes before any that it starts with.
const WORDS: &[(&str, Coordinate)] = &[
    ("latitudine", Latitude),
    ("latitude", Latitude),
    ("latitud", Latitude),
    ("lattitude", Latitude),
    ("latdeg", Latitude),
    ("lat", Latitude),
    ("breitengrad", Latitude),
    ("широта", Latitude),
    ("纬度", Latitude),
    ("緯度", Latitude),
    ("longitudine", Longitude),
    ("longitude", Longitude),
    ("longitud", Longitude),
    ("longtitude", Longitude),
    ("londeg", Longitude),
    ("long", Longitude),
    ("lon", Longitude),
    ("lng", Longitude),
    ("längengrad", Longitude),
    ("laengengrad", Longitude),
    ("долгота", Longitude),
    ("经度", Longitude),
    ("経度", Longitude),
];
/// Words that say nothing about which place is meant, so `decimalLatitude` is as plain as `lat`.
const FILLERS: &[&str] = &["", "decimal", "deg", "dd"];

/// What the names of a table's columns say about its places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlaceColumns {
    /// The names tell which columns they are.
    Named {
        /// The position of the latitude among the names.
        latitude: usize,
        /// The position of the longitude.
        longitude: usize,
    },
    /// The names offer several places, as `pickup_lat` and `dropoff_lat` do.
    Ambiguous,
    /// The names are `x` and `y`. Maps have the longitude as `x`, but some people do not.
    Axes {
        /// The position of `x` among the names.
        x: usize,
        /// The position of `y`.
        y: usize,
    },
    /// The names say nothing.
    Unnamed,
}

/// The place at a latitude and a longitude, or what is wrong with their number.
pub fn place(degrees: &[f64]) -> Result<Object, String> {
    degrees.try_into().map(Object::Place).map_err(|_| {
        format!("a place is 2 numbers, latitude then longitude, but here are {}", degrees.len())
    })
}

/// Reorders a position of GeoJSON, WKT or WKB, which has the longitude first and may have a height.
pub fn latitude_first<T>(position: Vec<T>) -> Vec<T> {
    position.into_iter().take(2).rev().collect()
}

/// The coordinate that a column holds, if the words of its name mention exactly one.
pub fn coordinate_of(name: &str) -> Option<Coordinate> {
    let mentioned = coordinates_in(name);
    mentioned.first().copied().filter(|first| mentioned.iter().all(|other| other == first))
}

/// The coordinate that comes first in a column of pairs, if its name mentions both: `lon_lat`.
pub fn first_coordinate(name: &str) -> Option<Coordinate> {
    let name = words(name).concat();
    let position = |wanted| {
        let spellings = WORDS.iter().filter(|&&(_, coordinate)| coordinate == wanted);
        spellings.filter_map(|(word, _)| name.find(word)).min()
    };
    Some(if position(Latitude)? < position(Longitude)? { Latitude } else { Longitude })
}

/// Finds the two columns of a place. The first of these rules that applies decides:
///
/// 1. The names are just the coordinates: `lat` and `Longitude`.
/// 2. The names differ only in the coordinate: `stop_lat` and `stop_lon`, `INTPTLAT` and `INTPTLON`.
/// 3. Each name has a coordinate among its words: `lat (N)` and `lon (E)`. Of two columns, one such
///    name is enough.
pub fn place_columns<S: AsRef<str>>(names: &[S]) -> PlaceColumns {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    let (latitudes, longitudes) = (stems(&names, Latitude), stems(&names, Longitude));
    let is_plain = |(_, (before, after)): &&(usize, Stem)| {
        FILLERS.contains(&before.as_str()) && FILLERS.contains(&after.as_str())
    };
    if let (Some(&(latitude, _)), Some(&(longitude, _))) =
        (latitudes.iter().find(is_plain), longitudes.iter().find(is_plain))
    {
        return PlaceColumns::Named { latitude, longitude };
    }
    let mut pairs = latitudes.iter().filter_map(|(latitude, stem)| {
        let &(longitude, _) = longitudes.iter().find(|(_, other)| other == stem)?;
        Some(PlaceColumns::Named { latitude: *latitude, longitude })
    });
    match (pairs.next(), pairs.next()) {
        (Some(only), None) => only,
        (Some(_), Some(_)) => PlaceColumns::Ambiguous,
        (None, _) => by_words(&names),
    }
}

fn by_words(names: &[&str]) -> PlaceColumns {
    let columns_of = |coordinate| -> Vec<usize> {
        (0..names.len())
            .filter(|&column| coordinate_of(names[column]) == Some(coordinate))
            .collect()
    };
    let named = |latitude, longitude| PlaceColumns::Named { latitude, longitude };
    match (&columns_of(Latitude)[..], &columns_of(Longitude)[..]) {
        (&[latitude], &[longitude]) => named(latitude, longitude),
        (&[latitude], []) if names.len() == 2 => named(latitude, 1 - latitude),
        ([], &[longitude]) if names.len() == 2 => named(1 - longitude, longitude),
        ([_, ..], [_, ..]) => PlaceColumns::Ambiguous,
        _ => {
            let find = |axis| names.iter().position(|name| words(name).iter().any(|w| w == axis));
            find("x")
                .zip(find("y"))
                .map_or(PlaceColumns::Unnamed, |(x, y)| PlaceColumns::Axes { x, y })
        }
    }
}

/// What a name has before and after its coordinate, without case and punctuation.
type Stem = (String, String);

/// Each way to read a name as a stem around a word for `coordinate`, with the name's position.
fn stems(names: &[&str], coordinate: Coordinate) -> Vec<(usize, Stem)> {
    let mut stems = Vec::new();
    for (column, name) in names.iter().enumerate() {
        let name = words(name).concat();
        for (start, _) in name.char_indices() {
            let (before, rest) = name.split_at(start);
            let word = WORDS.iter().find(|&&(word, of)| of == coordinate && rest.starts_with(word));
            stems
                .extend(word.map(|(word, _)| (column, (before.into(), rest[word.len()..].into()))));
        }
    }
    stems
}

fn coordinates_in(name: &str) -> Vec<Coordinate> {
    // A short word such as `lon` also ends `salon`, so only a long one counts as a suffix.
    let is_spelling = |word: &str, known: &str| {
        word == known || known.len() > "latdeg".len() && word.ends_with(known)
    };
    let coordinate = |word: &String| WORDS.iter().find(|(known, _)| is_spelling(word, known));
    let mut words = words(name);
    // Before another word, `long` is usually an adjective: `long_name`.
    if words.last().is_some_and(|last| last != "long" && !FILLERS.contains(&last.as_str())) {
        words.retain(|word| word != "long");
    }
    words.iter().filter_map(coordinate).map(|&(_, coordinate)| coordinate).collect()
}

/// The lower-case words of a name. Punctuation, a digit or a capital after a small letter ends one.
fn words(name: &str) -> Vec<String> {
    let characters: Vec<char> = name.chars().collect();
    let same_word = |&a: &char, &b: &char| {
        a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase())
    };
    let words = characters.chunk_by(same_word).filter(|word| word[0].is_alphanumeric());
    words.map(|word| word.iter().flat_map(|letter| letter.to_lowercase()).collect()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn columns(header: &str) -> PlaceColumns {
        place_columns(&header.split(',').collect::<Vec<_>>())
    }

    #[test]
    fn the_words_in_the_names_decide() {
        for (header, latitude, longitude) in [
            ("lon,lat", 1, 0),
            ("Lat,Long", 0, 1),
            ("stop_id,stop_name,stop_lon,stop_lat", 3, 2),
            ("decimalLongitude,decimalLatitude", 1, 0),
            ("route_long_name,shape_pt_lon,shape_pt_lat", 2, 1),
            ("INTPTLONG,INTPTLAT", 1, 0),
            ("Longitude (°E),Latitude (°N),flat,salon", 1, 0),
            ("home_lon,home_lat,lng,lat", 3, 2),
            ("Längengrad,Breitengrad", 1, 0),
            ("gpsLng,north", 1, 0),
        ] {
            assert_eq!(columns(header), PlaceColumns::Named { latitude, longitude }, "{header}");
        }
    }

    #[test]
    fn names_that_do_not_decide_say_why() {
        assert_eq!(columns("lat1,lon1,lat2,lon2"), PlaceColumns::Ambiguous);
        assert_eq!(columns("id,POINT_X,POINT_Y"), PlaceColumns::Axes { x: 1, y: 2 });
        assert_eq!(columns("salon,plate"), PlaceColumns::Unnamed);
        assert_eq!(columns("long_name,latency"), PlaceColumns::Unnamed);
    }

    #[test]
    fn a_column_of_pairs_may_name_their_order() {
        assert_eq!(first_coordinate("lnglat"), Some(Longitude));
        assert_eq!(first_coordinate("Latitude, Longitude"), Some(Latitude));
        assert_eq!((first_coordinate("lat"), coordinate_of("lat_lon")), (None, None));
    }
}
