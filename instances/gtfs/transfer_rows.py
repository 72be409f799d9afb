"""The reader of transfers.txt."""

from collections.abc import Container
from typing import NamedTuple

from .table import FeedFiles, parse_enum_value, parse_unsigned_int
from .validation import FIRST_ROW_USED, ROW_IGNORED, CellError

# These are values of transfer_type.
TIMED_TRANSFER = 1
FORBIDDEN_TRANSFER = 3
NO_IN_SEAT_TRANSFER = 5
_ID_COLUMNS = "from_stop_id to_stop_id from_route_id to_route_id from_trip_id to_trip_id"


class TransferRow(NamedTuple):
    """A valid row of transfers.txt. Unspecified IDs are empty. It names both trips or neither."""

    from_stop: str
    to_stop: str
    from_route: str
    to_route: str
    from_trip: str
    to_trip: str
    transfer_type: int
    min_transfer_seconds: int | None

    @property
    def is_trip_link(self) -> bool:
        """True if the row defines a connection between two specific trips."""
        excluded_types = FORBIDDEN_TRANSFER, NO_IN_SEAT_TRANSFER
        return bool(self.from_trip) and self.transfer_type not in excluded_types


def read_transfer_rows(
    files: FeedFiles, stop_ids: Container[str], route_ids: Container[str], trip_ids: Container[str]
) -> list[TransferRow]:
    """Return the valid rows, which refer only to `stop_ids`, `route_ids` and `trip_ids`."""
    table = files.open_table("transfers.txt", "transfer_type", f"min_transfer_time {_ID_COLUMNS}")
    id_domains = [("stop", stop_ids)] * 2 + [("route", route_ids)] * 2 + [("trip", trip_ids)] * 2
    rows: dict[tuple[str, ...], TransferRow] = {}
    for line, (transfer_type, min_transfer_time, *ids), shape_error in table.iter_rows():
        if shape_error:
            table.record_issue(line, shape_error, ROW_IGNORED)
            continue
        try:
            for entity_id, (entity, valid_ids) in zip(ids, id_domains, strict=True):
                if entity_id and entity_id not in valid_ids:
                    raise CellError(f"{entity} {{}} is not in {entity}s.txt", entity_id)
            row = _parse_row(ids, transfer_type, min_transfer_time)
        except CellError as error:
            table.record_issue(line, error, ROW_IGNORED)
            continue
        if rows.setdefault(tuple(ids), row) is not row:
            endpoints = row.from_trip or row.from_stop, row.to_trip or row.to_stop
            issue = CellError("the transfer from {} to {} occurs twice", *endpoints)
            table.record_issue(line, issue, FIRST_ROW_USED)
    return list(rows.values())


def _parse_row(ids: list[str], transfer_type: str, min_transfer_time: str) -> TransferRow:
    """Parse the cells of a row. `ids` are in the order of `_ID_COLUMNS`."""
    from_stop, to_stop, from_route, to_route, from_trip, to_trip = ids
    if bool(from_trip) != bool(to_trip):
        raise CellError(
            "a transfer needs both from_trip_id and to_trip_id or neither, got only {}",
            from_trip or to_trip,
        )
    if not (from_trip or (from_stop and to_stop)):
        raise CellError("a transfer needs two stops or two trips")
    type_code = parse_enum_value(transfer_type, "transfer_type", 0, NO_IN_SEAT_TRANSFER)
    seconds = (
        parse_unsigned_int(min_transfer_time, "min_transfer_time") if min_transfer_time else None
    )
    return TransferRow(
        from_stop, to_stop, from_route, to_route, from_trip, to_trip, type_code, seconds
    )
