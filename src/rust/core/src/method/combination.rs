//! How one linear combination of coefficients is estimated. That depends on its own loadings, and on no other's.

use super::Subject;
use crate::el::{Affine, Transform};
use crate::model::Contrast;
use crate::numeric::linalg::dot;

/// Loadings are negligible if their sizes add up to less than this share of the largest, on the internal scale.
const NEGLIGIBLE: f64 = 1e-4;
/// A wide combination is concentrated if the loadings that stand out have this share of the sum of squares.
const CONCENTRATED: f64 = 0.8;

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
        let nonzero: Vec<usize> = (0..targets.len())
            .filter(|&k| row.loadings[k] != 0.0)
            .collect();
        let loaded = if nonzero.len() > most {
            beyond_negligible(targets, row)
        } else {
            nonzero.clone()
        };
        if loaded.len() <= most {
            return Self::Narrow(on_some(targets, row, &loaded));
        }
        let sizes: Vec<f64> = nonzero
            .iter()
            .map(|&k| row.loadings[k] * targets[k].unit)
            .collect();
        let places = standing_out(&sizes, most);
        let share = places
            .iter()
            .map(|&place| sizes[place].powi(2))
            .sum::<f64>()
            / dot(&sizes, &sizes);
        let head: Vec<usize> = places.iter().map(|&place| nonzero[place]).collect();
        // The intercept loads on every column, and so cannot stand beside another target that does.
        if share >= CONCENTRATED && head.iter().all(|&k| targets[k].has_one_column()) {
            Self::Narrow(with_tail(targets, row, &head, parameters))
        } else {
            Self::Diffuse(Contrast::sum(
                targets,
                &row.loadings,
                row.constant,
                parameters,
            ))
        }
    }
}

/// The positions of up to `most` loadings that stand out, the largest first. The square of the last is over 2 log p
/// times the mean square of all smaller ones, which none of p normal loadings would be.
pub(super) fn standing_out(loadings: &[f64], most: usize) -> Vec<usize> {
    let count = loadings.len();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| loadings[b].abs().total_cmp(&loadings[a].abs()));
    let mut smaller = 0.0;
    for rank in (0..count).rev() {
        let square = loadings[order[rank]].powi(2);
        let mean = smaller / (count - 1 - rank) as f64;
        if rank < most.min(count / 2) && square > 2.0 * (count as f64).ln() * mean {
            order.truncate(rank + 1);
            return order;
        }
        smaller += square;
    }
    Vec::new()
}

/// The combination with an equation for each target of its `head`. The first of them carries all the small loadings.
fn with_tail(
    targets: &[Contrast],
    row: &Affine,
    head: &[usize],
    parameters: usize,
) -> Subject<'static> {
    let mut carried = row.loadings.clone();
    for &k in &head[1..] {
        carried[k] = 0.0;
    }
    let mut own = vec![Contrast::sum(targets, &carried, 0.0, parameters)];
    let mut loadings = vec![1.0];
    for &k in &head[1..] {
        own.push(targets[k].clone());
        loadings.push(row.loadings[k]);
    }
    Subject::new(
        &own,
        Transform::Linear(vec![Affine {
            loadings,
            constant: row.constant,
        }]),
    )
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_loadings_stand_out_together_and_equal_ones_do_not() {
        let mut loadings = vec![0.01; 100];
        assert!(standing_out(&loadings, 10).is_empty());
        loadings[7] = -1.0;
        loadings[3] = 0.5;
        assert_eq!(standing_out(&loadings, 10), [7, 3]);
    }
}
