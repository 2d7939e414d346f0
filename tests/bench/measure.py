"""Measure one fit in a process of its own, under a time limit."""

import ctypes
import multiprocessing
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import likelihood
import numpy as np


def _kilobytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _memory_gauge():
    """Return a function that gives the peak resident megabytes since now. Needs Linux."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would be reused unseen
        Path("/proc/self/clear_refs").write_text("5")
        before = _kilobytes("VmRSS")
        return lambda: (_kilobytes("VmHWM") - before) * 1024 / 1e6
    return lambda: np.nan


def _score(fit, columns):
    """Return the log-likelihood of a curve. An array of estimates is compared as it stands."""
    if isinstance(fit, np.ndarray):
        return fit
    if fit is None:
        return np.nan
    if "event" in columns:
        order = np.argsort(columns["time"])  # looking times up in order is far quicker
        columns = {name: column[order] for name, column in columns.items()}
        return likelihood.of_right_censored(*fit, **columns)
    return (likelihood.of_intervals if "left" in columns else likelihood.of_windows)(
        *fit, **columns
    )


def _in_python(call, columns, small, score, pipe):
    warnings.simplefilter("ignore")
    try:
        call(**small)  # imports and caches are not part of a fit
        peak, seconds = _memory_gauge(), []
        pipe.send("ready")
        while (len(seconds) < 5 or sum(seconds) < 0.1) and sum(seconds) < 0.7:
            result = None
            began = time.perf_counter()
            result = call(**columns)
            seconds.append(time.perf_counter() - began)
            if len(seconds) == 1:
                megabytes = peak()
                pipe.send("fitted")
        pipe.send((min(seconds), megabytes, _score(result() if score else None, columns)))
    except Exception as error:
        pipe.send(type(error).__name__)


def in_python(call, columns, small, limit, score=True):
    """Return seconds, megabytes and score, or the reason why there are none."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_in_python, args=(call, columns, small, score, theirs))
    process.start()
    theirs.close()
    try:
        for wait in (120, limit, 120):
            if not ours.poll(wait):
                return "over the limit"
            if (message := ours.recv()) not in ("ready", "fitted"):
                break
        return message
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()


@cache
def r_version(package):
    """Return the version of an R package, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f"cat(packageDescription('{package}')$Version)"]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stdout if done.returncode == 0 else None


def in_r(package, kind, columns, limit, score=True):
    """As `in_python`. R gets five seconds more, to start."""
    with tempfile.TemporaryDirectory() as folder:
        matrix = np.column_stack(list(columns.values())).astype(float)
        matrix.ravel("F").tofile(Path(folder, "input"))
        command = ["Rscript", Path(__file__).with_name("peers.R"), package, kind, folder]
        command.append(str(len(matrix)))
        try:
            subprocess.run(command, timeout=limit + 5, check=True, capture_output=True)
        except subprocess.TimeoutExpired:
            return "over the limit"
        except subprocess.CalledProcessError:
            return "error"
        output = np.fromfile(Path(folder, "output"))
    fit = output[2:] if kind in ("cox", "weibull") else tuple(output[2:].reshape(2, -1))
    return (*output[:2], _score(fit if score else None, columns))
