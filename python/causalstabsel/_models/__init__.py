"""Stage 3: bases, and the models of treatment, censoring, outcome and effect.

In: a ``Study`` and ``Settings``.
Out: ``Views`` of the covariates, CATE learners, and ``Nuisances``, which hold the AIPW scores and
the ``Residuals`` that the selection works on.
"""
