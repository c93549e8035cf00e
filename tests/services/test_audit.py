"""Each kind of tampering is tried on a whole town in tests/simulation."""

import threading

import pytest
from sqlalchemy import Integer, exc, func, select

from tests.support.tampering import copy_of, tampered, without_a_trace
from tests.support.town import CONSOLE
from vending.errors import BadInput, Forbidden
from vending.services.audit import inspection, list_audits, run_audit, seal_checks
from vending.services.closing import close_month
from vending.services.day_seals import seal_days
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.voiding import Bearer
from vending.store.streams import stream
from vending.store.tables import sales


def codes(town, **options):
    return {fault.code for fault in run_audit(town.utility, CONSOLE, **options).faults}


def seal_the_day(town):
    town.clock.advance(days=1)
    return seal_days(town.utility, CONSOLE)[-1]


def reverse(town, sale):
    asked = request_reversal(town.utility, town.vendor.actor, sale.id, "Wrong meter")
    return decide_reversal(town.utility, CONSOLE, asked.id, Bearer.VENDOR, "Agreed")


def test_the_result_is_kept_with_who_ran_it(sqlite_town):
    town = sqlite_town
    town.sell(town.add_meter(), "100")
    result = run_audit(town.utility, town.add_staff("ada", "auditor"))
    assert (result.who, result.fault_count, result.checked["sales"]) == ("ada", 0, 1)
    assert list_audits(town.utility, CONSOLE, 5) == [result]
    with pytest.raises(Forbidden):
        run_audit(town.utility, town.add_staff("cleo", "clerk"))


def test_a_wrong_total_is_reported_with_both_figures(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.sell(meter, "100")
    town.execute("UPDATE vendors SET float_cents = float_cents + 250")
    town.execute("UPDATE months SET bought_tenths = 10")
    month, float_ = (fault.message for fault in run_audit(town.utility, CONSOLE).faults)
    assert f"(meter {meter}) has 1.0 kWh bought" in month
    assert "Its sales give 75.0 kWh bought" in month
    assert "R999,902.50. Its deposits, sales and reversals give R999,900.00" in float_


def test_a_sale_made_between_any_two_checks_causes_no_fault(town, monkeypatch):
    meter = town.add_meter()
    town.sell(meter, "10")
    queries = []

    def sell_then_stream(connection, query):
        queries.append(query)
        till = threading.Thread(target=town.sell, args=[meter, "10"])
        till.start()
        till.join()
        yield from stream(connection, query)

    monkeypatch.setattr(inspection, "stream", sell_then_stream)
    result = run_audit(town.utility, CONSOLE)
    assert (result.faults, result.checked["sales"]) == ([], 1)
    assert town.rows("SELECT count(*) FROM sales") == [(1 + len(queries),)]
    assert len(queries) > 10


def test_a_sale_from_a_server_whose_clock_is_behind_is_no_fault(sqlite_town):
    town = sqlite_town
    town.add_tariff(code="fee", fixed_charges=[{"name": "Network", "amount": 1, "per": "day"}])
    meter = town.add_meter("fee", indigent=True)
    for moment in ("04-30T21:59:50", "04-30T22:00:02", "04-30T21:59:58", "04-30T22:00:03"):
        town.clock.set(f"2027-{moment}Z")
        town.sell(meter, "100")
    assert [month for (month,) in town.rows("SELECT month FROM sales ORDER BY number")] == [
        *("2027-04", "2027-05", "2027-04", "2027-05")
    ]
    assert codes(town) == set()


def test_reversals_that_give_back_the_position_in_turn_are_no_fault(sqlite_town):
    town = sqlite_town
    meter = town.add_meter("bvm-domestic", indigent=True)
    first, second, third = (town.sell(meter, "300") for _ in range(3))
    assert reverse(town, third).position_returned
    assert reverse(town, second).position_returned
    town.sell(meter, "50")
    assert not reverse(town, first).position_returned
    assert codes(town) == set()


def test_a_position_lowered_for_one_cheap_purchase_shows_after_it_is_put_right(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.sell(meter, "650")
    town.execute("UPDATE months SET position_kwh = '0', counted_tenths = 0")
    assert town.sell(meter, "50").purchase.tenths == 500
    assert codes(town) == {"position_broken"}


def test_a_tariff_made_cheaper_for_one_purchase_shows_after_it_is_put_back(sqlite_town):
    town = sqlite_town
    meter = town.add_meter("bvm-domestic")
    cheaper = "UPDATE tariff_versions SET document = replace(document, '1.26', '0.26')"
    with tampered(town, cheaper, "UPDATE utility SET revision = 'tampered'"):
        assert town.sell(meter, "13").purchase.tenths == 500
    assert codes(town) == {"sale_mispriced"}


def test_only_an_imported_account_may_start_a_month_above_zero(sqlite_town):
    town = sqlite_town
    town.add_meter()
    town.execute("INSERT INTO months VALUES (1, '2027-03', '5', 50, 50, 0, 50, 50, 0)")
    assert codes(town) == {"month_total_wrong"}


def test_a_token_copied_outside_its_sale_is_unpaid(sqlite_town):
    town = sqlite_town
    town.sell(town.add_meter(), "100")
    town.execute(copy_of("tokens", "1 = 1", base_date="1993", sale_id="NULL"))
    assert codes(town) == {"token_unpaid"}


def test_the_latest_sale_can_vanish_only_until_its_day_is_sealed(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.sell(meter, "100")
    deletion = without_a_trace(town, town.sell(meter, "60").id)
    with tampered(town, *deletion):
        assert codes(town) == set()  # a stated limit
    seal_the_day(town)
    with tampered(town, *deletion):
        message = run_audit(town.utility, CONSOLE).faults[0].message
    assert "sales of 2027-03-10" in message
    assert "were 2 and are now 1" in message
    assert "came to R160.00 and now come to R100.00" in message


def test_a_kept_fingerprint_shows_that_the_last_seals_were_cut_off(sqlite_town):
    town = sqlite_town
    sale = town.sell(town.add_meter(), "100")
    kept = seal_the_day(town).fingerprint
    assert run_audit(town.utility, CONSOLE).last_seal == kept
    assert codes(town, kept_seal=f" {kept.upper()} ") == set()
    with tampered(town, *without_a_trace(town, sale.id), "DELETE FROM day_seals"):
        seal_days(town.utility, CONSOLE)
        assert codes(town) == set()  # a stated limit
        assert codes(town, kept_seal=kept) == {"seal_missing"}
    with pytest.raises(BadInput, match="32 characters"):
        codes(town, kept_seal=kept[:8])


def test_a_voucher_cannot_pass_for_a_day_seal(sqlite_town):
    town = sqlite_town
    sale = town.sell(town.add_meter(), "100")
    seal_the_day(town)
    with tampered(town, f"UPDATE day_seals SET signed = '{sale.voucher}'"):
        assert codes(town) == {"seal_forged"}


def test_many_faults_of_a_kind_are_counted_and_hide_no_other_kind(sqlite_town, monkeypatch):
    town = sqlite_town
    monkeypatch.setattr(inspection, "NAMED_OF_EACH_KIND", 2)
    meter = town.add_meter()
    sold = [town.sell(meter, "10") for _ in range(5)]
    town.execute("UPDATE sales SET idempotency_key = 'other'")
    town.execute("UPDATE vendors SET float_cents = 0")
    result = run_audit(town.utility, CONSOLE)
    assert [fault.code for fault in result.faults] == ["sale_altered"] * 2 + ["float_wrong"]
    assert result.verdict == "The books have 6 faults."
    assert not any(sale.tokens[0].digits in str(result) for sale in sold)


def test_an_edit_to_any_column_of_a_sale_is_found(sqlite_town):
    town = sqlite_town
    meter, _ = town.add_meter(), town.add_meter()
    town.sell(meter, "100")
    for column in sales.c:
        is_number = isinstance(column.type, Integer)
        edit = f"{column.name} + 1" if is_number else f"'2' || coalesce({column.name}, '')"
        with tampered(town, f"UPDATE sales SET {column.name} = {edit}"):
            assert codes(town) & {"sale_altered", "voucher_forged"}, column.name


def test_the_fixed_records_refuse_change_and_a_lost_trigger_is_noted(town):
    town.sell(town.add_meter(), "100")
    town.clock.advance(days=30)
    close_month(town.utility, CONSOLE, "2027-03")
    run_audit(town.utility, CONSOLE)
    for table in seal_checks.APPEND_ONLY:
        with pytest.raises(exc.IntegrityError, match=f"{table} is append-only"):
            town.execute(f"DELETE FROM {table}")
    if town.home.database_url:
        town.execute("ALTER TABLE ledger DISABLE TRIGGER ledger_append_only")
    else:
        town.execute("DROP TRIGGER ledger_no_update")
    assert run_audit(town.utility, CONSOLE).notes == [
        "A trigger that keeps ledger append-only was removed or disabled."
    ]


@pytest.mark.parametrize("home", ["postgres"], indirect=True)
def test_postgresql_keeps_the_rows_that_are_not_yet_read(town):
    with town.utility.db.snapshot() as connection:
        rows = stream(connection, select(func.generate_series(1, 10_000)))
        assert next(rows) == (1,)
        cursor = connection.exec_driver_sql("SELECT name FROM pg_cursors WHERE name <> ''").scalar()
        assert connection.exec_driver_sql(f'FETCH NEXT FROM "{cursor}"').scalar() < 1000
        rows.close()
