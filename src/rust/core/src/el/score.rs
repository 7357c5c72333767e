//! A score test of one target, as a test of any function of that target.

use faer::Mat;

use super::{Quantity, Quotient, Survey};
use crate::error::fail;
use crate::numeric::linalg::dot;
use crate::{Result, Status};

/// A score test as plain numbers.
#[derive(Debug, Clone)]
pub struct SavedScore {
    /// The statistic, as a function of the target.
    pub quotient: Quotient,
    /// An estimate of the target that the test accepts.
    pub estimate: f64,
    /// Minus each unit's effect on that estimate.
    pub influence: Vec<f64>,
}

/// The test of a quantity whose one free parameter s is the target itself.
pub struct Score<'a> {
    /// The estimate of the quantity.
    pub estimate: Vec<f64>,
    /// Minus each unit's first-order effect on it.
    pub influence: Mat<f64>,
    test: SavedScore,
    quantity: Quantity<'a>,
    /// That of a nonlinear function.
    survey: Option<Survey>,
}

impl<'a> Score<'a> {
    /// The test of a quantity.
    pub fn new(test: SavedScore, quantity: Quantity<'a>) -> Result<Self> {
        let centre = [test.estimate];
        let variance = Mat::full(1, 1, dot(&test.influence, &test.influence));
        let estimate = quantity.value(&centre)?;
        let slope = quantity.gradients(&centre, &variance)?[(0, 0)];
        if !slope.is_normal() || !estimate[0].is_finite() {
            return fail(Status::NotIdentified);
        }
        let influence = Mat::from_fn(test.influence.len(), 1, |i, _| slope * test.influence[i]);
        let survey = match quantity.function {
            Some(_) => Some(Survey::new(&quantity, 0, &centre, &variance)?),
            None => None,
        };
        Ok(Self {
            estimate,
            influence,
            test,
            quantity,
            survey,
        })
    }

    /// The survey of a nonlinear function.
    pub fn survey(&self) -> Option<&Survey> {
        self.survey.as_ref()
    }

    /// The test of the target itself.
    pub fn save(&self) -> SavedScore {
        self.test.clone()
    }

    /// What it is about.
    pub fn quantity(&self) -> &Quantity<'a> {
        &self.quantity
    }

    /// The least statistic among the values of the target that give this one.
    pub fn at(&self, value: f64) -> Result<f64> {
        let Some(survey) = &self.survey else {
            return Ok(self.quotient().at(value));
        };
        let mut least = f64::INFINITY;
        for bracket in survey.brackets(value) {
            if let Some(root) = survey.root(&self.quantity, &bracket, value)? {
                least = least.min(self.test.quotient.at(root.step[0]));
            }
        }
        Ok(least)
    }

    /// The statistic of a linear quantity.
    pub fn quotient(&self) -> Quotient {
        self.test
            .quotient
            .rescaled(self.quantity.origin[0], self.quantity.map[(0, 0)])
    }
}
