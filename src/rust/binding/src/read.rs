//! Reads R lists into the core's types. R counts from 1 and the core from 0.

use extendr_api::prelude::{Conversions, Rinternals, Robj};
use faer::{Mat, MatRef};
use hdel_core::error::choose;
use hdel_core::method::{pel, sets, Method, Start};
use hdel_core::model::correlation::Basis;
use hdel_core::model::cox::{cox, Joined};
use hdel_core::model::custom::Custom;
use hdel_core::model::glm::glm;
use hdel_core::model::iv::iv;
use hdel_core::model::quantile::{quantile, Smoothing};
use hdel_core::model::repeated::{repeated, Named};
use hdel_core::model::sampling::Links;
use hdel_core::model::{Entries, Family, Input, Link, Model, Regression, Variance};
use hdel_core::numeric::linalg::Sparse;
use hdel_core::numeric::memory;

use hdel_core::tuning::Tuning;
use hdel_core::{Flags, Result, Run, Settings, Status};

use crate::callback::{Callback, UserEquations};
use crate::guard;

/// The elements of a named list, less those that are `NULL`.
pub struct Fields(Vec<(String, Robj)>);

/// Which columns a task works on.
#[derive(Clone, Copy)]
pub enum Design {
    /// The user's own, for a task whose answer is about those columns or their equations.
    Given,
    /// The method's view of them.
    Viewed,
    /// The view in which sets are sought.
    Searched,
}

fn required<T>(value: Option<T>, name: &str) -> T {
    value.unwrap_or_else(|| panic!("the field `{name}` is missing or has the wrong type"))
}

impl Fields {
    pub fn new(list: &Robj) -> Self {
        let list = required(list.as_list(), "list");
        Self(
            list.iter()
                .filter(|entry| !entry.1.is_null())
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
        )
    }

    pub fn get(&self, name: &str) -> Option<&Robj> {
        let (_, value) = self.0.iter().find(|entry| entry.0 == name)?;
        guard::expand(value);
        Some(value)
    }

    /// These fields with one more number.
    pub fn with(&self, name: &str, value: f64) -> Self {
        Self(
            [(name.to_owned(), guard::doubles(&[value]))]
                .into_iter()
                .chain(self.0.iter().cloned())
                .collect(),
        )
    }

    pub fn list(&self, name: &str) -> Self {
        Self::new(required(self.get(name), name))
    }

    pub fn maybe_numbers(&self, name: &str) -> Option<&[f64]> {
        self.get(name)
            .map(|value| required(value.as_real_slice(), name))
    }

    pub fn numbers(&self, name: &str) -> &[f64] {
        required(self.maybe_numbers(name), name)
    }

    /// A matrix. The values of a compressed one come with two more fields.
    fn entries(&self, name: &str) -> Option<Entries<'_>> {
        let values = self.maybe_numbers(name)?;
        Some(
            match ["starts", "rows"].map(|part| {
                self.get(&format!("{name}_{part}"))
                    .and_then(Robj::as_integer_slice)
            }) {
                [Some(starts), Some(rows)] => Entries::Compressed {
                    starts,
                    rows,
                    values,
                },
                _ => Entries::Dense(values),
            },
        )
    }

    pub fn number(&self, name: &str) -> f64 {
        let value = required(self.get(name), name);
        required(value.as_real().or(value.as_integer().map(f64::from)), name)
    }

    pub fn count(&self, name: &str) -> usize {
        self.number(name) as usize
    }

    pub fn maybe_indices(&self, name: &str) -> Option<Vec<usize>> {
        self.get(name).map(|value| {
            required(value.as_integer_slice(), name)
                .iter()
                .map(|&i| i as usize - 1)
                .collect()
        })
    }

    /// Labels of the rows that are counted from 1, as ones that are counted from 0.
    fn maybe_labels(&self, name: &str) -> Option<Vec<u32>> {
        let labels = required(self.get(name)?.as_integer_slice(), name);
        Some(labels.iter().map(|&label| label as u32 - 1).collect())
    }

    pub fn indices(&self, name: &str) -> Vec<usize> {
        required(self.maybe_indices(name), name)
    }

    /// A list of double vectors.
    pub fn number_lists(&self, name: &str) -> Vec<Vec<f64>> {
        let list = required(self.get(name).and_then(Robj::as_list), name);
        list.values()
            .map(|vector| required(vector.as_real_vector(), name))
            .collect()
    }

    /// A list of vectors of indices, which may be absent.
    pub fn index_lists<T>(&self, name: &str, convert: fn(i32) -> T) -> Vec<Vec<T>> {
        let one = |vector: Robj| {
            guard::expand(&vector);
            required(vector.as_integer_slice(), name)
                .iter()
                .map(|&i| convert(i - 1))
                .collect()
        };
        self.get(name).map_or_else(Vec::new, |list| {
            required(list.as_list(), name).values().map(one).collect()
        })
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).and_then(Robj::as_str).unwrap_or_default()
    }

    pub fn flag(&self, name: &str) -> bool {
        self.get(name).and_then(Robj::as_bool).unwrap_or_default()
    }

    pub fn callback(&self, name: &str) -> Option<Callback> {
        self.get(name).and_then(Callback::new)
    }

    /// The value that a string stands for.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        choose(name, self.text(name), choices)
    }

    /// The statuses in a character vector, which may be absent.
    pub fn flags(&self, name: &str) -> Result<Flags> {
        let names = self
            .get(name)
            .and_then(Robj::as_str_vector)
            .unwrap_or_default();
        names
            .into_iter()
            .map(|status| choose(name, status, &Status::NAMED).map(Flags::from))
            .collect()
    }

    pub fn penalty(&self, name: &str) -> Result<pel::Shape> {
        self.choice(
            name,
            &[
                ("scad", pel::Shape::Scad),
                ("mcp", pel::Shape::Mcp),
                ("l1", pel::Shape::L1),
            ],
        )
    }

    pub fn settings(&self) -> Result<Settings> {
        let control = self.list("control");
        let saved = self.get("saved_format").map(|_| self.count("saved_format"));
        let mut tuning = saved.map_or_else(Tuning::default, hdel_core::legacy::tuning);
        for (name, value) in self
            .get("tuning")
            .map_or_else(Vec::new, |changes| Self::new(changes).0)
        {
            tuning.set(&name, required(value.as_real(), &name))?;
        }
        Ok(Settings {
            tuning,
            sparse: self.get("sparse").map(|_| self.flag("sparse")),
            screening: self.text("task") == "screen",
            equations: self.get("equations").map_or(1, |_| self.count("equations")),
            seed: self.get("seed").map_or(0, |_| self.number("seed") as u64),
            tau: control.maybe_numbers("tau").map(|tau| tau[0]),
            draws: control.count("draws"),
            gamma: control.number("gamma"),
            max_iterations: control.count("max_iterations"),
        })
    }

    /// These fields as the start of an earlier call.
    pub fn start(&self) -> Result<Start> {
        let extra_df = Sparse {
            index: self.indices("adapted"),
            value: self.numbers("extra_df").to_vec(),
        };
        Ok(Start {
            theta: self.numbers("theta").to_vec(),
            extra_df,
            flags: self.flags("status")?,
        })
    }

    /// These fields as a model of the user's own.
    pub fn custom(&self) -> Result<Custom<'static>> {
        let equations = UserEquations {
            values: required(self.callback("g"), "g"),
            jacobian: self.callback("jacobian"),
            units: self.count("n"),
        };
        Custom::new(
            Box::new(equations),
            self.numbers("start").to_vec(),
            self.maybe_numbers("step_units").map(<[f64]>::to_vec),
        )
    }

    /// The family of these fields. Without a link it has its usual one.
    pub fn family(&self) -> Result<Family> {
        let theta = self
            .maybe_numbers("theta")
            .map_or(f64::INFINITY, |theta| theta[0]);
        let logarithmic = |variance| Family {
            link: Link::Log,
            variance,
        };
        let families = [
            ("gaussian", Family::GAUSSIAN),
            ("binomial", Family::LOGISTIC),
            ("poisson", Family::POISSON),
            (
                "negative.binomial",
                logarithmic(Variance::NegativeBinomial(theta)),
            ),
            ("Gamma", logarithmic(Variance::Gamma)),
            ("inverse.gaussian", logarithmic(Variance::InverseGaussian)),
        ];
        let links = [
            ("identity", Link::Identity),
            ("log", Link::Log),
            ("logit", Link::Logit),
            ("probit", Link::Probit),
            ("cloglog", Link::Cloglog),
            ("cauchit", Link::Cauchit),
            ("inverse", Link::Inverse),
            ("1/mu^2", Link::InverseSquare),
            ("sqrt", Link::Sqrt),
        ];
        let family = self.choice("family", &families)?;
        Ok(Family {
            link: self
                .get("link")
                .map_or(Ok(family.link), |_| self.choice("link", &links))?,
            ..family
        })
    }

    /// The rows' clusters in any ways, or in a series their periods.
    fn ways(&self) -> Vec<Vec<u32>> {
        self.index_lists(if self.flag("hac") { "periods" } else { "ways" }, |i| {
            i as u32
        })
    }

    /// The links between the rows, given those.
    fn links<'w>(&self, ways: &'w [Vec<u32>]) -> Links<'w> {
        let bandwidth = self
            .maybe_numbers("bandwidth")
            .map(|bandwidth| bandwidth[0]);
        match ways {
            _ if self.flag("hac") => Links::Series(bandwidth, ways.first().map(Vec::as_slice)),
            [] => Links::None,
            ways => Links::Ways(ways),
        }
    }

    /// These fields as any model.
    pub fn model(
        &self,
        method: &dyn Method,
        design: Design,
        settings: &Settings,
        run: &Run,
    ) -> Result<Box<dyn Model>> {
        if self.text("kind") == "moments" {
            let kept = self.maybe_indices("keep").unwrap_or_default();
            let model = self.custom()?.keeping(kept);
            return Ok(Box::new(model.linking(self.links(&self.ways()))));
        }
        Ok(Box::new(
            self.regression(method, design, None, settings, run)?,
        ))
    }

    /// What `using` makes of these fields as the data of a built-in model.
    pub fn input<T>(
        &self,
        method: &dyn Method,
        settings: &Settings,
        using: impl FnOnce(Input) -> Result<T>,
    ) -> Result<T> {
        // The labels are copied below, before the core has made any check of its own.
        memory::require(self.numbers("y").len(), 1);
        let units = self.maybe_labels("unit");
        let subjects = self.maybe_labels("subject");
        let visits = self.maybe_indices("visit");
        let (keep, factors) = (
            self.maybe_indices("keep").unwrap_or_default(),
            self.index_lists("factors", |i| i as usize),
        );
        let blocks = self.index_lists("blocks", |i| i as usize);
        let (absorb, ways) = (self.index_lists("absorb", |i| i as u32), self.ways());
        let variables = self
            .maybe_numbers("slopes")
            .unwrap_or_default()
            .chunks(self.numbers("y").len());
        let slopes: Vec<(usize, &[f64])> = self
            .maybe_indices("sloped")
            .unwrap_or_default()
            .into_iter()
            .zip(variables)
            .collect();
        using(Input {
            absorb: &absorb,
            slopes: &slopes,
            links: self.links(&ways),
            keep: &keep,
            factors: &factors,
            blocks: &blocks,
            x: required(self.entries("x"), "x"),
            y: self.numbers("y"),
            z: self.entries("z"),
            weights: self.maybe_numbers("weights"),
            offset: self.maybe_numbers("offset"),
            units: units.as_deref(),
            subjects: subjects.as_deref(),
            visits: visits.as_deref(),
            intercept: self.flag("intercept"),
            standardize: method.standardizes(),
            counts_groups: settings.tuning.rules.between_groups,
            merge: method.standardizes()
                && settings.tuning.rules.clusters
                && !self.flag("unmerged"),
        })
    }

    /// These fields as a built-in model. A quantile may be given another `smoothing`.
    pub fn regression(
        &self,
        method: &dyn Method,
        design: Design,
        smoothing: Option<&Smoothing>,
        settings: &Settings,
        run: &Run,
    ) -> Result<Regression> {
        self.input(method, settings, |input| {
            let view = |model: Regression, input: &Input| match design {
                Design::Given => Ok(model),
                Design::Searched => sets::view(model, input, settings, run),
                Design::Viewed => method.view(model, input, settings, run),
            };
            if self.text("kind") != "cox" {
                return view(self.outcome(&input, smoothing, settings, run)?, &input);
            }
            let starts = self.maybe_numbers("entry");
            let times = self.numbers("time");
            let efron = self.text("ties") == "efron";
            let joined = match starts {
                Some(starts) if input.merge && settings.tuning.rules.join_pieces => {
                    Joined::new(&input, starts, times)
                }
                _ => None,
            };
            let Some(joined) = joined else {
                return view(cox(&input, starts, times, efron, run)?, &input);
            };
            let input = joined.replace(&input);
            view(
                cox(&input, Some(&joined.starts), &joined.times, efron, run)?,
                &input,
            )
        })
    }

    /// The model of the kind that these fields name, for an input without times at risk.
    fn outcome(
        &self,
        input: &Input,
        smoothing: Option<&Smoothing>,
        settings: &Settings,
        run: &Run,
    ) -> Result<Regression> {
        match self.text("kind") {
            "repeated" => {
                let bases = required(self.get("basis").and_then(Robj::as_list), "basis");
                repeated(
                    input,
                    self.family()?,
                    bases
                        .values()
                        .map(|one| self.basis(&one))
                        .collect::<Result<_>>()?,
                    settings.tuning.rules,
                    run,
                )
            }
            "quantile" => {
                let shares = self.maybe_numbers("narrowing").unwrap_or_default().to_vec();
                let own = self.maybe_numbers("smoothing").map(|given| Smoothing {
                    width: given[0],
                    shares,
                });
                quantile(
                    input,
                    self.number("quantile"),
                    smoothing.or(own.as_ref()),
                    run,
                )
            }
            _ if input.z.is_some() => iv(input, run),
            _ => glm(input, self.family()?, run),
        }
    }

    /// One basis of these fields' repeated measurements, given its name or its matrix.
    fn basis(&self, basis: &Robj) -> Result<Named> {
        if let Some(entries) = basis.as_real_slice() {
            return Ok(Named::Ready(Basis::Matrix(square_matrix(entries))));
        }
        let name = basis.as_str().unwrap_or_default();
        if name == "unstructured" {
            return Ok(Named::Unstructured(square_matrix(
                self.numbers("visit_covariance"),
            )));
        }
        let named = [
            ("identity", &Basis::Identity),
            ("exchangeable", &Basis::Exchangeable),
            ("ar1", &Basis::Ar1),
        ];
        choose("basis", name, &named).cloned().map(Named::Ready)
    }
}

fn square_matrix(entries: &[f64]) -> Mat<f64> {
    let size = entries.len().isqrt();
    MatRef::from_column_major_slice(entries, size, size).to_owned()
}
