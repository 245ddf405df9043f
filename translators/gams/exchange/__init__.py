"""The input and output of a GAMS script: its arguments, GDX files, workbooks, put files and program calls.

Each module registers its dollar control options and statements with the parser. Whatever the script writes goes to its
`Workspace`, in memory. No external program is run; the programs in `tools` are built in.
"""

from collections.abc import Mapping

from nsmodel.core.errors import listing
from nsmodel.translators.gams.run.interpreter import Interpreter
from nsmodel.translators.gams.syntax.parser import Parser
from nsmodel.translators.script import Host, Invocation

from .calls import CallStatements
from .context import Context
from .library import add_library_macros
from .loading import LoadStatements
from .put.statements import PutStatements
from .unloading import UnloadStatements


class Exchange:
    """Registers all the input and output features with one parser and interpreter."""

    def __init__(self, parser: Parser, interpreter: Interpreter, host: Host, invocation: Invocation) -> None:
        self._context = context = Context(parser, interpreter)
        self._host, self._invocation = host, invocation
        LoadStatements(context)
        UnloadStatements(context)
        add_library_macros(context)
        self._put_statements = PutStatements(context, CallStatements(context), host.write)
        # As with GAMS's --name=value, these are scoped variables of the outermost file.
        self._arguments = context.source.files[0].variables = _Arguments(invocation.arguments)

    def warn_of_unused_arguments(self) -> None:
        """Warn of arguments that the parsed script never used.

        They are usually misspelt, or meant as solver options.
        """
        if unused := [name for name in self._invocation.arguments if name.lower() not in self._arguments.used]:
            self._host.warn(f"The script never uses {listing([f'%{name}%' for name in unused])}.")

    def finish(self) -> None:
        """Close the script's files, and pass them to the invocation."""
        self._put_statements.close_all()
        self._context.notices.report_skipped()
        self._context.workspace.export(self._invocation, self._host.warn)


class _Arguments(dict[str, str]):
    """Compile-time variables that record which names were looked up."""

    def __init__(self, arguments: Mapping[str, str]) -> None:
        super().__init__((name.lower(), value) for name, value in arguments.items())
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> str:
        self.used.add(name)
        return super().__getitem__(name)
