"""Runs the manual's worked studies, and keeps the pictures that they draw."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.test_docs import ROOT, blocks


def main():
    import matplotlib

    matplotlib.rcParams["svg.hashsalt"] = "annealtn"  # so that the same picture is the same file
    for page in [ROOT / "docs" / "measuring.md", *sorted((ROOT / "docs").glob("study-*.md"))]:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            exec("\n".join(blocks(page, "python")), {})
            for picture in Path().glob("*.svg"):
                shutil.copy(picture, ROOT / "docs")
                print(f"Wrote docs/{picture.name}")
