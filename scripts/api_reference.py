"""Writes docs/api.md from the source of the public names. It needs them uncompiled."""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import sdrbed

_WIDTH = 96
_INDENT = "    "

_SECTIONS = {
    "Experiments": "load run sweep solve plot open_run Run Sweep Simulation Scenario BadInput "
    "RunFailed",
    "Defining an algorithm": "Algorithm register register_phy SlotPlan ScenarioProblem "
    "suggestion listed",
    "Agents": "Agent Radio Frame ControlFrame FlowQueue Packet Network NodeSetup Link Flow",
    "Messages": "Topic ControlChannel",
    "Settings": "AlgorithmSettings File setting for_link",
    "Theory": "Theory Point SolveOptions geometric_mean random_stream array_stream",
    "`sdrbed.modem`": "modem.airtime modem.required_sinr modem.frame_error modem.header_room "
    "modem.usual_room "
    "modem.sounding_period",
}
_VALUES = {
    "Experiments": {
        "Fading": "The type of `scenario.channel.fading`, which is None without fading"
    },
    "Agents": {
        "State": "What an agent reports: numbers, text, lists of numbers or None, by name",
        "Timer": "What `Radio.after` and `Radio.at` return, for `Radio.cancel`",
        "FlowRate": 'Packets per second, `"saturated"` or `"elastic"`',
        "BROADCAST": "The link of a `ControlFrame` that is for every node",
    },
    "Settings": {
        "Number, Count": "A number, and a whole number from 0",
        "Duration, Power, Ratio, Share": "Quantities, which the user writes with units",
        "NodeName, LinkName": "A name that must be in the scenario",
        "OneOrList[T]": "One value or several",
        "PerLink[T], PerFlow[T]": "One value, or a mapping by name. `for_link` reads it",
        "OTHER_LINKS": 'The key `"*"` of such a mapping',
    },
    "`sdrbed.modem`": {
        "modem.RATES": "Each has `name`, `bits_per_symbol` and `required_sinr`",
        "modem.DEFAULT_RATE": "The index of coded QPSK",
        "modem.PILOT_SYMBOLS": "The length of a pilot",
    },
}
_MEMBERS = {
    "Scenario": "to_data mean_gains noise_w max_power_w network routed_flows node_indices "
    "conflict_graph with_turnaround",
    "AlgorithmSettings": "",
    "File": "name data open",
    "ScenarioProblem": "__init__",
    "Theory": "predicted optimum extra notes",
    "Frame": "__init__ header sender receiver",
    "ControlFrame": "__init__",
    "ControlChannel": "delay mean_delay loss",
    "FlowQueue": "flow link rate arrivals links backlog waiting waiting_bytes waited ready take "
    "discard admit",
    "Packet": "flow number created",
    "Network": "seed nodes links flows channels bandwidth frame_time turnaround full_duplex "
    "sinr_threshold carrier_sense_w fading_mean_power queue_limit control_delay control_loss "
    "slots sounder_powers_w any_links phy link node_index hops_to",
    "NodeSetup": "name index max_power_w outgoing incoming",
    "Flow": "name source destination links deadline size is_routed is_ethernet",
    "Simulation": "__init__ step set agents now done summary",
}
"""The public members of the classes that also have internal ones."""
_INTRODUCTION = """\
# API reference

`scripts/update-docs` writes this page from the code. It is the whole public surface: import
`sdrbed` alone, since other packages and attributes are internal. [Using Python](python.md) and
[Your own algorithm](plugins.md) show these names in use.

A `Source` is a `StrPath` (text or a path), a mapping shaped like a scenario file, or a `Scenario`.
`Floats` is a numpy array. `Algorithm`, `SlotPlan`, `Theory` and `Point` take their fields as
keywords. A `Scenario` also has [the file's keys](python.md#scenarios) as attributes.
"""


def api_page() -> str:
    listed = " ".join([*_SECTIONS.values(), *(n for table in _VALUES.values() for n in table)])
    public = {*sdrbed.__all__, *(f"modem.{name}" for name in sdrbed.modem.__all__)} - {"modem"}
    if missing := public - set(re.findall(r"[\w.]+", listed)):
        sys.exit(f"{__file__} does not list {', '.join(sorted(missing))}")
    lines = [_INTRODUCTION]
    for title, names in _SECTIONS.items():
        lines += [f"## {title}", ""]
        classes = [name for name in names.split() if inspect.isclass(_find(name))]
        functions = ["\n".join(_stub(name)) for name in names.split() if name not in classes]
        if functions:
            lines += ["```python", "\n\n\n".join(functions), "```", ""]
        for several, text in _VALUES.get(title, {}).items():
            lines.append(f"- `{several.replace(', ', '`, `')}`: {text}.")
        lines += [""] * (title in _VALUES)
        for name in classes:
            lines += [f"### {name}", "", "```python", *_stub(name), "```", ""]
    return "\n".join(lines)


def _find(name: str) -> Any:
    if name == "NodeSetup":
        return sdrbed.Radio.__annotations__["node"]
    return getattr(sdrbed.modem if "." in name else sdrbed, name.rpartition(".")[2])


def _tree(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _stub(name: str) -> list[str]:
    thing = _find(name)
    tree = _tree(thing)
    if isinstance(tree, ast.FunctionDef):
        return _function(tree, "")
    members: dict[str, list[str]] = {}
    for each in [thing, *thing.__bases__] if name == "Simulation" else [thing]:
        members = dict(_members(_tree(each))) | members
    wanted = _MEMBERS.get(name, " ".join(n for n in members if n[0] != "_" or n == "__init__"))
    bases = [base.__name__ for base in thing.__bases__ if base.__name__ in sdrbed.__all__]
    bases = bases or ["Exception"] * issubclass(thing, Exception)
    heading = f"class {name}{''.join(f'({base})' for base in bases)}:"
    body = _docstring(ast.get_docstring(tree), _INDENT)
    after_method = False
    for place, member in enumerate(wanted.split()):
        is_method = members[member][0].lstrip().startswith("def ")
        gap, after_method = body and (not place or is_method or after_method), is_method
        body += [""] * bool(gap) + members[member]
    return [heading, *(body or [f"{_INDENT}..."])]


def _members(tree: ast.ClassDef) -> Iterator[tuple[str, list[str]]]:
    """Fields and the attributes that `__init__` sets, and then methods."""
    methods = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    methods = [m for m in methods if f"{m.name}.setter" not in map(ast.unparse, m.decorator_list)]
    yield from _attributes(tree.body, {})
    for method in methods:
        if method.name == "__init__":
            yield from _attributes(method.body, {a.arg: a.annotation for a in method.args.args})
    yield from ((method.name, _function(method, _INDENT)) for method in methods)


def _attributes(body: list[ast.stmt], arguments: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    for node, following in zip(body, [*body[1:], None], strict=True):
        if not isinstance(node, ast.Assign | ast.AnnAssign):
            continue
        target = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
        name = target.removeprefix("self.")
        if not name.isidentifier():
            continue
        kind = getattr(node, "annotation", arguments.get(name))
        line = _INDENT + name + (f": {_text(kind)}" if kind else "")
        if not kind and isinstance(node.value, ast.Constant):
            line += f": {type(node.value.value).__name__}"
        if node.value is not None and not arguments:
            line += f" = {_text(node.value)}"
        said = following.value if isinstance(following, ast.Expr) else None
        text = inspect.cleandoc(str(said.value)) if isinstance(said, ast.Constant) else None
        yield name, [line, *_docstring(text, _INDENT)]


def _function(node: ast.FunctionDef, indent: str) -> list[str]:
    arguments = re.sub(r"(?<=[\w\]])=(?=\S)", " = ", _text(node.args))
    returns = _text(node.returns) if node.returns else "None"
    if "property" in map(ast.unparse, node.decorator_list):
        return [f"{indent}{node.name}: {returns}", *_docstring(ast.get_docstring(node), indent)]
    result = "" if returns == "None" else f" -> {returns}"
    body = _docstring(ast.get_docstring(node), indent + _INDENT)
    end = f"){result}:" + ("" if body else " ...")
    lines = [f"{indent}def {node.name}({arguments}{end}"]
    if len(lines[0]) > _WIDTH:
        each = re.split(r", (?=\*|\w+:)", arguments)
        lines = [
            f"{indent}def {node.name}(",
            *(f"{indent}{_INDENT}{a}," for a in each),
            indent + end,
        ]
    return lines + body


def _text(node: ast.AST) -> str:
    text = re.sub(r"field\(default_factory=(\w+)\)", r"\1()", ast.unparse(node))
    text = re.sub(r"\bRate\b", "FlowRate", text).replace("'", '"')
    text = text.replace("str | os.PathLike[str]", "StrPath")
    return text.replace("DEFAULT_TIME_LIMIT_S", str(sdrbed.SolveOptions().time_limit))


def _docstring(text: str | None, indent: str) -> list[str]:
    if not text:
        return []
    return textwrap.indent(f'"""{text}"""', indent).splitlines()
