"""All that differs between Linux, macOS and Windows: processes, signals, limits, pipes and file names."""

import _thread
import ctypes
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

from battbench.core.errors import InputError

if sys.platform == "win32":
    import _winapi
    import msvcrt
else:
    import resource
    import select

START_METHODS = ("fork", "spawn")
PARSING = threading.Lock()
"""Held around ``ast.parse``, which two threads cannot use at once before Python 3.11.8. ``np.load`` calls it too."""
_PR_SET_PDEATHSIG = 1
_SIGKILL = 9
_WINDOWS_OPEN_FILES = 512
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def start_method() -> str:
    """Return how a worker's process begins. On macOS, system libraries may crash in a process that was forked."""
    can_fork = hasattr(os, "fork")
    method = os.environ.get("BATTBENCH_START_METHOD") or ("fork" if can_fork and sys.platform != "darwin" else "spawn")
    if method not in START_METHODS or (method == "fork" and not can_fork):
        raise InputError(f"BATTBENCH_START_METHOD cannot be {method!r} on this system. Set it to spawn, or unset it.")
    return method


def start_module(
    module: str, *arguments: str, inherit: Sequence[int] = (), variables: Mapping[str, str] | None = None, **pipes: Any
) -> "subprocess.Popen[bytes]":
    """Run a module in a process that leads a family of its own, so that Ctrl-C reaches only the command."""
    command = [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", module, *arguments]
    environment = {**os.environ, "PYTHONHASHSEED": "0", **(variables or {})}
    if sys.platform == "win32":
        return subprocess.Popen(command, env=environment, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **pipes)
    else:
        return subprocess.Popen(command, env=environment, pass_fds=inherit, start_new_session=True, **pipes)


def fork() -> int:
    """Fork a child that leads a family of its own, and that on Linux dies with its parent."""
    if sys.platform == "win32":
        raise NotImplementedError
    else:
        pid = os.fork()
        if pid == 0:
            os.setsid()
            if sys.platform == "linux":
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, _SIGKILL)
        return pid


def become(command: Sequence[str], variables: Mapping[str, str]) -> NoReturn:
    """Go on as another program."""
    if sys.platform == "win32":  # its exec would hand the console back while the program runs
        sys.exit(subprocess.call(command, env={**os.environ, **variables}))
    os.execve(command[0], list(command), {**os.environ, **variables})


def suspend_family(pid: int) -> None:
    _tell_family(pid, "SIGSTOP", psutil.Process.suspend)


def resume_family(pid: int) -> None:
    _tell_family(pid, "SIGCONT", psutil.Process.resume)


def kill_family(pid: int) -> None:
    _tell_family(pid, "SIGKILL", psutil.Process.kill)


def _tell_family(pid: int, signal_name: str, action: Callable[[psutil.Process], None]) -> None:
    """Signal a process and all that it started. Windows has no process groups, and so misses an orphan."""
    if sys.platform == "win32":
        with suppress(psutil.Error):
            for process in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
                with suppress(psutil.Error):
                    action(process)
    else:
        with suppress(ProcessLookupError, PermissionError):
            try:
                os.killpg(pid, signal.Signals[signal_name])
            except ProcessLookupError:  # it has not founded its group yet
                os.kill(pid, signal.Signals[signal_name])


def was_killed(exit_code: int | None) -> bool:
    """Return whether a process was killed, as Linux and macOS do when memory runs out. Windows never does."""
    return exit_code == -_SIGKILL


def describe_exit(exit_code: int) -> str:
    if exit_code < 0:
        return f"died of signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"exited with code {exit_code}" if exit_code < 2**16 else f"crashed with status {exit_code:#x}"


@contextmanager
def insistent_interrupts() -> Iterator[None]:
    """Repeat Ctrl-C each second until it gets through, since libraries swallow it, most often while importing."""
    left = threading.Event()

    def repeat() -> None:
        if not left.wait(1):
            _thread.interrupt_main()

    def interrupt(*_: object) -> None:
        if sys.platform == "win32":
            threading.Thread(target=repeat, daemon=True).start()
        else:
            signal.signal(signal.SIGALRM, interrupt)
            signal.alarm(1)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        left.set()
        if sys.platform != "win32":
            signal.alarm(0)


@contextmanager
def on_stop_request(stop: Callable[[], None]) -> Iterator[None]:
    """Call ``stop`` on the first Ctrl-C or SIGTERM, and let a second one act as it would have."""

    def handle(number: int, _: object) -> None:
        stop()
        signal.signal(number, before[signal.Signals(number)])

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def becomes_readable(descriptor: int, wait_s: float) -> bool:
    """Return whether a pipe has bytes, or is closed, within the wait."""
    if sys.platform == "win32":
        deadline = time.monotonic() + wait_s
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                if time.monotonic() >= deadline:
                    return False
                time.sleep(0.01)
        except OSError:  # closed, or no pipe: reading tells which
            pass
        return True
    else:
        return bool(select.select([descriptor], [], [], wait_s)[0])


def most_open_files() -> int:
    if sys.platform == "win32":
        return _WINDOWS_OPEN_FILES
    else:
        return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def restart_peak_memory() -> None:
    """Reset the peak of this process's memory. Only Linux can; elsewhere the peak is that of its whole life."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_bytes() -> int:
    """Return the highest resident memory of this process."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    else:
        with suppress(OSError, IndexError):  # on Linux, ru_maxrss starts from the parent's
            return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def allowed_cores() -> list[int] | None:
    """Return the cores that this process may run on, or None on macOS, which cannot pin."""
    if sys.platform == "darwin":
        return None
    else:
        return sorted(psutil.Process().cpu_affinity())


def allow_cores(cores: Sequence[int]) -> None:
    """Hold every thread and child of this process to these cores."""
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            if sys.platform == "win32":
                process.cpu_affinity(list(cores))
            elif sys.platform == "linux":
                for thread in process.threads():
                    with suppress(ProcessLookupError, PermissionError):
                        os.sched_setaffinity(thread.id, cores)


def user_id() -> str:
    """Return what tells users apart in a shared folder. On Windows each has a temporary folder of their own."""
    if sys.platform == "win32":
        return "user"
    else:
        return str(os.getuid())


def windows_forbids(name: str) -> bool:
    """Return whether Windows allows no file or folder of this name."""
    return bool(_WINDOWS_DEVICES.fullmatch(name) or re.search(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', name))
