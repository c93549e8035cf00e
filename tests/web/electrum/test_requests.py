"""Reprints, key changes and fault reports."""

from functools import partial

from tests.support.electrum import Till, new_id
from tests.support.keys import to_new_revision
from tests.support.town import CONSOLE, meter_number
from tests.support.vendors import at_once, float_of
from vending.services.fault_reports import KINDS, list_faults
from vending.services.meters import block_meter
from vending.services.reversals import decide_reversal
from vending.services.staff_actions import list_actions
from vending.services.voiding import Bearer

CHANGED = ["key_part", "key_part", "key_part", "key_changed"]
NOTHING = "400 UNABLE_TO_LOCATE_RECORD"
FAULT_TYPES = """
SeriousBoxDamage FireWaterDamage MeterDead KeepsTripping NoTrip DisplayLightsButtons
NetworkFaultReport IncorrectSGC IncorrectTI ConvertedFrmConventional MeterChangedOut NewInstallation
SERIOUS_BOX_DAMAGE FIRE_WATER_DAMAGE METER_DEAD KEEPS_TRIPPING NO_TRIP DISPLAY_LIGHTS_BUTTONS
NETWORK_FAULT_REPORT INCORRECT_SGC INCORRECT_TI CONVERTED_FRM_CONVENTIONAL METER_CHANGED_OUT
NEW_INSTALLATION
"""


def actions(town, action):
    return list_actions(town.utility, CONSOLE, action=action)


def test_a_reprint_gives_the_latest_sale_or_the_one_named_and_moves_no_money(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    wall, first, second = town.simulate(meter), any_till.buy(meter, 1000), any_till.buy(meter, 2000)
    latest = any_till.reprint(meter)
    named = any_till.reprint(meter, originalRef=first["tokens"][0]["receiptNum"])
    assert (latest.outcome, latest["tokens"]) == (200, second["tokens"])
    assert (named["tokens"], "COPY" in named.slip) == (first["tokens"], True)
    assert town.enter(wall, *latest.digits, *named.digits) == ["accepted", "accepted"]
    assert any_till.reprint(meter, latest["id"]).outcome == "400 DUPLICATE_RECORD"
    assert (float_of(town, town.vendor), len(actions(town, "reprint"))) == (99_997_000, 2)


def test_there_is_nothing_to_reprint_of_another_meter_or_vendor(till):
    meter, other = till.town.add_meter(), till.town.add_meter()
    receipt = till.buy(meter, 1000)["vatInvoiceNumber"]
    rival = Till(till.town, till.url, *till.town.add_vendor("Rival", "0"))
    assert till.reprint(other).outcome == till.reprint(meter, originalRef="R1").outcome == NOTHING
    assert till.reprint(other, originalRef=receipt).outcome == NOTHING
    assert rival.reprint(meter).outcome == NOTHING
    assert rival.reprint(meter, originalRef=receipt).outcome == NOTHING


def test_a_reprint_recovers_a_reversed_token_unless_the_utility_wrote_it_off(till):
    for number, bearer in enumerate((Bearer.VENDOR, Bearer.UTILITY), 1):
        meter = till.town.add_meter(indigent=True)
        sold = till.buy(meter, 1000)
        till.reverse(sold["id"])
        assert till.reprint(meter).digits == sold.digits
        decide_reversal(till.town.utility, CONSOLE, number, bearer, "Checked")
        copy = till.reprint(meter)
        assert ("VOID" in copy.slip, "vatInvoiceNumber" in copy) == (True, False)
        assert copy.digits == (sold.digits if bearer is Bearer.VENDOR else sold.digits[1:])
    assert "barcode" not in copy.text  # the voucher holds the digits too


def test_key_change_tokens_ride_before_the_credit(till):
    town, meter = till.town, till.town.add_meter()
    wall = town.simulate(meter)
    to_new_revision(town, meter)
    sold = till.buy(meter, 1000)
    assert sold.units == [("KC", "0.0")] * 4 + [("STD", "10.0")]
    assert "FIRST enter any tokens from older slips" in sold.slip
    assert town.enter(wall, *sold.digits) == [*CHANGED, "accepted"]


def test_a_till_fetches_the_key_change_that_staff_made_and_cannot_choose_one(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    wall = town.simulate(meter)
    assert any_till.change_key(meter, newKeyRevisionNumber="2").outcome == NOTHING
    to_new_revision(town, meter)
    assert any_till.change_key(meter, newTariffIndex="07").outcome == "400 TRANSACTION_DECLINED"
    change = any_till.change_key(meter, newKeyRevisionNumber="2", newTariffIndex=1)
    keys = change["meter"]["keyRevisionNum"], change["meter"]["keyChangeData"]
    assert (change.outcome, keys[0], keys[1]["newKeyRevisionNumber"]) == (201, "1", "2")
    assert town.enter(wall, *change.digits) == CHANGED
    assert town.enter(wall, any_till.buy(meter, 1000).digits[-1]) == ["accepted"]
    assert any_till.change_key(meter, change["id"]).outcome == "400 DUPLICATE_RECORD"


def test_confirming_a_key_change_is_recorded_but_leaves_it_on_slips(any_till):
    town, meter, advice_id = any_till.town, any_till.town.add_meter(), new_id()
    to_new_revision(town, meter)
    change = any_till.change_key(meter)
    for _ in range(2):
        assert any_till.confirm_key_change(change["id"], advice_id).outcome == 202
    assert len(actions(town, "key-change hand over")) == 1
    assert any_till.buy(meter, 1000).digits[:4] == change.digits
    unknown = any_till.confirm_key_change(new_id())
    assert (unknown.status, unknown["requestType"]) == (404, "CONFIRMATION_ADVICE")


def test_a_fault_reported_several_times_at_once_is_filed_once(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    block_meter(town.utility, CONSOLE, meter, "Tampering")
    details = {"faultDescription": "Dark\0since\nMonday", "customer": {"lastName": "Dube"}}
    replies = at_once(*[partial(any_till.report_fault, meter, new_id(), **details)] * 4)
    filed, *others = sorted(replies, key=lambda reply: reply.status)
    [report] = list_faults(town.utility, CONSOLE, "open")
    assert (filed.outcome, filed["reference"]) == (201, str(report.id))
    assert {each.outcome for each in others} == {"400 DUPLICATE_RECORD"}
    assert (report.description, report.contact_name) == ("Dark since Monday", "Dube")


def test_every_fault_type_is_read_in_both_spellings(till):
    meter = till.town.add_meter()
    for spelling in FAULT_TYPES.split():
        till.report_fault(meter, faultType=spelling)
    assert [each.kind for each in list_faults(till.town.utility, CONSOLE, "open")] == [*KINDS] * 2
    assert till.report_fault(meter, faultType="Haunted").outcome == "400 FORMAT_ERROR"
    assert till.report_fault(meter, contactNumber=None).outcome == "400 FORMAT_ERROR"


def test_a_new_installation_can_be_reported_before_its_meter_is_registered(till):
    assert till.report_fault(meter_number(99), faultType="NewInstallation").outcome == 201
    assert list_faults(till.town.utility, CONSOLE, "open")[0].account_id is None


def test_a_token_quoted_in_a_fault_report_is_not_kept(till):
    meter = till.town.add_meter()
    [digits] = till.buy(meter, 1000).digits
    till.report_fault(meter, faultDescription=f"Rejects {digits}")
    [report] = list_faults(till.town.utility, CONSOLE, "open")
    assert (report.description[:7], digits in report.description) == ("Rejects", False)
