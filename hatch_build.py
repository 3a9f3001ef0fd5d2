"""Compiles `windspread.kernels` whenever the package is built or installed."""

import runpy
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

kernels = runpy.run_path(str(Path(__file__).parent / "daemon/windspread/kernels/build.py"))


@cache
def host_can_compile():
    """Whether there is a compiler, and it works: one may lack the C library's headers."""
    if not (compiler := kernels["host_compiler"]()):
        return False
    with tempfile.TemporaryDirectory() as folder:
        try:
            kernels["compile_to"](Path(folder, "trial.so"), compiler, ["-O0"])
        except OSError:
            return False
    return True


class KernelsHook(BuildHookInterface):
    def dependencies(self):
        return [] if host_can_compile() else ["ziglang>=0.14"]

    def initialize(self, version, build_data):
        library = kernels["build"](zig=not host_can_compile())
        build_data["artifacts"].append(library.name)
        # The library does not use Python's C interface, so any version can load it.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
