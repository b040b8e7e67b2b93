"""Stage 6: what was found, as plain data, and its saved format.

In: scores, estimates and tables, or JSON.
Out: ``ResultData`` and ``AnalysisData``, or JSON.
"""
