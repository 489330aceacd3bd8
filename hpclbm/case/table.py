"""A table of a case, which holds only known keys."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from hpclbm.case.entry import Entry, suggestion
from hpclbm.errors import InputError

Value = TypeVar("Value")
Default = TypeVar("Default")

LOOSE_KEYS = ("wavelength", "frequency", "host_index")
SECTIONS: dict[str, tuple[str, ...]] = {}
"""The keys of each table, as `sections` declares them."""


def top_keys() -> tuple[str, ...]:
    return (*LOOSE_KEYS, "object", *SECTIONS)


def key_named(spelling: Any) -> str:
    return str(spelling).strip().casefold().replace("-", "_")


class Table:
    """A table's entries by key, in any letter case. A key set to None counts as absent."""

    def __init__(self, entry: Entry, known: Collection[str] | None) -> None:
        if not isinstance(entry.value, Mapping):
            example = f", such as {{{next(iter(known))} = ...}}" if known else ""
            raise entry.wrong(f"is not a table; give keys with values{example}")
        self.key = entry.key
        self._entries: dict[str, Entry] = {}
        for spelling, value in entry.value.items():
            name = key_named(spelling)
            if name in self._entries:
                raise self._entries[name].error("given twice in different spellings; keep one")
            if value is not None:
                self._entries[name] = Entry(self._dotted(name), value)
        if known is not None:
            self.allow(known)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Entry:
        return self._entries[name]

    def allow(self, known: Collection[str], context: str = "") -> None:
        """Refuse every other key."""
        for name, entry in self._entries.items():
            if name not in known:
                raise entry.error(f"unknown key{context}; {_home(name) or suggestion(name, known)}")

    def need(self, name: str, cure: str) -> Entry:
        if name not in self:
            raise InputError(f"{self._dotted(name)}: missing; give {cure}")
        return self[name]

    def get(self, name: str, read: Callable[[Entry], Value], default: Default) -> Value | Default:
        return read(self[name]) if name in self else default

    def one_of(self, *names: str) -> str | None:
        """Which of some rival keys is given, if any."""
        given = [name for name in names if name in self]
        if len(given) > 1:
            raise self[given[1]].error(f"cannot be given with {self[given[0]].key}; keep one")
        return given[0] if given else None

    def section(self, name: str) -> "Table":
        return Table(self._entries.get(name, Entry(name, {})), SECTIONS[name])

    def _dotted(self, name: str) -> str:
        return f"{self.key}.{name[:80]}" if self.key else name[:80]


def _home(name: str) -> str | None:
    if name in LOOSE_KEYS:
        return "it belongs at the top of the file, above the first [table]"
    homes = [section for section, keys in SECTIONS.items() if name in keys]
    return f"it belongs under [{homes[0]}]" if homes else None
