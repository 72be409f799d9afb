"""Execution support for methods: worker processes, threads and kernel loading."""
