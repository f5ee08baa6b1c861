"""Gather the site's pages in build/pages: docs/, the README, the API reference and the files they link to.

`zensical serve` or `mkdocs serve` then shows them. The manual's links are written for reading in the
repository, so those that enter or leave docs/ are changed.
"""

import ast
import json
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = ROOT / "build" / "pages"
PACKAGE_FOLDERS = [ROOT / folder for folder in (".", "agents", "train", "eval")]
LINKED_PATH = re.compile(r"(?<=\]\()(?!https?:)[\w./-]+(?=[)#])")


def main() -> None:
    pages = {_address(page): _relinked(page) for page in (README, *DOCS.glob("*.md"))}
    for module in re.findall(r"api/([\w.]+)\.md", (ROOT / "mkdocs.yml").read_text(encoding="utf-8")):
        pages[f"api/{module}.md"] = _reference(module)
    for path in _linked_outside_docs():
        listing = path.read_text(encoding="utf-8")
        pages[_address(path)] = f"# {path.name}\n\n````{path.suffix[1:]}\n{listing}````\n"
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(DOCS, PAGES)
    for name, text in pages.items():
        (PAGES / name).parent.mkdir(parents=True, exist_ok=True)
        (PAGES / name).write_text(text, encoding="utf-8")


def _relinked(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return LINKED_PATH.sub(lambda link: _address((page.parent / link[0]).resolve()), text)


def _reference(module: str) -> str:
    """A module's page, without the names that its package's page has already."""
    package = module.partition(".")[0]
    elsewhere = [] if package == module else _exports(package)
    members = [name for name in _exports(module) if name not in elsewhere]
    options = {"members": members, "show_root_heading": False, "show_root_toc_entry": False}
    return f"# {module}\n\n::: {module}\n    options: {json.dumps(options)}\n"


def _exports(module: str) -> list[str]:
    """A module's `__all__`, read without importing it."""
    stem = module.replace(".", "/")
    paths = (folder / name for folder in PACKAGE_FOLDERS for name in (f"{stem}.py", f"{stem}/__init__.py"))
    source = ast.parse(next(filter(Path.exists, paths)).read_bytes())
    assignments = (node for node in source.body if isinstance(node, ast.Assign))
    return next(
        ast.literal_eval(each.value) for each in assignments if ast.unparse(each.targets[0]) == "__all__"
    )


def _linked_outside_docs() -> list[Path]:
    linked = {
        (page.parent / link).resolve()
        for page in (README, *DOCS.glob("*.md"))
        for link in LINKED_PATH.findall(page.read_text(encoding="utf-8"))
    }
    return sorted(path for path in linked - {README} if path.is_file() and not path.is_relative_to(DOCS))


def _address(path: Path) -> str:
    """Where a file of the repository is on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return "index.md" if path == README else f"source/{path.relative_to(ROOT).as_posix()}.md"


if __name__ == "__main__":
    main()
