import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.evaluate.report.chart import Chart
from avbeat.evaluate.report.trace import Trace
from avbeat.events import Decision, Reason
from avbeat.settings import Settings

LEADERS = st.sampled_from(["audio", "video", None])


def step(time, leader, **fields):
    return Decision(time, Reason.AGREED, 120.0, None, None, leader=leader, **fields)


def timeline(title, unit, y_range, height):
    return Chart(title, "seconds", unit, (0, 10), y_range, height)


def test_a_lead_is_drawn_for_as_long_as_decisions_were_made():
    leaders = {0: "audio", 1: "audio", 2: "video", 3: "video", 8: "video", 9: "audio"}
    trace = Trace([step(time, leader) for time, leader in leaders.items()])
    assert [lead[:2] for lead in trace.leads] == [(0, 2), (2, 9), (9, 10)]
    picture, sound = trace.charts(timeline, Settings().fusion)[0].layers
    assert (picture.path, sound.path) == ("M200.0 38.1H400.0M800.0 38.1H900.0", "M0.0 14.3H200.0M900.0 14.3H1000.0")


@given(st.lists(LEADERS, max_size=12))
def test_every_step_is_in_one_lead_and_in_the_table(leaders):
    trace = Trace([step(time / 10, leader, td_error_bpm=-1.5) for time, leader in enumerate(leaders)])
    assert [decision for lead in trace.leads for decision in lead.decisions] == trace.decisions
    assert all("nan" not in layer.path for one in trace.charts(timeline, Settings().fusion) for layer in one.layers)
    table = list(csv.DictReader(io.StringIO(trace.to_csv())))
    assert [row["leader"] or None for row in table] == leaders
    assert [float(row["td_error_bpm"]) for row in table] == pytest.approx([-1.5] * len(leaders))
