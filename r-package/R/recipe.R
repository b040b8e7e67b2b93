# New rows, read as the fit read its own. The core's recipe.py does the same.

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

# Positions among the levels: NA for missing, and one past the last for any other label.
level_positions <- function(recipe, column) {
  if (is_labelled(column)) {
    codes <- attr(column, "labels", exact = TRUE)
    column <- bare_values(column)
    column <- ifelse(column %in% codes, names(codes)[match(column, codes)], column)
  }
  labels <- as.character(column)
  known <- loose_label(recipe$levels)
  keys <- loose_label(labels)
  keys[keys %in% ""] <- if (setequal(known, c("n", "y"))) "n" else NA
  exact <- match(tidy_label(labels), tidy_label(recipe$levels))
  positions <- ifelse(is.na(exact), match(keys, known), exact)
  unseen <- is.na(positions) & !is.na(keys)
  if (any(unseen)) {
    warn_user(
      "Column '", recipe$covariate, "' has levels that were rare or absent when fitting (",
      toString(sprintf("'%s'", utils::head(unique(labels[unseen]), 6))), ")."
    )
  }
  replace(replace(positions, unseen, length(known) + 1), is.na(keys), NA)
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

read_by_recipe <- function(recipe, data) {
  column <- new_column(recipe$covariate, data)
  column <- if (is_labelled(column)) without_declared_missing(column) else column
  if (is.null(recipe$levels)) {
    return(as_numbers(column, recipe$covariate))
  }
  level_positions(recipe, column)
}
