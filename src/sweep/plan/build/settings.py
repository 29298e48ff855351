"""The section `settings`: named sets of values, which make one axis."""

from collections.abc import Mapping
from typing import Any

from sweep.errors import suggest
from sweep.plan.build.values import Values
from sweep.plan.model.grid import Axis, canonical
from sweep.plan.syntax.document import Map, Node, Seq, Text, is_null
from sweep.row_fields import PROGRAM, SETTING


def settings_axis(tree: Map, values: Values) -> Axis:
    """Each setting's name, and its value of each option that any setting has."""
    node, params, grid = tree["settings"], tree.get("params", Map()), tree.get("grid", Map())
    assert isinstance(node, Map) and isinstance(params, Map) and isinstance(grid, Map)
    settings = {name: _options(name, own) for name, own in node.items() if not is_null(own)}
    options: dict[Any, None] = dict.fromkeys(key for own in settings.values() for key in own)
    if SETTING in values.job.parameters or SETTING in options:
        raise node.place.error(f"settings makes the axis {SETTING}, so rename that parameter")
    for option in [option for option in options if option in grid]:
        raise option.place.error(f"{option!r} is under both settings and grid")

    rows, names = {}, dict[str, str]()
    for name, own in settings.items():
        row = [_value(option, {**params, **own}, name, values) for option in options]
        if (twin := names.setdefault(canonical(row), name)) != name:
            raise node.place_of(name).error(f"the settings {twin} and {name} have the same values")
        rows[name] = (str(name), *row)
    chosen = _chosen(grid.get(SETTING, params.get(SETTING)), rows)
    if not chosen:
        raise node.place.error("settings needs at least one name with its values")
    names_of_axis = (SETTING, *map(str, options))
    return Axis(names_of_axis, tuple(rows[name] for name in chosen), is_sample=True)


def _options(name: str, node: Node) -> Map:
    if not isinstance(node, Map):
        raise node.place.error(f"{name} takes `parameter: value` pairs, or {{}} for none")
    return node


def _value(option: Text, given: Mapping[str, Node], setting: Any, values: Values) -> Any:
    """An option that is not given has the job's default. A command's is null."""
    if option in given:
        return values.one(option, given[option], option.place)
    declared = values.declared(option, option.place)
    if option == PROGRAM if values.job.commands else declared.required:
        raise setting.place.error(
            f"{setting} needs {option}; give it here, or for all under params"
        )
    return declared.default


def _chosen(node: Node | None, rows: Mapping[str, Any]) -> list[str]:
    """All, unless the grid names some."""
    if node is None:
        return list(rows)
    names = node if isinstance(node, Seq) else [node]
    for name in names:
        if not isinstance(name, Text) or name not in rows:
            raise name.place.error(f"there is no setting {name!r}; {suggest(str(name), rows)}")
    return list(dict.fromkeys(map(str, names)))
