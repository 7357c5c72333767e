//! Rows that are orthogonal to every nuisance column, and so assume nothing of their coefficients.

mod components;
mod density;
mod fit;
mod hat;
mod instruments;
mod regression;
mod scores;
mod scoring;
mod shared;
mod test;

pub use density::Density;

use std::sync::Arc;

use faer::{Mat, Side};

use super::inflation::deflation;
use super::limit::{Spread, anchor, limit, with_slope};
use crate::el::{Fit, Quantity, Ratio};
use crate::method::{Ratios, Start, Subject, few_units, trouble};
use crate::model::index::IndexModel;
use crate::model::{Family, Model, diagnosis};
use crate::numeric::linalg::{Reduced, Sparse, add_slices, axpy, dot, from_columns, times};
use crate::outcome::fail;
use crate::tuning::{Tuning, UNSEEN};
use crate::{Result, Run, Status};
use components::Components;
use hat::{Adjusted, Hat};
use instruments::Instruments;
use shared::Shared;

/// The unpenalized fit of a built-in model.
pub struct Exact<'m> {
    model: &'m IndexModel,
    start: Start,
    hat: Hat<'m>,
    shared: Option<Shared>,
    components: Option<Components<'m>>,
    instruments: Option<Instruments>,
    null_space: Vec<Sparse>,
    /// The relative variance 1 + α μ of each whitened error of overdispersed counts; otherwise empty.
    spreads: Vec<f64>,
    /// The factor on the estimates that undoes their inflation, where that matters.
    deflation: f64,
    most_bias: f64,
    anchor: f64,
    dispersion: f64,
    freedom: usize,
}

/// What the residuals can tell of one row's variance.
struct Sight {
    /// The share of the variance that they show.
    share: f64,
    /// Whether the row rests on a level that one unit alone informs.
    lone: bool,
    freedom: f64,
    /// The effective number of units, (Σ v_gᵀ v_g)² / Σ (v_gᵀ v_g)², or fewer for overdispersed counts.
    units: f64,
}

impl<'m> Exact<'m> {
    pub fn new(model: &'m IndexModel, tuning: &Tuning, run: &Run) -> Result<Self> {
        let data = model.data();
        let (fitted, instruments) = match &data.z {
            Some(z) => instruments::fit(data, z, tuning.most_bias, run)
                .map(|(fitted, instruments)| (fitted, Some(instruments)))?,
            None => (fit::fit(model, tuning, run)?, None),
        };
        let crowded =
            (data.family.is_binary() || model.is_tied()) && 2 * (fitted.regressors.basis.rank() - 1) > data.capacity();
        let status = Status::RareClass.when(crowded).max(diagnosis::doubt(model, &fitted.theta));
        let start = Start { status, ..Start::given(fitted.theta.clone()) };
        let (mut null_space, dispersion, freedom) =
            (fitted.regressors.basis.null_space(), fitted.dispersion(), fitted.freedom());
        null_space.extend(fitted.endless.clone());
        let mut spreads = Vec::new();
        if data.family == Family::POISSON {
            let means: Vec<f64> =
                fitted.whitening.roots.iter().zip(&data.weights).map(|(root, w)| root * root / w).collect();
            let alpha = data.overdispersion(&means, freedom.max(1));
            spreads = means.iter().map(|mean| 1.0 + alpha * mean).collect();
        }
        let factor = deflation(model, &fitted.theta, 0.0);
        let bias = Sparse::from_dense(&fitted.theta).iter().map(|(k, theta)| (k, (1.0 - factor) * theta)).collect();
        let deflation = if factor < 1.0 && fitted.is_biased(&bias, tuning) { factor } else { 1.0 };
        let hat = Hat::new(fitted);
        Ok(Self {
            model,
            start,
            shared: Shared::new(&hat, run)?,
            components: Components::new(&hat, run)?,
            hat,
            instruments,
            null_space,
            spreads,
            deflation,
            most_bias: tuning.most_bias,
            anchor: anchor(model),
            dispersion,
            freedom,
        })
    }

    /// The dimension of the regressors.
    pub fn rank(&self) -> usize {
        self.hat.fitted.regressors.basis.rank()
    }

    /// The target as a combination of the internal θ, in its own internal unit.
    fn contrast(&self, target: usize) -> Result<Sparse> {
        let scaling = self.model.scaling();
        let contrast: Sparse = scaling.gradient(target).iter().map(|(j, v)| (j, v / scaling.scale[target])).collect();
        let dense = contrast.to_dense(scaling.scale.len());
        let moves = |direction: &Sparse| {
            direction.dot(&dense).abs() > 1e-6 * direction.iter().map(|(j, v)| (v * dense[j]).abs()).sum::<f64>()
        };
        match &self.hat.fitted.aliased {
            _ if !self.null_space.iter().any(moves) => Ok(contrast),
            Some(aliased) if !aliased.iter().any(moves) => fail(Status::Separation),
            _ => fail(Status::NotIdentified),
        }
    }

    /// Adjusts a row. A unit that is fitted exactly shows nothing of its errors, and nor does one
    /// whose residuals are all zero, as when a small group shares one value of the response.
    fn look(&self, row: &[f64], run: &Run) -> Result<(Adjusted, Sight)> {
        let (sampling, residuals) = (self.model.sampling(), &self.hat.fitted.residuals);
        let adjusted = self.hat.adjust(row.to_vec(), run)?;
        let (mut total, mut squares, mut seen) = (0.0, 0.0, 0.0);
        for (rows, variance) in sampling.ranges().zip(&adjusted.variances) {
            let own: f64 = row[rows.clone()].iter().map(|v| v * v).sum();
            (total, squares) = (total + own, squares + own * own);
            if residuals[rows].iter().any(|e| e * e > 1e-20 * self.dispersion) {
                seen += variance;
            }
        }
        if seen <= 1e-8 * total {
            return fail(Status::NotIdentified);
        }
        let sight = Sight {
            share: seen / total,
            lone: adjusted.variances.iter().sum::<f64>() < (1.0 - 1e-3) * total,
            freedom: self.hat.freedom(&adjusted, run)?.max(1.0),
            units: (total * total / squares).min(self.overdispersed_units(row)),
        };
        Ok((adjusted, sight))
    }

    /// A row's effective units once large counts have their larger variance.
    fn overdispersed_units(&self, row: &[f64]) -> f64 {
        if self.spreads.is_empty() {
            return f64::INFINITY;
        }
        let weighted: Vec<f64> = row.iter().zip(&self.spreads).map(|(v, spread)| v * spread).collect();
        let mut variances = vec![0.0; self.model.sampling().units()];
        self.model.sampling().add_products(row, &weighted, &mut variances);
        variances.iter().sum::<f64>().powi(2) / dot(&variances, &variances)
    }

    /// The scores a_gᵀ e_g of a row. They are centred without a loss of variance, and scaled up for
    /// the share of it that is unseen or that the clusters' shared errors hide.
    fn scores(&self, row: &[f64], along: &[f64], run: &Run) -> Result<(Vec<f64>, Sight)> {
        let (adjusted, sight) = self.look(row, run)?;
        let (expected, wanted) =
            self.shared.as_ref().map_or((1.0, 1.0), |shared| shared.variances(&self.hat, row, &adjusted));
        let mut scores = vec![0.0; adjusted.variances.len()];
        self.model.sampling().add_products(&adjusted.row, &self.hat.fitted.residuals, &mut scores);
        if let Some(gaps) = self.hat.fitted.tied_gaps(row, along) {
            self.model.sampling().add_products(&gaps, &vec![1.0; gaps.len()], &mut scores);
        }
        let variance = dot(&scores, &scores) / sight.share.min(expected / wanted).min(1.0);
        axpy(-scores.iter().sum::<f64>() / adjusted.variances.iter().sum::<f64>(), &adjusted.variances, &mut scores);
        let scale = (variance / dot(&scores, &scores)).sqrt();
        if !scale.is_normal() {
            return fail(Status::NotIdentified);
        }
        scores.iter_mut().for_each(|u| *u *= scale);
        Ok((scores, sight))
    }

    /// Whether the deflation, which is right to first order in q / d, may leave too much bias in the second.
    fn stays_inflated(&self, ratio: &Ratio) -> bool {
        let share = (1.0 - self.deflation) * self.rank() as f64 / self.model.data().capacity().max(1) as f64;
        (0..ratio.estimate.len()).any(|k| share * ratio.estimate[k].abs() > self.most_bias * ratio.standard_error(k))
    }

    /// For each target, the change in X θ when it moves by 1, the other targets stay, and the
    /// nuisance follows so as to keep its own scores at zero. Then Vᵀ D = I.
    fn directions(&self, along: &Mat<f64>, rows: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let (regressors, gram) = (&self.hat.fitted.regressors, Reduced::new(&(along.transpose() * along)));
        if !gram.is_full() {
            return fail(Status::NotIdentified);
        }
        let inverse = gram.inverse();
        let direction = |weights: &[f64]| {
            let mut direction = vec![0.0; rows[0].len()];
            if regressors.has_instruments() {
                regressors.add_endogenous(1.0, &regressors.change(&times(along, weights)), &mut direction);
                regressors.basis.remove(&mut direction);
            }
            add_slices(rows.iter().map(Vec::as_slice).zip(weights.iter().copied()), &mut direction);
            direction
        };
        Ok((0..rows.len()).map(|k| direction(inverse.col_as_slice(k))).collect())
    }
}

/// The orthonormal columns that are nearest to the given ones, whatever their order and scale.
fn nearest_orthonormal(columns: &Mat<f64>) -> Result<Mat<f64>> {
    let scaled = Mat::from_fn(columns.nrows(), columns.ncols(), |i, j| columns[(i, j)] / columns.col(j).norm_l2());
    let Ok(eigen) = (scaled.transpose() * &scaled).self_adjoint_eigen(Side::Lower) else {
        return fail(Status::NotConverged);
    };
    let (vectors, values) = (eigen.U(), eigen.S().column_vector());
    let root = Mat::from_fn(vectors.nrows(), vectors.ncols(), |i, j| vectors[(i, j)] / values[j].max(1e-300).sqrt());
    Ok(scaled * root * vectors.transpose())
}

impl Ratios for Exact<'_> {
    fn start(&self) -> &Start {
        &self.start
    }

    fn ratio<'a>(&'a self, Subject { targets, function, .. }: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let (sampling, scaling, fitted) = (self.model.sampling(), self.model.scaling(), &self.hat.fitted);
        let (trouble, count) = (trouble(self.model, &self.start, &targets)?, targets.len());
        let contrasts = targets.iter().map(|&k| self.contrast(k)).collect::<Result<Vec<Sparse>>>()?;
        let mut along =
            from_columns(self.rank(), count, |k, out| out.copy_from_slice(&fitted.regressors.row(&contrasts[k])));
        let rows: Vec<Vec<f64>> = (0..count).map(|k| fitted.regressors.vector(along.col_as_slice(k))).collect();
        let (scores, mut sights): (Vec<Vec<f64>>, Vec<Sight>) =
            (0..count).map(|k| self.scores(&rows[k], along.col_as_slice(k), run)).collect::<Result<_>>()?;
        let directions = self.directions(&along, &rows)?;

        let kept = if self.components.is_some() { rows.clone() } else { Vec::new() };
        let mut equations = scores::equations(sampling, scores, rows, directions);
        let fit = Arc::new(Fit::new(equations.as_mut(), &vec![0.0; count], run)?);
        let origin = targets.iter().map(|&k| self.deflation * scaling.value(&self.start.theta, k)).collect();
        let map =
            Mat::from_fn(count, count, |j, k| if j == k { self.deflation * scaling.scale[targets[k]] } else { 0.0 });
        let mut ratio = Ratio::new(equations, fit, Quantity { origin, map, function })?;
        if let Some(instruments) = &self.instruments {
            ratio.sources = instruments.sources(fitted, along.col_as_slice(0));
        }
        if count > 1 {
            // The limit is that of the combinations which the hypothesis is about.
            along = nearest_orthonormal(&(along * ratio.gradients()?))?;
            let sight = |k: usize| Ok(self.look(&fitted.regressors.vector(along.col_as_slice(k)), run)?.1);
            sights = (0..along.ncols()).map(sight).collect::<Result<_>>()?;
        }

        let weak =
            |instruments: &Instruments| (0..along.ncols()).any(|k| instruments.are_weak(fitted, along.col_as_slice(k)));
        ratio.flag(trouble.max(Status::WeakInstruments.when(self.instruments.as_ref().is_some_and(weak))));
        ratio.flag(few_units(&sights.iter().map(|sight| sight.units).collect::<Vec<f64>>(), sampling.units()));
        ratio.flag(Status::HighLeverage.when(sights.iter().any(|sight| sight.lone || sight.share < 1.0 - UNSEEN)));
        if let Some(components) = &self.components {
            let freedoms;
            (ratio, freedoms) = components.pool(&self.hat, ratio, &kept, run)?;
            sights
                .iter_mut()
                .zip(freedoms)
                .for_each(|(sight, freedom)| sight.freedom = sight.freedom.min(freedom.max(1.0)));
        }
        ratio.flag(Status::RareClass.when(self.stays_inflated(&ratio)));
        ratio.limit = limit(Spread {
            dimension: sights.len(),
            freedom: with_slope(
                self.model,
                sights.len() as f64 / sights.iter().map(|sight| 1.0 / sight.freedom).sum::<f64>(),
            ),
            most_freedom: self.freedom.min(ratio.influence.nrows() - 1) as f64,
            retained: 1.0,
            bartlett: 1.0,
        })?;
        ratio.continue_beyond(self.anchor);
        Ok(ratio)
    }
}
