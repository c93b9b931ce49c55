"""A chain's declaration in TOML: a file of its own, or a table inside a claims file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from symq.errors import SymqError
from symq.models.user.chain import Chain, DiscreteChain
from symq.toml_tables import Table

_KEYS: tuple[str, ...] = (
    "name",
    "title",
    "discrete",
    "variables",
    "parameters",
    "draws",
    "moves",
    "timers",
    "measures",
)
_KEYS += ("ages", "sojourns", "requires")
_ENDLESS = ("inf", "+inf", "oo", "infinity", "∞")


def read_chain(table: Table, name: str) -> Chain:
    """The chain that the table declares. `name` is its name unless the table gives one."""
    table.allow(_KEYS)
    variables = table.inner("variables", table.get("variables", dict, {}))
    if not variables.data:
        raise table.error(None, "a chain needs [variables], such as n = [0, inf]")
    ranges = {key: [None if x in _ENDLESS else x for x in variables.texts(key)] for key in variables.data}
    with _placed(table, "variables"):
        chain = (DiscreteChain if table.get("discrete", bool) else Chain)(table.text("name", name), **ranges)
    chain.title = table.text("title", chain.title)
    for key, entry in _entries(table, "draws", "distribution", "chances", "least"):
        chances = entry.values("chances") or None
        with _placed(entry, key):
            chain.draw(key, entry.text("distribution", chances), least=entry.get("least", int, 0))
    with _placed(table, "ages"):
        chain.age(*table.texts("ages"))
    for key, entry in _entries(table, "sojourns", "count", "order", "among", "gives_up", "servers"):
        with _placed(entry, key):
            chain.sojourn(key, **{"count": "", **{option: entry.text(option) for option in entry.data}})
    for kind, first in (("moves", "rate"), ("timers", "time")):
        for entry in table.tables(kind):
            if kind == "moves" and "time" in entry.data:
                raise entry.error(
                    "time", "a move has a rate; one that is made after a time goes under timers"
                )
            entry.allow((first, "when", "label", "updates", *["paused"] * (kind == "timers")))
            if first not in entry.data:
                raise entry.error(None, f"each of the {kind} needs a {first}")
            options = {key: entry.text(key) for key in ("when", "label", "paused") if key in entry.data}
            declare = chain.transition if kind == "moves" else chain.after
            amount, updates = entry.text(first), entry.values("updates")
            with _placed(entry, kind if entry.start == table.start else None):
                declare(amount, **updates | options)
    with _placed(table, "requires"):
        for condition in table.texts("requires"):
            chain.require(condition)
    for key, entry in _entries(table, "parameters", "meaning", "default"):
        chain.parameter(key, entry.text("meaning", "a parameter"), entry.text("default"))
    for key, entry in _entries(table, "measures", "definition", "meaning"):
        with _placed(entry, key):
            chain.measure(key, entry.text("definition", ""), entry.text("meaning", ""))
    return chain


def _entries(table: Table, key: str, main: str, *others: str) -> Iterator[tuple[str, Table]]:
    """Each name in a table, with a table of its own. Text alone stands for the `main` key of that."""
    for name, value in table.get(key, dict, {}).items():
        data: dict[str, Any] = value if isinstance(value, dict) else {main: value}
        (entry := table.inner(name, data)).allow((main, *others))
        yield name, entry


@contextmanager
def _placed(table: Table, key: str | None) -> Iterator[None]:
    try:
        yield
    except SymqError as error:
        raise type(error)(f"{table.place(key)}: {error}") from None
