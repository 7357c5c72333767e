//! How a computation can end: with an error for the whole call, or without numbers for one result.

use crate::Flags;

/// A reason to abandon a whole call, or one of its results.
#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The caller asked to stop.
    Interrupted,
    /// A function supplied by the caller failed; the caller holds the details.
    Callback,
    /// The request cannot be met. The text names the cause and the remedy.
    Refused(String),
    /// One result has no numbers, for these reasons.
    Failed(Flags),
}

impl Error {
    /// This error, with more reasons if it is the failure of one result.
    pub fn with(self, more: Flags) -> Self {
        if let Self::Failed(flags) = self {
            Self::Failed(flags.with(more))
        } else {
            self
        }
    }
}

/// The result of anything that can be interrupted or refused.
pub type Result<T> = std::result::Result<T, Error>;

/// The refusal of a model whose equations are not finite where its fit begins.
pub const BAD_START: &str = "The equations overflow at the start of the search, or the link gives no valid mean there.\n\
                             Check `offset`, and rescale very large values. A link such as the inverse needs an intercept.";

/// Shorthand for [`Error::Refused`].
pub fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Refused(message.into()))
}

/// Shorthand for [`Error::Failed`].
pub fn fail<T>(flags: impl Into<Flags>) -> Result<T> {
    Err(Error::Failed(flags.into()))
}

/// The value that a name stands for. `what` names the argument in the refusal.
pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    match choices.iter().find(|choice| choice.0 == name) {
        Some(choice) => Ok(choice.1),
        None => {
            let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
            refuse(format!(
                "`{what}` is \"{name}\", which hdel does not know.\nUse one of: {}.",
                names.join(", ")
            ))
        }
    }
}

/// Tells one result's failure, which never stops the others, from an error of the whole call.
pub fn or_else_flags<T>(result: Result<T>, missing: impl FnOnce(Flags) -> T) -> Result<T> {
    match result {
        Err(Error::Failed(flags)) => Ok(missing(flags)),
        other => other,
    }
}
