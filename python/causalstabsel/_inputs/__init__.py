"""Stage 1: check what the user gave, before anything is fitted.

In: the arguments of a call, with its arrays and data frames.
Out: a ``Study`` (aligned rows, two arms, typed columns) and ``Settings`` (every choice resolved).
"""
