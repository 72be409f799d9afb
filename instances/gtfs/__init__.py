"""Reading, validation and byte-preserving rewriting of GTFS feeds."""
