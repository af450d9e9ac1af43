"""Stored calibrations. A record is {format, engine, day_count, reply, inputs}, as JSON.

Every release opens every earlier format. To change the record, raise `FORMAT`, convert older
records in `_parse`, and add a sample of the new format to tests/fixtures/stored.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from app.storage.base import DamagedRecordError, Store
from app.storage.records import MALFORMED, fields_of, is_id, record_of

# In format 2 the reply has the market, and its model may be a local volatility. A reply of format 1
# lacks those keys, and is read as it stands.
FORMAT = 2


@dataclass(frozen=True)
class StoredCalibration:
    """`engine` is the version of the solvers that made the `reply`, and `inputs` are those that
    the reply does not repeat."""

    engine: str
    day_count: str
    reply: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)


FindCalibration = Callable[[str], StoredCalibration | None]


class Calibrations:
    """Calibrations by id."""

    def __init__(self, store: Store, lifetime: int) -> None:
        self._store, self._lifetime = store, lifetime

    def get(self, calibration_id: str) -> StoredCalibration | None:
        """The calibration, unless there is none or it has expired."""
        if not is_id(calibration_id):
            return None
        (record,) = self._store.get([f"calibration:{calibration_id}"])
        return None if record is None else _parse(record)

    def put(self, calibration: StoredCalibration) -> None:
        """Keep the calibration for a whole lifetime from now."""
        record = record_of(calibration, FORMAT)
        self._store.put({f"calibration:{calibration.reply['id']}": record}, self._lifetime)


def _parse(record: bytes) -> StoredCalibration:
    try:
        fields = fields_of(record, FORMAT)
        if {"id", "model", "spot"} <= fields["reply"].keys():
            inputs = fields.get("inputs", {})
            return StoredCalibration(fields["engine"], fields["day_count"], fields["reply"], inputs)
    except MALFORMED:
        pass
    raise DamagedRecordError("the record is damaged; post its quotes to /calibrate again")
