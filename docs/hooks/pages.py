"""MkDocs hooks that make the manual's first page from the README, and its API reference from the docstrings."""

import inspect
import json
import re
import runpy
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_API_INTRODUCTION = """\
# Python API

This page documents every public name. The solvers that `import nsmodel` registers with Pyomo, and their options, are
described in [Solving](solving.md).
"""
_scratch = TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config: Any) -> None:
    """Give mkdocstrings a copy of the source in its installed layout.

    In a checkout, the subpackages `translators` and `models` are outside the package's folder.
    """
    package = Path(_scratch.name, "nsmodel")
    shutil.rmtree(package, ignore_errors=True)
    for folder, place in (("nsmodel", ""), ("translators", "translators"), ("models", "models")):
        shutil.copytree(ROOT / folder, package / place, ignore=shutil.ignore_patterns("__pycache__"))
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_scratch.name]
    if str(ROOT) not in sys.path:
        sys.path.insert(0, str(ROOT))


def on_files(files: Files, config: Any) -> None:
    for name, text in (("index.md", first_page()), ("api.md", api_reference())):
        files.append(File.generated(config, name, content=text))


def first_page() -> str:
    """Return the README, with links into docs/ as links within the site, and links to other files as plain text."""
    text = (ROOT / "README.md").read_text("utf-8")
    return re.sub(r"\[([^\]]+)\]\((?!docs/|https?:|#)[\w./-]+\)", r"\1", text).replace("](docs/", "](")


def api_reference() -> str:
    public = runpy.run_path(str(Path(__file__).with_name("public.py")))
    pages = [_API_INTRODUCTION]
    for section, objects in public["sections"]().items():
        pages.append(f"## {section}\n")
        for name, each in objects.items():
            options = {"heading_level": 3, "heading": name, "toc_label": name}
            if inspect.isclass(each):
                members = list(public["members"](each)) or False
                # Base classes are shown only for exceptions. The bases of other classes are internal.
                options |= {"members": members, "inherited_members": members, "show_bases": issubclass(each, Exception)}
            pages.append(f"::: {each.__module__}.{each.__qualname__}\n    options: {json.dumps(options)}\n")
    return "\n".join(pages)
