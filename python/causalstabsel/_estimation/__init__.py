"""Stage 5: effects with their intervals.

In: AIPW scores and a table of covariates.
Out: an ``Estimate``, or a data frame of projections, subgroups, curves or correlations.
"""
