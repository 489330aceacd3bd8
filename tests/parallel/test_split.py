import numpy as np
import pytest

from hpclbm.parallel.split import split_grid

GRANULES = (1, 1, 16)


@pytest.mark.parametrize("shape", [(40, 37, 64), (90, 1, 160), (1, 1, 208), (3, 2, 16)])
@pytest.mark.parametrize("ranks", [1, 2, 6, 7, 13, 64, 97])
def test_blocks_tile_the_grid_and_know_their_neighbours(shape, ranks):
    random = np.random.default_rng(ranks)
    split = split_grid([random.uniform(1, 9, extent) for extent in shape], GRANULES, ranks)
    blocks, owners = [split.block(rank) for rank in range(ranks)], np.zeros(shape, int)
    assert blocks[split.ranks :] == [None] * (ranks - split.ranks)
    for rank, block in enumerate(blocks[: split.ranks]):
        assert min(block.shape) > 0
        assert block.low[2] % 16 == 0
        owners[*map(slice, block.low, block.high)] += 1
        for direction, beyond in enumerate(block.neighbours):
            axis, side = divmod(direction, 2)
            face = (block.low, block.high)[side][axis]
            if beyond is None:
                assert face == side * shape[axis]
            else:
                assert blocks[beyond].neighbours[direction ^ 1] == rank
                assert (blocks[beyond].high, blocks[beyond].low)[side][axis] == face
    assert (owners == 1).all()
    assert split.ranks == ranks or ranks > max(np.floor_divide(shape, GRANULES))


def test_many_ranks_cut_all_three_axes():
    assert min(split_grid([np.ones(1024)] * 3, GRANULES, 1000).parts) > 1


def test_costly_planes_are_shared_more_thinly():
    costs = [np.r_[np.full(20, 3.0), np.ones(60)], np.ones(1), np.ones(16)]
    assert split_grid(costs, GRANULES, 2).cuts[0] == (0, 20, 80)
