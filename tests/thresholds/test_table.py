"""A user's table: how it is fitted, read, checked and used."""

import numpy as np
import pytest

from rvpsim import InputError, Processor, threshold
from rvpsim.model.options import Options
from rvpsim.thresholds.lookup import SumThresholds
from rvpsim.thresholds.solve.calibrate import fit, verify
from rvpsim.thresholds.store import Store
from rvpsim.thresholds.table import format_table, load_table, published, read_table

MARK = "# rvpsim threshold table, version 1\n"
TABLE = (
    MARK
    + "# Ivić's, rounded\npulses,pfa,A,B,C\n37,1.2e-6,0.935,0.0127,0.4976\n6,5e-5,1.4783,-0.1114,0.6228\n"
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE, encoding="utf-8")
    return tmp_path / "table.csv"


def test_a_fit_reproduces_the_published_thresholds():
    (row,) = fit(17, 1.2e-6)
    for x in (0.5, 0.7, 1):
        # 0.2 % in the threshold is 6 % in the rate.
        assert row.level(x) == pytest.approx(threshold(17, 1, x), rel=0.002)


def test_a_table_fitted_down_to_a_tenth_loads_and_holds_its_rate(path):
    path.write_text(format_table(fit(4, 1e-7, min_ratio=0.1)), encoding="utf-8")
    rows = load_table(path, Store())
    assert [(row.min_ratio, row.max_ratio) for row in rows] == [(0.1, 0.22), (0.22, 0.5), (0.5, 1)]
    assert all(abs(found.miss) < 0.05 for row in rows for found in verify(row, seed=1))


def test_the_whole_published_table_passes_as_a_users(path):
    path.write_text(format_table(published()), encoding="utf-8")
    assert len(load_table(path, Store())) == 276


def test_a_users_set_comes_first_in_its_range_and_sets_the_rate_outside_it(path):
    own = SumThresholds(Options(table=path), Store())
    assert own.get(37, 2.0, 1.6) == pytest.approx(2 * 0.8**0.0127 * np.exp(0.935 + 0.4976 * 0.8), rel=1e-12)
    assert own.get(37, 2.0, 1.6) != threshold(37, 2.0, 1.6)
    assert own.get(6, 1.0, 0.2) == threshold(6, 1.0, 0.2, pfa=5e-5)
    assert own.get(17, 1.0, 0.8) == threshold(17, 1.0, 0.8)


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        f"Thresholds for our radar, by pulses,,,\n{TABLE}".encode(),
        ("sep=;\n" + TABLE.replace(",", ";").replace("table;", "table,")).encode(),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-be"),
        TABLE.encode("cp1250"),
        TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace("\n", ",,\n\n").encode(),
        TABLE.replace(",", ";").replace("table;", "table,").encode(),
        TABLE.replace("pulses,pfa,A", ' PULSES , "pfa",a').encode(),
        TABLE.replace("B,C", "B,C,remarks").replace("6228", "6228,batch").encode(),
        TABLE.replace(MARK, f'"{MARK.strip()}",,,,\n').encode(),
    ],
    ids=[
        "bom",
        "title",
        "sep",
        "utf16",
        "utf16be",
        "code-page",
        "crlf",
        "padded",
        "semicolons",
        "spaces",
        "notes",
        "spreadsheet",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(path, data):
    expected = read_table(path)
    path.write_bytes(data)
    assert read_table(path) == expected
    assert expected[0][:5] == (37, 1.2e-6, 0.935, 0.0127, 0.4976)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.935", "9.3505", "line 4: for 37 pulses, A = 9.3505"),
        ("0.935", "0.953", "line 4: .* needs"),
        ("5e-5", "5e-4", "line 5: .* near 0.0005"),
        ("0.935", "1e9", "from -100 to 100"),
        ("0.935", "nan", "line 4: A must be a number"),
        ("0.935", '"0,935"', "decimal point"),
        ("0.935", "0,935", "more values"),
        (",0.6228", "", "line 5: C must be a number"),
        ("37,", "2,", "from 3 to 8192"),
        ("37,", "37.5,", "whole number"),
        ("5e-5", "0.5", "pfa must be from"),
        ("pulses", "pulse", "did you mean 'pulses'"),
        ("A,B,C", "A,B,C,minratio", "did you mean 'min_ratio'"),
        ("A,B,C", "A,B,B", "twice"),
        ("A,B,C", "A,B", "lacks the column C"),
        ("version 1", "version 2", "it is version 2"),
        (MARK, "", "lacks the line"),
        (TABLE, MARK, "no coefficients"),
    ],
)
def test_a_bad_table_stops_the_processor_being_built_and_names_the_cause(path, old, new, message):
    path.write_text(TABLE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Processor(table=path)


def test_a_table_that_is_missing_or_would_go_unused_is_refused(path):
    with pytest.raises(InputError, match="cannot read"):
        Processor(table=path.with_name("absent.csv"))
    with pytest.raises(InputError, match="no set for pfa 1e-07"):
        Processor(table=path, pfa=1e-7)
    with pytest.raises(InputError, match="for the uniform sum"):
        Processor("weighted-sum", table=path, weights=(1, 2, 2))
