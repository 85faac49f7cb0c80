import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_folder_is_in_the_wheel():
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("abm/**/*.py")}
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == {*folders, "abm.scenarios"}


def test_every_dependency_has_a_lower_bound_to_be_tested_at():
    extras = PROJECT["project"]["optional-dependencies"]
    needed = [name for extra, names in extras.items() if extra != "ci" for name in names]
    needed += PROJECT["project"]["dependencies"]
    assert [name for name in needed if not re.match(r"[^<>=]+>=\d", name)] == []
