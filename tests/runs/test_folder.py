import errno
import json
from pathlib import Path

import pytest

from fluxfree_core.errors import InputError, RunError
from fluxfree_core.runs.folder import Folder, file_stem


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Folder(tmp_path), pytest.raises(InputError, match="another run"), Folder(tmp_path):
        pass
    with Folder(tmp_path) as folder:
        assert folder.names() == []


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "theirs.png").write_text("theirs")
    with Folder(tmp_path) as folder:
        folder.write("ours.png", "ours")
    with Folder(tmp_path) as folder:
        with pytest.raises(InputError, match="not written by fluxfree"):
            folder.write("theirs.png", "ours")
        folder.remove(["ours.png", "theirs.png"])
    assert [(path.name, path.read_text()) for path in tmp_path.glob("*.png")] == [("theirs.png", "theirs")]


def test_an_edited_list_cannot_reach_outside_the_folder(tmp_path):
    (outside := tmp_path / "thesis.txt").write_text("years of work")
    (tmp_path / "out/.fluxfree").mkdir(parents=True)
    (tmp_path / "out/.fluxfree/files.json").write_text(json.dumps({"files": ["../thesis.txt", str(outside)]}))
    with Folder(tmp_path / "out") as folder:
        folder.remove(folder.names())
    assert outside.exists()


def test_a_write_that_fails_halfway_leaves_the_old_file(tmp_path):
    with Folder(tmp_path) as folder:
        folder.write("summary.json", "old")
        with pytest.raises(RunError, match="No space left"), folder.writing("summary.json") as draft:
            draft.write_text("half of the n")
            raise OSError(errno.ENOSPC, "No space left on device")
    assert (tmp_path / "summary.json").read_text() == "old"
    assert not draft.exists()


def test_a_file_that_a_spreadsheet_holds_open_does_not_end_the_run(tmp_path, monkeypatch):
    held = {tmp_path / "table.csv"}

    def as_on_windows(operation):
        def refusing(*paths, **options):
            if paths[-1] in held:
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return operation(*paths, **options)

        return refusing

    with Folder(tmp_path) as folder:
        folder.write("table.csv", "old")
        for name in ("replace", "unlink"):
            monkeypatch.setattr(Path, name, as_on_windows(getattr(Path, name)))
        folder.remove(["table.csv"])
        folder.write("table.csv", "new")
        assert (tmp_path / "table.new.csv").read_bytes() == folder.read("table.csv") == b"new"
        assert folder.notes[0].endswith("is out of date. The new one is table.new.csv.")
        held.clear()
        folder.write("table.csv", "newer")
        assert [(path.name, path.read_text()) for path in tmp_path.glob("*.csv")] == [("table.csv", "newer")]
        assert folder.notes == []


def test_a_read_only_folder_is_refused_before_any_work(tmp_path, monkeypatch):
    def refuse(*_, **__):  # permissions do not stop root, who may be running the tests
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(RunError, match=r"(?s)Read-only file system.*--out"), Folder(tmp_path):
        pass


@pytest.mark.parametrize("name", ["../up", "a/b", "", "-x", "gap share", "é"])
def test_any_name_makes_a_file_in_the_folder(tmp_path, name):
    with Folder(tmp_path) as folder:
        folder.write(f"{file_stem(name)}.png", b"")
    assert len(list(tmp_path.glob("*.png"))) == 1
