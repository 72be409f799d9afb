"""The railway model that line plans and Netzgrafik drawings share.

It holds stations, tracks, lines and operating rules, translates them into a periodic network with
side constraints, and checks and exports timetables.
"""
