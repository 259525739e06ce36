"""What the tests of installing share."""

import os
import shutil
import subprocess

import pytest

from .program import PROGRAM

BUILD = PROGRAM.parent
PAYLOAD = bytes(range(256)) * 400


def run(*words, **options):
    """Like HOST.run, for what may take minutes."""
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{words} failed: {done.stdout[-2000:]}{done.stderr}"
    return done.stdout


def need(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def asked_for(variable):
    return pytest.mark.skipif(not os.environ.get(variable), reason=f"slow: set {variable}")


def make_package(folder, *options, env=None):
    need("dpkg-shlibdeps")
    run("cpack", "-B", folder, *options, cwd=BUILD, env=env)
    return next(folder.glob("causeway_*.deb"))
