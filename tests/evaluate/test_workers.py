import logging
import os

from avbeat.evaluate.workers import map_jobs


def test_a_worker_that_crashes_costs_only_its_item(caplog):
    programs = ["1", "__import__('os')._exit(1)", "1 / 0", "__import__('logging').getLogger('avbeat').warning('hm')"]
    with caplog.at_level(logging.WARNING):
        results = [result for _, result in map_jobs(eval, [*programs, "__import__('os').getpid()"], jobs=2)]
    one, crashed, failed, _, process_id = results
    assert one == 1 and process_id != os.getpid() and caplog.messages == ["hm"]
    assert "each worker that took it died" in str(crashed) and "ZeroDivisionError" in str(failed)
