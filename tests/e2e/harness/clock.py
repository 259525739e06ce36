"""A wrong wall clock for a gateway, by libfaketime. The monotonic clocks stay true."""

import glob
import time

import pytest


class WrongClock:
    """Give `env` to a gateway. `set` steps its clock, while it runs or between runs."""

    def __init__(self, folder, reads):
        libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        if not libraries:
            pytest.skip("libfaketime is not installed")
        self._file = folder / "faketime"
        self.env = {"LD_PRELOAD": libraries[0], "FAKETIME_TIMESTAMP_FILE": self._file,
                    "FAKETIME_NO_CACHE": 1, "FAKETIME_DONT_FAKE_MONOTONIC": 1}
        self.set(reads)

    def set(self, reads):
        """`reads` is in seconds since 1970."""
        fresh = self._file.with_suffix(".new")
        fresh.write_text(f"{round(reads - time.time()):+d}\n")
        fresh.rename(self._file)

    def correct(self):
        self.set(time.time())
