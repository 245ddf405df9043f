"""The explanation of what is wrong with a problem at a point."""

# Stored pickles name the two classes by this path.
from nsmodel.verdict.diagnosis.findings import Finding
from nsmodel.verdict.diagnosis.report import Diagnosis

__all__ = ["Diagnosis", "Finding"]
