"""A script's files are written only on request, and only within the output folder."""

import json
import os
from pathlib import Path

import pytest

import nsmodel
from nsmodel.cli import main
from support.exchange import MARKET


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")


def solve(ending, *words):
    Path("m.gms").write_text(f"{MARKET} solve m using mcp;\n{ending}")
    return main(["solve", "m.gms", "--quiet", *words])


def files():
    return sorted(path.as_posix()[3:] for path in Path("..").rglob("*") if path.is_file())


def test_nothing_is_written_by_default(capsys):
    assert solve("execute_unload 'r.gdx';") == 0
    assert files() == ["study/m.gms"]
    assert "Without --output-dir, the script's files are not written: r.gdx." in capsys.readouterr().err


def test_files_are_written_on_request_and_again_on_a_second_run():
    for _ in range(2):
        assert solve("execute_unload 'sub\\%name%.gdx' x;", "name=007", "--output-dir", "out/deep") == 0
    assert nsmodel.read_gdx("out/deep/sub/007.gdx")["x"].records["a",].level == pytest.approx(2)


def test_an_unused_argument_is_warned_of(capsys):
    assert solve("", "tol=1e-9") == 0
    assert "never uses %tol%" in capsys.readouterr().err


def test_no_path_leads_out_of_the_folder(tmp_path, capsys):
    names = ["../up.txt", "a/../../../far.txt", "C:\\Users\\x\\drive.txt", f"{tmp_path}/full.txt", "%system.fp%own.txt"]
    assert solve("".join(f"$echo x > {name}\n" for name in names), "--output-dir", "out") == 0
    inside = ["Users/x/drive.txt", "far.txt", "own.txt", f"{tmp_path.as_posix()[1:]}/full.txt", "up.txt"]
    assert files() == sorted(["study/m.gms", *(f"study/out/{name}" for name in inside)])
    assert "../up.txt is saved as up.txt" in capsys.readouterr().err


def test_no_link_leads_out_of_the_folder(capsys):
    os.makedirs("out")
    Path("../precious.txt").write_text("kept")
    os.symlink("../..", "out/folder")
    os.symlink("../../precious.txt", "out/soft.txt")
    os.symlink("../../new.txt", "out/dangling.txt")
    os.link("../precious.txt", "out/hard.txt")
    names = ["folder/deeper/x.txt", "soft.txt", "dangling.txt", "hard.txt", "fine.txt"]
    assert solve("".join(f"$echo x > {name}\n" for name in names), "--output-dir", "out") == 2
    assert capsys.readouterr().err.count("outside the output folder") == 3
    assert sorted(os.listdir("..")) == ["precious.txt", "study"] and Path("../precious.txt").read_text() == "kept"
    assert Path("out/hard.txt").read_text() == Path("out/fine.txt").read_text() == "x\n"


def test_nothing_that_the_run_read_is_overwritten(capsys):
    nsmodel.write_gdx("data.gdx", {"cost": {"a": 2}})
    before = Path("data.gdx").read_bytes()
    ending = "execute_load 'data' cost; execute_unload 'data'; execute_unload 'new';\n$echo x > m.gms\n$echo x > r.json"
    assert solve(ending, "--output-dir", ".", "--json", "r.json") == 2
    errors = capsys.readouterr().err
    assert errors.count("the run has read it") == 2 and "named for two outputs" in errors
    assert Path("data.gdx").read_bytes() == before and "solve m" in Path("m.gms").read_text()
    assert json.loads(Path("r.json").read_text())["solves"] and "x" in nsmodel.read_gdx("new.gdx")


@pytest.mark.parametrize(
    ("ending", "status", "written"), [("abort 'no';", 1, ["r.gdx"]), ("execute_load 'absent';", 2, [])]
)
def test_an_abort_keeps_the_files_and_an_error_writes_none(ending, status, written):
    assert solve(f"execute_unload 'r'; {ending}", "--output-dir", "out") == status
    assert os.listdir("out") == written


def test_a_failed_write_leaves_the_old_file(monkeypatch, capsys):
    os.makedirs("out")
    Path("out/r.gdx").write_text("old")

    def fill_up(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    assert solve("execute_unload 'r';", "--output-dir", "out") == 2
    assert "No space left" in capsys.readouterr().err
    assert os.listdir("out") == ["r.gdx"] and Path("out/r.gdx").read_text() == "old"


def test_an_unusable_folder_is_noticed_before_the_solve(capsys):
    assert solve("", "--output-dir", "m.gms") == 2
    assert "m.gms: it is not a folder" in capsys.readouterr().err
