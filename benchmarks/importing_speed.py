"""Times `reliefzoo import` on 100,000 made-up rows, from the command's start to its end."""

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


def cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for path in make_files(Path(folder)):
            for env, flags in COMMANDS.items():
                command = [sys.executable, "-m", "reliefzoo.cli", "import", env, *flags, path]
                before = cpu_seconds()
                out = ["--out", Path(folder, "out.json"), "--overwrite"]
                subprocess.run([*command, *out], check=True, stdout=subprocess.DEVNULL)
                print(f"{env:9}{path.suffix:9}{cpu_seconds() - before:5.1f} CPU-seconds")


if __name__ == "__main__":
    main()
