"""One long test, because the story takes seconds and every check needs the whole of it."""

from collections import Counter
from decimal import Decimal

from tests.simulation.story import Story
from tests.support.tampering import copy_of, tampered, without_a_trace
from tests.support.town import CONSOLE
from vending.services.audit import run_audit
from vending.services.closing import list_closed_months
from vending.services.reports import read_request, report_page, row_document


def test_fourteen_months_balance_and_every_tampering_fails_the_audit(town):
    story = Story(town, seed=14)
    story.run()

    check_that_everything_happened(story)
    check_money(town, story)
    check_units(town, story)
    check_losses(town, story)
    check_reports_against_the_ledger(town, story)
    check_closed_months(town, story)
    clean = run_audit(town.utility, CONSOLE)
    assert (clean.faults, clean.notes) == ([], [])
    assert clean.checked["sales"] == one(town, "SELECT count(*) FROM sales")

    found, expected = {}, {}
    for kind, (codes, named, *statements) in tamperings(town).items():
        with tampered(town, *statements):
            faults = run_audit(town.utility, CONSOLE).faults
        is_named = any(str(named) in fault.message for fault in faults)
        found[kind] = {fault.code for fault in faults}, is_named
        expected[kind] = set(codes.split()), True
    assert found == expected
    assert run_audit(town.utility, CONSOLE).faults == []


def check_that_everything_happened(story):
    for event in ("all to arrears", "replacement", "carried", "key change"):
        assert story.happened[event], event
    for bearer in (None, "utility", "vendor", "customer"):
        assert story.happened[f"reversal on {bearer}"], bearer
    assert story.happened["sale"] > 150
    assert story.never_entered_tenths


def check_money(town, story):
    drawn = "SELECT sum(cents) FROM ledger WHERE kind = 'sale' AND debit = 'float'"
    refunded = "SELECT sum(cents) FROM ledger WHERE kind = 'reversal' AND credit = 'float'"
    assert one(town, drawn) - one(town, refunded) == story.paid_cents
    books = balances(town)
    assert books["bank"] == story.deposited_cents
    assert books["billing"] == -story.arrears_loaded_cents
    assert books["float"] == -one(town, "SELECT sum(float_cents) FROM vendors")
    assert books["arrears"] == one(town, "SELECT sum(arrears_cents) FROM accounts")


def check_units(town, story):
    registered = one(town, "SELECT sum(value) FROM tokens WHERE kind <> 'clear_tamper'")
    assert registered == story.issued_tenths == story.taken_tenths + story.never_entered_tenths
    sold = total(town, "sales", "kwh") + total(town, "sales", "free_kwh")
    assert (sold + total(town, "unpaid", "kwh")) * 10 == story.issued_tenths


def check_losses(town, story):
    voids = {row["receipt"]: row for row in report(town, "voids")}
    assert story.void_and_entered
    for receipt, sale in story.void_and_entered.items():
        row = voids[receipt]
        assert Decimal(row["kwh"]) * 10 == sale.purchase.tenths
        assert Decimal(row["loss"]) > 0
        assert row["tokens"].split() == [t.digits for t in sale.tokens if t.kind == "credit"]
    borne = sum(Decimal(row["loss"]) for row in voids.values() if row["bearer"] == "utility")
    assert borne * 100 == balances(town)["losses"] > 0


def check_reports_against_the_ledger(town, story):
    books = balances(town)
    for name in ("days", "tariffs", "vendors"):
        assert total(town, name, "amount") * 100 == story.paid_cents
        assert total(town, name, "commission") * 100 == books["commission"]
    assert total(town, "vat", "vat") * 100 == -books["vat"]
    energy = total(town, "blocks", "amount") - total(town, "blocks", "vat")
    assert energy * 100 == -balances(town, "WHERE kind <> 'loss'")["energy"]
    rise = total(town, "arrears", "loaded") + total(town, "arrears", "void_tokens")
    assert (rise - total(town, "arrears", "recovered")) * 100 == books["arrears"]
    journal = Counter()
    for row in report(town, "journal"):
        journal[row["book"]] += (Decimal(row["debit"]) - Decimal(row["credit"])) * 100
    assert journal == books
    assert total(town, "free-units", "given_kwh") == total(town, "days", "free_kwh") > 0
    stopped = report(town, "stopped", first="2028-02-01")
    assert [row["meter"] for row in stopped] == [story.homes[9].meter.number]


def check_closed_months(town, story):
    summaries = [closed.summary for closed in list_closed_months(town.utility, CONSOLE)]
    assert (summaries[-1]["month"], summaries[0]["month"], len(summaries)) == (
        "2027-03",
        "2028-05",
        15,
    )
    assert sum(Decimal(summary["amount"]) for summary in summaries) * 100 == story.paid_cents
    closing = {line["book"]: Decimal(line["closing"]) * 100 for line in summaries[0]["ledger"]}
    assert closing == balances(town)


def tamperings(town):
    """For each kind: the faults that it must give, what they must name, and how it is done."""
    ordinary = "voided_at IS NULL AND free_tenths = 0 AND tenths > 0"
    first = one(town, f"SELECT id FROM sales WHERE account_id = 8 AND {ordinary} ORDER BY number")
    latest, latest_day = town.rows(
        "SELECT id, substr(sold_at, 1, 10) FROM sales WHERE account_id = 10 ORDER BY number DESC"
    )[0]
    void = one(town, "SELECT sale_id FROM reversals WHERE bearer = 'utility' ORDER BY id")
    sale, goodwill, today = f"id = '{first}'", "kind = 'goodwill'", "'2028-06-01T08:00:00.000Z'"
    entry = f"id = (SELECT min(id) FROM ledger WHERE reference = '{first}')"
    forged = "01900000-0000-7000-8000-000000000000"

    def new_entry(**changes):
        return copy_of("ledger", entry, id="900000", posted_at=today, **changes)

    return {
        "a sale's amount edited": (
            "sale_altered", first, f"UPDATE sales SET cents = cents - 1 WHERE {sale}",
        ),
        "a sale's VAT edited": (
            "sale_altered", first, f"UPDATE sales SET vat_cents = 0 WHERE {sale}",
        ),
        "a sale's voucher edited": (
            "voucher_forged", first, f"UPDATE sales SET voucher = voucher || 'A' WHERE {sale}",
        ),
        "a sale garbled": (
            "sale_altered unreadable", first, f"UPDATE sales SET from_kwh = 'x' WHERE {sale}",
        ),
        "a sale inserted": (
            "sale_altered day_changed position_broken month_total_wrong sale_missing", forged,
            copy_of("sales", sale, id=f"'{forged}'", number="9999"),
        ),
        "a sale deleted": (
            "sale_missing day_changed month_total_wrong position_broken", first,
            f"DELETE FROM sales WHERE {sale}",
        ),
        "the latest sale deleted, and every total adjusted": (
            "day_changed", latest_day, *without_a_trace(town, latest),
        ),
        "a sale voided without a decision": (
            "void_unapproved", first, f"UPDATE sales SET voided_at = {today} WHERE {sale}",
        ),
        "a reversal's loss moved": (
            "reversal_altered sale_entries_wrong", void,
            f"UPDATE reversals SET bearer = 'vendor' WHERE sale_id = '{void}'",
        ),
        "a sale's token enlarged": (
            "sale_tokens_wrong", first, f"UPDATE tokens SET value = 9999 WHERE sale_id = '{first}'",
        ),
        "a sale's key freed": (
            "sale_key_wrong", first, f"DELETE FROM sale_keys WHERE sale_id = '{first}'",
        ),
        "a ledger entry moved to another book": (
            "sale_entries_wrong day_changed", first,
            f"UPDATE ledger SET credit = 'levies' WHERE {entry}",
        ),
        "a ledger entry made up": (
            "entry_unexplained", "900000", new_entry(kind="'gift'", debit="'losses'"),
        ),
        "a month's total lowered": (
            "month_total_wrong", "Account 8",
            "UPDATE months SET position_kwh = '0' WHERE account_id = 8 AND month = '2027-03'",
        ),
        "a float raised": (
            "float_wrong", "=Spaza",
            "UPDATE vendors SET float_cents = float_cents + 1 WHERE id = 2",
        ),
        "a deposit forged, with its entry and float": (
            "deposit_altered", "FORGED",
            copy_of("deposits", "id = 1", id="9000", reference="'FORGED'", reference_key="'forged'",
                    recorded_at=today),
            copy_of("ledger", "id = 1", id="900000", reference="'FORGED'", posted_at=today),
            "UPDATE vendors SET float_cents = float_cents + 100000000 WHERE id = 1",
        ),
        "a deposit deleted": (
            "deposit_entries_wrong", "Kiosk", "DELETE FROM deposits WHERE id = 1",
        ),
        "arrears wiped": (
            "arrears_wrong", "Account 8", "UPDATE accounts SET arrears_cents = 0 WHERE id = 8",
        ),
        "arrears written off by nobody": (
            "arrears_change_unrecorded", "action 1",
            new_entry(kind="'arrears'", reference="'action 1'", vendor_id="NULL", cents="100",
                      debit="'billing'", credit="'arrears'"),
            "UPDATE accounts SET arrears_cents = arrears_cents - 100 WHERE id = 8",
        ),
        "fixed charges skipped": (
            "fixed_charge_wrong", "Account 5",
            "UPDATE accounts SET charged_through = '2028-06-01' WHERE id = 5",
        ),
        "a tariff made cheaper": (
            "sale_mispriced", first,
            "UPDATE tariff_versions SET document = replace(document, '1.62', '1.61')",
            "UPDATE utility SET revision = 'tampered'",
        ),
        "an approval enlarged": (
            "approval_altered", "Approval", f"UPDATE approvals SET tenths = 9999 WHERE {goodwill}",
        ),
        "an approval deleted": (
            "token_unpaid approval_missing", "25.0 kWh", f"DELETE FROM approvals WHERE {goodwill}",
        ),
        "credit disguised as an engineering token": (
            "token_altered approval_tokens_wrong", "clear_tamper",
            f"UPDATE tokens SET kind = 'clear_tamper' WHERE {goodwill}",
        ),
        "a staff action rewritten": (
            "day_changed", "staff actions of 2027-03-10",
            "UPDATE staff_actions SET who = 'ben' WHERE action = 'meter import'",
        ),
        "a day's seal deleted": (
            "seal_missing day_unsealed", "2027-03-16", "DELETE FROM day_seals WHERE number = 2",
        ),
        "a month's summary swapped": (
            "month_altered", "2027-04",
            "UPDATE closed_months SET signed = "
            "(SELECT signed FROM closed_months WHERE month = '2027-03') WHERE month = '2027-04'",
        ),
    }  # fmt: skip


def one(town, sql):
    return town.rows(sql)[0][0]


def balances(town, where=""):
    """Debits less credits, by book."""
    books = Counter()
    for debit, credit, cents in town.rows(f"SELECT debit, credit, cents FROM ledger {where}"):
        books[debit] += cents
        books[credit] -= cents
    return books


def report(town, name, first="2027-03-01"):
    asked = read_request(town.utility, name, first=first)
    page = report_page(town.utility, CONSOLE, asked, limit=10_000)
    return [row_document(asked.report, row) for row in page.rows]


def total(town, name, column):
    return sum(Decimal(row[column]) for row in report(town, name))
