//! The bias correction of penalized EL, and the moments that it needs beyond those selected.

use faer::Mat;

use crate::model::Moments;
use crate::numeric::linalg::rank::Span;
use crate::numeric::linalg::{
    argmax, dot, inverse, reciprocal, rms, times, transpose_times, uniform, Reduced, Sparse, Subset,
};
use crate::Result;

/// R_n, extended where it must be.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    /// The moments, in order.
    pub moments: Vec<usize>,
    /// Those among them that the penalty did not select.
    pub added: Vec<usize>,
    /// The selected moments that are left out, since they repeat others or outnumber the observations.
    pub dropped: Vec<usize>,
}

/// Extends R_n, if it does not identify θ_S, with the moments that load most on S.
pub fn extend(point: &dyn Moments, support: &[usize], selected: &[usize]) -> Result<Selection> {
    let shape = point.shape();
    let scale: Vec<f64> = point.summarize(&rms).into_iter().map(reciprocal).collect();
    let slopes = point
        .jacobian(&uniform(shape.units), Subset::Only(support))?
        .block(Subset::All, Subset::Only(support));
    let mut loadings = Mat::from_fn(support.len(), shape.moments, |k, j| {
        slopes[(j, k)] * scale[j]
    });
    for k in 0..support.len() {
        let unit = reciprocal(loadings.row(k).norm_max());
        loadings.row_mut(k).iter_mut().for_each(|v| *v *= unit);
    }
    let sizes: Vec<f64> = (0..shape.moments)
        .map(|j| loadings.col(j).squared_norm_l2())
        .collect();

    let (mut values, mut moments) = (Span::default(), Vec::new());
    let mut include = |j: usize, moments: &mut Vec<usize>| {
        if values.rank() + 1 < shape.units
            && values
                .insert(point.columns(Subset::Only(&[j])).col_as_slice(0))
                .is_some()
        {
            moments.push(j);
        }
    };
    selected.iter().for_each(|&j| include(j, &mut moments));
    let mut spanned = Span::default();
    for &j in &moments {
        spanned.insert(loadings.col_as_slice(j));
    }
    if spanned.rank() < support.len() {
        // Those selected may load only by chance, so the added ones span S by themselves: each
        // has the largest loading that the earlier ones leave unexplained.
        let (mut unexplained, mut directions) = (sizes, Span::default());
        for _ in support {
            let Some((j, _)) = argmax(unexplained.iter().copied().enumerate()) else {
                break;
            };
            let Some(direction) = directions.insert(loadings.col_as_slice(j)) else {
                break;
            };
            unexplained
                .iter_mut()
                .enumerate()
                .for_each(|(j, size)| *size -= dot(direction, loadings.col_as_slice(j)).powi(2));
            include(j, &mut moments);
        }
    }
    moments.sort_unstable();
    let outside = |these: &[usize], those: &[usize]| {
        these
            .iter()
            .copied()
            .filter(|j| !those.contains(j))
            .collect()
    };
    Ok(Selection {
        added: outside(&moments, selected),
        dropped: outside(selected, &moments),
        moments,
    })
}

/// Efficient estimation of θ_S from the moments R alone.
pub struct Efficient {
    /// V_R⁻¹ Γ_RS.
    instruments: Mat<f64>,
    /// Γ_RS.
    slopes: Mat<f64>,
    /// V_R.
    variance: Reduced,
    /// √n ḡ_R.
    means: Vec<f64>,
}

impl Efficient {
    /// Forms V_R and Γ_RS at a point.
    pub fn new(point: &dyn Moments, support: &[usize], moments: &[usize]) -> Result<Self> {
        let (units, columns) = (point.shape().units, point.columns(Subset::Only(moments)));
        let variance = Reduced::new(&(columns.transpose() * &columns / units as f64));
        let means = transpose_times(&columns, &vec![1.0 / (units as f64).sqrt(); units]);
        let slopes = point
            .jacobian(&uniform(units), Subset::Only(support))?
            .block(Subset::Only(moments), Subset::Only(support));
        Ok(Self {
            instruments: variance.solve_columns(&slopes),
            slopes,
            variance,
            means,
        })
    }

    /// Hansen's J of these moments, n ḡᵀ V⁻¹ ḡ less what a step in θ_S can remove, and its degrees of
    /// freedom: the moments that θ_S does not use up.
    pub fn misfit(&self) -> (f64, usize) {
        let information = Reduced::new(&(self.instruments.transpose() * &self.slopes));
        let [whole, removed] = [
            self.variance.whiten(&self.means),
            information.whiten(&transpose_times(&self.instruments, &self.means)),
        ];
        let spare = self
            .variance
            .kept
            .len()
            .saturating_sub(information.kept.len());
        (dot(&whole, &whole) - dot(&removed, &removed), spare)
    }

    /// The columns of V_R⁻¹ Γ_RS, as projections over all the moments.
    pub fn projections(&self, moments: &[usize]) -> Vec<Sparse> {
        (0..self.instruments.ncols())
            .map(|k| Sparse {
                index: moments.to_vec(),
                value: self.instruments.col_as_slice(k).to_vec(),
            })
            .collect()
    }

    /// ψ = J⁻¹ Γᵀ V⁻¹ η, unless J is singular.
    pub fn bias(&self, subgradient: &[f64]) -> Option<Vec<f64>> {
        let information = self.instruments.transpose() * &self.slopes;
        Some(times(
            &inverse(&information)?,
            &transpose_times(&self.instruments, subgradient),
        ))
    }
}
