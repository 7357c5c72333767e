//! What can be wrong with one result. A result keeps every finding, so that none hides another.

/// One finding, from the least trouble to the most. Those from `WeakInstruments` on leave no usable answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Nothing was found wrong.
    Ok,
    /// The L1 programme is infeasible at the τ asked for, so a larger one was used.
    TauRaised,
    /// One step of the method failed, and a simpler one that is still valid stood in.
    Fallback,
    /// A handful of observations decide the target.
    HighLeverage,
    /// The columns predict a binary response almost perfectly, so that few rows inform the target.
    NearSeparation,
    /// Too few events, or non-events, for the limit to be accurate.
    RareClass,
    /// The response is curved in controls that differ between the arms of a treatment.
    Curvature,
    /// Many rows have almost no counterpart in the other arm of a treatment.
    PoorOverlap,
    /// The smoothing of a quantile's equations shifts the estimate.
    Oversmoothed,
    /// The fitted quantile lies on a heap of equal responses.
    Discrete,
    /// The equations jump, which their slopes do not show.
    NotSmooth,
    /// The equations are too many for a method that does not allow for their number.
    ManyEquations,
    /// The columns are correlated, and nothing but sparsity vouches for the result.
    SparsityAlone,
    /// The spare equations differ too little to test anything, or the paper's method selected none.
    NothingToTest,
    /// The data do not bound the target on at least one side.
    Unbounded,
    /// The instruments explain too little of the target's regressor.
    WeakInstruments,
    /// Many small coefficients appear to confound the target.
    NotSparse,
    /// Other columns nearly reproduce the target's, so sparsity alone tells them apart.
    Collinear,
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
    /// Every status in order, with the name that users see.
    pub const NAMED: [(&str, Self); 22] = [
        ("ok", Self::Ok),
        ("tau_raised", Self::TauRaised),
        ("fallback", Self::Fallback),
        ("high_leverage", Self::HighLeverage),
        ("near_separation", Self::NearSeparation),
        ("rare_class", Self::RareClass),
        ("curvature", Self::Curvature),
        ("poor_overlap", Self::PoorOverlap),
        ("oversmoothed", Self::Oversmoothed),
        ("discrete", Self::Discrete),
        ("not_smooth", Self::NotSmooth),
        ("many_equations", Self::ManyEquations),
        ("sparsity_alone", Self::SparsityAlone),
        ("nothing_to_test", Self::NothingToTest),
        ("unbounded", Self::Unbounded),
        ("weak_instruments", Self::WeakInstruments),
        ("not_sparse", Self::NotSparse),
        ("collinear", Self::Collinear),
        ("not_converged", Self::NotConverged),
        ("empty", Self::Empty),
        ("not_identified", Self::NotIdentified),
        ("separation", Self::Separation),
    ];

    /// The name that users see.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// This flag if `found`, and otherwise none.
    pub fn when(self, found: bool) -> Flags {
        if found {
            self.into()
        } else {
            Flags::NONE
        }
    }
}

/// A set of findings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Flags(u32);

impl From<Status> for Flags {
    fn from(status: Status) -> Self {
        Self((1 << status as u32) & !(1 << Status::Ok as u32))
    }
}

impl FromIterator<Flags> for Flags {
    fn from_iter<I: IntoIterator<Item = Flags>>(sets: I) -> Self {
        sets.into_iter().fold(Self::NONE, Self::with)
    }
}

impl Flags {
    /// Nothing was found wrong.
    pub const NONE: Self = Self(0);

    /// These and some others.
    pub fn with(self, others: impl Into<Self>) -> Self {
        Self(self.0 | others.into().0)
    }

    /// Adds some findings.
    pub fn insert(&mut self, others: impl Into<Self>) {
        *self = self.with(others);
    }

    /// These, less one.
    pub fn without(self, status: Status) -> Self {
        Self(self.0 & !Self::from(status).0)
    }

    /// Whether nothing was found.
    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// Whether this was found.
    pub fn contains(self, status: Status) -> bool {
        self.without(status) != self
    }

    /// The findings, the gravest first.
    pub fn iter(self) -> impl Iterator<Item = Status> {
        Status::NAMED
            .into_iter()
            .rev()
            .map(|named| named.1)
            .filter(move |&status| self.contains(status))
    }

    /// The gravest finding.
    pub fn status(self) -> Status {
        self.iter().next().unwrap_or(Status::Ok)
    }

    /// Whether they leave an answer that may be reported.
    pub fn is_usable(self) -> bool {
        self.status() < Status::WeakInstruments
    }

    /// Whether they leave no number at all.
    pub fn is_fatal(self) -> bool {
        self.status() >= Status::Empty
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_finding_is_kept_and_an_unusable_one_leads() {
        let flags = Flags::from(Status::Unbounded)
            .with(Status::WeakInstruments)
            .with(Status::Ok)
            .with(Status::RareClass);
        let names: Vec<&str> = flags.iter().map(Status::name).collect();
        assert_eq!(names, ["weak_instruments", "unbounded", "rare_class"]);
        assert!(
            !flags.is_usable()
                && flags.without(Status::WeakInstruments).is_usable()
                && !flags.is_fatal()
        );
        assert!(Status::NAMED
            .iter()
            .enumerate()
            .all(|(position, named)| named.1 as usize == position));
    }
}
