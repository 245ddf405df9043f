"""PATH's options, as GAMS and AMPL spell them, and what each means here.

The names are those of the PATH manual (Ferris and Munson), which GAMS and option files use, and those that `path -=`
lists for AMPL.
"""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple


class PathOption(NamedTuple):
    name: str
    """The name in the manual, in GAMS and in option files."""
    ampl_name: str | None = None
    """The short keyword of AMPL's driver, where it has one."""
    counterpart: str | None = None
    """The equivalent nsmodel option. If there is none, the option is accepted and has no effect."""


PIVOT_LIMIT = PathOption("cumulative_iteration_limit", "cumuliterlim")
"""PATH's limit on pivots. Only the value 0 has an effect here: PATH's users set it to check a benchmark."""
OPTIONS = (
    PathOption("convergence_tolerance", "convtol", "tol"),
    PathOption("major_iteration_limit", "majiterlim", "max_iterations"),
    PathOption("time_limit", "timelim", "time_limit"),
    PathOption("output", "outlev", "verbose"),
    # These control PATH's own algorithm, and do not change the problem.
    PathOption("crash_iteration_limit", "crashiterlim"),
    PathOption("crash_method", "crashmethod"),
    PathOption("crash_minimum_dimension", "crashmindim"),
    PathOption("crash_nbchange_limit", "crashchglim"),
    PIVOT_LIMIT,
    PathOption("lemke_start", "lemkestart"),
    PathOption("minor_iteration_limit", "miniterlim"),
    PathOption("nms_initial_reference_factor", "nmsreffactor"),
    PathOption("nms_memory_size", "nmsmemsize"),
    PathOption("nms_mstep_frequency", "nmsmstepfreq"),
    PathOption("nms_searchtype", "nmssearchtype"),
    PathOption("proximal_perturbation", "proxpertur"),
    PathOption("restart_limit", "restartlim"),
    *map(PathOption, ("chen_lambda", "crash_merit_function", "crash_perturb", "crash_searchtype")),
    *map(PathOption, ("factorization_library_name", "factorization_method", "interrupt_limit", "merit_function")),
    *map(PathOption, ("gradient_searchtype", "gradient_step_limit", "nms", "nms_maximum_watchdogs")),
    *map(PathOption, ("lemke_rank_deficiency_iterations", "lemke_start_type", "preprocess", "return_best_point")),
    # These choose the parts of PATH's log.
    PathOption("output_crash_iterations", "outcrashiter"),
    PathOption("output_crash_iterations_frequency", "outcrashiteraf"),
    PathOption("output_errors", "outerrors"),
    PathOption("output_linear_model", "outlinearmodel"),
    PathOption("output_major_iterations", "outmajiter"),
    PathOption("output_major_iterations_frequency", "outmajiterf"),
    PathOption("output_minor_iterations", "outminiter"),
    PathOption("output_minor_iterations_frequency", "outminiterf"),
    PathOption("output_options", "outoptions"),
    PathOption("output_warnings", "outwarnings"),
    *(
        PathOption(f"output_{moment}_{part}")
        for moment in ("initial", "final")
        for part in ("point", "point_statistics", "scaling_statistics", "statistics")
    ),
    *map(PathOption, ("output_final_degeneracy_statistics", "output_final_summary", "output_maximum_zero_listing")),
    *map(PathOption, ("output_model_statistics", "output_preprocess", "output_preprocess_level")),
    *map(PathOption, ("output_factorization_singularities", "output_restart_log", "output_time")),
    # These belong to AMPL's driver. A caller that supports one, such as `optfile`, removes it before parsing.
    *map(PathOption, ("debug", "license", "logfile", "maxfwd", "optfile", "sideineq", "sqwarn", "statusfile")),
    *map(PathOption, ("version", "wantsol")),
)
SPELLINGS = {spelling: option for option in OPTIONS for spelling in (option.name, option.ampl_name) if spelling}

_SIGNIFICANT_LETTERS = 3
"""PATH lets each word of a name be shortened to this many letters, as in `con_tol`."""
_UNDOCUMENTED = re.compile(
    r"(crash|factorization|gradient|interrupt|lemke|nms|output|preprocess|restart|return_best)_\w+"
)
"""PATH has undocumented options with these prefixes, and they differ from version to version."""
TYPO_SIMILARITY = 0.8
"""A name with at least this difflib similarity to a known option counts as a typo, not as an undocumented option."""


@lru_cache
def find(spelling: str) -> PathOption | None:
    """Return the PATH option with this GAMS or AMPL name, or None. The name may be shortened, and in any case."""
    spelling = spelling.lower()
    if spelling in SPELLINGS:
        return SPELLINGS[spelling]
    if "_" not in spelling:
        return None
    for option in OPTIONS:
        if _abbreviates(spelling.split("_"), option.name.split("_")):
            return option
    if _UNDOCUMENTED.fullmatch(spelling) and not _is_typo(spelling):
        return PathOption(spelling)
    return None


def _is_typo(unknown: str) -> bool:
    """Return whether an unknown name is very similar to a known one."""
    return bool(get_close_matches(unknown.lower(), SPELLINGS, cutoff=TYPO_SIMILARITY))


def _abbreviates(short: list[str], whole: list[str]) -> bool:
    return len(short) == len(whole) and all(
        len(start) >= _SIGNIFICANT_LETTERS and word.startswith(start) for start, word in zip(short, whole, strict=True)
    )


def notice(names: Iterable[str]) -> str:
    """Return the warning that these options have no effect."""
    return f"these options of PATH have no effect here: {', '.join(sorted(names))}"
