"""The grid that a config's params, grid, sample, zip, include and exclude lay out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.errors import suggest
from sweep.jobs.spec import Default
from sweep.plan.build.sampling import drawn_within, sampled
from sweep.plan.build.settings import settings_axis
from sweep.plan.build.values import Values
from sweep.plan.model.grid import MOST_RUNS, Axis, Grid, among, canonical
from sweep.plan.syntax.document import Map, Node, Place, Seq, Text, is_null
from sweep.plan.syntax.key_types import MOST_POINTS
from sweep.row_fields import PROGRAM


def lay_out(tree: Map, values: Values, repeats: int, seed: int) -> Grid:
    sections: dict[str, Any] = {"params": {}, "grid": {}, "include": [], "exclude": [], **tree}
    joint = [settings_axis(tree, values)] if tree.get("settings") else []
    for axis in joint:
        values.name_settings([row[0] for row in axis.rows])
        for key in ("params", "grid"):
            sections[key] = {k: v for k, v in sections[key].items() if k not in axis.names}
    together = _zipped(tree.get("zip"), sections["grid"])
    # First as written, so that a huge grid is refused before any of it is built.
    followers = {name for names in together for name in names[1:]}
    blocks = [sections["grid"], *({**sections["grid"], **entry} for entry in sections["include"])]
    written = [
        {name: values.length(name, axis, name.place) for name, axis in b.items()} for b in blocks
    ]
    sizes = [math.prod(n for name, n in own.items() if name not in followers) for own in written]
    _check_size(sum(sizes), repeats, tree)
    sample = sampled(tree["sample"], values, seed) if "sample" in tree else None
    grid = _grid(tree, sections, together, values, sample, joint)
    _check_size(grid.size, repeats, tree)
    return grid


def _check_size(points: int, repeats: int, tree: Map) -> None:
    if points > MOST_POINTS or points * repeats > MOST_RUNS:
        raise tree.place_of("grid").error(
            f"the grid has {points:,} points and {points * repeats:,} runs; the limits are "
            f"{MOST_POINTS:,} and {MOST_RUNS:,}, so split it into several sweeps"
        )


def _grid(
    tree: Map,
    sections: Mapping[str, Any],
    together: Sequence[tuple[str, ...]],
    values: Values,
    sample: Axis | None,
    settings: list[Axis],
) -> Grid:
    """`settings` has the axis of that section, if there is one."""
    columns = {
        str(name): [values.one(name, node, name.place)] for name, node in sections["params"].items()
    }
    for name, node in sections["grid"].items():
        if name in columns:
            raise name.place.error(f"{name!r} is under both params and grid")
        columns[str(name)] = values.axis(name, node, name.place)
    joint = {axis.names: axis for axis in [*settings, *filter(None, [sample])]}
    for names, axis in joint.items():
        for name in columns.keys() & set(names):
            raise tree.place_of("sample").error(
                f"{name!r} is sampled, and under params or grid too"
            )
        columns |= dict(zip(names, map(list, zip(*axis.rows, strict=True)), strict=True))
        together = [*together, names]
    if values.programs and PROGRAM not in columns:
        columns = {PROGRAM: [*values.programs], **columns}

    def listed(entry: Any, known: Mapping[str, Any] = {}) -> dict[str, list[Any]]:
        if not entry:
            raise entry.place.error("this entry is empty")
        return {
            str(name): known.get(name)
            or ([None] if is_null(node) else values.axis(name, node, name.place))
            for name, node in entry.items()
        }

    included = [listed(entry) for entry in sections["include"]]
    for entry in sections["include"]:
        for name in [name for name, node in entry.items() if is_null(node)]:
            values.one(name, entry[name], name.place)  # refuses null where the job cannot take it
    for name, declared in values.job.parameters.items():
        if name not in columns and declared.required:
            values.declared(name, tree["job"].place)
            raise tree["job"].place.error(f"the job needs {name!r}; set it under params or grid")
        columns.setdefault(name, [declared.default])
    for entry in included:
        for name in entry.keys() & columns.keys():  # a default that is spelt out is the same point
            defaults = [value for value in columns[name] if isinstance(value, Default)]
            entry[name] = [next(iter(among(defaults, [value])), value) for value in entry[name]]
        columns |= {name: [None] for name in entry if name not in columns}

    blocks = [_axes(columns, together, tree.place_of("zip"))]
    for entry, node in zip(included, sections["include"], strict=True):
        for names in together:
            if 0 < len(entry.keys() & set(names)) < len(names):
                raise node.place.error(f"{' and '.join(names)} move together; give all or none")
        blocks.append(_axes(columns | entry, together, node.place))

    blocks[0] = tuple(joint.get(axis.names, axis) for axis in blocks[0])

    rules = []
    for node in sections["exclude"]:
        rule = {}
        drawn = {name: drawn_within(name, axis, sample) for name, axis in node.items()}
        for name, excluded in listed(node, {k: v for k, v in drawn.items() if v}).items():
            rule[name] = tuple(among(columns.get(name, []), excluded))
            if not rule[name]:
                raise node.place.error(f"this excludes nothing: {name} never has such a value")
        rules.append(rule)
    return Grid(tuple(blocks), tuple(rules), has_settings=bool(settings))


def _zipped(node: Any, grid: Mapping[str, Node]) -> list[tuple[str, ...]]:
    if not node:
        return []
    groups = node if all(isinstance(item, Seq) for item in node) else [node]
    seen = set()
    for name in (name for group in groups for name in group):
        if not isinstance(name, Text):
            raise name.place.error("zip takes a list of axes, or a list of such lists")
        if name not in grid:
            raise name.place.error(f"the grid has no axis {name!r}; {suggest(name, grid)}")
        if name in seen:
            raise name.place.error(f"zip names {name!r} twice")
        seen.add(name)
    return [tuple(map(str, group)) for group in groups]


def _axes(
    columns: Mapping[str, list[Any]], together: Sequence[tuple[str, ...]], place: Place
) -> tuple[Axis, ...]:
    axes = []
    groups = (next((names for names in together if name in names), (name,)) for name in columns)
    for names in dict.fromkeys(groups):
        if len({len(columns[name]) for name in names}) > 1:
            sizes = ", ".join(f"{name} has {len(columns[name])}" for name in names)
            raise place.error(f"axes that move together need equally many values: {sizes}")
        rows: dict[str, tuple[Any, ...]] = {}
        for row in zip(*(columns[name] for name in names), strict=True):
            rows.setdefault("\n".join(map(canonical, row)), row)
        axes.append(Axis(names, tuple(rows.values())))
    return tuple(axes)
