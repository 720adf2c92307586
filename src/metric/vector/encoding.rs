//! Vectors to and from bytes: little-endian values and nothing else.

use super::dtype::with_element;
use super::element::{Element, Storable, Value};
use super::inner_product::LARGEST_FACTOR;
use crate::metric::{Builtin, Dtype, Object, TypedBuiltin};
use crate::{Error, Result};

pub(super) fn encode<T: Element>(metric: Builtin, vector: &[T], bytes: &mut Vec<u8>) -> Result<()> {
    validate(metric, vector)?;
    let start = bytes.len();
    bytes.resize(start + size_of_val(vector), 0);
    for (stored, value) in bytemuck::cast_slice_mut(&mut bytes[start..]).iter_mut().zip(vector) {
        *stored = value.to_stored();
    }
    Ok(())
}

pub(super) fn decode<T: Element>(metric: Builtin, bytes: &[u8]) -> Result<Vec<T>> {
    let Ok(values) = bytemuck::try_cast_slice(bytes) else {
        return Err(Error::invalid_object(format!("{} bytes are not a vector", bytes.len())));
    };
    let vector: Vec<T> = values.iter().map(|&value| T::from_stored(value)).collect();
    validate(metric, &vector)?;
    Ok(vector)
}

/// Encodes values of any type as the metric's type.
pub(in crate::metric) fn convert<V: Value>(
    metric: TypedBuiltin,
    values: &[V],
    bytes: &mut Vec<u8>,
) -> Result<()> {
    with_element!(metric.dtype, T => {
        let mut vector = Vec::with_capacity(values.len());
        for value in values.iter().map(|value| value.as_f64()) {
            let stored = T::nearest(value).filter(|stored| stored.is_in_range());
            vector.push(stored.ok_or_else(|| out_of_range(metric.dtype, vector.len(), value))?);
        }
        if is_directional(metric.builtin) && is_zero(&vector) && !is_zero(values) {
            let reason = format!("as {} the vector is zero, and has no direction", metric.dtype);
            return Err(Error::invalid_object(reason));
        }
        encode(metric.builtin, &vector, bytes)
    })
}

/// Decodes a vector into the narrower variant of `Object` that holds it exactly.
pub(in crate::metric) fn decode_object(metric: TypedBuiltin, bytes: &[u8]) -> Result<Object> {
    Ok(match metric.dtype {
        Dtype::Float64 => Object::Vector64(decode(metric.builtin, bytes)?),
        dtype => Object::Vector(with_element!(dtype, T => {
            let vector = decode::<T>(metric.builtin, bytes)?;
            vector.into_iter().map(|value| value.as_f64() as f32).collect()
        })),
    })
}

pub(super) fn is_directional(metric: Builtin) -> bool {
    matches!(metric, Builtin::Angular | Builtin::Cosine)
}

fn validate<T: Element>(metric: Builtin, vector: &[T]) -> Result<()> {
    if let Some(index) = first_failure(vector, T::is_in_range) {
        return Err(out_of_range(T::DTYPE, index, vector[index].as_f64()));
    }
    let reason = if vector.is_empty() {
        "the vector is empty".to_owned()
    } else if is_directional(metric) && is_zero(vector) {
        format!("a zero vector has no direction, so {metric} cannot measure it")
    } else if T::IS_FLOAT64
        && metric == Builtin::InnerProduct
        && let Some(index) = first_failure(vector, |value| value.as_f64().abs() <= LARGEST_FACTOR)
    {
        format!(
            "the vector's value at index {index} is {:?}, but {metric} takes numbers up to \
             ±{LARGEST_FACTOR:?}",
            vector[index].as_f64()
        )
    } else {
        return Ok(());
    };
    Err(Error::invalid_object(reason))
}

#[inline]
fn first_failure<T: Copy>(values: &[T], passes: impl Fn(T) -> bool) -> Option<usize> {
    // This fold vectorises. The search for the position does not, so it runs only after a failure.
    let all_pass = values.iter().fold(true, |all, value| all & passes(*value));
    if all_pass { None } else { values.iter().position(|value| !passes(*value)) }
}

fn is_zero<V: Value>(vector: &[V]) -> bool {
    vector.iter().all(|value| value.as_f64() == 0.0)
}

#[cold]
fn out_of_range(dtype: Dtype, index: usize, value: f64) -> Error {
    let fault = if value.is_nan() {
        "NaN".to_owned()
    } else if value.is_infinite() {
        "infinite".to_owned()
    } else {
        // A value that came as an `f32` has no more digits than that.
        let narrow = value as f32;
        let shown =
            if f64::from(narrow) == value { format!("{narrow:?}") } else { format!("{value:?}") };
        format!("{}, but {dtype} holds {}", shown.trim_end_matches(".0"), dtype.range())
    };
    Error::invalid_object(format!("the vector's value at index {index} is {fault}"))
}
