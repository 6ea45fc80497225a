"""Users' names stay text, in every format that we write, and a file is written whole."""

import os
import re
import shutil
import subprocess
import time

import markdown
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.envs import InputError
from reliefzoo.envs.core.files import write_text
from reliefzoo.evaluation.core.reports.document import Exhibit, Paragraph, as_markdown
from reliefzoo.evaluation.core.reports.formats import latex_text, quoted, to_latex

AWKWARD = ["[ours] v2", "*ours", "λ=0.9", "a<b>|c", "50% & $5_#{x}", "Ωé--ü\n~^\\", "避難"]


def test_latex_for_awkward_names():
    assert [*map(latex_text, AWKWARD[:3])] == ["{}[ours] v2", "{}*ours", r"$\lambda$=0.9"]
    assert latex_text(AWKWARD[-1]) == "(U+907F)(U+96E3)"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_compiles_any_name(tmp_path):
    letters = ["".join(map(chr, range(first, first + 16))) for first in range(0x20, 0x400, 16)]
    rows = [["policy", "score"], *([name, "1 ± 2"] for name in [*AWKWARD, *letters])]
    table = to_latex(rows, " ".join(AWKWARD))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}", encoding="utf-8"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )
    assert "Missing character" not in (tmp_path / "t.log").read_text(errors="replace")


@given(st.text("<b>/|\n`*_[]()&;#$\\ a", min_size=1, max_size=12))
def test_markdown_shows_a_name_as_one_cell_of_text(name):
    name = f"x{name}<i>x"
    exhibit = Exhibit("t", {"": [["policy", "score"], [name, "1"]]}, f"{quoted(name)} failed.")
    page = markdown.markdown(as_markdown([exhibit, Paragraph("<i>")]), extensions=["tables"])
    tags = [re.split("[ >]", part)[0] for part in page.partition("<tbody>")[2].split("<")[1:]]
    assert tags == [
        "tr",
        "td",
        "/td",
        "td",
        "/td",
        "/tr",
        "/tbody",
        "/table",
        "p",
        "code",
        "/code",
        "/p",
        "p",
        "/p",
    ]


@pytest.mark.parametrize("refusals", [1, 100])
def test_a_file_that_another_program_holds_is_tried_again(refusals, tmp_path, monkeypatch):
    path, replace, pauses = tmp_path / "kept.txt", os.replace, []
    path.write_text("old")

    def held(source, target):
        if len(pauses) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", pauses.append)
    if refusals == 1:
        write_text(path, "new")
    else:
        with pytest.raises(InputError, match="Access is denied"):
            write_text(path, "new")
    assert path.read_text() == ("new" if refusals == 1 else "old")
    assert sum(pauses) < 2
    assert list(tmp_path.iterdir()) == [path]
