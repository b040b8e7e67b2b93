needs_core()
skip_if_not_installed("survival")
table_of <- function(...) {
  as.data.frame(suppressWarnings(subgroup_effects(..., by_risk = FALSE, seed = 1)))
}

test_that("groups with hardly any censoring get coxph's hazard ratios", {
  veteran <- survival::veteran
  formula <- Surv(time, status) ~ trt | celltype + karno
  table <- table_of(formula, veteran, treated = 2, covariates = "celltype")
  strata <- survival::strata
  by_type <- survival::Surv(time, status) ~ karno + strata(celltype) + celltype:trt
  cox <- survival::coxph(by_type, veteran)
  theirs <- utils::tail(summary(cox)$coefficients, 4)
  expect_lt(max(abs(log(table$ratio[-1]) - theirs[, "coef"]) / theirs[, "se(coef)"]), 0.2)
})

test_that("what strata() holds goes by its own name, once", {
  rows <- trial[c("outcome", "arm", "age", "stage")]
  fit <- expect_no_warning(quick(outcome ~ arm | . + strata(stage), rows))
  expect_identical(fit$covariates, c("age", "stage"))
  tables <- lapply(c("stage", "strata(stage)"), function(name) {
    table_of(outcome ~ arm | age + strata(stage), rows, covariates = name)
  })
  expect_identical(tables[[1]]$group, c("All", "I", "II", "III"))
  expect_identical(tables[[1]], tables[[2]])
})

test_that("matched pairs are compared within, and every frailty gives clusters", {
  eyes <- survival::retinopathy
  formula <- Surv(futime, status) ~ trt | age + risk + strata(id)
  fit <- quick(formula, eyes, scale = "hazard_ratio")
  strata <- survival::strata
  cox <- survival::coxph(survival::Surv(futime, status) ~ trt + strata(id), eyes)
  expect_equal(log(fit$ratio$estimate), unname(coef(cox)), tolerance = 0.05)
  expect_identical(fit$covariates, c("age", "risk"))
  sites <- transform(trial, site = id %% 50)
  expect_identical(quick(outcome ~ arm | age + frailty.gaussian(site), sites)$study$n_clusters, 50L)
})

test_that("a mids object and its long format give one table, which counts patients once", {
  skip_if_not_installed("mice")
  gappy <- transform(trial[-1], age = replace(age, 1:40, NA), outcome = replace(outcome, 31:60, NA))
  imputed <- mice::mice(gappy, m = 3, maxit = 1, seed = 1, printFlag = FALSE)
  tables <- lapply(list(imputed, mice::complete(imputed, "long"), gappy), function(rows) {
    table_of(outcome ~ arm | age + stage, rows, covariates = "age", cuts = list(age = 60))
  })
  expect_equal(tables[[1]], tables[[2]])
  expect_identical(tables[[1]][c("group", "n_treated")], tables[[3]][c("group", "n_treated")])
})

test_that("a saved table guards every formula start, and the power plot has its labels", {
  starts <- c("=1", "\n=1", "\uff1d1")
  path <- save_table(data.frame(label = starts), withr::local_tempfile())
  expect_identical(utils::read.csv(path, fileEncoding = "UTF-8-BOM")$label, paste0("'", starts))
  expect_error(power(200, modification = 0.3, X = cars, modifier = "speed"), "called `x` in R")
  chances <- power(c(200, 2000), modification = 0.3, p = 3, n_trials = 1, seed = 1)
  axis <- ggplot2::ggplot_build(ggplot2::autoplot(chances))$layout$panel_params[[1]]$x
  expect_identical(axis$get_labels(), c("200", "2,000"))
})
