"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from abm.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    """Python, and shell blocks that use only the command. Not the server, nor the timed sweep."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [
        (language, code)
        for language, code in blocks
        if language == "python"
        or (code.startswith(("riskpact", "printf")) and not re.search("dashboard|timing", code))
    ]


def run_commands(code):
    """riskpact runs in this process, which has its code compiled already; the rest in a shell."""
    for line in code.replace("\\\n", "").splitlines():
        if line.startswith("riskpact"):
            ran = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
            assert ran.exit_code == 0, (line, ran.output, ran.exception)
        else:
            subprocess.run(["sh", "-ec", line], check=True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch, capfd, brief_training):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in examples(page):
        if language == "sh":
            run_commands(code)
        else:
            exec(compile(code, page.name, "exec"), names)
    assert "Traceback" not in capfd.readouterr().err


def quoted_output():
    """Each command of the README that is followed by what it prints."""
    text = (ROOT / "README.md").read_text("utf-8")
    return re.findall(r"^```console\n\$ (riskpact [^\n\\]*)\n([^$]+?)^```", text, re.S | re.M)


def test_the_readme_quotes_two_commands():
    assert [line.split()[1] for line, _ in quoted_output()] == ["audit", "tune"]


@pytest.mark.slow
@pytest.mark.parametrize(("line", "quoted"), quoted_output(), ids=lambda text: text.split()[1])
def test_the_readme_quotes_what_is_printed(line, quoted):
    """Words must be the same. A policy is trained in single precision, so another processor may
    end on another near-best response, as another seed does. Seeds move the owner's cost by 0.3%,
    and so its distance from the optimal cost by 4%."""
    printed = " ".join(CliRunner().invoke(app, line.split()[1:]).stdout.split())
    number = r"\d+(?:\.\d+)?"
    largest = max(map(float, re.findall(number, quoted)))
    for passage in (" ".join(part.split()) for part in quoted.split("[...]")):
        found = re.search(f"({number})".join(map(re.escape, re.split(number, passage))), printed)
        assert found, passage
        for figure, stated in zip(found.groups(), re.findall(number, passage), strict=True):
            digit = 10.0 ** -len(stated.partition(".")[2])
            slack = min(0.003 * largest, 0.04 * float(stated))
            assert float(figure) == pytest.approx(float(stated), abs=max(slack, 1.01 * digit))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "docs/tutorial.ipynb"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
