"""Where the project is, and the inputs that may not be copied into it."""

from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[3]


def shared_file(name):
    """The path of `name` in the folder `shared` beside the project. Skips if it is absent."""
    path = PROJECT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path
