//! A built-in model as estimating equations: their values at one θ, their Jacobian and their projections.

use std::sync::Arc;

use faer::Mat;

use super::fit::null_fit;
use super::likelihood::RiskSets;
use super::local::{Local, Whitened};
use super::sampling::Sweep;
use super::working::Working;
use super::{from_moments, Curvature, Model, Moments, Regression, Sampling, Scaling, Shape};
use crate::el::{Equations, Recipe};
use crate::numeric::memory::zeros;

use crate::numeric::linalg::rank::dimension;
use crate::numeric::linalg::{axpy, dot, Sparse, Subset};
use crate::numeric::Jacobian;
use crate::{Result, Run};

/// What depends on θ, for each row.
#[derive(Clone)]
pub struct State {
    pub index: Vec<f64>,
    residuals: Vec<f64>,
}

impl State {
    pub fn new(model: &Regression, index: Vec<f64>) -> Self {
        let mut residuals = zeros(model.outcome.blocks() * index.len());
        model.outcome.evaluate(&model.data, &index, &mut residuals);
        Self { index, residuals }
    }
}

impl Model for Regression {
    fn shape(&self) -> Shape {
        let data = &self.data;
        let moments = self.outcome.blocks() * data.instruments().ncols();
        Shape {
            units: data.sampling.units(),
            rows: data.response.len(),
            parameters: data.x.ncols(),
            moments,
        }
    }

    fn sampling(&self) -> &Sampling {
        &self.data.sampling
    }

    fn scaling(&self) -> &Scaling {
        &self.data.scaling
    }

    fn start(&self) -> Vec<f64> {
        null_fit(&self.data, self.likelihood())
    }

    fn at(&self, theta: &[f64]) -> Result<Box<dyn Moments<'_> + '_>> {
        let state = Arc::new(State::new(self, self.data.index(theta)));
        let (sweep, risk_sets) = (
            self.data.sweep_at(&state.index),
            self.outcome.risk_sets(&self.data, &state.index),
        );
        Ok(Box::new(Point {
            model: self,
            theta: theta.to_vec(),
            sweep: sweep.map(Arc::new),
            risk_sets,
            state,
        }))
    }

    fn working(&self, theta: &[f64], run: &Run) -> Result<Working<'_>> {
        self.data.x.check_dense(self.data.free.len())?;
        let own = self
            .outcome
            .working(&self.data, &self.data.index(theta), run)?;
        own.map_or_else(|| from_moments(self.at(theta)?.as_ref(), run), Ok)
    }

    fn local(&self, theta: &[f64], run: &Run) -> Result<Option<Box<dyn Local + '_>>> {
        Ok(Some(Box::new(Whitened::new(self, theta, run)?)))
    }

    fn curvature(&self) -> Result<Curvature> {
        Ok(if self.likelihood().is_quadratic() {
            Curvature::Linear
        } else {
            Curvature::Curved
        })
    }

    fn spare_restrictions(&self, theta: &[f64]) -> Result<isize> {
        let (shape, z) = (self.shape(), self.data.instruments());
        let index = self.data.index(theta);
        let mut values = zeros(self.outcome.blocks() * shape.rows);
        let moments = dimension(shape.rows, shape.moments, |j, out| {
            values.fill(0.0);
            values[j / z.ncols() * shape.rows..][..shape.rows]
                .copy_from_slice(&z.column(j % z.ncols()));
            self.outcome.adjoint(&self.data, &index, &values, out);
        });
        let parameters = dimension(shape.rows, shape.parameters, |k, out| {
            out.copy_from_slice(&self.data.x.column(k))
        });
        Ok(match (moments.rank, parameters.rank) {
            (Some(r), Some(p)) => r as isize - p as isize,
            (None, Some(p)) => moments.distinct as isize - p as isize,
            _ => moments.distinct as isize - parameters.distinct as isize,
        })
    }

    fn regression(&self) -> Option<&Regression> {
        Some(self)
    }
}

impl Regression {
    /// The instrument that a projection a makes for each block of residuals.
    pub(super) fn instrument(&self, projection: &Sparse) -> Vec<f64> {
        let z = self.data.instruments();
        let mut blocks = zeros(self.outcome.blocks() * z.nrows());
        for (l, block) in blocks.chunks_mut(z.nrows()).enumerate() {
            let range = l * z.ncols()..(l + 1) * z.ncols();
            z.add_product(
                &projection
                    .iter()
                    .filter(|e| range.contains(&e.0))
                    .map(|(j, v)| (j - range.start, v))
                    .collect(),
                block,
            );
        }
        blocks
    }

    /// Writes Σ instrument × residual over the blocks and rows of each unit.
    fn unit_sums(&self, instrument: &[f64], residuals: &[f64], out: &mut [f64]) {
        let rows = self.data.response.len();
        out.fill(0.0);
        instrument
            .chunks(rows)
            .zip(residuals.chunks(rows))
            .for_each(|(z, e)| self.data.sampling.add_products(z, e, out));
    }

    fn weight_blocks(&self, weights: &[f64], blocks: &mut [f64]) {
        blocks
            .chunks_mut(self.data.response.len())
            .for_each(|block| self.data.sampling.weight(weights, block));
    }

    /// Writes the chosen entries of Zᵀ (weights × values), block after block.
    fn contract(&self, mut values: Vec<f64>, weights: &[f64], moments: Subset, out: &mut [f64]) {
        let z = self.data.instruments();
        self.weight_blocks(weights, &mut values);
        match moments {
            Subset::Only(moments) if self.outcome.blocks() > 1 => {
                for (out, j) in out.iter_mut().zip(moments) {
                    *out = dot(
                        &z.column(j % z.ncols()),
                        &values[j / z.ncols() * z.nrows()..],
                    );
                }
            }
            Subset::Only(_) => z.dots(moments, &values, out),
            Subset::All => {
                values
                    .chunks(z.nrows())
                    .zip(out.chunks_mut(z.ncols()))
                    .for_each(|(v, out)| z.dots(moments, v, out));
            }
        }
    }

    /// The change in the residuals for a change in the index.
    fn residual_slope(&self, state: &State, change: &[f64]) -> Vec<f64> {
        let mut slope = zeros(state.residuals.len());
        self.outcome
            .slope(&self.data, &state.index, change, &mut slope);
        slope
    }
}

pub struct Point<'m> {
    pub model: &'m Regression,
    theta: Vec<f64>,
    pub state: Arc<State>,
    /// Effects that move with θ are taken out of every instrument and direction.
    pub sweep: Option<Arc<Sweep>>,
    /// Tied rows add to each unit's equations what makes them its influence. That leaves their sum as it is,
    /// so the Jacobian is exact only under equal weights.
    pub risk_sets: Option<Box<dyn RiskSets + 'm>>,
}

impl Point<'_> {
    /// Each unit's share of those additions for an instrument; none without ties.
    fn remainders(&self, instrument: &[f64]) -> Vec<f64> {
        let sums = |rows: Vec<f64>| {
            self.model
                .data
                .sampling
                .products(&rows, &vec![1.0; rows.len()])
        };
        self.risk_sets
            .as_ref()
            .map_or_else(Vec::new, |sets| sums(sets.remainders(instrument)))
    }
}

fn add(terms: &[f64], out: &mut [f64]) {
    out.iter_mut()
        .zip(terms)
        .for_each(|(out, term)| *out += term);
}

fn swept(sweep: Option<&Sweep>, mut column: Vec<f64>) -> Vec<f64> {
    sweep.iter().for_each(|sweep| sweep.apply(&mut column));
    column
}

impl<'m> Moments<'m> for Point<'m> {
    fn shape(&self) -> Shape {
        self.model.shape()
    }

    fn is_finite(&self) -> bool {
        self.state.residuals.iter().all(|e| e.abs() < 1e100)
    }

    fn combine(&self, projection: &Sparse, out: &mut [f64]) {
        let instrument = swept(self.sweep.as_deref(), self.model.instrument(projection));
        self.model
            .unit_sums(&instrument, &self.state.residuals, out);
        add(&self.remainders(&instrument), out);
    }

    fn sum(&self, weights: &[f64], moments: Subset, out: &mut [f64]) {
        self.model
            .contract(self.state.residuals.clone(), weights, moments, out);
    }

    fn jacobian(&self, weights: &[f64], _: Subset) -> Result<Box<dyn Jacobian + 'm>> {
        Ok(Box::new(Products {
            model: self.model,
            state: self.state.clone(),
            sweep: self.sweep.clone(),
            weights: weights.to_vec(),
        }))
    }

    fn score_scales(&self) -> Result<Option<Vec<f64>>> {
        Ok(self
            .model
            .outcome
            .is_score()
            .then(|| vec![1.0; self.shape().moments]))
    }

    fn project(&self, projections: &[Sparse], directions: &[Sparse]) -> Box<dyn Equations + 'm> {
        let instruments: Vec<Vec<f64>> = projections
            .iter()
            .map(|projection| swept(self.sweep.as_deref(), self.model.instrument(projection)))
            .collect();
        Box::new(Projected {
            model: self.model,
            recipe: Recipe::Projected {
                theta: self.theta.clone(),
                projections: projections.to_vec(),
                directions: directions.to_vec(),
            },
            origin: self.state.clone(),
            state: State::clone(&self.state),
            remainders: instruments
                .iter()
                .map(|instrument| self.remainders(instrument))
                .collect(),
            instruments,
            regressors: directions
                .iter()
                .map(|direction| swept(self.sweep.as_deref(), self.model.data.x.product(direction)))
                .collect(),
        })
    }
}

struct Products<'m> {
    model: &'m Regression,
    state: Arc<State>,
    sweep: Option<Arc<Sweep>>,
    weights: Vec<f64>,
}

impl Jacobian for Products<'_> {
    fn dimensions(&self) -> (usize, usize) {
        (self.model.shape().moments, self.model.shape().parameters)
    }

    fn times(&self, direction: &Sparse, moments: Subset) -> Vec<f64> {
        let slope = self.model.residual_slope(
            &self.state,
            &swept(self.sweep.as_deref(), self.model.data.x.product(direction)),
        );
        let mut out = zeros(moments.len(self.dimensions().0));
        self.model.contract(slope, &self.weights, moments, &mut out);
        out
    }

    fn transpose_times(&self, projection: &Sparse, parameters: Subset) -> Vec<f64> {
        let (model, mut instrument) = (
            self.model,
            swept(self.sweep.as_deref(), self.model.instrument(projection)),
        );
        model.weight_blocks(&self.weights, &mut instrument);
        let mut pulled = zeros(self.state.index.len());
        model
            .outcome
            .adjoint(&model.data, &self.state.index, &instrument, &mut pulled);
        let mut out = zeros(parameters.len(self.dimensions().1));
        model.data.x.dots(parameters, &pulled, &mut out);
        out
    }
}

/// Projected equations, reduced to a few columns so that evaluating them costs O(n).
struct Projected<'m> {
    model: &'m Regression,
    recipe: Recipe,
    /// The model at θ*, and at the last step.
    origin: Arc<State>,
    state: State,
    instruments: Vec<Vec<f64>>,
    /// They stay as at θ*.
    remainders: Vec<Vec<f64>>,
    regressors: Vec<Vec<f64>>,
}

impl Projected<'_> {
    fn move_to(&mut self, step: &[f64]) {
        self.state.index.copy_from_slice(&self.origin.index);
        self.regressors
            .iter()
            .zip(step)
            .for_each(|(x, &s)| axpy(s, x, &mut self.state.index));
        self.model.outcome.evaluate(
            &self.model.data,
            &self.state.index,
            &mut self.state.residuals,
        );
    }
}

impl Equations for Projected<'_> {
    fn recipe(&self) -> Recipe {
        self.recipe.clone()
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.model.data.sampling.units(), self.instruments.len())
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        self.move_to(step);
        for (j, instrument) in self.instruments.iter().enumerate() {
            self.model
                .unit_sums(instrument, &self.state.residuals, out.col_as_slice_mut(j));
            add(&self.remainders[j], out.col_as_slice_mut(j));
        }
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        self.move_to(step);
        Ok(crate::numeric::linalg::from_columns(
            self.instruments.len(),
            step.len(),
            |k, out| {
                let mut slope = self.model.residual_slope(&self.state, &self.regressors[k]);
                self.model.weight_blocks(weights, &mut slope);
                out.iter_mut()
                    .zip(&self.instruments)
                    .for_each(|(out, z)| *out = dot(z, &slope));
            },
        ))
    }
}
