"""What the end-to-end tests share. Whatever must be cleaned up is a fixture in conftest.py."""

from .ports import free_address, free_port
from .program import causeway, keygen
from .shared import PROJECT, shared_file
from .waiting import wait_for

__all__ = ["PROJECT", "causeway", "free_address", "free_port", "keygen", "shared_file", "wait_for"]
