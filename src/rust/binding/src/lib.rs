//! The binding between R and `hdel-core`: one entry point that reads a request and names a task.
//!
//! R has validated every request. Failures go back as values, for R to raise: extendr would hand
//! their text to R as a printf format, which a `%` in a column name could crash.

mod callback;
#[cfg(target_os = "linux")]
mod memory;
mod read;
mod tasks;

use std::panic::{catch_unwind, AssertUnwindSafe};

use extendr_api::prelude::*;
use hdel_core::Error;

/// Runs one task. Returns a list with its `value`, or with a `failure` and its `message`.
#[extendr]
fn hdel_task(request: List) -> List {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        tasks::run(&read::Fields::new(&request.into()))
    }));
    std::panic::set_hook(hook);
    #[cfg(target_os = "linux")]
    memory::release();
    let (failure, message) = match outcome {
        Ok(Ok(value)) => return list!(value = value),
        Ok(Err(Error::Refused(message))) => ("refused", message),
        Ok(Err(Error::Failed(flags))) => (
            "refused",
            format!(
                "`model` gives no result: its status is \"{}\".\nSee ?hdel_confint.",
                flags.status().name()
            ),
        ),
        Ok(Err(Error::Interrupted | Error::Callback)) => (
            "internal",
            "a call back to R returned no numbers".to_owned(),
        ),
        Err(panic) => {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            ("internal", text.unwrap_or("unknown").to_owned())
        }
    };
    list!(failure = failure, message = message)
}
