"""Where two resolved cases part."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

Difference = tuple[str, Any, Any]


def first_difference(
    resolved_a: Mapping[str, Any], resolved_b: Mapping[str, Any], ignore: Collection[str] = ()
) -> Difference | None:
    """The first dotted key whose values differ, with both values; None if there is none.

    An ignored key hides all that is under it. A missing key counts as None, so that a case
    stored before an optional key existed still matches.
    """
    return next(_differences("", resolved_a, resolved_b, ignore), None)


def _differences(key: str, a: Any, b: Any, ignore: Collection[str]) -> Iterator[Difference]:
    if key in ignore or a == b:
        return
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        for name in {**a, **b}:
            yield from _differences(f"{key}.{name}".lstrip("."), a.get(name), b.get(name), ignore)
    elif _tables(a) and _tables(b):
        if len(a) != len(b):
            yield key, f"{len(a)} given", f"{len(b)} given"
        for position, (left, right) in enumerate(zip(a, b, strict=False)):
            yield from _differences(f"{key}.{position}", left, right, ignore)
    else:
        yield key, a, b


def _tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, Mapping) for item in value)
