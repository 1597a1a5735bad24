"""The book as a whole. nbval runs the chapters; these check what it cannot see."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import itlib

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("book/*/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_notebook_is_listed_run_clean_and_captioned(path):
    assert path.relative_to(ROOT).with_suffix("").as_posix() in (ROOT / "_toc.yml").read_text()
    notebook = json.loads(path.read_text("utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        for output in cell["outputs"]:
            assert output["output_type"] != "error"
            assert output.get("name") != "stderr"
            if "image/png" in output.get("data", {}):
                assert cell["metadata"]["mystnb"]["figure"]["caption"]
                assert cell["metadata"]["mystnb"]["image"]["alt"]
    loads = any("itlib.load(" in line for cell in code for line in cell["source"])
    assert loads == bool(notebook["metadata"].get("itlib", {}).get("datasets"))


@pytest.mark.parametrize("page", ["README.md", "book/index.md"])
def test_the_opening_example_runs(page, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    exec(example, {})
    assert "tracking_error" in capsys.readouterr().out


def test_the_site_needs_no_network_and_documents_every_public_name(tmp_path):
    command = ["-c", "from jupyter_book.cli.main import main; main()", "build", "-W", ROOT]
    subprocess.run([sys.executable, *command, "--path-output", tmp_path], check=True)
    site = tmp_path / "_build" / "html"
    for page in site.glob("book/**/*.html"):
        html = page.read_text("utf-8")
        loaded = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"#?]+)', html)
        assert [name for name in loaded if not (page.parent / name).exists()] == [], page.name
        assert 'class="math' not in html or any("mathjax" in name for name in loaded)

    reference = (site / "book" / "back" / "api.html").read_text("utf-8")
    modules = ("measures", "plots", "replication")
    names = [name for name in itlib.__all__ if name not in modules]
    names += [f"{module}.{name}" for module in modules for name in getattr(itlib, module).__all__]
    names.append("sklearn.IndexTracker")
    assert [name for name in names if f'id="itlib.{name}"' not in reference] == []


@pytest.mark.parametrize(("required", "exit_code"), [("0", 0), ("1", 1)])
def test_without_data_a_study_is_skipped_by_name_or_fails(tmp_path, required, exit_code):
    chapter = "book/choosing/comparing.ipynb"
    settings = {"DATA": "", "CACHE": str(tmp_path), "OFFLINE": "1", "REQUIRE_DATA": required}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", chapter],
        cwd=ROOT,
        env=os.environ | {f"ITLIB_{name}": value for name, value in settings.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == exit_code
    assert f"{chapter} needs the data set hang_seng" in done.stdout
    assert " passed" not in done.stdout
