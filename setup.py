"""Compiles each module that has a .pxd file beside it, where that is possible.

Everything else about the package is in pyproject.toml.
"""

import os
import runpy
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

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


class BuildAllOrNone(build_ext):
    """The compiled modules use each other's C types, so only the whole set is of any use."""

    def run(self) -> None:
        record = Path(self.get_ext_fullpath("sdrbed_core.any")).with_name(COMPILED["RECORD"].name)
        record.unlink(missing_ok=True)
        sources = [source for each in self.extensions for source in each.sources]
        fingerprints = COMPILED["fingerprints"](sources)
        try:
            self._translate()
            self.parallel = os.cpu_count()
            super().run()
        except Exception as error:
            print(f"sdrbed will run as plain Python; it did not compile: {error}", file=sys.stderr)
            self.extensions = []
        else:
            record.write_text(fingerprints)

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
