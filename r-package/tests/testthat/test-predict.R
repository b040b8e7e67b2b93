needs_core()
analysed <- function(formula, rows) {
  found <- suppressWarnings(analyze(formula, rows, n_pairs = 5, seed = 1))
  read_result(write_result(found, withr::local_tempfile()))
}
with_effect <- function(effect, rows = trial) {
  cbind(rows, y = rows$arm * effect + withr::with_seed(2, rnorm(300)) / 5)
}
expect_near <- function(found, expected) {
  testthat::expect_lt(max(abs(found - expected)), 0.2)
}

test_that("a gap beside a lone flag is no, and durations are read in any unit", {
  flagged <- with_effect(2 * trial$female)
  flagged$flag <- ifelse(trial$female, "Y", NA)
  expect_near(predict(analysed(y ~ arm | flag, flagged), data.frame(flag = c(NA, TRUE))), c(0, 2))
  timed <- with_effect(trial$age / 10)
  timed$wait <- as.difftime(trial$age, units = "days")
  weeks <- data.frame(wait = as.difftime(c(7, 10), units = "weeks"))
  expect_near(predict(analysed(y ~ arm | wait, timed), weeks), c(4.9, 7))
  cuts <- list(wait = as.difftime(9, units = "weeks"))
  table <- subgroup_effects(y ~ arm | wait, timed, cuts = cuts, by_risk = FALSE, seed = 1)
  expect_identical(table$group, c("All", "<= 63", "> 63"))
})

test_that("a patient's prediction never depends on the other rows", {
  rows <- with_effect(as.numeric(trial$stage))
  for (formula in c(y ~ arm | as.numeric(stage), y ~ arm | strata(stage))) {
    expect_near(predict(analysed(formula, rows), data.frame(stage = factor("III"))), 3)
  }
  ranked <- analysed(y ~ arm | rank(age), with_effect(trial$age / 10))
  expect_error(predict(ranked, trial), "one patient alone", class = "causalstabsel_input_error")
})

test_that("no code from a saved file is run", {
  found <- analysed(y ~ arm | log(age), with_effect(trial$age / 10))
  path <- withr::local_tempfile()
  piece <- found$predictor$terms[[1]]$pieces[[1]]
  as_tree <- piece
  as_tree$habits$term <- list(call = "file.create", of = list(list(value = list(path))))
  as_text <- utils::modifyList(piece, list(habits = NULL))
  as_text$covariate <- sprintf("file.create('%s')", path)
  for (changed in list(as_tree, as_text)) {
    found$predictor$terms[[1]]$pieces[[1]] <- changed
    expect_error(predict(found, trial), class = "causalstabsel_input_error")
  }
  expect_false(file.exists(path))
})

test_that("a matrix of another width is refused", {
  x <- unname(as.matrix(trial[c("age", "marker")]))
  found <- analyze(x, trial$outcome, trial$arm, n_pairs = 5, seed = 1)
  expect_error(predict(found, cbind(1, x)), "3 columns with no names")
  expect_error(predict(found$rule, cbind(1, x)), "3 columns with no names")
})
