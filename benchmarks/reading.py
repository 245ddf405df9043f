"""Time `nsmodel.load` on 10 MB AMPL and GAMS files and on 1 MB ones: `python benchmarks/reading.py`.

A ratio near 10 means that reading time is linear in the size of the file.
"""

import gc
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nsmodel


def data_table(size: int) -> str:
    """Return a short AMPL model of a sparse LCP, with a long data section."""
    entries = "".join(f"n{i:06} n{(i + k * k) % size:06} {1 / (1 + k):.6f}\n" for i in range(size) for k in range(10))
    return f"""
        set I; set PAIRS within I cross I; param q {{I}}; param M {{PAIRS}}; var x {{I}};
        row {{i in I}}: x[i] >= 0 complements sum {{(i, j) in PAIRS}} M[i, j] * x[j] + q[i] >= 0;
        data; param: I: q := {"".join(f"n{i:06} -1 " for i in range(size))}; param: PAIRS: M := {entries};
    """


def scalar_model(size: int) -> str:
    """Return an AMPL model with one declaration for each variable and each row, as converters write them."""
    names = [f"x{i:06}" for i in range(size)]
    rows = (
        f"row_{x}: 4.000001 * {x} - 0.999999 * {y} + 0.123456 * {x} * exp({z}) >= 1 complements {x} >= 0;\n"
        for x, y, z in zip(names, names[1:] + names[:1], names[2:] + names[:2], strict=True)
    )
    return "".join(f"var {x} := 1;\n" for x in names) + "".join(rows)


def scalar_gams_model(size: int) -> str:
    """Return the model of `scalar_model` in GAMS, as GAMS Convert would write it."""
    names = [f"x{i:06}" for i in range(size)]
    rows = (
        f"e{x}..  4.000001*{x} - 0.999999*{y} + 0.123456*{x}*exp({z}) =G= 1;\n\n{x}.l = 1;\n"
        for x, y, z in zip(names, names[1:] + names[:1], names[2:] + names[:2], strict=True)
    )

    def listed(pattern: str) -> str:
        lines = (",".join(pattern.format(x) for x in names[first : first + 8]) for first in range(0, size, 8))
        return "\n    ,".join(lines)

    declarations = f"Positive Variables {listed('{0}')};\nEquations {listed('e{0}')};\n"
    return f"{declarations}{''.join(rows)}Model m / {listed('e{0}.{0}')} /;\nSolve m using MCP;\n"


def seconds(text_of: Callable[[int], str], name: str, megabytes: float) -> float:
    """Return the processor time to load a file of this size, as the minimum of three runs."""
    size = round(megabytes * 1e6 / (len(text_of(1000)) / 1000))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_text(text_of(size), encoding="utf-8")
        for _ in range(3):
            gc.collect()
            start = time.process_time()
            nsmodel.load(path)
            times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    rows = []
    for kind, name in (data_table, "large.mod"), (scalar_model, "large.mod"), (scalar_gams_model, "large.gms"):
        small, large = seconds(kind, name, 1), seconds(kind, name, 10)
        rows.append((kind.__name__, f"{small:.2f}", f"{large:.1f}", f"{large / small:.1f}"))
    print(nsmodel.Table(("file", "1 MB, s", "10 MB, s", "ratio"), rows))
