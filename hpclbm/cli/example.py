"""`hpclbm example`"""

from __future__ import annotations

import argparse
from pathlib import Path

from hpclbm.cli.main import DONE
from hpclbm.errors import InputError
from hpclbm.parallel.world import launched_rank

_EXAMPLES = Path(__file__).with_name("examples")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="leave it out for a list")


def execute(options: argparse.Namespace) -> int:
    texts = {path.stem: path.read_text("utf-8") for path in sorted(_EXAMPLES.glob("*.toml"))}
    if options.name is None:
        shown = "".join(f"{name:16}{text.splitlines()[0][2:]}\n" for name, text in texts.items())
    elif (name := options.name.lower().removesuffix(".toml").replace("-", "_")) in texts:
        shown = texts[name]
    elif name in (meshes := {path.name: path for path in _EXAMPLES.glob("*.obj")}):
        shown = meshes[name].read_text("utf-8")
    else:
        raise InputError(
            f"NAME: there is no example {options.name!r}; choose from {', '.join(texts)}"
        )
    if launched_rank() == 0:
        print(shown, end="")
    return DONE
