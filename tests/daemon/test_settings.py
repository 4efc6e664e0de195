"""Where settings come from, and what is wrong with them."""

import tomllib
from pathlib import Path

import pytest

import rvpd
from rvpd.settings import OPERATIONAL, load_settings
from rvpsim import InputError

ROOT = Path(__file__).parents[2]
TEXT = '# Réglages\nversion = 1\nworkers = 3\ndetector = "power"\npfa = 1e-5\n'


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "settings.toml").write_bytes(text.encode(encoding))
        return tmp_path / "settings.toml"

    return write


def test_flags_beat_variables_which_beat_the_file_which_beats_defaults(config, monkeypatch):
    monkeypatch.setenv("RVPSIM_WORKERS", "4")
    monkeypatch.setenv("RVPSIM_DETECTOR", "uniform-sum")
    settings = load_settings(config(TEXT), workers=5, pfa=None)
    assert (settings.workers, settings.detector, settings.pfa, settings.noise) == (
        5,
        "uniform-sum",
        1e-5,
        "supplied",
    )


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("\ufeff", "utf-8"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("", "utf-16-le"),
        ("", "utf-16-be"),
    ],
)
def test_a_file_saved_on_windows_loads_the_same(config, mark, encoding, newline):
    expected = load_settings(config(TEXT))
    assert load_settings(config(mark + TEXT.replace("\n", newline), encoding)) == expected
    assert expected.workers == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wrokers = 2", "did you mean 'workers'"),
        ("workers = 0", r"settings.toml: workers: .* greater than or equal to 1"),
        ("workers = true", "workers cannot be true"),
        ("workers = ", "not valid TOML"),
        ('table = "C:\\Users\\me"', "single quotes"),
        ("pfa = 0.5", "pfa must be from 1e-08 to 0.01"),
        ("version = 2", "version"),
        ("drain_s = nan", "drain_s"),
        ('secret_key = "a"', "both secret_key and allowed_clients"),
    ],
)
def test_a_mistake_in_the_file_is_named(config, text, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(config(text))


def test_a_legacy_code_page_is_named(config):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_settings(config(TEXT, "cp1252"))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("RVPSIM_WORKER", "2", "did you mean 'RVPSIM_WORKERS'"),
        ("RVPSIM_WORKERS", "many", "RVPSIM_WORKERS: .*integer"),
        ("RVPSIM_WEIGHTS", "1 2 3", "as JSON"),
    ],
)
def test_a_mistake_in_a_variable_is_named(monkeypatch, name, value, cause):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=cause):
        load_settings()


def test_the_operational_settings_ship_in_the_package_under_their_name(tmp_path, monkeypatch):
    assert OPERATIONAL.resolve().is_relative_to(Path(rvpd.__file__).resolve().parent)
    assert load_settings(ROOT / "config" / "operational.toml") == load_settings(OPERATIONAL)
    monkeypatch.chdir(tmp_path)
    settings = load_settings(Path("operational"), workers=3)
    assert (settings.overload, settings.detector, settings.workers) == ("drop-oldest", "pooled", 3)


def test_the_example_holds_the_defaults_and_the_page_names_every_key():
    example = ROOT / "config" / "rvpsim.toml"
    assert tomllib.loads(example.read_text(encoding="utf-8"))
    assert load_settings(example) == load_settings()
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert [key for key in load_settings().model_dump() if f"`{key}`" not in page] == []
