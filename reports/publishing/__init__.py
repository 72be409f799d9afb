"""Passenger timetables of a service day: line tables and station posters."""
