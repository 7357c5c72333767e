//! Why the default method gave a result its projection.

/// One reason. `method/calibrated/rule.rs` gives it, and the printed result puts it in words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// The user's `sparse` asked for it.
    Asked,
    /// The columns leave enough rows for an unpenalized fit.
    FewColumns,
    /// An unpenalized fit exists, and the over-identification test has no length to lose by it.
    NoLengthToLose,
    /// An unpenalized fit exists, and leaving out the response's many small coefficients would do harm.
    DenseResponse,
    /// The target loads on too many columns for a sparse projection.
    ManyLoadings,
    /// A screen looks for a few large coefficients.
    Screen,
    /// The equations are not those of a regression, and so have no spectral projection.
    NoSpectrum,
    /// The spectral projection does not bound the target.
    Unbounded,
    /// The columns are correlated, so that many small confounders could not be told from none.
    Correlated,
    /// The instruments are weak, and the jackknife that allows for that needs sparse controls.
    WeakInstruments,
    /// Both the target's column and the response show many small coefficients.
    Confounded,
    /// The spectral interval is not much longer than one that ignores confounding.
    Cheap,
    /// The columns are nearly independent, and nothing shows many small confounders.
    NoConfounding,
    /// The equations outnumber the parameters, and the rows are enough to fit those without a penalty.
    OverIdentified,
    /// Several regressors are endogenous, and their instruments are weak or too many.
    WeakForSeveral,
}

impl Reason {
    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Asked => "asked",
            Self::FewColumns => "few_columns",
            Self::NoLengthToLose => "no_length_to_lose",
            Self::DenseResponse => "dense_response",
            Self::ManyLoadings => "many_loadings",
            Self::Screen => "screen",
            Self::NoSpectrum => "no_spectrum",
            Self::Unbounded => "spectral_unbounded",
            Self::Correlated => "correlated",
            Self::WeakInstruments => "weak_instruments",
            Self::Confounded => "confounded",
            Self::Cheap => "cheap",
            Self::NoConfounding => "no_confounding",
            Self::OverIdentified => "over_identified",
            Self::WeakForSeveral => "weak_for_several",
        }
    }
}
