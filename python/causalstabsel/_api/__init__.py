"""The public functions and classes, and ``procedure``, which runs the stages in turn."""
