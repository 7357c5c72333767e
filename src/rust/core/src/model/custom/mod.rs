//! Estimating equations that the caller computes.

mod callbacks;
mod derivative;
mod point;

pub use callbacks::{Callbacks, Custom};
pub(crate) use derivative::NO_DERIVATIVE;

use faer::{Mat, MatRef};

use super::local::{Local, Root};
use super::sampling::Links;
use super::working::Working;
use super::{from_moments, Curvature, Model, Moments, Sampling, Scaling, Shape};
use crate::el::Probe;
use crate::numeric::linalg::rank::dimension;
use crate::numeric::linalg::{
    axpy, effective_number, median, moved, product, signs, times, Subset,
};
use crate::numeric::memory::zeros;
use crate::{Result, Run};
use point::Point;

/// So many directions show how the information is shared among the units.
const DIRECTIONS: usize = 8;
/// The share of its natural unit by which each parameter moves along one of them.
const SMALL_STEP: f64 = 1e-5;

impl<'a> Custom<'a> {
    /// Builds the model. `steps` are those of an earlier model of the same equations, if any.
    pub fn new(
        callbacks: Box<dyn Callbacks + 'a>,
        start: Vec<f64>,
        steps: Option<Vec<f64>>,
    ) -> Result<Self> {
        let values = callbacks.values(&start)?;
        let shape = Shape {
            units: values.nrows(),
            rows: values.nrows(),
            parameters: start.len(),
            moments: values.ncols(),
        };
        let steps = steps.map_or_else(
            || derivative::natural_units(callbacks.as_ref(), &start, &values),
            Ok,
        )?;
        Ok(Self {
            callbacks,
            shape,
            scaling: Scaling::identity(start.len()),
            start,
            steps,
            kept: Vec::new(),
            sampling: Sampling::new(shape.rows, None),
        })
    }

    /// The same model, with links between its rows.
    pub fn linking(self, links: Links) -> Self {
        Self {
            sampling: self.sampling.linking(links),
            ..self
        }
    }

    /// The same model, in which some parameters are never penalized. They are given in order.
    pub fn keeping(self, kept: Vec<usize>) -> Self {
        Self { kept, ..self }
    }

    /// The natural unit of each parameter, which sets the steps of finite differences.
    pub fn steps(&self) -> &[f64] {
        &self.steps
    }

    /// The effective number of units at θ, by their shares of the information. The equations times their `scales` are
    /// scores, and a few random directions stand for all the parameters.
    fn evenness(&self, theta: &[f64], scales: &[f64]) -> Result<f64> {
        let values = self.callbacks.values(theta)?;
        let mut information = zeros(self.shape.units);
        for seed in 0..DIRECTIONS {
            let direction = product(&signs(theta.len(), seed), &self.steps);
            let change = self
                .callbacks
                .values(&moved(theta, SMALL_STEP, &direction))?
                - &values;
            axpy(
                1.0,
                &times(&change, &product(&direction, scales)),
                &mut information,
            );
        }
        Ok(effective_number(&information))
    }
}

impl Model for Custom<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn sampling(&self) -> &Sampling {
        &self.sampling
    }

    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    fn at(&self, theta: &[f64]) -> Result<Box<dyn Moments<'_> + '_>> {
        Ok(Box::new(Point::new(self, theta)?))
    }

    fn values(&self, theta: &[f64], probe: Probe) -> Result<Option<Mat<f64>>> {
        let values = match probe {
            Probe::Needed => self.callbacks.values(theta)?,
            Probe::Exploring => self.callbacks.explore(theta)?,
        };
        Ok(point::is_finite(&values).then_some(values))
    }

    fn given_jacobian(&self, theta: &[f64], _: &Run) -> Result<Option<Mat<f64>>> {
        let Shape { units, moments, .. } = self.shape;
        let entries = self.callbacks.jacobian(theta, &vec![1.0; units])?;
        Ok(entries.map(|entries| {
            MatRef::from_column_major_slice(&entries, moments, theta.len()).to_owned()
        }))
    }

    fn unpenalized(&self) -> &[usize] {
        &self.kept
    }

    /// Dependence raises the noise of all the scores by the equations' median design effect.
    fn working(&self, theta: &[f64], run: &Run) -> Result<Working<'_>> {
        let point = self.at(theta)?;
        let mut working = from_moments(point.as_ref(), run)?;
        if let Some(dependence) = self.sampling.dependence() {
            let values = point.columns(Subset::All);
            let effects =
                (0..values.ncols()).map(|j| dependence.design_effect(values.col_as_slice(j)));
            let factor = median(effects.collect()).map_or(1.0, f64::sqrt);
            working
                .spreads
                .iter_mut()
                .chain([&mut working.scale])
                .for_each(|spread| *spread *= factor);
        }
        Ok(working)
    }

    /// The rows' weights should follow neither the response nor a fit of it. At the start they follow no fit, and for
    /// the scores of a likelihood they are even there. But robust scores discount every large residual, and so are more
    /// even near a fit. Whichever of the two has the more even weights serves.
    fn local(&self, theta: &[f64], run: &Run) -> Result<Option<Box<dyn Local + '_>>> {
        let Some(scales) = self.at(&self.start)?.score_scales()? else {
            return Ok(None);
        };
        let is_more_even = self.curvature()? == Curvature::Curved
            && self.evenness(theta, &scales)? > self.evenness(&self.start, &scales)?;
        let theta = if is_more_even { theta } else { &self.start };
        let point = self.at(theta)?;
        let working = from_moments(point.as_ref(), run)?;
        Ok(Some(Box::new(Root::new(
            theta.to_vec(),
            point,
            working,
            run,
        )?)))
    }

    fn curvature(&self) -> Result<Curvature> {
        let [base, near, far] =
            [0.0, 1.0, 2.0].map(|distance| self.callbacks.values(&self.probe(distance)));
        let (base, near) = (base?, near?);
        let (first, second) = (&near - base, far? - &near);
        let bends = (0..first.ncols()).any(|j| {
            let bend = (second.col(j) - first.col(j)).norm_l2();
            bend.is_nan() || bend > 1e-7 * near.col(j).norm_l2()
        });
        Ok(
            if bends && self.at(&self.start)?.score_scales()?.is_some() {
                Curvature::Curved
            } else {
                Curvature::Linear
            },
        )
    }

    fn spare_restrictions(&self, theta: &[f64]) -> Result<isize> {
        let values = self.callbacks.values(theta)?;
        let found = dimension(values.nrows(), values.ncols(), |j, out| {
            out.copy_from_slice(values.col_as_slice(j))
        });
        Ok(found.rank.unwrap_or(found.distinct) as isize - self.shape.parameters as isize)
    }
}
