# Does the effect of smoking on birthweight depend on the parents? Run by `make demo-r`.
library(causalstabsel)

births <- load_birthweight()
summary(causalstabsel(bweight ~ ., data = births, treatment = "mbsmoke", seed = 1))
