//! What the default's over-identification tests share: from the scores of the spare restrictions
//! to a verdict. A few restrictions are tested jointly, and many through the largest.

use faer::Mat;

use crate::el::{bartlett, mean_ratio, scalar, scalar_bartlett, Distribution, Law};
use crate::method::overid::{decide, Choice, Group, Test};
use crate::model::sampling::{Part, Sampling};
use crate::numeric::linalg::{
    cross_product, deviation, dot, from_columns, mean, reciprocal, transpose_times, Reduced,
};
use crate::numeric::memory::zeros;
use crate::tuning::is_few;
use crate::{Result, Run, Settings};

/// Whether so many restrictions are tested jointly. Pooled scores must leave half their groups spare.
pub fn is_joint(count: usize, sampling: &Sampling) -> bool {
    is_few(count, sampling.units())
        && sampling
            .dependence()
            .is_none_or(|dependence| 2 * count <= dependence.fewest())
}

/// Some columns of scores over independent units or groups, and the effective number of those.
pub fn independent(sampling: &Sampling, columns: &[&[f64]]) -> (Mat<f64>, f64) {
    let Some(dependence) = sampling.dependence() else {
        let copy = from_columns(sampling.units(), columns.len(), |j, out| {
            out.copy_from_slice(columns[j])
        });
        return (copy, sampling.units() as f64);
    };
    let pooling = dependence.pooling(columns.iter().copied(), &vec![1.0; dependence.parts.len()]);
    let pooled = from_columns(pooling.count(), columns.len(), |j, out| {
        out.copy_from_slice(&pooling.apply(columns[j]))
    });
    (pooled, pooling.effective())
}

/// The squared t statistic for a mean of zero.
fn squared_t(values: &[f64]) -> f64 {
    (values.len() - 1) as f64 * (mean(values) / deviation(values)).powi(2)
}

/// The marginal ratio on the χ²(1) scale. The far tail of the EL ratio is too heavy for
/// symmetric data, and that of t² for skewed data, so this takes the smaller.
pub fn marginal(sampling: &Sampling, values: &[f64], retained: f64) -> f64 {
    let (values, units) = independent(sampling, &[values]);
    let values = values.col_as_slice(0);
    let statistic =
        retained * squared_t(values).min(scalar::ratio(values).0 / scalar_bartlett(values));
    // Wallace's (1959) map from F(1, df) to χ²(1).
    let df = (retained * units - 1.0).max(1.0);
    (df - 0.5) * (statistic / df).ln_1p()
}

/// The test of a joint EL `ratio` of `count` restrictions. As in the marginal test, it counts for no more than
/// Hotelling's T², which also stands in where zero is outside the convex hull.
/// The ratio is that of the scores' mean, unless it is given.
pub fn joint(
    sampling: &Sampling,
    scores: &Mat<f64>,
    ratio: Option<f64>,
    count: usize,
    retained: f64,
    level: f64,
    run: &Run,
) -> Result<Test> {
    let (scores, effective) = independent(
        sampling,
        &(0..scores.ncols())
            .map(|j| scores.col_as_slice(j))
            .collect::<Vec<_>>(),
    );
    let (scores, units) = (&scores, scores.nrows() as f64);
    let ratio = ratio.map_or_else(|| mean_ratio(scores, run), Ok)?;
    let (sums, variance) = (
        transpose_times(scores, &vec![1.0; scores.nrows()]),
        Reduced::new(&cross_product(scores.as_ref(), scores.as_ref(), run)?),
    );
    let score = dot(&sums, &variance.solve(&sums));
    let hotelling = score * (units - 1.0) / (units - score).max(f64::EPSILON * units);
    let statistic = retained * hotelling.min(ratio / bartlett(scores, run)?);
    let distribution = Distribution::new(
        Law::Hotelling((retained * effective - 1.0).max(count as f64)),
        count,
    );
    Ok(Test {
        statistic,
        ..Test::default()
    }
    .against(distribution, level))
}

/// The test of the largest marginal ratio, given as pairs with their moments. By default its size is
/// split between the moments that are `loading` and the rest. `fill` writes a moment's scores.
#[expect(clippy::too_many_arguments)]
pub fn maximum(
    ratios: Vec<(usize, f64)>,
    choice: &Choice,
    loading: &[bool],
    sampling: &Sampling,
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let (first, rest) = ratios
        .into_iter()
        .partition(|entry| *choice != Choice::Split || loading[entry.0]);
    let share = settings.tuning.loading_share;
    let groups = vec![
        Group {
            ratios: first,
            share,
        },
        Group {
            ratios: rest,
            share: 1.0 - share,
        },
    ];
    let standardized = |j: usize, out: &mut [f64]| {
        let mut scores = zeros(sampling.units());
        fill(j, &mut scores);
        out.copy_from_slice(independent(sampling, &[&scores]).0.col_as_slice(0));
        let centre = mean(out);
        out.iter_mut().for_each(|w| *w -= centre);
        let scale = reciprocal(dot(out, out).sqrt());
        out.iter_mut().for_each(|w| *w *= scale);
    };
    let units = sampling
        .dependence()
        .map_or(sampling.units(), |dependence| {
            dependence.parts.iter().map(Part::count).sum()
        });
    decide(groups, units, &standardized, level, settings, run)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_marginal_ratio_of_a_sample_on_one_side_is_its_t_test_on_the_normal_scale() {
        // Zero is outside its hull, so t² decides. t(9) at 4.781 has the two-sided p-value 0.001, where χ²(1) is 10.83.
        let values: Vec<f64> = (0..10)
            .map(|i| 4.781 / 3.0 + f64::from(i % 2 * 2 - 1))
            .collect();
        assert!((marginal(&Sampling::new(10, None), &values, 1.0) / 10.83 - 1.0).abs() < 0.01);
    }
}
