"""The retiming problem: shifting the trips of a GTFS feed to minimise mean journey time."""
