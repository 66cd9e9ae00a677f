"""pip hides what a build prints unless it fails, so setup.py must fail where something is wrong."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.command import ROOT


def pip_install(folder, *requirements):
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--target", folder]
    subprocess.run([*command, *requirements], check=True)
    return str(folder)


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    return pip_install(tmp_path_factory.mktemp("tools"), "setuptools>=77", "cython>=3.1")


def build(folder, **environment):
    """Of a project whose one compiled module is faulty."""
    (package := folder / "sdrbed_core").mkdir(exist_ok=True)
    shutil.copy(ROOT / "sdrbed_core/compiled.py", package)
    (package / "faulty.py").write_text("")
    (package / "faulty.pxd").write_text("cdef class Absent:\n    cpdef absent(self\n")
    command = [sys.executable, ROOT / "setup.py", "build_ext", "--inplace"]
    environment = os.environ | {"SDRBED_COMPILE": "1"} | environment
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_compile_that_fails_ends_the_install(tools, tmp_path):
    done = build(tmp_path, PYTHONPATH=tools)
    assert done.returncode and "SDRBED_COMPILE=0" in done.stderr


def test_without_a_compiler_it_installs_as_plain_python(tools, tmp_path):
    done = build(tmp_path, PYTHONPATH=tools, CC="no-such-compiler")
    assert not done.returncode and "plain Python" in done.stderr
    assert not (tmp_path / "sdrbed_core/compiled.txt").exists()


def test_a_build_removes_a_module_that_is_no_longer_compiled(tools, tmp_path):
    (package := tmp_path / "sdrbed_core").mkdir()
    for name in "faulty", "former":
        (package / f"{name}.cpython-311-x86_64-linux-gnu.so").touch()
    build(tmp_path, PYTHONPATH=tools, CC="no-such-compiler")
    assert [path.name.partition(".")[0] for path in package.glob("*.so")] == ["faulty"]


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="that setuptools needs an older Python")
def test_the_setuptools_that_ubuntus_pip_lets_in_is_refused(tmp_path):
    done = build(tmp_path, PYTHONPATH=pip_install(tmp_path / "old", "setuptools==59.6.0"))
    assert done.returncode and "--upgrade pip" in done.stderr
