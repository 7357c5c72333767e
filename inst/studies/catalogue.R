# Analyses of real data sets from R and the suggested packages, each beside the tool that is ordinarily used for it.

real_data <- function(name, package) {
  found <- new.env()
  # survival keeps several data sets in one file, and loads them lazily.
  suppressWarnings(utils::data(list = name, package = package, envir = found))
  list2DF(as.list(if (is.null(found[[name]])) getExportedValue(package, name) else found[[name]]))
}

# `formula` is text, so that terms can be dropped and added. The rest names columns, or gives the instruments.
analysis <- function(kind, source, formula, ...) {
  source <- strsplit(source, "::", fixed = TRUE)[[1]]
  sides <- strsplit(formula, " ~ ", fixed = TRUE)[[1]]
  terms <- strsplit(sides[2], " + ", fixed = TRUE)[[1]]
  list(kind = kind, package = source[1], name = source[2], response = sides[1], terms = terms, ...)
}

# The analysis with its complete rows.
with_data <- function(case) {
  data <- real_data(case$name, case$package)
  used <- c(all.vars(case_formula(case)), case$cluster, case$absorb, case$strata, case$weights)
  case$data <- droplevels(stats::na.omit(data[unique(used)]))
  case
}

case_formula <- function(case, extra = NULL) {
  right <- paste(c(case$terms, extra), collapse = " + ")
  if (case$kind == "iv") {
    right <- paste(right, "|", paste(c(case$instruments, case$terms[-1], extra), collapse = " + "))
  }
  scope <- list2env(list(Surv = survival::Surv, strata = survival::strata), parent = baseenv())
  stats::as.formula(paste(case$response, "~", right), scope)
}

case_family <- function(case) {
  switch(
    case$kind,
    logistic = stats::binomial(),
    probit = stats::binomial("probit"),
    poisson = stats::quasipoisson(),
    gamma = stats::Gamma("log"),
    repeated = case$family
  )
}

fit_hdel <- function(case, ...) {
  column <- function(name) if (!is.null(case[[name]])) case$data[[case[[name]]]]
  arguments <- list(weights = column("weights"), absorb = column("absorb"), strata = column("strata"))
  arguments[[if (case$kind == "repeated") "id" else "cluster"]] <- column("cluster")
  arguments <- c(arguments, list(family = case_family(case), quantile = case$quantile, hac = case$hac))
  suppressMessages(do.call(
    hdel::hdel_confint,
    c(list(case_formula(case), data = case$data), Filter(Negate(is.null), arguments), list(...))
  ))
}

# The peer's estimates and standard errors. `usual` is the error that it prints, and `robust` its sandwich.
fit_peer <- function(case) {
  data <- case$data
  data$.weights <- if (is.null(case$weights)) 1 else data[[case$weights]]
  data$.cluster <- if (is.null(case$cluster)) seq_len(nrow(data)) else data[[case$cluster]]
  formula <- case_formula(case, c(sprintf("factor(%s)", case$absorb), sprintf("strata(%s)", case$strata)))
  fitter <- function(f, ...) eval(as.call(list(f, formula, data = quote(data), weights = quote(.weights), ...)))
  data <- if (case$kind == "repeated") droplevels(data[order(data$.cluster), ]) else droplevels(data)
  fit <- switch(
    case$kind,
    linear = fitter(stats::lm),
    iv = fitter(AER::ivreg),
    cox = fitter(survival::coxph, cluster = quote(.cluster)),
    quantile = fitter(quantreg::rq, tau = case$quantile),
    repeated = fitter(geepack::geeglm, id = quote(.cluster), family = case$family, corstr = "exchangeable"),
    fitter(stats::glm, family = case_family(case))
  )
  estimate <- stats::na.omit(stats::coef(fit))
  errors <- function(covariance) sqrt(diag(as.matrix(covariance)))[names(estimate)]
  robust <- switch(
    case$kind,
    cox = ,
    repeated = errors(stats::vcov(fit)),
    quantile = summary(fit, se = "boot", R = 200)$coefficients[, 2],
    errors(if (isTRUE(case$hac)) sandwich::NeweyWest(fit) else sandwich::vcovCL(fit, data$.cluster, type = "HC1"))
  )
  plain <- is.null(c(case$cluster, case$weights)) && case$kind %in% c("logistic", "probit", "cox")
  if (case$kind == "cox") {
    fit$var <- fit$naive.var
  }
  usual <- if (plain) errors(stats::vcov(fit)) else robust
  data.frame(term = names(estimate), estimate = c(estimate), usual, robust, row.names = NULL)
}

catalogue <- function() {
  list(
    analysis("linear", "AER::CPS1988", "log(wage) ~ education + experience + ethnicity + smsa + region + parttime"),
    analysis("linear", "AER::CPS1985", "wage ~ education + experience + occupation + sector + union + gender"),
    analysis(
      "linear",
      "AER::CASchools",
      "read ~ income + english + lunch + expenditure + grades",
      weights = "students"
    ),
    analysis(
      "linear",
      "AER::HousePrices",
      "price ~ lotsize + factor(bedrooms) + bathrooms + aircon + gasheat + garage"
    ),
    analysis("linear", "AER::Journals", "log(subs) ~ log(price) + log(citations) + pages + society + field"),
    analysis("linear", "AER::CreditCard", "expenditure ~ income + age + owner + selfemp + dependents + reports"),
    analysis(
      "linear",
      "AER::TeachingRatings",
      "eval ~ beauty + gender + minority + native + credits",
      cluster = "prof"
    ),
    analysis(
      "linear",
      "AER::Guns",
      "log(violent) ~ law + prisoners + density + income + year",
      cluster = "state",
      absorb = "state"
    ),
    analysis("linear", "AER::Grunfeld", "invest ~ value + capital", absorb = "firm"),
    analysis(
      "linear",
      "AER::PSID7682",
      "log(wage) ~ experience + weeks + union + married + education + gender",
      cluster = "id"
    ),
    analysis("linear", "MASS::Boston", "medv ~ crim + chas + nox + rm + dis + factor(rad) + ptratio + lstat"),
    analysis("linear", "MASS::Cars93", "Price ~ Horsepower + Type + AirBags + Cylinders + Origin + Weight"),
    analysis("linear", "MASS::cpus", "perf ~ syct + mmin + mmax + cach + chmin + chmax"),
    analysis("linear", "datasets::quakes", "stations ~ mag + depth + lat + long"),
    analysis("linear", "mice::boys", "bmi ~ age + hc + reg"),
    analysis("logistic", "AER::HMDA", "deny ~ pirat + lvrat + chist + mhist + phist + insurance + afam + selfemp"),
    analysis("logistic", "AER::ResumeNames", "call ~ ethnicity + gender + quality + experience + honors + industry"),
    analysis("logistic", "AER::HealthInsurance", "insurance ~ age + limit + selfemp + region + ethnicity + education"),
    analysis("logistic", "MASS::birthwt", "low ~ age + lwt + factor(race) + smoke + ptl + ht + ui"),
    analysis("logistic", "MASS::biopsy", "class ~ V1 + V2 + V3 + V4 + V5 + V6 + V9"),
    analysis("logistic", "MASS::Pima.te", "type ~ npreg + glu + bp + bmi + ped + age"),
    analysis("logistic", "survival::nwtco", "rel ~ factor(histol) + factor(stage) + age + factor(study)"),
    analysis("probit", "AER::SwissLabor", "participation ~ income + age + education + youngkids + oldkids + foreign"),
    analysis("probit", "AER::SmokeBan", "smoker ~ ban + age + education + afam + hispanic + gender"),
    analysis(
      "poisson",
      "AER::NMES1988",
      "visits ~ health + chronic + adl + region + age + income + insurance + medicaid"
    ),
    analysis("poisson", "AER::RecreationDemand", "trips ~ quality + ski + income + userfee + costC + costS"),
    analysis(
      "poisson",
      "AER::DoctorVisits",
      "visits ~ gender + age + income + illness + reduced + freepoor + lchronic"
    ),
    analysis("poisson", "AER::Affairs", "affairs ~ age + yearsmarried + religiousness + factor(occupation) + rating"),
    analysis(
      "poisson",
      "AER::Fatalities",
      "fatal ~ beertax + unemp + log(pop) + jail + year",
      cluster = "state",
      absorb = "state"
    ),
    analysis("poisson", "MASS::quine", "Days ~ Eth + Sex + Age + Lrn"),
    analysis("gamma", "AER::BankWages", "education ~ job + gender + minority"),
    analysis("gamma", "datasets::airquality", "Ozone ~ Solar.R + Wind + Temp + factor(Month)"),
    analysis("cox", "survival::flchain", "Surv(futime, death) ~ age + sex + kappa + mgus + factor(sample.yr)"),
    analysis("cox", "survival::lung", "Surv(time, status) ~ age + sex + factor(ph.ecog) + wt.loss + factor(inst)"),
    analysis(
      "cox",
      "survival::pbc",
      "Surv(time, status == 2) ~ age + log(bili) + albumin + factor(edema) + factor(stage) + sex"
    ),
    analysis(
      "cox",
      "survival::rotterdam",
      "Surv(dtime, death) ~ age + size + nodes + pgr + hormon + chemo + factor(grade)"
    ),
    analysis("cox", "survival::gbsg", "Surv(rfstime, status) ~ age + size + nodes + pgr + hormon", strata = "grade"),
    analysis(
      "cox",
      "survival::colon",
      "Surv(time, status) ~ rx + nodes + perfor + factor(extent) + age",
      cluster = "id"
    ),
    analysis("cox", "survival::retinopathy", "Surv(futime, status) ~ trt + risk + eye", strata = "id"),
    analysis("cox", "MASS::Melanoma", "Surv(time, status == 1) ~ sex + age + thickness + ulcer"),
    analysis("quantile", "quantreg::engel", "foodexp ~ income", quantile = 0.75),
    analysis("quantile", "quantreg::barro", "y.net ~ lgdp2 + mse2 + fse2 + lexp2 + Iy2 + lblakp2", quantile = 0.5),
    analysis("quantile", "AER::CPSSW8", "earnings ~ education + age + gender + region", quantile = 0.9),
    analysis("quantile", "AER::PSID1976", "fincome ~ hwage + education + age + city + youngkids", quantile = 0.25),
    analysis(
      "iv",
      "AER::CollegeDistance",
      "wage ~ education + unemp + tuition + gender + ethnicity",
      instruments = "score"
    ),
    analysis(
      "iv",
      "AER::CigarettesSW",
      "log(packs) ~ log(price) + log(income) + year",
      instruments = c("tax", "taxs"),
      cluster = "state"
    ),
    analysis("iv", "AER::Fertility2", "work ~ morekids + age + afam + hispanic", instruments = "I(gender1 == gender2)"),
    analysis(
      "repeated",
      "geepack::dietox",
      "Weight ~ Time + Cu + Evit + Start",
      cluster = "Pig",
      family = stats::gaussian()
    ),
    analysis("repeated", "geepack::ohio", "resp ~ age + smoke", cluster = "id", family = stats::binomial()),
    analysis("repeated", "MASS::epil", "y ~ trt + lbase + lage + V4", cluster = "subject", family = stats::poisson())
  )
}
