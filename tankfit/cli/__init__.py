"""The command line. Nothing heavy is imported until a command runs, so help is immediate."""

import atexit
import gc
import os
import sys
from itertools import chain
from typing import Annotated

import typer

import tankfit
from tankfit.cli.help import JOBS, CommandsByJob, module_of
from tankfit.cli.reading import Command
from tankfit.cli.streams import guarded
from tankfit.errors import InputError, TankfitError


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tankfit {tankfit.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Fit, validate and apply railroad tank car release models. Start with `tankfit demo`."""


def build_app() -> typer.Typer:
    """The application, with the commands that `JOBS` names."""
    app = typer.Typer(
        cls=CommandsByJob,
        epilog="`tankfit COMMAND --help` gives a command's options and examples.",
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in chain.from_iterable(JOBS.values()):
        command = module_of(name).command
        app.command(name, cls=Command, short_help=command.__doc__.splitlines()[0])(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. The exit status is 0 when done, 2 when the input is refused, and 1 otherwise."""
    if arguments is None:
        _own_the_process()
    try:
        with guarded():
            # typer would expand a formula's * on Windows. The reader expands the wildcards of files itself.
            build_app()(arguments, prog_name="tankfit", windows_expand_args=False)
    except SystemExit as stop:
        if stop.code == 130:
            _fail("interrupted. Earlier results are unchanged.", 1)
        raise
    except TankfitError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("this machine ran out of memory. Use fewer rows or terms, or close other programs.", 1)
    except Exception as error:
        if os.environ.get("TANKFIT_DEBUG"):
            raise
        _fail(
            f"unexpected {type(error).__name__}: {error}\nSet TANKFIT_DEBUG=1 for the details to report.", 1
        )


def _own_the_process() -> None:
    """Settings that a library may not make for its caller."""
    # Imports and plots make objects that Python would scan over and over, and for a second more as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # The matrices are narrow, and --jobs shares out the work. BLAS's own threads would only spin beside it.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def _fail(message: str, status: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    raise SystemExit(status)
