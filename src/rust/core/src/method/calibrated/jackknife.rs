//! What the jackknife test of a lone endogenous regressor means for each target of its model.

use faer::Mat;

use super::exact::Exact;
use super::freedom::hotelling;
use crate::el::{Distribution, Quantity, SavedScore, Score};
use crate::method::pivot::few_units;
use crate::method::{Pivot, Statistic, Subject};
use crate::model::fit::{Endogenous, Fitted, Regressors, Whitening};
use crate::model::strength::{Instruments, Kind, RobustTest, Sources};
use crate::model::{diagnosis, Contrast, Model};
use crate::numeric::linalg::{dot, transpose_times, Reduced};
use crate::tuning::{Tuning, WEAK};
use crate::{Error, Flags, Result, Run, Status};

/// The usual estimate is given up where the test rejects it at this level.
const LEVEL: f64 = 0.05;

/// The estimator of a whole table.
enum Estimator {
    /// Two-stage least squares, or its sparse form. Its estimate of the regressor's coefficient is so many of its
    /// standard errors from the jackknife's, and the units have this influence on it.
    TwoStage { discord: f64, influence: Vec<f64> },
    /// The jackknife's instrument takes the place of all the others. It leaves this of the regressor.
    Jackknife {
        unexplained: Vec<f64>,
        pair_share: f64,
    },
}

/// The test, with all that its pivot needs.
struct Test {
    score: SavedScore,
    distribution: Distribution,
    flags: Flags,
    sources: Sources,
}

/// The outcome for the regressor itself.
enum Outcome {
    /// The test, and the estimator that goes with it.
    Tested(Box<Test>, Estimator),
    /// The test was called for and failed, for these reasons. The units have this influence on the usual estimate.
    Failed(Flags, Vec<f64>),
}

/// The jackknife of one model.
pub struct Jackknife {
    /// The regressor's coefficient.
    target: Contrast,
    outcome: Outcome,
}

impl Jackknife {
    /// `None` where the `usual` pivot of the regressor can stand. `shared` are the flags of the initial fit.
    pub fn new(
        model: &dyn Model,
        target: &Contrast,
        usual: &Pivot,
        shared: Flags,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Option<Self>> {
        if usual.sources.projection == Kind::Spectral {
            return Ok(None);
        }
        let outcome = match diagnosis::robust_test(
            model,
            usual.standard_error(0),
            &usual.sources,
            tuning,
            run,
        ) {
            Ok(None) => return Ok(None),
            Ok(Some(test)) => tested(model, test, usual, shared, tuning)?,
            Err(Error::Failed(flags)) => {
                let flags = if flags.is_fatal() {
                    Status::WeakInstruments.into()
                } else {
                    flags
                };
                Outcome::Failed(flags, usual.influence().col_as_slice(0).to_vec())
            }
            Err(error) => return Err(error),
        };
        Ok(Some(Self {
            target: target.clone(),
            outcome,
        }))
    }

    /// The unpenalized fit with the jackknife's instrument, if that is the estimator.
    pub fn exact_fit<'m>(
        &self,
        model: &'m dyn Model,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Option<Exact<'m>>> {
        let (Some(model), Outcome::Tested(test, Estimator::Jackknife { unexplained, .. })) =
            (model.regression(), &self.outcome)
        else {
            return Ok(None);
        };
        let whitening = Whitening::new(&model.data);
        let endogenous = Endogenous {
            parameters: vec![self.target.parameter],
            residuals: Mat::from_fn(unexplained.len(), 1, |i, _| unexplained[i]),
        };
        let regressors = Regressors::new(&whitening, endogenous, run)?;
        let fitted = Fitted::linear(whitening, regressors, run)?;
        let mut used = vec![false; model.shape().moments];
        for &j in test.sources.instruments.iter().flatten() {
            used[j] = true;
        }
        let instruments = Instruments {
            used,
            count: 1,
            chance: 0.0,
            most_bias: tuning.most_bias,
        };
        Exact::of_fit(model, fitted, Some(instruments), tuning, run).map(Some)
    }

    /// The pivot of any subject, given the way to its `usual` one.
    pub fn pivot<'a>(
        &self,
        subject: &Subject<'a>,
        tuning: &Tuning,
        usual: impl FnOnce() -> Result<Pivot<'a>>,
    ) -> Result<Pivot<'a>> {
        if let Some(pivot) = self.own_pivot(subject, tuning)? {
            return Ok(pivot);
        }
        let mut pivot = usual()?;
        self.allow_for(&mut pivot, tuning);
        Ok(pivot)
    }

    /// The test's own pivot, if the subject is the regressor's coefficient or a function of that alone.
    fn own_pivot<'a>(&self, subject: &Subject<'a>, tuning: &Tuning) -> Result<Option<Pivot<'a>>> {
        let Outcome::Tested(test, _) = &self.outcome else {
            return Ok(None);
        };
        if !subject.is_about(self.target.parameter) {
            return Ok(None);
        }
        let own = &subject.targets[0];
        if !subject.is_coefficient(self.target.parameter) && !tuning.rules.one_estimator {
            return Ok(None);
        }
        let slope = Mat::full(1, 1, own.unit / self.target.unit);
        let quantity = Quantity::new(vec![own.centre], slope, &subject.transform);
        let score = Score::new(test.score.clone(), quantity)?;
        Ok(Some(Pivot {
            statistic: Statistic::Jackknife(Box::new(score)),
            distribution: test.distribution,
            flags: test.flags,
            sources: test.sources.clone(),
        }))
    }

    /// Allows for the regressor in the pivot of any other subject, by as much as the two estimates move together.
    fn allow_for(&self, pivot: &mut Pivot, tuning: &Tuning) {
        match &self.outcome {
            Outcome::Tested(test, Estimator::Jackknife { pair_share, .. }) => {
                let shared = shared_variance(pivot.influence(), &test.score.influence);
                pivot.distribution.factor *=
                    1.0 + pair_share * shared / pivot.estimate().len() as f64;
            }
            Outcome::Tested(test, Estimator::TwoStage { discord, influence }) => {
                // Where the test finds the instruments strong, the bias is measured, and the bound on it is not needed.
                if !test.flags.contains(Status::WeakInstruments) {
                    pivot.flags = pivot.flags.without(Status::WeakInstruments);
                }
                let bias = discord * shared_variance(pivot.influence(), influence).sqrt();
                pivot
                    .flags
                    .insert(Status::WeakInstruments.when(bias > tuning.most_bias));
            }
            Outcome::Failed(flags, influence) => {
                if shared_variance(pivot.influence(), influence).sqrt() > tuning.most_bias {
                    pivot.flags.insert(*flags);
                }
            }
        }
    }
}

/// The test that replaces the `usual` pivot, and the estimator that goes with it.
fn tested(
    model: &dyn Model,
    test: RobustTest,
    usual: &Pivot,
    shared: Flags,
    tuning: &Tuning,
) -> Result<Outcome> {
    let quotient = test.quotient;
    let most = (test.influence.len() as f64 * test.left - 1.0).max(1.0);
    let distribution = hotelling(1, test.effective * test.left, most, 1.0)?;

    // The usual estimate stands while the set holds it, since with weak instruments the root of the score can be
    // anywhere. With strong ones it must also be near that root.
    let usual_estimate = usual.estimate()[0];
    let usual_influence = usual.influence().col_as_slice(0).to_vec();
    let discord = (quotient.root() - usual_estimate).abs() / usual.standard_error(0);
    let is_strong = quotient.far() >= WEAK
        && usual
            .sources
            .strength
            .is_some_and(|strength| strength >= WEAK);
    let can_refit = usual.sources.projection == Kind::Exact && tuning.rules.one_estimator;
    let is_rejected = quotient.at(usual_estimate) > distribution.critical(LEVEL);
    let is_biased = is_strong && discord > tuning.most_bias;
    let takes_root = quotient.root().is_finite() && (is_rejected || (is_biased && can_refit));
    let score = if takes_root {
        SavedScore {
            quotient,
            estimate: quotient.root(),
            influence: test.influence,
        }
    } else {
        SavedScore {
            quotient,
            estimate: usual_estimate,
            influence: usual_influence.clone(),
        }
    };
    let estimator = if takes_root && can_refit {
        Estimator::Jackknife {
            unexplained: test.unexplained,
            pair_share: test.pair_share,
        }
    } else {
        Estimator::TwoStage {
            discord,
            influence: usual_influence,
        }
    };

    let mut flags = usual
        .flags
        .with(few_units(test.effective, model.shape().units));
    if usual.sources.weak {
        // A weak fit is mostly its controls, and so looks collinear with them.
        flags = flags
            .without(Status::Collinear)
            .without(Status::NotConverged)
            .with(shared);
    }
    // Strong instruments can be too many for two-stage least squares, but not for the jackknife.
    if is_strong {
        flags = flags.without(Status::WeakInstruments);
    }
    let sources = Sources {
        controls: usual.sources.controls.as_ref().and(Some(test.controls)),
        working_variance: None,
        ..usual.sources.clone()
    };
    Ok(Outcome::Tested(
        Box::new(Test {
            score,
            distribution,
            flags,
            sources,
        }),
        estimator,
    ))
}

/// The squared multiple correlation of one estimate with some others, from the units' influence on each.
fn shared_variance(others: &Mat<f64>, one: &[f64]) -> f64 {
    let covariances = transpose_times(others, one);
    let variance = Reduced::new(&(others.transpose() * others));
    dot(&covariances, &variance.solve(&covariances)) / dot(one, one)
}
