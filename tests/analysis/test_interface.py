import ast
from pathlib import Path

import pytest

import abm

ROOT = Path(__file__).parents[2]
UNDOCUMENTED = {"settings", "believed", "actual", "world", "simulator"}


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("analysis/**/*.py")), ids=lambda path: str(path.relative_to(ROOT))
)
def test_a_study_uses_only_the_public_interface(script):
    found = []
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute):
            holder = getattr(node.value, "id", None)
            is_private = node.attr.startswith("_") and not node.attr.endswith("__")
            if holder == "abm":
                found += [node.attr] * (node.attr not in abm.__all__)
            elif holder != "self" and (is_private or node.attr in UNDOCUMENTED):
                found.append(node.attr)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            modules = [getattr(node, "module", None) or name.name for name in node.names]
            found += [module for module in modules if module.startswith("abm.")]
    assert found == []
