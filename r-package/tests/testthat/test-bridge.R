needs_core()

test_that("set.seed() governs a call without a seed, and a seed leaves R's generator alone", {
  unseeded <- function() causalstabsel(covariates, trial$outcome, trial$arm, n_pairs = 2)
  expect_identical(withr::with_seed(5, unseeded()), withr::with_seed(5, unseeded()))
  expect_false(identical(withr::with_seed(5, unseeded()), withr::with_seed(6, unseeded())))
  withr::local_seed(1)
  before <- .Random.seed
  random <- function(x, response) stats::runif(ncol(x))
  fits <- replicate(2, simplify = FALSE, {
    quick(covariates, trial$outcome, trial$arm, selector = random, n_replays = 10)
  })
  expect_identical(fits[[1]], fits[[2]])
  expect_identical(.Random.seed, before)
})

test_that("R functions serve as learner and selector", {
  learner <- function(x, y, treatment, new_x) {
    slopes <- function(rows) stats::lm.fit(cbind(1, x[rows, ]), y[rows])$coefficients
    cbind(1, new_x) %*% (slopes(treatment == 1) - slopes(treatment == 0))
  }
  selector <- function(x, response) abs(stats::cor(x, response))
  fit <- quick(outcome ~ marker + age + female, trial, "arm",
    learner = learner, selector = selector, n_replays = 10, n_jobs = 2
  )
  expect_identical(as.data.frame(fit)$covariate[1], "age")
})

test_that("an error in a user's function comes back as itself", {
  broken <- function(x, response) stop(errorCondition("my own", class = "mine"))
  expect_error(quick(outcome ~ age, trial, "arm", selector = broken), "my own", class = "mine")
})

test_that("the core's warnings are R warnings, and are kept", {
  data <- transform(trial, outcome = replace(outcome, 1:3, NA))
  expect_warning(
    fit <- quick(outcome ~ age, data, "arm"), "3 of 300 rows",
    class = "causalstabsel_warning"
  )
  expect_match(fit$warnings, "3 of 300 rows")
})

test_that("indexes start at 1", {
  simulated <- simulate_trial(n = 50, p = 3, n_modifiers = 3, seed = 1)
  expect_identical(simulated$modifiers, 1:3)
  scores <- aipw_scores(covariates, trial$outcome, trial$arm, seed = 1)
  expect_length(scores, 300)
  held <- analyze(covariates, trial$outcome, trial$arm, n_pairs = 2, seed = 1)
  rows <- held$holdout_rows
  again <- aipw_scores(covariates[rows, ], trial$outcome[rows], trial$arm[rows], seed = 1)
  expect_equal(held$ate$estimate, mean(again))
})
