"""The dot commands that set options, the temperature, initial conditions and the default analysis."""

import re
from collections.abc import Callable
from typing import Any

from intermod.designs.definition import Parsed
from intermod.designs.errors import InputError, brief, listing
from intermod.designs.spice.lines import Line, assignments, words
from intermod.designs.spice.statement import Statement, Surroundings
from intermod.designs.spice.trees import ZERO
from intermod.designs.text import blame, error_at

_SILENT = {".title", ".backanno", ".width", ".protect", ".unprotect", ".prot", ".unprot", ".aliases", ".endaliases"}
_PASSED_OVER = {
    **dict.fromkeys((".print", ".plot", ".probe", ".probe64", ".save", ".watch", ".wave", ".vector", ".csparam"), ""),
    **dict.fromkeys((".meas", ".measure", ".four", ".fft", ".tf", ".pz", ".sens", ".net", ".savebias"), ""),
    **dict.fromkeys((".distribution", ".autoconverge", ".preprocess", ".lin", ".op", ".tran", ".ac", ".noise"), ""),
    **dict.fromkeys((".step", ".dc"), "; sweep= varies a parameter"),
    **dict.fromkeys((".mc", ".wcase"), "; search= estimates yield"),
    **dict.fromkeys((".hb", ".pss"), "; use analysis=hb"),
    ".sp": "; use analysis=sparams",
    ".disto": "; use analysis=volterra",
    ".nodeset": "; a circuit with several operating points may settle on another",
}
_OPTIONS = (".options", ".option", ".opt", ".opts")
_USED_OPTIONS = ("temp", "tnom", "scale", "defl", "defw", "defad", "defas")
_ALTERING_OPTIONS = ("rshunt", "cshunt", "gshunt", "rseries", "scalm")
_CONDITION = re.compile(r"([vi])\s*\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)\s*=", re.I)


def pass_over(line: Line, around: Surroundings) -> None:
    if line.keyword in _PASSED_OVER:
        around.note(line, f"passed over {line.keyword}{_PASSED_OVER[line.keyword]}")
    elif line.keyword not in _SILENT:
        raise error_at(line.where, f"the command {brief(line.name)} is not supported")


def read_options(line: Line, around: Surroundings, is_top: bool) -> None:
    start, pairs = assignments(line.rest)
    passed = words(start)
    for key, text in pairs:
        value, *flags = words(text, brackets=True) or ["?"]
        if key in _USED_OPTIONS and is_top:
            around.options[key] = Statement(line, around).value(value)
        elif key in (*_ALTERING_OPTIONS, *_USED_OPTIONS):
            raise InputError(f"the option {brief(key)} changes the circuit, and is not supported here")
        else:
            passed.append(key)
        passed += flags
    if passed:
        around.note(line, f"passed over the option(s) {listing(word[:20] for word in passed)}")


def conditions(line: Statement) -> list[tuple[str, list[str], Any]]:
    """Each `V(node)=value` or `I(inductor)=value` of an `.ic` line."""
    start, *pieces = _CONDITION.split(line.line.rest)
    if start.strip() or not pieces:
        raise InputError("write it as .ic V(node)=value")
    return [
        (kind.lower(), [name for name in names if name], line.value(text.strip(" ,")))
        for kind, *names, text in zip(*[iter(pieces)] * 4, strict=True)
    ]


class Commands:
    """Reads the commands of a netlist's top level. `settings` then holds its analyses."""

    def __init__(self, around: Surroundings, global_nodes: set[str]) -> None:
        self._around, self._global_nodes = around, global_nodes
        self._analyses: dict[str, dict[str, Any]] = {}
        self._default = ""

    def read(self, line: Line, defines_only: bool = False) -> None:
        """With `defines_only`, as for a library or inside a subcircuit, no analysis is taken."""
        readers: dict[str, Callable[[Statement], None]] = {
            ".temp": self._temperature,
            ".ic": self._initial,
            ".op": self._bias,
            ".tran": self._transient,
        }
        with blame(line.where):
            if line.keyword in _OPTIONS:
                read_options(line, self._around, self._around.is_top)
            elif line.keyword == ".global":
                self._global_nodes |= {self._around.node(name) for name in words(line.rest)}
            elif line.keyword in readers and not defines_only:
                statement = Statement(line, self._around)
                readers[line.keyword](statement)
                statement.finish()
            elif line.keyword == ".ic":
                self._around.note(line, "passed over .ic, which only counts at the top level of a netlist")
            elif line.keyword == ".temp":
                self._around.note(line, "passed over .temp; params.temperature sets the temperature")
            else:
                pass_over(line, self._around)

    @property
    def settings(self) -> dict[str, Any]:
        default = {"analysis": {"type": self._default}} if self._default else {}
        return default | ({"analyses": self._analyses} if self._analyses else {})

    def _choose(self, line: Statement, kind: str, **settings: Any) -> None:
        self._analyses.setdefault(kind, {}).update(line.fields(settings))
        if self._default in ("", "dc"):
            self._default = kind

    def _temperature(self, line: Statement) -> None:
        line.split(line.line.rest.lstrip("= "), brackets=True)
        self._around.options["temp"] = line.value(line.word("the temperature"))
        if line.words:
            line.note("only the first temperature counts; sweep `temperature` for the others")
            line.words.clear()

    def _initial(self, line: Statement) -> None:
        initial: dict[str, Parsed] = self._analyses.setdefault("transient", {}).setdefault("initial", {})
        for kind, names, value in conditions(line):
            if len(names) > 1 and names[1] != "0":
                raise InputError("it takes the voltages of nodes against ground")
            initial[self._around.node(names[0]) if kind == "v" else f"I({names[0]})"] = line.fields(value)
        line.note("it holds in `transient` only")

    def _bias(self, line: Statement) -> None:
        self._choose(line, "dc")

    def _transient(self, line: Statement) -> None:
        line.split(line.line.rest, brackets=True)
        flags = [word.lower() for word in line.words if word.lower() in ("uic", "skipbp", "nodiscard", "steady")]
        if "startup" in map(str.lower, line.words):
            raise InputError("LTspice's 'startup' is not supported; ramp the supplies with PWL, or use uic")
        values = [line.value(word) for word in line.words if word.lower() not in flags]
        if not 1 <= len(values) <= 4:
            raise InputError("write it as .tran step stop [start [longest step]] [uic]")
        line.words.clear()
        step, stop, start, longest = [*[ZERO] * (len(values) == 1), *values, ZERO, ZERO][:4]
        self._around.options |= {"tstop": stop} | ({"tstep": step} if step != ZERO else {})
        self._choose(
            line,
            "transient",
            stop=stop,
            start=None if start == ZERO else start,
            max_step=None if longest == ZERO else longest,
            from_rest="true" if {"uic", "skipbp"} & set(flags) else None,
        )
