small_trial <- function() {
  withr::with_seed(1, {
    data <- data.frame(age = round(rnorm(400, 60, 10)), sex = sample(c("F", "M"), 400, TRUE))
    data$arm <- sample(c("drug", "placebo"), 400, TRUE)
    data$ill <- runif(400) < 0.25 + 0.5 * (data$arm == "drug") * (data$age > 62)
    data
  })
}

test_that("priors are a named vector or list, and bad ones say the fix", {
  needs_core()
  fit <- function(priors) {
    causalstabsel(ill ~ arm | age + sex, small_trial(), priors = priors, n_pairs = 5, seed = 1)
  }
  expect_equal(fit(c(age = 9))$priors, c(age = 9, sex = 1))
  expect_identical(fit(list(age = 9)), fit(c(age = 9)))
  expect_error(fit(c(Age = 9)), "Did you mean 'age'", class = "causalstabsel_input_error")
  expect_error(fit(c(age = Inf)), "finite number", class = "causalstabsel_input_error")
  expect_error(fit(c(age = NA)), "missing weight", class = "causalstabsel_input_error")
  expect_error(fit(c(age = "9")), "gives 'age'", class = "causalstabsel_input_error")
  expect_error(fit(c(9, 1)), "under a covariate's name", class = "causalstabsel_input_error")
  expect_error(fit(c(age = 9, age = 2)), "more than once", class = "causalstabsel_input_error")
})

test_that("an analysis with no holdout is drawn and written, and is never called held out", {
  needs_core()
  found <- analyze(
    ill ~ arm | age + sex, small_trial(),
    holdout = 0, scale = "odds_ratio", n_pairs = 5, seed = 1
  )
  expect_length(found$holdout_rows, 0)
  expect_equal(found$arms$n, sum(small_trial()$arm == "drug"))
  expect_true(found$cut_points$ci_low <= 62 && found$cut_points$ci_high >= 62)
  types <- c("forest", "effect", "calibration", "targeting")
  plots <- c(lapply(types, autoplot, object = found), list(autoplot(found$subgroup_effects)))
  for (plot in plots) {
    expect_no_warning(ggplot2::ggplot_build(plot))
  }
  labels <- unlist(lapply(plots, function(plot) plot$labels))
  expect_no_match(c(capture.output(print(found)), labels), "held.out", ignore.case = TRUE)
  path <- save_table(found$subgroup_effects, withr::local_tempfile(fileext = ".docx"))
  expect_true("word/document.xml" %in% utils::unzip(path, list = TRUE)$Name)
  expect_error(write_report(found, "r.rtf"), "Only tables", class = "causalstabsel_input_error")
})
