"""A delay on a node's link to the switch of tools/cluster-stack, for kernels without netem.

The node's frames come out of one tap device, wait here, and go into another. The taps pass up to
64 KiB of TCP as one frame, so this takes little time from the ranks, and loses nothing.
"""

import fcntl
import os
import select
import struct
import subprocess
import threading
import time
from collections import deque
from contextlib import contextmanager

# From linux/if_tun.h.
TUNSETIFF, TUNSETOFFLOAD = 0x400454CA, 0x400454D0
TAP_WITH_OFFLOAD_HEADER, CHECKSUMS_AND_SEGMENTS = 0x0002 | 0x1000 | 0x4000, 0x01 | 0x02


def link(*words):
    subprocess.run(["ip", "link", *words], check=True)


def open_tap(name, bridge):
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_WITH_OFFLOAD_HEADER))
    fcntl.ioctl(tap, TUNSETOFFLOAD, CHECKSUMS_AND_SEGMENTS)
    link("set", name, "up", "master", bridge)
    return tap


def relay(taps, seconds, ended):
    held = deque()
    while not ended.is_set():
        patience = max(held[0][0] - time.monotonic(), 0) if held else 0.1
        for tap in select.select(taps, [], [], patience)[0]:
            held.append((time.monotonic() + seconds, sum(taps) - tap, os.read(tap, 1 << 17)))
        while held and held[0][0] <= time.monotonic():
            os.write(*held.popleft()[1:])


@contextmanager
def delayed(node, seconds):
    """Hold each frame to and from the node for that long."""
    link("add", "side", "up", "type", "bridge")
    taps, ended = [open_tap("near", "side"), open_tap("far", "switch")], threading.Event()
    thread = threading.Thread(target=relay, args=(taps, seconds, ended))
    thread.start()
    try:
        link("set", node, "master", "side")
        yield
    finally:
        ended.set()
        thread.join()
        for tap in taps:
            os.close(tap)
        link("set", node, "master", "switch")
        link("delete", "side")
