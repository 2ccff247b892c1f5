"""Cells as 3GPP managed objects: which attribute holds which setting, and in what unit."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from ccod.config.section import Section
from ccod.contracts import LiveSettings
from ccod.errors import InputError, PluginError
from ccod.plugin_api._templates import checked_template, fill
from ccod.radio.attributes import KNOWN_ATTRIBUTES, SCALES, KnownAttribute
from ccod.radio.cells import Cells
from ccod.radio.parameters import H_HPBW, PARAMETERS, TOLERANCE, V_HPBW, Change

Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$")]
Setting = Literal["tilt_deg", "v_hpbw_deg", "h_hpbw_deg", "tx_power_dbm", "beam_shape"]
ObjectName = tuple[tuple[str, str], ...]  # (class, id) from the root down

_WIDTHS = (PARAMETERS[V_HPBW], PARAMETERS[H_HPBW])
_STEP = re.compile(r"\s*([A-Za-z_][A-Za-z0-9_.-]*)\s*=\s*(\S.*?)\s*")


def _steps(template: str) -> list[tuple[str, str]]:
    """Split before any id is filled in, so that a comma in an id stays part of the id."""
    matches = [_STEP.fullmatch(step) for step in template.split(",")]
    if not all(matches):
        raise ValueError("must read Class=id,Class=id, as in ManagedElement={site},Antenna=1")
    return [(match[1], checked_template(match[2])) for match in matches if match]


ObjectTemplate = Annotated[str, AfterValidator(lambda template: _steps(template) and template)]


class Attribute(Section):
    """A whole number on a managed object: the setting times `scale`, or a power in milliwatts."""

    name: Name
    scale: float | Literal["mW"] = 1
    minimum: int | None = None
    maximum: int | None = None
    object: ObjectTemplate | None = None  # where it differs from the actuator's

    @model_validator(mode="before")
    @classmethod
    def _as_defined(cls, given: Any) -> Any:
        """A known name brings its unit and range, unless the equipment has a scale of its own."""
        if not isinstance(given, dict) or "scale" in given:
            return given
        if not (known := KNOWN_ATTRIBUTES.get(str(given.get("name")).casefold())):
            return given
        scale = SCALES.get(known.unit, known.unit)
        return {"scale": scale, "minimum": known.minimum, "maximum": known.maximum} | given

    @model_validator(mode="after")
    def _reversible(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        return self

    def encode(self, value: float) -> float:
        return round(10 ** (value / 10)) if self.scale == "mW" else value * self.scale

    def decode(self, raw: int) -> float:
        if self.scale == "mW":
            return 10 * math.log10(raw) if raw > 0 else math.nan
        return round(raw / self.scale, 9) + 0.0

    def as_column(self, setting: str) -> KnownAttribute:
        """How an export holds this attribute. No unit, where tables know none for its scale."""
        base = "dBm" if setting == "tx_power_dbm" else "deg"
        units = (unit for unit, scale in SCALES.items() if scale == self.scale and base in unit)
        return KnownAttribute(self.name, setting, "mW" if self.scale == "mW" else next(units, ""))

    def why_not(self, value: float) -> str | None:
        """The reason why this attribute cannot hold a value, if there is one."""
        raw = self.encode(value)
        if not _whole(raw):
            return f"{self.name} takes steps of {abs(self.decode(1)):g}"
        if self.minimum is not None and round(raw) < self.minimum:
            return f"{self.name} cannot go below {self.minimum}"
        if self.maximum is not None and round(raw) > self.maximum:
            return f"{self.name} cannot go above {self.maximum}"
        return None


# TS 28.541 (CommonBeamformingFunction), TS 28.662 (AntennaFunction) and Ericsson's RetSubUnit.
_PRESETS: dict[str, dict[Setting, Attribute]] = {
    "digitalTilt": {
        "tilt_deg": Attribute(name="digitalTilt"),
        "beam_shape": Attribute(name="coverageShape", minimum=0, maximum=65535),
    },
    "retTiltValue": {"tilt_deg": Attribute(name="retTiltValue")},
    "electricalAntennaTilt": {"tilt_deg": Attribute(name="electricalAntennaTilt")},
    "none": {},
}


class ObjectSettings(Section):
    object: ObjectTemplate
    preset: Literal["digitalTilt", "retTiltValue", "electricalAntennaTilt", "none"] = "digitalTilt"
    attributes: dict[Setting, Attribute] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sets_each_thing_once(self) -> Self:
        if not self.all_attributes:
            raise ValueError('preset "none" needs at least one entry under attributes')
        if "beam_shape" in self.attributes and self.attributes.keys() & set(_WIDTHS):
            raise ValueError("attributes may set beam_shape or the beamwidths, not both")
        for setting, attribute in self.attributes.items():
            known = KNOWN_ATTRIBUTES.get(attribute.name.casefold())
            if known and known.column != setting:
                raise ValueError(f"{attribute.name} holds {known.column}, not {setting}")
            if attribute.scale == "mW" and setting != "tx_power_dbm":
                raise ValueError(f'the scale "mW" is for a power, not for {setting}')
        return self

    @property
    def all_attributes(self) -> dict[Setting, Attribute]:
        preset = dict(_PRESETS[self.preset])
        if self.attributes.keys() & set(_WIDTHS):
            preset.pop("beam_shape", None)
        return preset | self.attributes

    @property
    def classes(self) -> set[str]:
        templates = {entry.object or self.object for entry in self.all_attributes.values()}
        return {name for template in templates for name, _ in _steps(template)}


class Leaf(NamedTuple):
    """One attribute of one object on one server."""

    server: str
    object: ObjectName
    name: str

    def __str__(self) -> str:
        return f"{self.name} of {distinguished_name(self.object)}"


@dataclass(frozen=True)
class Write:
    leaf: Leaf
    old: int
    new: int


def distinguished_name(name: ObjectName) -> str:
    return ",".join(f"{class_name}={object_id}" for class_name, object_id in name)


class ObjectMap:
    """Translates between a cell table's settings and the attributes that hold them."""

    def __init__(self, settings: ObjectSettings, cells: Cells, server: str) -> None:
        self._cells = cells
        self._attributes = settings.all_attributes
        self._leaves: dict[str, dict[Setting, Leaf]] = {cell_id: {} for cell_id in cells.ids}
        servers = fill(server, cells)
        for setting, attribute in self._attributes.items():
            names = _object_names(attribute.object or settings.object, cells)
            for cell_id, place, name in zip(cells.ids, servers, names, strict=True):
                if place and name and (setting != "beam_shape" or cell_id in cells.beam_shapes):
                    self._leaves[cell_id][setting] = Leaf(place, name, attribute.name)
        self._refuse_hidden_sharing()
        self._refuse_unreachable_values()

    @property
    def leaves(self) -> list[Leaf]:
        return list(dict.fromkeys(leaf for own in self._leaves.values() for leaf in own.values()))

    def live_settings(self, found: Mapping[Leaf, int]) -> LiveSettings:
        values: dict[str, dict[str, float]] = {}
        for cell_id, leaves in self._leaves.items():
            for setting, leaf in leaves.items():
                if leaf in found and (decoded := self._decode(cell_id, setting, found[leaf])):
                    values.setdefault(cell_id, {}).update(decoded)
        if not values:
            wanted = self.leaves
            hint = f"the first is {wanted[0]}" if wanted else "the cell table names no object"
            raise PluginError(f"none of the cells' attributes was found: {hint}")
        return LiveSettings(values=values)

    def writes(self, changes: Iterable[Change]) -> list[Write]:
        """Everything to be written, or an error if any part of any change cannot be."""
        writes: dict[Leaf, Write] = {}
        for change in changes:
            for parameter in change.moved:
                write = self._write(change, parameter)
                if writes.setdefault(write.leaf, write) != write:
                    raise PluginError(f"two cells ask for different values of {write.leaf}")
        return list(writes.values())

    def _decode(self, cell_id: str, setting: Setting, raw: int) -> dict[str, float]:
        if setting != "beam_shape":
            return {setting: self._attributes[setting].decode(raw)}
        for shape in self._cells.beam_shapes[cell_id]:
            if shape.shape_id == raw:
                return dict(zip(_WIDTHS, (shape.v_hpbw_deg, shape.h_hpbw_deg), strict=True))
        return {}

    def _write(self, change: Change, parameter: str) -> Write:
        for setting, leaf in self._leaves.get(change.cell_id, {}).items():
            if setting == parameter:
                attribute, new = self._attributes[setting], change.values[parameter]
                if cause := attribute.why_not(new):
                    raise PluginError(f"cell {change.cell_id}: {parameter} = {new:g}, but {cause}")
                old = change.previous[parameter]
                return Write(leaf, round(attribute.encode(old)), round(attribute.encode(new)))
            if setting == "beam_shape" and parameter in _WIDTHS:
                old_id = self._shape_id(change.cell_id, change.previous)
                return Write(leaf, old_id, self._shape_id(change.cell_id, change.values))
        raise PluginError(f"cell {change.cell_id}: no attribute is set up to hold {parameter}")

    def _shape_id(self, cell_id: str, values: Mapping[str, float]) -> int:
        v_deg, h_deg = (values.get(name, float("nan")) for name in _WIDTHS)
        for shape in self._cells.beam_shapes[cell_id]:
            if abs(shape.v_hpbw_deg - v_deg) + abs(shape.h_hpbw_deg - h_deg) <= TOLERANCE:
                return shape.shape_id
        raise PluginError(f"cell {cell_id} has no beam shape of {v_deg:g}° by {h_deg:g}°")

    def _refuse_hidden_sharing(self) -> None:
        """A write to a shared attribute would move a cell that the limiter never saw."""
        first_row: dict[Leaf, int] = {}
        for row, (cell_id, leaves) in enumerate(self._leaves.items()):
            for leaf in leaves.values():
                other = first_row.setdefault(leaf, row)
                if self._cells.antenna[other] != self._cells.antenna[row]:
                    raise InputError(
                        f"cells {self._cells.ids[other]} and {cell_id} both map to {leaf}: "
                        "give each its own object, or give both one antenna_id"
                    )

    def _refuse_unreachable_values(self) -> None:
        """Say so when the settings are checked, not when the first change is due."""
        cells = self._cells
        for row, (cell_id, leaves) in enumerate(self._leaves.items()):
            for setting in leaves:
                if setting == "beam_shape" or cells.locked[row]:
                    continue
                attribute, place = self._attributes[setting], (row, PARAMETERS.index(setting))
                step = cells.resolution[place]
                if cells.tunable[place] and not _whole(attribute.encode(step)):
                    raise InputError(
                        f"cell {cell_id} moves {setting} in steps of {step:g}, but "
                        f"{attribute.why_not(step)}: set its resolution in the cell table, or "
                        f"correct the scale of {setting} under attributes"
                    )


def still_to_write(writes: Sequence[Write], found: Mapping[Leaf, int]) -> list[Write]:
    """Leave out what an earlier try wrote, and refuse to write over somebody else's change."""
    for write in writes:
        if write.leaf not in found:
            raise PluginError(f"{write.leaf} does not exist")
        if found[write.leaf] not in (write.old, write.new):
            raise PluginError(
                f"{write.leaf} is now {found[write.leaf]}, not {write.old}: "
                "somebody else has changed it, so it was left alone"
            )
    return [write for write in writes if found[write.leaf] != write.new]


def whole_number(leaf: Leaf, given: object) -> int:
    """An attribute's value as a server gave it, whether as a number or as text."""
    if match := re.fullmatch(r"\s*([+-]?[0-9]{1,15})(\.0*)?\s*", str(given)):
        return int(match[1])
    raise PluginError(f"{leaf} is {str(given)[:40]!r}, which is not a whole number")


def _whole(value: float) -> bool:
    return abs(value) < 1e15 and abs(value - round(value)) < 1e-4


def _object_names(template: str, cells: Cells) -> list[ObjectName | None]:
    classes, id_templates = zip(*_steps(template), strict=True)
    ids_by_cell = zip(*(fill(id_template, cells) for id_template in id_templates), strict=True)
    return [tuple(zip(classes, ids, strict=True)) if all(ids) else None for ids in ids_by_cell]
