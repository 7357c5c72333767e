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

/// The weighting w v(μ) / n, of what any moving effects leave.
fn weighting<'a>(data: &'a Data, means: &[f64]) -> Weighting<'a> {
    let (units, sweep) = (data.sampling.units() as f64, data.sweep_at(means));
    let diagonal: Vec<f64> = data.working_weights(means).into_iter().map(|w| w / units).collect();
    Box::new(move |values| {
        sweep.iter().for_each(|sweep| sweep.apply(values));
        values.iter_mut().zip(&diagonal).for_each(|(v, d)| *v *= d);
    })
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

    fn first_stage(&self, data: &Data, run: &Run) -> Result<Option<&FirstStage>> {
        let Some(z) = &data.z else { return Ok(None) };
        if let Some(stage) = self.first_stage.get() {
            return Ok(Some(stage));
        }
        // An IV model is linear, so its weighting is the same at any means.
        let gram = DesignGram { left: z, right: z, weighting: weighting(data, &data.response) };
        let stage = FirstStage::new(data, &gram, run)?;
        Ok(Some(self.first_stage.get_or_init(|| stage)))
    }

    fn working<'a>(&'a self, data: &'a Data, means: &[f64], run: &Run) -> Result<Option<Working<'a>>> {
        let gram = |left, right| DesignGram { left, right, weighting: weighting(data, means) };
        let Some(stage) = self.first_stage(data, run)? else {
            let identity = Box::new(Blocks { weights: vec![1.0], parameters: data.x.ncols() });
            let working = Working::regression(gram(&data.x, &data.x), identity, data, means);
            return Ok(Some(Working { least_squares: data.family == Family::Gaussian, ..working }));
        };
        let working = Working::regression(gram(&stage.fitted, &stage.fitted), Box::new(stage), data, means);
        Ok(Some(Working { jacobian: Some(Box::new(gram(&stage.fitted, &data.x))), ..working }))
    }
}
