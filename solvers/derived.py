"""A design's own `metrics`: expressions over the analysis's metrics, the parameters and each other."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from intermod.designs.errors import InputError, brief
from intermod.designs.expressions import CONSTANTS, evaluator
from intermod.designs.scope import names_in, tree_of
from intermod.designs.text import blame, error_at, mapping, where_of
from intermod.solvers.results import Point


class Derived:
    """One is left out where the analysis lacks what it needs, since a design serves several analyses."""

    def __init__(self, raw: Any) -> None:
        self._formulas = {}
        for name, text in mapping(raw, "metrics").items():
            where = where_of(text, f"metrics.{name}")
            if not name.replace(".", "_").isidentifier():
                raise error_at(where, f"{brief(name)} cannot be a metric's name")
            tree = tree_of(text, where)
            with blame(where):
                self._formulas["".join(name)] = (evaluator(tree), names_in(tree))
        self._checked = False

    @property
    def names(self) -> list[str]:
        return list(self._formulas)

    def needs(self, wanted: Iterable[str]) -> frozenset[str]:
        """The wanted metrics in lower case, with all that they are made from."""
        found = {name.lower() for name in wanted}
        for name, (_, inputs) in reversed(self._formulas.items()):
            if name.lower() in found:
                found |= inputs
        return frozenset(found)

    def add_to(self, point: Point, parameters: Mapping[str, float], notes: dict[str, None]) -> None:
        if not self._formulas:
            return
        values = {**CONSTANTS, **parameters, **{name.lower(): value for name, value in point.metrics.items()}}
        bounds = {name.lower() for name in point.bounds}
        for name, (evaluate, inputs) in self._formulas.items():
            if missing := sorted(inputs - values.keys()):
                if not self._checked and (close := get_close_matches(missing[0], values, 1, 0.9)):
                    notes[f"The metric {name} is left out: there is no '{missing[0]}'. Did you mean '{close[0]}'?"] = (
                        None
                    )
                continue
            try:
                point.metrics[name] = values[name.lower()] = evaluate(values)
            except InputError as error:
                point.warnings.append(f"{name} has no value: {error}")
                continue
            if not bounds.isdisjoint(inputs) and name not in point.bounds:
                point.bounds.append(name)
                bounds.add(name.lower())
        self._checked = True
