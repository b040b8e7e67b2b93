"""Stage 7: what people read.

In: ``ResultData`` or ``AnalysisData``.
Out: text, plots and HTML.
"""
