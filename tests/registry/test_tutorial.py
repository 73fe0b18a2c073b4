"""The tutorial's package is built from the page's own blocks, installed and used."""

import re
from pathlib import Path

import pytest

from tests.registry.test_plugins import pip_install, python

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
FILE_BLOCK = re.compile(r"^```\w+\n# (\w+\.\w+)[^\n]*\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("heading", ["An objective", "A proposal", "A schedule"])
def test_each_component_has_at_most_twenty_lines(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    [(_, source)] = FILE_BLOCK.findall(section)
    assert source.startswith("class ")
    assert len(source.splitlines()) <= 20


def test_the_package_installs_and_passes_its_own_tests(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    project.mkdir()
    for name, source in FILE_BLOCK.findall(PAGE):
        with (project / name).open("a", encoding="utf-8") as file:
            file.write(source)
    pip_install(site, project)
    (project / "my_annealing.py").unlink()  # so that only the installed copy can be found
    script = f"""if True:
        import pytest
        from annealtn.cli import main
        assert pytest.main(["--quiet", {str(project)!r}]) == 0
        main(["plugins"])
    """
    output = python(site, "-c", script).stdout
    assert "2 passed" in output
    listed = re.findall(r"(\w+) +my-annealing +0\.1\.0 +\w", output)
    assert listed == ["energy_target", "givens", "staircase"]
