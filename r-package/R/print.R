aligned <- function(columns) {
  padded <- Map(function(heading, cells) {
    cells <- c(heading, cells)
    paste0(cells, strrep(" ", max(nchar(cells)) - nchar(cells)))
  }, names(columns), columns)
  sub(" +$", "", do.call(paste, c(unname(padded), sep = "  ")))
}

paragraphs <- function(texts) {
  unlist(lapply(texts, function(text) c("", strwrap(text, 91))))
}

subgroup_lines <- function(table) {
  c(aligned(report_table(table, usual_measure(table))), picked_note(table))
}

# Of one comparison.
analysis_summary <- function(x) {
  tables <- list(if (nrow(x$projections)) unclass(x)[c("projections", "subgroups")])
  names(tables) <- if (is_corrected(x)) "corrected" else "held_out"
  c(list(benefits = who_benefits(x), subgroups = x[["subgroup_effects"]]), tables)
}

analysis_lines <- function(x, ratio) {
  tables <- x[["held_out"]] %||% x[["corrected"]]
  basis <- if (is.null(x[["held_out"]])) "Corrected" else "Held-out"
  effects <- lapply(names(tables), function(name) {
    c("", paste(basis, name), aligned(effects_table(tables[[name]], ratio)))
  })
  c(
    paragraphs(x$benefits),
    if (NROW(x$subgroups) > 1) c("", "Subgroups, on all rows", subgroup_lines(x$subgroups)),
    unlist(effects)
  )
}

#' Print and summarise a result
#'
#' Both give the study, the overall effect, the selection and, for an analysis, who benefits and the
#' subgroup tables, in the same text as Python. Neither needs Python.
#'
#' @param x,object What [causalstabsel()] or [analyze()] returned.
#' @param ... Unused.
#' @return `summary()` gives a list of `facts`, `verdict`, `table`, `remarks`, `benefits`,
#'   `subgroups`, `held_out` (or `corrected`) and `warnings`. With several arms, `by_arm` holds each
#'   one's `benefits` and tables.
#' @examples
#' analysis <- read_result(system.file("extdata", "analysis.json", package = "causalstabsel"))
#' analysis
#' summary(analysis)$verdict
#' @export
summary.causalstabsel <- function(object, ...) {
  result <- selection_of(object)
  by_arm <- lapply(if (is_analysis(object)) each_arm(object), analysis_summary)
  structure(
    c(
      list(
        facts = facts(object), verdict = verdict(result), table = as.data.frame(result),
        remarks = c(detectable_text(result), setdiff(words_of(result)$other_scale, ""))
      ),
      if (identical(names(by_arm), "")) by_arm[[1]] else list(by_arm = by_arm),
      list(arms = arm_lines(object), relative = is_relative(result), warnings = object$warnings)
    ),
    class = "summary.causalstabsel"
  )
}

#' @export
summary.causalstabsel_analysis <- summary.causalstabsel

#' @export
print.summary.causalstabsel <- function(x, ...) {
  shown <- selection_table(x$table)
  rest <- nrow(x$table) - length(shown$Covariate)
  by_arm <- x$by_arm %||% stats::setNames(list(x), "")
  analyses <- Map(function(heading, one) {
    said <- analysis_lines(one, isTRUE(x$relative))
    c(if (nzchar(heading) && length(said)) c("", paste("==", heading, "==")), said)
  }, names(by_arm), by_arm)
  writeLines(c(
    "Causal stability selection",
    paste0("  ", formatC(paste0(names(x$facts), ":"), width = -18), x$facts),
    paragraphs(x$verdict), "", aligned(shown),
    if (rest) paste("... and", count_text(rest), "weaker covariates"),
    x$arms,
    if (length(x$remarks)) paragraphs(paste(x$remarks, collapse = " ")),
    unlist(analyses, use.names = FALSE),
    paragraphs(sprintf("Warning: %s", in_r_words(x$warnings)))
  ))
  invisible(x)
}

#' @rdname summary.causalstabsel
#' @export
print.causalstabsel <- function(x, ...) {
  print(summary(x))
  invisible(x)
}

#' @export
print.causalstabsel_analysis <- print.causalstabsel
