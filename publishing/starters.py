"""Starter notebooks from the solved assignments.

A solved assignment is the only source. Its starter lacks the code between ``# BEGIN SOLUTION`` and
``# END SOLUTION``, and the cells tagged ``solution``.
"""

import copy
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

SOLVED_CODE = re.compile(r"^( *)# BEGIN SOLUTION\n.*?# END SOLUTION$", re.DOTALL | re.MULTILINE)


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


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


def write(root: Path) -> list[Path]:
    written = []
    for path in sorted(root.glob("book/solutions/assignment*.ipynb")):
        written.append(root / "book" / "teaching" / path.name)
        nbformat.write(starter(nbformat.read(path, 4)), written[-1])
    return written
