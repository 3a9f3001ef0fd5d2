"""Compiles the kernels into one shared library. Installing runs this file alone, so it imports only Python's own."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

FOLDER = Path(__file__).parent
# Without fused or reordered arithmetic, the code for each kind of processor gives the same bits.
_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-shared", "-fPIC"]


def library_path() -> Path:
    """Return where the library belongs. Its name holds a hash of the sources, so a stale one is never loaded."""
    content = hashlib.sha256(" ".join(_FLAGS).encode())
    for source in sorted(FOLDER.glob("*.[ch]")):
        content.update(source.read_bytes())
    return FOLDER / f"kernels-{content.hexdigest()[:12]}.so"


def host_compiler() -> list[str] | None:
    """Return the command in `CC`, or else `cc`; None if there is no such program."""
    command = shlex.split(os.environ.get("CC") or "cc")
    return command if shutil.which(command[0]) else None


def compile_to(target: Path, compiler: list[str], more_flags: Sequence[str] = ()) -> None:
    """Raise `OSError`, with the compiler's words, if it fails."""
    line = [*compiler, *_FLAGS, *more_flags, *map(str, sorted(FOLDER.glob("*.c"))), "-lm", "-o", str(target)]
    if (ended := subprocess.run(line, capture_output=True, text=True, check=False)).returncode:
        raise OSError(f"{shlex.join(compiler)} failed: {ended.stderr.strip()}")


def build(*, zig: bool = False) -> Path:
    """Compile the library in place of any older one, and return its path. `zig` uses the ziglang package."""
    # Zig would otherwise use every instruction of this processor, which another host may lack.
    compiler = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"] if zig else host_compiler()
    if compiler is None:
        raise OSError("there is no C compiler")
    path = library_path()
    # Several processes may build at once, and none may load half a file.
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        compile_to(Path(scratch, path.name), compiler)
        Path(scratch, path.name).replace(path)
    for stale in set(FOLDER.glob("kernels-*.so")) - {path}:
        stale.unlink(missing_ok=True)
    return path
