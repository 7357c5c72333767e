//! Instruments: which they are, which of them a result uses, and how strong those are.

use super::correlation::Description;
use super::fit::Fitted;
use super::Data;
use crate::el::Quotient;
use crate::model::Sampling;
use crate::numeric::linalg::rank::Fingerprints;
use crate::numeric::linalg::{distinct, dot};
use crate::numeric::memory::zeros;
use crate::tuning::WEAK;
use crate::Reason;

/// Which regressors are their own instruments.
pub struct Roles {
    /// For each regressor, the instrument that is a multiple of it.
    pub copies: Vec<Option<usize>>,
    /// The regressors that are neither zero nor their own instruments.
    pub endogenous: Vec<usize>,
    /// For each instrument, whether it is neither zero nor a multiple of a regressor.
    pub excluded: Vec<bool>,
    /// Those that are.
    pub offered: Vec<usize>,
}

impl Roles {
    /// Compares the columns of X and Z.
    pub fn new(data: &Data) -> Self {
        let (x, z) = (data.x.as_ref(), data.instruments());
        let mut prints = Fingerprints::new(z.nrows());
        [z, x]
            .iter()
            .for_each(|design| (0..design.ncols()).for_each(|j| prints.push(&design.stored(j))));
        let originals = prints.originals();
        let copies: Vec<Option<usize>> = originals[z.ncols()..]
            .iter()
            .map(|j| j.filter(|&j| j < z.ncols()))
            .collect();
        let mut exogenous = vec![false; z.ncols()];
        copies.iter().flatten().for_each(|&j| exogenous[j] = true);
        let excluded: Vec<bool> = originals[..z.ncols()]
            .iter()
            .map(|j| j.is_some_and(|j| !exogenous[j]))
            .collect();
        Self {
            endogenous: (0..x.ncols())
                .filter(|&k| copies[k].is_none() && originals[z.ncols() + k].is_some())
                .collect(),
            offered: (0..z.ncols()).filter(|&j| excluded[j]).collect(),
            copies,
            excluded,
        }
    }

    /// The instruments that are multiples of some regressors, in order.
    pub fn controls(&self, regressors: impl Iterator<Item = usize>) -> Vec<usize> {
        distinct(regressors.filter_map(|k| self.copies[k]).collect())
    }
}

/// A kind of projection.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    /// It assumes nothing of the nuisance coefficients.
    #[default]
    Exact,
    /// It assumes that they favour no direction of the columns, beyond the few that stand out.
    Spectral,
    /// It assumes that few of them are large.
    Sparse,
    /// It assumes nothing of them either, and each unit has the one that the other units choose.
    LeaveOut,
}

impl Kind {
    /// The name that users see.
    pub fn name(self) -> &'static str {
        ["exact", "spectral", "sparse", "leave_out"][self as usize]
    }
}

/// What a result rests on, for the user to see.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    /// Its projection.
    pub projection: Kind,
    /// Why it got that one, where there was a choice.
    pub reason: Option<Reason>,
    /// The parameters that were fitted beside the targets, unless that is all of them.
    pub controls: Option<Vec<usize>>,
    /// The excluded instruments that it uses, unless that is all of them.
    pub instruments: Option<Vec<usize>>,
    /// The first-stage F statistic of the first target, in a model with instruments.
    pub strength: Option<f64>,
    /// Whether that is too little.
    pub weak: bool,
    /// Whether the L1 programme gave a projection. Nothing else uses τ or further equations.
    pub programme: bool,
    /// The first target's variance under the working model, up to a factor that all targets share, and the units'
    /// degrees of freedom that are left for it.
    pub working_variance: Option<[f64; 2]>,
    /// The working correlation of repeated measurements, unless that is independence.
    pub correlation: Option<Description>,
}

/// A test that holds however weak the instruments are.
pub struct RobustTest {
    /// Its statistic.
    pub quotient: Quotient,
    /// Minus each unit's effect on the root of its score.
    pub influence: Vec<f64>,
    /// What its instrument leaves of the regressor, in whitened rows and less the controls.
    pub unexplained: Vec<f64>,
    /// The variance that pairs of units add at that root, as a share of the units' own.
    pub pair_share: f64,
    /// The effective number of units.
    pub effective: f64,
    /// The share of their degrees of freedom that its controls leave.
    pub left: f64,
    /// The regressors that were taken out first.
    pub controls: Vec<usize>,
}

/// The concentration μ² = K F of a whitened instrument w that K others make up: its squared robust t statistic in
/// the first stage. `product` is wᵀd for the regressor d, and `errors` what the stage leaves of d.
pub fn concentration(sampling: &Sampling, instrument: &[f64], errors: &[f64], product: f64) -> f64 {
    product * product / sampling.variance(&sampling.products(instrument, errors))
}

/// The excluded instruments that an unpenalized fit uses.
pub struct Instruments {
    /// For each instrument, whether it is used.
    pub used: Vec<bool>,
    /// How many stand behind each endogenous regressor.
    pub count: usize,
    /// The F statistic that choosing them yields by chance.
    pub chance: f64,
    /// The bias that they may have, in standard errors.
    pub most_bias: f64,
}

impl Instruments {
    /// The first-stage F statistic of the projection with these coordinates.
    pub fn strength(&self, fitted: &Fitted, along: &[f64]) -> f64 {
        let (regressors, sampling) = (&fitted.regressors, &fitted.whitening.data.sampling);
        let mut errors = zeros(sampling.rows());
        regressors.add_endogenous(1.0, &regressors.change(along), &mut errors);
        let retained = sampling.retained((regressors.basis.rank() + self.count - 1) as f64);
        retained
            * concentration(
                sampling,
                &fitted.projection(along),
                &errors,
                dot(along, along),
            )
            / self.count as f64
    }

    /// Whether the bias could matter at this `strength`. It is at most (K − 2) / μ standard errors (Nagar, 1959).
    pub fn are_too_many(&self, strength: f64) -> bool {
        self.count as f64 - 2.0 > self.most_bias * (self.count as f64 * strength).max(0.0).sqrt()
    }

    /// Whether this `strength` would be too little even for one instrument.
    pub fn are_feeble(&self, strength: f64) -> bool {
        strength < WEAK + self.chance
    }

    /// Whether it is too little for so many.
    pub fn are_weak(&self, strength: f64) -> bool {
        self.are_feeble(strength) || self.are_too_many(strength)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_within_clusters_do_not_add_to_the_concentration() {
        let (instrument, errors) = ([1.0, 1.0, -1.0, -1.0], [0.5, 0.5, 1.5, 1.5]);
        assert_eq!(
            concentration(&Sampling::new(4, None), &instrument, &errors, 10.0),
            100.0 / 5.0
        );
        assert_eq!(
            concentration(
                &Sampling::new(4, Some(crate::model::sampling::Groups::new(&[0, 0, 1, 1]))),
                &instrument,
                &errors,
                10.0
            ),
            100.0 / 10.0
        );
    }

    #[test]
    fn instruments_are_too_many_once_nagars_bias_passes_the_bound() {
        // With K = 18, (K − 2) / √(K F) is a half at F = 1024 / 18.
        let instruments = Instruments {
            used: Vec::new(),
            count: 18,
            chance: 0.0,
            most_bias: 0.5,
        };
        assert!(instruments.are_weak(56.0) && !instruments.are_weak(57.0));
    }
}
