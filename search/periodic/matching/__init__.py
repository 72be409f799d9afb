"""The matching heuristic of Pätzold and Schöbel (ATMOS 2016).

"A Matching Approach for Periodic Timetabling" fixes all activities within a line at their lower
bounds, which leaves one time variable per line.
"""
