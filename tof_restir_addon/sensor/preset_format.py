"""A sensor as the tables of a preset, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..declared import ANY_LENGTH, Setting, suggestion
from ..errors import InputError
from .model import SENSOR_SETTINGS, Sensor, applying
from .scan.keys import idle_scan_keys
from .units import METRES_PER_NS

FORMAT = 1
_DEFAULTS = Sensor()
TABLES = tuple(dict.fromkeys(declaration.table for declaration in SENSOR_SETTINGS.values() if declaration.table))


def in_nanoseconds(name: str) -> str:
    return name.removesuffix("_m") + "_ns"


def _chosen_by(declaration: Setting) -> str:
    """The table whose `type` says whether the setting applies."""
    return "measurement" if declaration.table == "scan" else declaration.table


def _keys_of(table: str) -> dict[str, str]:
    """Each key of the table with the field that it sets."""
    keys = {}
    for name, declaration in SENSOR_SETTINGS.items():
        if declaration.table == table:
            keys[declaration.key or name] = name
            if declaration.is_path_length:
                keys[in_nanoseconds(name)] = name
    return keys


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.strip().lower() in lowered:
            raise InputError(f"'{key}' is given twice")
        lowered[key.strip().lower()] = value
    return lowered


def _unknown_key(table: str, key: str) -> InputError:
    where = f" in [{table}]" if table else ""
    homes = [other for other in ("", *TABLES) if key in _keys_of(other)]
    if homes and key != "type":
        home = f"in [{homes[0]}]" if homes[0] else "at the top, before any table"
        return InputError(f"unknown key '{key}'{where}. It belongs {home}.")
    known = [*_keys_of(table), *(() if table else ("format", *TABLES))]
    return InputError(f"unknown key '{key}'{where}.{suggestion(key, known) or ' The keys are: ' + ', '.join(known)}")


def _from_nanoseconds(label: str, declaration: Setting, value: object) -> object:
    low, high = declaration.low / METRES_PER_NS, declaration.high / METRES_PER_NS
    checked: Any = Setting("", "", float, low, high, size=declaration.size, is_map=declaration.is_map).check(
        label, value
    )
    return tuple(item * METRES_PER_NS for item in checked) if declaration.size else checked * METRES_PER_NS


def _read_table(table: str, content: Mapping[str, Any]) -> dict[str, Any]:
    keys = _keys_of(table)
    values: dict[str, Any] = {}
    for key, value in content.items():
        if key not in keys:
            raise _unknown_key(table, key)
        name, label = keys[key], f"{table}.{key}" if table else key
        if name in values:
            raise InputError(f"give {name} or {in_nanoseconds(name)}, not both")
        declaration = SENSOR_SETTINGS[name]
        if declaration.is_path_length and key != name:
            value = _from_nanoseconds(label, declaration, value)
        values[name] = declaration.check(label, value)
    return values


def _check_format(number: object) -> None:
    if number is None:
        raise InputError(f"the key 'format' is missing; start the file with format = {FORMAT}")
    checked: Any = Setting("", "", int, 1).check("format", number)
    if checked > FORMAT:
        raise InputError(f"format {checked} needs a newer ToF ReSTIR; this one reads format {FORMAT}")


def _check_fixed(sensor: Sensor, values: Mapping[str, Any]) -> None:
    for name, fixed in sensor.measurement_kind.fixed_keys.items():
        if values.get(name, fixed) != fixed:
            raise InputError(
                f"{name} must be {fixed!r} under the measurement '{sensor.measurement}', not {values[name]!r}"
            )


def _check_idle(sensor: Sensor, values: Mapping[str, Any]) -> None:
    if sensor.measurement_kind.is_sweep:
        for name, reason in idle_scan_keys(sensor.pattern, bool(sensor.elevations_deg)).items():
            if name in values and values[name] != getattr(sensor, name):
                raise InputError(f"{name} would have no effect, as {reason}")


def sensor_from_tables(preset: Mapping[str, Any]) -> Sensor:
    top = _lower_keys(preset)
    number = top.pop("format", None)
    if number is not None:
        _check_format(number)
    tables = {table: top.pop(table) for table in TABLES if table in top}
    values = _read_table("", top)
    _check_format(number)
    for table, content in tables.items():
        if not isinstance(content, Mapping):
            raise InputError(f"'{table}' must be a table, written [{table}]")
        values |= _read_table(table, _lower_keys(content))
    if "measurement" not in values:
        raise InputError("[measurement] with its key 'type' is missing")

    sensor = Sensor(**values)
    _check_fixed(sensor, values)
    _check_idle(sensor, values)
    for name, declaration in SENSOR_SETTINGS.items():
        if _chosen_by(declaration) == "measurement" and name in values and not sensor.applies(name):
            raise InputError(f"{declaration.table}.{name} does not apply to the type '{sensor.measurement}'")
    for name, declaration in SENSOR_SETTINGS.items():
        if declaration.required and sensor.applies(name) and name not in values:
            raise InputError(f"measurement.{name} is missing, and the type '{sensor.measurement}' needs it")
    return sensor


def key_names() -> dict[str, str]:
    """Each way to name a key on its own, such as center_m, center_ns, source or source.type, with its field."""
    names = {name: name for name in SENSOR_SETTINGS}
    for table in TABLES:
        for key, name in _keys_of(table).items():
            names |= {f"{table}.{key}": name} | ({} if key == "type" else {key: name})
    return names


def checked_key(label: str, key: str, value: object) -> dict[str, object]:
    """The field that one of `key_names` sets, with its value in metres."""
    name = key_names()[key]
    declaration = SENSOR_SETTINGS[name]
    if declaration.is_path_length and key.endswith("_ns") and value is not None:
        value = _from_nanoseconds(label, declaration, value)
    return {name: declaration.check(label, value)}


def with_keys(sensor: Sensor, values: Mapping[str, Any]) -> Sensor:
    """Refuses a key that would have no effect."""
    changed = replace(sensor, **values) if values else sensor
    _check_fixed(changed, values)
    _check_idle(changed, values)
    for name in values:
        if not changed.applies(name):
            table = _chosen_by(SENSOR_SETTINGS[name])
            raise InputError(f"{name} does not apply to the {table} '{getattr(changed, table)}'")
    return changed


def without_unused(sensor: Sensor) -> Sensor:
    """The sensor as its tables read back: with the default for each setting that does not apply."""
    stored, values = object.__new__(Sensor), vars(sensor)
    vars(stored).update(vars(_DEFAULTS))
    vars(stored).update({name: values[name] for name in applying(sensor.source, sensor.measurement, sensor.detector)})
    return stored


def sensor_to_tables(sensor: Sensor) -> dict[str, Any]:
    """Every setting that applies, with path lengths in metres."""
    preset: dict[str, Any] = {"format": FORMAT}
    for name, declaration in applying(sensor.source, sensor.measurement, sensor.detector).items():
        value = getattr(sensor, name)
        is_off = name in ("detector", "split_direct") and value in ("none", False)
        if value in (None, "") or is_off or (declaration.panel and value == getattr(_DEFAULTS, name)):
            continue
        if declaration.size:
            is_one_gate = declaration.size == ANY_LENGTH and len(value) == 1 and declaration.places_windows
            value = value[0] if is_one_gate else list(value)
        table = preset.setdefault(declaration.table, {}) if declaration.table else preset
        table[declaration.key or name] = value
    return preset
