"""What the OpenMP runtime does to a process: it pins its threads, and keeps them waiting."""

from __future__ import annotations

import ctypes
import re
from contextlib import suppress
from pathlib import Path

_BIND_NEVER, _BIND_TO_PRIMARY = 0, 2
_PAUSE_SOFT = 1


def _loaded(name: str) -> list[ctypes.CDLL]:
    """The libraries in this process whose name fits a pattern."""
    try:
        maps = Path("/proc/self/maps").read_text(errors="surrogateescape")
    except OSError:
        return []
    paths = re.findall(rf" (/(?:.*/)?{name}(?:-\w+)?\.so[.\d]*)$", maps, re.MULTILINE)
    return [ctypes.CDLL(path) for path in set(paths)]


def bound_cores() -> set[int]:
    """Where OMP_PROC_BIND or OMP_PLACES puts the threads. The main thread has the first place."""
    cores: set[int] = set()
    for runtime in _loaded("lib(?:gomp|omp|iomp5)"):
        if runtime.omp_get_proc_bind() not in (_BIND_NEVER, _BIND_TO_PRIMARY):
            for place in range(runtime.omp_get_num_places()):
                numbers = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
                runtime.omp_get_place_proc_ids(place, numbers)
                cores.update(numbers)
    return cores


def end_idle_threads() -> None:
    """A forked child has none of them, and GCC's runtime would wait for them there for ever."""
    for runtime in _loaded("libgomp"):
        with suppress(AttributeError):  # Before GCC 9.
            runtime.omp_pause_resource_all(_PAUSE_SOFT)
