"""The search's last step, which guards against a misfit that it could not name."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from .terms import MAX_PIECES, Term, owners_of, times
from .working_model import WorkingModel

_MOST_CLOSED, _ROWS_PER_CLOSING_TERM = 6, 40


def _polynomial(state: WorkingModel, covariates: Sequence[int]) -> list[Term]:
    lines, terms = state.dictionary.lines_of(covariates)[:_MOST_CLOSED], list[Term]()
    for degree in range(1, MAX_PIECES + 1):
        more = [times(pieces) for pieces in combinations_with_replacement(lines, degree)]
        if (len(terms) + len(more)) * _ROWS_PER_CLOSING_TERM <= state.n_cells:
            terms += more
    return terms


def close(state: WorkingModel) -> list[Term]:
    """Choose a cubic polynomial in the clear owners of terms, to be fitted beside the model.

    A neighbour sees a misfit only through its own mean given the modifiers, which is smooth.
    With the smooth functions fitted, a misfit too intricate for the search is lost on it. Each
    owner must first keep its place against the polynomial in the others.
    """
    shaped = set().union(*map(owners_of, state.terms()))
    closed = [j for j in state.clear if j in shaped]
    known = set(state.parts)
    parts = state.parts + [term for term in _polynomial(state, closed) if term not in known]
    fit, model = state.regression(parts), list(range(1, len(known) + 1))

    def closing(covariates: list[int]) -> list[int]:
        added: list[int] = []
        for k in range(len(known) + 1, len(parts) + 1):
            if (
                state.owners(parts[k - 1]) <= set(covariates)
                and fit.if_added(model + added, [k])[0] > 0
            ):
                added.append(k)
        return added

    for j in closed[::-1]:
        rest = [other for other in closed if other != j]
        own = {k for k in model if j in state.owners(parts[k - 1])}
        trial = state.pruned(fit, parts, model + closing(rest), own, rest)
        if j not in state.clear_in(fit, parts, trial, own):
            closed, model = rest, [k for k in trial if k in model]
    unsure = {k for k in model if not state.owners(parts[k - 1]) <= set(closed)}
    trial = state.pruned(fit, parts, model + closing(closed), unsure, closed)
    state.parts = [parts[k - 1] for k in trial if k in model]
    return [term for k in trial if k not in model for term in state.columns(parts[k - 1])]
