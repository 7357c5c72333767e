//! The jackknife score test (Matsushita and Otsu, 2024), for any first stage that is smooth in d.
//!
//! Let J = ∂d̂/∂d, and let N mark the pairs of rows that may be dependent. The instrument
//! w = d̂ − (N ∘ J) d leaves out each row's own part in its fit, so that wᵀe has the mean zero for
//! e = y − β d. Its variance has a second term, Σ J_ij J_ji e_i d_i e_j d_j over independent pairs.

use faer::Mat;

use super::stage::Stage;
use crate::el::Quotient;
use crate::model::sampling::{Sampling, Shocks};
use crate::numeric::lanczos::SINGULAR;
use crate::numeric::linalg::{axpy, cross_product, dot, from_columns, moved, reciprocal, times, transpose_times};
use crate::{Result, Run};

/// A first stage, less the controls.
pub struct Smoother {
    /// d̂.
    pub fitted: Vec<f64>,
    /// B, with J = B Bᵀ.
    pub root: Mat<f64>,
}

impl Smoother {
    /// The fit J d.
    pub fn linear(root: Mat<f64>, regressor: &[f64]) -> Self {
        Self { fitted: times(&root, &transpose_times(&root, regressor)), root }
    }

    /// One instrument, which needs no fit since a factor cancels from the test.
    pub fn fixed(instrument: Vec<f64>) -> Self {
        Self { root: Mat::zeros(instrument.len(), 0), fitted: instrument }
    }

    /// (N ∘ J) v: the part of each row's fit to v that comes from the rows that may depend on it.
    fn own_part(&self, sampling: &Sampling, values: &[f64]) -> Vec<f64> {
        let mut own = vec![0.0; values.len()];
        for column in self.columns() {
            let mut part = column.to_vec();
            sampling.weight(&sampling.neighbourhood(column, values), &mut part);
            axpy(1.0, &part, &mut own);
        }
        own
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.root.ncols()).map(|a| self.root.col_as_slice(a))
    }
}

/// The test of one first stage.
pub struct Jackknife {
    pub quotient: Quotient,
    /// wᵀd / |w|.
    pub strength: f64,
    /// The effective number of units.
    pub effective: f64,
    /// Each unit's effect on the root of the score.
    pub influence: Vec<f64>,
}

impl Jackknife {
    pub fn new(stage: &Stage, smoother: &Smoother, run: &Run) -> Result<Self> {
        let (sampling, regressor) = (&stage.data.sampling, &stage.regressor);
        let instrument = instrument(stage, smoother, run)?;
        // Steps are from least squares, so that adding a multiple of d to y only shifts the set.
        let origin = dot(regressor, &stage.response) / dot(regressor, regressor);
        let errors = moved(&stage.response, -origin, regressor);
        let score = [&errors, regressor].map(|column| dot(&instrument, column));

        let (mut squares, total) = (sampling.products(&instrument, &instrument), dot(&instrument, &instrument));
        let factors = adjustments(stage, &instrument, &squares);
        let [mut own, mut slopes] = [(&errors, score[0]), (regressor, score[1])].map(|(column, score)| {
            let scores = sampling.products(&instrument, &moved(column, -score / total, &instrument));
            scores.iter().zip(&factors).map(|(u, factor)| u * factor).collect::<Vec<f64>>()
        });
        if let Some(dependence) = sampling.dependence() {
            let at_root = moved(&own, -score[0] / score[1], &slopes);
            let lost = stage.share_left() / sampling.retained_by(stage.span.rank() as f64, &at_root);
            let corrections: Vec<f64> = dependence.centring().iter().map(|c| c * lost).collect();
            let pooling = dependence.pooling([&own[..], &at_root], &corrections);
            [own, slopes, squares] = [own, slopes, squares].map(|values| pooling.apply(&values));
        }
        let pairs = pair_variance(stage, smoother, &errors, run)?;
        let variance = [dot(&own, &own) + pairs[0], dot(&own, &slopes) + pairs[1], dot(&slopes, &slopes) + pairs[2]];

        let unit = stage.data.scaling.scale[stage.target];
        let influence = moved(&own, -score[0] / score[1], &slopes).iter().map(|u| unit * u / score[1]).collect();
        Ok(Self {
            quotient: Quotient { origin: unit * origin, unit, score, variance },
            strength: score[1] / total.sqrt(),
            effective: total * total / dot(&squares, &squares),
            influence,
        })
    }
}

/// w, less the controls and the effects. Their projection M returns a part of what was left out, and
/// so that much more is left out.
fn instrument(stage: &Stage, smoother: &Smoother, run: &Run) -> Result<Vec<f64>> {
    let sampling = &stage.data.sampling;
    let (mut own, units) = (smoother.own_part(sampling, &stage.regressor), sampling.units_as_part());
    let parts = sampling.dependence().map_or(units.as_slice(), |dependence| &dependence.parts);
    if parts.is_empty() {
        let mut leverages = vec![0.0; own.len()];
        stage.span.add_leverages(&mut leverages);
        stage.sweep.iter().for_each(|sweep| sweep.add_leverages(&mut leverages));
        own.iter_mut().zip(leverages).for_each(|(v, h)| *v = if 1.0 - h > SINGULAR { *v / (1.0 - h) } else { 0.0 });
    } else if smoother.root.ncols() > 0 {
        let shocks = Shocks { parts, roots: &stage.roots };
        let weights = shocks.solve(
            |values| stage.partial_out(values),
            stage.rows(),
            &biases(stage, smoother, shocks, run)?,
            run,
        )?;
        axpy(1.0, &shocks.times(&weights, &stage.regressor), &mut own);
    }
    Ok(stage.partial_out(moved(&smoother.fitted, -1.0, &own)))
}

/// tr {J − M (N ∘ J) M} C for each component C: the mean of the score, were C the covariance of the two errors.
fn biases(stage: &Stage, smoother: &Smoother, shocks: Shocks, run: &Run) -> Result<Vec<f64>> {
    let sampling = &stage.data.sampling;
    let own = |v: &[f64]| dot(v, &smoother.own_part(sampling, v));
    let mut biases = vec![0.0; 1 + shocks.parts.len()];
    smoother.columns().for_each(|column| axpy(1.0, &shocks.forms(column), &mut biases));
    let returned = (0..stage.span.rank()).map(|c| own(stage.span.vectors.col_as_slice(c)));
    biases[0] = (1.0 - sampling.retained(0.0)) * biases[0] + returned.sum::<f64>();
    for (bias, part) in biases[1..].iter_mut().zip(shocks.parts) {
        for bundle in part.bundles(shocks.roots) {
            run.check()?;
            *bias -= own(&stage.partial_out(bundle));
        }
    }
    Ok(biases)
}

/// (1 − h_g)^(−1/2), for the leverage of the controls and of w itself along each unit's part of w.
fn adjustments(stage: &Stage, instrument: &[f64], squares: &[f64]) -> Vec<f64> {
    let (sampling, total) = (&stage.data.sampling, squares.iter().sum::<f64>());
    let mut fitted: Vec<f64> = squares.iter().map(|square| square * square / total).collect();
    for c in 0..stage.span.rank() {
        let along = sampling.products(instrument, stage.span.vectors.col_as_slice(c));
        fitted.iter_mut().zip(along).for_each(|(fitted, along)| *fitted += along * along);
    }
    let left = |(fitted, &square): (&f64, &f64)| sampling.retained(0.0) * (1.0 - fitted * reciprocal(square));
    fitted.iter().zip(squares).map(left).map(|left| if left > SINGULAR { left.sqrt().recip() } else { 0.0 }).collect()
}

/// The second term of the variance, as v₀, v₁ and v₂. With C = Σ_g (Bᵀe)_g (Bᵀd)_gᵀ over the units, it
/// is tr C² less each unit's own square.
fn pair_variance(stage: &Stage, smoother: &Smoother, errors: &[f64], run: &Run) -> Result<[f64; 3]> {
    let (sampling, root) = (&stage.data.sampling, &smoother.root);
    let table = |sums: &dyn Fn(&[f64]) -> Vec<f64>| {
        from_columns(sampling.units(), root.ncols(), |a, out| out.copy_from_slice(&sums(root.col_as_slice(a))))
    };
    let around = table(&|column| sampling.neighbourhood(column, &stage.regressor));
    let [first, second] = [errors, &stage.regressor].map(|values| {
        let sums = table(&|column| sampling.products(column, values));
        let own: Vec<f64> = (0..sums.nrows()).map(|g| sums.row(g) * around.row(g).transpose()).collect();
        cross_product(sums.as_ref(), around.as_ref(), run).map(|product| (product, own))
    });
    let form = |(a, own_a): &(Mat<f64>, Vec<f64>), (b, own_b): &(Mat<f64>, Vec<f64>)| {
        let trace: f64 = (0..a.ncols()).map(|j| a.row(j) * b.col(j)).sum();
        (trace - dot(own_a, own_b)) / stage.share_left().powi(2)
    };
    let (first, second) = (first?, second?);
    let (level, bend) = (form(&first, &first).max(0.0), form(&second, &second).max(0.0));
    let bound = (level * bend).sqrt();
    Ok([level, form(&first, &second).max(-bound).min(bound), bend])
}
