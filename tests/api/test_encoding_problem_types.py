"""Each public encoding and model rejects a problem of another kind."""

import inspect

import pytest

import clockface
from clockface import cp, encoders
from tests.support.service_days import BRANCH_LINE_TABLES

CONSUMER_CLASSES = [
    member
    for module, base_class in ((encoders, encoders.Encoding), (cp, cp.Model))
    for _, member in inspect.getmembers(module, inspect.isclass)
    if issubclass(member, base_class) and member is not base_class
]


@pytest.mark.parametrize("consumer_class", CONSUMER_CLASSES)
def test_line_plan_is_rejected(tmp_path, consumer_class):
    (tmp_path / "lines.csv").write_text(BRANCH_LINE_TABLES["lines"])
    message = rf"^{consumer_class.__name__} takes a problem of the kind '[a-z-]+' .*got LinePlan$"
    with pytest.raises(clockface.InputError, match=message):
        consumer_class(clockface.read(tmp_path))


@pytest.mark.parametrize("consumer_class", [encoders.RoutingEncoding, cp.RoutingModel])
def test_routing_classes_reject_a_periodic_network(consumer_class):
    with pytest.raises(clockface.InputError, match=r"kind 'routing' .*got PeriodicProblem"):
        consumer_class(clockface.PeriodicProblem(60))
