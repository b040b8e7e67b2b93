# Tables as text, with readable headings. The core's tables.py gives the same.

data_driven_note <-
  "* Picked from these data, so the differences between its groups are optimistic."

intervals <- function(table, columns, ratio) {
  as.character(do.call(Map, c(with_interval, unname(table[columns]), list(ratio = ratio))))
}

# On each covariate's first row only.
once <- function(texts, keys) {
  ifelse(c(TRUE, keys[-1] != keys[-length(keys)]), texts, "")
}

joint_tests <- function(values, keys) {
  once(chance(stats::ave(values, keys, FUN = function(own) sort(own)[1])), keys)
}

selection_table <- function(table) {
  table <- utils::head(table, max(10, sum(table$selected) + 3))
  list(
    Covariate = table$covariate, Selected = ifelse(table$selected, "yes", "no"),
    "q-value" = chance(table$q_value), "Expected false positives" = chance(table$efp)
  )
}

effects_table <- function(table, ratio) {
  columns <- list(Covariate = once(table$covariate, table$covariate))
  columns$Term <- table[["term"]]
  columns$Group <- table[["group"]]
  columns$Rows <- count_text(table$n)
  heading <- paste(if (ratio) "Ratio" else "Effect", "(95% CI)")
  columns[[heading]] <- intervals(table, c("estimate", "ci_low", "ci_high"), ratio)
  c(columns, list("Interaction p" = joint_tests(table$joint_p_value, table$covariate)))
}

usual_measure <- function(table) {
  if (table$scale[1] == "difference") "difference" else "ratio"
}

arm_column <- function(table, arm, heading, side) {
  if (!is.null(table[["dose_split"]])) {
    heading <- sprintf("Dose %s %g", side, table$dose_split[1])
  }
  own <- stats::setNames(table[paste0(c("n_", "events_", "mean_"), arm)], c("n", "events", "mean"))
  if (all(is.na(own$events))) {
    cells <- sprintf("%s (%s)", number(own$mean), count_text(own$n))
    return(stats::setNames(list(cells), paste(heading, "mean (n)")))
  }
  cells <- paste0(count_text(own$events), "/", count_text(own$n))
  stats::setNames(list(cells), paste(heading, "events/n"))
}

report_table <- function(table, measure) {
  named <- function(ending) paste0(measure, ending)
  shown <- function(ending) intervals(table, named(c(ending, "_low", "_high")), measure == "ratio")
  marked <- paste0(table$label, ifelse(table$origin == "data-driven", "*", ""))
  keys <- paste(table[["arm"]], table$covariate, sep = "\n")
  if (!is.null(table[["arm"]])) {
    marked <- ifelse(table$origin == "overall", against(table$arm, table$control), marked)
  }
  c(
    list(Covariate = once(marked, keys), Group = table$group),
    arm_column(table, "treated", "Treated", ">"),
    arm_column(table, "control", "Control", "<="),
    stats::setNames(list(shown("")), paste(table[[named("_measure")]][1], "(95% CI)")),
    list(
      Shrunken = sub(" [(].*|^not estimable", "", shown("_shrunken")),
      "Interaction p" = joint_tests(table[[named("_p_interaction")]], keys)
    )
  )
}

#' Save a table as CSV
#'
#' Text is quoted, and if a spreadsheet would run it as a formula, an apostrophe goes before it.
#'
#' @param table A data frame, such as [subgroup_effects()] gives.
#' @inheritParams write_result
#' @return `path`, invisibly.
#' @examples
#' analysis <- read_result(system.file("extdata", "analysis.json", package = "causalstabsel"))
#' save_table(analysis$subgroups, tempfile(fileext = ".csv"))
#' @export
save_table <- function(table, path) {
  if (!is.data.frame(table)) {
    input_error("`table` must be a data frame, such as `subgroup_effects` gives.")
  }
  cells <- function(values) {
    text <- if (is.numeric(values)) sprintf("%.15g", values) else as_utf8(as.character(values))
    if (!is.numeric(values) && !is.logical(values)) {
      starts <- utf8ToInt("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")
      first <- vapply(sub("^ +", "", text), function(one) utf8ToInt(one)[1], 0L)
      guard <- ifelse(first %in% starts, "'", "")
      text <- sprintf("\"%s%s\"", guard, gsub("\"", "\"\"", text, fixed = TRUE))
    }
    replace(text, is.na(values), "")
  }
  rows <- do.call(paste, c(unname(lapply(table, cells)), sep = ","))
  lines <- c(paste(cells(names(table)), collapse = ","), rows)
  write_atomically(paste0("\ufeff", paste0(lines, "\n", collapse = "")), path)
}
