//! The spectral projection of a contrast that loads on many columns, such as a mean prediction.
//!
//! Its estimate is a weighted sum of the responses. The weights balance the unpenalized columns and those that stand
//! out exactly, and the rest nearly. Its variance is that of the noise, and that of the imbalance which is left.

use std::sync::Arc;

use super::folds;
use super::mixed::Mixed;
use super::posterior::{normalized, Directions, Posterior, NEGLIGIBLE};
use super::spectrum::{Scales, Sketch, Spectrum};
use crate::el::{Fit, Ratio};
use crate::error::fail;
use crate::method::calibrated::freedom::Variance;
use crate::method::calibrated::projector::{Projected, Projector};
use crate::method::combination::standing_out;
use crate::method::{Start, Subject};
use crate::model::fit::Whitening;
use crate::model::strength::{Kind, Sources};
use crate::model::{diagnosis, local, Contrast, Linear, Model, Regression};
use crate::numeric::linalg::{
    axpy, dot, max_abs, moved, product, reciprocal, times, transpose_times, Sparse,
};
use crate::numeric::memory::zeros;
use crate::tuning::{LEAST_DEFLATION, UNITS_PER_EQUATION};
use crate::{Flags, Result, Run, Status};

/// A model that is not linear is fitted again until a step is under one standard error long, so many times at most.
const ROUNDS: usize = 20;

/// What is known of the coefficients beforehand.
#[derive(Default)]
pub struct Prior {
    /// The relative variance of each small one, or none where they are all alike.
    pub weights: Vec<f64>,
    /// The columns whose coefficients may be of any size.
    pub fixed: Vec<usize>,
    /// Directions in which the standardized ones may move, by a multiple that has the variance of one of them.
    pub shrunk: Vec<Sparse>,
    /// From this column on, the small ones may have a variance of their own.
    pub second_block: Option<usize>,
    /// Whether the user chose the contrasts, and so may have aimed them at coefficients that are alike.
    pub aimed: bool,
}

/// A model near one θ, with every account of its coefficients that the data allow.
pub struct Prediction<'m> {
    model: &'m Regression,
    prior: Prior,
    whitening: Whitening<'m>,
    /// The working response, and the variance of its noise if the model says so.
    response: Vec<f64>,
    known: Option<f64>,
    accounts: Vec<(f64, Posterior)>,
    start: Start,
}

impl<'m> Prediction<'m> {
    /// The fit, by penalized quasi-likelihood where the model is not linear.
    pub fn new(model: &'m Regression, prior: Prior, run: &Run) -> Result<Self> {
        let (data, mut theta) = (&model.data, model.start());
        let mut found = Self::near(model, prior, &theta, 1.0, run)?;
        for round in (0..ROUNDS).filter(|_| !model.likelihood().is_quadratic()) {
            let step = moved(&found.start.theta, -1.0, &theta);
            let change = data.x.product(&Sparse::from_dense(&step));
            let longest = if model.likelihood().is_unit_free() {
                3.0 / max_abs(&change)
            } else {
                1.0
            };
            let change = found.whitening.swept(change);
            if dot(&change, &change) < found.accounts[0].1.dispersion() {
                break;
            }
            // A column can come and go, so later steps are shorter.
            theta = moved(
                &theta,
                longest.min(3.0 / (round + 1) as f64).min(1.0),
                &step,
            );
            // What is unknown of a row's index flattens the chance of its outcome, by about its leverage.
            let left = found.accounts[0].1.residuals(1.0).1 / found.accounts[0].1.residuals(0.5).1;
            let slope = if data.kind.is_outcome() {
                left.max(LEAST_DEFLATION)
            } else {
                1.0
            };
            found = Self::near(model, found.prior, &theta, slope, run)?;
            found
                .start
                .flags
                .insert(Status::Fallback.when(round + 1 == ROUNDS));
        }
        // So few events for each column say too little of how large the small coefficients are.
        found
            .start
            .flags
            .insert(Status::RareClass.when(data.kind.is_outcome()));
        diagnosis::check_fit(model, &found.start.theta)?;
        Ok(found)
    }

    /// The same, with a status that all its results share.
    pub fn flagged(mut self, status: Status) -> Self {
        self.start.flags.insert(status);
        self
    }

    /// The fit of the working response at θ, whose information is multiplied by a `slope`.
    fn near(
        model: &'m Regression,
        prior: Prior,
        theta: &[f64],
        slope: f64,
        run: &Run,
    ) -> Result<Self> {
        let data = &model.data;
        let mut linear = Linear {
            risk_sets: None,
            ..model
                .likelihood()
                .linearize(data, &data.index(theta), &data.weights)
        };
        linear
            .weights
            .iter_mut()
            .for_each(|weight| *weight *= slope);
        let (known, working) = (
            linear.dispersion,
            moved(
                &linear.residuals(),
                1.0,
                &data.x.product(&Sparse::from_dense(theta)),
            ),
        );
        let whitening = Whitening::near(data, linear, None);
        let response = whitening.swept(working);
        if !response.iter().all(|y| y.is_finite()) {
            return fail(Status::NotConverged);
        }
        let (columns, freedom) = (whitening.swept_columns(&data.x)?, data.sampling.free_rows());
        let order = folds::order(model, run)?;
        let spectrum = |scales: Scales| {
            Spectrum::new(
                columns.clone(),
                freedom,
                &data.free,
                scales,
                Sketch::whole(&order),
                run,
            )
            .map(Arc::new)
        };
        let mut spectra = vec![spectrum(Scales::ToWeights(&prior.weights))?];
        // The second block's variance is tried a decade at a time, from a hundredth of the first's to a hundred times it.
        for (first, ratio) in prior
            .second_block
            .into_iter()
            .flat_map(|first| [0.01, 0.1, 10.0, 100.0].map(|r| (first, r)))
        {
            let mut scales = spectra[0].scales.clone();
            scales[first..]
                .iter_mut()
                .for_each(|scale| *scale *= f64::sqrt(ratio));
            spectra.push(spectrum(Scales::Given(&scales))?);
        }
        let start = Start::given(Vec::new());
        let mut found = Self {
            model,
            prior,
            whitening,
            response,
            known,
            accounts: Vec::new(),
            start,
        };
        found.accounts = found.accounts(&spectra, None, &found.prior.fixed, run)?;
        found.start = Start {
            flags: diagnosis::of_response(model),
            ..Start::given(found.theta())
        };
        Ok(found)
    }

    /// Some `fixed` columns, and then those that stand out, in the order in which they are found.
    fn outstanding(&self, spectrum: &Spectrum, fixed: &[usize], run: &Run) -> Result<Vec<usize>> {
        let mut mixed = Mixed::new(
            &spectrum.eigenvalues,
            &spectrum.rotate(self.response.clone()),
            &[],
        );
        let mut chosen = fixed.to_vec();
        chosen
            .iter()
            .for_each(|&j| mixed.add(&spectrum.columns.column(j)));
        mixed.select(spectrum, &mut chosen, &[], Vec::new(), run)?;
        Ok(chosen)
    }

    /// The posterior under each spectrum, with each number of the columns that stand out, and its weight. Such a column
    /// costs what its place among p and its size among n do. The coefficients may be large `along` one more direction,
    /// and on the `fixed` columns.
    fn accounts(
        &self,
        spectra: &[Arc<Spectrum>],
        along: Option<Sparse>,
        fixed: &[usize],
        run: &Run,
    ) -> Result<Vec<(f64, Posterior)>> {
        let mut accounts = Vec::new();
        for spectrum in spectra {
            let (response, mut best) = (spectrum.rotate(self.response.clone()), f64::NEG_INFINITY);
            let cost = (spectrum.count as f64).ln() + 0.5 * (self.response.len() as f64).ln();
            let unit = |j: usize| Sparse {
                index: vec![j],
                value: vec![reciprocal(spectrum.norm(j))],
            };
            let outstanding = self.outstanding(spectrum, fixed, run)?;
            let given = fixed.len();
            for count in (0..=outstanding.len() - given).rev() {
                run.check()?;
                let fixed = along
                    .iter()
                    .cloned()
                    .chain(outstanding[..given + count].iter().map(|&j| unit(j)))
                    .collect();
                let directions = Directions {
                    fixed,
                    shrunk: self.prior.shrunk.clone(),
                };
                let Some(posterior) = Posterior::new(spectrum, &response, directions, self.known)
                else {
                    continue;
                };
                let weight = posterior.evidence - if count > 0 { cost * count as f64 } else { 0.0 };
                best = best.max(weight);
                accounts.push((
                    weight,
                    posterior.searched(count, (2.0 * cost).max(0.0).sqrt()),
                ));
                if weight < best - NEGLIGIBLE {
                    break;
                }
            }
        }
        if accounts.is_empty() {
            fail(Status::NotIdentified)
        } else {
            Ok(normalized(accounts).0)
        }
    }

    /// The mean over the accounts of some standardized `coefficients`, as a θ.
    fn averaged(&self, coefficients: impl Fn(&Posterior) -> Vec<f64>) -> Vec<f64> {
        let mut theta = zeros(self.model.data.x.ncols());
        for (weight, posterior) in &self.accounts {
            let own = product(&coefficients(posterior), &posterior.spectrum.scales);
            axpy(*weight, &own, &mut theta);
        }
        theta
    }

    /// The mean of the many small coefficients alone.
    pub fn small(&self) -> Vec<f64> {
        self.averaged(Posterior::small_coefficients)
    }

    /// The mean of θ.
    fn theta(&self) -> Vec<f64> {
        let (data, free) = (&self.model.data, &self.accounts[0].1.spectrum.free);
        let mut theta = self.averaged(Posterior::coefficients);
        let mut left = moved(
            &self.response,
            -1.0,
            &self
                .whitening
                .swept(data.x.product(&Sparse::from_dense(&theta))),
        );
        free.kept
            .iter()
            .zip(times(&free.inverse(), &free.remove(&mut left)))
            .for_each(|(&a, value)| theta[data.free[a]] = value);
        theta
    }

    /// The columns that stand out, and the posterior in which all of them are fixed.
    pub fn fullest(&self, run: &Run) -> Result<(Vec<usize>, Posterior)> {
        let spectrum = &self.accounts[0].1.spectrum;
        let chosen = self.outstanding(spectrum, &self.prior.fixed, run)?;
        let directions = Directions {
            fixed: chosen.iter().copied().map(Sparse::unit).collect(),
            shrunk: Vec::new(),
        };
        let found = Posterior::new(
            spectrum,
            &spectrum.rotate(self.response.clone()),
            directions,
            self.known,
        );
        found.map_or_else(
            || fail(Status::NotIdentified),
            |posterior| Ok((chosen, posterior)),
        )
    }

    /// A contrast's weights on the whitened rows, the variance of their sum, and the part of that which is noise.
    pub fn weights(&self, target: &Contrast, run: &Run) -> Result<(Vec<f64>, [f64; 2])> {
        let (data, first) = (&self.model.data, &self.accounts[0].1.spectrum);
        let wanted = target.loadings().to_dense(data.x.ncols());
        let on_free: Vec<f64> = first
            .free
            .kept
            .iter()
            .map(|&a| wanted[data.free[a]])
            .collect();
        let base = times(
            &first.free.vectors,
            &transpose_times(&first.free.inverse(), &on_free),
        );
        let left = moved(
            &wanted,
            -1.0,
            &data.x.all_dots(&product(&base, &self.whitening.roots)),
        );
        // Nothing is known of a column that the unpenalized ones reproduce.
        if left
            .iter()
            .zip(&first.scales)
            .any(|(left, &scale)| scale == 0.0 && left.abs() > 1e-6 * max_abs(&wanted))
        {
            return fail(Status::NotIdentified);
        }
        let mut own = None;
        if self.prior.aimed {
            let along = product(&left, &first.scales);
            let fixed = confounders(first, &along, run)?;
            own = Some(self.accounts(
                std::slice::from_ref(first),
                Some(Sparse::from_dense(&along)),
                &fixed,
                run,
            )?);
        }

        let (mut weights, mut variance, mut dispersion, mut estimates) =
            (zeros(base.len()), 0.0, 0.0, Vec::new());
        for (weight, posterior) in own.as_ref().unwrap_or(&self.accounts) {
            let (coordinates, imbalance) =
                posterior.predict(&product(&left, &posterior.spectrum.scales));
            let rows = moved(&base, 1.0, &posterior.spectrum.restore(&coordinates));
            variance += weight * (imbalance + posterior.dispersion() * dot(&rows, &rows));
            dispersion += weight * posterior.dispersion();
            estimates.push((weight, dot(&rows, &self.response)));
            axpy(*weight, &rows, &mut weights);
        }
        let (estimate, noise) = (
            dot(&weights, &self.response),
            dispersion * dot(&weights, &weights),
        );
        variance += estimates
            .iter()
            .map(|(weight, own)| *weight * (own - estimate).powi(2))
            .sum::<f64>();
        Ok((weights, [variance, noise]))
    }
}

/// The columns whose standardized `loadings` stand out, and those that stand out for them in turn. The response alone
/// may not tell the two kinds apart, and a contrast that does would then be biased.
fn confounders(spectrum: &Spectrum, loadings: &[f64], run: &Run) -> Result<Vec<usize>> {
    let head = standing_out(loadings, spectrum.columns.nrows() / UNITS_PER_EQUATION);
    let mut chosen = Vec::new();
    for &k in &head {
        let mut mixed = Mixed::new(
            &spectrum.eigenvalues,
            &spectrum.columns.column(k),
            &[spectrum.share(k)],
        );
        for &j in &chosen {
            mixed.add(&spectrum.columns.column(j));
        }
        mixed.select(spectrum, &mut chosen, &head, Vec::new(), run)?;
    }
    chosen.extend(head);
    Ok(chosen)
}

impl Projector for Prediction<'_> {
    fn start(&self) -> &Start {
        &self.start
    }

    /// The scores are the weighted residuals. Where they show more noise than the model has, that excess is added.
    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        let (sampling, (residuals, freedom)) =
            (self.model.sampling(), self.accounts[0].1.residuals(0.5));
        let (weights, [variance, noise]) = self.weights(&subject.targets[0], run)?;
        let mut scores = sampling.products(&weights, &residuals);
        let retained = sampling.retained_by(sampling.free_rows() as f64 - freedom, &scores);
        let mut total = variance + (sampling.variance(&scores) / retained - noise).max(0.0);
        if !subject.added.is_empty() {
            axpy(1.0, &subject.added, &mut scores);
            total += sampling.variance(&subject.added);
        }
        let square = dot(&weights, &weights);
        let slopes: Vec<f64> = weights.iter().map(|w| w / square).collect();
        axpy(
            -scores.iter().sum::<f64>(),
            &sampling.products(&weights, &slopes),
            &mut scores,
        );

        let factor = total / sampling.variance(&scores);
        let mut quantity = subject.quantity(&zeros(self.start.theta.len()), 1.0, 1.0);
        quantity.origin[0] += subject.targets[0].unit * dot(&weights, &self.response);
        let mut equations = local::equations(sampling, vec![scores], vec![weights], vec![slopes]);
        let fit = Arc::new(Fit::new(equations.as_mut(), &[0.0], run)?);
        Ok(Projected {
            ratio: Ratio::new(equations, fit, quantity)?,
            variance: Variance::Plain {
                left: retained * sampling.units() as f64,
                factor,
            },
            flags: Flags::NONE,
            sources: Sources {
                projection: Kind::Spectral,
                ..Sources::default()
            },
        })
    }
}
