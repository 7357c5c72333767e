//! m scores of each unit as a function of m steps s from their root, and the statistics that test their mean.

use faer::Mat;

use super::dual::Dual;
use super::minimize::Objective;
use super::{PairVariance, Probe};
use crate::numeric::linalg::{centred, column_sums, dot, moved, times, transpose_times, Reduced};
use crate::numeric::search::FAR;
use crate::{Result, Run};

/// The first-order scores reject a value on their own only where they exceed the critical value this many times over.
/// At the 5% level that adds under 0.6% to the size of the test.
const DECISIVE: f64 = 2.0;
/// Beyond so many standard errors the equations need not be defined, and an error in them is no fault.
const EXPLORING: f64 = 5.0;
/// The slopes of curved scores are found over this share of a standard error.
const SMALL_STEP: f64 = 1e-4;

/// The scores to first order, with what is held of their variance.
#[derive(Debug, Clone)]
pub struct FirstOrder {
    /// Their values at s = 0, where they sum to zero.
    pub scores: Mat<f64>,
    /// Their slopes in each step. The sums of the k-th are the k-th unit vector.
    pub slopes: Vec<Mat<f64>>,
    /// What pairs of units add to the variance.
    pub pairs: PairVariance,
    /// Bartlett's factor of the EL ratio.
    pub bartlett: f64,
}

/// Scores that are not linear in the steps.
pub trait Curve {
    /// The scores at a step, unless the equations are not finite there or no nuisance parameters are found.
    fn at(&mut self, step: &[f64], probe: Probe) -> Result<Option<Followed>>;
}

/// What a curve gives at one step.
#[derive(Clone)]
pub struct Followed {
    /// The scores there.
    pub scores: Mat<f64>,
    /// How far the means of all the equations have moved, over how far they would to first order.
    pub stretch: f64,
}

/// A test of the scores' mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MeanTest {
    /// The EL ratio over Bartlett's factor.
    Likelihood,
    /// Hotelling's T².
    Hotelling,
}

/// Which scores a statistic was found from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    FirstOrder,
    Curve,
}

/// A statistic at one step. Half its gradient is Σ wᵢ λᵀ ∂fᵢ/∂s, for these weights w and this multiplier λ.
struct Evaluation {
    statistic: f64,
    weights: Vec<f64>,
    multiplier: Vec<f64>,
    /// The gradient of the logarithm of the pairs' factor.
    pair_slopes: Vec<f64>,
    source: Source,
}

/// Scores at any step.
pub struct Scores<C> {
    /// Their first order.
    pub first: FirstOrder,
    /// The scores themselves, unless they are linear.
    pub curve: Option<C>,
    /// The covariance of their root.
    pub covariance: Mat<f64>,
    precision: Reduced,
    dual: Dual,
}

/// One statistic of some scores, as a function of the steps.
pub struct Tested<'t, C> {
    scores: &'t mut Scores<C>,
    test: MeanTest,
    run: &'t Run<'t>,
    latest: Option<Evaluation>,
    /// Whether the curve was lost at the latest step.
    pub is_lost: bool,
}

impl FirstOrder {
    fn at(&self, step: &[f64]) -> Mat<f64> {
        let mut scores = self.scores.clone();
        for (slopes, &length) in self.slopes.iter().zip(step) {
            scores += slopes * length;
        }
        scores
    }
}

impl Evaluation {
    fn hotelling(scores: &Mat<f64>, source: Source) -> Self {
        let sums = column_sums(scores);
        let deviations = centred(scores);
        let variance = Reduced::new(&(deviations.transpose() * &deviations));
        let multiplier = variance.solve(&sums);
        let fitted = times(&deviations, &multiplier);
        Self {
            statistic: dot(&sums, &multiplier),
            weights: fitted.iter().map(|fitted| 1.0 - fitted).collect(),
            multiplier,
            pair_slopes: Vec::new(),
            source,
        }
    }

    fn divided(mut self, factor: f64) -> Self {
        self.statistic /= factor;
        self.multiplier
            .iter_mut()
            .for_each(|entry| *entry /= factor);
        self
    }

    fn with_pairs(self, pairs: &PairVariance, step: &[f64]) -> Self {
        let (factor, pair_slopes) = pairs.factor(step);
        Self {
            pair_slopes,
            ..self.divided(factor)
        }
    }
}

impl<C: Curve> Scores<C> {
    /// The scores, unless their covariance is singular.
    pub fn new(first: FirstOrder, curve: Option<C>) -> Option<Self> {
        let count = first.slopes.len();
        let (factor, _) = first.pairs.factor(&vec![0.0; count]);
        let covariance = first.scores.transpose() * &first.scores * factor;
        let precision = Reduced::new(&covariance);
        precision.is_full().then(|| Self {
            first,
            curve,
            covariance,
            precision,
            dual: Dual::new((0..count).collect()),
        })
    }

    /// One of their statistics.
    pub fn tested<'t>(&'t mut self, test: MeanTest, run: &'t Run<'t>) -> Tested<'t, C> {
        Tested {
            scores: self,
            test,
            run,
            latest: None,
            is_lost: false,
        }
    }

    /// The length of a step in standard errors.
    fn distance(&self, step: &[f64]) -> f64 {
        dot(step, &self.precision.solve(step)).sqrt()
    }

    /// The scores at a step.
    pub fn follow(&mut self, step: &[f64]) -> Result<Option<Followed>> {
        let probe = if self.distance(step) > EXPLORING {
            Probe::Exploring
        } else {
            Probe::Needed
        };
        match &mut self.curve {
            Some(curve) => curve.at(step, probe),
            None => Ok(Some(Followed {
                scores: self.first.at(step),
                stretch: 1.0,
            })),
        }
    }

    /// A multiple of a step, which goes no further than any statistic can tell.
    fn stretched(&self, step: &[f64], stretch: f64) -> Vec<f64> {
        let stretch = stretch.min(FAR / self.distance(step).max(f64::MIN_POSITIVE));
        step.iter().map(|length| stretch * length).collect()
    }

    /// Hotelling's statistic of the first-order scores.
    pub fn first_order(&self, step: &[f64]) -> f64 {
        DECISIVE * self.floor(step).statistic
    }

    /// The least that the statistic of a curve may be. Far out, a few units can dwarf the rest, and no test of the
    /// scores themselves then has any power. The first-order scores still do, where the equations move as far.
    fn floor(&self, stretched: &[f64]) -> Evaluation {
        Evaluation::hotelling(&self.first.at(stretched), Source::FirstOrder)
            .with_pairs(&self.first.pairs, stretched)
            .divided(DECISIVE)
    }
}

impl<C: Curve> Tested<'_, C> {
    fn evaluate(&mut self, step: &[f64]) -> Result<Evaluation> {
        let followed = self.scores.follow(step)?;
        self.is_lost = followed.is_none();
        let Some(Followed { scores, stretch }) = followed else {
            let endless = self.scores.stretched(step, f64::INFINITY);
            return Ok(self.scores.floor(&endless));
        };
        let source = match self.scores.curve {
            Some(_) => Source::Curve,
            None => Source::FirstOrder,
        };
        let stretched = self.scores.stretched(step, stretch);
        let own = self.of_mean(&scores, source)?;
        let own = own.with_pairs(&self.scores.first.pairs, &stretched);
        if source == Source::FirstOrder {
            return Ok(own);
        }
        let floor = self.scores.floor(&stretched);
        Ok(if own.statistic >= floor.statistic {
            own
        } else {
            floor
        })
    }

    fn of_mean(&mut self, scores: &Mat<f64>, source: Source) -> Result<Evaluation> {
        if self.test == MeanTest::Hotelling {
            return Ok(Evaluation::hotelling(scores, source));
        }
        let dual = &mut self.scores.dual;
        let likelihood = Evaluation {
            statistic: dual.solve(scores, self.run)?,
            weights: dual.weights(scores),
            multiplier: dual.multiplier.clone(),
            pair_slopes: Vec::new(),
            source,
        };
        Ok(likelihood.divided(self.scores.first.bartlett))
    }

    /// The slopes of the curve in one step, by central differences, where it is defined on both sides.
    fn curve_slopes(&mut self, at: &[f64], k: usize) -> Result<Option<Mat<f64>>> {
        let mut direction = vec![0.0; at.len()];
        direction[k] = 1.0;
        let width =
            SMALL_STEP * (1.0 + self.scores.distance(at)) / self.scores.distance(&direction);
        let above = self.scores.follow(&moved(at, width, &direction))?;
        let below = self.scores.follow(&moved(at, -width, &direction))?;
        Ok(above
            .zip(below)
            .map(|(above, below)| (above.scores - below.scores) / (2.0 * width)))
    }
}

impl<C: Curve> Objective for Tested<'_, C> {
    fn ratio(&mut self, at: &[f64]) -> Result<(f64, Option<f64>)> {
        self.run.check()?;
        let evaluation = self.evaluate(at)?;
        Ok((self.latest.insert(evaluation).statistic, None))
    }

    fn gradient(&mut self, at: &[f64], _: Option<f64>) -> Result<Vec<f64>> {
        let latest = self.latest.take().expect("the statistic is found first");
        let mut gradient = Vec::new();
        for k in 0..at.len() {
            let curved = match latest.source {
                Source::Curve => self.curve_slopes(at, k)?,
                Source::FirstOrder => None,
            };
            let slopes = curved.as_ref().unwrap_or(&self.scores.first.slopes[k]);
            let of_scores = dot(
                &latest.multiplier,
                &transpose_times(slopes, &latest.weights),
            );
            gradient.push(of_scores - 0.5 * latest.statistic * latest.pair_slopes[k]);
        }
        Ok(gradient)
    }
}
