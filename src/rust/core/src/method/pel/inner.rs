//! The inner problem of penalized EL: max over λ of (1/n) Σ log(1 + λᵀg_i) − Σ P₂(|λ_j|).

use faer::Mat;

use super::penalty::{Penalty, Shape};
use crate::el::pseudo_log;
use crate::model::Moments;
use crate::numeric::lasso::{DesignGram, Ending, Problem};
use crate::numeric::linalg::{dot, moved, times, transpose_times, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::search::halvings;
use crate::{Result, Run};

/// The maximum at one θ.
#[derive(Clone, Default)]
pub struct Maximum {
    /// λ.
    pub multiplier: Sparse,
    /// λ under the L1 penalty, from which `multiplier` was reached.
    pub convex: Sparse,
    pub value: f64,
    /// 1 / (n (1 + λᵀg_i)).
    pub weights: Vec<f64>,
}

/// With a concave penalty the problem may be unbounded, so this is the local maximum that is
/// reached from the L1 solution; `None` if the ascent runs away.
pub fn maximize(
    point: &dyn Moments,
    penalty: Penalty,
    warm: &Sparse,
    run: &Run,
) -> Result<Option<Maximum>> {
    let Some(convex) = ascend(
        point,
        Penalty {
            shape: Shape::L1,
            ..penalty
        },
        warm,
        run,
    )?
    else {
        return Ok(None);
    };
    if convex
        .multiplier
        .iter()
        .all(|(j, l)| penalty.slope(j, l) == penalty.slope(j, 0.0))
    {
        return Ok(Some(convex));
    }
    Ok(
        ascend(point, penalty, &convex.multiplier, run)?.map(|maximum| Maximum {
            convex: convex.multiplier,
            ..maximum
        }),
    )
}

/// Maximizes over a working set of moments, and widens it until no other would enter.
fn ascend(
    point: &dyn Moments,
    penalty: Penalty,
    warm: &Sparse,
    run: &Run,
) -> Result<Option<Maximum>> {
    let mut multiplier = warm.clone();
    let mut gradient = zeros(point.shape().moments);
    loop {
        let columns = point.columns(Subset::Only(&multiplier.index));
        let Some((value, weights)) = newton(&columns, penalty, &mut multiplier, run)? else {
            return Ok(None);
        };
        point.sum(&weights, Subset::All, &mut gradient);
        multiplier.index.iter().for_each(|&j| gradient[j] = 0.0);
        let excess = |j: usize| gradient[j].abs() / penalty.scale[j] - penalty.level;
        let mut violators: Vec<usize> = (0..gradient.len())
            .filter(|&j| excess(j) > 1e-10 * penalty.level)
            .collect();
        if violators.is_empty() {
            let multiplier: Sparse = multiplier.iter().filter(|entry| entry.1 != 0.0).collect();
            return Ok(Some(Maximum {
                convex: multiplier.clone(),
                multiplier,
                value,
                weights,
            }));
        }
        violators.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        violators
            .iter()
            .take(multiplier.len().max(16))
            .for_each(|&j| multiplier.push(j, 0.0));
    }
}

/// Proximal Newton on the given columns. Returns the maximum and the weights there.
fn newton(
    columns: &Mat<f64>,
    penalty: Penalty,
    multiplier: &mut Sparse,
    run: &Run,
) -> Result<Option<(f64, Vec<f64>)>> {
    let n = columns.nrows() as f64;
    let objective = |multiplier: &Sparse| {
        let index = times(columns, &multiplier.value);
        (
            pseudo_log::sum(&index) / n - penalty.value(multiplier),
            index,
        )
    };
    let (mut value, mut index) = objective(multiplier);
    let mut decrement = if multiplier.is_empty() {
        0.0
    } else {
        f64::INFINITY
    };
    for _ in 0..300 {
        let (slopes, curvatures): (Vec<f64>, Vec<f64>) = index
            .iter()
            .map(|&v| pseudo_log::derivatives(v, n))
            .map(|(d, c)| (d / n, c / n))
            .unzip();
        if decrement < 1e-15 {
            return Ok(Some((value, slopes)));
        }
        if index.iter().any(|v| v.abs() > 1e6) {
            break;
        }
        let response: Vec<f64> = (0..index.len())
            .map(|i| slopes[i] + curvatures[i] * index[i])
            .collect();

        let problem = Problem {
            gram: &DesignGram::weighted(columns, columns, curvatures.clone()),
            linear: &transpose_times(columns, &response),
            weights: &multiplier
                .iter()
                .map(|(j, l)| penalty.slope(j, l))
                .collect::<Vec<f64>>(),
            total: None,
            max_support: columns.nrows(),
        };
        let solution = problem.solve(&Sparse::from_dense(&multiplier.value), run)?;
        if solution.ending != Ending::Optimal {
            break;
        }
        let step = moved(
            &solution.coefficients.to_dense(multiplier.len()),
            -1.0,
            &multiplier.value,
        );
        decrement = dot(
            &times(columns, &step)
                .iter()
                .map(|v| v * v)
                .collect::<Vec<f64>>(),
            &curvatures,
        );
        let trials = halvings().map(|length| Sparse {
            index: multiplier.index.clone(),
            value: moved(&multiplier.value, length, &step),
        });
        match trials
            .map(|trial| (objective(&trial), trial))
            .find(|(reached, _)| reached.0 >= value - 1e-14)
        {
            Some((reached, trial)) => ((value, index), *multiplier) = (reached, trial),
            None => break,
        }
    }
    Ok(None)
}
