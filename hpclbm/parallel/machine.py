"""What a rank may use of its node: cores, memory and cache."""

from __future__ import annotations

import os
import resource
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hpclbm.parallel.launcher import ranks_on_node
from hpclbm.parallel.openmp import bound_cores, end_idle_threads
from hpclbm.parallel.world import World

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

os.register_at_fork(before=end_idle_threads)


@dataclass(frozen=True)
class Node:
    ranks: tuple[int, ...]
    memory: int
    """Bytes that they pool."""
    each: int
    """The most that one of them may take."""


@dataclass(frozen=True)
class Share:
    threads: int
    cores: int
    """That this rank may run on."""
    memory: int
    """Bytes that each rank on this rank's node may count on."""
    nodes: tuple[Node, ...] = ()
    """On rank 0 only."""


def _allowed_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0) | bound_cores()
    return set(range(os.cpu_count() or 1))


def _control_group(*names: str) -> list[list[int]]:
    """The numbers in these files, for this process's control group and each one above it."""
    found = []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            # Version 1 has a folder for each controller; version 2 names none.
            group = _GROUPS / controllers.partition(",")[0] / path.lstrip("/")
            for folder in (group, *group.parents):
                if all((folder / name).is_file() for name in names):
                    found.append(" ".join((folder / name).read_text() for name in names).split())
    # No limit is "max", or -1.
    return [list(map(int, words)) for words in found if words and words[0].isdigit()]


def _core_quotas() -> list[int]:
    limits = _control_group("cpu.max") + _control_group("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return [-(-quota // period) for quota, period in limits]


def node_memory() -> int:
    limits = _control_group("memory.max") + _control_group("memory.limit_in_bytes")
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *(numbers[0] for numbers in limits), *_granted_by_slurm()])


def _granted_by_slurm() -> list[int]:
    """A site may enforce it by watching the job, and set no control group. Zero is no limit."""
    whole, each, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [megabytes << 20] if (megabytes := whole or each * cores) else []


def _process_memory() -> list[int]:
    """What `ulimit -v` and `ulimit -d` leave, after what is mapped but takes no memory."""
    try:
        pages = Path("/proc/self/statm").read_text().split()
    except OSError:
        return []
    mapped, resident, data = (int(pages[place]) * resource.getpagesize() for place in (0, 1, 5))
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [
        limit - (counted - resident)
        for limit, counted in zip(limits, (mapped, data), strict=True)
        if limit != resource.RLIM_INFINITY
    ]


def _launchers_cores() -> set[int]:
    """Those that it deals out to this node's ranks."""
    with suppress(OSError, AttributeError):
        return os.sched_getaffinity(os.getppid())
    return set()


def find_share(world: World, threads: int | None = None) -> Share:
    """By default a rank takes its part of the cores that it shares with others on its node.

    Those outside `world` cannot be asked, so the launcher's word for their number is taken.
    """
    cores, memory = _allowed_cores(), node_memory()
    most = min([memory, *_process_memory()])
    with world.group(None) as node:
        members, here, limits = zip(*node.gather_all((world.rank, cores, most)), strict=True)
    ranks = max(len(here), ranks_on_node())
    if threads is None:
        sharing = sum(1 for theirs in here if theirs & cores)
        shared = _core_quotas() + [len(cores | _launchers_cores())] * (ranks > len(here))
        threads = min([len(cores) // sharing, *(count // ranks for count in shared)])
        for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
            asked = os.environ.get(name, "").partition(",")[0].strip()
            if asked.isdigit():
                threads = int(asked) if name == "OMP_NUM_THREADS" else min(threads, int(asked))
    part = memory // ranks
    nodes = world.gather(Node(members, part * len(here), min(limits)) if node.is_root else None)
    return Share(max(threads, 1), len(cores), min(part, *limits), tuple(filter(None, nodes)))


@cache
def cache_bytes() -> int:
    """The cache that one core can count on: its own second level, or its part of the third."""
    sizes = []
    for level in Path(f"/sys/devices/system/cpu/cpu{min(_allowed_cores())}/cache").glob("index*"):
        try:
            kilobytes = int((level / "size").read_text().strip().rstrip("K"))
            sharers = int((level / "shared_cpu_map").read_text().replace(",", ""), 16).bit_count()
            sizes.append(1024 * kilobytes // max(sharers, 1))
        except (OSError, ValueError):
            continue
    # A virtual machine shows its host's whole third level, most of which others are using.
    return min(max(sizes, default=1 << 20), 4 << 20)
