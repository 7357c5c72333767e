//! The test as the paper gives it: the largest marginal ratio at the bias-corrected estimate,
//! against the largest of simulated normals with the moments' covariance after estimation.

use crate::el::scalar;
use crate::error::refuse;
use crate::method::adaptive::View;
use crate::method::overid::{decide, restrictions, Choice, Estimate, Group, Orthogonal, Test};
use crate::method::pel::{self, Efficient};
use crate::method::Origin;
use crate::model::strength::Kind;
use crate::model::Model;
use crate::numeric::linalg::{reciprocal, rms, Sparse};
use crate::numeric::memory::zeros;
use crate::{Result, Run, Settings};

const SINGULAR: &str = "The selected moments do not identify the selected coefficients, so the paper's critical value does not exist.\n\
    Use the default `method`, or give a sparser fit from hdel_pel() as `initial`.";

/// The estimate from a tuned penalized EL fit.
pub fn estimate(
    model: &dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Estimate> {
    let initial = if let Origin::Given(theta) = origin {
        Some(theta)
    } else {
        None
    };
    let fit = pel::fit(
        model,
        View::Raw,
        &pel::Request {
            initial,
            ..pel::Request::default()
        },
        settings,
        run,
    )?;
    let Some(theta) = fit.corrected else {
        return refuse(SINGULAR);
    };
    Ok(Estimate {
        theta,
        selection: fit.selection,
        flags: fit.flags,
    })
}

pub fn test(
    model: &dyn Model,
    estimate: Estimate,
    choice: &Choice,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let Estimate {
        theta,
        selection,
        flags,
    } = estimate;
    let restrictions = restrictions(model, &theta)?;
    let (shape, point, support) = (
        model.shape(),
        model.at(&theta)?,
        pel::support(model, &theta),
    );
    let instruments = Efficient::new(point.as_ref(), &support, &selection.moments)?
        .projections(&selection.moments);
    let tested: Vec<usize> = match choice {
        Choice::Split | Choice::Selected => selection
            .moments
            .iter()
            .copied()
            .filter(|j| !selection.added.contains(j))
            .collect(),
        Choice::All => (0..shape.moments).collect(),
        Choice::Given(moments) | Choice::Suspect(moments) => moments.clone(),
    };
    let known = Test {
        restrictions,
        projection: Kind::Sparse,
        simulated: true,
        theta,
        flags,
        selection,
        ..Test::default()
    };
    if matches!(choice, Choice::Split | Choice::Selected)
        && Efficient::new(point.as_ref(), &support, &tested)?
            .misfit()
            .1
            == 0
    {
        return Ok(known.vacuous());
    }
    let sizes = point.summarize(&rms);
    let Some(orthogonal) = Orthogonal::new(point, &support, &instruments)? else {
        return refuse(SINGULAR);
    };

    let (mut column, mut ratios, mut testable) = (zeros(shape.units), Vec::new(), false);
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
    let groups = testable
        .then_some(Group { ratios, share: 1.0 })
        .into_iter()
        .collect();
    let Test {
        statistic,
        critical,
        p_value,
        marginals,
        ..
    } = decide(groups, shape.units, &fill, level, settings, run)?;
    Ok(Test {
        statistic,
        critical,
        p_value,
        marginals,
        ..known
    })
}
