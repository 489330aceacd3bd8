import pytest
from checkpoint.restarts import check_resume, run_unbroken, stop_on_four

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restart")
    run_unbroken(folder)
    stop_on_four(folder, "stopped")
    return folder


@pytest.mark.parametrize(("ranks", "threads"), [(3, 1), (1, 1), (2, 2)])
def test_a_stop_on_four_ranks_resumes_bit_for_bit(folder, ranks, threads):
    check_resume(folder, "stopped", ranks, threads)
