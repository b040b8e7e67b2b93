#' Select on a discovery sample, and estimate on held-out rows
#'
#' `analyze()` splits the study (by arm, with clusters kept whole), selects modifiers on one part,
#' and estimates their effects on the other. `sensitivity()` repeats the selection over splits and
#' selectors; each split is the one that `analyze()` makes with the same seed. For the
#' sensitivity of an estimate to unmeasured confounding, see `e_values` in what `analyze()` returns.
#'
#' @param x A formula, or a matrix or data frame of covariates.
#' @param ... The other arguments of [causalstabsel()]: `data` and `treatment` after a formula, or
#'   `y` and `treatment` after covariates, and any option.
#' @param holdout,holdouts The share of rows held out. With 0, all rows select, and the estimates
#'   are corrected for having been chosen.
#' @param covariates Prespecified covariates whose effects are wanted, selected or not.
#' @param n_groups Groups at round quantiles, for a number without `cuts` and for predictions.
#' @param cuts A named list of cut points.
#' @param closed The end that a group holds: `"right"` for "<= 65" and "> 65", or `"left"` for
#'   "< 65" and ">= 65".
#' @param labels Readable names, as in [causalstabsel()].
#' @param selectors Names of the selectors to try. With several arms or a dose, `"lasso"` takes the
#'   place of `"xgboost"` in the default.
#' @return `analyze()` gives a list of plain data with class `causalstabsel_analysis`: `selected`
#'   and `result` (the selection); `ate`, `ratio`, `projections`, `subgroups` and `curves`
#'   (held out, with 95% intervals not adjusted for multiplicity);
#'   `univariate`, `multivariate` and `correlations`
#'   (on the discovery rows); `subgroup_effects` (on all rows); `holdout_rows` and `warnings`.
#'   If anything was selected it has a `rule`, with its `text` and held-out `effects`, and a
#'   `validation` of [predict()][predict.causalstabsel_analysis]: effects by `quantiles` of the
#'   prediction, a calibration `slope`, and the rank-weighted average effect `rate` and its `curve`.
#'   Unless treatment was randomised, `e_values` says how strong an unmeasured confounder would
#'   have to be to explain the overall effect, and each selected covariate's interaction.
#'   With `groups`, `signatures` holds the terms by which [validate()] tests each selected group.
#'   `cut_points` has the `cut` in each continuous modifier, from `ci_low` to `ci_high`.
#'   For a dose, `dose_curves` has the response in all patients and in each group.
#'   With `holdout = 0`, what would be held out is corrected for the selection instead. Tables then
#'   also have `raw_estimate`, `raw_ci_low` and `raw_ci_high`, and `subgroup_effects` has
#'   `_corrected` columns beside its raw ones.
#'   With several arms, `arms` takes the place of `ate` and `ratio`: see [for_arm()].
#'
#'   `sensitivity()` gives a data frame with a row for each covariate in each run. `n_selected`
#'   counts the runs that select the covariate.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' trial <- simulate_trial("nonlinear", p = 6, n_modifiers = 2, snr = 2, seed = 1)
#' analyze(trial$x, trial$y, trial$treatment, seed = 1)
#' sensitivity(trial$x, trial$y, trial$treatment, selectors = c("auto", "lasso"), seed = 1)
#' @export
analyze <- function(x, ..., holdout = 0.3, covariates = NULL, n_groups = 4, cuts = NULL,
                    labels = NULL, closed = "right") {
  own <- list(
    holdout = holdout, covariates = covariates, n_groups = n_groups, cuts = cuts, closed = closed
  )
  frame <- environment()
  found <- call_seeded("analyze", {
    study <- study_arguments(frame, ...)
    unstratified(c(
      study[names(study) != "labels"], own, list(labels = with_labels(labels, study))
    ))
  })
  found$holdout_rows <- attr(study, "input_rows")[found$holdout_rows]
  found
}

#' @rdname analyze
#' @export
sensitivity <- function(x, ..., holdouts = c(0.3, 0.2), selectors = c("auto", "xgboost")) {
  own <- list(holdouts = holdouts, selectors = if (!missing(selectors)) selectors)
  call_seeded("sensitivity", c(study_arguments(environment(), ...), own))
}

#' Doubly robust scores, their regressions, and correlated covariates
#'
#' `aipw_scores()` gives each row's cross-fitted score, whose conditional mean is the effect.
#' In an observational study the overall effect has models of its own, and is only near their mean.
#' `aipw_regressions()` regresses the scores on each covariate alone and on all together, with HC2
#' or CR2 errors and no adjustment for multiplicity. `correlated_pairs()` lists the most
#' correlated covariates.
#'
#' @inheritParams analyze
#' @param top The number of pairs.
#' @return A vector (`NA` for rows left out) from `aipw_scores()`, or with several arms a
#'   column for each; otherwise a data frame.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' births <- load_birthweight()
#' mean(aipw_scores(bweight ~ ., births, "mbsmoke", seed = 1))
#' aipw_regressions(bweight ~ mage + fbaby, births, "mbsmoke", seed = 1)
#' correlated_pairs(births[-(1:2)], top = 3)
#' @export
aipw_scores <- function(x, ...) {
  scores <- call_seeded("aipw_scores", study <- study_arguments(environment(), ...))
  by_input_row(scores, study)
}

#' @rdname aipw_scores
#' @export
aipw_regressions <- function(x, ...) {
  call_seeded("aipw_regressions", study_arguments(environment(), ...))
}

#' @rdname aipw_scores
#' @export
correlated_pairs <- function(x, top = 10) {
  call_core("correlated_pairs", list(x = x, top = top))
}
