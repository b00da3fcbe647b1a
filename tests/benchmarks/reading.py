"""Reading Osborne's table, beside pandas."""

import lzma
import tempfile
from pathlib import Path

import pandas as pd
from measuring import data_file, header, least_times, row

import nitido as nt


def main():
    packed = data_file("osborne/osborne-magnetic.csv.xz")
    lines = lzma.decompress(packed.read_bytes()).splitlines(keepends=True)
    header("File", "Seconds", "pandas", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        files = {"xz, 990,987 rows": packed}
        for count in (990_987, 99_099):
            files[f"plain, {count:,} rows"] = path = Path(folder, f"{count}.csv")
            path.write_bytes(b"".join(lines[: count + 1]))
        for name, path in files.items():
            ours, theirs = least_times(
                [lambda read=read, path=path: read(path) for read in (nt.read_survey, pd.read_csv)],
                5,
            )
            row(name, ours, theirs, ours / theirs)
