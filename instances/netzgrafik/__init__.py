"""Drawings exported by SBB's Netzgrafik-Editor, converted to periodic networks.

A leg is a trainrun section in one direction. The baseline is the timetable in the input drawing.
All times are in minutes.
"""
