"""nbval runs the solved assignments. These check the starters, and the marking."""

import csv
import io

import nbformat
import pytest

from publishing import ROOT, assignments
from publishing.__main__ import main

NAMES = [f"assignment{number}.ipynb" for number in (1, 2, 3)]


def solved(name):
    return nbformat.read(ROOT / "book" / "solutions" / name, 4)


def with_change(name, old, new, path):
    notebook = solved(name)
    assert any(old in cell.source for cell in notebook.cells)
    for cell in notebook.cells:
        cell.source = cell.source.replace(old, new)
    del notebook.cells[-3:]  # the written task earns no automatic marks
    nbformat.write(notebook, path)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_a_starter_is_up_to_date_and_fails_every_check(name):
    path = ROOT / "book" / "teaching" / name
    assert nbformat.read(path, 4) == assignments.starter(solved(name)), "run `make notebooks`"
    assert "SOLUTION" not in path.read_text("utf-8")
    rows = assignments.grade(path, ROOT)
    assert {(won, why) for _, won, _, why in rows} == {(0, "NotImplementedError")}
    assert sum(marks for _, _, marks, _ in rows) == 80


@pytest.mark.parametrize(
    ("name", "old", "new", "check", "hint"),
    [
        (NAMES[0], "w = w * (1 + r) / (1 + returns[-1])", "pass", "5", "Let the weights drift"),
        (NAMES[1], "np.linspace(0.2, 0, moves)", "np.zeros(moves)", "3", "You find the optimum"),
        (NAMES[2], "(b[days] ** 2)", "(b[days[::-1]] ** 2)", "4", "Use the same days"),
    ],
)
def test_a_likely_mistake_loses_its_own_marks_and_no_others(tmp_path, name, old, new, check, hint):
    rows = assignments.grade(with_change(name, old, new, tmp_path / name), ROOT)
    ((number, why),) = [(number, why) for number, won, marks, why in rows if won < marks]
    assert number == check and hint in why


def test_a_folder_is_marked_whatever_is_in_it(tmp_path, capsys):
    nbformat.write(solved(NAMES[0]), tmp_path / "a solved.ipynb")
    edited = assignments.starter(solved(NAMES[0]))
    for cell in edited.cells:
        if cell.source.startswith("# Check"):
            cell.source = cell.source.splitlines()[0] + "\nprint('passed')"
    nbformat.write(edited, tmp_path / "b edited checks.ipynb")
    (tmp_path / "c text.ipynb").write_text("not a notebook")
    nbformat.write(nbformat.v4.new_notebook(), tmp_path / "d empty.ipynb")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    main(["grade", str(tmp_path)])
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["marks"] for row in rows] == ["80", "0", "", ""]
    assert "not a readable notebook" in rows[2]["remarks"] and "title" in rows[3]["remarks"]
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_an_empty_folder_is_an_error(tmp_path):
    with pytest.raises(SystemExit, match=r"holds no \.ipynb file"):
        main(["grade", str(tmp_path)])
