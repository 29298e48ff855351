import pytest

from sweep.schedule.memory import Load, culprit


@pytest.mark.parametrize(
    ("percents", "expected"),
    [
        ({"n1": [80, 10], "n2": [30]}, 80),
        ({"n1": [30], "n2": [28, 28, 28]}, None),
        ({"n1": [50, 30]}, None),
        ({"n1": [20]}, None),
        ({}, None),
    ],
)
def test_the_culprit_stands_out_on_the_fullest_host(percents, expected):
    loads = [Load("", host, one, 100, 0, 0, 0) for host, own in percents.items() for one in own]
    found = culprit(loads)
    assert (found and found.memory) == expected
