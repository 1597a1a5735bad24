import re
import shutil

import pytest
from pypdf import PdfReader

from publishing import ROOT, PublishingError, contents, slides


def test_each_part_has_a_deck_with_a_page_for_each_slide(tmp_path):
    decks = slides.build(ROOT, tmp_path)
    assert len(decks) == sum(part.numbered for part in contents.parts(ROOT))
    for deck in decks:
        outline = (ROOT / "book" / "slides" / f"{deck.stem}.md").read_text("utf-8")
        titles = [deck.stem]
        for chapter in re.split(r"^# \w+$", outline, flags=re.MULTILINE)[1:]:
            titles += ["", *re.findall(r"^## \W?(\w+)", chapter, re.MULTILINE), "What to remember"]
        pages = PdfReader(deck).pages
        assert len(pages) == len(titles)
        for page, title in zip(pages[1:], titles[1:], strict=True):
            assert title in page.extract_text().splitlines()[0]
        assert sum("/XObject" in page["/Resources"] for page in pages) >= 5


@pytest.mark.parametrize(
    ("outline", "message"),
    [
        (None, "has no slides; write book.slides.choosing.md"),
        ("# lasso\n", "must have the headings '# greedy'"),
        ("# greedy\n## A\n![No such figure]\n", "0 captions in book/choosing/greedy begin with"),
        ("# greedy\n## A\n![The]\n", "quote the start of one"),
        ("# greedy\n## A\n![How]\n![Error]\n", "shows 2 things; split it"),
        ("# greedy\n## A\n" + "- a line\n" * 40, "a slide is too full"),
        ("# greedy\n## A\n$\\nonsense$\n", "nonsense"),
    ],
)
def test_a_faulty_outline_is_explained(tmp_path, outline, message):
    for folder in ("choosing", "slides"):
        (tmp_path / "book" / folder).mkdir(parents=True)
    shutil.copy(ROOT / "book/choosing/greedy.ipynb", tmp_path / "book/choosing")
    (tmp_path / "_config.yml").write_text("title: A book")
    toc = "parts: [{caption: A part, numbered: 1, chapters: [{file: book/choosing/greedy}]}]"
    (tmp_path / "_toc.yml").write_text(toc)
    if outline:
        (tmp_path / "book/slides/choosing.md").write_text(outline)
    with pytest.raises(PublishingError, match=message):
        slides.build(tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()
