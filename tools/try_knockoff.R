# Install knockoff from CRAN if it is missing and CRAN can be reached. Debian does not package it.
has_knockoff <- function() requireNamespace("knockoff", quietly = TRUE)
if (!has_knockoff()) {
  # Rdsdp looks for R's headers where Debian does not keep them.
  Sys.setenv(CPATH = R.home("include"))
  options(timeout = 30)
  try(suppressWarnings(utils::install.packages("knockoff", quiet = TRUE)), silent = TRUE)
}
if (!has_knockoff()) {
  message("*** R's knockoff could not be installed: the tests that need it will be SKIPPED. ***")
}
