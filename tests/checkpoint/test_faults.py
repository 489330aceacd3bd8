import pytest
from checkpoint.faults import check_damage, check_failures, stop_twice


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    stop_twice(folder)
    return folder


def test_a_damaged_checkpoint_is_passed_over(folder):
    check_damage(folder, ranks=2)


def test_a_failure_leaves_the_last_checkpoint_intact(folder):
    check_failures(folder, ranks=2)
