//! The map between the internal, standardized θ and the data's units.

use std::sync::Arc;

use super::{Contrast, Target};
use crate::model::companions::Recoding;
use crate::numeric::linalg::{axpy, dot, product, Sparse};
use crate::numeric::memory::zeros;

/// θ_k = `scale[k]` θ̃_k, except that an intercept is `centre` + `scale[0]` (θ̃_0 − Σ `shift[j]` θ̃_j).
/// Where the design has companion columns, θ̃ is in turn a linear function of the internal θ.
#[derive(Debug, Clone)]
pub struct Scaling {
    /// Whether parameter 0 is an unpenalized intercept.
    pub intercept: bool,
    /// The unit of each θ̃_k.
    pub scale: Vec<f64>,
    /// Each column's mean over its standard deviation; 0 for the intercept and without one.
    pub shift: Vec<f64>,
    /// What was subtracted from the response.
    pub centre: f64,
    /// That function, if it is not the identity.
    pub recoding: Option<Arc<Recoding>>,
}

impl Scaling {
    /// No change of units.
    pub fn identity(parameters: usize) -> Self {
        Self {
            intercept: false,
            scale: vec![1.0; parameters],
            shift: zeros(parameters),
            centre: 0.0,
            recoding: None,
        }
    }

    /// Whether parameter k is the intercept.
    pub fn is_intercept(&self, k: usize) -> bool {
        self.intercept && k == 0
    }

    /// The number of parameters in the data's units.
    pub fn parameters(&self) -> usize {
        self.scale.len()
    }

    /// The [weights](Recoding::weights) of the internal parameters, or none where all are 1.
    pub fn weights(&self) -> &[f64] {
        self.recoding
            .as_ref()
            .map_or(&[], |recoding| &recoding.weights)
    }

    /// Parameter k in the data's units, as a contrast of the internal θ.
    pub fn contrast(&self, k: usize) -> Contrast {
        let mut contrast = Contrast {
            kind: Target::Coefficient(k),
            parameter: k,
            others: Sparse::default(),
            unit: self.scale[k],
            centre: 0.0,
        };
        if self.is_intercept(k) {
            let negated = self.shift.iter().map(|shift| -shift).collect();
            contrast.others = Sparse::from_dense(&self.on_view(negated));
            contrast.centre = self.centre;
        } else if let Some(recoding) = &self.recoding {
            let (row, place) = recoding.row(k);
            let own = row
                .iter()
                .find(|&(j, _)| j == place)
                .map_or(1.0, |(_, own)| own);
            let others = row.iter().filter(|&(j, _)| j != place);
            contrast.parameter = place;
            contrast.others = others.map(|(j, loading)| (j, loading / own)).collect();
            contrast.unit *= own;
        }
        contrast
    }

    /// Some loadings on θ̃, as loadings on the internal θ.
    fn on_view(&self, loadings: Vec<f64>) -> Vec<f64> {
        match &self.recoding {
            Some(recoding) => recoding.loadings(&loadings),
            None => loadings,
        }
    }

    /// A `constant` plus a combination of the parameters in the data's units, as loadings on the internal θ and a
    /// constant.
    pub fn combination(&self, loadings: &[f64], constant: f64) -> (Vec<f64>, f64) {
        let mut internal = product(loadings, &self.scale);
        let mut centre = constant;
        if self.intercept {
            axpy(-internal[0], &self.shift, &mut internal);
            centre += loadings[0] * self.centre;
        }
        (self.on_view(internal), centre)
    }

    /// θ in the data's units.
    pub fn external(&self, theta: &[f64]) -> Vec<f64> {
        (0..self.parameters())
            .map(|k| self.contrast(k).value(theta))
            .collect()
    }

    /// An internal θ of which [`Self::external`] gives this one, or one with the same fit.
    pub fn internal(&self, theta: &[f64]) -> Vec<f64> {
        let mut internal: Vec<f64> = theta.iter().zip(&self.scale).map(|(t, s)| t / s).collect();
        if self.intercept {
            internal[0] = (theta[0] - self.centre) / self.scale[0] + dot(&self.shift, &internal);
        }
        match &self.recoding {
            Some(recoding) => recoding.embed(&internal),
            None => internal,
        }
    }
}
