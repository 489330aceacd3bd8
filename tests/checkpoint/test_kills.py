import pytest
from checkpoint.faults import check_kills

pytestmark = pytest.mark.slow


def test_every_resume_after_a_kill_ends_at_the_unbroken_result():
    check_kills(20)
