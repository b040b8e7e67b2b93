# The terms of a formula. Some give a role, as in survival and lme4, and the rest are covariates.

basis_functions <- c("bs", "ns", "nsk", "poly", "polym", "pol", "rcs", "lsp", "pspline", "s", "te")
recoding_functions <- c(
  "ifelse", "if_else", "replace", "na_if", "case_when", "factor", "strata", "==", "!=", "%in%"
)

function_name <- function(code) {
  if (rlang::is_call_simple(code)) rlang::call_name(code) else ""
}

# Arithmetic would hide a column's codes for missing, so they are dealt with beforehand.
term_inputs <- function(term, data) {
  inputs <- as.list(data)[intersect(all.vars(term), names(data))]
  labelled <- vapply(inputs, is_labelled, TRUE)
  inputs[labelled] <- Map(without_missing_labels, inputs[labelled], names(inputs)[labelled])
  numbers <- Filter(function(one) is.numeric(unclass(one)) && is.null(dim(one)), inputs)
  numbers <- lapply(Filter(Negate(is.factor), numbers), bare_values)
  if (length(numbers) && !any(recoding_functions %in% all.names(term))) {
    call_core("missing_codes", list(x = as_frame(numbers, nrow(data))))
  }
  utils::modifyList(as.list(data), inputs)
}

evaluate_term <- function(term, data, formula) {
  scope <- new.env(parent = environment(formula))
  for (name in intersect(c("Surv", "strata"), setdiff(all.names(term), all.vars(term)))) {
    if (!exists(name, scope, mode = "function")) {
      rlang::check_installed("survival")
      assign(name, getExportedValue("survival", name), scope)
    }
  }
  inputs <- if (is.name(term)) data else term_inputs(term, data)
  values <- tryCatch(eval(term, inputs, scope), error = function(error) {
    input_error("The term ", deparse1(term), " cannot be evaluated: ", conditionMessage(error))
  })
  row_numbers <- rlang::is_call(term, c("which", "order")) # as `subset` may be
  if (is.function(values) || (NROW(values) != nrow(data) && !row_numbers)) {
    input_error("The term ", deparse1(term), " must give one value for each row of `data`.")
  }
  with_name(values, column_name(term))
}

# Whether `a | b` is the logical "or" of two flags, and not a grouping.
is_logical_or <- function(code, data, formula) {
  is_flag <- function(side) {
    values <- tryCatch(eval(side, data, environment(formula)), error = function(error) NULL)
    length(values) == nrow(data) && all(values %in% c(0, 1, NA))
  }
  is_flag(code[[2]]) && is_flag(code[[3]])
}

grouping_of <- function(code) {
  while (rlang::is_call(code, c("/", "("))) code <- code[[2]] # the outermost of nested groups
  if (rlang::is_call(code, ":")) call("+", grouping_of(code[[2]]), code[[3]]) else code
}

unlogged <- function(code) {
  if (rlang::is_call(code, "log", 1)) code[[2]] else call("exp", code)
}

# The role that a term gives, as a list of one piece of code, or an empty list.
term_role <- function(term, data, formula) {
  while (rlang::is_call(term, "(")) term <- term[[2]]
  name <- function_name(term)
  if (name %in% c("|", "||") && !is_logical_or(term, data, formula)) {
    return(list(clusters = grouping_of(term[[3]])))
  }
  switch(name,
    cluster = ,
    frailty.gamma = ,
    frailty.gaussian = ,
    frailty.t = ,
    frailty = list(clusters = term[[2]]),
    strata = list(strata = term),
    offset = list(exposure = unlogged(term[[2]])),
    list()
  )
}

# A sum of terms without those that give a role. strata() gives one, and stays.
without_roles <- function(code, data, formula) {
  if (!rlang::is_call(code, c("+", "-"), 2)) {
    roles <- term_role(code, data, formula)
    return(list(code = if (!length(roles) || names(roles) == "strata") code, roles = roles))
  }
  left <- without_roles(code[[2]], data, formula)
  right <- list(code = code[[3]])
  if (rlang::is_call(code, "+")) {
    right <- without_roles(code[[3]], data, formula)
  }
  kept <- if (!is.null(right$code)) as.call(c(code[[1]], left$code %||% 1, right$code))
  list(code = kept %||% left$code, roles = c(left$roles, right$roles))
}

split_formula <- function(formula, data, has_treatment) {
  right <- formula[[3]]
  roles <- list()
  if (rlang::is_call(right, "|") && !(has_treatment && is_logical_or(right, data, formula))) {
    if (rlang::is_call(right[[2]], c("+", "*"))) {
      input_error("Only the treatment goes before `|`. Give other variables there in `adjust_for`.")
    }
    roles <- list(treatment = right[[2]])
    right <- right[[3]]
  }
  parts <- without_roles(right, data, formula)
  roles <- c(roles, parts$roles[names(parts$roles) != "strata"])
  if (anyDuplicated(names(roles))) {
    input_error(
      "The formula gives `", names(roles)[duplicated(names(roles))][1], "` twice. Keep one term: ",
      "of nested groups, the outermost."
    )
  }
  strata <- parts$roles[names(parts$roles) == "strata"]
  roles$strata <- Reduce(function(left, right) call("+", left, right), strata)
  formula[[3]] <- parts$code %||% 1
  as_formula <- function(code) rlang::new_formula(NULL, code, environment(formula))
  list(formula = formula, roles = lapply(roles, as_formula))
}

formula_variables <- function(formula, data) {
  terms <- stats::terms(formula, data = data)
  if (any(attr(terms, "order") > 1) || !is.null(attr(terms, "offset"))) {
    input_error(
      "The formula lists candidate covariates, so it takes no interactions: joint effects are ",
      "found without them. For a product of two numbers, write I(a * b)."
    )
  }
  if (!length(attr(terms, "term.labels"))) {
    input_error("The formula has no covariates on its right side. Add some, or use `.`.")
  }
  as.list(attr(terms, "variables"))[-1][apply(attr(terms, "factors"), 2, which.max)]
}

term_labels <- function(variables, data) {
  labels <- vapply(variables, function(v) if (is.name(v)) as.character(v) else deparse1(v), "")
  position <- match(labels, enc2native(names(data)))
  replace(labels, !is.na(position), names(data)[position[!is.na(position)]])
}

formula_columns <- function(formula, data, variables = formula_variables(formula, data)) {
  columns <- lapply(variables, evaluate_term, data, formula)
  as_frame(stats::setNames(columns, term_labels(variables, data)), nrow(data))
}

# The selector fits its own curves, so a basis gives way to the variable that it expands.
without_basis <- function(term, data) {
  if (!function_name(term) %in% basis_functions) {
    return(list(term))
  }
  inputs <- as.list(term)[-1]
  inputs <- unname(inputs[rlang::names2(inputs) %in% c("", "x")])
  columns <- Filter(function(input) any(all.vars(input) %in% names(data)), inputs)
  if (length(columns)) columns else inputs[1]
}

stratifiers <- function(term) {
  inputs <- if (function_name(term) == "strata") as.list(term)[-1]
  unname(inputs[!rlang::names2(inputs) %in% c("na.group", "shortlabel", "sep")])
}

# What only strata() holds is a factor. If it labels matched sets, it is no candidate.
with_stratifiers <- function(columns, listed) {
  for (name in setdiff(names(columns), listed)) {
    one <- columns[[name]]
    most <- max(if (length(one) > 60) 20 else 7, length(one) / 7)
    matched <- length(unique(one)) > most && length(listed)
    columns[[name]] <- if (!matched) if (is.numeric(one) && !is.object(one)) factor(one) else one
  }
  columns
}

# `.` passes over the `reserved` columns.
candidate_columns <- function(formula, data, reserved) {
  terms <- formula_variables(formula, data)
  plain <- Filter(function(term) !length(stratifiers(term)), terms)
  parts <- function(term) stratifiers(term) %||% without_basis(term, data)
  variables <- unique(do.call(c, lapply(terms, parts)))
  kept <- !term_labels(variables, data) %in% setdiff(reserved, all.vars(formula[[3]]))
  columns <- formula_columns(formula, data, variables[kept])
  listed <- term_labels(do.call(c, lapply(plain, without_basis, data)), data)
  terms <- stats::setNames(variables[kept], names(columns))
  columns <- with_stratifiers(columns, listed)
  columns[] <- Map(with_term_tree, columns, terms[names(columns)], list(data), list(formula))
  columns
}
