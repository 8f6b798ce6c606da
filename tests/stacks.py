"""Tests that go through a real driver, server or browser say so here."""

import os

import pytest


def need(found, reason):
    """Go on if `found` is true. A missing stack fails in CI, and is skipped with the reason on a user's machine."""
    if found:
        return
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)
