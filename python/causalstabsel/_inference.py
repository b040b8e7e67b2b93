"""Pickles written by release 0.1.0 look for ``Estimate`` here."""

from ._estimation.inference import Estimate

__all__ = ["Estimate"]
