"""Puts measured tables into the manual, between `<!-- NAME -->` and the next such mark."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "docs/results.md"


def fill(page: Path, name: str, text: str) -> None:
    mark = f"<!-- {name} -->"
    before, _, after = page.read_text(encoding="utf-8").split(mark)
    page.write_text(mark.join([before, f"\n{text}\n", after]), encoding="utf-8")
