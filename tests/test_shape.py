"""The code keeps the shape that docs/code.md describes."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "src"
# Each part may import only those before it.
ORDER = [
    *(
        "_version",
        "_errors",
        "_text",
        "_messages",
        "_arrays",
        "_interrupts",
        "_atomic",
        "_model",
        "_settings",
        "_checks",
    ),
    *("_loaders.forms", "_loaders.layouts", "_loaders.series", "_loaders", "_transform"),
    *(
        "_artifact",
        "_validation",
        "_merge",
        "_batch",
        "_views",
        "_report",
        "_demo",
        "_api",
        "_cli",
        "__main__",
    ),
]
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in SOURCE.rglob("*.py")
}


def imports(tree):
    """Wherever they stand: in a function, or for type checking alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("perbirth"):
            for name in node.names:
                inner = f"{node.module}.{name.name}"
                yield inner if inner in TREES else node.module


def place(module):
    return next(n for n, part in enumerate(ORDER) if f"{module}.".startswith(f"perbirth.{part}."))


def test_no_imports_run_in_a_circle():
    graph = {module: set(imports(tree)) for module, tree in TREES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(TREES)


def test_imports_follow_the_flow_of_the_data():
    against = [
        (module, used)
        for module, tree in TREES.items()
        for used in imports(tree)
        if module != "perbirth" and place(used) > place(module)
    ]
    assert against == []


def test_file_forms_know_nothing_of_gbd():
    used = {one for m, tree in TREES.items() if ".forms" in m for one in imports(tree)}
    assert used and not [one for one in used if "_model" in one]


def test_no_module_uses_private_names_of_another():
    def is_private(name):
        return name.startswith("_") and not name.startswith("__")

    # Those of named tuples, of os and of PyTables, which are public in spite of their names.
    allowed = {"_replace", "_asdict", "_exit", "_v_attrs"}
    found = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        used = {node.attr for node in attributes} - own - allowed
        used |= {n.name for node in nodes if isinstance(node, ast.ImportFrom) for n in node.names}
        found += [(module, name) for name in used if is_private(name)]
    assert found == []
