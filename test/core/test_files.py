import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.files import garbled, open_text, staged_folder, write_text


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


def produce(folder, names, error=None):
    with staged_folder(folder) as stage:
        for name in names:
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text("new")
        if error:
            raise error


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(mark, e) for e in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", "\ufeff")]
    + [("\ufeff", "utf-32-le"), ("\ufeff", "utf-32-be")],
)
def test_reads_unicode_however_it_was_saved(tmp_path, mark, encoding):
    (tmp_path / "a").write_bytes(f"{mark}id: Tür\r\nx: 1\r\n".encode(encoding))
    with open_text(tmp_path / "a") as file:
        assert file.read() == "id: Tür\nx: 1\n"


def test_a_code_page_spoils_only_the_text_that_it_is_in(tmp_path):
    (tmp_path / "a").write_bytes("id: Tür\nx: 1\n".encode("cp1252"))
    with open_text(tmp_path / "a") as file:
        assert list(map(garbled, file)) == ["'id: T\ufffdr' is not Unicode text; save the file as UTF-8", None]


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "Is a directory")])
def test_what_cannot_be_opened_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"{tmp_path / name}: {cause}"), open_text(tmp_path / name):
        pass


def test_output_replaces_its_own_files_only(tmp_path):
    write_text(tmp_path / "a", "old")
    write_text(tmp_path / "notes", "mine")
    produce(tmp_path, ["a", "sub/b"])
    assert contents(tmp_path) == {"a": "new", "notes": "mine", "sub": False, "sub/b": "new"}


@pytest.mark.parametrize("folder", ["", "new/deep"])
def test_an_interruption_leaves_no_trace(tmp_path, folder):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt):
        produce(tmp_path / folder, ["a"], KeyboardInterrupt())
    assert contents(tmp_path) == {"a": "old"}


@pytest.mark.parametrize(("folder", "name"), [("file", "b"), ("file/sub", "b"), ("", "folder"), ("", "file/b")])
def test_something_in_the_way_leaves_earlier_output_whole(tmp_path, folder, name):
    for path in ("a", "file", "folder/c"):
        write_text(tmp_path / path, "old")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=str(tmp_path)):
        produce(tmp_path / folder, ["a", name])
    assert contents(tmp_path) == before
