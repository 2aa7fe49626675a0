"""A Sphinx extension that writes the site's reference pages from the docstrings and the mission schemas."""

import dataclasses
import inspect
import re
from pathlib import Path

import mission_keys
from api import SECTIONS, list_own_names

import nonkepler
import nonkepler.reference
import nonkepler.targeting
from nonkepler.reference import properties, strategies

OPENING = """\
Python API
==========

These names are the public interface. The examples assume ``import nonkepler as nk`` and ``import numpy as np``, and a
bare name in one is imported from the module that its heading gives. :doc:`The table of tasks <../index>` says which
function to use for what.

.. toctree::
   :maxdepth: 1

"""


def write_entry(module, name):
    thing, path = inspect.unwrap(getattr(module, name)), f"{module.__name__}.{name}"
    if inspect.isclass(thing):
        # Members of a public base class are listed under it, and those of a private one under each heir.
        public = [base.__name__ for base in thing.__mro__[1:] if is_public(base) or not is_ours(base)]
        options = ["members:", "undoc-members:", f"inherited-members: {', '.join(public)}"]
        options += ["show-inheritance:"] * any(map(is_public, thing.__bases__))
        if dataclasses.is_dataclass(thing) and (fields := dataclasses.fields(thing)):  # the docstring describes them
            options.append(f"exclude-members: {', '.join(field.name for field in fields)}")
        return f".. autoclass:: {path}\n" + "".join(f"   :{option}\n" for option in options)
    if inspect.isfunction(thing):
        # Sphinx would import the subpackage of this name in the function's place.
        return f".. autofunction:: {f'{thing.__module__}.{name}' if name == 'verify' else path}\n"
    return f".. py:data:: {path}\n\n   An instance of `{type(thing).__name__}`.\n"


def is_ours(thing):
    return thing.__module__.startswith("nonkepler")


def is_public(thing):
    return is_ours(thing) and thing.__name__ in (*nonkepler.__all__, *nonkepler.targeting.__all__)


def list_api_pages():
    homes = {name: inspect.unwrap(getattr(nonkepler, name)).__module__.split(".")[1] for name in nonkepler.__all__}
    for package, title in SECTIONS.items():
        yield package, title, nonkepler, [name for name, home in homes.items() if home == package]
    own = [name for name in nonkepler.targeting.__all__ if name not in nonkepler.__all__]
    yield "targeting-engine", "The targeting engine", nonkepler.targeting, own
    yield "reference", "The reference kit", nonkepler.reference, nonkepler.reference.__all__
    yield "properties", "Property checks", properties, list_own_names(properties)
    yield "strategies", "Hypothesis strategies", strategies, list_own_names(strategies)


def write_pages(app):
    pages, index = {"keys.md": mission_keys.write_page()}, OPENING
    for name, title, module, names in list_api_pages():
        functions_first = sorted(names, key=lambda name: (name[0].isupper(), name))
        entries = "\n".join(write_entry(module, name) for name in functions_first)
        pages[f"{name}.rst"] = f"{title}\n{'=' * len(title)}\n\n{entries}"
        index += f"   {name}\n"
    pages["index.rst"] = index
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for earlier in folder.iterdir():
        if earlier.name not in pages:
            earlier.unlink()
    for name, text in pages.items():
        if not (folder / name).exists() or (folder / name).read_text(encoding="utf-8") != text:
            (folder / name).write_text(text, encoding="utf-8")


def point_links(app, name, source):
    """On the site, the short listing of the API gives way to the whole, and a file outside the manual is a download."""
    text = source[0].replace("](api.md)", "](reference/index.rst)")
    text = text.replace('"Mission keys"', "[Mission keys](reference/keys.md)")
    source[0] = re.sub(r"\[([^\]]+)\]\((\.\./(?:data|examples|validation)/[^)#]+)[^)]*\)", r"{download}`\1 <\2>`", text)


def tidy_docstring(app, what, name, thing, options, lines):
    """Docstrings write an absolute value between bars, and describe an argument on a line with a hanging indent."""
    if not any(set(line) == {"-"} or line.startswith((":", ".. ")) for line in lines):
        text = re.sub(r"\n {4}(?=\S)", " ", "\n".join(lines))
        lines[:] = re.sub(r"\n(?=[\w, ]+: )", "\n\n", text).splitlines()
    lines[:] = [re.sub(r"\|(\w+)\|", r"\\|\1\\|", line).replace("\N{MODIFIER LETTER COLON}", ":") for line in lines]


def link_types(app, what, name, thing, options, lines):
    """Napoleon sets the type of a parameter or result in italics. Where that is a public class, it becomes a link."""
    classes = "|".join(key for key in nonkepler.__all__ if key[0].isupper())
    lines[:] = [re.sub(rf"(?<!\*)\*({classes})\*(?=\)| --|$)", r":py:class:`~nonkepler.\1`", line) for line in lines]


def keep_colons(app, what, name, thing, options, lines):
    """Napoleon would take all before the first colon of an attribute's docstring for its type."""
    if what in ("property", "attribute") and lines:
        lines[0] = lines[0].replace(": ", "\N{MODIFIER LETTER COLON} ")


def hide_private_arguments(app, what, name, thing, options, signature, returned):
    return signature and re.sub(r", _\w+(=(\(\)|[^,)]+))?", "", signature), returned


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=100)
    app.connect("autodoc-process-signature", hide_private_arguments)
    app.connect("builder-inited", write_pages)
    app.connect("source-read", point_links)
    app.connect("autodoc-process-docstring", tidy_docstring, priority=900)
    app.connect("autodoc-process-docstring", link_types, priority=910)
