import io
import json
import logging

from vending.web import logs


def written(log, out):
    log.write()
    return [json.loads(line) for line in out.getvalue().splitlines()]


def test_a_crash_is_logged_with_its_place_and_without_its_message():
    out = io.BytesIO()
    log, logger = logs.Log(out), logging.Logger("test")
    logger.addHandler(log)
    digits = "1234" * 5
    try:
        raise ValueError(digits)
    except ValueError:
        logger.exception("It failed.")

    [entry] = written(log, out)
    assert (entry["level"], entry["error"]) == ("error", "ValueError")
    assert "test_logs.py" in entry["traceback"]
    assert digits not in str(entry)


def test_a_log_that_nobody_reads_drops_lines_and_says_how_many(monkeypatch):
    monkeypatch.setattr(logs, "MOST_UNWRITTEN", 300)
    out = io.BytesIO()
    log = logs.Log(out)
    for number in range(305):
        log.add({"time": 0, "number": number})

    *kept, notice = written(log, out)
    assert [entry["number"] for entry in kept] == list(range(300))
    assert notice["message"].startswith("5 lines were dropped")
