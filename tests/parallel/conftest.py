import pytest

from hpclbm.parallel.world import current_world


@pytest.fixture
def shared_path(tmp_path_factory):
    """A new folder, the same on all ranks."""
    return current_world().on_root(lambda: tmp_path_factory.mktemp("shared"))
