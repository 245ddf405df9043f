"""Runs the statements of a script, one after another."""

import fnmatch
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.ampl.data.evaluation.workload import check_workload, every_member
from nsmodel.translators.ampl.data.formats import sprintf
from nsmodel.translators.ampl.data.values import Env, InvalidValue, as_datum, as_text, subscripted
from nsmodel.translators.ampl.data.workspace import DEFAULT_OPTIONS, Workspace
from nsmodel.translators.ampl.run import assignment, solving
from nsmodel.translators.ampl.run.display import display, shown
from nsmodel.translators.ampl.run.loops import check_loop_passes
from nsmodel.translators.ampl.syntax.commands import Command
from nsmodel.translators.ampl.syntax.data_statements import DataReader
from nsmodel.translators.ampl.syntax.scanner import Scanner
from nsmodel.translators.ampl.syntax.statements import Statements
from nsmodel.translators.script import Host, ScriptAborted
from nsmodel.translators.text import Position, Source, limits


class Quit(Exception):
    """The script has ended early, without an error."""


class _Jump(Exception):
    """Raised by `break` and `continue`. Its arguments are the keyword and the name of the loop."""


class _Leave(Exception):
    """Raised by `break commands` and `break all`. Its argument is the second word."""


@contextmanager
def _bounded_depth(at: Position) -> Iterator[None]:
    """Turn a RecursionError into a ReadError.

    This catches what the limit on nesting cannot detect, such as definitions that `redeclare` has made circular.
    """
    try:
        yield
    except RecursionError:
        raise at.error("The definitions that this needs are circular, or nested too deeply.") from None


class Interpreter:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._space = Workspace(host.warn)
        self._evaluator = Evaluator(self._space)
        self._inputs: dict[str, DataReader] = {}
        self._loops = self._scripts = 0
        self._passes = {"for": 0, "repeat": 0}
        self._estimated: set[Position] = set()
        self.solves = 0

    def run(self, source: Source, in_data: bool) -> None:
        """Run a file. Each statement is executed before the next is read."""
        statements = Statements(Scanner(source, in_data), self._space)
        while statements.scanner.kind != "end":
            with _bounded_depth(statements.scanner.here()):
                if command := statements.statement():
                    self._estimated = self._estimated if self._loops else set()
                    self._execute(command, {})

    def solve(self, at: Position, label: str) -> None:
        """Solve the current problem. `label` names the solve in a report."""
        self.solves += 1
        self._evaluator.sets.steps = 0
        with _bounded_depth(at):
            assignment.choose_problem(self._evaluator, self._space.problem.name, self._space.problem.key, at)
            solving.solve(self._evaluator, self._host, at, label)

    def _execute(self, command: Command, env: Env) -> None:
        self._evaluator.sets.steps = 0
        # In a loop, a command's work is estimated only on the first pass, since repeating that would slow small
        # commands down.
        if command.at not in self._estimated:
            self._estimated.add(command.at)
            self._check_workload(command, env)
        _COMMANDS[command.kind](self, command, env)

    def _check_workload(self, command: Command, env: Env) -> None:
        if command.kind == "let":
            check_workload(self._evaluator, [(command.over, command.args[1:])], env)
        elif command.kind in ("print", "printf"):
            check_workload(self._evaluator, [(command.over, command.args)], env)
        elif command.kind == "display" and not command.over:
            check_workload(
                self._evaluator,
                [
                    every_member(node.detail) if node.kind == "whole" else (over, [node])
                    for over, node, _ in command.args
                ],
                env,
            )
        elif command.kind == "for":
            check_loop_passes(self._evaluator.sets, command, env)
        self._evaluator.sets.steps = 0

    def _block(self, command: Command, env: Env) -> None:
        for each in command.body:
            self._execute(each, env)

    def _if(self, command: Command, env: Env) -> None:
        for place, branch in enumerate(command.body):
            if place == len(command.args) or self._evaluator.number(command.args[place], env):
                self._execute(branch, env)
                return

    def _pass(self, loop: Command, env: Env) -> bool:
        """Run the body once, and return whether the loop continues. Nested loops share the limits."""
        limit = limits.LOOP_PASSES if loop.kind == "repeat" else limits.SET_SIZE
        self._passes[loop.kind] += 1
        if self._passes[loop.kind] > limit:
            raise loop.at.error(f"This loop has made more passes than the limit of {limit:,}.")
        self._loops += 1
        try:
            self._block(loop, env)
        except _Jump as jump:
            if jump.args[1] not in ("", loop.args[0]):
                raise
            return jump.args[0] == "continue"
        finally:
            self._loops -= 1
        return True

    def _loop(self, command: Command, env: Env) -> None:
        if not self._loops:
            self._passes = {"for": 0, "repeat": 0}
        if command.over is None:
            self._repeat(command, env)
            return
        dummies = command.over.detail.dummies
        for key in self._evaluator.sets.finite(command.over, env):
            if not self._pass(command, env | dict(zip(dummies, key, strict=True))):
                return

    def _repeat(self, command: Command, env: Env) -> None:
        (_, before, after), number = command.args, self._evaluator.number
        while True:
            version = self._space.version
            if (
                (before and not number(before, env))
                or not self._pass(command, env)
                or (after and not number(after, env))
            ):
                return
            if self._space.version == version:
                raise command.at.error("This loop would never end: a whole pass changed nothing.")

    def _jump(self, command: Command, env: Env) -> None:
        raise _Jump(command.kind, command.args[0])

    def _exit(self, command: Command, env: Env) -> None:
        if command.args and (code := self._evaluator.number(command.args[0], env)):
            raise ScriptAborted(f"{command.at}: The script exits with the code {as_text(code)}.")
        raise Quit

    def _file_name(self, command: Command, env: Env) -> str:
        return as_text(self._evaluator.value(command.file, env)) if command.file else ""

    def _run_file(self, command: Command, env: Env) -> None:
        source, counts = self._space.open(self._file_name(command, env), command.at), command.kind == "commands"
        self._scripts += counts
        try:
            self.run(source, command.kind == "data")
        except _Leave as leave:
            if not counts or (leave.args[0] == "all" and self._scripts > 1):
                raise
        finally:
            self._scripts -= counts

    def _leave(self, command: Command, env: Env) -> None:
        raise _Leave(*command.args) if self._scripts else Quit

    def _cd(self, command: Command, env: Env) -> None:
        for node in command.args:
            folder = as_text(self._evaluator.value(node, env)).replace("\\", "/")
            is_absolute = folder.startswith("/") or folder[1:2] == ":" or not self._space.folder
            self._space.folder = folder if is_absolute else f"{self._space.folder}/{folder}"

    def _solve(self, command: Command, env: Env) -> None:
        if command.args:
            self._problem(command, env)
        self.solve(command.at, f"Solve {self.solves + 1} ({command.at.source.path.name}, line {command.at.line})")

    def _problem(self, command: Command, env: Env) -> None:
        if command.args:
            name, subscripts = command.args
            assignment.choose_problem(self._evaluator, name, self._evaluator.key(subscripts, env), command.at)
        else:
            self._write(command, env, f"problem {subscripted(self._space.problem.name, self._space.problem.key)};\n")

    def _reset_problem(self, command: Command, env: Env) -> None:
        space, args = self._space, command.args
        problem = space.problems.get((args[0], self._evaluator.key(args[1], env))) if args else space.problem
        if problem:
            problem.entities, problem.members = {}, {}
            space.changed()

    def _option(self, command: Command, env: Env) -> None:
        space = self._space
        for pieces in command.args or [()]:
            name, *texts = [as_text(self._evaluator.value(piece, env)) for piece in pieces] or ["*"]
            if not texts:
                for each in sorted(fnmatch.filter(space.options, name)) if "*" in name else [name]:
                    self._host.write(f"option {each} {as_datum(space.options.get(each, ''))};\n")
                continue
            text = "".join(texts)
            if len(text) > limits.TEXT_LENGTH:
                raise command.at.error(f"This option is longer than the limit of {limits.TEXT_LENGTH:,} characters.")
            if name == "randseed":
                space.random.seed(1 if text == "1" else text)
            owner, _, short = name.rpartition(".")
            problem, name = (
                (space.problems[owner, ()], short) if (owner, ()) in space.problems else (space.problem, name)
            )
            if problem.options.get(name) != text:
                problem.options[name], problem.option_places[name] = text, command.at
                space.changed()

    def _reset_options(self, command: Command, env: Env) -> None:
        self._space.problem.options, self._space.problem.option_places = dict(DEFAULT_OPTIONS), {}
        self._space.changed()

    def _write(self, command: Command, env: Env, text: str) -> None:
        if name := self._file_name(command, env):
            self._space.unwritten.add(name)
            self._space.warn(command.at, f"Scripts never write files here; the output for {name} is printed.")
        self._host.write(text)

    def _display(self, command: Command, env: Env) -> None:
        for _ in self._evaluator.sets.each(command.over, env):
            self._write(command, env, display(self._evaluator, command.args, env))

    def _print(self, command: Command, env: Env) -> None:
        evaluator, space = self._evaluator, self._space
        for _ in evaluator.sets.each(command.over, env):
            values = [evaluator.value(node, env) for node in evaluator.expand_arguments(command.args, env)]
            if command.kind == "print":
                text = space.options["print_separator"].join(shown(space, value, "print") for value in values) + "\n"
            else:
                try:
                    text = sprintf(as_text(values[0]), values[1:]) if values else ""
                except (InvalidValue, OverflowError) as error:
                    raise command.at.error(str(error)) from None
            self._write(command, env, text)

    def _read(self, command: Command, env: Env) -> None:
        evaluator, name = self._evaluator, self._file_name(command, env)
        if name not in self._inputs:
            self._inputs[name] = DataReader(Scanner(self._space.open(name, command.at), True), self._space)
        for _ in evaluator.sets.each(command.over, env):
            for node in evaluator.expand_arguments(command.args, env):
                if node.kind != "reference":
                    raise node.at.error("Values can be read only into parameters and variables.")
                assignment.assign(self._space, node, [(evaluator.locate(node, env), self._inputs[name].next_value())])
                self._space.version += 1

    def _close(self, command: Command, env: Env) -> None:
        names = [as_text(self._evaluator.value(node, env)) for node in command.args]
        self._inputs = {name: reader for name, reader in self._inputs.items() if names and name not in names}

    def _reset(self, command: Command, env: Env) -> None:
        self._space.reset()
        self._inputs = {}


_COMMANDS: dict[str, Callable[[Interpreter, Command, Env], None]] = {
    "block": Interpreter._block,
    "if": Interpreter._if,
    "exit": Interpreter._exit,
    "cd": Interpreter._cd,
    "solve": Interpreter._solve,
    "problem": Interpreter._problem,
    "option": Interpreter._option,
    "display": Interpreter._display,
    "read": Interpreter._read,
    "close": Interpreter._close,
    "reset": Interpreter._reset,
    "reset option": Interpreter._reset_options,
    "reset problem": Interpreter._reset_problem,
    "leave": Interpreter._leave,
    "warn": lambda self, command, env: self._space.warn(command.at, command.args[0]),
    "check": lambda self, command, env: solving.run_checks(self._evaluator),
    "let": lambda self, command, env: assignment.let(self._evaluator, command, env),
    **dict.fromkeys(("for", "repeat"), Interpreter._loop),
    **dict.fromkeys(("break", "continue"), Interpreter._jump),
    **dict.fromkeys(("print", "printf"), Interpreter._print),
    **dict.fromkeys(("model", "data", "commands"), Interpreter._run_file),
    **dict.fromkeys(
        ("fix", "unfix", "drop", "restore", "objective"),
        lambda self, command, env: assignment.select(self._evaluator, command, env),
    ),
    **dict.fromkeys(
        ("reset data", "update data"), lambda self, command, env: assignment.reset_data(self._space, command)
    ),
    **dict.fromkeys(("delete", "purge"), lambda self, command, env: assignment.delete(self._space, command)),
}
