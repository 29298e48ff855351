"""What `make docs` does not check of the manual's site."""

import tomllib

from harness import ROOT


def test_the_navigation_lists_each_page_of_the_manual_once():
    parts = tomllib.loads((ROOT / "zensical.toml").read_text())["project"]["nav"]
    listed = [page for part in parts for pages in part.values() for page in pages]
    written = [str(page.relative_to(ROOT / "docs")) for page in ROOT.glob("docs/**/*.md")]
    assert sorted(listed) == sorted(written)
