"""Measure the processor time to write and read a million GDX records, and compare with the compiled polars-gdx.

python benchmarks/gdx.py
"""

import random
import tempfile
import time
from itertools import product
from pathlib import Path

import polars_gdx

import nsmodel


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(path, symbol, compress):
    writing = seconds(lambda: nsmodel.write_gdx(path, symbol, compress=compress))
    opening = seconds(lambda: nsmodel.read_gdx(path))
    reading = seconds(lambda: nsmodel.read_gdx(path)["p"].records)
    peer = seconds(lambda: polars_gdx.read_gdx(path, symbol="p").rows())
    return "compressed" if compress else "plain", writing, opening, reading, reading / peer


if __name__ == "__main__":
    rng, labels = random.Random(1), [f"n{number}" for number in range(100)]
    records = {key: rng.random() for key in product(labels, repeat=3)}
    parameter = nsmodel.Symbol("p", "parameter", ["*"] * 3, records)
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(Path(folder, "p.gdx"), parameter, compress) for compress in (False, True)]
    print(nsmodel.Table(("file", "write, s", "open, s", "read, s", "read / polars-gdx to tuples"), rows))
