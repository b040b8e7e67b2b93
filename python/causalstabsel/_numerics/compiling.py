"""How loops are compiled by Numba, and kept on disk between processes."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core.runtime import rtsys

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_LAST_TESTED = (0, 68)  # later versions of Numba load in their own way


def _unless_full(save: Callable[..., None], *arguments: Any) -> None:
    with suppress(OSError):
        save(*arguments)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Numba first sets up its whole compiler, which takes as long as a small fit. Machine code
    needs only the runtime, and a loop that is not on disk sets up the compiler itself.
    """
    rtsys.initialize(context)
    with suppress(OSError):
        return cache._load_overload(signature, context)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a loop that another calls. Were it linked instead, a process that compiled it would run
    one copy and a process that loaded it another, and the two would round differently.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write a cache: compile in memory
        return numba.njit(**_OPTIONS)(function)
    # Numba has no public way to go on when its folder is full, or to load and no more.
    if (cache := getattr(kernel, "_cache", None)) is not None:
        cache.save_overload = partial(_unless_full, cache.save_overload)
        if numba.version_info.short <= _LAST_TESTED:
            cache.load_overload = partial(_load, cache)
    return kernel
