"""The program: from arguments to an exit code."""

import gc
import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import NoReturn

from dwr_fenicsx import launcher
from dwr_fenicsx.cli import commands, launch
from dwr_fenicsx.cli.arguments import create_parser
from dwr_fenicsx.failure import complain, exit_code


def main(words: Sequence[str] | None = None) -> int:
    """Carry out a command. Under a launcher, only the first rank speaks."""
    started = time.perf_counter()
    first = launcher.rank() == 0
    parser = create_parser()
    with ExitStack() as stack:
        if not first:
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
        try:
            arguments = parser.parse_args(words)
            if not arguments.command and not arguments.version:
                parser.print_help(sys.stderr)
                parser.exit(2)
        except SystemExit as stop:
            # A launcher may kill the first rank before it has spoken, if another one fails.
            return int(stop.code or 0) if first else 0
    name = "version" if arguments.version else arguments.command
    if not first and name not in commands.COLLECTIVE:
        return 0
    arguments.started = started
    try:
        return commands.BY_NAME[name](arguments)
    except (Exception, KeyboardInterrupt) as error:
        if launch.rank() > 0:
            return 0
        complain(error)
        return exit_code(error)


def program() -> NoReturn:
    """``main`` as a whole process."""
    launch.prepare_environment()
    launch.keep_freed_memory()
    # Imports make a million objects that live for ever; searching them for cycles is wasted.
    gc.disable()
    code = main()
    gc.freeze()
    sys.exit(code)
