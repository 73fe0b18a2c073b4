"""Every example in the README and the docs runs, and its assertions hold."""

import doctest
import inspect
import pathlib
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn import testing
from annealtn.cli import main
from annealtn.registry import hookspecs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("annealtn ")]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name
)
def test_page(page, tmp_path, monkeypatch, capsys):
    """A block of text that follows one of Python is what that prints."""
    monkeypatch.chdir(tmp_path)
    namespace, text = {"__name__": "__main__"}, page.read_text()
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
        shown = re.match(r"```\n\n```text\n(.*?)```", text.partition(block)[2], re.DOTALL)
        printed = capsys.readouterr().out
        assert shown is None or printed == shown[1]
    for command in commands(page):
        assert main(command) == 0


@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda s: s.name)
def test_script(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


PUBLIC = [
    getattr(module, name)
    for module in (atn, atn.models, atn.objectives, atn.proposals, atn.schedules, testing)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or inspect.isclass(getattr(module, name))
]


def failed_examples(public):
    names, text = {"atn": atn, "np": np, "pathlib": pathlib, "qtn": qtn}, inspect.getdoc(public)
    examples = doctest.DocTestParser().get_doctest(text, names, public.__name__, None, 0)
    return doctest.DocTestRunner().run(examples).failed


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_a_docstring_is_complete_and_its_example_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        assert "Parameters\n---" in text
        assert "Returns\n---" in text or public.__annotations__["return"] is None
    assert failed_examples(public) == 0


METHODS = {
    method.__qualname__: method
    for owner in filter(inspect.isclass, PUBLIC)
    for _, method in inspect.getmembers(owner, inspect.isfunction)
    if ">>>" in (method.__doc__ or "") and method.__module__.startswith("annealtn")
}


@pytest.mark.parametrize("name", METHODS)
def test_the_example_of_a_method_runs(name):
    assert failed_examples(METHODS[name]) == 0


def test_every_hook_is_documented():
    text = (ROOT / "docs" / "plugins.md").read_text()
    hooks = [name for name in vars(hookspecs) if name.startswith("annealtn_")]
    assert hooks
    assert [hook for hook in hooks if f"`{hook}(" not in text] == []
