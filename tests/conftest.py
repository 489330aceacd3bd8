import os

# Before NumPy loads. Tests run side by side, so none may take more than its core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the long tests too")


def pytest_collection_modifyitems(config, items):
    """Tests for several ranks are left to tests/parallel/test_launch.py, which starts them."""
    launched = config.getoption("--with-mpi", False) or config.getoption("--only-mpi", False)
    unwanted = {"mpi": not launched, "slow": not config.getoption("--slow")}
    left_out = [item for item in items if any(unwanted.get(m.name) for m in item.iter_markers())]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]
