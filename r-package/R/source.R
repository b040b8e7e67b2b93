# Where pip can get the Python core. The name `causalstabsel` on PyPI is another project.

file_url <- function(path) {
  path <- sub("^/?", "/", normalizePath(path, winslash = "/"))
  paste0("file://", utils::URLencode(path, repeated = TRUE))
}

holds_core <- function(folder) {
  all(file.exists(file.path(folder, c("pyproject.toml", "python/causalstabsel/_version.py"))))
}

git_url <- function(url, commit = NULL) {
  url <- sub("^git(::|[+])", "", url)
  if (dir.exists(url)) {
    url <- file_url(url)
  }
  url <- sub("^([^/@:]+@[^/:]+):/?", "ssh://\\1/", url) # git's user@host:path, which pip refuses
  paste0("git+", url, if (isTRUE(nzchar(commit, keepNA = TRUE))) paste0("@", commit))
}

# The repository and commit that remotes, pak or renv wrote into the installed DESCRIPTION.
recorded_source <- function(record) {
  field <- function(name) record[[paste0("Remote", name)]]
  type <- tolower(field("Type") %||% "")
  if (type %in% c("github", "gitlab", "bitbucket") && !is.null(field("Repo"))) {
    usual <- paste0(type, if (type == "bitbucket") ".org" else ".com")
    host <- sub("^api[.]", "", sub("/.*", "", sub("^https?://", "", field("Host") %||% usual)))
    url <- sprintf("https://%s/%s/%s.git", host, field("Username"), field("Repo"))
    return(git_url(url, field("Sha")))
  }
  if (grepl("git", type) && !is.null(field("Url"))) {
    return(git_url(field("Url"), field("Sha")))
  }
  if (type == "local") {
    clone <- dirname(field("Url") %||% sub("^local::", "", field("PkgRef") %||% ""))
    if (holds_core(clone)) file_url(clone)
  }
}

# The bundled copy arrives through symbolic links, which some installers lose.
core_source <- function() {
  bundled <- system.file("core", package = "causalstabsel")
  if (holds_core(bundled)) {
    return(file_url(bundled))
  }
  record <- system.file("DESCRIPTION", package = "causalstabsel")
  recorded_source(as.list(read.dcf(record)[1, ]))
}

given_source <- function(source) {
  if (rlang::is_string(source)) {
    path <- path.expand(source)
    if (holds_core(path) || (grepl("[.](whl|tar[.]gz|zip)$", path) && file.exists(path))) {
      return(file_url(path))
    }
    if (grepl("^https?://.*[.](whl|tar[.]gz|zip)$", source)) {
      return(source)
    }
    if (grepl("^([a-z+:]+://|[^/@:]+@[^/:]+:)", source)) {
      return(git_url(source))
    }
  }
  input_error(
    "`source` must be the project's git URL, the top folder of a clone of it, or its Python wheel."
  )
}

resolve_source <- function(source) {
  if (!is.null(source)) {
    return(given_source(source))
  }
  core_source() %||% setup_error(
    "This copy of the R package lacks its Python core, because its installer lost symbolic ",
    "links, and it does not record where it came from. Run install_core(source = \"...\") with ",
    "the project's git URL, the top folder of a clone of it, or its Python wheel."
  )
}

core_requirement <- function(source, extras = character()) {
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]") else ""
  paste0("causal-stability-selection", extras, " @ ", source)
}
