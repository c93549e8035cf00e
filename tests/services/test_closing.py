import threading
from datetime import date

import jwt
import pytest

from tests.support.town import CONSOLE
from vending.errors import Conflict, Forbidden, NotFound, Unavailable
from vending.services.actors import record_action
from vending.services.audit import run_audit
from vending.services.closing import close_month, close_months, closed_month, seal_again
from vending.services.day_seals import seal_days
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.voiding import Bearer
from vending.store import streams
from vending.voucher import key_set

MARCH_10, MARCH_31 = date(2027, 3, 10), date(2027, 3, 31)


def sealed_days(town):
    return [seal.day for seal in seal_days(town.utility, CONSOLE)]


def test_a_day_is_sealed_half_an_hour_after_it_ends_and_only_once(town):
    meter = town.add_meter()
    town.clock.set("2027-03-10T21:59:59.999Z")
    town.sell(meter, "10")
    town.clock.set("2027-03-10T22:00:00Z")
    town.sell(meter, "20")
    town.clock.set("2027-03-10T22:29:59Z")
    assert sealed_days(town) == []
    town.clock.set("2027-03-10T22:30:00Z")
    [seal] = seal_days(town.utility, CONSOLE)
    assert (seal.day, seal.totals.takings.cents) == (MARCH_10, 1000)
    assert sealed_days(town) == []


def test_each_seal_names_the_one_before(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.clock.advance(days=3)
    town.sell(meter, "10")
    town.clock.advance(days=1)
    first, second = seal_days(town.utility, CONSOLE)
    assert (first.previous, second.previous, second.day) == (
        "",
        first.fingerprint,
        date(2027, 3, 13),
    )


def test_sealing_waits_for_a_transaction_that_began_in_the_day(town):
    began, sealer = town.utility.now(), threading.Thread(target=sealed_days, args=[town])
    town.clock.advance(days=1)
    with town.utility.db.write() as connection:
        record_action(connection, CONSOLE, began, "meter edit", "account 1", "Slow")
        sealer.start()
        sealer.join(0.3)
        assert sealer.is_alive()
    sealer.join()
    result = run_audit(town.utility, CONSOLE)
    assert (result.faults, result.checked["day seals"]) == ([], 1)


@pytest.mark.parametrize("home", ["postgres"], indirect=True)
def test_a_day_is_not_sealed_over_a_transaction_that_stays_open(town, monkeypatch):
    monkeypatch.setattr(streams, "LOCK_WAIT_SECONDS", 0.1)
    with town.utility.db.write() as connection:
        record_action(connection, CONSOLE, town.utility.now(), "meter edit", "account 1", "Stuck")
        town.clock.advance(days=1)
        with pytest.raises(Unavailable, match="still open"):
            sealed_days(town)
    assert sealed_days(town) == [MARCH_10]


def test_a_clock_that_leaps_ahead_seals_and_closes_nothing_that_is_to_come(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.clock.set("2031-01-15T08:00:00Z")
    assert close_months(town.utility, CONSOLE) == ["2027-03"]
    town.clock.set("2027-04-02T08:00:00Z")
    town.sell(meter, "10")
    town.clock.set("2027-05-02T08:00:00Z")
    assert close_months(town.utility, CONSOLE) == ["2027-04"]
    assert run_audit(town.utility, CONSOLE).faults == []


def test_a_closed_month_is_signed_and_a_later_reversal_leaves_it_as_it_is(town):
    sale = town.sell(town.add_meter("bvm-domestic", indigent=True), "900")
    town.clock.set("2027-03-31T22:30:00Z")
    march = close_month(town.utility, CONSOLE, "2027-03")
    key = jwt.PyJWK(key_set(town.utility.catalogue().public_keys)["keys"][0])
    summary = jwt.decode(march.signed, key, algorithms=["EdDSA"])
    figures = [summary[name] for name in ("sales", "amount", "vat", "kwh", "free_kwh")]
    assert figures == [1, "900.00", "117.39", "503.3", "50.0"]
    assert [line["amount"] for line in summary["blocks"]] == ["63.00", "486.00", "351.00"]

    asked = request_reversal(town.utility, town.vendor.actor, sale.id, "Wrong meter")
    decide_reversal(town.utility, CONSOLE, asked.id, Bearer.UTILITY, "Agreed")
    town.clock.set("2027-05-01T08:00:00Z")
    assert close_month(town.utility, CONSOLE, "2027-03") == march
    april = close_month(town.utility, CONSOLE, "2027-04").summary
    assert (april["reversals"], april["amount"], april["free_kwh"]) == (1, "-900.00", "0.0")
    [vat] = [line for line in april["ledger"] if line["book"] == "vat"]
    assert (vat["opening"], vat["debits"], vat["closing"]) == ("-117.39", "117.39", "0.00")
    assert run_audit(town.utility, CONSOLE).faults == []


def test_only_a_month_that_has_ended_everywhere_can_be_closed(sqlite_town):
    town = sqlite_town
    town.clock.set("2027-03-31T22:00:05Z")
    with pytest.raises(Conflict, match="Wait until 00:30 on 2027-04-01"):
        close_month(town.utility, CONSOLE, "2027-03")
    with pytest.raises(NotFound, match="books begin after 2027-02"):
        close_month(town.utility, CONSOLE, "2027-02")
    with pytest.raises(NotFound, match="not closed"):
        closed_month(town.utility, CONSOLE, "2027-03")
    with pytest.raises(Forbidden):
        close_month(town.utility, town.add_staff("ada", "auditor"), "2027-03")


def test_a_sale_under_a_very_wrong_clock_is_made_reported_and_can_be_accepted(town):
    meter = town.add_meter()
    town.clock.set("2027-03-31T08:00:00Z")
    town.sell(meter, "10")
    town.clock.set("2027-04-01T08:00:00Z")
    close_months(town.utility, CONSOLE)
    with pytest.raises(Conflict, match="no fault"):
        seal_again(town.utility, CONSOLE, MARCH_31, "For no reason")
    for late in ("2027-03-20T08:00:00Z", "2027-03-31T20:00:00Z"):
        town.clock.set(late)
        town.sell(meter, "20")
    town.clock.set("2027-04-01T09:00:00Z")
    assert {fault.code for fault in run_audit(town.utility, CONSOLE).faults} == {
        *("day_changed", "day_unsealed")
    }

    for day in (date(2027, 3, 20), MARCH_31):
        seal_again(town.utility, CONSOLE, day, "A wrong clock")
    result = run_audit(town.utility, CONSOLE)
    assert result.faults == []
    assert "2027-03-31 was sealed again by console:test: A wrong clock" in result.notes
    march = closed_month(town.utility, CONSOLE, "2027-03")
    assert (march.edition, march.summary["amount"]) == (3, "50.00")
    assert town.rows("SELECT count(*) FROM closed_months") == [(3,)]
