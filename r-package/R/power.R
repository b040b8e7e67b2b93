#' The chance that a planned trial selects a modifier
#'
#' Simulates whole fits at each sample size. `plot()` draws the curve. A call that only
#' [stats::power()] would take, such as `power(1 / 3)`, goes to that function.
#'
#' @param n Numbers of patients, in all arms together.
#' @param ... Any setting of [causalstabsel()], such as `target_fdr` or `seed`. By default 25 pairs
#'   are drawn, in one round.
#' @param modification The change in the effect for each standard deviation of the modifier; or
#'   between its two values, across `cut`, or in a factor's commonest level. On a relative scale,
#'   a ratio. With several arms, this and `effect` may have a value for each treated one.
#' @param outcome `"continuous"`, `"binary"`, `"count"` or `"survival"`.
#' @param scale By default `"difference"`, but `"ratio"` for counts and `"hazard_ratio"` for
#'   survival.
#' @param effect The effect in the average patient. By default there is none.
#' @param baseline In the control arm: the risk (0.3), mean count (1), or share with an event (0.5).
#' @param sd Of a continuous outcome, given arm and covariates.
#' @param x,modifier Covariates like the planned study's, whose rows are resampled, and the
#'   modifier's name.
#' @param cut The effect steps at this value of the modifier.
#' @param p,correlation,prevalence Without `x`: the number of standard normal covariates, the
#'   correlation of neighbours, and, for a yes-or-no modifier, the share who have it.
#' @param propensity The share treated, or every arm's with the control's first. 0.5 stands for
#'   equal arms.
#' @param n_trials Simulated trials of each size.
#' @param arms The number of arms, with the control.
#' @param treatment_type `"arms"` or `"dose"`. A dose is uniform on 0 to 1, so effects are those of
#'   the highest dose against none.
#' @param within_correlation For a crossover, in which each patient gets every arm: the share of the
#'   variance that lies between patients. `sd` is then the deviation within them, on a relative
#'   scale in logs.
#' @param object What `power()` returned.
#' @return A data frame with, for each `n`, `power`, its Monte Carlo `std_error` and 95% interval,
#'   and `power_in_set`, which also counts selection among near-copies.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' plot(power(c(200, 800), modification = 0.3, p = 10, n_trials = 10, seed = 1))
#' @export
power <- function(n = c(250, 500, 1000, 2000, 4000), ..., modification = NULL,
                  outcome = "continuous", scale = NULL, effect = NULL, baseline = NULL, sd = 1,
                  x = NULL, modifier = NULL, cut = NULL, p = 20, correlation = 0.3,
                  prevalence = NULL, propensity = 0.5, n_trials = 100, arms = 2,
                  treatment_type = "arms", within_correlation = NULL) {
  if (is.null(modification)) {
    if (nargs() > 1 || (!missing(n) && length(n) > 1)) {
      input_error("Give `modification`: how much the modifier changes the effect.")
    }
    return(if (missing(n)) stats::power(...) else stats::power(n))
  }
  table <- call_seeded("power", c(mget(setdiff(names(formals()), "...")), list(...)))
  structure(table, class = c("causalstabsel_power", "data.frame"))
}

#' @rdname power
#' @export
autoplot.causalstabsel_power <- function(object, ...) {
  ggplot(object, aes(.data$n, .data$power, ymin = .data$ci_low, ymax = .data$ci_high)) +
    geom_hline(yintercept = 0.8, colour = contrast_colour, linetype = "dashed") +
    geom_ribbon(fill = main_colour, alpha = 0.2) +
    geom_line(colour = main_colour, linewidth = 0.9) +
    geom_point(colour = main_colour) +
    scale_x_continuous(
      "Patients", breaks = object$n, minor_breaks = NULL, labels = count_text(object$n),
      trans = "log10"
    ) +
    scale_y_continuous("Chance of selecting the modifier", limits = c(0, 1)) +
    theme_minimal()
}

#' @export
plot.causalstabsel_power <- function(x, ...) {
  invisible(print(autoplot(x, ...)))
}
