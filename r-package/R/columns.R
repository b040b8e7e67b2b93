# Columns cross the bridge as doubles, with NA as NaN: reticulate corrupts every other kind of NA.

is_labelled <- function(column) {
  inherits(column, "haven_labelled")
}

# A labelled column is a factor if every value has a label, and otherwise keeps its values.
without_labels <- function(column, name, as_factor = TRUE) {
  labels <- attr(column, "labels", exact = TRUE)
  values <- as.vector(unclass(column))
  range <- attr(column, "na_range", exact = TRUE) %||% c(Inf, -Inf)
  values[values %in% attr(column, "na_values", exact = TRUE)] <- NA
  if (is.numeric(values)) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  labels <- sort(labels[!is.na(labels) & labels %in% values])
  if (all(values %in% c(labels, NA)) && length(labels) && (as_factor || length(labels) == 2)) {
    return(factor(values, labels, names(labels)))
  }
  if (length(labels) && as_factor) {
    warn_user(
      "Only some values of '", name, "' have labels (", paste(names(labels), collapse = ", "),
      "), so its values are used as they are. If those mean missing, make them NA."
    )
  }
  values
}

plain_column <- function(column, name) {
  if (is_labelled(column)) {
    return(without_labels(column, name, as_factor = name != "y"))
  }
  if (inherits(column, c("Date", "POSIXt"))) {
    return(as.POSIXct(column))
  }
  if (!is.atomic(column) || is.complex(column) || is.raw(column) || NCOL(column) != 1) {
    input_error("'", name, "' must hold one number, label or date in each row. Convert or drop it.")
  }
  column
}

encode_column <- function(column, name, attach) {
  column <- plain_column(column, name)
  spec <- list(kind = "number")
  if (is.factor(column) || is.character(column)) {
    kind <- if (is.ordered(column)) "ordered" else if (is.factor(column)) "factor" else "text"
    levels <- setdiff(levels(column) %||% column, NA)
    spec <- list(kind = kind, levels = I(levels))
    column <- match(as.character(column), levels)
  } else if (is.logical(column)) {
    spec$kind <- "logical"
  } else if (inherits(column, "POSIXct")) {
    spec$kind <- "seconds"
  }
  c(spec, at = attach(to_bytes(column)))
}

# A term with several columns, such as poly(x, 2), gives one covariate for each.
term_columns <- function(column, name) {
  if (!is.matrix(column) || ncol(column) == 1) {
    return(stats::setNames(list(column), name))
  }
  matrix_columns(column, paste0(name, colnames(column) %||% seq_len(ncol(column))))
}

table_columns <- function(data, argument) {
  if (is.data.frame(data)) {
    return(do.call(c, unname(Map(term_columns, as.list(data), names(data)))))
  }
  if (argument == "adjust_for" && is.atomic(data) && is.null(dim(data))) {
    return(list(adjust1 = data))
  }
  if (!is.matrix(data)) {
    input_error("`", argument, "` must be a matrix or a data frame, with a row for each subject.")
  }
  prefix <- if (argument == "adjust_for") "adjust" else "x"
  matrix_columns(data, colnames(data) %||% paste0(prefix, seq_len(ncol(data))))
}

matrix_columns <- function(data, names) {
  stats::setNames(lapply(seq_len(ncol(data)), function(j) data[, j]), names)
}

encode_table <- function(data, argument, attach) {
  columns <- table_columns(data, argument)
  names <- as.character(names(columns))
  unnamed <- is.na(names) | names == ""
  names[unnamed] <- paste0("x", which(unnamed))
  specs <- unname(Map(encode_column, columns, names, list(attach)))
  list(kind = "frame", names = I(names), columns = specs)
}

to_bytes <- function(values) {
  writeBin(as.double(values), raw())
}

from_bytes <- function(bytes, dim = NULL) {
  values <- readBin(bytes, "double", length(bytes) / 8)
  if (length(dim) > 1) array(values, dim) else values
}
