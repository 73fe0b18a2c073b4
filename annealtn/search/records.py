"""The search's state as typed records, and as the plain data that a checkpoint stores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, dataclass_transform

from annealtn.core.protocols import Tree
from annealtn.engine.search import Search

Outcome = TypeVar("Outcome", covariant=True)

_KINDS: dict[str, type] = {}


@dataclass_transform(eq_default=False)
class Record:
    """A dataclass whose fields are replicas, plain data, other records, or lists of those."""

    def __init_subclass__(cls) -> None:
        _KINDS[cls.__name__] = dataclass(eq=False)(cls)


def plain(node: object) -> Tree:
    """Return records as dicts that name their kind."""
    if isinstance(node, Record):
        return {"kind": type(node).__name__} | {key: plain(v) for key, v in vars(node).items()}
    return list(map(plain, node)) if isinstance(node, list) else node


def typed(node: Tree) -> Any:
    """Undo `plain`."""
    if isinstance(node, dict):
        return _KINDS[node["kind"]](**{key: typed(v) for key, v in node.items() if key != "kind"})
    return list(map(typed, node)) if isinstance(node, list) else node


class Work(Protocol[Outcome]):
    """A record that takes steps."""

    def step(self, search: Search) -> bool:
        """Do a short piece of the work. Return True to go on."""

    def finish(self, search: Search) -> Outcome:
        """Return what was found, however far the steps got."""


class Stepping:
    """A strategy whose state is one `Work`, and at last that one's outcome."""

    def step(self, search: Search, state: Tree) -> bool:
        work = typed(state["work"])
        going, state["work"] = work.step(search), plain(work)
        return going

    def finish(self, search: Search, state: Tree) -> None:
        state["outcome"] = plain(typed(state.pop("work")).finish(search))


@dataclass(frozen=True)
class _Branch(Stepping):
    begin: Callable[[Search], Work[object]]

    def start(self, search: Search) -> Tree:
        return {"work": plain(self.begin(search))}


def branched(
    search: Search,
    beginnings: Sequence[Callable[[Search], Work[Outcome]]],
    time_share: float = 1.0,
    counted: int | None = None,
) -> list[Outcome]:
    """`Search.branch`, for functions that each begin a `Work`."""
    ends = search.branch([_Branch(begin) for begin in beginnings], time_share, counted)
    return [typed(end["outcome"]) for end in ends]
