//! What a joint hypothesis needs of the exact projection, in a form that no choice of basis moves.

use faer::Mat;

use super::hat::{Adjusted, Adjustment, Hat};
use crate::el::{tail_of_sum, Distribution, Law};
use crate::error::fail;
use crate::model::fit::Fitted;
use crate::numeric::linalg::{axpy, dot, from_columns, sum, times, Orthonormal};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::tuning::MOST_SIZE;
use crate::{Flags, Result, Run, Status};

/// Rows whose leverages differ by less than this share are tied.
const TIED: f64 = 1e-6;
/// The most error allowed in m / ν, which is about that share of the critical value.
const MOST_ERROR: f64 = 2e-3;
/// The clusters' coordinates are kept while they are at most so many numbers (80 MB).
const MOST_COORDINATES: usize = 10_000_000;

/// An orthonormal basis of the span of some coordinates, which depends on that span alone.
///
/// Its first vector is the direction that one row decides most, and each later one is that among the directions left.
/// For a factor these compare the smallest level with the rest, and so on, which shows any that rests on few rows.
pub fn canonical_basis(fitted: &Fitted, along: &Mat<f64>) -> Result<Mat<f64>> {
    let count = along.ncols();
    let fill = |k: usize, out: &mut [f64]| {
        out.copy_from_slice(along.col_as_slice(k));
        Ok(())
    };
    let span = Orthonormal::new(along.nrows(), count, fill, &Run::unwatched(1))?.vectors;
    if span.ncols() < count {
        return fail(Status::NotIdentified);
    }
    if count == 1 {
        return Ok(span);
    }
    let projections = from_columns(fitted.residuals.len(), count, |k, out| {
        out.copy_from_slice(&fitted.projection(span.col_as_slice(k)))
    });
    let mut leverages: Vec<f64> = projections
        .row_iter()
        .map(|row| row.squared_norm_l2())
        .collect();
    let mut rotation = zero_matrix(count, count);
    for k in 0..count {
        let row = leading_row(&leverages, &fitted.residuals);
        let mut direction: Vec<f64> = projections.row(row).iter().copied().collect();
        for earlier in (0..k).map(|j| rotation.col_as_slice(j)) {
            axpy(-dot(earlier, &direction), earlier, &mut direction);
        }
        axpy(
            1.0 / dot(&direction, &direction).sqrt(),
            &direction,
            rotation.col_as_slice_mut(k),
        );
        for (leverage, share) in leverages
            .iter_mut()
            .zip(times(&projections, rotation.col_as_slice(k)))
        {
            *leverage -= share * share;
        }
    }
    Ok(span * rotation)
}

/// The row with the largest leverage. The size of the residual breaks ties, so that the order of the rows does not.
fn leading_row(leverages: &[f64], residuals: &[f64]) -> usize {
    let largest = leverages.iter().copied().fold(0.0, f64::max);
    let tied = (0..leverages.len()).filter(|&row| leverages[row] >= (1.0 - TIED) * largest);
    tied.max_by(|&a, &b| residuals[a].abs().total_cmp(&residuals[b].abs()))
        .unwrap_or(0)
}

/// The degrees of freedom of Pustejovsky and Tipton (2018), for m orthonormal `projections` and their adjustments:
///
/// ν = m (m + 1) / Σ_g Σ_h {tr P_gh² + (tr P_gh)²},
///
/// where the m × m matrix P_gh holds the covariances of the scores of units g and h. As for one projection, the units
/// that matter most get their exact terms, until a bound on the rest no longer matters.
pub fn joint_freedom(
    hat: &Hat,
    adjustment: &dyn Adjustment,
    projections: &[Vec<f64>],
    adjusted: &[Adjusted],
    run: &Run,
) -> Result<f64> {
    let sampling = hat.sampling();
    let count = projections.len();
    let mut traces = zeros(sampling.units());
    let mut squares = zeros(sampling.units());
    for own in adjusted {
        axpy(1.0, &own.variances, &mut traces);
        axpy(1.0, &own.squares, &mut squares);
    }
    let numerator = (count * (count + 1)) as f64 * (sum(&traces) / count as f64).powi(2);
    let mut exact = dot(&traces, &traces) + diagonal_squares(hat, projections, &traces);

    // P_gh has at most the rank of the unit's rows, which bounds its squared trace.
    let bound = |unit: usize| {
        let rank = sampling.range(unit).len().min(count);
        (1 + rank) as f64 * traces[unit] * (squares[unit] - traces[unit]).max(0.0)
    };
    let bounds: Vec<f64> = (0..traces.len()).map(bound).collect();
    let allowed = numerator * hat.accuracy().min(MOST_ERROR / count as f64);
    let mut rest = sum(&bounds);
    let mut order: Vec<usize> = (0..bounds.len()).collect();
    if rest > allowed {
        order.sort_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
    }
    let coordinates = if rest > allowed {
        unit_coordinates(hat, adjustment, adjusted)
    } else {
        None
    };
    let mut open = vec![1.0; bounds.len()];
    for unit in order {
        if rest <= allowed {
            break;
        }
        run.check()?;
        let terms = if let Some(coordinates) = &coordinates {
            coordinate_terms(coordinates, count, unit)
        } else if sampling.is_grouped() {
            cluster_terms(hat, adjustment, adjusted, unit)
        } else {
            row_terms(hat, adjusted, unit)
        };
        // Each pair counts twice, when the first of its units is reached.
        open[unit] = 0.0;
        exact += 2.0 * dot(&terms, &open);
        rest -= bounds[unit];
    }
    Ok(numerator / (exact + rest.max(0.0)))
}

/// Flags a test on these degrees of `freedom` that would reject too often, were its canonical directions independent
/// t statistics. So they nearly are for a factor, and Hotelling's law then misses the tails of many small levels.
pub fn small_levels(
    hat: &Hat,
    adjustment: &dyn Adjustment,
    adjusted: &[Adjusted],
    freedom: f64,
    run: &Run,
) -> Result<Flags> {
    // With fewer degrees of freedom than restrictions the test has a flag already.
    if freedom < adjusted.len() as f64 {
        return Ok(Flags::NONE);
    }
    let own = |adjusted: &Adjusted| Ok(hat.freedom(adjustment, adjusted, run)?.max(1.0));
    let freedoms: Vec<f64> = adjusted.iter().map(own).collect::<Result<_>>()?;
    let [level, most] = MOST_SIZE;
    let critical = Distribution::new(Law::Hotelling(freedom), adjusted.len()).critical(level);
    Ok(Status::HighLeverage.when(tail_of_sum(&freedoms, critical) > most))
}

/// Σ tr P_gg². That is V_gᵀ V_g, less what a unit that is fitted exactly does not show, which leaves it these `traces`.
fn diagonal_squares(hat: &Hat, projections: &[Vec<f64>], traces: &[f64]) -> f64 {
    let sampling = hat.sampling();
    if !sampling.is_grouped() {
        return dot(traces, traces);
    }
    let mut whole = zeros(traces.len());
    let mut squares = zeros(traces.len());
    for (s, first) in projections.iter().enumerate() {
        sampling.add_products(first, first, &mut whole);
        for (t, second) in projections[..=s].iter().enumerate() {
            let times = if s == t { 1.0 } else { 2.0 };
            for (square, product) in squares.iter_mut().zip(sampling.products(first, second)) {
                *square += times * product * product;
            }
        }
    }
    let informed = (0..traces.len()).filter(|&unit| whole[unit] > 0.0);
    informed
        .map(|unit| squares[unit] * (traces[unit] / whole[unit]).powi(2))
        .sum()
}

/// tr P_gh² + (tr P_gh)² for one row g and every other h. Both are (H_gh a_gᵀ a_h)².
fn row_terms(hat: &Hat, adjusted: &[Adjusted], row: usize) -> Vec<f64> {
    let rows = hat.sampling().rows();
    let mut column = zeros(rows);
    hat.product(row..row + 1, &[1.0], &mut column);
    let mut products = zeros(rows);
    for own in adjusted {
        axpy(own.values[row], &own.values, &mut products);
    }
    column
        .iter()
        .zip(products)
        .map(|(entry, product)| 2.0 * (entry * product).powi(2))
        .collect()
}

/// The matrices U_gᵀ a_g of all the clusters, side by side, if they are at hand and not too large.
fn unit_coordinates(
    hat: &Hat,
    adjustment: &dyn Adjustment,
    adjusted: &[Adjusted],
) -> Option<Mat<f64>> {
    let units = hat.sampling().units();
    let count = adjusted.len();
    if !hat.sampling().is_grouped()
        || units * count * hat.fitted.regressors.basis.rank() > MOST_COORDINATES
    {
        return None;
    }
    let each: Vec<Vec<f64>> = adjusted
        .iter()
        .map(|own| adjustment.coordinates(hat, &own.values))
        .collect::<Option<_>>()?;
    let width = each[0].len() / units;
    Some(from_columns(width, units * count, |j, out| {
        out.copy_from_slice(&each[j % count][j / count * width..][..width])
    }))
}

/// The same terms for one cluster and every other, from those `coordinates` of so many projections.
fn coordinate_terms(coordinates: &Mat<f64>, count: usize, unit: usize) -> Vec<f64> {
    let products = coordinates.subcols(unit * count, count).transpose() * coordinates;
    let term = |first: usize| {
        let block = products.subcols(first, count);
        let trace: f64 = (0..count).map(|s| block[(s, s)]).sum();
        let traced_square: f64 = (0..count).map(|s| block.row(s) * block.col(s)).sum();
        traced_square + trace * trace
    };
    (0..products.ncols()).step_by(count).map(term).collect()
}

/// The same without coordinates.
fn cluster_terms(
    hat: &Hat,
    adjustment: &dyn Adjustment,
    adjusted: &[Adjusted],
    unit: usize,
) -> Vec<f64> {
    let units = hat.sampling().units();
    let images: Vec<Vec<f64>> = adjusted
        .iter()
        .map(|own| adjustment.image(hat, &own.values, unit))
        .collect();
    let mut terms = zeros(units);
    let mut traces = zeros(units);
    let mut entries = zeros(units);
    let mut mirrored = zeros(units);
    for s in 0..adjusted.len() {
        for t in 0..=s {
            adjustment.covariances(hat, &images[s], &adjusted[t].values, &mut entries);
            adjustment.covariances(hat, &images[t], &adjusted[s].values, &mut mirrored);
            let times = if s == t { 1.0 } else { 2.0 };
            for (term, (entry, mirrored)) in terms.iter_mut().zip(entries.iter().zip(&mirrored)) {
                *term += times * entry * mirrored;
            }
        }
        axpy(1.0, &entries, &mut traces);
    }
    terms
        .iter()
        .zip(traces)
        .map(|(term, trace)| term + trace * trace)
        .collect()
}
