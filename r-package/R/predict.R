# New patients' effects, from the plain pieces that a saved analysis holds. No Python is needed.

safe_functions <- c(
  "(", "+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "%in%", "c", "I",
  "abs", "exp", "log", "log10", "log1p", "log2", "sqrt", "pmin", "pmax", "ifelse", "is.na",
  "factor", "as.factor", "as.numeric"
)

# A covariate named for a formula's term is worked out again, but only if it is plain arithmetic.
new_column <- function(name, data) {
  if (sum(names(data) == name) == 1) {
    return(data[[name]])
  }
  scope <- list2env(mget(safe_functions, baseenv()), parent = emptyenv())
  plain <- lapply(data, function(one) if (is_labelled(one)) without_declared_missing(one) else one)
  column <- tryCatch(eval(str2lang(name), plain, scope), error = function(error) NULL)
  if (length(column) != nrow(data) || !is.atomic(column) || name %in% names(data)) {
    input_error("`newdata` must have one column '", name, "', as when fitting. Add or rename it.")
  }
  column
}

tidy_label <- function(labels) {
  trimws(gsub("(*UCP)\\s+", " ", as_utf8(labels), perl = TRUE))
}

loose_label <- function(labels) {
  keys <- tolower(tidy_label(labels))
  synonym <- c(true = "1", false = "0", yes = "y", no = "n")[keys]
  ifelse(is.na(synonym), keys, synonym)
}

by_level <- function(piece, column) {
  if (is_labelled(column)) {
    codes <- attr(column, "labels", exact = TRUE)
    column <- bare_values(column)
    column <- ifelse(column %in% codes, names(codes)[match(column, codes)], column)
  }
  labels <- as.character(column)
  known <- loose_label(piece$levels)
  keys <- loose_label(labels)
  keys[keys %in% ""] <- if (setequal(known, c("n", "y"))) "n" else NA
  exact <- match(tidy_label(labels), tidy_label(piece$levels))
  values <- piece$values[ifelse(is.na(exact), match(keys, known), exact)]
  unseen <- is.na(values) & !is.na(keys)
  if (any(unseen)) {
    warn_user(
      "Column '", piece$covariate, "' has levels that were rare or absent when fitting (",
      toString(sprintf("'%s'", utils::head(unique(labels[unseen]), 6))), ")."
    )
  }
  replace(replace(values, unseen, piece$other), is.na(keys), piece$missing)
}

as_numbers <- function(column, name) {
  if (is_labelled(column)) {
    warn_of_stray_labels(column, name)
    return(bare_values(column))
  }
  if (inherits(column, c("Date", "POSIXt"))) {
    return(as.double(as.POSIXct(column)) / 86400)
  }
  text <- is.character(column) || is.factor(column)
  numbers <- suppressWarnings(as.double(if (text) as.character(column) else column))
  if (any(is.infinite(numbers)) || any(is.na(numbers) & !is.na(column) & !column %in% "")) {
    input_error("Column '", name, "' must hold finite numbers, as it did when fitting. Convert it.")
  }
  numbers
}

evaluate_piece <- function(piece, data) {
  column <- new_column(piece$covariate, data)
  column <- if (is_labelled(column)) without_declared_missing(column) else column
  if (!is.null(piece$levels)) {
    return(by_level(piece, column))
  }
  numbers <- as_numbers(column, piece$covariate)
  values <- if (is.null(piece$cut)) {
    stats::approx(piece$knots, piece$values, numbers, rule = 2)$y
  } else {
    piece$values[1 + (numbers > piece$cut)]
  }
  replace(values, is.na(numbers), piece$missing)
}

# Apply a function of the pieces' evaluator and the number of rows, with each warning given once.
on_new_rows <- function(newdata, apply) {
  if (is.matrix(newdata)) {
    newdata <- as_frame(table_columns(newdata, "newdata"), nrow(newdata))
  }
  if (!is.data.frame(newdata)) {
    input_error("`newdata` must be a matrix or a data frame, with a row for each subject.")
  }
  notes <- new.env()
  values <- noting(apply(function(piece) evaluate_piece(piece, newdata), nrow(newdata)), notes)
  lapply(notes$kept, warn_user)
  values
}

#' Each patient's effect, and who meets the rule
#'
#' Both were learnt on the discovery rows, from the selected covariates. Neither needs Python.
#' Missing values and unseen levels get an average effect, and never meet a rule's condition.
#'
#' @param object What [analyze()] returned, or its `rule`.
#' @param newdata A data frame or matrix that holds the selected covariates.
#' @param ... Unused.
#' @return For an analysis, the effects on its scale: the average effect if nothing was selected.
#'   For a rule, `TRUE` or `FALSE`; `analysis$rule$contains(newdata)` gives the same.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && core_available()
#' trial <- simulate_trial(p = 6, n_modifiers = 2, snr = 2, seed = 1)
#' analysis <- analyze(trial$x, trial$y, trial$treatment, seed = 1)
#' predict(analysis, head(trial$x))
#' analysis$rule
#' analysis$rule$contains(head(trial$x))
#' @importFrom stats predict
#' @export
predict.causalstabsel_analysis <- function(object, newdata = NULL, ...) {
  model <- object[["predictor"]]
  if (is.null(model)) {
    input_error("This analysis was saved with no model. Run `analyze` again.")
  }
  linear <- on_new_rows(newdata, function(evaluate, n_rows) {
    value <- function(term) Reduce(`*`, lapply(term$pieces, evaluate), term$coefficient)
    Reduce(`+`, lapply(model$terms, value), rep(model$intercept, n_rows))
  })
  if (model$logarithmic) exp(linear) else linear
}

#' @rdname predict.causalstabsel_analysis
#' @export
predict.causalstabsel_rule <- function(object, newdata = NULL, ...) {
  on_new_rows(newdata, function(evaluate, n_rows) {
    met <- lapply(object$conditions, function(piece) evaluate(piece) > 0)
    Reduce(if (object$join == "and") `&` else `|`, met)
  })
}

#' @export
`$.causalstabsel_rule` <- function(x, name) {
  if (name == "contains") function(newdata) predict(x, newdata) else x[[name]]
}

#' @export
as.character.causalstabsel_rule <- function(x, ...) {
  x$text
}

#' @export
print.causalstabsel_rule <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}
