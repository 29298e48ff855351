"""report.html, driven as a reader would."""

import shutil

import numpy as np
import pytest
from browser import chromium, opened
from frames import LIMIT, solvers_of, study_of
from harness import Lab, needs
from playwright.sync_api import expect

from sweep.report.finding.words import Words
from sweep.report.page import data
from sweep.report.page.render import render_page
from sweep.report.plots.curves import profile_ratios
from sweep.report.plots.point_clouds import scatter_plot

pytestmark = [pytest.mark.slow, needs("chromium"), pytest.mark.xdist_group("page")]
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


def test_it_opens_with_the_finding_and_its_table_and_ends_with_config_and_versions(page):
    verdict = page.locator("h1 + .finding > .verdict:first-child").text_content()
    assert "minisat (the baseline)" in verdict
    assert "solved" in page.locator(".finding li").last.text_content()
    assert page.locator("section").first.get_attribute("id") == "baseline"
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
    monkeypatch.setattr(data, "MOST_RUNS", 100)
    monkeypatch.setattr(data, "MOST_LOGS", 4)
    monkeypatch.setattr(data, "ROOM_FOR_COLUMNS", 2000)
    monkeypatch.setattr(data, "MOST_CELLS", 40)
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
    compare = {"metric": "size", "goal": "min", "block": "i"}
    lab.job(source, grid={"how": ["a", "b"], "i": [0, 1]}, repeats=2, compare=compare)
    lab.here(code=1)
    lab.aggregate()
    with opened(browser, lab.folder / "report.html") as page:
        expect(page.locator("#curves-legend")).to_contain_text("a (1.5)")
        assert page.locator("#instances .best").all_text_contents() == ["1234564", "1234562"]


def page_of(study, folder):
    page = render_page(study, Words("No verdict."), "", {}, {}, study.results)
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def points_on(page, plot):
    """Of each trace that names its instances."""
    return page.locator(f"#{plot} .plot").evaluate(
        "(plot) => plot.data.flatMap((one) => one.customdata ?? []).map(({x, y}) => [x, y])"
    )


def test_the_page_has_the_points_and_bands_of_the_pdf_figures(browser, tmp_path):
    cells = {
        "a": {"x/1": 8, "x/2": "timeout", "y/3": [4, "error"], "y/4": np.inf, "y/5": 3},
        "b": {"x/1": 2, "x/2": 5, "y/3": 6, "y/4": 7},
    }
    study = study_of(solvers_of(cells, "max", "size", None, baseline={"solver": "b"}))
    [axes] = scatter_plot(study).figure.axes
    in_pdf = np.concatenate([line.get_xydata() for line in axes.lines if line.get_ls() == "None"])
    band = sorted(axes.patches[0].get_bbox().intervalx)
    with opened(browser, page_of(study, tmp_path)) as page:
        on_page, steps = points_on(page, "scatter"), points_on(page, "profile")
        shape = page.locator("#scatter .plot").evaluate("(plot) => plot.layout.shapes[0]")
    assert np.array(sorted(on_page)) == pytest.approx(np.array(sorted(in_pdf.tolist())))
    assert sorted([shape["x0"], shape["x1"]]) == pytest.approx(band)
    assert [x for x, y in on_page if band[0] < y < band[1]] == [5, 6]
    ratios = profile_ratios(study)
    assert sorted(x for x, _ in steps) == sorted(ratios[np.isfinite(ratios)]) == [1, 1, 1, 1, 4]


def test_an_anytime_value_is_never_called_just_solved(browser, tmp_path):
    cells = {"a": {"p": [1, "error"], "q": "timeout"}, "b": {"p": 2, "q": "error"}}
    results = solvers_of(cells, metric="cost", par=None, anytime=True)
    results.runs.loc[results.runs["status"] == "timeout", "cost"] = 9.0
    with opened(browser, page_of(study_of(results), tmp_path)) as page:
        texts = page.locator("#cactus .xtitle, #cactus figcaption, #scatter figcaption")
        said = [*texts.all_text_contents(), page.locator("#instances .note").text_content()]
    assert len(said) == 4
    assert all(0 < text.count("solved") == text.count("solved or anytime") for text in said)


def test_the_page_has_the_time_limit_in_the_unit_of_the_metric():
    results = solvers_of({"a": {"p": 900}, "b": {"p": "timeout"}}, metric="took", unit="ms")
    sent = data.matrix_of(study_of(results))
    assert sent["limits"] == [1000 * LIMIT]
    assert sent["span"][0] < 900 < 1000 * LIMIT < min(sent["band"])
