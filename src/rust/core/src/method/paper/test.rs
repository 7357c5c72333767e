//! The test as the paper gives it: eq:testt at eq:tn, against eq:hatw.

use crate::el::scalar;
use crate::method::Origin;
use crate::method::adaptive::View;
use crate::method::overid::{Choice, Estimate, Group, Orthogonal, Test, decide, restrictions};
use crate::method::pel::{self, Efficient};
use crate::model::Model;
use crate::numeric::linalg::{Sparse, reciprocal, rms};
use crate::outcome::refuse;
use crate::{Result, Run, Settings};

const SINGULAR: &str = "The selected moments do not identify the selected coefficients, so the paper's critical value does not exist.\n\
    Use the default `method`, or give a sparser fit from hdel_pel() as `initial`.";

/// The estimate from a tuned penalized EL fit.
pub fn estimate(model: &dyn Model, origin: Origin, settings: &Settings, run: &Run) -> Result<Estimate> {
    let initial = if let Origin::Given(theta) = origin { Some(theta) } else { None };
    let fit = pel::fit(model, View::Raw, &pel::Request { initial, ..pel::Request::default() }, settings, run)?;
    let Some(theta) = fit.corrected else { return refuse(SINGULAR) };
    Ok(Estimate { theta, moments: fit.selection.moments, status: fit.status })
}

pub fn test(
    model: &dyn Model,
    estimate: Estimate,
    choice: &Choice,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let restrictions = restrictions(model, &estimate.theta)?;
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
        ratios.push((j, scalar::ratio(&column).0 * model.sampling().retained(0.0)));
    }
    let fill = |j: usize, out: &mut [f64]| {
        orthogonal.fill(&Sparse::unit(j), out);
        let scale = reciprocal(sizes[j] * (shape.units as f64).sqrt());
        out.iter_mut().for_each(|w| *w *= scale);
    };
    let groups = testable.then_some(Group { ratios, share: 1.0 }).into_iter().collect();
    Ok(Test {
        restrictions,
        sparse: true,
        theta: estimate.theta,
        status: estimate.status,
        ..decide(groups, shape.units, &fill, level, settings, run)?
    })
}
