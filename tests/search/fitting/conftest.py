from functools import cache

import pytest

import intermod


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """A shipped fit of its own sample, run once."""
    return cache(lambda name: intermod.run(fit=name, out=tmp_path_factory.mktemp(name), plots=False))
