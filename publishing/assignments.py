"""Starter notebooks from the solved assignments, and marks for a student's notebook.

A solved assignment is the only source. Its starter lacks the code between ``# BEGIN SOLUTION`` and
``# END SOLUTION``, and the cells tagged ``solution``. A check is a cell that opens with a line
such as ``# Check 1 (10 marks)``.
"""

import copy
import csv
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from publishing import PublishingError

SOLVED_CODE = re.compile(r"^( *)# BEGIN SOLUTION\n.*?# END SOLUTION$", re.DOTALL | re.MULTILINE)
CHECK = re.compile(r"# Check (\d+) \((\d+) marks\)")
SECONDS_A_CELL = 120


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def _check(cell: NotebookNode) -> re.Match[str] | None:
    return CHECK.match(cell.source) if cell.cell_type == "code" else None


def starter(solved: NotebookNode) -> NotebookNode:
    notebook = copy.deepcopy(solved)
    notebook.cells = [cell for cell in notebook.cells if "solution" not in _tags(cell)]
    notebook.cells[0].source = notebook.cells[0].source.replace("# Solutions: ", "# ", 1)
    for cell in notebook.cells:
        if "answer" in _tags(cell):
            cell.source = "*Write your answer here.*"
        elif cell.cell_type == "code":
            gap = r"\1raise NotImplementedError  # replace this line with your code"
            cell.source = SOLVED_CODE.sub(gap, cell.source)
            cell.outputs, cell.execution_count = [], None
    return notebook


def solved_assignments(root: Path) -> list[Path]:
    return sorted(root.glob("book/solutions/assignment*.ipynb"))


def write_starters(root: Path) -> list[Path]:
    written = []
    for path in solved_assignments(root):
        written.append(root / "book" / "teaching" / path.name)
        nbformat.write(starter(nbformat.read(path, 4)), written[-1])
    return written


def grade(path: Path, root: Path) -> list[tuple[str, int, int, str]]:
    """Run a student's notebook, with the starter's own checks in place of the student's copies.

    Returns each check's number, the marks won, the marks on offer, and the reason for a failure.
    """
    try:
        work = nbformat.read(path, 4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise PublishingError("it is not a readable notebook; ask for the .ipynb file.") from error
    prose = "\n".join(cell.source for cell in work.cells if cell.cell_type == "markdown")
    title = re.search(r"^# .*Assignment (\d+)", prose, re.MULTILINE)
    original = root / f"book/teaching/assignment{title[1] if title else ''}.ipynb"
    if not original.exists():
        raise PublishingError("it lacks a starter's title, such as '# Assignment 1'; restore it.")

    checks = [cell for cell in nbformat.read(original, 4).cells if _check(cell)]
    work.cells = [cell for cell in work.cells if not _check(cell)] + checks
    client = NotebookClient(
        work,
        kernel_name="python3",
        allow_errors=True,
        timeout=SECONDS_A_CELL,
        interrupt_on_timeout=True,
        resources={"metadata": {"path": str(original.parent)}},
    )
    try:
        client.execute()
    except DeadKernelError as error:
        raise PublishingError("its code killed Python; open it, and mark it by hand.") from error

    rows = []
    for cell in work.cells[-len(checks) :]:
        number, marks = CHECK.findall(cell.source)[0]
        errors = [f"{o.ename}: {o.evalue}" for o in cell.outputs if o.output_type == "error"]
        reason = errors[0].splitlines()[0].rstrip(": ") if errors else ""
        rows.append((number, 0 if errors else int(marks), int(marks), reason))
    return rows


def report(paths: list[Path], root: Path) -> None:
    """Print a line of CSV for each notebook. One that cannot be marked does not stop the rest."""
    notebooks = [f for p in paths for f in (sorted(p.glob("*.ipynb")) if p.is_dir() else [p])]
    if not notebooks:
        raise PublishingError(f"{paths[0]} holds no .ipynb file; name the folder that does.")
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["notebook", "marks", "out of", "remarks"])
    for path in notebooks:
        try:
            rows = grade(path, root)
        except PublishingError as error:
            out.writerow([path, "", "", f"Not marked: {error}"])
        else:
            remarks = "; ".join(f"check {number}: {why}" for number, *_, why in rows if why)
            out.writerow([path, sum(row[1] for row in rows), sum(row[2] for row in rows), remarks])
        sys.stdout.flush()
