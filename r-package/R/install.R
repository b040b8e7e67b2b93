#' Set up the Python core
#'
#' Installs the core that is bundled with this package, and its dependencies. The PyPI package
#' called `causalstabsel` is another project; it is never installed, and an environment that holds
#' it is refused.
#'
#' Some installers lose the bundled core (renv, pak, and git on Windows). It then comes from the
#' repository and commit that the installer recorded, which needs git, or from `source`.
#'
#' If you have chosen a Python (with `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV`, an activated
#' virtual environment or [reticulate::use_python()]), the core goes there. Otherwise reticulate
#' 1.41 and later provide an environment through `py_require()`, and with an older reticulate the
#' virtual environment `r-causalstabsel` is made and is found in later sessions.
#'
#' @param python The interpreter of an environment to install into.
#' @param extras `"compare"` adds EconML, for the causal forest in [compare_methods()].
#'   `"word"` adds what writes `.docx` and `.rtf` files.
#' @param source Where to get the core instead: the project's git URL (which may end in
#'   `@commit`), the top folder of a clone, or a wheel.
#' @return The path of the Python that has the core, invisibly.
#' @examples
#' \dontrun{
#' install_core()
#' }
#' @export
install_core <- function(python = NULL, extras = character(), source = NULL) {
  if (!all(extras %in% c("compare", "word"))) {
    input_error("`extras` can only be \"compare\" and \"word\".")
  }
  usual <- is.null(source) && !length(extras)
  source <- resolve_source(source)
  python <- python %||% chosen_python() %||% requested_python()
  if (is.null(python) && usual && is_managed() && core_available()) {
    return(invisible(reticulate::py_config()$python))
  }
  python <- check_python(python %||% own_python())
  refuse_namesake(python)
  # The second call replaces a core of the same version number, and leaves its dependencies alone.
  pip_install(python, core_requirement(source, extras))
  pip_install(python, c("--force-reinstall", "--no-deps", core_requirement(source)))
  restart <- if (reticulate::py_available()) " Restart R to use it."
  message("The core is installed for '", python, "'.", restart)
  invisible(python)
}

chosen_python <- function() {
  python <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(python) && python != "managed") {
    return(python)
  }
  for (name in Sys.getenv(c("RETICULATE_PYTHON_ENV", "VIRTUAL_ENV"))) {
    if (nzchar(name) && reticulate::virtualenv_exists(name)) {
      return(reticulate::virtualenv_python(name))
    }
  }
  NULL
}

is_managed <- function() {
  has_py_require() && !reticulate::virtualenv_exists(environment_name)
}

# A Python that the user asked reticulate for. One that it merely came across is left alone.
requested_python <- function() {
  config <- if (reticulate::py_available()) {
    reticulate::py_config()
  } else if (Sys.getenv("RETICULATE_PYTHON") != "managed") {
    # Without this, reticulate 1.41 and later build an environment of their own just to answer.
    withr::local_envvar(RETICULATE_USE_MANAGED_VENV = "no")
    tryCatch(reticulate::py_discover_config(), error = function(error) NULL)
  }
  came_across <- is.null(config$forced) || config$forced %in% c("PATH", "Windows Registry")
  if (!came_across && !isTRUE(config$ephemeral)) config$python
}

check_python <- function(python) {
  if (rlang::is_string(python)) {
    path <- path.expand(python)
    inside <- file.path(path, c("bin/python", "Scripts/python.exe", "python.exe"))
    for (candidate in c(path, inside, unname(Sys.which(path)))) {
      if (utils::file_test("-f", candidate)) {
        return(candidate)
      }
    }
  }
  setup_error(
    "There is no Python at '", toString(python), "'. Give `python` the path of an interpreter, or ",
    "of a virtual environment."
  )
}

# R puts the system's library folder on LD_LIBRARY_PATH. A Python from pyenv or conda then loads
# the system's libpython in place of its own, and loses modules such as ssl.
python_succeeds <- function(python, ..., quiet = TRUE) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  kept <- grep("^(/usr)?/lib(64)?(/[^/]+-linux-gnu)?/?$", folders, value = TRUE, invert = TRUE)
  withr::local_envvar(LD_LIBRARY_PATH = paste(kept, collapse = ":"))
  output <- if (quiet) FALSE else ""
  suppressWarnings(system2(python, shQuote(c(...)), stdout = output, stderr = output)) == 0
}

own_python <- function() {
  if (!reticulate::virtualenv_exists(environment_name)) {
    test <- "import ensurepip, sys; sys.exit(sys.version_info < (3, 10))"
    found <- Sys.which(c("python3", "python", paste0("python3.", 13:10)))
    base <- Find(function(python) python_succeeds(python, "-c", test), found[nzchar(found)])
    folder <- file.path(path.expand(reticulate::virtualenv_root()), environment_name)
    if (is.null(base) || !python_succeeds(base, "-m", "venv", folder)) {
      setup_error(
        "No Python 3.10 or later that can make a virtual environment was found. Install one (on ",
        "Debian or Ubuntu, the package python3-venv), then run install_core() again."
      )
    }
  }
  reticulate::virtualenv_python(environment_name)
}

refuse_namesake <- function(python) {
  if (python_succeeds(python, "-c", "import importlib.metadata as m; m.version('causalstabsel')")) {
    setup_error(
      "The Python at '", python, "' holds the PyPI package 'causalstabsel', another project with ",
      "the same import name. Uninstall it, or choose another environment."
    )
  }
}

pip_install <- function(python, arguments) {
  if (!python_succeeds(python, "-m", "pip", "install", "--quiet", arguments, quiet = FALSE)) {
    setup_error("pip could not install the core for '", python, "'. Its message is above.")
  }
}
