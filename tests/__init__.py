"""The test suite, whose packages mirror the source tree."""
