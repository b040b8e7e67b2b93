"""The owner of arms, the propensity and strata."""
