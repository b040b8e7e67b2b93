"""Search the data for the shape of the effect: which covariates, and how they act together.

Whatever a model of the effect misses, a correlated neighbour picks up, and the more surely the
stronger the evidence. So the search goes on for as long as the data show a misfit. It tries shapes
in the covariates that it has before it admits another, and drops those that later shapes explain.
"""
