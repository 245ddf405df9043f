"""The explanation of what is wrong with a problem at a point."""

# Stored pickles name the two classes by this path.
from nsmodel.core.finding import Finding
from nsmodel.verdict.diagnosis.report import Diagnosis

__all__ = ["Diagnosis", "Finding"]
