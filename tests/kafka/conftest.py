import pytest

from topics import Job


@pytest.fixture
def job(broker):
    return Job(broker)
