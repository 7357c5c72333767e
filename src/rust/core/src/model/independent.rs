//! Linear, generalized linear and instrumental-variable regression: g = w z (y − μ(xᵀθ)).

use std::sync::OnceLock;

use super::Family;
use super::index::{Data, IndexModel, Input, Residuals};
use super::instruments::FirstStage;
use super::working::{Blocks, Working};
use crate::numeric::lasso::{DesignGram, Weighting};
use crate::{Result, Run};

/// The regression model of some data; an IV model if it has instruments.
pub fn regression(input: &Input, run: &Run) -> Result<IndexModel> {
    Ok(IndexModel::new(Data::new(input, run)?, Box::new(Independent { first_stage: OnceLock::new() })))
}

struct Independent {
    first_stage: OnceLock<FirstStage>,
}

/// The diagonal weighting w v(μ) / n.
fn weighting<'a>(data: &Data, means: &[f64]) -> Weighting<'a> {
    let units = data.units.count() as f64;
    let diagonal: Vec<f64> =
        means.iter().zip(&data.weights).map(|(&m, w)| w * data.family.variance(m) / units).collect();
    Box::new(move |values| values.iter_mut().zip(&diagonal).for_each(|(v, d)| *v *= d))
}

impl Residuals for Independent {
    fn blocks(&self) -> usize {
        1
    }

    fn evaluate(&self, data: &Data, means: &[f64], out: &mut [f64]) {
        let rows = means.iter().zip(&data.response).zip(&data.weights);
        out.iter_mut().zip(rows).for_each(|(out, ((mean, y), w))| *out = w * (y - mean));
    }

    fn slope(&self, data: &Data, means: &[f64], change: &[f64], out: &mut [f64]) {
        let rows = means.iter().zip(change).zip(&data.weights);
        out.iter_mut().zip(rows).for_each(|(out, ((&mean, c), w))| *out = -w * data.family.variance(mean) * c);
    }

    fn adjoint(&self, data: &Data, means: &[f64], values: &[f64], out: &mut [f64]) {
        self.slope(data, means, values, out);
    }

    fn is_score(&self, data: &Data) -> bool {
        data.z.is_none()
    }

    fn instruments_chosen(&self, parameter: usize) -> usize {
        self.first_stage.get().map_or(1, |stage| stage.chosen[parameter].max(1))
    }

    fn working<'a>(&'a self, data: &'a Data, means: &[f64], run: &Run) -> Result<Option<Working<'a>>> {
        let scale = (data.dispersion(means) * means.len() as f64 / data.units.count() as f64).sqrt();
        let gram = |left, right| DesignGram { left, right, weighting: weighting(data, means) };
        let intercept = data.scaling.intercept;
        let Some(z) = &data.z else {
            let identity = Box::new(Blocks { weights: vec![1.0], parameters: data.x.ncols() });
            let working = Working::regression(gram(&data.x, &data.x), identity, scale, intercept);
            return Ok(Some(Working { least_squares: data.family == Family::Gaussian, ..working }));
        };
        let stage = match self.first_stage.get() {
            Some(stage) => stage,
            None => {
                let stage = FirstStage::new(data, &gram(z, z), run)?;
                self.first_stage.get_or_init(|| stage)
            }
        };
        let working = Working::regression(gram(&stage.fitted, &stage.fitted), Box::new(stage), scale, intercept);
        Ok(Some(Working { jacobian: Some(Box::new(gram(&stage.fitted, &data.x))), ..working }))
    }
}
