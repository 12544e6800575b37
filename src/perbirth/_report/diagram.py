"""A cause's decision graph, laid out as boxes and arrows for the page to draw."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from perbirth._model.declaration import Branch, Cause, Exposed, Severity
from perbirth._model.formulas import ONE, ZERO, Key
from perbirth._report.digest import GraphArrow

# Lengths in the units of the SVG. The page draws with the same heights of a box and a number.
WIDTH = 340
_BOX_HEIGHT = 28
_NUMBER_HEIGHT = 15
_BARE_ARROW_HEIGHT = 44
_GAP_BETWEEN_TREES = 18
_GAP_BETWEEN_BOXES = 8
_LEAST_BOX_WIDTH = 76
_CHARACTER_WIDTH = 7
# For a group whose full description is wider than the diagram.
_SHORTER_WORDS = {Exposed.SURVIVORS: "pregnancies that the woman survives"}
_BOX_PADDING = 24
_MARGIN = 1.0

# For each line of numbers, which is a location or the median of many, the value on each arrow.
ArrowValues = Sequence[Mapping[GraphArrow, float]]


@dataclass
class DiagramBox:
    text: str
    style: str
    numbers: list[str] = field(default_factory=list)  # on the arrow that leads here
    children: list["DiagramBox"] = field(default_factory=list)
    x: float = 0  # of its middle
    y: float = 0  # of its top
    width: float = 0

    def walk(self) -> Iterator["DiagramBox"]:
        """Yield this box and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def leaves(self) -> int:
        """The number of boxes in which the paths through this one end."""
        return sum(child.leaves for child in self.children) or 1


@dataclass(frozen=True)
class Diagram:
    boxes: list[DiagramBox]
    height: float


def diagram_of(cause: Cause, values: ArrowValues) -> Diagram:
    """Return a cause's boxes, each in its place."""
    boxes: list[DiagramBox] = []
    top = bottom = _MARGIN
    for tree in _trees(cause, values):
        row_height = _BOX_HEIGHT + _BARE_ARROW_HEIGHT + _NUMBER_HEIGHT * len(values)
        _place(tree, left=0, right=WIDTH, top=top, row_height=row_height)
        boxes += tree.walk()
        bottom = max(box.y for box in boxes) + _BOX_HEIGHT
        top = bottom + _GAP_BETWEEN_TREES
    return Diagram(boxes, height=bottom + 2 * _MARGIN)


def _place(box: DiagramBox, left: float, right: float, top: float, row_height: float) -> None:
    """Centre a box between two edges, and share that room among its children by their leaves."""
    box.x = (left + right) / 2
    box.y = top
    wanted_width = max(_LEAST_BOX_WIDTH, _CHARACTER_WIDTH * len(box.text) + _BOX_PADDING)
    box.width = min(right - left - _GAP_BETWEEN_BOXES, wanted_width)
    room_per_leaf = (right - left) / box.leaves
    for child in box.children:
        child_right = left + room_per_leaf * child.leaves
        _place(child, left=left, right=child_right, top=top + row_height, row_height=row_height)
        left = child_right


def _trees(cause: Cause, values: ArrowValues) -> list[DiagramBox]:
    """Return the root of the graph, and a second one for what several branches share."""
    first = cause.branches[0]
    cases = [_case_box(branch, values) for branch in cause.branches]
    after_a_case = _boxes_after_a_case(first.severities, values)
    exposed = _SHORTER_WORDS.get(cause.exposed, cause.exposed.value)
    root = DiagramBox(exposed.capitalize(), "start", children=cases)
    if len(cases) > 1:
        return [root, DiagramBox("A case of either timing", "case", children=after_a_case)]
    cases[0].children = after_a_case
    if first.risk.rule is not ONE:
        no_case = _numbers(values, GraphArrow("risk", first.name), _percent_left)
        root.children.append(DiagramBox("No case", "rest", no_case))
    return [root]


def _case_box(branch: Branch, values: ArrowValues) -> DiagramBox:
    risks = _numbers(values, GraphArrow("risk", branch.name), percent)
    return DiagramBox(f"{branch.name} case".strip().capitalize(), "case", risks)


def _boxes_after_a_case(severities: Sequence[Severity], values: ArrowValues) -> list[DiagramBox]:
    if len(severities) == 1:
        return _outcome_boxes(severities[0], values)
    return [
        DiagramBox(
            text=severity.name.capitalize(),
            style="case",
            numbers=_numbers(values, GraphArrow("share", severity.name), percent),
            children=_outcome_boxes(severity, values),
        )
        for severity in severities
    ]


def _outcome_boxes(severity: Severity, values: ArrowValues) -> list[DiagramBox]:
    ylds_per_case = _numbers(values, GraphArrow("ylds", severity.name), three_digits)
    ylds = DiagramBox("YLDs", "ylds", ylds_per_case)
    cfr_rule = severity.cfr.rule if isinstance(severity.cfr, Key) else severity.cfr
    if cfr_rule is ZERO:
        return [ylds]
    cfr = GraphArrow("cfr", severity.name)
    return [
        DiagramBox("Dies", "death", _numbers(values, cfr, percent)),
        DiagramBox("Survives", "rest", _numbers(values, cfr, _percent_left)),
        ylds,
    ]


def _numbers(values: ArrowValues, arrow: GraphArrow, show: Callable[[float], str]) -> list[str]:
    """Return the lines on one arrow. That of a location without the cause is empty."""
    return [show(line[arrow]) if arrow in line else "" for line in values]


def percent(value: float) -> str:
    """Return a percentage, with enough digits that one near 100% does not read as certainty."""
    if 0.99 < value < 1:
        decimals = 2 if value < 0.9999 else 4
        return f"{100 * value:.{decimals}f}%"
    return f"{100 * value:.3g}%"


def _percent_left(value: float) -> str:
    return percent(1 - value)


def three_digits(value: float) -> str:
    return f"{value:.3g}"
