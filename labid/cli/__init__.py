"""The `labid` command. Commands import the heavy modules when they run, so that --help is quick."""

import atexit
import ctypes
import gc
import io
import os
import sys
from contextlib import suppress
from typing import Any

import click

from labid._version import __version__
from labid.cli import (
    acquire,
    analyse,
    campaign,
    diagnose,
    files,
    init,
    modes,
    preview,
    saved,
    study,
    table,
    update,
)
from labid.cli.terminal import BAD_INPUT, INTERRUPTED, tell
from labid.errors import LabidError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _Commands(click.Group):
    """Lists the commands in the order of a day's work, and ends foreseen failures without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a legacy code page lacks some users' letters
        if "numpy" not in sys.modules:  # a process of its own, and not a call from a program
            _tune_process()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            return
        except (KeyboardInterrupt, click.Abort):
            tell("Interrupted.")
            ctx.exit(INTERRUPTED)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except _worded_errors() as error:
            message = str(error)
        except MemoryError:
            message = "there is not enough memory; use fewer particles or a shorter window (--from, --to)"
        except OSError as error:
            message = _explain(error)
        tell(f"Error: {message}", "red")
        ctx.exit(BAD_INPUT)


def _tune_process() -> None:
    # The matrices are small, so BLAS's threads would only spin. The imports leave no garbage to look for.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if (
        sys.platform == "linux"
    ):  # glibc hands large arrays back to the system, which must then clear them anew
        with suppress(OSError, AttributeError):
            for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
                ctypes.CDLL(None).mallopt(option, 2**28)


def _worded_errors() -> tuple[type[Exception], ...]:
    from daq.device import DeviceError  # it loads NumPy, so only once something has gone wrong

    return LabidError, DeviceError


def _explain(error: OSError) -> str:
    if error.filename is not None:
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again as it exits, and would print that failure too.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, BrokenPipeError):
        return "the output was closed before the result was written"
    return error.strerror or str(error)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="labid")
def main() -> None:
    """Shake a structure, record it, and identify its stiffness and damping.

    Start with `labid demo`. RIG is a rig file or a preset: frame, stiffened, wires, imperfect, servo, shaker
    or motor. RECORD is a labid record (HDF5), which carries its rig, or another program's file with --rig.
    """


for _command in (
    acquire.demo,
    init.init,
    table.tune,
    preview.preview,
    table.predict,
    acquire.run,
    table.fidelity,
    modes.modes,
    analyse.identify,
    update.update,
    diagnose.diagnose,
    analyse.replay,
    analyse.report,
    saved.analyses,
    campaign.combine,
    campaign.compare,
    campaign.campaign,
    files.info,
    files.import_,
    files.export,
    acquire.devices,
    study.study,
):
    main.add_command(_command)
