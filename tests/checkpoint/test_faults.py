import pytest
from checkpoint.faults import check_damage, check_failures, check_kills, stop_twice


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    stop_twice(folder)
    return folder


def test_every_resume_after_a_kill_ends_at_the_unbroken_result(tmp_path):
    check_kills(tmp_path, ranks=1)


def test_a_damaged_checkpoint_is_passed_over(folder):
    check_damage(folder, ranks=2)


def test_a_failure_leaves_the_last_checkpoint_intact(folder):
    check_failures(folder, ranks=2)
