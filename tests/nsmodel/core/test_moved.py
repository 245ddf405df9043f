import importlib
import pickle
import subprocess
import sys

import pytest

import nsmodel

STORED = [
    ("nsmodel.components", "Agent"),
    ("nsmodel.components", "VariationalInequality"),
    ("nsmodel.result", "Result"),
    ("nsmodel.result", "Status"),
    ("nsmodel.table", "Table"),
    ("nsmodel.errors", "ModelError"),
]


@pytest.mark.parametrize(("path", "name"), STORED)
def test_a_pickle_finds_a_class_under_its_earlier_path(path, name):
    assert pickle.loads(f"c{path}\n{name}\n.".encode()) is getattr(nsmodel, name)
    assert importlib.import_module(path) is getattr(nsmodel, path.removeprefix("nsmodel."))


def test_a_new_process_needs_no_import_before_it_loads_such_a_pickle():
    program = r"import pickle; print(pickle.loads(b'cnsmodel.table\nTable\n((Va\nl((I1\nlltR.')['a'])"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[1]\n"


def test_other_paths_stay_unknown():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("nsmodel.tables")


def test_results_that_were_not_loaded_find_their_multipliers():
    found = pickle.loads(b"cnsmodel.translators.pyomo_model.optimality\nMultiplier\n.")
    assert found.__name__ == "Multiplier"


@pytest.mark.parametrize(
    ("of_diagnosis", "of_finding"),
    [("nsmodel.diagnosis", "nsmodel.diagnosis"), ("nsmodel.verdict.diagnosis", "nsmodel.verdict.findings")],
)
def test_a_stored_diagnosis_finds_its_classes(of_diagnosis, of_finding):
    diagnosis = nsmodel.diagnose(nsmodel.Equations(lambda x: 0 * x + 1, x0=[1]))
    assert pickle.loads(f"c{of_diagnosis}\nDiagnosis\n.".encode()) is type(diagnosis)
    assert pickle.loads(f"c{of_finding}\nFinding\n.".encode()) is type(diagnosis.findings[0])
