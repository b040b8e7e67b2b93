"""Stage 3: bases, and the models of treatment, outcome and effect.

In: a ``Study`` and ``Settings``.
Out: ``Views`` of the covariates, CATE learners, and ``Nuisances``, which hold the ``Scores`` for
tables and the ``Residuals`` that the selection works on.
"""
