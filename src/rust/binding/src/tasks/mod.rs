//! The tasks that R can ask for. Each calls the core and lays its answer out as a list.

mod contrasts;
mod estimation;
mod inference;
mod joint;
mod vectors;

use faer::Mat;
use hdel_core::method::{self, Method, Origin, Start};
use hdel_core::model::correlation::Description;
use hdel_core::model::{Model, Regression};
use hdel_core::{Flags, Reason, Result, Run, Settings, Status};

use crate::callback::Watch;
use crate::read::{Design, Fields};
use crate::value::{list, Value};

/// A request with what every task needs of it.
struct Task<'a> {
    request: &'a Fields,
    settings: Settings,
    run: Run<'a>,
    /// The trouble met in choosing the model's bandwidths, which every result shares.
    pilot: Flags,
}

/// Runs the task that a request names.
pub fn run(request: &Fields) -> Result<Value> {
    match request.text("task") {
        "range" => return Ok(vectors::range(request)),
        "codes" => return Ok(vectors::codes(request)),
        "joined" => return Ok(vectors::joined(request)),
        _ => {}
    }
    let watch = Watch::new(
        request
            .callback("poll")
            .expect("a request has a poll function"),
    );
    let threads = match request.count("threads") {
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        threads => threads,
    };
    let pilot = request
        .get("model")
        .map_or(Ok(Flags::NONE), |model| Fields::new(model).flags("pilot"))?;
    let task = Task {
        request,
        settings: request.settings()?,
        run: Run {
            threads,
            monitor: &watch,
        },
        pilot,
    };
    match request.text("task") {
        "inspect" => task.inspect(),
        "block_length" => task.block_length(),
        "smoothing" => task.smoothing(),
        "visit_covariance" => task.visit_covariance(),
        "shape" => task.shape(),
        "residuals" => task.residuals(),
        "compose" => task.compose(),
        "pel" => task.pel(),
        "projection" => task.projection(),
        "start" => task.start_only(),
        "intervals" => task.intervals(),
        // Saved predictions name this task.
        "contrasts" => task.predictions(),
        "effects" => task.effects(),
        "covariance" => task.covariance(),
        "screen" => task.screen(),
        "sets" => task.sets(),
        "simultaneous" => task.simultaneous(),
        "joint" => task.joint(),
        "retrace" => task.retrace(),
        "overid" => task.overid(),
        other => panic!("there is no task `{other}`"),
    }
}

impl Task<'_> {
    fn method(&self) -> Result<&'static dyn Method> {
        method::named(self.request.text("method"))
    }

    /// The columns that this task works on. The test names its equations, which follow the columns unless they
    /// have instruments.
    fn design(&self) -> Design {
        match self.request.text("task") {
            "pel" | "projection" => Design::Given,
            "sets" => Design::Searched,
            "overid" if self.request.list("model").text("kind") != "iv" => Design::Given,
            _ => Design::Viewed,
        }
    }

    fn model(&self) -> Result<Box<dyn Model>> {
        self.request
            .list("model")
            .model(self.method()?, self.design(), &self.settings, &self.run)
    }

    fn regression(&self) -> Result<Regression> {
        self.request.list("model").regression(
            self.method()?,
            self.design(),
            None,
            &self.settings,
            &self.run,
        )
    }

    /// The start of an earlier call, the user's own, or none.
    fn origin(&self, model: &dyn Model) -> Result<Origin> {
        Ok(match self.request.get("start") {
            Some(start) => Origin::Earlier(Fields::new(start).start()?),
            None => self.initial(model).map_or(Origin::Own, Origin::Given),
        })
    }

    /// The method's initial fit, from that origin.
    fn start(&self, model: &dyn Model) -> Result<Start> {
        self.method()?
            .start(model, self.origin(model)?, &self.settings, &self.run)
    }

    /// The names of a result's flags, the gravest first.
    fn statuses(&self, flags: Flags) -> Value {
        names(flags.with(self.pilot))
    }

    /// The user's θ*, on the model's internal scale.
    fn initial(&self, model: &dyn Model) -> Option<Vec<f64>> {
        self.request
            .maybe_numbers("initial")
            .map(|theta| model.scaling().internal(theta))
    }
}

/// One field of each item, as an R vector.
fn column<T, V>(items: &[T], field: impl Fn(&T) -> V) -> Value
where
    Vec<V>: Into<Value>,
{
    items.iter().map(field).collect::<Vec<V>>().into()
}

/// The names of some flags, the gravest first.
fn names(flags: Flags) -> Value {
    flags.iter().map(Status::name).collect::<Vec<&str>>().into()
}

/// Indices as R counts them.
fn positions(indices: &[usize]) -> Value {
    column(indices, |&j| j as i32 + 1)
}

/// The name of the reason for a projection, which is empty where there was no choice.
fn reason(reason: Option<Reason>) -> &'static str {
    reason.map_or("", Reason::name)
}

/// The entries of a matrix, column after column.
fn entries(matrix: &Mat<f64>) -> Vec<f64> {
    let columns = (0..matrix.ncols()).map(|j| matrix.col_as_slice(j));
    columns.flatten().copied().collect()
}

/// The name of a working correlation, and its parameter or its matrix.
fn correlation(description: Option<&Description>) -> Value {
    let (name, value) = match description {
        None => ("independence", Vec::new()),
        Some(Description::Exchangeable(rho)) => ("exchangeable", vec![*rho]),
        Some(Description::Ar1(rho)) => ("ar1", vec![*rho]),
        Some(Description::Unstructured(matrix)) => ("unstructured", entries(matrix)),
        Some(Description::Combined) => ("combined", Vec::new()),
    };
    list!(name = name, value = value)
}
