"""The owner of what was measured.

``outcome.py`` is the interface, ``kinds`` has a module for each kind, and ``registry.py`` lists
them.
"""
