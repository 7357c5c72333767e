//! A statistic as plain numbers, so that a saved region keeps its answers whatever the rules of a later release.

use std::sync::Arc;

use faer::Mat;

use super::calibrated::pooled::pooled;
use super::path::{Path, SavedPath};
use super::{finite_point, Statistic};
use crate::el::{
    Equations, FirstOrder, Fit, Function, Quantity, Ratio, Recipe, SavedRatio, SavedScore, Score,
    Studentized,
};
use crate::error::refuse;
use crate::model::{local, Full, Model};
use crate::{Result, Run};

/// Any kind of statistic.
#[derive(Debug, Clone)]
pub enum SavedTest {
    /// An EL ratio.
    El(SavedRatio),
    /// The jackknife score test.
    Jackknife(SavedScore),
    /// Scores to first order, with their path if they are not linear.
    Studentized(Box<FirstOrder>, Option<Box<SavedPath>>),
}

/// A statistic, with the map from its steps to the targets. The model and any nonlinear function are not part of it.
#[derive(Debug, Clone)]
pub struct Saved {
    /// The statistic.
    pub test: SavedTest,
    /// The targets at the step zero.
    pub origin: Vec<f64>,
    /// The gradient of each target in the steps, as columns.
    pub map: Mat<f64>,
}

impl Saved {
    /// The numbers of a statistic.
    pub fn new(statistic: &Statistic) -> Self {
        let (test, quantity) = match statistic {
            Statistic::El(ratio) => (SavedTest::El(ratio.save()), ratio.quantity()),
            Statistic::Jackknife(score) => (SavedTest::Jackknife(score.save()), score.quantity()),
            Statistic::Studentized(test) => {
                let path = test
                    .scores
                    .curve
                    .as_ref()
                    .map(|path| Box::new(path.saved.clone()));
                (
                    SavedTest::Studentized(Box::new(test.scores.first.clone()), path),
                    &test.quantity,
                )
            }
        };
        Self {
            test,
            origin: quantity.origin.clone(),
            map: quantity.map.clone(),
        }
    }

    /// The same statistic, about one of its targets alone.
    pub fn component(&self, k: usize) -> Self {
        Self {
            test: self.test.clone(),
            origin: vec![self.origin[k]],
            map: self.map.subcols(k, 1).to_owned(),
        }
    }

    /// The statistic again, for the model that it came from and any function of its targets.
    pub fn restore<'a>(
        self,
        model: &'a dyn Model,
        function: Option<Function<'a>>,
        run: &'a Run,
    ) -> Result<Statistic<'a>> {
        let quantity = Quantity {
            origin: self.origin,
            map: self.map,
            function,
        };
        match self.test {
            SavedTest::Jackknife(test) => {
                Ok(Statistic::Jackknife(Box::new(Score::new(test, quantity)?)))
            }
            SavedTest::Studentized(first, path) => {
                let path = path.map(|saved| Path::new(*saved, model)).transpose()?;
                Ok(Statistic::Studentized(Box::new(Studentized::new(
                    *first, path, quantity,
                )?)))
            }
            SavedTest::El(saved) => {
                let mut equations = equations(saved.recipe, model, run)?;
                let fit = Fit::new(equations.as_mut(), &saved.step, run)?;
                let ratio = Ratio::new(equations, Arc::new(fit), quantity)?;
                Ok(Statistic::El(Box::new(
                    ratio.with_tails(saved.anchor, saved.bounded),
                )))
            }
        }
    }
}

/// The equations that a recipe describes.
fn equations<'a>(
    recipe: Recipe,
    model: &'a dyn Model,
    run: &'a Run,
) -> Result<Box<dyn Equations + 'a>> {
    match recipe {
        Recipe::Whole => Ok(Box::new(Full { model, run })),
        Recipe::Single { scores, slopes } => Ok(local::single(scores, slopes)),
        Recipe::Several {
            scores,
            projections,
            directions,
        } => Ok(local::equations(
            model.sampling(),
            scores,
            projections,
            directions,
        )),
        Recipe::Projected {
            theta,
            projections,
            directions,
        } => Ok(finite_point(model, &theta)?.project(&projections, &directions)),
        Recipe::Linearized(inner) => local::linearized(equations(*inner, model, run)?),
        Recipe::Pooled {
            rows,
            combination,
            weights,
        } => {
            let Some(dependence) = model.sampling().dependence() else {
                return refuse("`region` no longer matches the model that it holds.\nMake it again with hdel_region().");
            };
            Ok(pooled(
                equations(*rows, model, run)?,
                combination,
                dependence.weighted(&weights),
            ))
        }
    }
}
