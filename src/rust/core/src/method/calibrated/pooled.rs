//! The ratio of dependent rows: that of their scores, pooled into blocks or clusters.

use faer::Mat;

use crate::el::{Equations, Fit, Ratio, Recipe};
use crate::error::refuse;
use crate::model::sampling::{Dependence, Part, Pooling};
use crate::numeric::memory::zero_matrix;
use crate::tuning::Rules;
use crate::{Result, Run};

/// One equation for each free parameter, summed over groups of rows.
struct Pooled<'a> {
    rows: Box<dyn Equations + 'a>,
    /// The combinations of the rows' equations that estimate the parameters.
    combination: Mat<f64>,
    pooling: Pooling<'a>,
    values: Mat<f64>,
}

impl Equations for Pooled<'_> {
    fn recipe(&self) -> Recipe {
        Recipe::Pooled {
            rows: Box::new(self.rows.recipe()),
            combination: self.combination.clone(),
            weights: self.pooling.weights(),
        }
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.pooling.count(), self.combination.ncols())
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        self.rows.values(step, &mut self.values)?;
        let combined = &self.values * &self.combination;
        (0..out.ncols()).for_each(|j| {
            out.col_as_slice_mut(j)
                .copy_from_slice(&self.pooling.apply(combined.col_as_slice(j)))
        });
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        Ok(self.combination.transpose()
            * self.rows.jacobian(step, &self.pooling.transpose(weights))?)
    }
}

/// The sums over groups of a `combination` of the rows' equations.
pub fn pooled<'a>(
    rows: Box<dyn Equations + 'a>,
    combination: Mat<f64>,
    pooling: Pooling<'a>,
) -> Box<dyn Equations + 'a> {
    let (units, count) = rows.dimensions();
    Box::new(Pooled {
        rows,
        combination,
        pooling,
        values: zero_matrix(units, count),
    })
}

/// Pools a ratio's scores, with a `correction` of the variance for each part of the dependence.
pub fn pool<'a>(
    ratio: Ratio<'a>,
    dependence: &'a Dependence,
    corrections: &[f64],
    rules: &Rules,
    run: &Run,
) -> Result<Ratio<'a>> {
    let count = ratio.gradients()?.nrows();
    // The components of a joint hypothesis depend on its basis, so the targets' own scores stand for them.
    let asked = if rules.any_basis && ratio.estimate.len() > 1 {
        Mat::new()
    } else {
        ratio.influence.clone()
    };
    check_groups(count, dependence)?;
    let change = |rows, fit: &Fit| -> Box<dyn Equations + 'a> {
        let targets = &fit.values * &fit.sensitivity;
        let columns = [&targets, &asked]
            .into_iter()
            .flat_map(|m| (0..m.ncols()).map(|j| m.col_as_slice(j)));
        let pooling = dependence.pooling(columns, corrections);
        pooled(rows, fit.sensitivity.clone(), pooling)
    };
    ratio.rebuilt(change, run)
}

/// Refuses a joint test of as many parameters as there are groups.
pub fn check_groups(count: usize, dependence: &Dependence) -> Result<()> {
    let groups = dependence
        .parts
        .iter()
        .map(Part::count)
        .max()
        .unwrap_or_default();
    if count < groups {
        return Ok(());
    }
    refuse(format!(
        "`parm` has {count} parameters, too many to treat jointly with {groups} blocks or clusters.\n\
         Name fewer, or use hdel_confint(adjust = \"simultaneous\")."
    ))
}
