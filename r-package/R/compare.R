knockoff_calls <- function() {
  eval(str2expression(call_core("knockoff_calls", list())), baseenv())
}

# The core hands knockoff's work back to this R, rather than embedding another.
with_knockoff_session <- function(arguments) {
  calls <- knockoff_calls()
  c(arguments, knockoff_session = function(name, ...) calls[[name]](...))
}

#' Compare effect-modifier methods on one data set
#'
#' Runs this package and its rivals. Knockoffs run in the present R session, and need the
#' `knockoff` package; the causal forest needs `install_core(extras = "compare")`.
#'
#' @inheritParams analyze
#' @param methods Any of `"causalstabsel"`, `"causalstabsel_ridge"`, `"causalstabsel_paper"`,
#'   `"ipss"`, `"knockoffs"`, `"bh"`, `"lasso"`, `"xgboost_importance"`,
#'   `"causal_forest_importance"`, `"bh_aipw_univariate"`, `"bh_aipw_multivariate"` and
#'   `"knockoffs_aipw"`. By default all, less those whose software is missing.
#' @param target_fdr One target or several.
#' @param setting `"linear"` (ridge and the lasso) or `"nonlinear"` (XGBoost), for the paper's
#'   methods.
#' @param effects The response of the paper's rivals: X-learner estimates by `"crossfit"` or by one
#'   `"honest"` split, or `"oracle"` with each row's `true_effect` among the further arguments.
#' @param n_folds Folds for `"crossfit"`: by default 5, and 10 for XGBoost importance.
#' @param modifiers Names of the true modifiers, if known.
#' @param n_top How many covariates the importance rankings select: by default the number of true
#'   modifiers if known, else 5.
#' @return A data frame with a row for each method, target and covariate.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' trial <- simulate_trial(p = 10, n_modifiers = 2, seed = 1)
#' found <- compare_methods(
#'   trial$x, trial$y, trial$treatment,
#'   methods = c("causalstabsel", "bh"), modifiers = trial$modifier_names, seed = 1
#' )
#' subset(found, selected)
#' @export
compare_methods <- function(x, ..., methods = NULL, target_fdr = 0.1, setting = "linear",
                            effects = "crossfit", n_folds = NULL, modifiers = NULL, n_top = NULL) {
  own <- mget(setdiff(names(formals()), c("x", "...")))
  call_seeded("run_methods", with_knockoff_session(c(study_arguments(environment(), ...), own)))
}

#' Run the paper's simulation study
#'
#' `run_study()` keeps each finished trial in `directory`, so running it again resumes it, from R
#' or from Python. From R, trials run in turn and each fit uses the cores. `summarize_study()`
#' averages them, and `plot_study()` draws the paper's panels with bands of two Monte Carlo errors.
#'
#' @param directory A folder for the trials.
#' @param experiments Names such as `"linear n=500"`, or the groups `"table1"`, `"confounding"`,
#'   `"illustration"`, `"folds"` and `"learners"`.
#' @param methods As in [compare_methods()]. By default, those of each experiment.
#' @param n_trials The paper ran 200.
#' @param seed A whole number. It has a fixed default so that a run can resume.
#' @param trials What `run_study()` returned.
#' @inheritParams causalstabsel
#' @return A data frame, or from `plot_study()` a ggplot.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' trials <- run_study(tempfile(), "linear p=50", methods = "bh", n_trials = 2)
#' summarize_study(trials)
#' plot_study(trials)
#' @export
run_study <- function(directory, experiments = "table1", methods = NULL, n_trials = 50,
                      n_pairs = 100, seed = 0, n_jobs = -1, progress = "auto") {
  force(directory)
  call_seeded("run_study", with_knockoff_session(mget(names(formals()))))
}

#' @rdname run_study
#' @export
summarize_study <- function(trials) {
  call_core("summarize_study", list(trials = trials))
}

#' @rdname run_study
#' @export
plot_study <- function(trials) {
  means <- summarize_study(trials)
  rates <- c("True positive rate", "False discovery rate")
  long <- cbind(
    rbind(means, means),
    rate = factor(rep(rates, each = nrow(means)), rates),
    mean = c(means$tpr, means$fdr), margin = 2 * c(means$tpr_se, means$fdr_se)
  )
  diagonal <- data.frame(rate = factor(rates[2], rates), slope = 1)
  ggplot(long, aes(.data$target_fdr, .data$mean, colour = .data$method, fill = .data$method)) +
    geom_ribbon(
      aes(ymin = .data$mean - .data$margin, ymax = .data$mean + .data$margin),
      alpha = 0.12, colour = NA
    ) +
    geom_line() +
    geom_abline(aes(intercept = 0, slope = .data$slope), diagonal, linetype = "dashed") +
    facet_grid(vars(.data$rate), vars(.data$experiment)) +
    coord_cartesian(ylim = c(0, 1)) +
    labs(x = "Target FDR", y = NULL, colour = NULL, fill = NULL) +
    theme_bw()
}
