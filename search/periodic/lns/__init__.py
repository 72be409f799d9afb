"""Large neighbourhood search (LNS), in which CP-SAT or RC2 reoptimises parts of a timetable."""
