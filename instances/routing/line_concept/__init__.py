"""LinTim datasets whose event-activity network is built from a line concept."""
