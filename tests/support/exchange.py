"""Running GAMS text that makes files."""

from nsmodel.translators import gams
from nsmodel.translators.script import Invocation
from support.gams import Host, written

MARKET = """
set i /a, b/; parameter cost(i) /a 1, b 5/; positive variable x(i); equation e(i);
e(i).. x(i) + cost(i) =g= 3; model m /e.x/;
"""
"""Its solution is x = (2, 0), at which the rows are 0 and 2."""


def made(folder, text, host=None):
    """Run a script, and return the files that it would save, by name."""
    invocation = Invocation(saves_files=True)
    gams.run([written(folder, text)], host or Host(), invocation)
    assert invocation.unsaved == []
    return invocation.made
