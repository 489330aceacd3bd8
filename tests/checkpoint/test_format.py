import math

import h5py
import numpy as np
import pytest

from hpclbm.parallel.pieces import Pieces, boxes, piece_bytes
from hpclbm.parallel.split import Spread
from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import Arrays, DamagedError, open_checkpoint, verify
from hpclbm.results.checkpoint_writing import write_checkpoint
from hpclbm.results.transfer import MODULUS, checksum


def by_definition(array):
    total = 0
    for number, line in enumerate(array.reshape(-1, array.shape[-1])):
        data = line.tobytes()
        for word in range(math.ceil(len(data) / 8)):
            value = int.from_bytes(data[8 * word : 8 * word + 8], "little")
            total += (2 * number + 1) * (2 * word + 1) * value
    return total % MODULUS


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.complex128])
@pytest.mark.parametrize("shape", [(23,), (5, 7), (3, 4, 2, 5)])
@pytest.mark.parametrize("limit", [1, 28, 200, 1 << 20])
def test_the_checksum_is_the_same_in_any_pieces(dtype, shape, limit):
    array = (200 * np.random.default_rng(1).random(shape)).astype(dtype)
    pieces = Pieces.of_spread(Spread(shape, (0,) * len(shape), array), limit).own
    sums = [checksum(piece.get().copy(), piece.runs, piece.corner, shape) for piece in pieces]
    assert sum(sums) % MODULUS == by_definition(array)


def test_no_piece_of_a_huge_block_comes_near_two_gigabytes():
    shape = 3, 40_000, 12, 20_000
    sizes = [
        4 * math.prod(part.stop - part.start for part in box)
        for box in boxes(shape, 4, piece_bytes(4 * math.prod(shape)))
    ]
    assert sum(sizes) == 4 * math.prod(shape) > 1 << 36 and max(sizes) < 1 << 28


def test_no_flipped_byte_changes_what_is_read(tmp_path):
    """Every 23rd byte, of HDF5's tables too. Only in unused padding may a flip go unseen."""
    path, seeded = tmp_path / "file.h5", np.random.default_rng(2)
    arrays = {
        "scalar": np.array(True),
        "none": np.zeros((0, 2)),
        "in/group": seeded.random(40) * 1j,
    }
    field = seeded.random((6, 9)).astype(np.float32)
    spread = {"field": Pieces.of_spread(Spread(field.shape, (0, 0), field), 64)}
    write_checkpoint(path, World(), {"case": {}}, arrays, spread)
    sound, caught = path.read_bytes(), 0
    for place in [None, *range(0, len(sound), 23)]:
        if place is not None:
            path.write_bytes(sound[:place] + bytes([sound[place] ^ 0x10]) + sound[place + 1 :])
        try:
            verify(path, World())
        except DamagedError:
            assert place is not None
            caught += 1
            continue
        with open_checkpoint(path) as file:
            for name, values in (arrays | {"field": field}).items():
                np.testing.assert_array_equal(Arrays(file)[name], values, strict=True)
    assert caught > (field.nbytes + 640) // 23


def test_the_header_is_plain_json(tmp_path):
    write_checkpoint(tmp_path / "file.h5", World(), {"case": {"a": 1}}, {}, {})
    with h5py.File(tmp_path / "file.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file["header"][()].tobytes() == b'{"case": {"a": 1}}'
