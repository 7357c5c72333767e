//! The over-identification test: the maximum of marginal EL ratios.

mod orthogonal;

pub(super) use orthogonal::Orthogonal;

use super::pel::Selection;
use super::{finite_point, Origin};
use crate::el::{holm, Distribution, StepDown};
use crate::error::refuse;
use crate::model::strength::Kind;
use crate::model::Model;
use crate::numeric::linalg::argmax;
use crate::numeric::multiplier::Scores;
use crate::{Flags, Reason, Result, Run, Settings, Status};

/// Which moments are tested.
#[derive(Debug, Clone, PartialEq)]
pub enum Choice {
    /// All, with the level split between those that load on the support and the rest.
    Split,
    /// The paper's Method 1.
    Selected,
    /// The paper's Method 2.
    All,
    /// These.
    Given(Vec<usize>),
    /// These, which have no part in the estimate either.
    Suspect(Vec<usize>),
}

impl Choice {
    /// The moments to test, given which of them load on the support.
    pub(super) fn moments(&self, loading: &[bool]) -> Vec<usize> {
        match self {
            Self::Split | Self::All => (0..loading.len()).collect(),
            Self::Selected => (0..loading.len()).filter(|&j| loading[j]).collect(),
            Self::Given(moments) | Self::Suspect(moments) => moments.clone(),
        }
    }
}

/// What to test.
pub struct Request {
    /// The moments.
    pub choice: Choice,
    /// One less the size of the test.
    pub level: f64,
    /// Where θ* comes from.
    pub origin: Origin,
    /// A penalized EL fit, for the paper's method.
    pub estimate: Option<Estimate>,
}

/// A penalized EL fit at which moments are tested.
pub struct Estimate {
    /// The bias-corrected estimate.
    pub theta: Vec<f64>,
    /// R_n.
    pub selection: Selection,
    /// Whether the fit converged.
    pub flags: Flags,
}

/// One tested moment.
#[derive(Debug, Clone)]
pub struct Marginal {
    /// Its index.
    pub moment: usize,
    /// Its marginal ratio.
    pub ratio: f64,
    /// The critical value of its group; NaN in the classical test, which has none.
    pub critical: f64,
    /// Its step-down p-value, which allows for the number of moments.
    pub adjusted: f64,
}

/// One of the statistics that a test combines.
#[derive(Debug, Clone)]
pub struct Component {
    /// The name that users see.
    pub name: &'static str,
    /// Its value.
    pub statistic: f64,
    /// The value beyond which it makes the test reject.
    pub critical: f64,
    /// Its own p-value.
    pub p_value: f64,
}

/// The verdict. With two groups of moments, the statistic and critical value are those of the
/// group with the stronger evidence.
#[derive(Debug, Clone, Default)]
pub struct Test {
    /// T_n.
    pub statistic: f64,
    /// The critical value.
    pub critical: f64,
    /// The p-value.
    pub p_value: f64,
    /// The number of equations beyond p, not counting redundant ones.
    pub restrictions: usize,
    /// The moments that were tested.
    pub marginals: Vec<Marginal>,
    /// The statistics that it combines, if there are several kinds.
    pub components: Vec<Component>,
    /// The estimate at which they were.
    pub theta: Vec<f64>,
    /// Whether it can be trusted.
    pub flags: Flags,
    /// Whether the statistic is the largest marginal ratio, with a simulated limit, or a joint one.
    pub simulated: bool,
    /// How it frees the moments of the parameters.
    pub projection: Kind,
    /// Why it does so in that way, where there was a choice.
    pub reason: Option<Reason>,
    /// The moments that estimated θ_S, under the paper's method.
    pub selection: Selection,
}

impl Test {
    /// The test of a model that has no estimate. It is rejected if no weights can satisfy it, but a search that has
    /// failed is no evidence against it.
    pub(super) fn without_estimate(theta: Vec<f64>, flags: Flags) -> Self {
        let [statistic, p_value] = if flags.contains(Status::Empty) {
            [f64::INFINITY, 0.0]
        } else {
            [f64::NAN; 2]
        };
        Self {
            statistic,
            critical: f64::NAN,
            p_value,
            theta,
            flags,
            ..Self::default()
        }
    }

    /// This test when it has no restriction to look at, and so does not reject.
    pub(super) fn vacuous(self) -> Self {
        Self {
            p_value: 1.0,
            critical: f64::NAN,
            flags: self.flags.with(Status::NothingToTest),
            ..self
        }
    }

    /// A joint test, with pairs of moment and marginal ratio that only show what drives it.
    pub(super) fn beside(self, ratios: Vec<(usize, f64)>) -> Self {
        let statistics: Vec<f64> = ratios.iter().map(|entry| entry.1).collect();
        let marginal = |((moment, ratio), adjusted)| Marginal {
            moment,
            ratio,
            critical: f64::NAN,
            adjusted,
        };
        let marginals = ratios.into_iter().zip(holm(&statistics)).map(marginal);
        Self {
            marginals: marginals.collect(),
            ..self
        }
    }

    /// The verdict of a distribution on a joint statistic.
    pub(super) fn against(self, distribution: Distribution, level: f64) -> Self {
        Self {
            critical: distribution.critical(1.0 - level),
            p_value: distribution.p_value(self.statistic),
            ..self
        }
    }
}

pub(super) const NOTHING_TO_TEST: &str = "`model` has no more equations than parameters once redundant equations are set aside, \
    so there is no spare restriction to test.\nAdd instruments or equations; for repeated measurements, try another `basis`.";

pub(super) const NOTHING_LEFT: &str =
    "Estimating the parameters uses up every moment in `moments`, so none is left to test.\n\
    Use `moments = \"all\"`, or name others.";

/// The number of equations beyond p at θ*; a model with none is refused.
pub(super) fn restrictions(model: &dyn Model, theta: &[f64]) -> Result<usize> {
    finite_point(model, theta)?;
    match usize::try_from(model.spare_restrictions(theta)?) {
        Ok(count @ 1..) => Ok(count),
        _ => refuse(NOTHING_TO_TEST),
    }
}

/// Moments that share a critical value.
pub(super) struct Group {
    /// Pairs of moment and marginal ratio.
    pub ratios: Vec<(usize, f64)>,
    /// The group's share of the size.
    pub share: f64,
}

/// Compares each group's largest ratio with the simulated maximum of its scores, which `fill`
/// writes for a moment. The groups' p-values combine by a weighted Bonferroni rule.
pub(super) fn decide(
    groups: Vec<Group>,
    units: usize,
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let groups: Vec<Group> = groups
        .into_iter()
        .filter(|group| !group.ratios.is_empty())
        .collect();
    if groups.is_empty() {
        return refuse(NOTHING_LEFT);
    }
    let total: f64 = groups.iter().map(|group| group.share).sum();
    let mut test = Test {
        p_value: f64::INFINITY,
        simulated: true,
        ..Test::default()
    };
    for Group { ratios, share } in groups {
        let scores = Scores {
            units,
            count: ratios.len(),
            fill: &|j: usize, out: &mut [f64]| fill(ratios[j].0, out),
        };
        let statistics: Vec<f64> = ratios.iter().map(|entry| entry.1).collect();
        let StepDown { maxima, p_values } = StepDown::new(&scores, &statistics, settings, run)?;
        let statistic = argmax(ratios.iter().copied()).map_or(f64::NAN, |largest| largest.1);
        let (p_value, critical) = (
            maxima.p_value(statistic) * total / share,
            maxima.critical((1.0 - level) * share / total),
        );
        if p_value < test.p_value {
            (test.statistic, test.critical, test.p_value) = (statistic, critical, p_value);
        }
        test.marginals.extend(
            ratios
                .iter()
                .zip(p_values)
                .map(|(&(moment, ratio), adjusted)| Marginal {
                    moment,
                    ratio,
                    critical,
                    adjusted: (adjusted * total / share).min(1.0),
                }),
        );
    }
    test.marginals.sort_by_key(|marginal| marginal.moment);
    Ok(Test {
        p_value: test.p_value.min(1.0),
        ..test
    })
}
