"""Build the manual as a site with search and API pages, in build/site: ``make docs``.

The pages stay plain Markdown, which reads well anywhere. So the table of contents comes from the
README's list of pages, and the API pages from the package itself. A broken link fails the build.
"""

import inspect
import re
import shutil
import sys
import types
from pathlib import Path

from sphinx.cmd.build import build_main

import geoelsa
import geoelsa.distributed
import geoelsa.raster

ROOT = Path(__file__).parents[1]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "build" / "site"
SETTINGS = {
    "project": "geoelsa",
    "release": geoelsa.__version__,
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "html_theme": "furo",
    "html_title": f"geoelsa {geoelsa.__version__}",
    "html_show_copyright": False,
    "html_copy_source": False,
    "myst_heading_anchors": 3,
    "nb_execution_mode": "off",
    "autodoc_typehints": "none",
    "default_role": "literal",
    "napoleon_use_rtype": False,
}
LINK = re.compile(r"\]\(([^)#:]+)(?:#[^)]*)?\)")


def copy_linked(page, copied):
    """Copy a page, and all that it links to. What is missing is left for Sphinx to report."""
    if page in copied or not page.is_file():
        return
    copied.append(page)
    (target := PAGES / page.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(page, target)
    for link in LINK.findall(page.read_text("utf-8")) if page.suffix in (".md", ".ipynb") else ():
        copy_linked((page.parent / link).resolve(), copied)


def table_of_contents(names, *options):
    return "\n".join(["", "```{toctree}", *options, "", *names, "```", ""])


def public(thing):
    return getattr(thing, "__all__", None) or [name for name in dir(thing) if name[0] != "_"]


def write_page(name, title, directives):
    text = "\n\n".join([f"{title}\n{'=' * len(title)}", *directives])
    (PAGES / "docs" / "api" / f"{name}.rst").write_text(text + "\n", "utf-8")
    return f"api/{name}"


def described(module, name):
    thing = getattr(sys.modules[module], name)
    if inspect.isclass(thing):
        # An estimator's other members are scikit-learn's own.
        members = " fit, predict" * hasattr(thing, "fit")
        return f".. autoclass:: {module}.{name}\n   :members:{members}"
    return f".. autofunction:: {module}.{name}" if callable(thing) else ""


def as_module(name, thing):
    """Methods under the name that users type, as in df.elsa.compute."""
    sys.modules[name] = module = types.ModuleType(name)
    vars(module).update({member: getattr(thing, member) for member in public(thing)})
    return [described(name, member) for member in public(thing)]


def write_api():
    (PAGES / "docs" / "api").mkdir()
    sys.modules["df"] = types.ModuleType("df")
    stations = geoelsa.datasets.pm10("2009-04-04")
    methods = zip(public(stations.elsa), as_module("df.elsa", stations.elsa), strict=True)
    pages = [write_page(name, f"df.elsa.{name}", [directive]) for name, directive in methods]
    for name in ("geoelsa", "geoelsa.datasets", "geoelsa.simulate"):
        directives = [described(name, member) for member in public(sys.modules[name])]
        pages.append(write_page(name, name, [f".. automodule:: {name}", *directives]))
    for name in ("geoelsa.raster", "geoelsa.distributed"):
        pages.append(write_page(name, name, [f".. automodule:: {name}"]))
    curves = ("entrogram", "entropogram", "variogram", "correlogram")
    returned = [getattr(stations.elsa, name)("pm10", permutations=0) for name in curves]
    returned += [geoelsa.choose_bins(stations["pm10"]), returned[0].summary()]
    sys.modules["returned"] = module = types.ModuleType("returned")
    vars(module).update(kinds := {type(thing).__name__: type(thing) for thing in returned})
    directives = [f"{described('returned', name)}\n   :inherited-members:" for name in kinds]
    pages.append(write_page("returned", "Curves, bins and summaries", directives))
    with (PAGES / "docs" / "api.md").open("a", encoding="utf-8") as page:
        page.write(table_of_contents(pages, ":maxdepth: 1"))


def main():
    for folder in (PAGES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    copy_linked(ROOT / "README.md", copied := [])
    home = (PAGES / "README.md").rename(PAGES / "index.md")
    text = home.read_text("utf-8")
    listed = LINK.findall(text.partition("## Manual")[2])
    others = (page.relative_to(ROOT).as_posix() for page in copied[1:])
    names = [name for name in dict.fromkeys([*listed, *others]) if name.endswith((".md", ".ipynb"))]
    home.write_text(text + table_of_contents(names, ":hidden:"), "utf-8")
    write_api()
    (PAGES / "conf.py").write_text(f"globals().update({SETTINGS!r})\n", "utf-8")
    return build_main(["-q", "-W", "--keep-going", "-b", "html", str(PAGES), str(SITE)])


if __name__ == "__main__":
    sys.exit(main())
