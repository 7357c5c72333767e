//! The projection: rows a that make aᵀg insensitive to the nuisance parameters, and the
//! directions in which θ moves as the targets are tested.

mod calibrated;
mod frame;
mod regression;

pub use calibrated::Calibrated;

use crate::numeric::Jacobian;
use crate::numeric::linalg::Sparse;
use crate::numeric::simplex::{self, Row};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// Everything that turns g into equations for some targets: A g(θ* + D s).
pub struct Projection {
    /// The rows of A, target after target.
    pub rows: Vec<Sparse>,
    /// The columns of D, one for each target.
    pub directions: Vec<Sparse>,
    /// The degrees of freedom left after the nuisance fit.
    pub residual_df: f64,
    /// How far a target moves for a step s of 1, in internal units.
    pub reach: f64,
    /// A factor on the critical value.
    pub inflation: f64,
    /// Whether the equations are those of least squares, whose slope is free of noise.
    pub least_squares: bool,
    /// Trouble met on the way.
    pub status: Status,
}

/// The paper's τ = 0.5 √(log p / n).
pub fn paper_tau(parameters: usize, units: usize) -> f64 {
    (0.5 * ((parameters as f64).ln() / units as f64).sqrt()).min(0.9)
}

/// Rows of eq:estA until there are `count`, each orthogonal to `earlier` and to one another.
pub fn sequential_rows(
    gradient: &dyn Jacobian,
    target: usize,
    tau: f64,
    count: usize,
    mut earlier: Vec<Sparse>,
    run: &Run,
) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    while earlier.len() < count {
        let row = simplex::solve(gradient, target, tau, &earlier, run)?;
        earlier.push(row.weights.clone());
        rows.push(row);
    }
    Ok(rows)
}

/// Appends the rows that exist, and returns the trouble among them. A missing later row only
/// costs precision, and a raised τ is routine.
fn collect_rows(found: Vec<Row>, rows: &mut Vec<Sparse>) -> Status {
    let status = Status::NotConverged.when(found.iter().any(|row| row.status == Status::NotConverged));
    rows.extend(found.into_iter().map(|row| row.weights).filter(|weights| !weights.is_empty()));
    status
}

/// The paper's projection: rows from eq:estA, with the nuisance parameters held at θ*.
pub fn paper(gradient: &dyn Jacobian, targets: &[usize], tau: f64, equations: usize, run: &Run) -> Result<Projection> {
    let (mut rows, mut status) = (Vec::new(), Status::Ok);
    for &target in targets {
        let found = sequential_rows(gradient, target, tau, equations, Vec::new(), run)?;
        if found[0].status == Status::NotIdentified {
            return fail(Status::NotIdentified);
        }
        status = status.max(collect_rows(found, &mut rows));
    }
    let directions = targets.iter().map(|&k| Sparse::unit(k)).collect();
    Ok(Projection {
        rows,
        directions,
        residual_df: f64::INFINITY,
        reach: 1.0,
        inflation: 1.0,
        least_squares: false,
        status,
    })
}
