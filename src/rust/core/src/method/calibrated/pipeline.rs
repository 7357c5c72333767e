//! The steps of the default, in order. The numbers are those of docs/method.md.

use std::sync::OnceLock;

use super::choice::Choice;
use super::freedom::one_outlier;
use super::jackknife::Jackknife;
use super::pooled::pool;
use super::projector::Projected;
use crate::error::or_else_flags;
use crate::method::{Pivot, Pivots, Start, Subject};
use crate::model::strength::Kind;
use crate::model::{diagnosis, Contrast, Model, Slope, Target};
use crate::tuning::{Tuning, ANCHOR, UNITS_PER_EQUATION};
use crate::{Result, Run, Status};

/// The default at work on one model.
pub struct Pipeline<'m> {
    model: &'m dyn Model,
    /// The kinds of projection that the data have room for, each with its initial fit.
    choice: Choice<'m>,
    tuning: Tuning,
    /// The test of a lone endogenous regressor, where its instruments are weak or overfit. It is found once it is needed.
    jackknife: OnceLock<Result<Option<Jackknife>>>,
}

impl<'m> Pipeline<'m> {
    pub fn new(model: &'m dyn Model, choice: Choice<'m>, tuning: Tuning) -> Self {
        Self {
            model,
            choice,
            tuning,
            jackknife: OnceLock::new(),
        }
    }

    /// Fits the exact projection again, for every target, if the jackknife takes the place of two-stage least squares.
    pub fn with_jackknife(mut self, run: &Run) -> Result<Self> {
        let Some(target) = self.lone_endogenous() else {
            return Ok(self);
        };
        if !self.is_exact(&target) {
            return Ok(self);
        }
        if let Some(jackknife) = self.jackknife(&target, run)? {
            if let Some(exact) = jackknife.exact_fit(self.model, &self.tuning, run)? {
                self.choice.replace_exact(exact);
            }
        }
        Ok(self)
    }

    /// Whether a target gets the exact projection.
    pub fn is_exact(&self, target: &Contrast) -> bool {
        self.choice.is_exact(std::slice::from_ref(target))
    }

    /// The coefficient that the jackknife may test.
    fn lone_endogenous(&self) -> Option<Contrast> {
        match diagnosis::roles(self.model) {
            [&[parameter], _] if self.tuning.rules.jackknife => {
                Some(self.model.scaling().contrast(parameter))
            }
            _ => None,
        }
    }

    /// The jackknife of that `target`, which all subjects share.
    fn jackknife(&self, target: &Contrast, run: &Run) -> Result<Option<&Jackknife>> {
        let find = || {
            let usual = self.projected(Subject::single(target), run);
            or_else_flags(
                usual.and_then(|usual| self.jackknife_beside(target, &usual, run)),
                |_| None,
            )
        };
        match self.jackknife.get_or_init(find) {
            Ok(found) => Ok(found.as_ref()),
            Err(error) => Err(error.clone()),
        }
    }

    fn jackknife_beside(
        &self,
        target: &Contrast,
        usual: &Pivot,
        run: &Run,
    ) -> Result<Option<Jackknife>> {
        Jackknife::new(
            self.model,
            target,
            usual,
            self.start().flags,
            &self.tuning,
            run,
        )
    }

    /// Steps 1 to 6.
    fn projected<'a>(&'a self, mut subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let model = self.model;
        let rules = &self.tuning.rules;
        subject.identify(model)?;
        if !self.choice.is_exact(&subject.targets) {
            subject = subject.with_own_places(model.shape().parameters)?;
        } else if rules.any_basis {
            subject = subject.into_contrasts(model.shape().parameters);
        }

        // 1. Take the initial fit, and see what is wrong with that or with the targets' columns.
        let mut trouble = subject.trouble(model, self.choice.start(&subject.targets))?;

        // 2 and 3. Choose the kind of projection, and project the equations, so that the nuisance does not move them.
        let projected = self
            .choice
            .project(subject, run)
            .map_err(|error| error.with(trouble))?;
        let Projected {
            mut ratio,
            variance,
            mut flags,
            sources,
        } = projected;
        if sources.projection == Kind::Spectral {
            trouble = trouble.without(Status::NotSparse);
        }
        flags.insert(
            ratio
                .flags()
                .with(trouble)
                .with(one_outlier(&ratio.influence)),
        );

        // 4. Pool the scores of dependent rows.
        if let Some(dependence) = model.sampling().dependence() {
            ratio = pool(
                ratio,
                dependence,
                &variance.corrections(dependence),
                rules,
                run,
            )?;
        }

        // 5. Find the distribution, from the degrees of freedom of the scores' variance.
        let (distribution, few) = variance.distribution(model, &mut ratio)?;

        // 6. Continue the ratio beyond its anchor, and bound it by the Wald statistic.
        let ratio = ratio.with_tails(rules.tail.then(|| anchor(model)), rules.wald);
        Ok(Pivot::new(ratio, distribution, flags.with(few), sources))
    }
}

impl Pivots for Pipeline<'_> {
    fn start(&self) -> &Start {
        self.choice.start(&[])
    }

    /// Enough to share each pass over the data, and few enough to stay in the cache. A pass over compressed columns
    /// is cheap beside a lasso's own factor, of which a batch would hold one for each target.
    fn batch_size(&self) -> usize {
        if self
            .model
            .regression()
            .is_some_and(|model| model.data.x.is_compressed())
        {
            1
        } else {
            20
        }
    }

    fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Subject<'static>>> {
        self.choice.prepare(targets, run)
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let Some(recoding) = &self.model.scaling().recoding else {
            return self.tested(subject, run);
        };
        let kinds: Vec<Target> = subject.targets.iter().map(|target| target.kind).collect();
        let mut pivot = self.tested(subject, run)?;
        // The user knows the controls by the columns that were given.
        if let Some(controls) = &mut pivot.sources.controls {
            *controls = recoding.given_columns(controls);
            controls.retain(|&j| !kinds.contains(&Target::Coefficient(j)));
        }
        Ok(pivot)
    }
}

impl Pipeline<'_> {
    /// Step 7. Lets the jackknife test a lone endogenous regressor, and allows for it in the other targets.
    fn tested<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let Some(target) = self.lone_endogenous() else {
            return self.projected(subject, run);
        };
        if subject.is_coefficient(target.parameter) && !self.choice.is_exact(&subject.targets) {
            // The sparse pivot is costly, so the regressor's own serves to find the jackknife.
            let usual = self.projected(subject.clone(), run)?;
            return match self.jackknife_beside(&target, &usual, run)? {
                Some(jackknife) => jackknife.pivot(&subject, &self.tuning, || Ok(usual)),
                None => Ok(usual),
            };
        }
        match self.jackknife(&target, run)? {
            Some(jackknife) => jackknife.pivot(&subject, &self.tuning, || {
                self.projected(subject.clone(), run)
            }),
            None => self.projected(subject, run),
        }
    }
}

/// The ratio beyond which it is continued as a quadratic. Where the slope of the scores is estimated, a ratio that
/// levels off shows weak identification, so it is left alone until the weights near the convex hull.
fn anchor(model: &dyn Model) -> f64 {
    let hull = model.shape().units as f64 / UNITS_PER_EQUATION as f64;
    if model.slope() == Slope::Estimated {
        ANCHOR.max(hull)
    } else {
        ANCHOR
    }
}
