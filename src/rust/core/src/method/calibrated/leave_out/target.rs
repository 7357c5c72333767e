//! Steps 7 and 8: the scores of some targets, their variance, and the distribution of their statistic.

use faer::Mat;

use super::estimate::Estimate;
use super::projections::whitened_directions;
use crate::el::{
    bartlett, moves_any, pair_covariances, Distribution, Effective, FirstOrder, PairVariance,
    Quantity, Studentized,
};
use crate::error::fail;
use crate::method::calibrated::freedom::{hotelling, one_outlier};
use crate::method::calibrated::pooled::check_groups;
use crate::method::path::{scores, Path, SavedPath};
use crate::method::pivot::few_units;
use crate::method::Subject;
use crate::model::sampling::Pooling;
use crate::model::Curvature;
use crate::numeric::linalg::{centred, from_columns, inverse, row_dots, scaled_rows, sum, Reduced};
use crate::tuning::{Rules, DECIDING};
use crate::{Flags, Result, Run, Status};

/// The scores of m targets, before any pooling. Each step moves one target by 1, and holds the others.
struct Targeted<'a, 'm> {
    estimate: &'a Estimate<'m>,
    /// The gradient of each target along the directions of the estimate.
    loadings: Mat<f64>,
    /// How each step moves along those directions. The other parameters follow as their estimates covary.
    steps: Mat<f64>,
    /// The projection of each target.
    projections: Vec<Mat<f64>>,
    /// Each row's scores at the estimate, and then their slopes in each step.
    terms: Vec<Mat<f64>>,
    /// The same for each unit's equations, where pairs of units add to the variance.
    equations: Vec<Mat<f64>>,
}

/// The test of a subject, its distribution and its flags. `feedback` is that of the estimate.
pub fn test<'a>(
    estimate: &'a Estimate<'a>,
    feedback: &Mat<f64>,
    subject: &Subject<'a>,
    rules: &Rules,
    run: &Run,
) -> Result<(Studentized<'a, Path<'a>>, Distribution, Flags)> {
    let model = estimate.system.model;
    let count = subject.targets.len();
    let targeted = Targeted::new(estimate, loadings(estimate, subject)?)?;
    let pooling = targeted.pooling()?;
    let first = targeted.first_order(pooling.as_ref(), rules, run)?;
    let groups = first.scores.nrows();
    let effective = Effective::new(groups, count, |k| Ok(first.slopes[k].clone()))?;
    let retained = model.sampling().retained(0.0) * (1.0 - targeted.leverage(feedback));
    let path = match estimate.curvature {
        Curvature::Curved => Some(Path::new(targeted.into_path(pooling.as_ref())?, model)?),
        Curvature::Linear => None,
    };

    let origin = subject
        .targets
        .iter()
        .map(|target| target.value(&estimate.root.theta));
    let quantity = Quantity::new(
        origin.collect(),
        Mat::identity(count, count),
        &subject.transform,
    );
    let mut test = Studentized::new(first, path, quantity)?;
    test.scores.first.bartlett = bartlett(&test.influence, run)?;
    let (distribution, few) = distribution(
        test.estimate.len(),
        groups as f64,
        pooling.as_ref(),
        retained,
    )?;
    let flags = few
        .with(few_units(effective.fewest, model.shape().units))
        .with(one_outlier(&test.influence));
    Ok((test, distribution, flags))
}

/// The distribution of so many restrictions, given the number of `groups` of scores and the share of their variance
/// that the nuisance fit has `retained`. A variance at the hypothesized value rises with the very scores that it
/// judges, so uneven ones make the test cautious (Efron, 1969). Its degrees of freedom need no allowance for them.
fn distribution(
    dimension: usize,
    groups: f64,
    pooling: Option<&Pooling>,
    retained: f64,
) -> Result<(Distribution, Flags)> {
    // Pooling allows for the centring of the scores already.
    let (independent, centring) = match pooling {
        Some(pooling) => (pooling.effective(), 1.0),
        None => (groups, groups / (groups - 1.0)),
    };
    let left = retained * independent - 1.0;
    let freedom = left.max(dimension as f64);
    let distribution = hotelling(dimension, freedom, freedom, centring / retained)?;
    Ok((distribution, Status::HighLeverage.when(left < freedom)))
}

/// The gradient of each target along the directions of the estimate, unless the equations leave one undetermined.
fn loadings(estimate: &Estimate, subject: &Subject) -> Result<Mat<f64>> {
    let directions = &estimate.projections.directions;
    let gradients = from_columns(directions.nrows(), subject.targets.len(), |k, out| {
        let target = &subject.targets[k];
        for (j, loading) in target.loadings().iter() {
            out[j] = target.unit * loading;
        }
    });
    if moves_any(&estimate.null_space, &gradients) {
        return fail(Status::NotIdentified);
    }
    Ok(directions.transpose() * gradients)
}

impl<'a, 'm> Targeted<'a, 'm> {
    fn new(estimate: &'a Estimate<'m>, loadings: Mat<f64>) -> Result<Self> {
        let Estimate {
            units, influence, ..
        } = estimate;
        let own = influence * &loadings;
        let variance = Reduced::new(&(own.transpose() * &own));
        if !variance.is_full() {
            return fail(Status::NotIdentified);
        }
        let steps = influence.transpose() * &own * variance.inverse();
        let combinations = estimate.local.inverse.transpose() * &loadings;
        let projection = |k: usize| {
            estimate
                .projections
                .by_row(combinations.col_as_slice(k), units)
        };
        let projections: Vec<Mat<f64>> = (0..loadings.ncols()).map(projection).collect();

        let has_pairs = estimate.projections.spare > 0;
        let mut terms = vec![own];
        let mut equations = Vec::new();
        if has_pairs {
            equations.push(units.sums(estimate.root.values.clone()));
        }
        for k in 0..steps.ncols() {
            let slopes = estimate.slopes(steps.col_as_slice(k))?;
            terms.push(scores(&projections, &slopes));
            if has_pairs {
                equations.push(units.sums(slopes));
            }
        }
        Ok(Self {
            estimate,
            loadings,
            steps,
            projections,
            terms,
            equations,
        })
    }

    /// The pooling of dependent rows.
    fn pooling(&self) -> Result<Option<Pooling<'m>>> {
        let Some(dependence) = self.estimate.system.model.sampling().dependence() else {
            return Ok(None);
        };
        let scores = &self.terms[0];
        check_groups(scores.ncols(), dependence)?;
        let columns = (0..scores.ncols()).map(|k| scores.col_as_slice(k));
        Ok(Some(dependence.pooling(columns, &dependence.centring())))
    }

    /// The pooled scores to first order. Bartlett's factor is left for the quantity that is tested.
    fn first_order(
        &self,
        pooling: Option<&Pooling>,
        rules: &Rules,
        run: &Run,
    ) -> Result<FirstOrder> {
        let pooled = |rows: &Mat<f64>| match pooling {
            Some(pooling) => pooling.apply_to_columns(rows),
            None => rows.clone(),
        };
        let has_pairs = rules.pairs && !self.equations.is_empty();
        Ok(FirstOrder {
            scores: pooled(&self.terms[0]),
            slopes: self.terms[1..].iter().map(pooled).collect(),
            pairs: if has_pairs {
                self.pairs(run)?
            } else {
                PairVariance::none(self.steps.ncols())
            },
            bartlett: 1.0,
        })
    }

    /// Each unit's scores and slopes, and a basis of the targets in which those scores are orthonormal.
    fn by_unit(&self) -> (Vec<Mat<f64>>, Mat<f64>) {
        let sums = |rows: &Mat<f64>| self.estimate.units.sums(rows.clone());
        let terms: Vec<Mat<f64>> = self.terms.iter().map(sums).collect();
        let variance = Reduced::new(&(terms[0].transpose() * &terms[0]));
        (terms, whitened_directions(&variance, self.loadings.ncols()))
    }

    fn pairs(&self, run: &Run) -> Result<PairVariance> {
        let mut variance = PairVariance::none(self.steps.ncols());
        let (terms, basis) = self.by_unit();
        let whitened: Vec<Mat<f64>> = terms.iter().map(|term| centred(term) * &basis).collect();
        variance.own = Mat::from_fn(terms.len(), terms.len(), |u, v| {
            sum(&row_dots(&whitened[u], &whitened[v]))
        });
        let combinations = self.estimate.local.inverse.transpose() * &self.loadings * basis;
        for k in 0..combinations.ncols() {
            let effects = self
                .estimate
                .projections
                .effects(combinations.col_as_slice(k));
            variance.pairs += pair_covariances(&self.equations, &effects, run)?;
        }
        Ok(variance)
    }

    /// The share of the scores' variance that fitting the nuisance parameters hides. In a regression it is the mean
    /// leverage of the other columns, weighted by the squared scores. So a parameter that has no part in the
    /// targets' equations costs nothing.
    fn leverage(&self, feedback: &Mat<f64>) -> f64 {
        let (terms, basis) = self.by_unit();
        let mut taken = feedback * &self.loadings;
        for (k, slopes) in terms[1..].iter().enumerate() {
            taken -= scaled_rows(slopes.clone(), terms[0].col_as_slice(k));
        }
        let share = sum(&row_dots(&(taken * &basis), &(&terms[0] * &basis))) / basis.ncols() as f64;
        share.clamp(0.0, DECIDING)
    }

    fn into_path(self, pooling: Option<&Pooling>) -> Result<SavedPath> {
        let Estimate {
            projections,
            local,
            root,
            system,
            ..
        } = self.estimate;
        let (size, count) = self.loadings.shape();
        let nuisance = self
            .loadings
            .qr()
            .compute_Q()
            .subcols(count, size - count)
            .to_owned();
        // The rough estimate's equations, combined so that their sums move as the directions do.
        let Some(solved) = inverse(&(local.totals.transpose() * &projections.common)) else {
            return fail(Status::NotIdentified);
        };
        let beside_steps = &nuisance - &self.loadings * (self.steps.transpose() * &nuisance);
        let scales = system.scales(&root.values);
        Ok(SavedPath {
            origin: root.theta.clone(),
            directions: &projections.directions * &self.steps,
            nuisance_equations: &projections.common * (solved * beside_steps),
            nuisance: &projections.directions * nuisance,
            drifts: scaled_rows(&local.totals * &self.steps, &scales),
            scales,
            projections: self.projections,
            pooling: pooling.map_or_else(Vec::new, Pooling::weights),
        })
    }
}
