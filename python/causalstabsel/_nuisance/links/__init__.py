"""The outcome models of the relative scales: rate, odds and hazard ratios.

Each model is a ``Link``. It gives the likelihood that fits the prognosis, and each row's score and
information for the logarithm of the ratio, from which the selection's residuals are built.
``separated_refits`` notices where that information vanishes.
"""
