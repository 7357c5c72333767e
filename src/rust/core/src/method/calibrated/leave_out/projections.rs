//! Step 2: a basis of the directions of θ, and through the later steps one equation for each.

use faer::Mat;

use super::blend::{blends, Fitted};
use super::orthogonal::{orthogonal, LeftOut};
use super::rough::{Rough, Weights};
use super::system::System;
use super::units::Units;
use crate::error::fail;
use crate::numeric::linalg::{
    combined, eigen, from_columns, gram, reciprocal, row_dots, scaled_columns, scaled_rows, sum,
    Reduced,
};
use crate::tuning::Rules;
use crate::{Result, Run, Status};

/// An equation is redundant if the others leave this share of its values and its slopes.
const REDUNDANT: f64 = 1e-10;

/// The weight of what breaks ties among the directions. It is far above rounding, and far below any real difference.
const TIES: f64 = 1e-5;

/// A basis of the directions of θ that are identified, with an equation for each.
pub struct Projections {
    /// The directions, as columns. The rough estimate has the standard error 1 along each, and no covariance.
    pub directions: Mat<f64>,
    /// The combinations of the equations by which the rough estimate fits each direction.
    pub common: Mat<f64>,
    /// Each unit's own combinations. Without spare equations there is nothing to choose, and this is empty.
    pub left_out: Vec<LeftOut>,
    /// The number of equations beyond the directions, not counting redundant ones.
    pub spare: usize,
}

impl Projections {
    pub fn new(
        system: &System,
        rough: &Rough,
        weights: &Weights,
        units: &Units,
        rules: &Rules,
        run: &Run,
    ) -> Result<Self> {
        let directions = whitened_directions(&rough.information, rough.point.theta.len());
        let mut projections = Self {
            spare: spare_equations(system, rough, &directions, run)?,
            common: &rough.weighted * &directions,
            left_out: Vec::new(),
            directions,
        };
        if projections.spare > 0 {
            projections.leave_out(system, rough, weights, units, rules, run)?;
        }
        Ok(projections)
    }

    pub fn count(&self) -> usize {
        self.directions.ncols()
    }

    fn leave_out(
        &mut self,
        system: &System,
        rough: &Rough,
        weights: &Weights,
        units: &Units,
        rules: &Rules,
        run: &Run,
    ) -> Result<()> {
        let scales = system.scales(&rough.point.values);
        let mut slopes = Vec::new();
        for k in 0..self.count() {
            run.check()?;
            slopes.push(units.sums(system.slopes(&rough.point, self.directions.col_as_slice(k))?));
        }
        let totals = scaled_rows(&rough.jacobian * &self.directions, &scales);
        let rotation = canonical_rotation(&slopes, &totals, weights, run)?;
        self.directions = &self.directions * &rotation;
        self.common = &self.common * &rotation;
        let rotated = |k: usize| combined(&slopes, rotation.col_as_slice(k));
        slopes = (0..self.count()).map(rotated).collect();

        let multiples = error_multiples(&units.sums_of(&rough.point.values), &slopes, weights);
        let slopes: Vec<Mat<f64>> = slopes
            .into_iter()
            .map(|own| scaled_columns(own, &scales))
            .collect();
        let fitted = Fitted {
            values: scaled_columns(rough.point.values.clone(), &scales),
            slopes: &slopes,
            multiples,
            units,
            spare: self.spare,
        };
        let Some(blends) = blends(fitted, rules, run)? else {
            return fail(Status::NotIdentified);
        };
        let Some(left_out) = orthogonal(blends, &slopes, run)? else {
            return fail(Status::NotIdentified);
        };
        let unscaled = |own: LeftOut| LeftOut {
            projections: scaled_columns(own.projections, &scales),
            effects: scaled_columns(own.effects, &scales),
        };
        self.left_out = left_out.into_iter().map(unscaled).collect();
        Ok(())
    }

    /// Each row's score for each direction, from any values of the equations.
    pub fn scores(&self, values: &Mat<f64>, units: &Units) -> Mat<f64> {
        if self.left_out.is_empty() {
            return values * &self.common;
        }
        from_columns(values.nrows(), self.count(), |k, out| {
            out.copy_from_slice(&units.products(values, &self.left_out[k].projections));
        })
    }

    /// Each row's projection for one combination of the directions' equations, or in a single row that of all.
    pub fn by_row(&self, weights: &[f64], units: &Units) -> Mat<f64> {
        if self.left_out.is_empty() {
            return Mat::from_fn(1, weights.len(), |_, k| weights[k]) * self.common.transpose();
        }
        units.spread(combined(
            self.left_out.iter().map(|own| &own.projections),
            weights,
        ))
    }

    /// What each unit adds to the others' projections for such a combination.
    pub fn effects(&self, weights: &[f64]) -> Mat<f64> {
        combined(self.left_out.iter().map(|own| &own.effects), weights)
    }
}

/// The regression of each direction's `slopes` on the units' own `sums` of the equations, under GMM's weights.
fn error_multiples(sums: &Mat<f64>, slopes: &[Mat<f64>], weights: &Weights) -> Vec<f64> {
    let weighted = weights.apply_to_rows(sums);
    let product = |other: &Mat<f64>| sum(&row_dots(&weighted, other));
    let precision = reciprocal(product(sums));
    slopes
        .iter()
        .map(|slopes| precision * product(slopes))
        .collect()
}

/// Directions among so many parameters in which the information is the identity.
pub fn whitened_directions(information: &Reduced, parameters: usize) -> Mat<f64> {
    let kept = &information.kept;
    from_columns(parameters, kept.len(), |k, out| {
        let mut direction = vec![0.0; kept.len()];
        direction[k] = 1.0;
        information.factor.backward(&mut direction);
        for (&parameter, entry) in kept.iter().zip(direction) {
            out[parameter] = entry;
        }
    })
}

/// The rank of the equations beyond the number of directions. Their slopes count too, which gives an identity its
/// place. More equations than rows must depend on one another, which says nothing about them.
fn spare_equations(
    system: &System,
    rough: &Rough,
    directions: &Mat<f64>,
    run: &Run,
) -> Result<usize> {
    let values = &rough.point.values;
    let scales = system.scales(values);
    let count = scales.iter().filter(|&&scale| scale > 0.0).count();
    if count <= directions.ncols() || count >= values.nrows() {
        return Ok(count.saturating_sub(directions.ncols()));
    }
    let totals = &rough.jacobian * directions;
    let products = gram(values.as_ref(), run)? + &totals * totals.transpose();
    let rank = Reduced::with_tolerance(&products, REDUNDANT).kept.len();
    Ok(rank.saturating_sub(directions.ncols()))
}

/// The rotation that makes the directions' `slopes` orthogonal under GMM's weights, and so sorts the directions from
/// the most weakly identified to the most strongly, as Cragg and Donald (1993) do. The directions then do not depend on
/// how the parameters are written, and nor does any result. The scaled `totals` of the slopes break any ties.
fn canonical_rotation(
    slopes: &[Mat<f64>],
    totals: &Mat<f64>,
    weights: &Weights,
    run: &Run,
) -> Result<Mat<f64>> {
    let mut products = Mat::<f64>::zeros(slopes.len(), slopes.len());
    for (k, own) in slopes.iter().enumerate() {
        run.check()?;
        let weighted = weights.apply_to_rows(own);
        for (l, other) in slopes.iter().enumerate().take(k + 1) {
            products[(k, l)] = sum(&row_dots(&weighted, other));
        }
    }
    let ties = totals.transpose() * totals;
    let share = TIES * products.norm_max() / ties.norm_max();
    Ok(eigen(&(products + ties * share))?.1)
}
