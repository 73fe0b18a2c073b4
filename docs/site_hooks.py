"""MkDocs hooks. The manual links to the sample plugins' READMEs, which lie outside docs/."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for readme in sorted(ROOT.glob("plugins/*/README.md")):
        address = readme.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, abs_src_path=str(readme)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Turn links that work in the checkout into links that work in the site."""
    return markdown.replace("](../plugins/", "](plugins/").replace("](../../docs/", "](../../")
