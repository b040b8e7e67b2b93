number <- function(values) {
  large <- formatC(as.double(values), format = "f", digits = 0, big.mark = ",")
  text <- ifelse(abs(values) >= 1000, large, sprintf("%.3g", as.double(values)))
  replace(text, is.na(values), "")
}

as_text <- function(table) {
  list2DF(lapply(table, function(column) {
    switch(typeof(column), logical = ifelse(column, "yes", "no"), double = number(column), column)
  }))
}

target_text <- function(result) {
  settings <- result$settings
  kind <- if (is.null(settings$target_fp)) "FDR" else "E(FP)"
  sprintf("%s %g", kind, settings$target_fp %||% settings$target_fdr)
}

effect_scale <- function(result) {
  study <- result$study
  event <- sprintf(" %g (event: '%s')", study$horizon, study$event_level)
  switch(study$outcome,
    continuous = "difference in mean outcome",
    binary = sprintf("difference in risk of '%s'", study$event_level),
    rmst = paste0("difference in restricted mean survival to", event),
    survival = paste0("difference in survival at", event)
  )
}

rows_text <- function(x) {
  result <- selection_of(x)
  counts <- c(
    result$n_used, length(x[["holdout_rows"]]), result$study$n_incomplete, result$study$n_other_arms
  )
  first <- if (is_analysis(x)) "for discovery" else "analysed"
  kinds <- c(first, "held out", "left out as incomplete", "in other arms")
  paste(number(counts)[counts > 0], kinds[counts > 0], collapse = ", ")
}

facts <- function(x) {
  result <- selection_of(x)
  study <- result$study
  c(
    Rows = rows_text(x),
    Arms = sprintf(
      "treated '%s' (%s) against control '%s' (%s); propensity %s", study$treated,
      number(study$n_treated), study$control, number(result$n_used - study$n_treated),
      study$propensity
    ),
    Effect = effect_scale(result),
    Clusters = if (!is.null(study$n_clusters)) number(study$n_clusters),
    "Adjusted for" = if (length(study$adjusted_for)) paste(study$adjusted_for, collapse = ", "),
    "Average effect" = sprintf(
      "%s (95%% CI %s to %s)%s", number(x$ate$estimate), number(x$ate$ci[1]), number(x$ate$ci[2]),
      if (is_analysis(x)) ", held out" else ""
    ),
    "Any modification" = sprintf("p = %s", number(result$global_p_value %||% numeric())),
    Target = paste0(target_text(result), ", ", result$settings$error_control)
  )
}

verdict <- function(result) {
  opening <- sprintf(
    "Selected %d of %d covariates: %s.", length(result$selected), length(result$covariates),
    paste(result$selected, collapse = ", ")
  )
  pairs <- vapply(result$interactions, paste, "", collapse = " and ")
  sets <- vapply(unresolved_sets(result), one_of, "")
  close <- paste(result$borderline, collapse = ", ")
  sentences <- c(
    if (length(result$selected)) opening else empty_verdict(result),
    if (length(pairs)) sprintf("Acting jointly: %s.", paste(pairs, collapse = "; ")),
    sprintf("The data point to %s, which are too alike to tell apart.", sets),
    if (nzchar(close)) sprintf("Borderline, so another seed may decide otherwise: %s.", close)
  )
  paste(sentences, collapse = " ")
}

empty_verdict <- function(result) {
  opening <- sprintf("No covariate was selected at %s.", target_text(result))
  if (length(unresolved_sets(result))) {
    return(opening)
  }
  best <- ranking(result)[1]
  strongest <- if (result$stability[best] > 0) {
    sprintf(
      "The strongest, %s, has q-value %s and efp score %s.", result$covariates[best],
      number(result$q_values[best]), number(result$efp[best])
    )
  }
  meaning <- if (isTRUE(result$global_p_value <= 0.05)) {
    c(
      "The global test does suggest that the effect varies, but the data do not single",
      "out a covariate; correlated ones may share the signal."
    )
  } else {
    c(
      "This does not show that the effect is the same for everyone: finding modifiers takes",
      "far more data than finding an average effect."
    )
  }
  c(opening, strongest, meaning)
}

#' Print and summarise a result
#'
#' Printing gives the study, the average effect and the selection. The summary adds the strongest
#' covariates' scores and, for an analysis, the held-out tables. Neither needs Python.
#'
#' @param x,object What [causalstabsel()] or [analyze()] returned.
#' @param ... Unused.
#' @return `summary()` gives a list of `facts`, `verdict`, `table`, `held_out` and `warnings`.
#' @examples
#' analysis <- read_result(system.file("extdata", "analysis.json", package = "causalstabsel"))
#' analysis
#' summary(analysis)
#' @export
summary.causalstabsel <- function(object, ...) {
  result <- selection_of(object)
  held_out <- if (is_analysis(object) && nrow(object$projections)) {
    unclass(object)[c("projections", "subgroups")]
  }
  structure(
    list(
      facts = facts(object), verdict = verdict(result), table = as.data.frame(result),
      held_out = held_out, warnings = object$warnings
    ),
    class = "summary.causalstabsel"
  )
}

#' @export
summary.causalstabsel_analysis <- summary.causalstabsel

#' @export
print.summary.causalstabsel <- function(x, ...) {
  labels <- formatC(paste0(names(x$facts), ":"), width = -18)
  writeLines(c("Causal stability selection", paste0("  ", labels, x$facts), ""))
  writeLines(strwrap(x$verdict, 91))
  if (!is.null(x$table)) {
    shown <- utils::head(x$table, max(10, sum(x$table$selected) + 3))
    writeLines("")
    print(as_text(shown), row.names = FALSE)
    if (nrow(shown) < nrow(x$table)) {
      writeLines(paste("... and", number(nrow(x$table) - nrow(shown)), "weaker covariates"))
    }
  }
  for (name in names(x$held_out)) {
    table <- x$held_out[[name]]
    writeLines(c("", paste("Held-out", name)))
    print(as_text(table[setdiff(names(table), c("std_error", "joint_p_value"))]), row.names = FALSE)
  }
  for (note in x$warnings) {
    writeLines(c("", strwrap(paste("Warning:", in_r_words(note)), 91)))
  }
  invisible(x)
}

#' @rdname summary.causalstabsel
#' @export
print.causalstabsel <- function(x, ...) {
  brief <- summary(x)
  brief[c("table", "held_out")] <- NULL
  print(brief)
  invisible(x)
}

#' @export
print.causalstabsel_analysis <- print.causalstabsel
