# The arguments of a study, from a formula and data or from x, y and treatment.
study_arguments <- function(x, ...) {
  if (inherits(x, "formula")) formula_arguments(x, ...) else xy_arguments(x, ...)
}

xy_arguments <- function(x, y = NULL, treatment = NULL, ...) {
  if (is.null(y) || is.null(treatment)) {
    input_error("Give `y` and `treatment`, or a formula with `data` and `treatment`.")
  }
  arguments <- list(x = x, y = y, treatment = treatment, ...)
  if (inherits(y, "Surv")) {
    if (!identical(attr(y, "type"), "right") || !is.null(arguments[["event"]])) {
      input_error("Give right-censored times as Surv(time, status), and no `event` beside it.")
    }
    arguments[c("y", "event")] <- list(unclass(y)[, "time"], unclass(y)[, "status"])
  }
  for (name in intersect(c("treated", "control"), names(arguments))) {
    arguments[[name]] <- code_as_label(arguments[[name]], treatment)
  }
  arguments
}

code_as_label <- function(level, column) {
  labels <- attr(column, "labels", exact = TRUE)
  if (is_labelled(column) && isTRUE(level %in% labels) && all(unclass(column) %in% c(labels, NA))) {
    return(names(labels)[match(level, labels)])
  }
  level
}

data_columns <- function(data, names, argument) {
  absent <- setdiff(names, names(data))
  if (length(absent)) {
    input_error("`", argument, "` names '", absent[1], "', which is not a column of `data`.")
  }
  as.list(data)[names]
}

evaluate_term <- function(term, data, formula) {
  scope <- new.env(parent = environment(formula))
  if ("Surv" %in% all.names(term) && !exists("Surv", scope)) {
    rlang::check_installed("survival")
    assign("Surv", survival::Surv, scope)
  }
  values <- tryCatch(eval(term, data, scope), error = function(error) {
    input_error("The term ", deparse1(term), " cannot be evaluated: ", conditionMessage(error))
  })
  if (NROW(values) != nrow(data) || is.function(values)) {
    input_error("The term ", deparse1(term), " must give one value for each row of `data`.")
  }
  values
}

# The right side of a formula as a data frame. `.` passes over the `reserved` columns.
formula_columns <- function(formula, data, reserved) {
  terms <- stats::terms(formula, data = data)
  if (any(attr(terms, "order") > 1) || !is.null(attr(terms, "offset"))) {
    input_error(
      "The formula lists candidate covariates, so it takes no interactions or offsets. ",
      "For a product of two numbers, write I(a * b)."
    )
  }
  if (!length(attr(terms, "term.labels"))) {
    input_error("The formula has no covariates on its right side. Add some, or use `.`.")
  }
  variables <- as.list(attr(terms, "variables"))[-1][apply(attr(terms, "factors"), 2, which.max)]
  labels <- vapply(variables, function(v) if (is.name(v)) as.character(v) else deparse1(v), "")
  position <- match(labels, enc2native(names(data)))
  labels[!is.na(position)] <- names(data)[position[!is.na(position)]]
  kept <- !labels %in% setdiff(reserved, all.vars(formula[[length(formula)]]))
  columns <- stats::setNames(lapply(variables[kept], evaluate_term, data, formula), labels[kept])
  structure(columns, class = "data.frame", row.names = seq_len(nrow(data)))
}

check_formula_call <- function(formula, data) {
  if (length(formula) != 3 || !is.data.frame(data)) {
    input_error("Give a formula such as outcome ~ age + sex, and a data frame in `data`.")
  }
  repeated <- names(data)[duplicated(names(data))]
  if (length(repeated)) {
    input_error("`data` has more than one column named '", repeated[1], "'. Rename or drop one.")
  }
}

formula_arguments <- function(formula, data = NULL, treatment = NULL, ...) {
  check_formula_call(formula, data)
  arguments <- list(treatment = treatment, ...)
  reserved <- character()
  for (role in c("treatment", "clusters", "propensity", "event", "true_effect")) {
    if (rlang::is_string(arguments[[role]])) {
      reserved <- c(reserved, arguments[[role]])
      arguments[[role]] <- data_columns(data, arguments[[role]], role)[[1]]
    }
  }
  adjust_for <- arguments[["adjust_for"]]
  if (inherits(adjust_for, "formula")) {
    reserved <- c(reserved, all.vars(adjust_for))
    arguments$adjust_for <- formula_columns(adjust_for, data, character())
  } else if (is.character(adjust_for) && is.null(dim(adjust_for))) {
    arguments$adjust_for <- list2DF(data_columns(data, adjust_for, "adjust_for"))
  }
  x <- formula_columns(formula, data, c(reserved, names(arguments[["adjust_for"]])))
  do.call(xy_arguments, c(list(x = x, y = evaluate_term(formula[[2]], data, formula)), arguments))
}
