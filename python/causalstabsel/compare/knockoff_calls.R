# The calls into R's knockoff package. Run through rpy2 from Python, and sourced by the R package.
list(
  installed = function() {
    requireNamespace("knockoff", quietly = TRUE)
  },
  statistics = function(values, response, statistic, construction, offset, seed) {
    home <- globalenv()
    before <- home[[".Random.seed"]]
    on.exit({
      if (is.null(before)) {
        rm(".Random.seed", envir = home)
      } else {
        home[[".Random.seed"]] <- before
      }
    })
    set.seed(seed)
    importance <- getExportedValue("knockoff", paste0("stat.", statistic))
    fit <- withCallingHandlers(
      knockoff::knockoff.filter(
        matrix(values, nrow = length(response)), response,
        knockoffs = getExportedValue("knockoff", paste0("create.", construction)),
        statistic = function(x, x_k, y) {
          do.call(importance, c(list(x, x_k, y), if (grepl("coefdiff", statistic)) list(cores = 1)))
        },
        offset = offset
      ),
      warning = function(condition) {
        if (grepl("doParallel", conditionMessage(condition))) invokeRestart("muffleWarning")
      }
    )
    as.double(fit$statistic)
  },
  threshold = function(statistics, fdr, offset) {
    as.double(knockoff::knockoff.threshold(statistics, fdr = fdr, offset = offset))
  }
)
