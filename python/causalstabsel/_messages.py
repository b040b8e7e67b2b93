"""What the package says to its user: one error class, one warning class, and their wording.

Messages name arguments in backticks and columns in single quotes, and avoid Python syntax,
because the R package shows the same text.
"""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The data or the arguments cannot be analysed as given. The message says what to change."""


class CausalStabSelWarning(UserWarning):
    """Something that a reader of the result should know. Also kept in ``Result.warnings``."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Quote the first few items and count the rest."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def warn_all(notes: Iterable[str]) -> None:
    """Raise notes as warnings at the line that called the public function."""
    for note in notes:
        warnings.warn(note, CausalStabSelWarning, stacklevel=3)
