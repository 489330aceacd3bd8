"""Arguments that several commands share."""

from __future__ import annotations

import argparse


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a case file; `hpclbm example` prints some")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, such as solver.resolution=32",
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=int, metavar="N", help="for each rank (default: its share of the cores)"
    )
