//! The binding between R and `hdel-core`: one entry point that reads a request and names a task.
//!
//! R has validated every request. Failures go back as values, for R to raise: extendr would hand
//! their text to R as a printf format, which a `%` in a column name could crash.

mod callback;
mod guard;
#[cfg(target_os = "linux")]
mod memory;
mod read;
mod saved;
mod tasks;
mod value;

use std::any::Any;
use std::panic::{catch_unwind, AssertUnwindSafe};

use extendr_api::prelude::{extendr, List, Robj};
use hdel_core::numeric::memory::OutOfMemory;
use hdel_core::Error;

use value::{list, Value};

/// Runs one task. Returns a list with its `value`, or with a `failure` and its `message`.
#[extendr]
fn hdel_task(request: List) -> Robj {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        tasks::run(&read::Fields::new(&request.into()))
    }));
    #[cfg(target_os = "linux")]
    memory::release();
    let answer = match outcome {
        Ok(Ok(value)) => list!(value = value),
        Ok(Err(error)) => refusal(error),
        Err(panic) => failure(panic.as_ref()),
    };
    // Where R has jumped, the entry point resumes that jump and never looks at the answer.
    let answer = catch_unwind(AssertUnwindSafe(|| answer.into_object()));
    std::panic::set_hook(hook);
    answer.unwrap_or_else(|_| ().into())
}

fn refusal(error: Error) -> Value {
    match error {
        Error::Refused(message) => list!(failure = "refused", message = message),
        Error::Failed(flags) => {
            let status = flags.status().name();
            let message =
                format!("`model` gives no result: its status is \"{status}\".\nSee ?hdel_confint.");
            list!(failure = "refused", message = message)
        }
        Error::Interrupted | Error::Callback => {
            list!(
                failure = "internal",
                message = "a call back to R returned no numbers"
            )
        }
    }
}

/// What a panic stands for. faer panics where it cannot allocate a matrix, and names the cause in its message.
fn failure(panic: &(dyn Any + Send)) -> Value {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let text = owned
        .or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("unknown");
    if panic.is::<OutOfMemory>()
        || text.contains("AllocError")
        || text.contains("memory allocation")
    {
        list!(failure = "memory")
    } else {
        list!(failure = "internal", message = text)
    }
}
