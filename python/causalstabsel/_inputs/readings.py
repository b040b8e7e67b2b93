"""The record of how each input was read, from which come both the table and the warnings.

One rule holds for every reader. What the user has declared wins. A guess that could change the
answer passes in silence only if the labels are positively recognised. Any other guess is recorded
with a warning that says how the input was read and what settles it, or is refused.
"""

from collections.abc import Iterable
from typing import NamedTuple

# What a reading rests on.
DECLARED = "declared"  # an argument, a column's type, or a factor's levels
RECOGNISED = "recognised"  # labels whose meaning is known, or the pattern of a known design
OBSERVED = "observed"  # the values themselves
GUESSED = "guessed"


class Reading(NamedTuple):
    """How one aspect of one input was read."""

    input: str  # an argument or a covariate, by name
    aspect: str  # such as "arms", "event" or "covariate"
    reading: str
    basis: str = OBSERVED
    warning: str = ""  # a guess has one, which says how to settle it

    def doubted(self, warning: str) -> "Reading":
        """The same reading as a guess, if there is a ``warning``."""
        if not warning:
            return self
        if self.warning:
            warning = f"{self.warning} {warning}"
        return self._replace(basis=GUESSED, warning=warning)


class Notes(list[str]):
    """A call's warnings so far, together with the ``readings`` that gave rise to some of them."""

    def __init__(self, warnings: Iterable[str] = (), readings: Iterable[Reading] = ()) -> None:
        super().__init__(warnings)
        self.readings = list(readings)

    def record(self, reading: Reading) -> None:
        """Keep a reading, and warn of it if it is a guess."""
        if reading in self.readings:  # several kinds of outcome may try the same column
            return
        self.readings.append(reading)
        if reading.warning:
            self.append(reading.warning)

    def guess(self, name: str, aspect: str, reading: str, warning: str) -> None:
        """Keep a reading that is a guess, and warn of it."""
        self.record(Reading(name, aspect, reading, GUESSED, warning))
