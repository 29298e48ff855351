import pytest

from sweep.worker.machine import Load, culprit


@pytest.mark.parametrize(
    ("percents", "workers", "expected"),
    [
        ({"n1": [40, 10], "n2": [30]}, 64, 40),
        ({"n1": [30], "n2": [28, 28, 28]}, 64, None),
        ({"n1": [50, 30]}, 64, None),
        ({"n1": [20]}, 64, None),
        ({"n1": [58, 20]}, 2, None),
        ({"n1": [95]}, 2, 95),
        ({"n1": [58]}, 1, 58),
        ({}, 1, None),
    ],
)
def test_the_culprit_stands_out_on_the_fullest_host(percents, workers, expected):
    loads = [Load("", host, one, 100, 0, 0, 0) for host, own in percents.items() for one in own]
    found = culprit(loads, lambda _: workers)
    assert (found and found.memory) == expected
