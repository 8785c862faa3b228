"""The package keeps the shape that docs/code.md describes."""

import ast

import pytest

from .helpers import ROOT

PACKAGE = ROOT / "pyrefICAR"
# Each may import only those before it.
FOLDERS = (
    "errors version datasets core/cache core/address_space core/runner files graph formulas "
    "core/arrays core/memory core/linalg core/spectral "
    "core/marginal core/subsets core/distributions core/interface "
    "core/gaussian core/latent core/panel "
    "responses problem analysis ref_icar output plots cli"
)
PRINTING = ("analysis", "result", "output")  # a result prints itself, by one late import


def modules():
    for file in sorted(PACKAGE.rglob("*.py")):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        yield parts, ast.parse(file.read_text(encoding="utf-8"))


def folder_of(parts):
    room = "/".join(parts[:2])
    return room if room in FOLDERS.split() else parts[0]


def imports(parts, tree):
    """The module that each relative import names, from the package's top."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
            yield from [(*target, alias.name) for alias in node.names]


def wrong_imports(parts, tree):
    order, own = FOLDERS.split(), folder_of(parts)
    for target in imports(parts, tree):
        other = folder_of(target)
        if other == own or (*parts, other) == PRINTING:
            continue
        if own in order and order.index(other) > order.index(own):
            yield f"imports the later {other}"
        if own.startswith("core") and not other.startswith(("core", "errors")):
            yield f"is numerics, but imports {other}"


def foreign_private_names(tree):
    own = {"_asdict", "_fields", "_replace"}  # a named tuple's, which are public
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "id", None) or getattr(node, "attr", None))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
            "self",
            "sys",
            "os",
        ):
            names = [node.attr]
        else:
            continue
        yield from (n for n in names if n[0] == "_" and n[1] != "_" and n not in own)


def test_imports_flow_one_way():
    assert [(parts, why) for parts, tree in modules() for why in wrong_imports(parts, tree)] == []


def test_an_underscore_is_private_to_its_module():
    assert [(parts, n) for parts, tree in modules() for n in foreign_private_names(tree)] == []


@pytest.mark.parametrize(
    "code",
    [
        "from ..subsets.tree import Tree",
        "from ...analysis.fit import fit",
        "from ...graph import G",
    ],
)
def test_a_wrong_import_is_seen(code):
    assert list(wrong_imports(("core", "marginal", "priors"), ast.parse(code)))


def test_a_foreign_private_name_is_seen():
    assert list(foreign_private_names(ast.parse("graph._parts"))) == ["_parts"]
