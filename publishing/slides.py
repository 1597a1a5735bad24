"""A deck of slides for each part, from its outline in `book/slides/`.

An outline is Markdown with three conventions:

``# greedy``
    Starts that chapter of the part. The deck opens it with the chapter's opening question,
    and closes it with its "What to remember".
``## A title``
    Starts a slide.
``![The same three]``
    On a line of its own, the chapter's figure or table whose caption begins with those words.
    A slide has at most one.
"""

import base64
import re
import tempfile
from pathlib import Path

import nbformat
from bs4 import BeautifulSoup

from publishing import PublishingError
from publishing.contents import Part, parts, read_yaml
from publishing.typeset import plain_tables, quoted, to_typst, write_pdf

EXHIBIT = re.compile(r"^!\[(.+)\]$", re.MULTILINE)


def build(root: Path, folder: Path) -> list[Path]:
    """Write a deck to `folder` for each numbered part of the book in `root`."""
    book, taught = read_yaml(root / "_config.yml")["title"], parts(root)
    decks = []
    for part in (part for part in taught if part.numbered):
        with tempfile.TemporaryDirectory() as work:
            source = to_typst(_deck(root, part, Path(work)), "commonmark_x-implicit_figures")
            opening = f"#show: deck.with({quoted(book)}, {quoted(part.title)})\n"
            target = folder / f"{part.folder}.pdf"
            decks.append(write_pdf(opening + source, "slides.typ", Path(work), target))
    return decks


def _deck(root: Path, part: Part, work: Path) -> str:
    outline = root / "book" / "slides" / f"{part.folder}.md"
    if not outline.exists():
        raise PublishingError(f"{part.title} has no slides; write {outline.relative_to(root)}.")
    chapters = _split(outline.read_text("utf-8"), "#")
    names = [Path(page).name for page in part.pages]
    if [name for name, _ in chapters] != names:
        headings = ", ".join(f"'# {name}'" for name in names)
        raise PublishingError(f"{outline.name} must have the headings {headings}, in that order.")

    slides = []
    for page, (_, text) in zip(part.pages, chapters, strict=True):
        notebook = nbformat.read(root / f"{page}.ipynb", 4)
        prose = "\n\n".join(c.source for c in notebook.cells if c.cell_type == "markdown")
        prose = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", prose)  # links lead nowhere in a deck
        opening = re.match(r"# (.+?)\n\n(.+?\?\*\*)", prose, re.DOTALL)
        points = re.search(r"## What to remember\s+(.+?)\n\n", prose, re.DOTALL)
        if not opening or not points:
            raise PublishingError(f"{page} needs a question in bold, and 'What to remember'.")
        slides.append(_call("chapter", *opening.groups()))
        slides += [_slide(title, body, notebook, page, work) for title, body in _split(text, "##")]
        slides.append(_call("words-slide", "What to remember", points[1]))
    return "\n\n".join(slides)


def _split(text: str, marks: str) -> list[tuple[str, str]]:
    pieces = re.split(rf"^{marks} (.+)$", text, flags=re.MULTILINE)
    return list(zip(pieces[1::2], pieces[2::2], strict=True))


def _raw(typst: str) -> str:
    return f"\n\n```{{=typst}}\n{typst}\n```\n\n"


def _call(function: str, *markdown: str) -> str:
    return _raw(f"#{function}[") + _raw("][").join(markdown) + _raw("]")


def _slide(title: str, body: str, notebook: nbformat.NotebookNode, page: str, work: Path) -> str:
    wanted, body = EXHIBIT.findall(body), EXHIBIT.sub("", body)
    if not wanted:
        return _call("words-slide", title, body)
    if len(wanted) > 1:
        raise PublishingError(f"the slide {title!r} shows {len(wanted)} things; split it.")

    found = []
    for position, cell in enumerate(notebook.cells):
        notes = cell.metadata.get("mystnb", {})
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/png" in data and notes["figure"]["caption"].startswith(wanted[0]):
                path = work / f"{Path(page).name}-{position}.png"
                path.write_bytes(base64.b64decode(data["image/png"]))
                texts = map(quoted, (path.name, notes["image"]["alt"], notes["figure"]["caption"]))
                found.append(_call(f"figure-slide({', '.join(texts)})", title, body))
            elif "<caption>" in data.get("text/html", ""):
                table = BeautifulSoup(data["text/html"], "html.parser")
                if table.caption.get_text().startswith(wanted[0]):
                    plain_tables(table)
                    shown = _raw(to_typst(str(table), "html"))
                    found.append(_call("table-slide", title, body, shown))
    if len(found) != 1:
        raise PublishingError(
            f"{len(found)} captions in {page} begin with {wanted[0]!r}; quote the start of one."
        )
    return found[0]
