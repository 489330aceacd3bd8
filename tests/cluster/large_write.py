"""On two ranks: the first writes over 2³¹ values, and the second one row beyond them."""

import sys
from pathlib import Path

import numpy as np

from hpclbm.parallel.pieces import Pieces, piece_bytes
from hpclbm.parallel.split import Spread
from hpclbm.parallel.world import current_world
from hpclbm.results.checkpoint_reading import verify
from hpclbm.results.checkpoint_writing import write_checkpoint

world, path = current_world(), Path(sys.argv[1])
rows, length = 2100, 1 << 20
values = np.broadcast_to(np.uint8(1 + world.rank), (rows if world.is_root else 1, length))
spread = Spread((rows + 1, length), (rows * world.rank, 0), values)
write_checkpoint(path, world, {}, {}, {"large": Pieces.of_spread(spread, piece_bytes(values.size))})
verify(path, world)
