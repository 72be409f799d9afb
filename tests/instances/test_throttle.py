"""Tests of the rate limiter and its pause policy."""

import pytest

from clockface.instances.throttle import Throttle, ThrottlePolicy


@pytest.mark.parametrize(
    ("duration_seconds", "expected_pause"), [(0.5, 6), (0.55, 6), (1, 10), (100, 15)]
)
def test_pause_is_proportional_to_duration_within_limits(duration_seconds, expected_pause):
    policy = ThrottlePolicy(pause_factor=10, min_pause_seconds=6, max_pause_seconds=15)
    assert policy.compute_pause(duration_seconds) == expected_pause


@pytest.mark.parametrize(
    ("duration_seconds", "expected_start_times"), [(1, [0, 2, 4, 6]), (2, [0, 8])]
)
def test_throttle_pauses_only_after_actions_above_threshold(
    monkeypatch, duration_seconds, expected_start_times
):
    current_time, start_times = 0, []
    monkeypatch.setattr("time.monotonic", lambda: current_time)

    def run_action():
        nonlocal current_time
        start_times.append(current_time)
        current_time += duration_seconds

    throttle = Throttle(ThrottlePolicy(pause_factor=3, threshold_seconds=1))
    while current_time < 10 and len(start_times) < 4:
        throttle.run_if_due(run_action)
        current_time += 1
    assert start_times == expected_start_times
