//! Linear, generalized linear and instrumental-variable regression: g = w z (y − μ) μ′ / V at the index xᵀθ.

use std::sync::OnceLock;

use super::Family;
use super::index::{Data, IndexModel, Input, Likelihood, Residuals};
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

/// The working weights over n, on what any moving effects leave.
fn weighting<'a>(data: &'a Data, index: &[f64]) -> Weighting<'a> {
    let (units, sweep) = (data.sampling.units() as f64, data.sweep_at(index));
    let diagonal: Vec<f64> = data.working_weights(index).into_iter().map(|w| w / units).collect();
    Box::new(move |values| {
        sweep.iter().for_each(|sweep| sweep.apply(values));
        values.iter_mut().zip(&diagonal).for_each(|(v, d)| *v *= d);
    })
}

impl Likelihood for Independent {}

impl Residuals for Independent {
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        let rows = out.iter_mut().zip(index.iter().zip(&data.response).zip(&data.weights));
        match data.family {
            // Apart, so that the commonest loop is vectorized.
            Family::GAUSSIAN => rows.for_each(|(out, ((eta, y), w))| *out = w * (y - eta)),
            family => rows.for_each(|(out, ((&eta, &y), w))| *out = w * family.score(y, eta)),
        }
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(change.iter().zip(&data.weights)).for_each(|(out, (c, w))| *out = -w * c);
        if data.family != Family::GAUSSIAN {
            let rows = index.iter().zip(&data.response);
            out.iter_mut().zip(rows).for_each(|(out, (&eta, &y))| *out *= data.family.information(y, eta));
        }
    }

    fn first_stage(&self, data: &Data, run: &Run) -> Result<Option<&FirstStage>> {
        let Some(z) = &data.z else { return Ok(None) };
        if let Some(stage) = self.first_stage.get() {
            return Ok(Some(stage));
        }
        // An IV model is linear, so its weighting is the same at any index.
        let gram = DesignGram { left: z, right: z, weighting: weighting(data, &data.response) };
        let stage = FirstStage::new(data, &gram, run)?;
        Ok(Some(self.first_stage.get_or_init(|| stage)))
    }

    fn working<'a>(&'a self, data: &'a Data, index: &[f64], run: &Run) -> Result<Option<Working<'a>>> {
        let gram = |left, right| DesignGram { left, right, weighting: weighting(data, index) };
        let Some(stage) = self.first_stage(data, run)? else {
            let identity = Blocks::identity(data.x.ncols());
            let working = Working::regression(gram(&data.x, &data.x), identity, data, &data.linear(index));
            return Ok(Some(Working { least_squares: data.family == Family::GAUSSIAN, ..working }));
        };
        let working =
            Working::regression(gram(&stage.fitted, &stage.fitted), Box::new(stage), data, &data.linear(index));
        Ok(Some(Working { jacobian: Some(Box::new(gram(&stage.fitted, &data.x))), ..working }))
    }
}
