//! How a computation can end: with an error for the whole call, or a status for one result.

/// A reason to abandon a whole call, or one of its results.
#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The caller asked to stop.
    Interrupted,
    /// A function supplied by the caller failed; the caller holds the details.
    Callback,
    /// The request cannot be met. The text names the cause and the remedy.
    Refused(String),
    /// One result has no numbers, for this reason.
    Failed(Status),
}

/// The result of anything that can be interrupted or refused.
pub type Result<T> = std::result::Result<T, Error>;

/// Shorthand for [`Error::Refused`].
pub fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Refused(message.into()))
}

/// Shorthand for [`Error::Failed`].
pub fn fail<T>(status: Status) -> Result<T> {
    Err(Error::Failed(status))
}

/// The value that a name stands for. `what` names the argument in the refusal.
pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    match choices.iter().find(|choice| choice.0 == name) {
        Some(choice) => Ok(choice.1),
        None => {
            let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
            refuse(format!("`{what}` is \"{name}\", which hdel does not know.\nUse one of: {}.", names.join(", ")))
        }
    }
}

/// How far one result can be trusted, from the least trouble to the most.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Nothing was found wrong.
    #[default]
    Ok,
    /// The L1 programme is infeasible at the τ asked for, so a larger one was used.
    TauRaised,
    /// A handful of observations decide the target.
    HighLeverage,
    /// Too few events, or non-events, for the limit to be accurate.
    RareClass,
    /// The smoothing that many columns need shifts a quantile's intercept.
    Oversmoothed,
    /// The fitted quantile lies on a heap of equal responses.
    Discrete,
    /// The instruments explain too little of the target's regressor.
    WeakInstruments,
    /// The spare equations differ too little to test anything, or the paper's method selected none.
    NothingToTest,
    /// Many small coefficients appear to confound the target.
    NotSparse,
    /// Other columns nearly reproduce the target's, so sparsity alone tells them apart.
    Collinear,
    /// The data do not bound the target on at least one side.
    Unbounded,
    /// A solver stopped short of its tolerance.
    NotConverged,
    /// No parameter value puts zero inside the convex hull of the equations.
    Empty,
    /// The equations cannot tell the target from other parameters.
    NotIdentified,
    /// The response is predicted perfectly, so the coefficient is infinite.
    Separation,
}

impl Status {
    /// Every status.
    pub const ALL: [Self; 15] = [
        Self::Ok,
        Self::TauRaised,
        Self::HighLeverage,
        Self::RareClass,
        Self::Oversmoothed,
        Self::Discrete,
        Self::WeakInstruments,
        Self::NothingToTest,
        Self::NotSparse,
        Self::Collinear,
        Self::Unbounded,
        Self::NotConverged,
        Self::Empty,
        Self::NotIdentified,
        Self::Separation,
    ];

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::TauRaised => "tau_raised",
            Self::NotSparse => "not_sparse",
            Self::HighLeverage => "high_leverage",
            Self::RareClass => "rare_class",
            Self::Oversmoothed => "oversmoothed",
            Self::Discrete => "discrete",
            Self::WeakInstruments => "weak_instruments",
            Self::NothingToTest => "nothing_to_test",
            Self::Collinear => "collinear",
            Self::Unbounded => "unbounded",
            Self::NotConverged => "not_converged",
            Self::Empty => "empty",
            Self::NotIdentified => "not_identified",
            Self::Separation => "separation",
        }
    }

    /// This status if `found`, and otherwise [`Status::Ok`].
    pub fn when(self, found: bool) -> Self {
        if found { self } else { Self::Ok }
    }

    /// Whether the trouble leaves no number worth reporting.
    pub fn is_fatal(self) -> bool {
        self >= Self::Empty
    }
}

/// Tells one result's failure, which never stops the others, from an error of the whole call.
pub fn or_else_status<T>(result: Result<T>, missing: impl FnOnce(Status) -> T) -> Result<T> {
    match result {
        Err(Error::Failed(status)) => Ok(missing(status)),
        other => other,
    }
}
