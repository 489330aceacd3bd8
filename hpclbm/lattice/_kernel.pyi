from collections.abc import Sequence

from hpclbm.arrays import Array, Index, Real

def vector_paths() -> list[str]: ...

class Kernel:
    def __init__(
        self,
        *,
        layout: int,
        slots: int,
        path: str,
        links: Array,
        origin: int,
        extent: Sequence[int],
        row_stride: Index,
        slot_stride: int,
        link_offset: Index,
        rest_offset: Index,
        parity: int,
        stored_slots: int,
        faces: Sequence[int],
        mirror_sign: Real,
        readings: Index,
        row_segments: Index,
        segments: Array,
        state: Array,
        coefficients: Array,
        layer: Sequence[Array],
        background: Real,
        poles: int,
    ) -> None: ...
    def set_taps(self, taps: Index) -> None: ...
    def load(
        self, first_step: int, incident: Array, sample_of_step: Index, samples: Array
    ) -> None: ...
    def sweep(self, begin: int, count: int, block: int, rows: int, threads: int) -> None: ...
    def sweep_shell(self, step: int, outer: int, inner: int, threads: int) -> None: ...
