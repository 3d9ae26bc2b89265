"""How Sphinx turns these pages into a site: `make docs`.

The pages stay plain Markdown, so that they read well in the repository. What only a site has is
added here: the front page and its menu come from the README, and the reference from api.md's names.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import udov_mesa
from udov_mesa.scenario.parameter_row import Row

project = html_title = "udov-mesa"
release = udov_mesa.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

myst_heading_anchors = 4
default_role = "code"
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_show_search_summary = False  # a page opened from disk may not fetch the others
copybutton_exclude = ".linenos, .gp"


def front_page() -> str:
    """The README, with its table of pages as the menu."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    text = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")
    pages = re.findall(r"^\| \[(.*?)\]\(([\w-]+)\.md\)", text, re.MULTILINE)
    menu = "\n".join(f"{title} <{page}>" for title, page in pages)
    return f"{text}\n```{{toctree}}\n:hidden:\n{menu}\n```\n"


def reference(listing: re.Match[str]) -> str:
    """The docstrings of the names in one of api.md's lists."""
    entries = []
    for name in re.findall(r"`([\w.]+)`", listing[0]):
        module, _, short_name = f"udov_mesa.{name}".rpartition(".")
        is_class = inspect.isclass(pkgutil.resolve_name(f"{module}:{short_name}"))
        kind = "class" if is_class else "function"
        entries.append(f".. currentmodule:: {module}\n.. auto{kind}:: {short_name}\n")
    return "```{eval-rst}\n" + "\n".join(entries) + "```\n"


def complete(app, page, source):
    """Add to a page what only the site has."""
    if page == "index":
        source[0] = front_page()
    elif page == "api":
        source[0] = re.sub(r"(^- `.*\n(  .*\n)*)+", reference, source[0], flags=re.MULTILINE)
    # Sphinx takes a console block's lines for output unless they begin with a prompt.
    source[0] = re.sub(r"^```console\n(?!\$)", "```sh\n", source[0], flags=re.MULTILINE)


def is_hidden(app, what, name, member, skip, options):
    """Show our own methods and properties, but not Mesa's, nor the plumbing of records."""
    code = getattr(member, "fget", None) or getattr(member, "func", member)
    is_ours = (getattr(code, "__module__", None) or "").startswith("udov_mesa")
    return skip or not is_ours or isinstance(member, Row) or name in ("read", "to_table")


def avoid_colon(app, what, name, member, options, lines):
    """Sphinx would take what comes before a colon in a property's first line for its type."""
    if what in ("property", "attribute") and lines:
        lines[0] = lines[0].replace(": ", "; ")


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", complete)
    app.connect("autodoc-skip-member", is_hidden)
    app.connect("autodoc-process-docstring", avoid_colon, priority=100)
