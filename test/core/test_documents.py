import pytest

from radar_loc.core.documents import MAX_CHARACTERS, Value, read_document
from radar_loc.core.errors import InputError

ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(30))


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
        return read_document(tmp_path / "a.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "number"), [("1", 1), ("24e9", 24e9), ('"0.5"', 0.5), ("010", 10), ("\N{MINUS SIGN}2", -2), (".5", 0.5)]
)
def test_numbers_as_people_type_them(read, text, number):
    assert read(text).number() == number


def test_keys_stay_as_typed(read):
    assert list(read("{007: a, 1e3: a, no: a, 1.10: a, 0x1F: a}").entries()) == ["007", "1e3", "no", "1.10", "0x1F"]


def test_fields_ignore_case_and_empty_values(read):
    assert list(read("A:\N{NO-BREAK SPACE}1\nb:\n").fields(("a", "b"))) == ["a"]


def test_merges_follow_yaml_precedence(read):
    merged = read("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}").entries()["c"].entries()
    assert {key: value.number() for key, value in merged.items()} == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize(("text", "path"), [("maps\\a.yaml", "maps/a.yaml"), ("~draft map.yaml", "~draft map.yaml")])
def test_paths_are_relative_to_the_file(read, tmp_path, text, path):
    assert read(text).file() == tmp_path / path


@pytest.mark.parametrize(
    ("text", "reader", "cause"),
    [
        ("0,5", Value.number, "decimal point"),
        (".nan", Value.number, "finite number"),
        ("inf", Value.number, "finite number"),
        ("[1]", Value.number, "single value"),
        ("0", Value.positive, "above zero"),
        ("1.5", Value.integer, "whole number"),
        ("90", Value.angle, r"degrees.*1\.5708"),
        ("maybe", Value.flag, "true or false"),
        ("[1, 2]", Value.point, "found 2"),
        ("1 2 3", Value.point, "expected a list"),
        ("[1]", Value.entries, "pairs"),
    ],
)
def test_a_bad_value_gives_file_line_key_and_cause(read, text, reader, cause):
    with pytest.raises(InputError, match=rf"a\.yaml: line 3: top\.key: .*{cause}"):
        reader(read(f"\ntop:\n  key: {text}").entries()["top"].entries()["key"])


def test_a_misspelt_section_gives_its_own_line(read):
    with pytest.raises(InputError, match="line 1: nois: unknown key; did you mean 'noise'"):
        read("nois:\n  # metres\n  range: 1").fields(("noise",))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("# nothing\n", "empty", id="empty"),
        pytest.param("a:\n\tb: 1", "line 2: .*not tabs", id="tabs"),
        pytest.param("```yaml\na: 1\n```", "line 1: .*```yaml", id="pasted fence"),
        pytest.param("a: [1, 2\n", "not valid YAML", id="unclosed"),
        pytest.param("a: \x01", "not valid YAML", id="control character"),
        pytest.param("[" * 100 + "]" * 100, "nested deeper", id="deep"),
        pytest.param("a: &a [*a]", "limit", id="cycle"),
        pytest.param(ALIASES, "limit", id="aliases"),
        pytest.param("#" * (MAX_CHARACTERS + 1), "longer than", id="long"),
    ],
)
def test_a_bad_file_gives_its_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"a\.yaml: .*{cause}"):
        read(text)
