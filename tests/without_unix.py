"""A pytest plugin that hides what Windows lacks from the tests and from Sluiceway.

Other packages still see all of it, as they know that they run on Unix.
"""

import builtins
import types
from pathlib import Path

# What Python's manual gives as available on Unix only.
UNIX_MODULES = {
    "curses",
    "fcntl",
    "grp",
    "posix",
    "pty",
    "pwd",
    "readline",
    "resource",
    "syslog",
    "termios",
    "tty",
}
UNIX_NAMES = {
    "os": {
        "chown", "fork", "getegid", "geteuid", "getgid", "getloadavg", "getpgid", "getuid", "killpg",
        "mkfifo", "nice", "openpty", "sched_getaffinity", "sched_setaffinity", "setpgrp", "setsid",
        "statvfs", "sysconf", "uname", "wait", "wait4", "O_NONBLOCK", "RTLD_GLOBAL", "RTLD_LAZY",
        "RTLD_NOLOAD", "RTLD_NOW", "WNOHANG",
    },
    "signal": {
        "alarm", "pause", "pthread_kill", "setitimer", "SIGALRM", "SIGBUS", "SIGCHLD", "SIGCONT", "SIGHUP",
        "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGSTOP", "SIGUSR1", "SIGUSR2", "SIGXFSZ",
    },
    "socket": {"AF_UNIX"},
    "time": {"clock_gettime", "tzset"},
}  # fmt: skip

real_import = builtins.__import__


def pytest_configure(config):
    tests = config.rootpath / "tests"

    def import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
        if not is_ours(globals or {}, tests):
            return real_import(name, globals, locals, fromlist, level)
        if name.partition(".")[0] in UNIX_MODULES:
            raise ModuleNotFoundError(f"Windows has no module {name}")
        return without_unix_names(real_import(name, globals, locals, fromlist, level))

    builtins.__import__ = import_as_on_windows


def is_ours(module_globals, tests):
    is_sluiceway = module_globals.get("__name__", "").partition(".")[0] == "sluiceway"
    return is_sluiceway or Path(module_globals.get("__file__") or "").is_relative_to(tests)


def without_unix_names(module):
    if module.__name__ not in UNIX_NAMES:
        return module
    copy = types.ModuleType(module.__name__)
    for name in vars(module).keys() - UNIX_NAMES[module.__name__]:
        setattr(copy, name, getattr(module, name))
    return copy
