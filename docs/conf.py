"""Settings for `make docs`.

The pages are plain Markdown, with links that work in a checkout. The hooks below adapt them, and
the docstrings, to Sphinx.
"""

import posixpath
import re
from pathlib import Path

import feasible_bpdn
from feasible_bpdn import lab, testing

ROOT = Path(__file__).parents[1]

project = "feasible_bpdn"
release = feasible_bpdn.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]

myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: the quotes in docstrings are those of Python strings

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, with shapes
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # it would repeat the text of `lam, sigma, tau` three times
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\d\d_",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "run_stale_examples": True,  # the package may have changed, though the script has not
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
}

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["tables.css"]

_LINK = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")  # the path in a relative link
_FIRST_CELL, _NAME = re.compile(r"^\|[^|]*", re.MULTILINE), re.compile(r"`(\w+)`")
_FIELD = re.compile(r"^:(ivar|vartype) [^:]*:")
_BUILT_FROM = {"../README.md": "index.md", "../examples": "gallery/index.rst"}
_PUBLIC = {
    name: module.__name__ for module in (feasible_bpdn, lab, testing) for name in module.__all__
}


def _built(link):
    """Return the page that stands for a link's target, or the target itself."""
    if example := re.fullmatch(r"\.\./examples/(\d\w+)\.py", link[0]):
        return f"gallery/{example[1]}.rst"
    return _BUILT_FROM.get(link[0], link[0])


def _reference(literal):
    """Link a public name to its docstring."""
    name = literal[1]
    return f"{{py:obj}}`~{_PUBLIC[name]}.{name}`" if name in _PUBLIC else literal[0]


def _adapt_page(app, name, source):
    if name == "index":
        readme = (ROOT / "README.md").read_text("utf-8")
        rebased = _LINK.sub(lambda link: posixpath.relpath(link[0], "docs"), readme)
        source[0] = f"{rebased}\n{source[0]}"
    if name == "api":
        source[0] = _FIRST_CELL.sub(lambda cell: _NAME.sub(_reference, cell[0]), source[0])
    source[0] = _LINK.sub(_built, source[0])


def _escape_bars(app, what, name, subject, options, lines):
    """Keep |w| an absolute value; reStructuredText would read a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def _join_names(app, what, name, subject, options, lines):
    """Keep `a, b` the name of one attribute field; Sphinx would read `a,` as its type."""
    lines[:] = [_FIELD.sub(lambda field: field[0].replace(", ", ","), line) for line in lines]


def setup(app):
    """Connect the hooks."""
    app.connect("source-read", _adapt_page)
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("autodoc-process-docstring", _join_names)
