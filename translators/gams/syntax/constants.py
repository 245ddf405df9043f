"""The values that GAMS predefines for `%group.name%`."""

from datetime import datetime
from pathlib import Path

from nsmodel.translators.gams.data.functions import VERSION
from nsmodel.translators.gams.data.random_numbers import DEFAULT_SEED

from .lines import OpenFile

_STATUSES = {
    "modelstat": "optimal locallyoptimal unbounded infeasible locallyinfeasible intermediateinfeasible feasiblesolution"
    " integersolution intermediatenoninteger integerinfeasible licensingproblem errorunknown errornosolution"
    " nosolutionreturned solvedunique solved solvedsingular unboundednosolution infeasiblenosolution",
    "solvestat": "normalcompletion iterationinterrupt resourceinterrupt terminatedbysolver evaluationinterrupt"
    " capabilityproblems licensingproblems userinterrupt setupfailure solverfailure internalsolverfailure"
    " solveprocessingskipped systemfailure",
}
_SETTINGS = {
    "solprint": "summary report quiet",
    "solveopt": "replace merge clear",
    "solvelink": "chainscript callscript callmodule asyncgrid asyncsimulate loadlibrary asyncthreads threadssimulate",
    "handlestatus": "unknown running ready failure",
}
CONSTANTS = {
    f"{group}.{name}": str(number)
    for first, groups in ((1, _STATUSES), (0, _SETTINGS))
    for group, names in groups.items()
    for number, name in enumerate(names.split(), first)
} | {"solprint.off": "0", "solprint.on": "1", "solprint.silent": "2", "modelstat.intermediatenonoptimal": "7"}

MODEL_TYPES = (
    *("lp", "mip", "rmip", "nlp", "dnlp", "minlp", "rminlp", "qcp", "miqcp", "rmiqcp"),
    *("mcp", "cns", "mpec", "rmpec", "emp"),
)

_SYSTEM = {
    **dict.fromkeys(MODEL_TYPES, "SMOOTHTR"),
    **dict.fromkeys(("title", "sfile", "rfile", "rdate", "rtime", "licensestatustext"), ""),
    **dict.fromkeys(("errorlevel", "licensestatus", "elapsed", "memory", "tcomp", "texec", "tclose"), "0"),
    **dict.fromkeys(("version", "gstring"), f"GAMS {VERSION / 10}"),
    **dict.fromkeys(("platform", "hostplatform", "buildcode"), "LEX"),
    "gamsversion": str(VERSION),
    "gamsrelease": str(VERSION / 10),
    "filesys": "UNIX",
    "dirsep": "/",
    "nullfile": "/dev/null",
    "redirlog": "",
    "tab": "\t",
    "page": "1",
}
_EMPTY_PARAMETERS = (
    "user1 user2 user3 user4 user5 u1 u2 u3 u4 u5 restart r save s xsave gdx idir idir1 idir2 inputdir ldir libincdir"
    " sysincdir sysdir scrdir scriptdir procdir putdir optdir griddir gdir solver license output o logfile lf reference"
    " rf trace parmfile pf jobtrace idcgdxinput idcgdxoutput"
)
_ZERO_PARAMETERS = (
    "optca domlim nodlim workspace optfile holdfixed savepoint sysout threads keep ide errorlog profile execerr"
    " execmode appendlog appendout pagesize ps stringchk dformat tformat"
)
_PARAMETERS = {
    **dict.fromkeys((*_EMPTY_PARAMETERS.split(), *MODEL_TYPES), ""),
    **dict.fromkeys(_ZERO_PARAMETERS.split(), "0"),
    **dict.fromkeys(("solprint", "solveopt", "workfactor", "errmsg", "strictsingleton"), "1"),
    **dict.fromkeys(("limrow", "limcol", "decimals", "logoption", "lo"), "3"),
    **dict.fromkeys(("pagewidth", "pw"), "255"),
    **dict.fromkeys(("iterlim", "forlim"), "2147483647"),
    **dict.fromkeys(("action", "a"), "CE"),
    "optcr": "0.0001",
    "reslim": "10000000000",
    "bratio": "0.25",
    "solvelink": "2",
    "seed": str(DEFAULT_SEED),
    "tabin": "8",
    "scrext": "dat",
}
"""The default values of GAMS's command-line parameters."""


def system_value(name: str, main: Path, file: OpenFile) -> str | None:
    """Return the value of `%system.name%` while `file` is being read, or None if the name is unknown."""
    main, parent = main.absolute(), file.source.included_at
    line = str(file.source.text.count("\n", 0, file.offset - 1) + 1) if name.endswith("line") else ""
    now = datetime.now()
    varying = {
        "fn": main.stem,
        "fe": main.suffix,
        "fp": f"{main.parent}/",
        "ifile": str(main),
        "ofile": str(main.with_suffix(".lst")),
        "incname": str(file.source.path.absolute()),
        "incparent": str(parent.source.path.absolute()) if parent else "",
        "incparentl": str(parent.line) if parent else "0",
        **dict.fromkeys(("line", "incline", "listline"), line),
        "date": now.strftime("%m/%d/%y"),
        "date1": now.strftime("%b %d, %Y"),
        "time": now.strftime("%H:%M:%S"),
    }
    return (_SYSTEM | varying).get(name)


def parameter_value(name: str, main: Path) -> str | None:
    """Return the value of `%gams.name%`, or None if the name is unknown. The working folder is the main file's."""
    if name in ("workdir", "wdir", "curdir", "cdir"):
        return f"{main.absolute().parent}/"
    return str(main.absolute()) if name in ("input", "i") else _PARAMETERS.get(name)
