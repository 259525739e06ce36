"""The benchmarks. scripts/bench runs them, and docs/performance.md describes each."""

import sys
from pathlib import Path

# Gateways, namespaces and peers are started as the tests start them.
sys.path.append(str(Path(__file__).resolve().parents[2] / "tests/e2e"))
