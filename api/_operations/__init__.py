"""Analyses of one service day: vehicle blocks, dispatching advice and delay simulation."""
