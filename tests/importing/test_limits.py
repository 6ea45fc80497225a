"""Files past a limit are refused before they are built, and a failure leaves nothing behind."""

import gzip
import io
import json
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pytest

from reliefzoo.envs import InputError
from reliefzoo.envs.importing import limits

HEADER = "name,capacity,lat,lon\n"
ROW = "a,1,35.7,139.8\n"


def workbook(change=lambda sheet: None):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append(["a", 1, 35.7, 139.8])
    change(book.active)
    book.save(content := io.BytesIO())
    return content


@pytest.mark.parametrize("packing", ["gzip", "xlsx"])
def test_a_packed_file_is_not_unpacked_past_the_limit(shelters, save, monkeypatch, packing):
    shelters(HEADER + ROW)  # imports come first
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    if packing == "gzip":
        path = save(gzip.compress(ROW.encode() * 2**16) * 100)
    else:
        with zipfile.ZipFile(content := workbook(), "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet2.xml", bytes(2**25))
        path = save(content.getvalue())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 1 MB when unpacked"):
            shelters(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_large_file_is_refused_unread(shelters, tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        shelters(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HEADER + ROW * 1_000_001, "1,000,000 rows"),
        (lambda: HEADER + "1," * 1_001, "1,000 columns"),
        (lambda: HEADER + "x" * 2**18, "overlong cell"),
        (lambda: "[" * 100_000, "32 levels of nesting"),
        (lambda: json.dumps([{f"key {n}": 1} for n in range(1_001)]), "1,000 columns"),
        (lambda: workbook(lambda s: s.cell(900_000, 900, "x")).getvalue(), "20,000,000 cells"),
    ],
)
def test_rows_columns_and_nesting_have_limits(shelters, make, message):
    with pytest.raises(InputError, match=message):
        shelters(make())


def test_one_long_text_used_in_many_cells_counts_each_time(shelters, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    cells = '<row><c t="s"><v>0</v></c></row>' * 100
    parts = {
        "xl/workbook.xml": "",
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
        "xl/worksheets/sheet1.xml": f"<sheetData>{cells}</sheetData>",
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    with pytest.raises(InputError, match="limit of 1 MB when unpacked"):
        shelters(content.getvalue())


def test_far_formatting_and_brackets_in_names_count_for_nothing(shelters):
    def format_corner(sheet):
        sheet.cell(900_000, 900).number_format = "0.0"

    assert len(shelters(workbook(format_corner).getvalue()).shelters) == 1
    record = {"name": '"[' * 99, "capacity": 1, "lat": 35.7, "lon": 139.8}
    assert shelters(json.dumps([record])).shelters[0].name == record["name"]


def test_a_problem_has_its_own_limit(load, save):
    with pytest.raises(InputError, match=r"3,001 communities, past the limit of 3,000.*--bbox"):
        load("dispatch", communities=save(HEADER + ROW * 3_001), keep_repeats=True)


def test_a_failed_import_leaves_no_file_and_spares_an_old_one(cli, save, tmp_path):
    good, bad = save(HEADER + ROW, "good.csv"), save(HEADER + "a,1 or 2,35,139\n", "bad.csv")
    command = ("import", "recovery", "--random-stations", 1, "--out", out := tmp_path / "out.json")
    failed = cli(*command, "--shelters", bad)
    assert (failed.code, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert sorted(tmp_path.iterdir()) == [bad, good]
    out.write_text("old")
    assert "--overwrite" in cli(*command, "--shelters", good).err
    assert cli(*command, "--shelters", bad, "--overwrite").code == 2
    assert out.read_text() == "old"


def test_only_an_import_loads_pandas():
    script = "import sys, reliefzoo.envs, reliefzoo.cli.app; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
