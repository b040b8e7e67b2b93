test_that("the core to install is the bundled one, never a name on PyPI", {
  expect_match(core_requirement(core_source()), "^causal-stability-selection @ file:///.*/core$")
})

test_that("each installer's record leads to its repository and commit", {
  recorded <- function(...) {
    record <- list(..., Sha = "abc123")
    recorded_source(stats::setNames(record, paste0("Remote", names(record))))
  }
  expected <- "git+https://example.org/lab/tool.git@abc123"
  for (type in c("git", "git2r", "xgit")) {
    expect_identical(recorded(Type = type, Url = "https://example.org/lab/tool.git"), expected)
  }
  for (host in c("api.example.org", "https://example.org/api/v3")) {
    hosted <- recorded(Type = "github", Host = host, Username = "lab", Repo = "tool")
    expect_identical(hosted, expected)
  }
  expect_identical(
    recorded(Type = "git", Url = "git@example.org:lab/tool.git"),
    "git+ssh://git@example.org/lab/tool.git@abc123"
  )
  expect_null(recorded(Type = "standard"))
  expect_null(recorded(Type = "local", Url = "nowhere/r-package"))
})

test_that("a source is a URL or a path, never a name on PyPI", {
  expect_identical(given_source("https://example.org/a.git@v1"), "git+https://example.org/a.git@v1")
  expect_identical(given_source(system.file("core", package = "causalstabsel")), core_source())
  expect_error(given_source("causalstabsel"), "`source` must", class = "causalstabsel_input_error")
  expect_error(check_python("no such python"), "no Python at", class = "causalstabsel_setup_error")
})
