"""Compiles each module that has a .pxd file beside it, where that is possible.

Everything else about the package is in pyproject.toml.
"""

import os
import runpy
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, __version__, errors, setup
from setuptools.command.build_ext import build_ext

# Ubuntu 22.04's pip builds with the system's setuptools, which would install UNKNOWN-0.0.0.
if int(__version__.partition(".")[0]) < 77:
    sys.exit(
        f"setuptools {__version__} is too old for sdrbed: run `pip install --upgrade pip` first"
    )

COMPILED = runpy.run_path("sdrbed_core/compiled.py")
# Types come from the .pxd files alone. Taken from annotations, they would refuse a plug-in's
# subclass of str or its list in place of a tuple.
DIRECTIVES = {"language_level": 3, "annotation_typing": False}
DIRECTIVES["nonecheck"] = True  # or a plug-in that passes None for a frame would crash the process
# Fused multiply-adds round differently, and results must not depend on the build.
FLAGS = ["-O3", "-ffp-contract=off", "-g0"]
# Cython passes an inherited cpdef method as a callback with the wrong signature, and only warns.
FLAGS += ["-Werror=incompatible-pointer-types", "-Wno-unused-function"]


def extension(declarations: Path) -> Extension:
    name = ".".join(declarations.with_suffix("").parts)
    return Extension(name, [str(declarations.with_suffix(".py"))], extra_compile_args=FLAGS)


def remove_leftovers(root: Path) -> None:
    """Python would import an old build of a module that is no longer compiled."""
    for package in COMPILED["PACKAGES"]:
        for built in (root / package).rglob("*.cpython-*.so"):
            name = built.name.partition(".")[0]
            if not built.relative_to(root).with_name(f"{name}.pxd").exists():
                built.unlink()


class BuildAllOrNone(build_ext):
    """The compiled modules use each other's C types, so only the whole set is of any use.

    pip shows a build's messages only if it fails. So where there is a compiler, an error is fatal.
    """

    def run(self) -> None:
        record = Path(self.get_ext_fullpath("sdrbed_core.any")).with_name(COMPILED["RECORD"].name)
        record.unlink(missing_ok=True)
        remove_leftovers(record.parents[1])
        sources = [source for each in self.extensions for source in each.sources]
        fingerprints = COMPILED["fingerprints"](sources)
        super().run()
        if self.extensions:
            record.write_text(fingerprints)

    def build_extensions(self) -> None:
        if not self._has_compiler():
            print("sdrbed will run as plain Python: no C compiler, or no Python.h", file=sys.stderr)
            self.extensions = []
            return
        try:
            self._translate()
            self.parallel = os.cpu_count()
            super().build_extensions()
        except Exception as error:
            sys.exit(f"sdrbed did not compile: {error}\nSDRBED_COMPILE=0 installs plain Python.")

    def _has_compiler(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            (source := Path(folder, "probe.c")).write_text("#include <Python.h>\n")
            try:
                self.compiler.compile([str(source)], folder)
            except (errors.CCompilerError, errors.ExecError, OSError):
                return False
        return True

    def _translate(self) -> None:
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions, build_dir="build/c", compiler_directives=DIRECTIVES, quiet=True
        )
        for each, in_c in zip(self.extensions, translated, strict=True):
            each.sources = in_c.sources


packages = COMPILED["PACKAGES"]
declared = [path for package in packages for path in sorted(Path(package).rglob("*.pxd"))]
setup(
    ext_modules=[extension(path) for path in declared] if COMPILED["WANTED"] else [],
    cmdclass={"build_ext": BuildAllOrNone},
)
