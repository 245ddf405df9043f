"""The API reference is generated from docstrings, so each must document its arguments, its result and its errors."""

import inspect
import re
import runpy
from enum import Enum
from pathlib import Path

import pytest

import nsmodel

ROOT = Path(__file__).parents[1]
PUBLIC = runpy.run_path(str(ROOT / "docs" / "hooks" / "public.py"))
NAMED = {name: each for section in PUBLIC["sections"]().values() for name, each in section.items()}
MEMBERS = {
    f"{name}.{member}": each
    for name, kind in NAMED.items()
    if inspect.isclass(kind) and not issubclass(kind, Enum)
    for member, each in PUBLIC["members"](kind).items()
}
NEVER_CONSTRUCTED = PUBLIC["sections"]()["What the functions return"] | PUBLIC["sections"]()["Members of an economy"]


def documented(text, *titles):
    """Return the names that are documented in the docstring's sections with these titles."""
    sections = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?:    .*)?\n?)+)", text, re.MULTILINE)
    return {name for section in sections for name in re.findall(r"^    \**(\w+)(?: \(.*?\))?:", section, re.MULTILINE)}


def arguments(function):
    return {name for name in inspect.signature(function).parameters if name != "self" and not name.startswith("_")}


def test_the_reference_has_every_public_name():
    assert set(nsmodel.__all__) <= set(NAMED) and {"Diagnosis", "Conditions", "models.build"} <= set(NAMED)
    assert {"MCP.residual", "Table.to_frame", "Result.success", "ConsumerData.welfare"} <= set(MEMBERS)


@pytest.mark.parametrize("name", [*NAMED, *MEMBERS])
def test_the_docstring_is_complete(name):
    public = (NAMED | MEMBERS)[name]
    assert public.__doc__ and not public.__doc__.startswith(f"{name.rpartition('.')[2]}("), "there is no docstring"
    text = inspect.cleandoc(public.__doc__)
    if inspect.isfunction(public):
        assert documented(text, "Args") == arguments(public)
        assert "\nReturns:\n" in text or inspect.signature(public).return_annotation in (None, "None")
        assert "\nRaises:\n" in text or not re.search(r"^\s+raise ", inspect.getsource(public), re.MULTILINE)
    elif inspect.isclass(public) and inspect.isfunction(public.__init__) and not issubclass(public, Enum):
        if name in NEVER_CONSTRUCTED and not hasattr(public, "__dataclass_fields__"):
            return
        # A Pyomo component passes its other `keywords` to Pyomo, which documents them.
        texts = [inspect.cleandoc(each.__doc__ or "") for each in (*public.__mro__, public.__init__)]
        assert arguments(public.__init__) - {"keywords"} <= documented("\n".join(texts), "Args", "Attributes")


def test_no_description_of_a_result_is_shown_as_its_name_or_type():
    """In `Returns:`, the site's parser may take the text before a colon for a name or a type."""
    griffe, yaml = pytest.importorskip("griffe"), pytest.importorskip("yaml")
    plugins = yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))["plugins"]
    (mkdocstrings,) = (plugin["mkdocstrings"] for plugin in plugins if "mkdocstrings" in plugin)
    options = mkdocstrings["handlers"]["python"]["options"]["docstring_options"]
    results = [
        (name, result)
        for name, public in (NAMED | MEMBERS).items()
        for section in griffe.Docstring(public.__doc__).parse("google", warnings=False, **options)
        if section.kind is griffe.DocstringSectionKind.returns
        for result in section.value
    ]
    assert "solve" in dict(results)
    assert [name for name, result in results if result.name or result.annotation] == []
