# For each generated study: the effect in each level of g by R's own models, and what the R package
# makes of the study. Saved analyses are predicted from first, while no Python is running.
suppressMessages({
  library(causalstabsel)
  library(survival)
})
folder <- commandArgs(trailingOnly = TRUE)
studies <- jsonlite::fromJSON(file.path(folder, "studies.json"), simplifyDataFrame = FALSE)
place <- function(study, ending) file.path(folder, paste0(study$key, ending))
read_rows <- function(study, ending) utils::read.csv(place(study, ending), na.strings = "")

# The doubly robust outcome, from one regression of it and one of being seen, in each arm.
completed <- function(rows) {
  seen <- !is.na(rows$y)
  means <- predict(stats::lm(y ~ z * (first + a + g), rows), rows)
  chances <- stats::fitted(stats::glm(seen ~ z * first, stats::binomial(), rows))
  means + ifelse(seen, (rows$y - means) / chances, 0)
}

# One column of treatment for each level, so that its coefficient is that level's effect.
model_rows <- function(study) {
  rows <- read_rows(study, ".patients.csv")
  rows$g[is.na(rows$g)] <- "(missing)"
  if (!is.null(rows$first)) rows$y <- completed(rows)
  rows <- rows[!is.na(rows$y) & rows$g %in% study$groups, ]
  usual <- list(weights = 1, clusters = seq_len(nrow(rows)), strata = 0, exposure = 1, entry = 0)
  rows[setdiff(names(usual), names(rows))] <- usual[setdiff(names(usual), names(rows))]
  levels <- outer(rows$g, unlist(study$groups), "==") + 0
  rows$effect <- levels * rows$z
  rows$others <- cbind(levels[, -1], rows$a, ifelse(is.na(rows$b), 0, rows$b), is.na(rows$b))
  rows$baselines <- outer(rows$strata, 1:2, "==") + 0
  rows
}

effects_of <- function(fit, covariance) {
  own <- grep("^effect", names(stats::coef(fit)), value = TRUE)
  cbind(stats::coef(fit)[own], sqrt(diag(covariance)[own]))
}

by_glm <- function(rows, family, formula = y ~ effect + others + baselines) {
  fit <- do.call(stats::glm, list(formula, family, rows, weights = rows$weights))
  effects_of(fit, sandwich::vcovCL(fit, cluster = rows$clusters, type = "HC1"))
}

by_pseudo_values <- function(rows, type, horizon) {
  for (inside in split(seq_len(nrow(rows)), rows[c("g", "z")])) {
    formula <- if (type == "pstate") Surv(y, factor(event, 0:2)) ~ 1 else Surv(y, event) ~ 1
    values <- pseudo(do.call(survfit, list(formula, rows[inside, ])), horizon, type)
    rows$y[inside] <- if (type == "pstate") matrix(values, length(inside))[, 2] else values
  }
  by_glm(rows, stats::gaussian())
}

by_visits <- function(rows) {
  n_visits <- round(4 * rows$y)
  rows <- rows[rep(seq_len(nrow(rows)), n_visits), ]
  rows$visit <- sequence(n_visits)
  rows$y <- (rows$event == 1) * (rows$visit == rep(n_visits, n_visits))
  by_glm(rows, stats::quasibinomial("cloglog"), y ~ effect + others + factor(visit + 99 * strata))
}

by_cox <- function(rows) {
  formula <- Surv(entry, y, event == 1) ~ effect + others + strata(strata) + cluster(clusters)
  fit <- do.call(coxph, list(formula, rows, weights = rows$weights))
  effects_of(fit, stats::vcov(fit))
}

by_polr <- function(rows) {
  columns <- cbind(rows$others, rows$baselines)
  rows$others <- columns[, apply(columns, 2, stats::sd) > 0]
  fit <- do.call(MASS::polr, list(
    factor(y) ~ effect + others, rows,
    weights = rows$weights / mean(rows$weights), Hess = TRUE
  ))
  effects_of(fit, sandwich::vcovCL(fit, cluster = rows$clusters, type = "HC1"))
}

# With the identity link, a rate is the slope of events on person-time.
by_rates <- function(rows) {
  rows$y <- rows$y / rows$exposure
  rows$weights <- rows$weights * rows$exposure
  rows$others <- cbind(0, outer(rows$g, unique(rows$g)[-1], "=="))
  by_glm(rows, stats::gaussian(), y ~ effect + others)
}

by_model <- function(model, study) {
  rows <- model_rows(study)
  rates <- y ~ effect + others + baselines + offset(log(exposure))
  switch(model,
    visits = ,
    lm = by_glm(rows, stats::gaussian()),
    poisson = by_glm(rows, stats::quasipoisson(), rates),
    logistic = by_glm(rows, stats::quasibinomial()),
    polr = by_polr(rows),
    rates = by_rates(rows),
    cox = if (study$visits) by_visits(rows) else by_cox(rows),
    by_pseudo_values(rows, model, study$options$horizon)
  )
}

predictions <- function(study) {
  if (file.exists(place(study, ".json"))) {
    analysis <- read_result(place(study, ".json"))
    rows <- read_rows(study, ".patients.csv")
    list(all = predict(analysis, rows), some = predict(analysis, droplevels(rows[c(5, 2), ])))
  }
}

own_table <- function(study) {
  rows <- read_rows(study, ".csv")
  terms <- c(clusters = "cluster(clusters)", exposure = "offset(log(exposure))")
  right <- paste(c("z | a + b + g", terms[names(terms) %in% names(rows)]), collapse = " + ")
  left <- c(
    entry = "Surv(entry, y, event)", event = "Surv(y, event)", first = "data.frame(first, y)"
  )
  formula <- stats::reformulate(right, c(left[names(left) %in% names(rows)], "y")[[1]])
  named <- stats::setNames(nm = intersect(c("weights", "strata"), names(rows)))
  fixed <- list(covariates = "g", by_risk = FALSE, seed = 0, n_jobs = 1)
  table <- do.call(subgroup_effects, c(list(formula, rows), study$options, named, fixed))
  as.data.frame(table)
}

found <- suppressWarnings(lapply(studies, function(study) {
  list(predicted = predictions(study), models = lapply(study$models, by_model, study))
}))
stopifnot(!reticulate::py_available())
for (key in names(studies)) found[[key]]$table <- suppressWarnings(own_table(studies[[key]]))
jsonlite::write_json(found, file.path(folder, "found.json"), digits = NA, na = "null")
