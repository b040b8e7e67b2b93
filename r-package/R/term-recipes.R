# From a formula's term to a tree. Each part's tree must give the fit's own values, or is not kept.

most_keys <- 200
# These may only change a column's type. If they do more, a lookup takes their place.
converting_functions <- c(
  "(", "[", "I", "c", "drop", "as.vector", "unname", "factor", "as.factor", "ordered", "as.ordered",
  "relevel", "droplevels", "as.character", "as.double"
)

cut_tree <- function(code, input, values, evaluate) {
  given <- lapply(as.list(match.call(cut.default, code))[-1], evaluate)
  breaks <- sort(given$breaks)
  if (length(breaks) == 1) {
    ends <- range(given$x, na.rm = TRUE)
    breaks <- seq(ends[1], ends[2], length.out = breaks + 1)
    breaks[c(1, length(breaks))] <- ends + c(-1, 1) * diff(ends) / 1000
  }
  constants <- list(
    breaks, levels(values) %||% seq_along(breaks[-1]), given$right %||% TRUE,
    given$include.lowest %||% FALSE
  )
  do.call(call_tree, c("cut", list(input), lapply(constants, value_tree)))
}

interval_tree <- function(input, breaks) {
  constants <- list(c(-Inf, breaks, Inf), 0:length(breaks), FALSE, TRUE)
  do.call(call_tree, c("cut", list(input), lapply(constants, value_tree)))
}

scale_tree <- function(input, values) {
  centre <- value_tree(attr(values, "scaled:center") %||% 0)
  call_tree("/", call_tree("-", input, centre), value_tree(attr(values, "scaled:scale") %||% 1))
}

# Any function of inputs with few values is a table of those.
lookup_tree <- function(input, values, data) {
  keys <- worked_out(input, data, "")
  first <- !duplicated(keys)
  if (sum(first) <= min(most_keys, length(keys) / 2)) {
    call_tree("lookup", input, value_tree(keys[first]), value_tree(values[first]))
  }
}

direct_tree <- function(code, of, inputs, values, evaluate) {
  name <- sub("as.integer", "trunc", function_name(code), fixed = TRUE)
  if (name %in% row_functions) {
    return(list(call = name, of = unname(of)))
  }
  switch(if (name %in% converting_functions) "convert" else name,
    convert = inputs[[1]],
    scale = scale_tree(inputs[[1]], values),
    findInterval = interval_tree(inputs[[1]], evaluate(code[[3]])),
    cut = cut_tree(code, inputs[[1]], values, evaluate)
  )
}

gives <- function(tree, values, data) {
  found <- worked_out(tree, data, "")
  if (unit_of(values) == "label") {
    return(identical(key_text(found), key_text(values)) || identical(paste(found), paste(values)))
  }
  isTRUE(all.equal(plain_numbers(found), plain_numbers(values), tolerance = 1e-10))
}

# Labels that spell a factor's codes, or sort in its order, do so by chance.
uses_levels <- function(code, evaluate) {
  by_order <- function_name(code) %in% c("as.numeric", "as.integer", "<", "<=", ">", ">=")
  by_order && any(vapply(as.list(code)[-1], function(one) is.factor(evaluate(one)), TRUE))
}

checked_tree <- function(tree, values, data) {
  tryCatch(if (!is.null(tree) && gives(tree, values, data)) tree, error = function(error) NULL)
}

call_as_tree <- function(code, values, data, evaluate) {
  of <- lapply(as.list(code)[-1], part_tree, data, evaluate)
  inputs <- Filter(function(tree) is.null(tree[["value"]]) && !identical(tree, unknown_tree), of)
  direct <- if (!uses_levels(code, evaluate)) {
    checked_tree(direct_tree(code, of, inputs, values, evaluate), values, data)
  }
  key <- if (length(inputs) == 1) inputs[[1]] else list(call = "joined", of = unname(inputs))
  direct %||% if (length(inputs)) checked_tree(lookup_tree(key, values, data), values, data)
}

part_tree <- function(code, data, evaluate) {
  values <- tryCatch(evaluate(code), error = function(error) NULL)
  if (is.null(values) || !is.atomic(values)) {
    return(unknown_tree)
  }
  if (NROW(values) != nrow(data)) {
    return(if (length(values) <= most_keys) value_tree(values) else unknown_tree)
  }
  if (is.name(code) && as.character(code) %in% names(data)) {
    habits <- habits_of(data[[as.character(code)]], values)
    return(list(column = as.character(code), habits = replace(habits, "unit", unit_of(values))))
  }
  (if (is.call(code)) call_as_tree(code, values, data, evaluate)) %||% unknown_tree
}

with_term_tree <- function(values, term, data, formula) {
  if (is.call(term) && is.atomic(values)) {
    attr(values, "term_tree") <- withr::with_preserve_seed(suppressWarnings({
      inputs <- term_inputs(term, data)
      part_tree(term, data, function(code) eval(code, inputs, environment(formula)))
    }))
  }
  values
}
