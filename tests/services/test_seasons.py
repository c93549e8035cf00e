from vending.services.quotes import vendor_prospect

WINTER = [{"name": "Winter", "months": [6, 7, 8], "prices": [2, 4, 6]}]


def test_a_seasons_prices_hold_from_local_midnight_to_local_midnight(sqlite_town):
    town = sqlite_town
    town.add_tariff(code="seasonal", seasons=WINTER)
    sold = {}
    for moment in ("05-31T23:59", "06-01T00:00", "08-31T23:59", "09-01T00:00"):
        town.clock.set(f"2027-{moment}+02:00")
        meter = town.add_meter("seasonal")
        quote = vendor_prospect(town.utility, meter).paying(14_000)
        assert town.sell(meter, "140").purchase == quote
        sold[moment] = (quote.tenths / 10, [line.price for line in quote.blocks])
    assert sold == {
        "05-31T23:59": (50 + 45, ["1.00", "2.00"]),
        "06-01T00:00": (50 + 10, ["2.00", "4.00"]),
        "08-31T23:59": (50 + 10, ["2.00", "4.00"]),
        "09-01T00:00": (50 + 45, ["1.00", "2.00"]),
    }
