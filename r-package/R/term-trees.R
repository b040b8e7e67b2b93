# The term of a formula, worked out for new rows. The core's term_trees.py explains the trees.
# A saved tree can only name the functions here, so no code from a file is ever evaluated.

row_functions <- c(
  "+", "-", "*", "/", "^", "%%", "%/%", "<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "%in%",
  "is.na", "ifelse", "abs", "exp", "log", "log10", "log1p", "log2", "sqrt", "pmin", "pmax",
  "floor", "ceiling", "trunc", "round", "as.numeric"
)
unknown_tree <- list(call = "unknown")

call_tree <- function(name, ...) {
  list(call = name, of = unname(list(...)))
}

value_tree <- function(values) {
  values <- if (unit_of(values) == "label") as.character(values) else plain_numbers(values)
  list(value = as.list(values))
}

# Dates count in days, and JSON has no infinity.
plain_numbers <- function(values) {
  days <- if (unit_of(values) == "date") as.double(as.POSIXct(values)) / 86400
  pmin(pmax(days %||% as.double(unclass(values)), -1e308), 1e308)
}

refuse_term <- function(term) {
  input_error(
    "The term ", term, " cannot be worked out for one patient alone: it uses other rows, or a ",
    "function that cannot be saved. Give it as a column of that name, or fit again with it as a ",
    "column of the data."
  )
}

binned <- function(values, breaks, labels, right, closed) {
  labels[.bincode(values, breaks, right != 0, closed != 0)]
}

joined <- function(...) {
  do.call(paste, c(lapply(list(...), key_text), sep = "|"))
}

looked_up <- function(term, values, keys, outputs) {
  places <- match(key_text(values), key_text(keys))
  unseen <- unique(key_text(values)[is.na(places) & !is.na(values)])
  if (length(unseen)) {
    warn_user(term, " is missing for values that the fit did not have (", some_of(unseen), ").")
  }
  outputs[places]
}

tree_input <- function(tree, data) {
  column <- one_column(tree$column, data)
  unit <- tree$habits$unit %||% unit_of(column)
  if (unit == "label") as.character(column) else as_numbers(column, tree$column, tree$habits)
}

worked_out <- function(tree, data, term) {
  if (!is.null(tree[["column"]])) {
    return(tree_input(tree, data))
  }
  if (!is.null(tree[["value"]])) {
    return(unlist(lapply(tree$value, function(one) one %||% NA)))
  }
  functions <- c(
    mget(row_functions, baseenv()),
    cut = binned, joined = joined, lookup = function(...) looked_up(term, ...)
  )
  if (!isTRUE(tree$call %in% names(functions))) {
    refuse_term(term)
  }
  inputs <- lapply(unname(tree$of), worked_out, data, term)
  if (isTRUE(tree$doubts_labels) && is.character(inputs[[1]])) {
    refuse_term(term)
  }
  values <- tryCatch(do.call(functions[[tree$call]], inputs), error = function(e) refuse_term(term))
  if (is.logical(values)) values + 0 else values
}

# Format 2 kept only a term's text. A factor's codes or order cannot be known from that.
parsed_tree <- function(code) {
  if (!is.call(code)) {
    return(if (is.name(code)) list(column = as.character(code)) else value_tree(code))
  }
  name <- function_name(code)
  of <- lapply(as.list(code)[-1], parsed_tree)
  if (name == "c") {
    return(value_tree(unlist(lapply(of, worked_out, list(), deparse1(code)))))
  }
  if (name %in% c("factor", "as.factor")) {
    return(parsed_factor(code))
  }
  coded <- name == "as.numeric" && any(c("factor", "as.factor") %in% all.names(code))
  if (coded || !all(rlang::names2(of) %in% c("", "base", "digits"))) {
    return(unknown_tree)
  }
  doubts <- name %in% c("as.numeric", "<", "<=", ">", ">=")
  if (name %in% c("(", "I")) of[[1]] else list(call = name, of = of, doubts_labels = doubts)
}

parsed_factor <- function(code) {
  parts <- lapply(as.list(match.call(factor, code))[-1], parsed_tree)
  if (is.null(parts$labels)) {
    return(parts$x)
  }
  tree <- call_tree("lookup", parts$x, parts$levels, parts$labels)
  if (is.null(parts$levels)) unknown_tree else tree
}

saved_tree <- function(recipe) {
  if (!is.null(recipe$habits)) {
    return(recipe$habits$term)
  }
  code <- tryCatch(str2lang(recipe$covariate), error = function(error) NULL)
  if (is.call(code)) tryCatch(parsed_tree(code), error = function(error) unknown_tree)
}
