"""`aggregate` removes or overwrites only files that sweep wrote."""

import pytest

from sweep.store import own_files

RUNS = "solver,instance,status,wall_time\na,i1,ok,1\nb,i1,ok,2\na,i2,ok,1\nb,i2,ok,3\n"


@pytest.fixture
def study(lab):
    lab.write("runs.csv", RUNS)
    lab.write(
        "s.yaml",
        """
        source: {file: runs.csv, parameters: [solver, instance]}
        compare: {block: instance}
        """,
    )
    return lab


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.mark.parametrize("place", ["paper", "results/s"])
def test_files_of_the_user_stay_beside_the_report(study, place):
    names = ["figures/heatmap.py", "figures/race.pdf", "tables/families.tex", "tables/changes.xlsx"]
    mine = [study.write(f"{place}/{name}", "mine") for name in names]
    for _ in range(2):
        study.aggregate("--out", place, path="s.yaml")
    assert [path.read_text() for path in mine] == ["mine"] * 4
    assert (study.path / place / "tables/ranking.tex").exists()


@pytest.mark.parametrize("name", ["tables/ranking.tex", "report.html", "runs.parquet"])
def test_a_file_of_the_user_in_the_way_is_refused_and_nothing_changes(study, name):
    study.write(f"results/s/{name}", "mine")
    assert f"results/s/{name}" in study.aggregate(path="s.yaml", code=2)
    assert contents(study.folder) == {name: b"mine"}


def test_an_edited_table_has_become_the_users(study):
    study.aggregate("--out", "paper", path="s.yaml")
    study.write("paper/tables/ranking.tex", "edited")
    before = contents(study.path / "paper")
    assert "ranking.tex" in study.aggregate("--out", "paper", path="s.yaml", code=2)
    assert contents(study.path / "paper") == before


def write(folder, files):
    with own_files.writing_into(folder, clearing=["tables"]) as staging:
        (staging / "tables").mkdir()
        for name, text in files.items():
            (staging / "tables" / name).write_text(text)


def test_outdated_files_go_unless_they_were_edited(tmp_path):
    write(tmp_path, {"a": "1", "b": "1", "c": "1"})
    (tmp_path / "tables/b").write_text("edited")
    write(tmp_path, {"c": "2"})
    assert contents(tmp_path / "tables") == {"b": b"edited", "c": b"2"}


def test_files_stay_ours_when_a_report_is_interrupted(tmp_path, monkeypatch):
    write(tmp_path, {"a": "1", "b": "1"})

    def publish_only_a(temporary, path):
        if path.name != "a":
            raise KeyboardInterrupt
        temporary.replace(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(own_files, "publish", publish_only_a)
        write(tmp_path, {"a": "2", "b": "2"})
    write(tmp_path, {"a": "3", "b": "3"})
    assert contents(tmp_path / "tables") == {"a": b"3", "b": b"3"}
