library(causalstabsel)
folders <- c(
  "r-package/R", "r-package/tests", "python", "tests", "tools", "benchmarks", "vignettes"
)
files <- list.files(folders, "[.]R$", recursive = TRUE, full.names = TRUE)
lints <- Filter(length, lapply(files, lintr::lint))
invisible(lapply(lints, print))
quit(status = length(lints) > 0)
