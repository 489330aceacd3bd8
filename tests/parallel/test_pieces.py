import tracemalloc

import h5py
import numpy as np
import pytest

from hpclbm.parallel.pieces import boxes
from hpclbm.results.transfer import stored_checksums


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_cover_an_array_once(seed):
    seeded = np.random.default_rng(seed)
    covered = np.zeros(seeded.integers(0, 9, seeded.integers(1, 5)), np.int64)
    limit, parts = int(seeded.integers(8, 400)), int(seeded.integers(1, 6))
    for part in range(parts):
        for box in boxes(covered.shape, 8, limit, part, parts):
            assert 0 < covered[box].nbytes <= limit and covered[box].flags.contiguous
            covered[box] += 1
    assert (covered == 1).all()


def test_verifying_takes_no_more_memory_on_more_ranks(tmp_path):
    def peak(ranks):
        # Never written, so it takes no room.
        dataset = file.create_dataset(str(ranks), (2 * ranks, 1 << 18), np.float32)
        tracemalloc.start()
        assert list(stored_checksums(dataset, ranks - 1, ranks)) == [0, 0]
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    with h5py.File(tmp_path / "file.h5", "w") as file:
        assert peak(8192) < 1.1 * peak(2)
