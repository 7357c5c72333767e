//! The over-identification test: the maximum of marginal EL ratios, eq:testt.

mod calibrated;
mod classical;
mod orthogonal;
mod paper;

pub use paper::Estimate;

use crate::initial::Start;
use crate::model::Model;
use crate::numeric::linalg::argmax;
use crate::numeric::multiplier::{Maxima, Scores};
use crate::outcome::refuse;
use crate::{Method, Result, Run, Settings, Status};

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
}

/// What to test.
pub struct Request {
    /// The moments.
    pub choice: Choice,
    /// One less the size of the test.
    pub level: f64,
    /// A θ* to use in place of the method's own.
    pub initial: Option<Vec<f64>>,
    /// A penalized EL fit, for the paper's method.
    pub estimate: Option<Estimate>,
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
}

/// The verdict. With two groups of moments, the statistic and critical value are those of the
/// group with the stronger evidence.
#[derive(Debug, Clone)]
pub struct Test {
    /// T_n.
    pub statistic: f64,
    /// eq:cv.
    pub critical: f64,
    /// The p-value.
    pub p_value: f64,
    /// The number of equations beyond p, not counting redundant ones.
    pub restrictions: usize,
    /// The moments that were tested.
    pub marginals: Vec<Marginal>,
    /// The estimate at which they were.
    pub theta: Vec<f64>,
    /// Whether it can be trusted.
    pub status: Status,
}

const NOTHING_TO_TEST: &str = "`model` has no more equations than parameters once redundant equations are set aside, \
    so there is no spare restriction to test.\nAdd instruments or equations; for repeated measurements, try another `basis`.";

/// Tests whether some θ satisfies all the equations.
pub fn test(model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
    if settings.method.is_classical() {
        return classical::test(
            model,
            &Start::new(model, request.initial, settings, run)?,
            request.level,
            settings,
            run,
        );
    }
    let start = (settings.method == Method::Calibrated)
        .then(|| Start::new(model, request.initial.clone(), settings, run))
        .transpose()?;
    let estimate = match (&start, request.estimate) {
        (Some(start), _) => Estimate { theta: start.theta.clone(), moments: Vec::new(), status: start.status },
        (None, Some(estimate)) => estimate,
        (None, None) => Estimate::new(model, request.initial, settings, run)?,
    };
    if !model.at(&estimate.theta)?.is_finite() {
        return refuse(crate::initial::NOT_FINITE);
    }
    let Ok(restrictions @ 1..) = usize::try_from(model.spare_restrictions(&estimate.theta)?) else {
        return refuse(NOTHING_TO_TEST);
    };
    let test = match settings.method {
        Method::Paper => paper::test(model, estimate, &request.choice, request.level, settings, run)?,
        _ => calibrated::test(model, estimate, &request.choice, request.level, settings, run)?,
    };
    Ok(Test { restrictions, ..test })
}

/// Moments that share a critical value.
struct Group {
    /// Pairs of moment and marginal ratio.
    ratios: Vec<(usize, f64)>,
    /// The group's share of the size.
    share: f64,
}

/// Compares each group's largest ratio with the simulated maximum of its scores, which `fill`
/// writes for a moment. The groups' p-values combine by a weighted Bonferroni rule.
fn decide(
    groups: Vec<Group>,
    units: usize,
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let groups: Vec<Group> = groups.into_iter().filter(|group| !group.ratios.is_empty()).collect();
    if groups.is_empty() {
        return refuse(
            "Estimating the parameters uses up every moment in `moments`, so none is left to test.\nUse `moments = \"all\"`, or name others.",
        );
    }
    let total: f64 = groups.iter().map(|group| group.share).sum();
    let mut test = Test {
        statistic: 0.0,
        critical: 0.0,
        p_value: f64::INFINITY,
        restrictions: 0,
        marginals: Vec::new(),
        theta: Vec::new(),
        status: Status::Ok,
    };
    for Group { ratios, share } in groups {
        let scores = Scores { units, count: ratios.len(), fill: &|j: usize, out: &mut [f64]| fill(ratios[j].0, out) };
        let maxima = Maxima::simulate(&scores, &[], settings, run)?;
        let statistic = argmax(ratios.iter().copied()).map_or(f64::NAN, |largest| largest.1);
        let (p_value, critical) =
            (maxima.p_value(statistic) * total / share, maxima.critical((1.0 - level) * share / total));
        if p_value < test.p_value {
            (test.statistic, test.critical, test.p_value) = (statistic, critical, p_value);
        }
        test.marginals.extend(ratios.iter().map(|&(moment, ratio)| Marginal { moment, ratio, critical }));
    }
    test.marginals.sort_by_key(|marginal| marginal.moment);
    Ok(Test { p_value: test.p_value.min(1.0), ..test })
}
