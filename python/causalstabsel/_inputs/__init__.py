"""Stage 1: read and check each thing that the user gave.

In: the arguments of a call, with its arrays and data frames.
Out: ``Settings`` (every choice resolved), and each ``Column`` or ``Table``.
"""
