"""Every name in the API reference imports, completes in a notebook and type-checks."""

import importlib
import pickle
import pydoc
import re
import subprocess
import sys

import pytest

import qkdlib as qkd
from qkdlib import _moved
from tests.released import record

PAGE = (record.ROOT / "book" / "api.md").read_text("utf-8")
LISTED = re.findall(r"auto(?:class|function|exception):: ([\w.]+)", PAGE)
EXPORTED = [f"{m}.{name}" for m in record.MODULES for name in importlib.import_module(m).__all__]
NAMES = sorted({*LISTED, *EXPORTED})
MODULES = sorted({name.rpartition(".")[0] for name in NAMES})


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    return done.stdout + done.stderr


@pytest.mark.parametrize("module", MODULES)
def test_a_module_can_be_the_first_import(module):
    names = [name.rpartition(".")[2] for name in NAMES if name.rpartition(".")[0] == module]
    assert run("-c", f"from {module} import {', '.join(names)}") == ""


def test_names_complete_before_they_are_loaded():
    pytest.importorskip("IPython")
    code = f"""
from IPython.core.completer import provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
shell.run_cell("import qkdlib")
offered = set()
with provisionalcompleter():
    for module in {MODULES}:
        found = shell.Completer.completions(module + ".", len(module) + 1)
        offered |= {{module + "." + one.text.lstrip(".") for one in found}}
print(set({NAMES}) - offered)
"""
    assert run("-c", code) == "set()\n"


def test_names_have_their_types(tmp_path):
    pytest.importorskip("mypy")
    imports = "".join(f"import {module}\n" for module in MODULES)
    code = imports + "".join(f"reveal_type({name})\n" for name in NAMES) + "qkdlib.no_such_name\n"
    (tmp_path / "script.py").write_text(code)
    report = run("-m", "mypy", str(tmp_path / "script.py"), cwd=record.ROOT)
    types = re.findall(r'Revealed type is "(.*)"', report)
    assert len(types) == len(NAMES) and not {"Any", "builtins.object", "object"} & set(types)
    assert re.findall("error: (.*?)  ", report) == ['Module has no attribute "no_such_name"']


@pytest.mark.parametrize(("short", "home"), _moved.NEW_HOMES.items())
def test_a_short_name_is_the_module_itself(short, home):
    module = importlib.import_module(f"qkdlib.{short}")
    assert module is importlib.import_module(f"qkdlib.beyond.{home}")
    assert module.__spec__.name == f"qkdlib.beyond.{home}"


def test_a_submodule_is_not_loaded_twice():
    from qkdlib.orbits.geometry import Station

    assert Station is qkd.Station is qkd.orbits.Station
    assert pickle.loads(pickle.dumps(qkd.hardware.MICIUS)) == qkd.hardware.MICIUS
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("qkdlib.orbits.no_such_module")


def test_a_star_import_leaves_a_users_variables_alone():
    namespace = dict.fromkeys(("network", "link", "plot", "relay"), 1)
    exec("from qkdlib import *", namespace)
    assert [namespace[name] for name in ("network", "link", "plot", "relay")] == [1] * 4
    assert namespace["operate"] is qkd.operate


@pytest.mark.parametrize("name", ["qkdlib.secrecy.SecretTranscript", "qkdlib.hardware.Mission"])
def test_help_finds_a_name_given_as_text(name):
    assert name.endswith(pydoc.locate(name).__name__)
