//! The test as the paper gives it: eq:testt at eq:tn, against eq:hatw.

use super::orthogonal::Orthogonal;
use super::{Choice, Group, Test, decide};
use crate::el::scalar;
use crate::initial::pel::{self, Efficient};
use crate::model::Model;
use crate::numeric::linalg::{Sparse, reciprocal, rms};
use crate::outcome::refuse;
use crate::{Result, Run, Settings, Status};

const SINGULAR: &str = "The selected moments do not identify the selected coefficients, so the paper's critical value does not exist.\n\
    Use the default `method`, or give a sparser fit from hdel_pel() as `initial`.";

/// The estimate at which moments are tested.
pub struct Estimate {
    /// eq:tn.
    pub theta: Vec<f64>,
    /// R_n.
    pub moments: Vec<usize>,
    /// Whether the fit converged.
    pub status: Status,
}

impl Estimate {
    /// From a tuned penalized EL fit.
    pub(super) fn new(model: &dyn Model, initial: Option<Vec<f64>>, settings: &Settings, run: &Run) -> Result<Self> {
        let fit = pel::fit(model, &pel::Request { initial, ..pel::Request::default() }, settings, run)?;
        let Some(theta) = fit.corrected else { return refuse(SINGULAR) };
        Ok(Self { theta, moments: fit.selection.moments, status: fit.status })
    }
}

pub fn test(
    model: &dyn Model,
    estimate: Estimate,
    choice: &Choice,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let (shape, point) = (model.shape(), model.at(&estimate.theta)?);
    let support = pel::support(model, &estimate.theta);
    let instruments = Efficient::new(point.as_ref(), &support, &estimate.moments)?.rows(&estimate.moments);
    let sizes = point.summarize(rms);
    let Some(orthogonal) = Orthogonal::new(point, &support, &instruments)? else { return refuse(SINGULAR) };
    let tested = match choice {
        Choice::Split | Choice::Selected => estimate.moments.clone(),
        Choice::All => (0..shape.moments).collect(),
        Choice::Given(moments) => moments.clone(),
    };

    let (mut column, mut ratios, mut testable) = (vec![0.0; shape.units], Vec::new(), false);
    for &j in &tested {
        run.check()?;
        testable = testable || orthogonal.fill(&Sparse::unit(j), &mut column);
        orthogonal.point.combine(&Sparse::unit(j), &mut column);
        ratios.push((j, scalar::ratio(&column).0));
    }
    let fill = |j: usize, out: &mut [f64]| {
        orthogonal.fill(&Sparse::unit(j), out);
        let scale = reciprocal(sizes[j] * (shape.units as f64).sqrt());
        out.iter_mut().for_each(|w| *w *= scale);
    };
    let groups = testable.then_some(Group { ratios, share: 1.0 }).into_iter().collect();
    Ok(Test {
        theta: estimate.theta,
        status: estimate.status,
        ..decide(groups, shape.units, &fill, level, settings, run)?
    })
}
