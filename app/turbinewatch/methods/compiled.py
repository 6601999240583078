"""The one way in which kernels are compiled. Internal."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from turbinewatch import __version__

F = TypeVar("F", bound=Callable[..., Any])

# All of fastmath but `nnan` and `ninf`: kernels rely on seeing NaN.
_REORDERING = {"reassoc", "contract", "arcp", "nsz", "afn"}


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # No folder is writable for the cache: a slower start is better than none.
        return cast(F, numba.njit(**options)(function))
    # Numba checks only a kernel's own file, so after an upgrade it could go on running the old
    # code of a kernel that this one calls.
    with suppress(AttributeError):
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, __version__)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile with strict arithmetic, so results do not depend on how data was split."""
    return _compile(function)


def fast_kernel(function: F) -> F:
    """Compile with sums free to be reordered and vectorised."""
    return _compile(function, fastmath=_REORDERING)


def text_kernel(function: F) -> F:
    """Compile a step that runs for each byte of a text. It may not make an array.

    Calling it, or counting references to its arrays, would cost several times the step itself.
    """
    return _compile(function, forceinline=True, _nrt=False)
