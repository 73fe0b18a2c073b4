"""Build the sdist, build the wheel from it, and use the wheel outside the checkout.

`make test` runs this as a script. The dependencies are those of the interpreter that runs it.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BESIDE_THE_PACKAGE = {"LICENSE", "MANIFEST.in", "README.md", "pyproject.toml"}
MADE_BY_SETUPTOOLS = {"PKG-INFO", "annealtn.egg-info", "setup.cfg"}
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")

# A classical chain of eight spins has the energy -7. Its product states compile the least.
JOB = "run ising --sites 8 --field 0 --bond-dim 1 --seed 0 --json"
ENERGY = -7.0
IMPORT_EVERYTHING = """
import importlib, pkgutil, annealtn
for module in pkgutil.walk_packages(annealtn.__path__, "annealtn."):
    if module.name != "annealtn.__main__":
        importlib.import_module(module.name)
print(annealtn.__file__)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        # Built from a copy, since an old egg-info would supply files that the settings leave out.
        source, dist, site = scratch / "source", scratch / "dist", scratch / "site"
        shutil.copytree(ROOT, source, ignore=NOT_SOURCE)
        run(scratch, "-m", "build", "--outdir", dist, source)
        (sdist,), (wheel,) = dist.glob("*.tar.gz"), dist.glob("*.whl")
        run(scratch, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", site, wheel)

        package = {"annealtn/py.typed"} | {
            file.relative_to(source).as_posix() for file in source.glob("annealtn/**/*.py")
        }
        installed = (file for file in site.glob("annealtn/**/*") if file.is_file())
        compare("wheel", {file.relative_to(site).as_posix() for file in installed}, package)
        compare("sdist", files_of(sdist), package | BESIDE_THE_PACKAGE)

        origin = run(scratch, "-c", IMPORT_EVERYTHING).strip()
        if not Path(origin).is_relative_to(site):
            sys.exit(f"The check imported {origin}, and not the wheel.")
        energy = json.loads(run(scratch, site / "bin" / "annealtn", *JOB.split()))["energy"]
        if not math.isclose(energy, ENERGY, rel_tol=1e-8):
            sys.exit(f"`annealtn {JOB}` gave the energy {energy}, and not {ENERGY}.")
    print(f"{wheel.name}: all {len(package)} files are there, and it runs.")


def run(scratch: Path, *arguments: str | Path) -> str:
    """Run Python in `scratch`, where the installed wheel comes before an editable install."""
    environment = os.environ | {"PYTHONPATH": str(scratch / "site")}
    process = subprocess.run(
        [sys.executable, *arguments], cwd=scratch, env=environment, capture_output=True, text=True
    )
    if process.returncode:
        sys.exit(f"{process.args} failed:\n{process.stdout}{process.stderr}")
    return process.stdout


def files_of(sdist: Path) -> set[str]:
    with tarfile.open(sdist) as archive:
        names = {member.name.partition("/")[2] for member in archive if member.isfile()}
    return {name for name in names if name.partition("/")[0] not in MADE_BY_SETUPTOOLS}


def compare(archive: str, found: set[str], expected: set[str]) -> None:
    if found != expected:
        missing, stray = sorted(expected - found), sorted(found - expected)
        sys.exit(f"The {archive} is wrong. Missing: {missing}. Stray: {stray}.")


if __name__ == "__main__":
    main()
