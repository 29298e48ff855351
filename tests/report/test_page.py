"""report.html, driven as a reader would."""

import shutil

import pytest
from browser import chromium, opened
from harness import Lab, needs
from playwright.sync_api import expect

from sweep.report.page import matrix, runs

pytestmark = [needs("chromium"), pytest.mark.xdist_group("page")]
MARKUP = "<img src=x onerror=alert(1)><b>&amp;</b><!--<script>"
LONG = "Top16_Undominated_LC_MapleLCMDiscChronoBT_DL_with_no_place_to_break"
JOB = """
def f(solver: str, cnf: str):
    print(f"{solver} is at work on {cnf}")
    number = int(cnf.rpartition("-")[2])
    if solver == "minisat" and number == 3:
        raise ValueError("</script> in a message")
    answer = "UNKNOWN" if solver == "cadical" and number == 5 else "SAT"
    seconds = len(solver) * 1.15**number * (2 if solver == "cadical" else 1)
    return {"seconds": seconds, "answer": answer, "version": solver[:3] + " 2.0"}
"""
CLIPPED = """() => {
    const width = document.documentElement.clientWidth;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const box = (e) => e.getBoundingClientRect();
    const own = all("body *:not(option, input, select)").filter(
        (e) => e.checkVisibility() && !e.closest(".plot > *, #js-plotly-tester"));
    const sticksOut = (e) => box(e).right > width + 1 || box(e).left < 0;
    const hidesSome = (e) => e.clientWidth > 0 && e.scrollWidth > e.clientWidth + 1;
    const leavesPlot = (text) => {
        const [a, b] = [box(text), box(text.closest(".plot"))];
        const overhang = Math.max(b.left - a.left, a.right - b.right, a.bottom - b.bottom);
        return a.width && overhang > 1;
    };
    const faults = [...own.filter(sticksOut), ...own.filter(hidesSome)];
    faults.push(...all(".plot text").filter(leavesPlot), ...all("html").filter(hidesSome));
    return faults.map((e) => e.outerHTML.slice(0, 150));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("page"))
    instances = [
        f"{'ab'[n % 2]}/{MARKUP.replace('/', '|') if n == 29 else 'f'}-{n}" for n in range(30)
    ]
    compare = {"baseline": {"solver": "minisat"}, "metric": "seconds", "block": "cnf", "par": 2}
    grid = {"solver": ["minisat", "cadical", MARKUP, LONG], "cnf": instances}
    lab.job(
        JOB,
        grid=grid,
        repeats=3,
        limits={"time": 5000},
        compare=compare,
        report={"figures": "speedup"},
    )
    lab.run(code=1)
    lab.sweep("aggregate", "results")
    return lab


@pytest.fixture
def page(browser, swept):
    with opened(browser, swept.folder / "report.html") as shown:
        yield shown


def column(page, section, number=1):
    return page.locator(f"#{section} tbody td:nth-child({number})").all_text_contents()


def point_at(page, plot, setting, instance):
    """Moves the mouse to that instance's marker."""
    page.locator(f"#{plot} .plot").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """([plot, setting, instance]) => {
            const isIt = ({ __data__: { data } }) =>
                matrix.instances[data.instance].endsWith(instance)
                && matrix.settings[data.settings[0]] === setting;
            const markers = [...document.querySelectorAll(`#${plot} .point`)];
            const box = markers.findLast(isIt).getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        [plot, setting, instance],
    )
    page.mouse.move(x, y)
    return x, y


def test_it_opens_with_the_finding_and_the_ranking_and_ends_with_config_and_versions(page):
    assert (
        page.locator("h1 + .finding")
        .text_content()
        .startswith("solver=minisat (the baseline) is best")
    )
    assert page.locator("section").first.get_attribute("id") == "ranking"
    provenance = page.locator("#provenance").text_content()
    assert "compare:" in provenance
    assert "min 2.0, cad 2.0" in provenance


def test_tables_sort_filter_and_page(page):
    by_rank = column(page, "ranking")
    for expected in (by_rank, by_rank[::-1]):
        page.locator("#ranking").get_by_role("button", name="score").click()
        assert column(page, "ranking") == expected

    instances = page.locator("#instances")
    assert len(column(page, "instances")) == 20
    instances.get_by_role("button", name="Next").click()
    assert len(column(page, "instances")) == 10
    for _ in range(2):
        instances.locator("thead").get_by_role("button", name="cadical").click()
    assert column(page, "instances", 4)[:3] == ["unsolved", "806", "701"]
    instances.get_by_role("searchbox").fill("B/F unsolved")
    assert column(page, "instances") == ["b/f-5", "b/f-3"]
    expect(instances).to_contain_text("2 rows that match, of 30")


def test_any_pair_can_be_plotted_and_a_point_leads_to_its_runs(page):
    page.get_by_label("Across").select_option(label=LONG)
    page.get_by_label("Up", exact=False).last.select_option(label="minisat")
    expect(page.locator("#scatter .xtitle")).to_contain_text("Top16")
    place = point_at(page, "scatter", "minisat", "f-3")
    expect(page.locator("#scatter .hovertext")).to_contain_text("b/f-3minisat: unsolved")
    page.mouse.click(*place)
    run = page.locator("dialog")
    expect(run.locator(".log")).to_contain_text("minisat is at work on b/f-3")
    expect(run).to_contain_text("ValueError: </script> in a message")
    run.get_by_role("button", name="102").first.click()
    expect(run.locator(".log")).to_have_text(f"{LONG} is at work on b/f-3")
    expect(run).to_contain_text("seconds101.899")


@pytest.mark.parametrize("plot", ["cactus", "profile"])
def test_curves_name_their_instances(page, plot):
    page.locator("#chooser summary").click()
    page.locator("#chooser").get_by_label(LONG).uncheck()
    assert LONG not in page.locator("#instances thead, #curves-legend").all_text_contents()[0]
    point_at(page, plot, MARKUP, "f-10")
    expect(page.locator(f"#{plot} .hovertext")).to_contain_text("a/f-10<img src=x")


def test_the_command_that_a_run_shows_prints_its_log(page, swept):
    page.locator("#failures td button").first.click()
    words = page.locator("dialog code").text_content().split()
    assert words[:3] == ["python", "-m", "sweep"]
    assert swept.sweep(*words[3:]).startswith("minisat is at work on b/f-3")


def test_users_text_stays_text(page):
    page.get_by_label("Across").select_option(label=MARKUP)
    page.locator("#instances").get_by_role("searchbox").fill("onerror")
    page.locator("#instances td button").first.click()
    expect(page.locator("dialog")).to_contain_text(MARKUP)
    assert MARKUP in column(page, "ranking")
    assert "<b>&amp;</b>" in page.locator("#scatter .xtitle").text_content()
    assert page.locator("img[src=x]").count() == 0


@pytest.mark.parametrize("width", [1280, 390])
def test_nothing_is_clipped(browser, swept, width):
    with opened(browser, swept.folder / "report.html", width) as page:
        page.get_by_label("Across").select_option(label=LONG)
        page.locator("#chooser summary").click()
        assert page.evaluate(CLIPPED) == []
        page.locator("#instances td button").first.click()
        page.wait_for_selector("dialog[open]")
        assert page.evaluate(CLIPPED) == []
        assert bool(page.locator("#relative .cards").count()) == (width == 390)


def test_a_page_says_what_it_has_no_room_for(browser, swept, monkeypatch, lab):
    monkeypatch.setattr(runs, "MOST_RUNS", 100)
    monkeypatch.setattr(runs, "MOST_LOGS", 4)
    monkeypatch.setattr(runs, "ROOM_FOR_COLUMNS", 2000)
    monkeypatch.setattr(matrix, "MOST_CELLS", 40)
    shutil.copytree(swept.folder, lab.folder)
    lab.aggregate()
    with opened(browser, lab.folder / "report.html") as page:
        said = page.locator("body").inner_text()
        page.locator("#failures td button").first.click()
        expect(page.locator("dialog .log")).to_contain_text("minisat is at work")
    for part in (
        "100 of the 360 runs",
        "the end of 4 logs",
        "its runs lack",
        "first 10 of 30 instances",
    ):
        assert part in said


@pytest.mark.parametrize("how", ["fine", "raise"])
@pytest.mark.slow
def test_a_sweep_of_one_run_has_a_page_too(browser, lab, how):
    lab.config("misbehave", params={"how": how})
    lab.here(code=int(how == "raise"))
    lab.aggregate()
    with opened(browser, lab.folder / "report.html") as page:
        page.locator("#instances td button").last.click()
        expect(page.locator("dialog")).to_contain_text(f"how{how}")


def test_the_page_counts_flaky_runs_and_large_values_as_the_tables_do(browser, lab):
    source = """
        def f(how, i, repeat):
            assert (how, i, repeat) != ("a", 0, 0)
            return {"size": 1234562 + 2 * (how == "b")}
        """
    compare = {"metric": "size", "block": "i"}
    lab.job(source, grid={"how": ["a", "b"], "i": [0, 1]}, repeats=2, compare=compare)
    lab.here(code=1)
    lab.aggregate()
    with opened(browser, lab.folder / "report.html") as page:
        expect(page.locator("#curves-legend")).to_contain_text("a (1.5)")
        assert page.locator("#instances .best").all_text_contents() == ["1234564", "1234562"]
