"""A cause's decision graph, laid out as boxes and arrows for the page to draw."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from perbirth._model.declaration import Cause, Severity
from perbirth._model.formulas import ONE, ZERO, Key

WIDTH = 340
_BOX, _LINE, _GAP = 28, 15, 44  # the height of a box, of a number, and of a bare arrow
Numbers = Callable[[str], list[float | None]]  # a step's value in each location


@dataclass
class Node:
    text: str
    style: str
    numbers: list[str] = field(default_factory=list)  # on the arrow that leads here
    children: list["Node"] = field(default_factory=list)
    x: float = 0
    y: float = 0
    width: float = 0

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def leaves(self) -> int:
        return sum(child.leaves for child in self.children) or 1


@dataclass(frozen=True)
class Diagram:
    nodes: list[Node]
    height: float


def percent(value: float) -> str:
    """With enough digits that a value near 100% does not read as certainty."""
    if 0.99 < value < 1:
        return f"{100 * value:.{2 if value < 0.9999 else 4}f}%"
    return f"{100 * value:.3g}%"


def _texts(values: list[float | None], show: Callable[[float], str]) -> list[str]:
    return ["" if value is None else show(value) for value in values]


def _rest(value: float) -> str:
    return percent(1 - value)


def _outcomes(severity: Severity, numbers: Numbers) -> list[Node]:
    ylds = Node("YLDs", "ylds", _texts(numbers(f"ylds {severity.name}"), "{:.3g}".format))
    cfr = severity.cfr
    if (cfr.rule if isinstance(cfr, Key) else cfr) is ZERO:
        return [ylds]
    fatality = numbers(f"cfr {severity.name}")
    death = Node("Dies", "death", _texts(fatality, percent))
    return [death, Node("Survives", "rest", _texts(fatality, _rest)), ylds]


def _trees(cause: Cause, numbers: Numbers) -> list[Node]:
    first = cause.branches[0]
    if len(first.severities) == 1:
        after = _outcomes(first.severities[0], numbers)
    else:
        after = [
            Node(
                one.name.capitalize(),
                "case",
                _texts(numbers(f"share {one.name}"), percent),
                _outcomes(one, numbers),
            )
            for one in first.severities
        ]
    cases = [
        Node(
            f"{one.name} case".strip().capitalize(),
            "case",
            _texts(numbers(f"risk {one.name}"), percent),
        )
        for one in cause.branches
    ]
    root = Node(cause.exposed.value.capitalize(), "start", children=cases)
    if len(cases) > 1:
        return [root, Node("A case of either timing", "case", children=after)]
    cases[0].children = after
    if first.risk.rule is not ONE:
        cases.append(Node("No case", "rest", _texts(numbers(f"risk {first.name}"), _rest)))
    return [root]


def _place(node: Node, left: float, right: float, top: float, step: float) -> None:
    node.x, node.y = (left + right) / 2, top
    node.width = min(right - left - 8, max(76, 7 * len(node.text) + 24))
    share = (right - left) / node.leaves
    for child in node.children:
        _place(child, left, left + share * child.leaves, top + step, step)
        left += share * child.leaves


def diagram(cause: Cause, numbers: Numbers) -> Diagram:
    nodes: list[Node] = []
    top = 1.0
    for tree in _trees(cause, numbers):
        lines = max(len(node.numbers) for node in tree.walk())
        _place(tree, 0, WIDTH, top, _BOX + _GAP + _LINE * lines)
        nodes += tree.walk()
        top = max(node.y for node in nodes) + _BOX + 18
    return Diagram(nodes, top - 16)
