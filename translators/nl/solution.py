"""Writes the .sol file. It is always text, which is also accepted for a binary .nl file."""

from collections.abc import Sequence

from nsmodel.translators.nl.scanner import Header


def solution_text(
    header: Header,
    message: str,
    code: int,
    point: Sequence[float] = (),
    duals: Sequence[float] = (),
    objective: int = 0,
) -> str:
    """Return the text of a .sol file. `code` becomes AMPL's solve_result_num, and `objective` counts from 0."""
    # An empty line ends the message, and some readers end it at a line that begins with "Options".
    lines: list[object] = [" ".join(message.split()), ""]
    if header.options:
        tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.rows, len(duals), header.variables, len(point), *tolerance]
    elif point and not duals:  # Without options the file has no counts, so the duals cannot be left out.
        duals = [0.0] * header.rows
    lines += [float(number) + 0.0 for number in (*duals, *point)]
    return "".join(f"{line}\n" for line in (*lines, f"objno {objective} {code}"))
