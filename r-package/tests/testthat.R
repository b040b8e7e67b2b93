library(testthat)
library(causalstabsel)

test_check("causalstabsel")
