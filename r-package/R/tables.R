# Tables as text, with readable headings. The core's tables.py gives the same.

# Whether a subgroup table has estimates that a selection on its own rows has moved.
has_corrections <- function(table) {
  moved <- function(name) any(table[[paste0(name, "_corrected")]] != table[[name]], na.rm = TRUE)
  moved("difference") || moved("ratio")
}

picked_note <- function(table) {
  if (!any(table$origin == "data-driven")) {
    return(NULL)
  }
  if (has_corrections(table)) {
    return("* Picked from these data. Only the corrected column allows for that.")
  }
  "* Picked from these data, so the differences between its groups are optimistic."
}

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
  if (!is.null(table[["raw_estimate"]])) {
    raw <- c("raw_estimate", "raw_ci_low", "raw_ci_high")
    columns[["Raw (95% CI)"]] <- intervals(table, raw, ratio)
  }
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
  shown <- function(middle, ends = middle) {
    intervals(table, named(c(middle, paste0(ends, c("_low", "_high")))), measure == "ratio")
  }
  tested <- function(heading, texts) {
    stats::setNames(list(texts), paste0(heading, if (has_corrections(table)) ", raw"))
  }
  trends <- table[[named("_p_trend")]]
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
    if (has_corrections(table)) {
      list("Corrected (95% CI)" = shown("_corrected"))
    } else {
      list(Shrunken = sub(" [(].*|^not estimable", "", shown("_shrunken", "")))
    },
    tested("Interaction p", joint_tests(table[[named("_p_interaction")]], keys)),
    if (!all(is.na(trends))) tested("Trend p", once(chance(trends), keys))
  )
}
