//! The jackknife score test (Matsushita and Otsu, 2024), for any first stage that is smooth in d.
//!
//! Let J = ∂d̂/∂d, and let N mark the pairs of rows that may be dependent. The instrument
//! w = d̂ − (N ∘ J) d leaves out each row's own part in its fit, so that wᵀe has the mean zero for
//! e = y − β d. Its variance has a second term, Σ J_ij J_ji e_i d_i e_j d_j over independent pairs.

use faer::Mat;

use super::stage::Stage;
use crate::el::Quotient;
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

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.root.ncols()).map(|a| self.root.col_as_slice(a))
    }
}

/// The test of one first stage.
pub struct Jackknife {
    pub quotient: Quotient,
    /// w.
    pub instrument: Vec<f64>,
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
            instrument,
            influence,
        })
    }
}

/// w, less the controls and the effects. Taking those out returns a share of what was left out, and
/// so that much more is left out first.
fn instrument(stage: &Stage, smoother: &Smoother, run: &Run) -> Result<Vec<f64>> {
    let (sampling, controls) = (&stage.data.sampling, &stage.span.vectors);
    let mut own = vec![0.0; stage.regressor.len()];
    for column in smoother.columns() {
        let mut part = column.to_vec();
        sampling.weight(&sampling.neighbourhood(column, &stage.regressor), &mut part);
        axpy(1.0, &part, &mut own);
    }
    if sampling.is_grouped() || sampling.dependence().is_some() {
        let shared = |a: &[f64], b: &[f64]| dot(&sampling.products(a, b), &sampling.neighbourhood(a, b));
        let mut returned = 0.0;
        for column in smoother.columns() {
            run.check()?;
            returned += (0..controls.ncols()).map(|c| shared(column, controls.col_as_slice(c))).sum::<f64>();
        }
        let share = returned * reciprocal(smoother.root.squared_norm_l2());
        let kept = sampling.retained(0.0) * (1.0 - share).max(1.0 / sampling.units() as f64);
        own.iter_mut().for_each(|v| *v /= kept);
    } else {
        let mut leverages = vec![0.0; own.len()];
        stage.span.add_leverages(&mut leverages);
        stage.sweep.iter().for_each(|sweep| sweep.add_leverages(&mut leverages));
        own.iter_mut().zip(leverages).for_each(|(v, h)| *v = if 1.0 - h > SINGULAR { *v / (1.0 - h) } else { 0.0 });
    }
    let mut instrument = moved(&smoother.fitted, -1.0, &own);
    if let Some(sweep) = &stage.sweep {
        instrument.iter_mut().zip(&stage.roots).for_each(|(w, root)| *w /= root);
        sweep.residualize(&mut instrument, run)?;
        instrument.iter_mut().zip(&stage.roots).for_each(|(w, root)| *w *= root);
    }
    stage.span.remove(&mut instrument);
    Ok(instrument)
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
