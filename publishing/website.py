"""Building the site with Jupyter Book."""

import shutil
import subprocess
import sys
from pathlib import Path

from publishing import PublishingError

JUPYTER_BOOK = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]


def build(root: Path, output: Path, downloads: tuple[Path, ...] = ()) -> Path:
    """Build the book in `root` as `output/_build/html`, with buttons for the given files."""
    site = output / "_build" / "html"
    shutil.rmtree(site, ignore_errors=True)  # Sphinx never removes a page
    (site / "downloads").mkdir(parents=True)
    for path in downloads:
        shutil.copy(path, site / "downloads")
    flags = ["--all", "--warningiserror", "--keep-going", "--quiet", "--path-output", str(output)]
    if subprocess.run([*JUPYTER_BOOK, "build", *flags, str(root)], cwd=root).returncode:
        raise PublishingError("the site did not build; mend the warnings above.")
    return site
