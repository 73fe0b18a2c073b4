"""What a fresh process imports, and how it copes with a numba whose private parts have changed."""

import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from annealtn.cli import flags
from annealtn.contract.jit import subkernel
from annealtn.formats.reading import FORMATS


def run(script, **environment):
    options = {"capture_output": True, "text": True, "env": os.environ | environment}
    process = subprocess.run([sys.executable, "-c", script], check=False, **options)
    assert process.returncode == 0, process.stderr
    return process.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    "words", ["--help", "--version", "run --help", "run ising -D x", "thermal"]
)
def test_help_and_usage_errors_import_nothing_slow(words):
    script = f"""
import sys
from annealtn.cli import main
try:
    main({words.split()})
except SystemExit:
    print(sorted(sys.modules.keys() & {{"quimb", "numba", "scipy", "numpy"}}))
"""
    assert run(script) == "[]"


def test_the_help_lists_every_format():
    assert tuple(FORMATS) == flags.FORMATS


def test_the_public_names_come_however_they_are_asked_for():
    script = """
import annealtn.solvers.setup, annealtn
assert "anneal" in dir(annealtn) and not hasattr(annealtn, "aneal")
from annealtn import *
print(anneal.__name__, models.__name__)
"""
    assert run(script) == "anneal annealtn.models"


def test_a_users_own_compiled_code_can_call_what_was_compiled_for_a_kernel():
    """numba shares its helpers, and a subkernel's code leaves out what it calls."""

    @subkernel
    def inner(count):
        return np.ones(count).sum()

    @subkernel
    def middle(count):
        return 2 * inner(count)

    @subkernel
    def outer(count):
        return middle(count) + inner(count)

    assert numba.njit(lambda count: outer(count) + np.ones(count).sum())(3) == 12
    assert gc.isenabled()


@pytest.mark.parametrize(
    ("change", "cache"),
    [
        ("pass", "KernelCache"),
        ("del caching.FunctionCache, codegen.JITCodeLibrary", "FunctionCache"),
        ("caching.NullCache = int", "FunctionCache"),
    ],
)
def test_kernels_run_and_are_kept_whatever_numbas_private_parts(change, cache, tmp_path):
    (tmp_path / "own.py").write_text(
        "from annealtn.contract.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    script = f"""
import sys, quimb.tensor
from numba.core import caching, codegen
sys.path.insert(0, {str(tmp_path)!r})
own = caching.FunctionCache, caching.NullCache, codegen.JITCodeLibrary
{change}
from own import twice
caching.FunctionCache, caching.NullCache, codegen.JITCodeLibrary = own
print(twice(2), type(twice._cache).__name__)
"""
    assert run(script) == f"4 {cache}"
    assert list(tmp_path.rglob("*.nbc")) or "NUMBA_CACHE_DIR" in os.environ
