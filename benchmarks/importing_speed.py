"""Times `reliefzoo import` on 100,000 made-up rows, from the command's start to its end.

With --against PYTHON, another installation imports the same files in turn, and the ratio is shown.
"""

import argparse
import csv
import json
import resource
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl

ROWS = 100_000
HEADER = ["name", "capacity", "time", "type", "lat", "lon"]
COMMANDS = {
    "recovery": ["--random-stations", "30", "--shelters"],
    "tasking": ["--random-responders", "8", "--tasks"],
}


def make_files(folder: Path) -> list[Path]:
    rng, first = np.random.default_rng(0), datetime(2024, 1, 1)
    rows = [
        [
            f"避難所{number}",
            f"{rng.integers(20, 9000):,}人",
            f"{first + timedelta(seconds=int(rng.integers(3e7))):%m/%d/%Y %I:%M:%S %p}",
            ("Fire", "EMS", "Traffic")[number % 3],
            round(rng.uniform(35, 36), 6),
            round(rng.uniform(139, 140), 6),
        ]
        for number in range(ROWS)
    ]
    with (folder / "list.csv").open("w", encoding="cp932", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows])
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *rows]:
        sheet.append(row)
    book.save(folder / "list.xlsx")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
            "properties": dict(zip(HEADER, cells, strict=False)),
        }
        for *cells, lat, lon in rows
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "list.geojson").write_text(json.dumps(collection))
    return sorted(folder.iterdir())


def cpu_seconds(python: str, env: str, path: Path) -> float:
    command = [python, "-m", "reliefzoo.cli", "import", env, *COMMANDS[env], path.name]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    out = ["--out", "out.json", "--overwrite"]
    subprocess.run([*command, *out], check=True, stdout=subprocess.DEVNULL, cwd=path.parent)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON")
    other = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        for path in make_files(Path(folder)):
            for env in COMMANDS:
                pythons = [sys.executable, other] if other else [sys.executable]
                # The first run may compile, and a busy machine only ever adds time.
                runs = [[cpu_seconds(python, env, path) for python in pythons] for _ in range(3)]
                own, *theirs = np.min(runs, axis=0)
                ratio = f", ratio {own / theirs[0]:.2f}" if other else ""
                print(f"{env:9}{path.suffix:9}{own:5.1f} CPU-seconds{ratio}", flush=True)


if __name__ == "__main__":
    main()
