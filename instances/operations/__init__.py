"""Inputs and results of vehicle scheduling, dispatching and delay simulation on a service day."""
