# Opens a release's files, and writes what they show for test_releases.py to compare.
library(causalstabsel)
grDevices::pdf(NULL)
folders <- commandArgs(trailingOnly = TRUE)
new <- utils::read.csv(file.path(folders[2], "new.csv"))
new$female <- as.logical(new$female)

fitted <- "(result|bound|analysis)[.]rds$"

for (name in tools::file_path_sans_ext(list.files(folders[1], fitted))) {
  place <- function(k, ...) file.path(folders[k], paste(name, ..., sep = "."))
  saved <- list(rds = readRDS(place(1, "rds")), json = read_result(place(1, "json")))
  for (kind in names(saved)) {
    x <- saved[[kind]]
    utils::capture.output(print(summary(x)), file = place(2, kind, "printed"))
    stopifnot(identical(select_modifiers(x, 0.1), saved$rds$selected), nrow(glance(x)) == 1)
    stopifnot(nrow(tidy(x)) > 0)
    if (!grepl("-", name)) {
      plot(x)
      plot(x, "q_values")
    }
    if (!is.null(x[["predictor"]])) {
      arms <- x$result$arms$arm
      one <- if (length(arms) > 1) for_arm(x, arms[length(arms)]) else x
      stopifnot(grepl("95% CI", ggplot2::autoplot(one, "forest")$labels$x))
      predicted <- list(predict(one, new), predict(one$rule, new))
      jsonlite::write_json(predicted, place(2, kind, "predicted"), digits = NA)
    }
    write_result(x, place(2, kind))
  }
}
