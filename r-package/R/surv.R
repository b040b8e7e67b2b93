# Censored times. A call to Surv() is taken apart and never run: it would recode the status by its
# own rules, and drop the labels and the name that say which value is the event.

is_surv_call <- function(code) {
  rlang::is_call(code, "Surv", ns = c("", "survival"))
}

refuse_surv_type <- function(type) {
  kind <- switch(type,
    counting = ,
    mcounting = "delayed entry or time-varying rows (a start and a stop)",
    mright = ,
    mstate = "competing risks (several kinds of event)",
    "left or interval censoring"
  )
  input_error(
    "Surv() here describes ", kind, ", which cannot be analysed. Give right-censored times from ",
    "randomisation as Surv(time, status), with one kind of event."
  )
}

# What survival does with plain codes, so that the event is reported as '1'.
as_surv_status <- function(status) {
  name <- attr(status, "column_name")
  if (isTRUE(grepl("(^|[^a-z])cnsr($|[^a-z])", name, ignore.case = TRUE))) {
    warn_user(
      "In Surv(), '", name, "' is read as CDISC defines it, with 0 as the event. The survival ",
      "package would read it the other way. Say which value is the event with `event_level`."
    )
  } else if (is.logical(status)) {
    status <- status + 0
  } else if (is.numeric(status) && !is.object(status) && all(status %in% c(1, 2, NA))) {
    status <- status - any(status %in% 2)
  }
  status
}

surv_call_parts <- function(code, evaluate, event_level) {
  parts <- as.list(match.call(function(time, time2, event, type, origin) NULL, code))[-1]
  type <- if (is.null(parts[["type"]])) "right" else eval(parts[["type"]], baseenv())
  status <- parts[intersect(c("time2", "event"), names(parts))]
  if (type != "right" || length(status) > 1) {
    refuse_surv_type(if (type == "right") "counting" else type)
  }
  time <- evaluate(if (is.null(parts$origin)) parts$time else call("-", parts$time, parts$origin))
  event <- if (length(status)) evaluate(status[[1]]) else rep(1, length(time))
  list(y = time, event = if (is.null(event_level)) as_surv_status(event) else event)
}

surv_object_parts <- function(y, event_level) {
  if (!attr(y, "type") %in% c("right", if (length(attr(y, "states")) == 1) "mright")) {
    refuse_surv_type(attr(y, "type"))
  }
  time <- unclass(y)[, "time"]
  status <- unclass(y)[, "status"]
  if (mean(is.na(status) & !is.na(time)) > 0.02) {
    warn_user(
      "The Surv object has times with no status. Surv() makes those from competing risks coded ",
      "0, 1 and 2, which cannot be analysed. If so, recode the status as 1 for any event."
    )
  }
  labels <- attr(y, "inputAttributes")$event$labels
  if (length(labels)) {
    shift <- all(1:2 %in% labels) && !0 %in% labels
    status <- structure(status + shift, labels = labels, class = "haven_labelled")
  } else if (!is.null(event_level)) {
    warn_user(
      "A Surv object has recoded its status as 0 and 1, and `event_level` refers to those. To use ",
      "your own codes, give the time as `y` and the status as `event`."
    )
  }
  list(y = time, event = status)
}

with_outcome <- function(arguments, code, evaluate) {
  level <- arguments[["event_level"]]
  parts <- if (is_surv_call(code)) surv_call_parts(code, evaluate, level)
  parts <- parts %||% list(y = evaluate(code))
  if (inherits(parts$y, "Surv")) {
    parts <- surv_object_parts(parts$y, level)
  }
  if (rlang::is_call(code, "cbind") && NCOL(parts$y) == 2) {
    input_error(
      "The outcome cbind() has two columns. For successes and failures, give a row for each ",
      "patient with 1 or 0; or for a ratio, give the successes, with the trials as `exposure`. ",
      "For censored times, write Surv(time, status)."
    )
  }
  if (length(parts) > 1 && !is.null(arguments[["event"]])) {
    input_error("Give right-censored times as Surv(time, status), and no `event` beside it.")
  }
  arguments[names(parts)] <- parts
  arguments
}

# lubridate's spans of time count in seconds.
time_unit <- function(value) {
  span <- inherits(value, c("Duration", "Period"))
  if (inherits(value, "difftime")) units(value) else if (span) "secs"
}

in_units_of <- function(horizon, time) {
  if (is.null(time_unit(horizon))) {
    return(horizon)
  }
  if (is.null(time_unit(time))) {
    input_error(
      "`horizon` has a unit of time, but `y` is plain numbers, whose unit is unknown. Give ",
      "`horizon` as a number in the unit of `y`."
    )
  }
  as.double(as.difftime(as.double(horizon), units = time_unit(horizon)), units = time_unit(time))
}
