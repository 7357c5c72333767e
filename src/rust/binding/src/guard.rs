//! The calls into R that allocate.
//!
//! R reports a lack of memory by a long jump, which must not cross Rust's frames. Each of these calls therefore goes
//! through `entrypoint.c`, which holds the jump. Rust then unwinds to the entry point, where the jump is resumed.

use std::ffi::{c_char, c_int, CString};

use extendr_api::prelude::{Conversions, Robj, Rtype};
use extendr_api::{rtype_to_sxp, AsTypedSlice, GetSexp, SEXP};

// A SEXP is a pointer to an opaque type. Each function returns null or false once R has jumped.
#[allow(improper_ctypes)]
extern "C" {
    fn hdel_allocate(kind: c_int, length: isize) -> SEXP;
    fn hdel_set_string(strings: SEXP, position: isize, text: *const c_char, length: c_int) -> bool;
    fn hdel_set_attribute(object: SEXP, name: *const c_char, value: SEXP) -> bool;
    fn hdel_expand(vector: SEXP) -> bool;
}

/// What Rust unwinds with while a jump of R is held.
pub struct Jumped;

fn unwind_unless(done: bool) {
    if !done {
        std::panic::resume_unwind(Box::new(Jumped));
    }
}

/// A new vector, whose numbers are not yet written.
pub fn allocate(kind: Rtype, length: usize) -> Robj {
    // SAFETY: only R's own thread has R objects, and the vector is protected before R allocates again.
    unsafe {
        let vector = hdel_allocate(rtype_to_sxp(kind) as c_int, length as isize);
        unwind_unless(!vector.is_null());
        Robj::from_sexp(vector)
    }
}

/// Has R write out a vector that it keeps in a compact form, such as `1:n`. Reading it then allocates nothing.
pub fn expand(vector: &Robj) {
    // SAFETY: the object is protected.
    unwind_unless(unsafe { hdel_expand(vector.get()) });
}

pub fn set_attribute(object: &Robj, name: &str, value: &Robj) {
    let name = CString::new(name).expect("the name of an attribute has no null byte");
    // SAFETY: both objects are protected, and the name outlives the call.
    unwind_unless(unsafe { hdel_set_attribute(object.get(), name.as_ptr(), value.get()) });
}

fn filled<T>(kind: Rtype, entries: impl ExactSizeIterator<Item = T>) -> Robj
where
    Robj: for<'a> AsTypedSlice<'a, T>,
{
    let mut vector = allocate(kind, entries.len());
    let slots: &mut [T] = vector.as_typed_slice_mut().unwrap_or_default();
    for (slot, entry) in slots.iter_mut().zip(entries) {
        *slot = entry;
    }
    vector
}

pub fn doubles(values: &[f64]) -> Robj {
    filled(Rtype::Doubles, values.iter().copied())
}

pub fn integers(values: &[i32]) -> Robj {
    filled(Rtype::Integers, values.iter().copied())
}

pub fn logicals(values: &[bool]) -> Robj {
    filled(
        Rtype::Logicals,
        values
            .iter()
            .map(|&value| extendr_api::scalar::Rbool::from(value)),
    )
}

pub fn strings(texts: &[impl AsRef<str>]) -> Robj {
    let vector = allocate(Rtype::Strings, texts.len());
    for (position, text) in texts.iter().enumerate() {
        let text = text.as_ref();
        // SAFETY: the vector is protected, and the text has that many bytes.
        unwind_unless(unsafe {
            hdel_set_string(
                vector.get(),
                position as isize,
                text.as_ptr().cast(),
                text.len() as c_int,
            )
        });
    }
    vector
}

pub fn list(items: impl ExactSizeIterator<Item = Robj>) -> Robj {
    let mut list = allocate(Rtype::List, items.len())
        .as_list()
        .expect("a list was allocated");
    for (position, item) in items.enumerate() {
        list.set_elt(position, item)
            .expect("the list has room for every item");
    }
    list.into()
}
