# Results saved in formats 1 and 2 hold no words. These are the kinds of outcome that they can have,
# so nothing is ever added here.

earlier_names <- function(study) {
  switch(if (isTRUE(study$exposure)) "rate" else study$outcome,
    rate = c("Rate difference", "Rate ratio", "rate difference"),
    continuous = c("Difference in means", "Ratio of means", "difference in mean outcome"),
    binary = c(
      "Risk difference", if (identical(study$scale, "odds_ratio")) "Odds ratio" else "Risk ratio",
      sprintf("difference in risk of '%s'", study$event_level)
    ),
    rmst = earlier_time_names(study, "mean survival to", "restricted mean survival to"),
    survival = earlier_time_names(study, "survival at", "survival at")
  )
}

earlier_time_names <- function(study, short, full) {
  c(
    sprintf("Difference in %s %g", short, study$horizon), "Hazard ratio",
    sprintf("difference in %s %g (event: '%s')", full, study$horizon, study$event_level)
  )
}

earlier_words <- function(result) {
  study <- result$study
  words <- stats::setNames(as.list(earlier_names(study)), c("difference", "ratio", "effect"))
  if (is_relative(result)) {
    words$effect <- paste0(tolower(words$ratio), sprintf(" (event: '%s')", study$event_level))
    words$other_scale <- "Differences can vary where ratios do not: see `scale` 'difference'."
    return(words)
  }
  other <- switch(study$outcome,
    binary = "'ratio' or 'odds_ratio'",
    continuous = if (isTRUE(study$counts)) "'ratio'",
    "'hazard_ratio'"
  )
  opening <- "A constant ratio makes differences vary with baseline risk:"
  c(words, other_scale = sprintf("%s `scale` %s asks whether the ratio varies.", opening, other))
}
