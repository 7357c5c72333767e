//! The constants and rules of the default method. docs/method.md gives each its place in the
//! algorithm, and `make study-ablation` takes each out in turn.

use crate::error::refuse;
use crate::Result;

/// The tuned constants are this one and the numbers of [`Tuning`]. An equation that is estimated
/// freely needs this many units: in a joint test, in a profile, or for an endogenous regressor.
pub const UNITS_PER_EQUATION: usize = 10;

/// The tuned constants. u is √(2 log p / n).
#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// The penalty of the start's first lasso, of the nodewise lassos, and τ, as multiples of u.
    pub liberal: f64,
    /// The size, in multiples of u, at which a second lasso halves a coefficient's penalty.
    pub knee: f64,
    /// The same for the start of a nonlinear model, where shrinkage also distorts the weights.
    pub curved_knee: f64,
    /// An equation loads on a parameter if its slope is at least this share of the largest.
    pub loading: f64,
    /// The share of the test's size that goes to the moments that load on the support.
    pub loading_share: f64,
    /// The level of the tests for many small coefficients that confound a target.
    pub dense_level: f64,
    /// The level of the checks that must rarely fire by chance.
    pub strict_level: f64,
    /// Firth's correction is left out where it would move no combination of the coefficients by this
    /// many standard errors, so that large samples give the estimates of maximum likelihood.
    pub negligible_bias: f64,
    /// Instruments are too many where their bias could exceed this many standard errors. Fits other
    /// than the logistic one are corrected where a coefficient's bias does.
    pub most_bias: f64,
    /// Least squares keeps the exact projection while this share of the rows is left.
    pub rows_left: f64,
    /// The steps that are taken.
    pub rules: Rules,
}

/// The steps that can be left out, by the ablation study and for saved regions of earlier formats.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    /// Whether the start of a user's score equations gives them one residual scale.
    pub pooled_spreads: bool,
    /// Whether a nodewise lasso is followed by an adaptive one.
    pub adaptive_nodewise: bool,
    /// Whether a target's confounders join the nuisance set.
    pub confounders: bool,
    /// Whether they are refitted first.
    pub refit: bool,
    /// Whether the start is found again where it left out confounders that matter.
    pub restart: bool,
    /// Whether joint targets are kept out of one another's projections.
    pub separate_targets: bool,
    /// Whether a projection of the L1 programme is made orthogonal to the nuisance set.
    pub orthogonal: bool,
    /// Whether the interval is stretched for the degrees of freedom of the start's weights.
    pub stretch: bool,
    /// Whether the critical value allows for what the nuisance fit takes from the scores.
    pub leverage: bool,
    /// Whether units, not rows, set the noise.
    pub clusters: bool,
    /// Whether a ratio is continued beyond its anchor.
    pub tail: bool,
    /// Whether it counts for no more than the Wald statistic.
    pub wald: bool,
    /// Whether a Cox model's variance allows for what small risk sets hide of it.
    pub risk_sets: bool,
    /// Whether a lone endogenous regressor gets the jackknife test where its instruments are weak or overfit.
    pub jackknife: bool,
    /// Whether the spectral projection may take the place of the sparse one.
    pub spectral: bool,
    /// The least size that a second nodewise lasso spares, as a share of the knee, where room is scarce.
    pub least_spared: f64,
    /// Whether a contrast of several coefficients can have a restart.
    pub restart_contrasts: bool,
    /// Whether a joint ratio is the same in every basis of its hypothesis.
    pub any_basis: bool,
    /// Whether the jackknife serves every target that its regressor bears on, and not only that regressor's own.
    pub one_estimator: bool,
    /// Whether a penalized design gets its companion columns, and deals its random numbers by the columns' values.
    pub companions: bool,
    /// Whether correlated columns keep the spectral projection whenever it bounds the target.
    pub keep_spectral: bool,
    /// Whether follow-up that was cut into pieces is joined again.
    pub join_pieces: bool,
    /// Whether the spectrum of a user's scores may be found at the initial fit, and not only where the search began.
    pub scores_near_fit: bool,
    /// Whether the spectral variance rests on residuals that leave their own unit out of the estimate.
    pub own_leverage: bool,
    /// Whether a user's equations with few parameters get the leave-one-out projection.
    pub leave_out: bool,
    /// Whether a unit that is left out of it also leaves the equations' scales.
    pub own_scales: bool,
    /// Whether some of its candidates weight the equations by the rows' directions.
    pub row_directions: bool,
    /// Whether its variance has the term for pairs of units.
    pub pairs: bool,
    /// Whether a working correlation is fitted by restricted likelihood where its moment estimate is unsound.
    pub sound_correlation: bool,
    /// Whether columns that vary mostly between subjects or clusters are weighed against the number of those.
    pub between_groups: bool,
    /// Whether equations of repeated measurements that differ in too few subjects are left out.
    pub informed_equations: bool,
    /// One ridge, in place of all its candidates.
    pub only_ridge: Option<f64>,
    /// τ as a multiple of u, in place of `liberal`.
    pub tau: Option<f64>,
    /// A cap on the support of a nodewise lasso for so many rows, in place of a penalty that rises with p.
    pub nodewise_cap: Option<fn(usize) -> usize>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            liberal: 0.5,
            knee: 0.6,
            curved_knee: 0.2,
            loading: 0.4,
            loading_share: 0.7,
            dense_level: 0.1,
            strict_level: 0.01,
            negligible_bias: 0.1,
            most_bias: 0.5,
            rows_left: 0.2,
            rules: Rules::default(),
        }
    }
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            pooled_spreads: true,
            adaptive_nodewise: true,
            confounders: true,
            refit: true,
            restart: true,
            separate_targets: true,
            orthogonal: true,
            stretch: true,
            leverage: true,
            clusters: true,
            tail: true,
            wald: true,
            risk_sets: true,
            jackknife: true,
            spectral: true,
            least_spared: 0.0,
            restart_contrasts: true,
            any_basis: true,
            one_estimator: true,
            companions: true,
            keep_spectral: true,
            join_pieces: true,
            scores_near_fit: true,
            own_leverage: true,
            leave_out: true,
            own_scales: true,
            row_directions: true,
            pairs: true,
            sound_correlation: true,
            between_groups: true,
            informed_equations: true,
            only_ridge: None,
            tau: None,
            nodewise_cap: None,
        }
    }
}

impl Tuning {
    /// The same, where a fit must be the root of its scores, with no correction of its bias.
    pub fn uncorrected(self) -> Self {
        Self {
            negligible_bias: f64::INFINITY,
            most_bias: f64::INFINITY,
            ..self
        }
    }

    /// Changes a constant, or turns a rule off with 0.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        match name {
            "liberal" => self.liberal = value,
            "knee" => self.knee = value,
            "curved_knee" => self.curved_knee = value,
            "loading" => self.loading = value,
            "loading_share" => self.loading_share = value,
            "dense_level" => self.dense_level = value,
            "strict_level" => self.strict_level = value,
            "negligible_bias" => self.negligible_bias = value,
            "most_bias" => self.most_bias = value,
            "rows_left" => self.rows_left = value,
            "pooled_spreads" => self.rules.pooled_spreads = value != 0.0,
            "adaptive_nodewise" => self.rules.adaptive_nodewise = value != 0.0,
            "confounders" => self.rules.confounders = value != 0.0,
            "restart" => self.rules.restart = value != 0.0,
            "refit" => self.rules.refit = value != 0.0,
            "separate_targets" => self.rules.separate_targets = value != 0.0,
            "orthogonal" => self.rules.orthogonal = value != 0.0,
            "stretch" => self.rules.stretch = value != 0.0,
            "leverage" => self.rules.leverage = value != 0.0,
            "clusters" => self.rules.clusters = value != 0.0,
            "jackknife" => self.rules.jackknife = value != 0.0,
            "spectral" => self.rules.spectral = value != 0.0,
            "companions" => self.rules.companions = value != 0.0,
            "keep_spectral" => self.rules.keep_spectral = value != 0.0,
            "scores_near_fit" => self.rules.scores_near_fit = value != 0.0,
            "own_leverage" => self.rules.own_leverage = value != 0.0,
            "leave_out" => self.rules.leave_out = value != 0.0,
            "own_scales" => self.rules.own_scales = value != 0.0,
            "row_directions" => self.rules.row_directions = value != 0.0,
            "pairs" => self.rules.pairs = value != 0.0,
            "sound_correlation" => self.rules.sound_correlation = value != 0.0,
            "between_groups" => self.rules.between_groups = value != 0.0,
            "only_ridge" => self.rules.only_ridge = Some(value),
            "tail" => self.rules.tail = value != 0.0,
            "wald" => self.rules.wald = value != 0.0,
            "risk_sets" => self.rules.risk_sets = value != 0.0,
            _ => {
                return refuse(format!(
                    "The option `hdel.ablation` names the unknown rule `{name}`.\nUnset the option."
                ));
            }
        }
        Ok(())
    }
}

// Screening.

/// Its nodewise penalty is u up to this many selected columns, and then falls as their square root.
pub const SCREENING_SUPPORT: f64 = 5.0;

// Companion columns.

/// The chance with which independent columns may be taken for a factor, a block or shares.
pub const FALSE_STRUCTURE: f64 = 0.01;

/// Two columns are close above this correlation. Their difference then has under a quarter of the variance of
/// their sum.
pub const CLOSE: f64 = 0.6;

/// Columns that are linked by correlations form a block, if they are at most so many. That is a year of monthly
/// lags with the present value.
pub const LARGEST_BLOCK: usize = 13;

/// A principal component of a block becomes a companion if it has under this share of the first one's variance.
pub const MINOR: f64 = 0.5;

// Repeated measurements.

/// The residuals show the working correlation well while the regressors take up no more than this share of the
/// degrees of freedom between subjects.
pub const ABSORBED: f64 = 0.2;

/// A column varies mostly between groups if under this share of its variance lies within them.
pub const MOSTLY_BETWEEN: f64 = 0.5;

/// From this F statistic on, at least half the variance of a column's means is the groups' own.
pub const RELIABLE: f64 = 2.0;

/// A column is nearly constant within groups if its variation there is worth under this share of the groups.
pub const NEARLY_CONSTANT: f64 = 0.2;

/// A spare equation counts if this share of the units informs it, however few they are. A normal column is informed by
/// at least a third.
pub const INFORMING: f64 = 0.2;

// Constants of the literature.

/// The ratio up to which EL is used as it is: the 95% point of χ²(1).
pub const ANCHOR: f64 = 3.841_458_820_694_124;

/// The penalty that selects instruments, as a multiple of √(2 log r / n) (Belloni, Chen,
/// Chernozhukov and Hansen, 2012).
pub const INSTRUMENT_PENALTY: f64 = 1.1;

/// A first-stage F statistic below this is weak (Staiger and Stock, 1997).
pub const WEAK: f64 = 10.0;

/// A series of n rows keeps the first times n^(2/3) cosines, if its autocorrelation is the second (Lazarus,
/// Lewis, Stock and Watson, 2018).
pub const PERSISTENT_RULE: [f64; 2] = [0.41, 0.7];

/// The power of (q + log n) / n in the smoothing of a quantile (He, Pan, Tan and Zhou, 2023).
pub const SMOOTHING_RATE: f64 = 0.4;

// Thresholds of statuses.

/// A target is collinear if the nuisance set inflates its variance by more than this.
pub const COLLINEAR: f64 = 100.0;

/// A start that spends more than this share of the degrees of freedom is not sparse.
pub const CROWDED: f64 = 0.8;

/// A common factor has an eigenvalue above this multiple of the largest that noise gives.
pub const FACTOR: f64 = 2.0;

/// Correlation is sought only among columns that are like at most this many independent ones for each row.
pub const DISCERNIBLE: f64 = 4.0;
/// Fewer rows than this, beside the unpenalized columns, cannot show that the other columns are independent.
pub const DISCERNING: usize = 30;
/// A screen points to sets where most columns have a squared correlation above this with another. The same holds of the
/// means of a column that follows another.
pub const NEIGHBOURS: f64 = 0.5;
/// A row has almost no counterpart in the other arm if, between equal arms, its chance of being there is under this.
pub const EXTREME_CHANCE: f64 = 0.1;
/// The first order cannot vouch for a smaller deflation. A fit that would need one has too few events.
pub const LEAST_DEFLATION: f64 = 0.5;

/// A response needs this many events, and as many non-events.
pub const FEW_EVENTS: usize = 10;

/// A target needs this many effective units, or one in `SMALL_SAMPLE` of all where that is fewer.
pub const FEW_UNITS: f64 = 5.0;
/// See [`FEW_UNITS`].
pub const SMALL_SAMPLE: f64 = 8.0;

/// A joint test at the first of these levels is flagged if it is expected to reject more true hypotheses than the second.
pub const MOST_SIZE: [f64; 2] = [0.05, 0.065];

/// One unit decides a result if its score holds this share of their sum of squares.
pub const DECIDING: f64 = 0.9;

/// Whether an `effective` number of some `units` is too few to rest a result on.
pub fn is_handful(effective: f64, units: usize) -> bool {
    effective < FEW_UNITS.min(units as f64 / SMALL_SAMPLE)
}

/// Whether the units are enough to estimate the covariance of so many equations.
pub fn is_few(equations: usize, units: usize) -> bool {
    UNITS_PER_EQUATION * equations <= units
}

/// A sparse start is separated if its largest coefficients alone separate the classes: one for so
/// many rows, up to so many.
pub const SEPARATING: [usize; 2] = [40, 10];

/// A target is flagged where residuals of exactly zero hide more than this share of its variance, and an average effect
/// where more than this share of its rows have almost no counterpart.
pub const UNSEEN: f64 = 0.2;
