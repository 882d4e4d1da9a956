"""The ways in which a case file gets saved and typed: each gives the clean result, or names the cause."""

import codecs

import pytest

from config import load_case
from fluxfree_core.errors import InputError
from tests.config.samples import PLATE, changed, read, refusal

CLEAN = read()


def same_as_clean(case):
    return (case.fingerprint, case.settings) == (CLEAN.fingerprint, CLEAN.settings)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("1000000000", n) for n in ("1e9", "1e+9", "1.0e9", "1E9", "1.e9", "1d9", "1_000_000_000", "'1e9'")],
        *[("1000000000", n) for n in ("10^9", "10**9", "+1e9", "1 \u00d7 10^9", "\u201c1e9\u201d", "!!float 1e9")],
        ("-10", "-010"),
        ("-10", "\u221210"),
        ("-10", "\u201310"),
        ("**2", "^2"),
        ("**2", "\u00b2"),
        ("0.3", "3/10"),
        ("0.3", ".3"),
        ("0.01", "1%"),
        ("0.01", "1 %"),
        ("model: plane_stress", "MODEL: Plane Stress"),
        ("plane_stress", "plane-stress"),
        ("fix: [x, y]", "Fix: [X, Y]"),
        ("fix: [x, y]", "fix: all"),
        ("young:", "'young' :"),
        ("[4, 2]", "[4,2]"),
        ("[4, 0, wet]", "[4,0, wet,]"),
        ("[0, 2]\n", "[0, 2]\n    - [0, 0]\n"),
        ("[0, 2]\n", "[0, 2]\n    - [0, 0, base]\n"),
        ("  - {boundary: wet", "  {boundary: wet"),
        ("  - boundary", "  \u2013 boundary"),
        ("  ", "\t"),
        (": ", ":\t"),
        (" ", "\u00a0"),
        ("\n", "  \t# remark\n\t\n"),
        ("title: Plate", "%YAML 1.1\n---\ntitle: Plate"),
        ("0.01\n", "0.01\n...\n---\n"),
        ("model", "\u200bmodel"),
        (PLATE, f"```yaml\n{PLATE}```\n"),
        ("adapt:", "outputs:\n# - {name: gone}\nbound:\nadapt:"),
        ("adapt:", "thickness: null\nformat: 1\nadapt:\n  goal: None"),
        ("{young: 1000000000, poisson: 0.3}", "{<<: {young: 1, poisson: 0.3}, young: 1e9}"),
    ],
)
def test_spelling_does_not_change_the_case(old, new):
    assert same_as_clean(read(text=changed(old, new)))


def test_a_list_entry_may_go_on_after_a_tab():
    assert same_as_clean(read(text=changed("  - boundary: base\n    fix", "\t- boundary: base\n\t  fix")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "pièce à trou.yaml"
    path.write_bytes(changed("Plate", "Béton \u2013 20 °C").replace("\n", line_end).encode(encoding))
    case = load_case(path)
    assert same_as_clean(case)
    assert (case.name, case.title) == ("pièce à trou", "Béton \u2013 20 °C")
    assert any("Windows-1252" in note for note in case.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("data", [b"", b"# only a remark", b"PK\3\4\0\x81\xff", codecs.BOM_UTF16_LE + b"a", b"- 1"])
def test_a_file_that_is_no_case(tmp_path, data):
    (tmp_path / "a.yaml").write_bytes(data)
    with pytest.raises(InputError, match=r"a\.yaml:1: "):
        load_case(tmp_path / "a.yaml")


@pytest.mark.parametrize("title", ["Плотина".encode("cp1251"), "坝体".encode("gbk"), "Béton".encode() + b"\xb0"])
def test_another_code_page_is_refused_unless_it_is_in_a_remark(tmp_path, title):
    path = tmp_path / "a.yaml"
    path.write_bytes(PLATE.encode().replace(b"Plate", title))
    with pytest.raises(InputError, match="UTF-8"):
        load_case(path)
    path.write_bytes(PLATE.encode() + b"# " + title)
    assert same_as_clean(load_case(path))


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            load_case(path)


@pytest.mark.parametrize("name", ["on", "no", "12", "010", "1e3", "y", "Base", "côté"])
def test_names_stay_as_written(name):
    case = read(text=changed("base", name))
    assert case.geometry.outline.edges[0].name == name
    assert case.problem.supports[0].boundary.names == (name,)


def test_an_accent_matches_however_it_is_stored():
    case = read("supports.0.boundary=co\u0302te\u0301", text=changed("base", "côté"))
    assert case.problem.supports[0].boundary.names == (case.geometry.outline.edges[0].name,)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (
            "{boundary: wet, pressure: 2 * max(0, depth - y)}",
            "{boundary: wet, pressure: '2*max(0, depth-y)'}",
        ),
        ("{pressure: min(1,2, max(x, y)), boundary: wet}", "{boundary: wet, pressure: 'min(1, max(x, y))'}"),
        (
            "{boundary: wet, traction: [max(0,5), hypot(x, y)]}",
            "{boundary: wet, traction: [5, 'hypot(x, y)']}",
        ),
    ],
)
def test_a_call_inside_brackets_needs_no_quotes(written, meant):
    assert read(f"loads.0={written}").fingerprint == read(f"loads.0={meant}").fingerprint


def test_anchors_and_merges():
    case = read(text=changed("- {boundary: wet, p", "- &a {boundary: wet, p").replace("adapt:", "  - *a\nadapt:"))
    assert [load.key for load in case.problem.loads] == [("loads", 0), ("loads", 1)]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0.3", "0,3", 10, "'0,3' looks like a number with a comma"),
        ("1000000000", "210,000", 10, "comma"),
        ("1000000000", "2,1e11", 10, "comma"),
        ("[4, 2]", "[4,5, 2]", 8, "comma"),
        ("[4, 2]", "[4, 1,000.5]", 8, "comma"),
        ("[4, 2]", "[4,5,2,5]", 8, "[x, y]"),
        ("[4, 2]", "[4 2]", 8, "[x, y]"),
        ("[4, 2]", "(4, 2)", 8, "[x, y]"),
        ("[4, 2]", "[4, 2, 0.0]", 8, "looks like a coordinate"),
        ("0.01", "0,01", 17, "decimals with a point"),
        ("0.01", "1", 17, "write 1% or 0.01"),
        ("0.01", "", 17, "missing"),
        ("1000000000", "1 000 000", 10, "unexpected '000'"),
        ("1000000000", "10 GPa", 10, "no units"),
        *[("1000000000", value, 10, "young") for value in (".inf", ".nan", "0x10", "1:30", "1e999", "yes", "E")],
        ("poisson: 0.3", "poisson: 0.3, Young: 2", 10, "given twice"),
        ("adapt:", "loads: []\nadapt:", 16, "given twice (first on line 14)"),
        ("poisson", "poison", 10, "Did you mean 'poisson'?"),
        ("material", "materials", 10, "Did you mean 'material'?"),
        ("young", "E", 10, "`young`"),
        ("plane_stress", "plain_stress", 2, "Did you mean 'plane_stress'?"),
        ("(depth", "(dept", 15, "Did you mean 'depth'?"),
        ("young: ", "young:", 10, "a colon and a space"),
        ("tolerance: ", "tolerance = ", 16, "key: value"),
        ("  tolerance", "tolerance", 17, "unknown key"),
        ("    fix", "   fix", 13, "not valid YAML"),
        ("0.3}", "0.3", 10, "not valid YAML"),
        ("Plate", "Plate: wet", 1, "quotes"),
        ("Plate", '"C:\\bin"', 1, "backslash"),
        ("Plate", "\x1b[31m", 1, "control character"),
        ("Plate", "*nothing", 1, "not defined"),
        ("Plate", "&a [*a]", 1, "not defined"),
        ("Plate", "!!python/name:math.pi ''", 1, "not supported"),
        ("adapt:", "---\nadapt:", 17, "second document"),
        ("adapt:", "format: 2\nlater: 1\nadapt:", 16, "Update fluxfree"),
        ("  tolerance: 0.01", "    refine:\n\tcoarsen:", 18, "width of a tab"),
        ("[0, 2]\n", "[0, 2]\n    - [0, 0, left]\n", 10, "repeats the first"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    error = refusal(text=changed(old, new))
    assert words in str(error)
    assert error.location == f"plate.yaml:{line}"


def test_an_error_of_the_core_gets_the_line_of_its_nearest_key():
    support = CLEAN.problem.supports[0]
    assert CLEAN.locate(InputError("no such part", key=support.boundary.key)).location == "plate.yaml:12"
    assert CLEAN.locate(InputError("too fine", key=("geometry", "size"))).location == "plate.yaml:4"
    assert CLEAN.locate(InputError("loose")).location == "plate.yaml"
    case = read("supports[0].boundary=foot")
    assert "--set" in case.locate(InputError("no such part", key=support.boundary.key)).location


def test_overrides():
    case = read("parameters.depth=3", "Bound.Sweeps=2", "compare=uniform", "loads.1={body_force: [0, depth]}")
    assert (case.settings.bound.sweeps, case.settings.compare) == (2, ("uniform",))
    assert case.problem.loads[1].values[1]([[0.0, 0.0]]) == 3
    assert case.text == PLATE
    assert read("adapt.tolerance=5%", "adapt.tolerance=null").settings == CLEAN.settings


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("adapt.tolerance", "KEY.PATH=VALUE"),
        ("adapt.tolerence=1%", "Did you mean 'tolerance'?"),
        ("parameters.dept=1", "Did you mean 'depth'?"),
        ("loads.2.pressure=1", "no entry '2'"),
        ("loads.pressure=1", "numbered from 0"),
        ("model.kind=solid", "single value"),
        ("compare=[uniform", "not valid YAML"),
    ],
)
def test_a_bad_override_is_blamed(override, words):
    error = refusal(override)
    assert words in str(error)
    assert error.location == f"--set '{override}'"
