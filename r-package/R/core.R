state <- new.env(parent = emptyenv())

environment_name <- "r-causalstabsel"

.onLoad <- function(libname, pkgname) {
  source <- core_source()
  if (has_py_require() && !is.null(source)) {
    # This only declares a need. reticulate meets it on first use, unless the user has a Python.
    py_require <- getExportedValue("reticulate", "py_require")
    py_require(core_requirement(source))
  }
}

has_py_require <- function() {
  "py_require" %in% getNamespaceExports("reticulate")
}

setup_error <- function(...) {
  stop(errorCondition(paste0(...), class = c("causalstabsel_setup_error", "causalstabsel_error")))
}

check_core_version <- function(found, python) {
  wanted <- as.character(utils::packageVersion("causalstabsel"))
  if (!identical(found, wanted)) {
    setup_error(
      "The Python at '", python, "' has version ", found, " of the core, and this package needs ",
      wanted, ". Run causalstabsel::install_core(), then restart R."
    )
  }
}

load_core <- function() {
  if (!reticulate::py_available() && reticulate::virtualenv_exists(environment_name)) {
    reticulate::use_virtualenv(environment_name, required = FALSE)
  }
  core <- tryCatch(
    list(
      version = reticulate::import("causalstabsel._version")[["__version__"]],
      entry = reticulate::import("causalstabsel._r_entry")
    ),
    error = function(error) {
      python <- if (reticulate::py_available()) reticulate::py_config()$python else "(none found)"
      setup_error(
        "The Python core of causalstabsel could not be loaded from the Python at '", python,
        "'. Run causalstabsel::install_core(), then restart R. Python said: ",
        strsplit(conditionMessage(error), "\n")[[1]][1]
      )
    }
  )
  check_core_version(core$version, reticulate::py_config()$python)
  core$entry
}

core_entry <- function() {
  if (is.null(state$entry)) {
    state$entry <- load_core()
  }
  state$entry
}

#' Is the Python core ready?
#'
#' Starts Python if it is not running.
#'
#' @return `TRUE` if a matching core can be loaded.
#' @seealso [install_core()]
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON"))
#' core_available()
#' @export
core_available <- function() {
  tryCatch(!is.null(core_entry()), causalstabsel_setup_error = function(error) FALSE)
}
