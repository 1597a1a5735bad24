"""A Sphinx extension for the buttons at the top of each page.

The theme's launch buttons fail without a repository, so they are dropped until `_config.yml` names
one. Colab opens a notebook alone, without `itlib` or the book's tables. So the site carries a copy
of each notebook that first fetches both, and Colab's button opens that copy, from the branch that
the site is published on.
"""

import shlex
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config

SITE_BRANCH = "gh-pages"  # as in .github/workflows/publish.yml
WHOLE_BOOK = "index-tracking.pdf"
SET_UP = """\
# Run this first. It fetches the book and installs itlib.
!test -d {clone} || git clone --quiet --depth 1 --branch {branch} {url} {clone}
%pip install --quiet "{clone}[sklearn]"
%cd {clone}/{folder}"""


def _need_a_repository(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    address = (options.get("repository_url") or "").rstrip("/").removesuffix(".git")
    options["repository_url"], options["use_repository_button"] = address, bool(address)
    if not address:
        options["launch_buttons"] = {}
    elif not address.startswith("https://github.com/"):  # Colab reads from no other host
        options["launch_buttons"]["colab_url"] = ""


def _colab_copy(app: Sphinx, page: str) -> str:
    """Write the page's notebook for Colab, and return its path within the site."""
    options, name = app.config.html_theme_options, f"colab/{page}.ipynb"
    notebook = nbformat.read(app.env.doc2path(page), 4)
    for cell in notebook.cells:
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            cell.metadata["cellView"] = "form"  # Colab's way to fold a cell
    code = SET_UP.format(
        clone="/content/index-tracking",
        branch=shlex.quote(options["repository_branch"]),
        url=shlex.quote(options["repository_url"]),
        folder=Path(page).parent.as_posix(),
    )
    notebook.cells.insert(0, nbformat.v4.new_code_cell(code, id="set-up"))
    target = Path(app.outdir, name)
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)
    return name


def _mend_buttons(app: Sphinx, page: str, _: str, context: dict[str, Any], doctree: Any) -> None:
    # Jupyter Book sets up Thebe, which has no button here, twice. Browsers log that as an error.
    scripts = context["script_files"]
    scripts[:] = [each for each in scripts if "THEBE_JS_URL" not in each.attributes.get("body", "")]

    groups = {g.get("label"): g.get("buttons", []) for g in context.get("header_buttons", [])}
    for button in groups.get("launch-buttons", []):
        if button["text"] == "Colab":
            repository = button["url"].partition("/blob/")[0]
            button["url"] = f"{repository}/blob/{SITE_BRANCH}/{_colab_copy(app, page)}"

    files = {"Whole book": WHOLE_BOOK, "Slides": f"{Path(page).parent.name}.pdf"}
    for text, name in files.items():
        if "download-buttons" in groups and Path(app.outdir, "downloads", name).exists():
            link = {"type": "link", "url": context["pathto"](f"downloads/{name}", 1)}
            looks = {"text": text, "tooltip": f"{text}, as a PDF", "icon": "fas fa-book"}
            groups["download-buttons"].append(link | looks)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _need_a_repository)
    app.connect("html-page-context", _mend_buttons, priority=900)  # after the theme's
    return {"parallel_read_safe": True}
