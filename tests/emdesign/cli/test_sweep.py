import json

import pytest

import emdesign


def test_a_starter_study_is_the_papers_cell_and_is_never_overwritten(cli, tmp_path):
    cli("emdesign", "init", "cell.toml")
    assert emdesign.load_study(tmp_path / "cell.toml") == emdesign.load_study("paper")
    assert "already exists" in cli("emdesign", "init", "cell.toml", code=2).stderr


def test_json_is_alone_on_stdout_and_warnings_go_to_stderr(cli, tmp_path):
    result = cli("emdesign", "sweep", "paper", "--set", "cell.a=60um", "-o", "t.csv", "--json")
    document, table = json.loads(result.stdout), emdesign.load_table(tmp_path / "t.csv")
    assert document["solve_seconds"] > 0
    assert document["error_estimate"] == table.metadata["error_estimate"]
    assert table.study.cell.a == (60e-6, 60e-6)
    assert "breakdown" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["paper", "--set", "cell.a=80um"], "larger than the period"),
        (["paper", "--solver", "mep"], "Did you mean 'meep'"),
        (["paper", "--accuracy", "best"], "draft, normal, fine"),
        (["missing.toml"], "no file or shipped study"),
    ],
)
def test_bad_input_gives_one_line_and_keeps_the_old_table(cli, tmp_path, arguments, message):
    (tmp_path / "t.csv").write_text("old")
    result = cli("emdesign", "sweep", *arguments, "-o", "t.csv", code=2)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_study_is_not_overwritten_by_its_table(cli):
    cli("emdesign", "init", "cell.toml")
    assert (
        "also an input" in cli("emdesign", "sweep", "cell.toml", "-o", "cell.toml", code=2).stderr
    )


def test_shipped_names_are_listed(cli):
    listed = json.loads(cli("emdesign", "list", "--json").stdout)
    assert "paper" in listed["study"]
    assert listed["table"]["paper"].endswith("emdesign sweep paper")
