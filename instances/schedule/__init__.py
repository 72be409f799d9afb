"""Non-periodic schedules: trips, footpaths, journeys, and service days of feeds and line plans."""
