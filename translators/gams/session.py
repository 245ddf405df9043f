"""One session: a script is parsed and then run."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nsmodel.core.errors import ReadError
from nsmodel.translators.script import Host, Invocation

from .data.symbols import Kind, Symbols
from .exchange import Exchange
from .mpsge.subsystem import Mpsge
from .notices import Notices
from .run.interpreter import Interpreter, Stopped
from .syntax.parser import Parser
from .syntax.statements import Solve, Statement


class Session:
    def __init__(self, paths: Sequence[Path], host: Host, invocation: Invocation | None = None) -> None:
        self._paths, self._host, self._invocation = paths, host, invocation or Invocation()
        self._reset()

    def _reset(self) -> None:
        """Create a fresh parser and interpreter, and let the extensions register their options and statements."""
        self.symbols, self.notices = Symbols(), Notices(self._host.warn)
        self.parser = Parser(self._paths, self.symbols, self.notices)
        self.interpreter = Interpreter(self.symbols, self._host, self.notices, self.parser.source.workspace)
        self.exchange = Exchange(self.parser, self.interpreter, self._host, self._invocation)
        Mpsge(self.parser, self.interpreter, self._host)

    def run(self) -> None:
        """Parse the whole script, and then run its statements."""
        try:
            statements = self._parse()
            self.notices.report_skipped()
            self.exchange.warn_of_unused_arguments()
            self.interpreter.continues_after_errors = self.parser.expressions.uses_exec_error
            with suppress(Stopped):
                for statement in statements:
                    self.interpreter.run(statement)
        except RecursionError:
            raise self.parser.start.error("The file is nested too deeply to be read.") from None

    def _parse(self) -> list[Statement]:
        """Parse the script by GAMS's rules.

        If that fails, parse it again in lenient mode, which accepts a few unambiguous mistakes with a warning each.
        """
        try:
            with self.notices.buffered():
                return self.parser.program()
        except ReadError as error:
            strict_notices = self.notices
            if self.parser.source.has_lenient_alternative:
                self._reset()
                self.parser.source.is_lenient = True
                with suppress(ReadError), self.notices.buffered():
                    return self.parser.program()
            strict_notices.release()
            raise error from None

    def solve_last_model(self) -> None:
        """Solve the last declared model as an MCP. This is for a script in which no solve statement has run."""
        subsystems = self.interpreter.solver.subsystems
        models = [model for model in self.symbols.of_kind(Kind.MODEL) if model.members or model in subsystems]
        if not models and self.parser.source.workspace.has_results():
            self._host.warn("The script solves no model; it only prepares data.")
            return
        if not models:
            raise self.parser.start.error("The file declares no model, so there is nothing to solve.")
        model = models[-1]
        at = model.members[0].at if model.members else self.parser.start
        self.notices.warn(at, f"No solve statement ran, so the last model, {model.name}, is solved as an MCP.")
        self.interpreter.run(Solve(at, model, "mcp", None, is_maximised=False, definitions=self.parser.definitions))
