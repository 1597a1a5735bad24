"""Finds a data file and proves it is the right one: `ITLIB_DATA`, the cache, then a download."""

import hashlib
import os
import tempfile
import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from itlib.errors import DataError

_TIMEOUT_SECONDS = 20


class UnavailableError(DataError):
    """The file is not here and cannot be fetched, as opposed to being here and wrong."""


@cache
def sources() -> dict[str, dict[str, Any]]:
    """Each file's publisher, licence, digests and addresses."""
    return tomllib.loads(files(__package__).joinpath("sources.toml").read_text(encoding="utf-8"))


def locate(name: str) -> Path:
    """Return the path of a verified copy of the file `name`."""
    folder = os.environ.get("ITLIB_DATA")
    if folder:
        root = Path(folder).expanduser()
        if (path := root / name).is_file():
            if not is_genuine(path, name):
                raise DataError(
                    f"{path} is not the published file: its checksum differs. Restore it, or "
                    "remove it so that itlib fetches its own copy."
                )
            return path
        searched = f"ITLIB_DATA ({root}{'' if root.is_dir() else ', which does not exist'}) or "
    cached = _cache_folder() / name
    if cached.is_file() and is_genuine(cached, name):
        return cached

    state = "is damaged in" if cached.is_file() else f"is not in {searched if folder else ''}"
    problem = f"{name} {state.strip()} the cache ({_cache_folder()})"
    if os.environ.get("ITLIB_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise UnavailableError(
            f"{problem}, and ITLIB_OFFLINE forbids downloading it. Unset ITLIB_OFFLINE, or set "
            "ITLIB_DATA to a folder that holds the file."
        )
    failures = []
    for url in sources()[name]["urls"]:
        if (failure := _download(url, cached, lambda copy: is_genuine(copy, name))) is None:
            return cached
        failures.append(f"{url} ({failure})")
    raise UnavailableError(
        f"{problem}, and downloading failed: {'; '.join(failures)}. Check the connection, or save "
        f"the file as {name} in a folder and set ITLIB_DATA to that folder."
    )


def _cache_folder() -> Path:
    if folder := os.environ.get("ITLIB_CACHE"):
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("itlib"))


def is_genuine(path: Path, name: str) -> bool:
    source, content = sources()[name], path.read_bytes()
    if hashlib.sha256(content).hexdigest() == source["sha256"]:
        return True
    if "numbers" not in source:
        return False
    try:
        numbers = np.array(content.split(), dtype="<f8")
    except ValueError:
        return False
    return bool(hashlib.sha256(numbers.tobytes()).hexdigest() == source["numbers"])


def _download(url: str, target: Path, accept: Callable[[Path], bool]) -> str | None:
    """Fetch `url` to `target`, which appears only when whole and verified. Return what failed."""
    import pooch

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=target.parent)
    except OSError as error:
        raise DataError(
            f"the cache folder {target.parent} cannot be written ({error.strerror}); set "
            "ITLIB_CACHE to one that can."
        ) from error
    with scratch:
        part = Path(scratch.name) / target.name
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, str(part), None)
        except OSError as error:  # every error of the requests library is one
            status = getattr(getattr(error, "response", None), "status_code", None)
            return f"HTTP {status}" if status else type(error).__name__
        if not accept(part):
            return "the checksum differs from the published file's"
        part.replace(target)
    return None
