"""The figures that go into a paper."""
