//! Passes over one long vector, which R's own functions make several times more slowly.

use extendr_api::prelude::{Conversions, Length, List, Robj, Rtype};
use hdel_core::model::sampling::numbering;
use hdel_core::numeric::memory;

use crate::guard;
use crate::read::Fields;
use crate::value::{list, Value};

/// The least and the greatest of some numbers, both NaN if any is not finite.
pub fn range(request: &Fields) -> Value {
    let ([mut least, mut most, mut zeros], values) = (
        [f64::INFINITY, f64::NEG_INFINITY, 0.0].map(|v| [v; 8]),
        request.numbers("x"),
    );
    let mut take = |chunk: &[f64]| {
        for (lane, &x) in chunk.iter().enumerate() {
            least[lane] = if x < least[lane] { x } else { least[lane] };
            most[lane] = if x > most[lane] { x } else { most[lane] };
            zeros[lane] += 0.0 * x;
        }
    };
    values.chunks_exact(8).for_each(&mut take);
    take(values.chunks_exact(8).remainder());
    let zero: f64 = zeros.iter().sum();
    list!(
        range = vec![
            least.into_iter().fold(f64::INFINITY, f64::min) + zero,
            most.into_iter().fold(f64::NEG_INFINITY, f64::max) + zero
        ]
    )
}

/// Integer or double labels, numbered from 1 in the order in which they first appear. `NULL` if they are so already.
pub fn codes(request: &Fields) -> Value {
    let labels = request.get("x").and_then(|x| x.as_integer_slice());
    let next = |most: i32, &label: &i32| (1..=most + 1).contains(&label).then_some(most.max(label));
    if labels.is_some_and(|labels| labels.iter().try_fold(0, next).is_some()) {
        return list!(codes = Value::Null);
    }
    // The table of labels may come to hold every one.
    memory::require(request.get("x").map_or(0, Robj::len), 1);
    let mut number = numbering();
    let mut code = |label: u64| number(label) as i32 + 1;
    let mut codes = guard::allocate(Rtype::Integers, request.get("x").map_or(0, Robj::len));
    let out = codes.as_integer_slice_mut().unwrap_or_default();
    match labels {
        Some(labels) => out
            .iter_mut()
            .zip(labels)
            .for_each(|(out, &label)| *out = code(label as u64)),
        None => out
            .iter_mut()
            .zip(request.numbers("x"))
            .for_each(|(out, label)| *out = code((label + 0.0).to_bits())),
    }
    list!(codes = Value::Object(codes))
}

/// A list of double vectors, one after another, with the attributes in `shape`. R would copy the whole to add those.
pub fn joined(request: &Fields) -> Value {
    let pieces: Vec<Robj> = request
        .get("x")
        .and_then(Robj::as_list)
        .map_or_else(Vec::new, |list| list.values().collect());
    pieces.iter().for_each(guard::expand);
    let mut whole = guard::allocate(Rtype::Doubles, pieces.iter().map(Robj::len).sum());
    let mut out = whole.as_real_slice_mut().unwrap_or_default();
    #[cfg(target_os = "linux")]
    crate::memory::advised(out.as_mut_ptr().cast(), size_of_val(out));
    for piece in pieces.iter().filter_map(Robj::as_real_slice) {
        let own;
        (own, out) = out.split_at_mut(piece.len());
        own.copy_from_slice(piece);
    }
    for (name, value) in request
        .get("shape")
        .and_then(Robj::as_list)
        .iter()
        .flat_map(List::iter)
    {
        guard::set_attribute(&whole, name, &value);
    }
    list!(joined = Value::Object(whole))
}
