import subprocess
import sys

from checkpoint.support import environment, launcher

# Each rank's links hold their own numbers, so every value says where it came from.
EXCHANGE = """
import numpy as np
from mpi4py import MPI
from hpclbm.parallel.halo import Halo
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

world = World(MPI.COMM_WORLD)
other = 1 - world.rank
for count in (1, 7500, 7501, 100_000, 300_000):
    links = np.arange(4.0 * count) + 0.5 * world.rank
    def face(direction, colour):
        return np.arange(count) + (2 * direction + colour) * count
    halo = Halo(world, Block((0, 0, 0), (1, 1, 1), (other, other, *[None] * 4)), links, face)
    halo.start(0)
    halo.finish(0)
    halo.close()
    for direction in range(2):
        assert np.array_equal(links[face(direction, 1)], face(direction ^ 1, 0) + 0.5 * other)
"""


def test_a_face_arrives_whole_in_one_message_or_many():
    words = [*launcher(2), sys.executable, "-P", "-m", "mpi4py", "-c", EXCHANGE]
    subprocess.run(words, env=environment(), stdin=subprocess.DEVNULL, check=True, timeout=240)
