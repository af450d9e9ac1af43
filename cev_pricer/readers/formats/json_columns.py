"""JSON that keeps a table by its columns, or as rows under a list of headings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

Object = dict[str, Any]
HasValues = Callable[[Iterable[str]], bool]  # whether any of these headings is that of a price

_WIDEST = 100
_REACH = 3  # how far inside an object its columns may lie


def by_rows(node: Object, has_values: HasValues, is_term: Callable[[str], bool]) -> Object:
    """The object, with any such table in it turned into a list of records under `""`.

    A key that `is_term`, such as `calls`, holds a table of its own, and is not looked into.
    """
    for turn in (_under_headings, _from_keyed_columns):
        if turned := turn(node, has_values):
            return turned
    columns = dict(_lists_in(node, "", is_term, _REACH))
    length = max((len(each) for name, each in columns.items() if has_values([name])), default=0)
    columns = {name: each for name, each in columns.items() if len(each) == length}
    if len(columns) < 2:
        return node
    used = {name.partition(".")[0] for name in columns}
    rest = {key: value for key, value in node.items() if key not in used}
    return rest | {"": _records(list(columns), zip(*columns.values(), strict=True))}


def as_records(node: list[Any], has_values: HasValues, pair: Sequence[str]) -> list[Any]:
    """A list of rows as records, and any other list as it is.

    Unless the first row has the headings, they are `pair` for rows of two, or else numbers.
    """
    first = node[0] if node else None
    if not first or not isinstance(first, list) or isinstance(first[0], dict | list):
        return node
    if _are_headings(first, has_values):
        return _records(first, node[1:])
    numbered = [f"#{place}" for place in range(1, min(len(first), _WIDEST) + 1)]
    return _records(pair if len(first) == len(pair) else numbered, node)


def _under_headings(node: Object, has_values: HasValues) -> Object | None:
    """`{"columns": [...], "data": [[...], ...]}`, which may have an `index` too."""
    names = next((each for each in node.values() if _are_headings(each, has_values)), None)
    for key, rows in node.items() if names else ():
        if names and isinstance(rows, list) and rows and isinstance(rows[0], list):
            records = _records(names, rows)
            if isinstance(index := node.get("index"), list):
                records = [{"index": at} | each for at, each in zip(index, records, strict=False)]
            return {name: value for name, value in node.items() if name != key} | {"": records}
    return None


def _from_keyed_columns(node: Object, has_values: HasValues) -> Object | None:
    """`{"strike": {"0": 46, "1": 48}, "bid": {"0": 4.9, "1": 3.5}}`, as pandas writes."""
    columns = {
        name: each
        for name, each in node.items()
        if isinstance(each, dict) and next(iter(each), "")[:1].isdigit()
        if not isinstance(next(iter(each.values())), dict | list)
    }
    if not has_values(columns):
        return None
    records: dict[str, Object] = {}
    for name, column in columns.items():
        for key, value in column.items():
            records.setdefault(key, {"index": key})[name] = value
    rest = {key: value for key, value in node.items() if key not in columns}
    return rest | {"": list(records.values())}


def _lists_in(
    node: Object, path: str, is_term: Callable[[str], bool], reach: int
) -> Iterator[tuple[str, list[Any]]]:
    for key, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict):
            if reach and not is_term(key):
                yield from _lists_in(inner, f"{path}{key[:100]}.", is_term, reach - 1)
        elif isinstance(value, list) and value and not isinstance(value[0], dict | list):
            yield path + key, value


def _are_headings(value: Any, has_values: HasValues) -> bool:
    is_text = isinstance(value, list) and all(isinstance(each, str) for each in value)
    return is_text and len(value) > 1 and has_values(value)


def _records(names: Sequence[str], rows: Iterable[Any]) -> list[Any]:
    lists = (row for row in rows if isinstance(row, list | tuple))
    return [dict(zip(names, row, strict=False)) for row in lists]
