"""Sections on which two line directions run as one train."""

from collections import defaultdict
from typing import NamedTuple

from ...instances.railway.model import LineDirection, Railway


class CoupledSection(NamedTuple):
    """A section shared with `partner`. Stop indices refer to this direction, not to `partner`."""

    partner: LineDirection
    first_stop_index: int  # The stop at which the portions join.
    last_stop_index: int  # The stop at which they split.


def find_coupled_sections(railway: Railway) -> dict[LineDirection, list[CoupledSection]]:
    """Return the coupled sections of each line direction of `railway`."""
    sections_by_direction: dict[LineDirection, list[CoupledSection]] = defaultdict(list)
    for first_event, second_event, section_count, *_ in railway.couplings:
        for event, partner_event in (first_event, second_event), (second_event, first_event):
            section = CoupledSection(
                railway.get_direction(partner_event),
                event.stop_index,
                event.stop_index + section_count,
            )
            if section.partner.carries_passengers:
                sections_by_direction[railway.get_direction(event)].append(section)
    return sections_by_direction
