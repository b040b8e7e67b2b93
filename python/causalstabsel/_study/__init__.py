"""Stage 2: a validated study, with one owner for each question about its kind.

In: the data of a call.
Out: a ``Study``: typed covariates, an ``Outcome``, an ``Assignment`` and a ``Sample``. Later stages
ask those, and never test which kind they have.
"""
