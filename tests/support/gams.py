"""Running GAMS text in tests."""

import textwrap

import pyomo.environ as pyo

import nsmodel  # noqa: F401  (registers the solver)
from nsmodel.translators import gams
from nsmodel.translators.gams.data.symbols import Kind
from nsmodel.translators.gams.session import Session


class Host:
    def __init__(self, keeps_model=False):
        self.keeps_model = keeps_model
        self.requests, self.results, self.levels, self.warnings, self.output = [], [], [], [], ""

    def solve(self, request):
        result = pyo.SolverFactory("smoothtr").solve(request.model, options=dict(request.options)).result
        self.requests.append(request)
        self.results.append(result)
        self.levels.append(request.levels())
        return result

    def write(self, text):
        self.output += text

    def warn(self, message):
        self.warnings.append(message)


def written(folder, text, name="model.gms"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def run(folder, text, keeps_model=False):
    host = Host(keeps_model)
    gams.run([written(folder, text)], host)
    return host


def data(folder, text, host=None):
    """Run a script and return its data: scalars as numbers, sets as lists, and parameters as dicts by dotted label."""
    session = Session([written(folder, text)], host or Host())
    session.run()
    symbols = session.symbols
    found = {}
    for symbol in symbols.of_kind(Kind.SET) + symbols.of_kind(Kind.PARAMETER):
        records = symbol.records()
        entries = {".".join(symbols.spelled(key)): records.data[key] for key in records.ordered()}
        is_scalar = not symbol.dimension
        found[symbol.name] = list(entries) if symbol.kind is Kind.SET else records.get(()) if is_scalar else entries
    return found
