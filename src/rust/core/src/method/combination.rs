//! How one linear combination of coefficients is estimated. That depends on its own loadings, and on no other's.

use super::Subject;
use crate::el::{Affine, Transform};
use crate::model::Contrast;
use crate::numeric::linalg::dot;

/// Loadings are negligible if their sizes add up to less than this share of the largest, on the internal scale.
const NEGLIGIBLE: f64 = 1e-4;
/// A wide combination is concentrated if one loading has this share of their sum of squares.
const CONCENTRATED: f64 = 0.2;

/// The two ways.
pub enum Combination {
    /// It rests on a few coefficients, and gets the projection that they would get.
    Narrow(Subject<'static>),
    /// It is spread over many, as a prediction is.
    Diffuse(Contrast),
}

impl Combination {
    /// A `row` of loadings on some targets, of which at most `most` can each have an equation.
    pub fn new(targets: &[Contrast], row: &Affine, most: usize, parameters: usize) -> Self {
        let mut loaded: Vec<usize> = (0..targets.len())
            .filter(|&k| row.loadings[k] != 0.0)
            .collect();
        if loaded.len() > most {
            loaded = beyond_negligible(targets, row);
        }
        if loaded.len() <= most {
            return Self::Narrow(on_some(targets, row, &loaded));
        }
        let contrast = Contrast::sum(targets, &row.loadings, row.constant, parameters);
        let others = &contrast.others.value;
        if CONCENTRATED * (1.0 + dot(others, others)) <= 1.0 {
            Self::Narrow(Subject::single(&contrast))
        } else {
            Self::Diffuse(contrast)
        }
    }
}

/// The targets that are left, in order, once the smallest loadings are dropped for as long as they are negligible.
fn beyond_negligible(targets: &[Contrast], row: &Affine) -> Vec<usize> {
    let size = |k: usize| (row.loadings[k] * targets[k].unit).abs();
    let mut order: Vec<usize> = (0..targets.len()).collect();
    order.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
    let allowed = NEGLIGIBLE * size(order[order.len() - 1]);
    let mut dropped = 0.0;
    order.retain(|&k| {
        dropped += size(k);
        dropped > allowed
    });
    order.sort_unstable();
    order
}

/// The combination of the `loaded` targets alone.
fn on_some(targets: &[Contrast], row: &Affine, loaded: &[usize]) -> Subject<'static> {
    // A row of zeros needs some target, by which it is then found not to be identified.
    let loaded = if loaded.is_empty() { &[0] } else { loaded };
    let own: Vec<Contrast> = loaded.iter().map(|&k| targets[k].clone()).collect();
    let loadings: Vec<f64> = loaded.iter().map(|&k| row.loadings[k]).collect();
    if loadings == [1.0] && row.constant == 0.0 {
        return Subject::single(&own[0]);
    }
    Subject::new(
        &own,
        Transform::Linear(vec![Affine {
            loadings,
            constant: row.constant,
        }]),
    )
}
