import gc
import os
import signal

import pytest
from harness import Lab
from hypothesis import settings

os.environ["SLURM_CONF"] = os.devnull  # only the Slurms that tests start are ever asked
# A shell starts a background command with SIGINT ignored, which the tests' children would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is loaded here lives to the end, so looking for garbage in it only costs time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def lab(tmp_path):
    made = Lab(tmp_path)
    yield made
    made.close()
